"""Charts of weights, spectra, correlograms and selection paths."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Array
from .._base.display import p_text
from .._base.errors import InputError
from .._base.progress import listening
from .._base.types import Progress, Values
from .._basis.basis import Basis
from .._diagnostics.global_tests import AutocorrelationTest, lagged_scores
from .._filter.result import SpatialFilter, workings_of
from .._study.sites.base import separation_name
from ..weights._core import Weights, network_of, rule_of
from ..weights._kernels import BOUNDED, Kernel
from ._maps import linked_pairs
from ._spec import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    Z_95,
    Axis,
    Layer,
    Plot,
    band,
    level,
    line,
    numbered,
    points,
    site_points,
    spans,
    upright,
)

if TYPE_CHECKING:
    import xarray as xr


_NAMES = {"moran": "Moran's I", "geary": "Geary's c", "semivariance": "semivariance"}
_MOST_POINTS = 1_500  # of weights against distance: more would only overprint


def weight_curve(weights: Weights) -> Plot:
    """Weight against distance: the curve where there is one, else a dot per link.

    Parameters
    ----------
    weights
        Weights that know their sites.

    Returns
    -------
    A `Plot`, with a dashed line at the distance that connects all sites.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.weight_curve(se.weights.distance(study)).title
    'Weight by distance'
    """
    sites = network_of(weights).sites
    rule = rule_of(weights)
    if sites is None:
        raise InputError("These weights have no distances. Use from_matrix(m, coords).")
    if rule.curve is not None and (rule.continuous or weights.threshold):
        ends = weights.threshold or 0
        if isinstance(kernel := rule.curve, Kernel):
            ends = kernel.range * (1 if kernel.dwf in BOUNDED else 3)  # exp(−3) is 5%
        reach = max(0.4 * sites.diameter, 1.15 * ends, 1.2 * sites.connecting, 4 * sites.gaps[0])
        # Half of the points lie where the curve bends, however short that stretch is.
        distances = np.union1d(np.linspace(0, reach, 80), np.linspace(0, ends, 80))
        if weights.threshold:  # draw the step upright
            distances = np.sort(np.r_[distances, weights.threshold * np.array([1, 1.00001])])
        strength = rule.curve(distances)
        marks = line(distances, strength, colour=BLUE, size=2)
    else:
        pairs = linked_pairs(weights)
        first, second, strength = (part[:: 1 + len(part) // _MOST_POINTS] for part in pairs)
        distances = sites.between(first, second)
        marks = points(distances, strength, 2.5, colour=BLUE, opacity=0.5)
    x = Axis(
        separation_name(sites), 0, 1.05 * max(distances.max(), sites.connecting, 4 * sites.gaps[0])
    )
    y = Axis.around("weight", 0, strength)
    layers = [level(x, 0), marks]
    if sites.kind != "tree":
        connects = upright(
            y, sites.connecting, colour=GREY, size=1, dashed=True, label="connects all"
        )
        layers.insert(1, connects)
    return Plot("Weight by distance", x, y, layers, caption="A pair's weight by its distance.")


def spectrum(basis: Basis, picked: Iterable[int] = ()) -> Plot:
    """Each vector's Moran's I, with the picked ones marked.

    Parameters
    ----------
    basis
        The vectors.
    picked
        The numbers of those to mark, counted from 1.

    Returns
    -------
    A `Plot` with a bar for each vector.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.spectrum(se.mem(study), [1, 3]).title
    'Moran spectrum'
    """
    numbers = np.arange(1, len(basis) + 1)
    inside = np.isin(numbers, list(picked))
    x = Axis("vector", 0.3, len(basis) + 0.7, whole=True)
    half = 0.4 if len(basis) < 100 else 0.5  # among many bars, gaps would only blur

    def bars(which: Array, **style: Any) -> Layer:
        at = numbers[which]
        layer = spans("boxes", at - half, 0, at + half, basis.moran[which], **style)
        return numbered(layer, "vector", at)

    layers = [bars(~inside, colour=PALE if inside.any() else GREY), level(x, 0)]
    if inside.any():
        layers.insert(1, bars(inside, colour=BLUE, label="in the filter"))
    y = Axis.around("Moran's I", 0, basis.moran)
    return Plot("Moran spectrum", x, y, layers, caption="The Moran's I of each candidate vector.")


def correlogram(result: "xr.Dataset") -> Plot:
    """A correlogram with its null envelope. Filled points are significant after Holm.

    Parameters
    ----------
    result
        A result of `spatialeig.correlogram`.

    Returns
    -------
    A `Plot` of the tested statistic by distance.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.correlogram(se.correlogram("WatrCont", study)).title
    'Correlogram'
    """
    about = result.attrs
    name = about["statistic"]
    columns = {str(key): result[key].to_numpy() for key in result.data_vars}
    title = "Semivariogram" if name == "semivariance" else "Correlogram"
    distance = result["distance"].to_numpy()
    curve = _curve(distance, columns, name, 1 - about["level"], BLUE, "observed")
    return _by_distance(title, distance, columns, about, curve)


def residual_correlogram(
    fit: SpatialFilter, edges: Values | None = None, *, progress: bool | Progress | None = None
) -> Plot:
    """The residuals' correlogram before and after filtering, with the envelope for after.

    Parameters
    ----------
    fit
        A result of `spatial_filter`.
    edges
        The limits of the distance classes. By default they are those of `spatialeig.correlogram`.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A `Plot`. Filled points are significant after Holm's (1979) correction.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> se.plots.residual_correlogram(fit).title
    'Residual correlogram'
    """
    with listening(progress, "Correlogram") as tell:
        tell("Correlating the residuals")
        after = workings_of(fit).by_distance(edges, True)
        before = workings_of(fit).by_distance(edges, False) if fit.selected else after
    distance = after.classes.distance
    curves = _curve(distance, before.columns, "moran", fit.alpha, ORANGE, "before")
    if fit.selected:
        curves += _curve(distance, after.columns, "moran", fit.alpha, BLUE, "after")
    plot = _by_distance("Residual correlogram", distance, after.columns, after.attrs, curves)
    which = "before and after filtering" if fit.selected else "with no vector selected"
    return replace(plot, caption=f"The residuals, {which}. {plot.caption}")


def _curve(
    distance: Array, columns: Mapping[str, Array], name: str, alpha: float, colour: str, label: str
) -> list[Layer]:
    """A line through the classes that hold pairs, with a filled point where one is significant."""
    filled = columns["pairs"] > 0
    x = distance[filled]
    y = columns[name][filled]
    significant = columns["p_holm"][filled] <= alpha
    hollow = points(x[~significant], y[~significant], 2.5, colour=colour, hollow=True)
    solid = points(x[significant], y[significant], 3.2, colour=colour)
    classes = np.flatnonzero(filled)
    return [
        line(x, y, colour=colour, label=label),
        numbered(hollow, "class", classes[~significant]),
        numbered(solid, "class", classes[significant]),
    ]


def _by_distance(
    title: str,
    distance: Array,
    columns: Mapping[str, Array],
    about: Mapping[str, Any],
    curves: list[Layer],
) -> Plot:
    """The plot of these curves over the null envelope."""
    filled = columns["pairs"] > 0
    at = distance[filled]
    low = columns["envelope_low"][filled]
    high = columns["envelope_high"][filled]
    envelope = band(at, low, high, PALE, label=f"{about['level']:.0%} null", opacity=0.6)
    expected = line(at, columns["expected"][filled], colour=GREY, size=0.8)
    x = Axis(about["separation"], 0, 1.05 * at.max())
    y = Axis.around(_NAMES[about["statistic"]], low, high, *(layer.data["y"] for layer in curves))
    caption = (
        f"The band holds {about['level']:.0%} of what chance gives at each distance; filled points "
        "are significant after Holm's correction."
    )
    return Plot(title, x, y, [envelope, expected, *curves], caption=caption)


def selection_path(fit: SpatialFilter) -> Plot:
    """Residual Moran's I as the vectors enter, and what chance gives.

    Parameters
    ----------
    fit
        A result of `spatial_filter`.

    Returns
    -------
    A `Plot` with a point for each step, filled while I is significant.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> se.plots.selection_path(fit).title
    'Selection path'
    """
    steps = workings_of(fit).steps
    moran, expected, p_value = np.array([(s.moran, s.expected, s.p_value) for s in steps]).T
    size = np.array([steps[0].df - step.df for step in steps])
    x = Axis.around("vectors in the filter", size, 1, whole=True)
    significant = p_value <= fit.alpha
    radius = 3.2 if len(size) < 40 else 1.6
    chance = np.r_[x.low, size, x.high], np.r_[expected[0], expected, expected[-1]]
    layers = [
        line(*chance, colour=GREY, size=1, dashed=True, label="by chance"),
        line(size, moran, colour=BLUE),
        points(
            size[significant], moran[significant], radius, colour=BLUE, label=f"p ≤ {fit.alpha:g}"
        ),
        points(size[~significant], moran[~significant], 3, colour=BLUE, hollow=True),
    ]
    y = Axis.around("residual Moran's I", expected, moran)
    caption = f"Moran's I of the residuals as vectors enter. Selection ended because {fit.stopped}."
    return Plot("Selection path", x, y, layers, caption=caption)


def autocorrelation(test: AutocorrelationTest) -> Plot:
    """The Moran scatterplot of one variable; for many, each one's statistic against chance.

    Parameters
    ----------
    test
        A result of `moran` or `geary`.

    Returns
    -------
    A `Plot`. The slope of the scatterplot's line is Moran's I (Anselin 1996).

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.autocorrelation(se.moran("WatrCont", study)).x.label
    'value (standardised)'
    """
    return _by_variable(test) if np.ndim(test.statistic) else _moran_scatterplot(test)


def _by_variable(test: AutocorrelationTest) -> Plot:
    name = _NAMES[test.index]
    table = test.to_frame()
    rows = np.arange(len(table))
    margin = Z_95 * np.sqrt(table["variance"].to_numpy())
    low = table["expected"].to_numpy() - margin
    high = table["expected"].to_numpy() + margin
    layers = [
        spans("boxes", low, rows - 0.5, high, rows + 0.5, colour=PALE, label="95% null"),
        points(table["statistic"], rows, colour=BLUE),
    ]
    x = Axis.around(name, low, high, table["statistic"])
    y = Axis("", len(table) - 0.4, -0.6, ticks=tuple(enumerate(map(str, table.index))))
    return Plot(f"{name} by variable", x, y, layers)


def _moran_scatterplot(test: AutocorrelationTest) -> Plot:
    name = _NAMES[test.index]
    z, lag = lagged_scores(test)
    x = Axis.around("value (standardised)", z)
    slope = z @ lag / (z @ z)  # this is Moran's I
    y = Axis.around("neighbours' weighted mean", 0, lag, slope * x.low, slope * x.high)
    layers = [
        level(x, 0),
        upright(y, 0, colour=GREY, size=0.8),
        site_points(z, lag, colour=GREY),
        line([x.low, x.high], [slope * x.low, slope * x.high], colour=BLUE, size=2),
    ]
    title = f"{name} = {test.statistic:.3f} ({p_text(test.p_value)})"
    caption = "Each site against the weighted mean of its neighbours. The slope is Moran's I."
    return Plot(title.replace("-", "−"), x, y, layers, caption=caption)
