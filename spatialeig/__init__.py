"""Moran eigenvector maps: study → weights → basis → selection → model → diagnostics → export."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import datasets, plots, simulate, weights
from ._base.errors import AmbiguousInput, InputError, SpatialWarning, TooFewSites, quiet
from ._base.tables import in_words
from ._basis.asymmetric import aem
from ._basis.basis import Basis
from ._basis.mem import mem
from ._community.association import association
from ._community.calibrated import community_test
from ._community.forward import forward_select
from ._community.ordination import pca, rda
from ._community.partition import varpart
from ._community.scales import scalogram
from ._community.spatial_pca import multispati
from ._community.species import filter_species
from ._community.weights_choice import choose_weights
from ._diagnostics.correlogram import correlogram
from ._diagnostics.global_tests import AutocorrelationTest, geary, moran
from ._diagnostics.local import local_moran
from ._field.calibrated import calibrated_test
from ._field.checking import check_calibration
from ._field.model import field_model
from ._field.surrogates import surrogates
from ._field.varying import varying_coefficients
from ._files.reading import read, read_table
from ._filter.fitting import spatial_filter
from ._filter.result import SpatialFilter
from ._filter.suggestion import suggest_kernel
from ._model.terms import Terms
from ._predict import hooks as _hooks  # noqa: F401  (it provides FieldModel.predict_grid)
from ._rivals.comparison import compare
from ._rivals.fitting import fit_model
from ._samples import sampling as _sampling  # noqa: F401  (it provides Study.sampling)
from ._study.dissimilarities import dissimilarity
from ._study.earth import on_land
from ._study.sites.matrix import Distances
from ._study.study import Study
from ._study.transforms import transform

if TYPE_CHECKING:
    from ._filter.sweep import sweep
    from ._predict.estimators import PMEMRegressor
    from ._predict.features import PMEMFeatures
    from ._predict.geotiff import to_geotiff
    from ._predict.validation import validate
    from ._rivals.lagrange import lagrange_tests

# These need libraries that are slow to load, and are imported when first used.
_LAZY = {
    "PMEMFeatures": "_predict.features",
    "PMEMRegressor": "_predict.estimators",
    "lagrange_tests": "_rivals.lagrange",
    "sweep": "_filter.sweep",
    "to_geotiff": "_predict.geotiff",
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
    "TooFewSites",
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
    "field_model",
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
