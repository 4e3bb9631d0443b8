"""Step 4. Moran's I, Geary's c and correlograms, with the one permutation routine."""

from .classes import class_edges, distance_classes
from .correlogram import ByDistance, by_distance, correlogram
from .forms import Form
from .global_tests import AutocorrelationTest, Null, geary, lagged_scores, moran, residual_test
from .permutation import holm, normal_p, permutation_p, permuted

__all__ = [
    "AutocorrelationTest",
    "ByDistance",
    "Form",
    "Null",
    "by_distance",
    "class_edges",
    "correlogram",
    "distance_classes",
    "geary",
    "holm",
    "lagged_scores",
    "moran",
    "normal_p",
    "permutation_p",
    "permuted",
    "residual_test",
]
