"""Step 2. What the later steps may use of the weights, beside the public names."""

from ._core import (
    ALL_VECTORS_SITES,
    LEADING,
    Rule,
    Weights,
    network_of,
    on_sites,
    reordered,
    rule_of,
    weights_without,
)
from ._default import default_kind, default_weights, require_weights, small_study_kind
from ._distance import distant_clusters
from ._kernels import (
    BOUNDED,
    DWFS,
    SHAPED,
    Kernel,
    default_landmarks,
    default_range,
    sites_for_ratio,
)
from ._matrix import HoldsSparse
from ._network import Network, fastest_form, link_matrix

__all__ = [
    "ALL_VECTORS_SITES",
    "BOUNDED",
    "DWFS",
    "LEADING",
    "SHAPED",
    "HoldsSparse",
    "Kernel",
    "Network",
    "Rule",
    "Weights",
    "default_kind",
    "default_landmarks",
    "default_range",
    "default_weights",
    "distant_clusters",
    "fastest_form",
    "link_matrix",
    "network_of",
    "on_sites",
    "reordered",
    "require_weights",
    "rule_of",
    "sites_for_ratio",
    "small_study_kind",
    "weights_without",
]
