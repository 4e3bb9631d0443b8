"""Step 2. What the later steps may use of the weights, beside the public names."""

from ._core import Rule, Weights, network_of, on_sites, reordered, rule_of, weights_without
from ._default import default_weights, leading, require_weights
from ._distance import distant_clusters
from ._kernels import BOUNDED, DWFS, SHAPED, Kernel, default_landmarks, default_range
from ._matrix import HoldsSparse
from ._network import Network, fastest_form, link_matrix

__all__ = [
    "BOUNDED",
    "DWFS",
    "SHAPED",
    "HoldsSparse",
    "Kernel",
    "Network",
    "Rule",
    "Weights",
    "default_landmarks",
    "default_range",
    "default_weights",
    "distant_clusters",
    "fastest_form",
    "leading",
    "link_matrix",
    "network_of",
    "on_sites",
    "reordered",
    "require_weights",
    "rule_of",
    "weights_without",
]
