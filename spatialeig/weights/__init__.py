"""Who is whose neighbour, and how much. Every function here returns `Weights`."""

from ._core import Weights
from ._default import broad, default_kind
from ._distance import Scales, distance, pcnm, scales
from ._graphs import graph
from ._kernels import DWFS, kernel
from ._matrix import from_matrix
from ._structured import phylogenetic, temporal

__all__ = [
    "DWFS",
    "Scales",
    "Weights",
    "broad",
    "default_kind",
    "distance",
    "from_matrix",
    "graph",
    "kernel",
    "pcnm",
    "phylogenetic",
    "scales",
    "temporal",
]
