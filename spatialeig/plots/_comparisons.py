"""Methods side by side."""

from collections.abc import Mapping

import numpy as np

from .._base.tables import in_words
from .._rivals.comparison import Comparison, correlograms_of, formula_terms_of
from ._spec import (
    BLUE,
    CATEGORIES,
    GREY,
    ORANGE,
    Axis,
    Plot,
    level,
    line,
    points,
    spans,
    upright,
)


def forests(comparison: Comparison, names: Mapping[str, str] | None = None) -> list[Plot]:
    """For each covariate, every method's estimate with its 95% interval.

    Parameters
    ----------
    comparison
        A result of `compare`.
    names
        What to call the methods, if not by their keys.

    Returns
    -------
    A `Plot` for each term.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> both = se.compare("WatrCont ~ SubsDens", study, methods=["glm", "sar_error"])
    >>> [plot.title for plot in se.plots.forests(both)]
    ['SubsDens']
    """
    table = comparison.coefficients
    methods = list(comparison.fits)
    shared = [
        term
        for term in formula_terms_of(comparison)
        if len(table.xs(term, level="term")) == len(methods)
    ]
    rows = np.arange(len(methods))
    plots = []
    called = [(names or {}).get(method, method) for method in methods]
    y = Axis("", len(methods) - 0.5, -0.5, ticks=tuple(enumerate(called)))
    covariates = [term for term in shared if term != "Intercept"]
    for term in covariates or shared[:1]:
        estimate, low, high = (
            table.xs(term, level="term")[["estimate", "lower", "upper"]].to_numpy().T
        )
        layers = [upright(y, 0, colour=GREY, size=0.8)]
        if (true := comparison.truth.get(term)) is not None:
            layers.append(upright(y, true, colour=ORANGE, dashed=True, label="true value"))
        layers += [
            spans("segments", low, rows, high, rows, colour=BLUE),
            points(estimate, rows, colour=BLUE),
        ]
        x = Axis.around("estimate, with its 95% interval", low, high, 0, true or 0)
        caption = "Each method's estimate of a term, with its 95% interval."
        plots.append(Plot(in_words(term), x, y, layers, caption=caption))
    return plots


def correlograms(comparison: Comparison, names: Mapping[str, str] | None = None) -> Plot:
    """Each method's decorrelated residuals. Once the colours are used up, lines are dashed.

    Parameters
    ----------
    comparison
        A result of `compare`.
    names
        What to call the methods, if not by their keys.

    Returns
    -------
    A `Plot` with a line for each method.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> both = se.compare("WatrCont ~ SubsDens", study, methods=["glm", "sar_error"])
    >>> se.plots.correlograms(both).title
    'Residual correlograms'
    """
    layers = []
    separation = "distance"
    for number, (name, found) in enumerate(correlograms_of(comparison).items()):
        separation = found.attrs["separation"]
        filled = found.classes.pairs > 0
        style = {
            "colour": CATEGORIES[number % len(CATEGORIES)],
            "dashed": number >= len(CATEGORIES),
        }
        layers.append(
            line(
                found.classes.distance[filled],
                found.columns["moran"][filled],
                label=(names or {}).get(name, name),
                **style,
            )
        )
    x = Axis.around(separation, 0, *(layer.data["x"] for layer in layers), margin=0.02)
    y = Axis.around("Moran's I", 0, *(layer.data["y"] for layer in layers))
    caption = "Moran's I by distance, of the residuals that each method takes to be independent."
    return Plot("Residual correlograms", x, y, [level(x, 0), *layers], caption=caption)
