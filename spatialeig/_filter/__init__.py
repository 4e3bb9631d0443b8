"""Step 6. Selecting vectors: a walk proposes the next, a rule stops it, and a filter results."""

from .effects import Effect
from .fitting import spatial_filter
from .result import CAVEAT, SpatialFilter, workings_of
from .suggestion import suggest_kernel
from .sweeping import sweep
from .verdicts import significant_classes
from .walks import lowest

__all__ = [
    "CAVEAT",
    "Effect",
    "SpatialFilter",
    "lowest",
    "significant_classes",
    "spatial_filter",
    "suggest_kernel",
    "sweep",
    "workings_of",
]
