"""`fit_model`: one door to all the methods."""

import inspect
from importlib import import_module
from typing import Any, NamedTuple

import pandas as pd

from .._base.arrays import MODEL_SITES, require_dense
from .._base.errors import InputError, choice, listing
from .._base.threads import threads_for
from .._base.types import PerRow
from .._model.design import Formula
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study, notes_on_ignored_design
from ..weights._core import Weights
from .result import ModelFit


class Method(NamedTuple):
    module: str  # has a function of the method's name, and is imported when first needed
    gaussian_only: bool = False
    is_dense: bool = False  # whether it holds n × n matrices


METHODS = {
    "glm": Method("extra_terms"),
    "trend": Method("extra_terms"),
    "gam": Method("splines"),
    "autocovariate": Method("extra_terms"),
    "gls": Method("correlated", gaussian_only=True, is_dense=True),
    "car": Method("autoregressive", gaussian_only=True, is_dense=True),
    "sar_error": Method("autoregressive", gaussian_only=True, is_dense=True),
    "sar_lag": Method("autoregressive", gaussian_only=True, is_dense=True),
    "sar_mixed": Method("autoregressive", gaussian_only=True, is_dense=True),
    "glmm": Method("correlated", is_dense=True),
    "gee": Method("correlated", is_dense=True),
    "gee_cluster": Method("clustered"),
    "sevm": Method("extra_terms"),
    "random_effect_filter": Method("random_field"),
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
    """The fit by one of `METHODS`, once its family and its options have been checked."""
    module, gaussian_only, is_dense = METHODS[method]
    if is_dense:
        require_dense(len(setting.base.eta), f"A {method!r} model", limit=MODEL_SITES)
    family = setting.base.response.family.name
    if gaussian_only and family != "gaussian":
        raise InputError(
            f"{method!r} assumes normal errors, and has no {family} form. Use 'glmm', 'gee' or "
            "'random_effect_filter'."
        )
    function = getattr(import_module(f"{__package__}.{module}"), method)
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
            "This method", *setting.samples.studies, instead="The random-effect filter does."
        )
    return ModelFit(method, notes, setting, estimate)
