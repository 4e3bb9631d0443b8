"""Step 6. Selecting vectors: a walk proposes the next, a rule stops it, and a filter results."""

from .fitting import spatial_filter
from .result import CAVEAT, SpatialFilter, workings_of
from .walks import lowest

__all__ = ["CAVEAT", "SpatialFilter", "lowest", "spatial_filter", "workings_of"]
