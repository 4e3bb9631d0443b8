"""Moran eigenvector maps: study → weights → basis → selection → model → diagnostics → export."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import datasets, plots, simulate, weights
from ._base import AmbiguousInput, InputError, SpatialWarning, in_words, quiet
from ._basis import Basis, aem, mem
from ._community import (
    association,
    choose_weights,
    community_test,
    filter_species,
    forward_select,
    multispati,
    pca,
    rda,
    scalogram,
    varpart,
)
from ._diagnostics import AutocorrelationTest, correlogram, geary, local_moran, moran
from ._files import read, read_table
from ._filter import SpatialFilter, spatial_filter, suggest_kernel, sweep
from ._inference import calibrated_test, check_calibration, surrogates, varying_coefficients
from ._model import Terms
from ._rivals import compare, fit_model
from ._study import Distances, Study, dissimilarity, on_land, transform

if TYPE_CHECKING:
    from ._predict.estimators import PMEMRegressor
    from ._predict.features import PMEMFeatures
    from ._predict.grids import to_geotiff
    from ._predict.validation import validate
    from ._rivals.autoregressive import lagrange_tests

# These need libraries that are slow to load, and are imported when first used.
_LAZY = {
    "PMEMFeatures": "_predict.features",
    "PMEMRegressor": "_predict.estimators",
    "lagrange_tests": "_rivals.autoregressive",
    "to_geotiff": "_predict.grids",
    "validate": "_predict.validation",
}

__version__ = "0.2.0"

__all__ = [
    "AmbiguousInput",
    "AutocorrelationTest",
    "Basis",
    "Distances",
    "InputError",
    "PMEMFeatures",
    "PMEMRegressor",
    "SpatialFilter",
    "SpatialWarning",
    "Study",
    "Terms",
    "aem",
    "association",
    "calibrated_test",
    "check_calibration",
    "choose_weights",
    "community_test",
    "compare",
    "correlogram",
    "datasets",
    "dissimilarity",
    "filter_species",
    "fit_model",
    "forward_select",
    "geary",
    "in_words",
    "lagrange_tests",
    "local_moran",
    "mem",
    "moran",
    "multispati",
    "on_land",
    "pca",
    "plots",
    "quiet",
    "rda",
    "read",
    "read_table",
    "scalogram",
    "simulate",
    "spatial_filter",
    "suggest_kernel",
    "surrogates",
    "sweep",
    "to_geotiff",
    "transform",
    "validate",
    "varpart",
    "varying_coefficients",
    "weights",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f".{_LAZY[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
