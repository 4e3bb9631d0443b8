"""`fit_model`: one door to all the methods."""

import inspect
from importlib import import_module
from typing import Any

import pandas as pd

from .._base.errors import InputError, choice, listing
from .._base.threads import threads_for
from .._base.types import PerRow
from .._model.design import Formula
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study, notes_on_ignored_design
from ..weights._core import Weights
from .needs import unmet_need
from .result import ModelFit

# Each method's module, which has a function of its name, and is imported when first needed.
METHODS = {
    "glm": "extra_terms",
    "trend": "extra_terms",
    "gam": "splines",
    "autocovariate": "extra_terms",
    "gls": "correlated",
    "car": "autoregressive",
    "sar_error": "autoregressive",
    "sar_lag": "autoregressive",
    "sar_mixed": "autoregressive",
    "glmm": "correlated",
    "gee": "correlated",
    "gee_cluster": "clustered",
    "sevm": "extra_terms",
    "random_effect_filter": "random_field",
}
# A finished filter, or the options of `spatial_filter` that "sevm" passes on.
_SEVM_OPTIONS = (
    *("fit", "method", "alpha", "n_vectors", "residuals", "distance_classes"),
    *("permutations", "reproject", "rng"),
)


def fit_model(
    method: str,
    /,
    formula: Formula,
    table: pd.DataFrame | Study,
    coords: Coordinates | Weights | None = None,
    *,
    weights: Weights | None = None,
    family: str = "gaussian",
    offset: PerRow | None = None,
    trials: PerRow | None = None,
    **options: object,
) -> ModelFit:
    """Fit a regression by one of the methods that Dormann et al. (2007) compare.

    Parameters
    ----------
    method, options
        "glm"; "trend" (degree=3); "gam" (k=30); "autocovariate" (kind="mean" or "sum");
        "gls" (correlation="exponential", "gaussian" or "spherical", nugget=False, reml=True);
        "car", "sar_error", "sar_lag", "sar_mixed"; "glmm" (correlation, nugget, regions=None;
        correlation="auto" is the random field of `calibrated_test`);
        "gee" (alpha=None); "gee_cluster" (size=3); "sevm" (the options of `spatial_filter`, or
        its result as fit=);
        "random_effect_filter".
    formula, table, family, offset, trials
        As in `spatial_filter`.
    coords
        Coordinates, times, distances or a tree. A study serves as both `table` and `coords`; its
        supplied weights or touching polygons are then the neighbours.
    weights
        Spatial weights, which are used as given. Without them, neighbours are the sites within
        the connecting threshold: row-standardised for SAR, binary for CAR.

    Returns
    -------
    The fit, with `params`, `bse`, `pvalues`, `conf_int()`, residuals and `spatial` parameters.
    In "sar_lag" and "sar_mixed" a covariate's effects are its `impacts`, and not its slope.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> fit = se.fit_model("gls", "WatrCont ~ SubsDens", mite)
    >>> sorted(fit.spatial)
    ['range', 'sigma']
    """
    choice("method", method, METHODS)
    return fit_to(
        Setting.of(formula, table, coords, weights, family, offset=offset, trials=trials),
        method,
        options,
    )


def fit_to(setting: Setting, method: str, options: dict[str, Any]) -> ModelFit:
    """The fit by one of `METHODS`, once its needs and its options have been checked."""
    if need := unmet_need(setting, method):
        raise InputError(f"This method needs {need}. Use another, such as the field model.")
    function = getattr(import_module(f"{__package__}.{METHODS[method]}"), method)
    if method == "sevm":
        known = list(_SEVM_OPTIONS)
    else:
        known = list(inspect.signature(function).parameters)[1:]  # after the setting
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f"{method!r} has no option {listing(unknown)}. It takes {listing(known) or 'none'}."
        )
    with threads_for(len(setting.base.eta)):
        estimate = function(setting, **options)
    notes = (*setting.notes, *estimate.notes)
    if method != "random_effect_filter" and options.get("correlation") != "auto":
        notes += notes_on_ignored_design(
            "This method", *setting.samples.studies, instead="The field model does."
        )
    return ModelFit(method, notes, setting, estimate)
