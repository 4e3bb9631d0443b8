"""How a filter's results change along a slider."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.tables import in_words
from ._spec import BLUE, GREEN, GREY, INK, ORANGE, Axis, Layer, Plot, level, line, points, spans

if TYPE_CHECKING:
    import xarray as xr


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
    settings, marks = result.indexes["setting"].tolist(), dict(marks or {}) if is_slider else {}
    places, x = (
        _along([*settings, *marks.values()], label) if is_slider else _named(settings, label)
    )
    at, clean = places[: len(settings)], column["clean"]

    def curve(title: str, name: str, values: Array, under: list[Layer], caption: str) -> Plot:
        ends = [part for layer in under for key, part in layer.data.items() if key[0] == "y"]
        y = Axis.around(name, values, *ends, whole=name == "vectors")
        layers = [*under, *([line(at, values, colour=GREY, size=1)] if is_slider else [])]
        layers += [
            points(at[clean], values[clean], 2.6, colour=GREEN, label="clean"),
            points(at[~clean], values[~clean], 2.2, colour=ORANGE, hollow=True, label="not clean"),
        ]
        for number, (mark, place) in enumerate(zip(marks, places[len(settings) :], strict=True)):
            style: dict[str, Any] = {"colour": INK, "size": 1, "dashed": number > 0, "label": mark}
            layers.append(line([place, place], [y.low, y.high], **style))
        # The first plot explains the points and the marks for all.
        own = len(under) if title != "Residual Moran's I" else len(layers)
        layers[own:] = [replace(layer, label="") for layer in layers[own:]]
        return Plot(title, x, y, layers, caption=caption)

    chance = [line(at, column["expected"], colour=GREY, size=1, dashed=True)] if is_slider else []
    about = "Moran's I of the filtered residuals at each setting; dashed, what chance gives."
    plots = [
        curve("Residual Moran's I", "Moran's I", column["moran"], chance, about),
        curve("Vectors in the filter", "vectors", column["n_vectors"], [level(x, 0)], _VECTORS),
    ]
    for number, term in enumerate(result.indexes["term"]):
        if term != "Intercept":
            estimate, margin = column["estimate"][:, number], 1.96 * column["std_error"][:, number]
            under = [*_interval(calibrated, term, x), level(x, 0)]
            bars = spans("segments", at, estimate - margin, at, estimate + margin)
            under.append(replace(bars, colour=GREY, size=1))
            plots.append(curve(f"Slope of {in_words(term)}", "slope", estimate, under, _SLOPE))
    return plots


_VECTORS = "The number of vectors that the selection takes at each setting."
_SLOPE = (
    "The filtered model's slope at each setting, ± 1.96 standard errors. Any band is the "
    "calibrated estimate's interval, which does not depend on the setting."
)


def _interval(calibrated: pd.DataFrame | None, term: str, x: Axis) -> list[Layer]:
    if calibrated is None or term not in calibrated.index:
        return []
    estimate, lower, upper = (
        np.full(2, calibrated[end][term]) for end in ("estimate", "lower", "upper")
    )
    ends, share = np.array([x.low, x.high]), calibrated.attrs.get("level", 0.95)
    band = Layer("band", {"x": ends, "y": lower, "y2": upper}, BLUE, opacity=0.16)
    return [replace(band, label=f"calibrated {share:.0%}"), line(ends, estimate, colour=BLUE)]


def _along(settings: list[float], label: str) -> tuple[Array, Axis]:
    """On a log scale, if the settings span more than a factor of ten."""
    values = np.array(settings, float)
    if (
        values.min() <= 0
        or values.max() < 10 * values.min()
        or (np.all(values % 1 == 0) and values.max() < 50)
    ):
        return values, Axis.around(label, values, margin=0.03)
    x = Axis.around(label, np.log10(values), margin=0.03)
    multiples = (1, 2, 5) if x.high - x.low < 2.2 else (1,)
    ticks = [m * 10.0**power for power in range(int(x.low) - 1, int(x.high) + 1) for m in multiples]
    shown = ((float(np.log10(t)), f"{t:,.10g}") for t in ticks if x.low <= np.log10(t) <= x.high)
    return np.log10(values), replace(x, ticks=tuple(shown))


def _named(settings: list[Hashable], label: str) -> tuple[Array, Axis]:
    ticks = tuple((float(at), str(name)) for at, name in enumerate(settings))
    return np.arange(len(settings), dtype=float), Axis(
        label, -0.5, len(settings) - 0.5, ticks=ticks
    )
