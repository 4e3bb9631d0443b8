"""Moran eigenvector maps: study → weights → basis → selection → model → diagnostics → export."""

from . import datasets, plots, weights
from ._autocorrelation.correlogram import correlogram
from ._autocorrelation.global_tests import AutocorrelationTest, geary, moran
from ._basis import Basis, mem
from ._design import Terms
from ._errors import AmbiguousInput, InputError, SpatialWarning, quiet
from ._files.reading import read, read_table
from ._filter.fitting import spatial_filter
from ._filter.result import SpatialFilter
from ._sites.matrix import Distances
from ._study import Study
from ._transforms import transform

__version__ = "0.1.0"

__all__ = [
    "AmbiguousInput",
    "AutocorrelationTest",
    "Basis",
    "Distances",
    "InputError",
    "SpatialFilter",
    "SpatialWarning",
    "Study",
    "Terms",
    "correlogram",
    "datasets",
    "geary",
    "mem",
    "moran",
    "plots",
    "quiet",
    "read",
    "read_table",
    "spatial_filter",
    "transform",
    "weights",
]
