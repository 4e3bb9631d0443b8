"""Where the samples are. Every kind of coordinates becomes a `Sites`, which answers for them."""

from .base import Links, Sites, separation_name
from .convert import as_sites, checked_sites
from .matrix import MatrixSites
from .points import PointSites

__all__ = [
    "Links",
    "MatrixSites",
    "PointSites",
    "Sites",
    "as_sites",
    "checked_sites",
    "separation_name",
]
