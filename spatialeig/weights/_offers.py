"""Step 2. What the later steps may use of the weights, beside the public names."""

from ._core import Weights, fastest_form, link_matrix, on_sites
from ._default import default_weights, leading, require_weights
from ._distance import distant_clusters
from ._kernels import BOUNDED, DWFS, SHAPED, Kernel, default_landmarks, default_range

__all__ = [
    "BOUNDED",
    "DWFS",
    "SHAPED",
    "Kernel",
    "Weights",
    "default_landmarks",
    "default_range",
    "default_weights",
    "distant_clusters",
    "fastest_form",
    "leading",
    "link_matrix",
    "on_sites",
    "require_weights",
]
