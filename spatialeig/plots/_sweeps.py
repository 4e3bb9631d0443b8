"""How a filter's results change along a slider."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.tables import in_words
from ._spec import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Z_95,
    Axis,
    Layer,
    Plot,
    band,
    heights,
    level,
    line,
    points,
    spans,
    upright,
)
from ._ticks import log_ticks

if TYPE_CHECKING:
    import xarray as xr

_MORAN_CAPTION = "Moran's I of the filtered residuals at each setting; dashed, what chance gives."
_VECTORS_CAPTION = "The number of vectors that the selection takes at each setting."
_SLOPE_CAPTION = (
    "The filtered model's slope at each setting, ± 1.96 standard errors. Any band is the "
    "calibrated estimate's interval, which does not depend on the setting."
)


def sweep(
    result: "xr.Dataset",
    calibrated: pd.DataFrame | None = None,
    label: str = "setting",
    marks: Mapping[str, float] | None = None,
) -> list[Plot]:
    """The residuals' Moran's I, the number of vectors, and each slope, by setting.

    Parameters
    ----------
    result
        A result of `spatialeig.sweep`.
    calibrated
        A result of `calibrated_test`, whose intervals are drawn behind the slopes.
    label
        What the setting is.
    marks
        Numeric settings to draw a line at, by their names.

    Returns
    -------
    A list of `Plot`: Moran's I, the vectors, and one for each term but the intercept.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> weights = {t: se.weights.distance(study, t) for t in (1.1, 2.0)}
    >>> se.plots.sweep(se.sweep("WatrCont ~ SubsDens", study, weights))[-1].title
    'Slope of SubsDens'
    """
    is_slider = result["setting"].dtype.kind in "iuf"
    result = result.sortby("setting") if is_slider else result
    column = {str(name): values.to_numpy() for name, values in result.data_vars.items()}
    settings = result.indexes["setting"].tolist()
    marks = dict(marks or {}) if is_slider else {}
    places, x = (
        _along([*settings, *marks.values()], label) if is_slider else _named(settings, label)
    )
    at, marked_at = np.split(places, [len(settings)])
    clean = column["clean"]

    def curve(values: Array, y: Axis, legend: bool = False) -> list[Layer]:
        """A point for each setting, and the marks. The first plot's legend serves them all."""
        layers = [line(at, values, colour=GREY, size=1)] if is_slider else []
        layers += [
            points(at[clean], values[clean], 2.6, colour=GREEN, label="clean"),
            points(at[~clean], values[~clean], 2.2, colour=ORANGE, hollow=True, label="not clean"),
        ]
        for number, (mark, place) in enumerate(zip(marks, marked_at, strict=True)):
            layers.append(upright(y, place, colour=INK, size=1, dashed=number > 0, label=mark))
        return layers if legend else [replace(layer, label="") for layer in layers]

    chance = [line(at, column["expected"], colour=GREY, size=1, dashed=True)] if is_slider else []
    y = Axis.around("Moran's I", column["moran"], *heights(chance))
    layers = [*chance, *curve(column["moran"], y, legend=True)]
    plots = [Plot("Residual Moran's I", x, y, layers, caption=_MORAN_CAPTION)]

    y = Axis.around("vectors", column["n_vectors"], 0, whole=True)
    layers = [level(x, 0), *curve(column["n_vectors"], y)]
    plots.append(Plot("Vectors in the filter", x, y, layers, caption=_VECTORS_CAPTION))

    for number, term in enumerate(result.indexes["term"]):
        if term == "Intercept":
            continue
        estimate = column["estimate"][:, number]
        margin = Z_95 * column["std_error"][:, number]
        bars = spans("segments", at, estimate - margin, at, estimate + margin, colour=GREY, size=1)
        layers = [*_interval(calibrated, term, x), level(x, 0), bars]
        y = Axis.around("slope", estimate, *heights(layers))
        layers += curve(estimate, y)
        plots.append(Plot(f"Slope of {in_words(term)}", x, y, layers, caption=_SLOPE_CAPTION))
    return plots


def _interval(calibrated: pd.DataFrame | None, term: str, x: Axis) -> list[Layer]:
    """The term's calibrated estimate and its interval, across the whole plot."""
    if calibrated is None or term not in calibrated.index:
        return []
    estimate, lower, upper = (
        np.full(2, calibrated[end][term]) for end in ("estimate", "lower", "upper")
    )
    ends = np.array([x.low, x.high])
    label = f"calibrated {calibrated.attrs.get('level', 0.95):.0%}"
    return [
        band(ends, lower, upper, BLUE, opacity=0.16, label=label),
        line(ends, estimate, colour=BLUE),
    ]


def _along(settings: list[float], label: str) -> tuple[Array, Axis]:
    """The settings' places and their axis; on a log scale, if they span a factor of ten."""
    values = np.array(settings, float)
    spans_a_decade = values.min() > 0 and values.max() >= 10 * values.min()
    are_small_counts = np.all(values % 1 == 0) and values.max() < 50  # such as of neighbours
    if are_small_counts or not spans_a_decade:
        return values, Axis.around(label, values, margin=0.03)
    x = Axis.around(label, np.log10(values), margin=0.03)
    multiples = (1, 2, 5) if x.high - x.low < 2.2 else (1,)  # about seven ticks at most
    return np.log10(values), replace(x, ticks=log_ticks(x, multiples, ",.10g"))


def _named(settings: list[Hashable], label: str) -> tuple[Array, Axis]:
    """The places and the axis of settings that are names."""
    ticks = tuple((float(at), str(name)) for at, name in enumerate(settings))
    return np.arange(len(settings), dtype=float), Axis(
        label, -0.5, len(settings) - 0.5, ticks=ticks
    )
