"""Numbers as text, calls as code, and the files that a page hands out."""

from . import downloads
from .calls import Call, Named, literal
from .downloads import csv, figure_entries, file_name, geopackage, netcdf, saved, with_settings
from .format import counted, fixed, named, number, p_cell, p_phrase, site_labels, with_minus
from .report import Report
from .scripts import notebook, script

__all__ = [
    "Call",
    "Named",
    "Report",
    "counted",
    "csv",
    "downloads",
    "figure_entries",
    "file_name",
    "fixed",
    "geopackage",
    "literal",
    "named",
    "netcdf",
    "notebook",
    "number",
    "p_cell",
    "p_phrase",
    "saved",
    "script",
    "site_labels",
    "with_minus",
    "with_settings",
]
