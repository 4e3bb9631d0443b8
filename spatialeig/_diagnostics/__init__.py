"""Step 4. Moran's I, Geary's c and correlograms, with the one permutation routine."""

from .classes import class_edges, distance_classes
from .correlogram import ByDistance, by_distance, correlogram
from .forms import Form
from .global_tests import (
    AutocorrelationTest,
    Null,
    geary,
    lagged_scores,
    moran,
    place_test,
    residual_test,
)
from .local import local_moran
from .permutation import (
    corrected_p,
    extremeness,
    holm,
    normal_p,
    permutation_p,
    permuted,
    step_down,
)
from .strata import Grouping, Layout, Stratum

__all__ = [
    "AutocorrelationTest",
    "ByDistance",
    "Form",
    "Grouping",
    "Layout",
    "Null",
    "Stratum",
    "by_distance",
    "class_edges",
    "corrected_p",
    "correlogram",
    "distance_classes",
    "extremeness",
    "geary",
    "holm",
    "lagged_scores",
    "local_moran",
    "moran",
    "normal_p",
    "permutation_p",
    "permuted",
    "place_test",
    "residual_test",
    "step_down",
]
