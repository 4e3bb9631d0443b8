"""Moran eigenvector maps: study → weights → basis → selection → model → diagnostics → export."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import datasets, plots, simulate, weights
from ._asymmetric import aem
from ._autocorrelation.correlogram import correlogram
from ._autocorrelation.global_tests import AutocorrelationTest, geary, moran
from ._basis import Basis, mem
from ._community.ordination import pca, rda
from ._community.partition import varpart
from ._community.scales import scalogram
from ._community.selection import choose_weights, forward_select
from ._community.species import association, filter_species
from ._design import Terms
from ._errors import AmbiguousInput, InputError, SpatialWarning, quiet
from ._files.reading import read, read_table
from ._filter.fitting import spatial_filter
from ._filter.result import SpatialFilter
from ._inference.calibrated import calibrated_test, surrogates
from ._rivals.comparison import compare
from ._rivals.fitting import fit_model
from ._sites.matrix import Distances
from ._study import Study
from ._transforms import transform

if TYPE_CHECKING:
    from ._predict.estimators import PMEMFeatures, PMEMRegressor
    from ._predict.grids import to_geotiff
    from ._predict.validation import validate
    from ._rivals.autoregressive import lagrange_tests

# These need libraries that are slow to load, and are imported when first used.
_LAZY = {
    "PMEMFeatures": "_predict.estimators",
    "PMEMRegressor": "_predict.estimators",
    "lagrange_tests": "_rivals.autoregressive",
    "to_geotiff": "_predict.grids",
    "validate": "_predict.validation",
}

__version__ = "0.1.0"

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
    "choose_weights",
    "compare",
    "correlogram",
    "datasets",
    "filter_species",
    "fit_model",
    "forward_select",
    "geary",
    "lagrange_tests",
    "mem",
    "moran",
    "pca",
    "plots",
    "quiet",
    "rda",
    "read",
    "read_table",
    "scalogram",
    "simulate",
    "spatial_filter",
    "surrogates",
    "to_geotiff",
    "transform",
    "validate",
    "varpart",
    "weights",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f".{_LAZY[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
