"""The results of `simulate.shuffled` and `simulate.shrinking`."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.errors import InputError, count
from ._spec import BLUE, GREY, INK, ORANGE, Axis, Plot, level, line, points, spans

if TYPE_CHECKING:
    import xarray as xr

_BARS = 50
_STUDIES = 40  # whose intervals are drawn; more would run together
_HEADROOM = 1.35  # for a legend above the marks


def shuffles(results: "xr.Dataset") -> Plot:
    """The null distribution: Moran's I of the shuffled maps, beside that of the given one.

    Parameters
    ----------
    results
        A result of `simulate.shuffled`, or its first shuffles.

    Returns
    -------
    A `Plot` of a histogram.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> found = se.simulate.shuffled(mite.table["WatrCont"], se.weights.distance(mite), 99)
    >>> se.plots.shuffles(found).title
    "Moran's I of 99 shuffles"
    """
    statistics = results["moran"].to_numpy()
    reach = 1.1 * max(1, np.abs(statistics).max())
    counts, edges = np.histogram(statistics[1:], _BARS, (-reach, reach))
    tallest = max(counts.max(), 4)
    y = Axis("shuffles", 0, _HEADROOM * tallest, whole=True)
    layers = [
        spans("boxes", edges[:-1], 0, edges[1:], counts, colour=GREY),
        line(statistics[[0, 0]], [0, tallest], colour=ORANGE, size=2.5, label="the real map"),
    ]
    title = f"Moran's I of {count(len(statistics) - 1, 'shuffle')}"
    return Plot(title, Axis("Moran's I", -reach, reach), y, layers)


def shrinking(results: "xr.Dataset", step: float = 0.0) -> list[Plot]:
    """One step on the way from the filter to the field model.

    Parameters
    ----------
    results
        A result of `simulate.shrinking`.
    step
        From 0, the filter, to 1, the field model. The nearest step is drawn.

    Returns
    -------
    Four of `Plot`: the share kept of each vector in the first study; the first studies' intervals;
    the false alarms at every step; and the field model's slopes by scale.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.plots.shrinking(se.simulate.shrinking(runs=5, rng=0), 1)[2].title
    'False alarms'
    """
    if not 0 <= step <= 1:
        raise InputError(f"step must lie from 0 to 1, not {step!r}.")
    here = results.sel(step=step, method="nearest")
    return [_shares(here), _intervals(results, here), _alarms(results, here), _scales(results)]


def _shares(here: "xr.Dataset") -> Plot:
    shares = here["share"].isel(run=0).to_numpy()
    numbers = np.arange(1, len(shares) + 1)
    x = Axis("vector, from broad to fine", 0, len(shares) + 1, whole=True)
    y = Axis("share kept", 0, 1.05, ticks=((0, "0%"), (0.5, "50%"), (1, "100%")))
    bars = spans("boxes", numbers - 0.4, 0, numbers + 0.4, shares, colour=BLUE)
    return Plot("What is kept of each vector, in study 1", x, y, [bars])


def _intervals(results: "xr.Dataset", here: "xr.Dataset") -> Plot:
    first = {"run": slice(_STUDIES)}
    lower, upper = (here[end].isel(first).to_numpy() for end in ("lower", "upper"))
    studies = np.arange(1, len(lower) + 1)
    x = Axis("study", 0, len(studies) + 1, whole=True)
    # One scale for all steps, so that the intervals are seen to widen.
    y = Axis.around("slope", 0, results["lower"].isel(first), results["upper"].isel(first))
    misses = (lower > 0) | (upper < 0)
    layers = [level(x, 0)]
    for rows, colour in ((~misses, GREY), (misses, ORANGE)):
        at = studies[rows]
        layers.append(spans("segments", at, lower[rows], at, upper[rows], colour=colour, size=2.5))
    return Plot("95% intervals; orange ones miss the truth, 0", x, y, layers)


def _alarms(results: "xr.Dataset", here: "xr.Dataset") -> Plot:
    rates = 100 * results["false_alarms"].to_numpy()
    x = Axis("", -0.15, 1.2, ticks=((0, "filter"), (1, "field model")))
    layers = [
        line([x.low, x.high], [5, 5], colour=BLUE, dashed=True, size=1, label="the promised 5%"),
        line(results["step"], rates, colour=INK),
        points([here["step"].item()], [100 * here["false_alarms"].item()], 5, colour=ORANGE),
    ]
    top = _HEADROOM * max(rates.max(), 10)
    ticks = tuple((rate, str(rate)) for rate in range(0, min(int(top), 100) + 1, 20))
    return Plot("False alarms", x, Axis("studies (%)", 0, top, ticks=ticks), layers)


def _scales(results: "xr.Dataset") -> Plot:
    slopes = results["by_scale"].to_numpy()
    x = Axis("", -0.6, 1.6, ticks=((0, "broad scale"), (1, "fine scale")))
    across = np.array([[0], [1]]) + np.linspace(-0.25, 0.25, slopes.shape[1])
    means = results["mean_by_scale"].to_numpy()
    layers = [
        level(x, 0),
        points(across.ravel(), slopes.ravel(), 1.8, colour=GREY, opacity=0.7),
        spans("segments", [-0.35, 0.65], means, [0.35, 1.35], means, colour=BLUE, size=3),
    ]
    y = Axis.around("slope", -1, 1, slopes)
    return Plot("The field model's slopes by scale", x, y, layers)
