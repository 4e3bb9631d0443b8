"""Checks of a fitted model: its residuals, and its autocorrelation site by site."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array
from .._base.errors import count, probability
from .._base.labels import in_order
from .._base.types import PerRow
from .._diagnostics import local
from .._field.checks import Zeros
from .._field.model import FieldModel, checks_of, specification_of
from .._filter.result import SpatialFilter, workings_of
from .._study.arguments import columns_of
from .._study.study import Study
from ..weights._core import Weights, network_of
from ..weights._default import require_weights
from ._base_maps import base_map_of
from ._charts import autocorrelation
from ._columns import histogram
from ._maps import sites_of
from ._spec import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    Axis,
    Layer,
    Plot,
    band,
    labels,
    level,
    line,
    site_points,
    upright,
)

_LINK_SCALES = {
    "identity": "fitted value",
    "logit": "logit of the fitted mean",
    "log": "log of the fitted mean",
}


def diagnostics(fit: SpatialFilter | FieldModel) -> list[Plot]:
    """Quantile residuals (Dunn & Smyth 1996) against fitted values, their QQ plot, and more checks.

    For a filter, these two name the influential sites, and the Moran scatterplot and the local
    Moran map follow. For a field model there follow the number of zeros beside simulated ones, if
    the family predicts it, and the map of the residuals, if there are sites.

    Parameters
    ----------
    fit
        A result of `spatial_filter` or of `field_model`.

    Returns
    -------
    A list of `Plot`, in that order.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> [plot.title for plot in se.plots.diagnostics(fit)[:2]]
    ['Residuals against fitted', 'Normal QQ plot']
    """
    if isinstance(fit, FieldModel):
        return _of_field_model(fit)
    workings = workings_of(fit)
    residuals = workings.quantile_residuals(0, True)
    name = "standardised residual" if fit.family == "gaussian" else "quantile residual"
    y = Axis.around(name, residuals, -2, 2, margin=0.12)
    rows = list(workings.influential)
    named = dict(zip(rows, map(str, workings.design.table.index[rows]), strict=True))
    fitted = Axis.around(_LINK_SCALES[workings.fit.response.family.link], workings.fit.eta)
    scatter = autocorrelation(fit.after)
    scatter = replace(
        scatter,
        title="Moran scatterplot",
        caption=f"{scatter.caption} For these residuals, {scatter.title}.",
        x=replace(scatter.x, label="residual (standardised)"),
    )
    pearson = pd.Series(workings.fit.pearson, fit.basis.weights.labels)
    return [
        _against_fitted(workings.fit.eta, residuals, fitted, y, named),
        _quantiles(residuals, y, named),
        scatter,
        local_moran(pearson, fit.basis.weights, "Residual local Moran's I", fit.alpha),
    ]


def _of_field_model(model: FieldModel) -> list[Plot]:
    setting = specification_of(model).setting
    residuals = model.quantile_residuals().to_numpy()
    name = "standardised residual" if model.family == "gaussian" else "quantile residual"
    y = Axis.around(name, residuals, -2, 2, margin=0.12)
    # A sample's own fitted value leans towards it, which would tilt the cloud under a right model.
    predicted, zeros = checks_of(model)
    x = Axis.around(_LINK_SCALES[setting.base.response.family.link], predicted)
    cloud = _against_fitted(predicted, residuals, x, y, {})
    cloud = replace(cloud, caption=f"{cloud.caption} Each sample is fitted from the others.")
    plots = [cloud, _quantiles(residuals, y, {})]
    if zeros is not None:
        plots.append(_zeros(zeros))
    if (sites := setting.samples.known_sites) is not None:
        caption = "Residuals by site. Patches of one colour are a pattern that the model misses."
        plots.append(replace(base_map_of(sites).map("Residuals", residuals, True), caption=caption))
    return plots


def _zeros(zeros: Zeros) -> Plot:
    bars = histogram(zeros.simulated)
    x = Axis.around("number of zeros", bars.x.low, bars.x.high, zeros.observed, whole=True)
    y = replace(bars.y, label="simulated data sets")
    layers = [
        replace(bars.layers[0], colour=PALE, label="simulated"),
        upright(y, zeros.observed, colour=ORANGE, size=2.5, label="observed"),
    ]
    caption = (
        f"The response has {count(zeros.observed, 'zero')}. Bars are the numbers in "
        f"{zeros.source}. If the family suits the data, the line is among them."
    )
    return Plot("Zeros", x, y, layers, caption=caption)


def _sites(across: Array, up: Array, x: Axis, y: Axis, named: dict[int, str]) -> list[Layer]:
    """A point for each site, and over them the influential ones with their names."""
    layers = [site_points(across, up, colour=GREY)]
    if rows := list(named):
        marks = site_points(across, up, np.array(rows), colour=ORANGE, label="influential")
        inset = 0.05 * (x.high - x.low)
        beside = across[rows].clip(x.low + 2 * inset, x.high - 2 * inset)
        above = up[rows] + np.copysign(0.055 * (y.high - y.low), up[rows])
        layers += [marks, labels(beside, above, list(named.values()), colour=ORANGE)]
    return layers


def _against_fitted(
    fitted: Array, residuals: Array, x: Axis, y: Axis, named: dict[int, str]
) -> Plot:
    # A running mean over ranks has as many sites behind it at the sparse ends as in the middle.
    order = np.argsort(fitted, kind="stable")
    ranks = np.linspace(0, 1, len(order))
    centres = np.linspace(0, 1, 25)
    nearness = np.exp(-(((centres[:, None] - ranks) / 0.2) ** 2))  # reaches a fifth of the sites
    nearness /= nearness.sum(axis=1, keepdims=True)
    trend = line(nearness @ fitted[order], nearness @ residuals[order], colour=BLUE, size=2)
    caption = (
        "Residuals against fitted values, with their running mean. A bend asks for a square or a "
        "logarithm, and a funnel for another family."
    )
    layers = [level(x, 0), *_sites(fitted, residuals, x, y, named), trend]
    return Plot("Residuals against fitted", x, y, layers, caption=caption)


def _quantiles(residuals: Array, y: Axis, named: dict[int, str]) -> Plot:
    n = len(residuals)
    normal = special.ndtri((np.arange(n) + 0.625) / (n + 0.25))  # Blom's (1958) positions
    across = normal[np.argsort(np.argsort(residuals, kind="stable"))]
    x = Axis.around("normal quantile", normal)
    # The k-th smallest of n uniform values has a beta distribution.
    k = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 60)))
    low, high = (
        special.ndtri(special.betaincinv(k + 1, n - k, share)).clip(y.low, y.high)
        for share in (0.025, 0.975)
    )
    layers = [
        band(normal[k], low, high, PALE, opacity=0.6),
        line(normal[k].clip(y.low, y.high), normal[k].clip(y.low, y.high), colour=BLUE),
        *_sites(across, residuals, x, y, named),
    ]
    caption = (
        "Sorted residuals against normal quantiles. If the family suits the data, they follow the "
        "line, and about 95% lie in the band."
    )
    return Plot("Normal QQ plot", x, y, layers, caption=caption)


def local_moran(
    values: PerRow, weights: Weights | Study, title: str = "Local Moran's I", alpha: float = 0.05
) -> Plot:
    """A map of `spatialeig.local_moran` (Anselin 1995), with the significant sites ringed.

    Parameters
    ----------
    values
        One variable. Beside a study, the name of its column.
    weights
        Or a study, for its default weights.
    title
        The heading.
    alpha
        The false discovery rate of the rings.

    Returns
    -------
    A `Plot`. Red sites are like their neighbours, and blue ones unlike them.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.plots.local_moran("WatrCont", se.datasets.load("mite")).layers[-2].label
    'significant'
    """
    values = columns_of(values, weights)
    weights = require_weights(weights)
    network = network_of(weights)
    values = np.asarray(in_order(values, network.labels, network.by_label, "the values"))
    found = local.local_moran(values, weights)
    statistic = found["statistic"].to_numpy()
    rows = np.flatnonzero(found["p_adjusted"] <= probability("alpha", alpha))
    base_map = base_map_of(sites_of(weights))
    plot = base_map.map(title, statistic, True)
    rings = base_map.rings(rows, statistic, "significant", INK) if len(rows) else []
    ringed = f"Dark rings mark {count(len(rows), 'site')}" if len(rows) else "No site is"
    caption = (
        f"{title}. Red sites are like their neighbours, and blue ones unlike them. {ringed} "
        f"significant at a false discovery rate of {alpha:g}."
    )
    return replace(plot, layers=[*plot.layers, *rings], caption=caption)
