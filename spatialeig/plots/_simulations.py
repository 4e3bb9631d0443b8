"""The results of `simulate.run`."""

from typing import TYPE_CHECKING

import numpy as np

from ._spec import (
    BLUE,
    CATEGORIES,
    GREY,
    ORANGE,
    PALE,
    Axis,
    Plot,
    level,
    line,
    spans,
)

if TYPE_CHECKING:
    import xarray as xr


def p_values(results: "xr.Dataset", method: str, scenario: str | None = None) -> Plot:
    """A method's p-values. Under a true null, an honest test gives a flat histogram.

    Parameters
    ----------
    results
        A result of `simulate.run`.
    method
        The name of one of its methods.
    scenario
        Which scenario; by default, the first.

    Returns
    -------
    A `Plot` of the share of runs in each twentieth.

    Examples
    --------
    >>> import spatialeig as se
    >>> runs = se.simulate.run({"null": se.simulate.pair}, ["naive"], runs=3, progress=False)
    >>> se.plots.p_values(runs, "naive").title
    'Naive'
    """
    own = results.sel(approach=method, scenario=scenario or results["scenario"].item(0))
    values = own["values"].sel(output="p_value").dropna("run").to_numpy()
    edges = np.linspace(0, 1, 21)
    # A bar includes its upper edge, so that the first holds the rejections: p ≤ 0.05.
    bar = np.clip(np.ceil(values * 20 - 1e-9).astype(int) - 1, 0, 19)
    shares = 100 * np.bincount(bar, minlength=20) / max(len(values), 1)
    x = Axis("p-value", 0, 1)
    bars = [
        spans("boxes", edges[:-1][at] + 0.003, 0, edges[1:][at] - 0.003, shares[at], colour=colour)
        for at, colour in ((slice(1), ORANGE), (slice(1, None), PALE))
    ]
    even = line([0, 1], [5, 5], colour=BLUE, dashed=True, size=1, label="honest, with no effect")
    return Plot(
        method.capitalize(),
        x,
        Axis("share of runs (%)", 0, max(1.1 * shares.max(), 15)),
        [*bars, even],
    )


def rejections(results: "xr.Dataset", scenario: str | None = None) -> Plot:
    """Each method's rejection rate as the runs add up.

    Parameters
    ----------
    results
        A result of `simulate.run`.
    scenario
        Which scenario; by default, the first.

    Returns
    -------
    A `Plot` with a line for each method.

    Examples
    --------
    >>> import spatialeig as se
    >>> runs = se.simulate.run({"null": se.simulate.pair}, ["naive"], runs=3, progress=False)
    >>> se.plots.rejections(runs).title
    'Rejection rate'
    """
    own = results.sel(scenario=scenario or results["scenario"].item(0))
    alpha = results.attrs["alpha"]
    values = own["values"].sel(output="p_value").to_numpy()
    runs = np.arange(1, values.shape[1] + 1)
    x = Axis("runs", 0, max(values.shape[1], 2), whole=True)
    rates = 100 * np.cumsum(values <= alpha, axis=1) / np.cumsum(~np.isnan(values), axis=1).clip(1)
    layers = [level(x, 0), line([0, x.high], [100 * alpha] * 2, colour=GREY, dashed=True, size=1)]
    start = min(9, len(runs) - 1)  # the first few runs say nothing, and would set the scale
    for colour, method, rate in zip(CATEGORIES, own["approach"].to_numpy(), rates, strict=False):
        layers.append(line(runs[start:], rate[start:], colour=colour, label=str(method), size=2))
    return Plot("Rejection rate", x, Axis.around("rejected (%)", 0, 10, rates[:, start:]), layers)
