"""What each covariate does to the response."""

from itertools import cycle
from typing import Any

import numpy as np

from .._field.model import FieldModel, effects_of
from .._filter.effects import Effect, Effects
from .._filter.result import SpatialFilter, workings_of
from ._spec import (
    CATEGORIES,
    GREY,
    Axis,
    Layer,
    Plot,
    band,
    line,
    points,
    site_points,
    spans,
)

_GOLDEN = 0.6180339887  # its multiples spread evenly, which jitters points without chance
_OF_FILTER = (
    "Fitted {label} against {covariate}{by}, with the filter at zero and all else at typical "
    "values. Dots are {dots}. The {level:g}% limits are too narrow for a spatially smooth "
    "covariate."
)
_OF_FIELD_MODEL = (
    "Fitted {label}, with any random parts at zero and all else at typical values. Dots are "
    "{dots}. The {level:g}% limits are for comparisons within this study: they leave out the doubt "
    "about the random parts' overall level."
)


def effects(fit: SpatialFilter | FieldModel) -> list[Plot]:
    """The fitted response along each covariate, with its band (Fox 2003).

    The other covariates are held at their median or commonest level, the offset at its median,
    and the filter or the random parts at zero. A filter's 95% band shares `SpatialFilter.caveat`.
    A field model's band is at its `level`. It leaves out the doubt about the overall level of the
    random parts, which would hide the shape; `FieldModel.means` includes that.

    Parameters
    ----------
    fit
        A result of `spatial_filter` or of `field_model`.

    Returns
    -------
    A `Plot` for each covariate; for one that interacts, a plot for each partner.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens + Shrub", se.datasets.load("mite"))
    >>> [plot.title for plot in se.plots.effects(fit)]
    ['Effect of SubsDens', 'Effect of Shrub']
    """
    if isinstance(fit, SpatialFilter):
        return _plots(workings_of(fit).effects, _OF_FILTER)
    return _plots(effects_of(fit), _OF_FIELD_MODEL, 100 * fit.level)


def _plots(found: Effects, caption: str, level: float = 95) -> list[Plot]:
    name = found.covariates.design.response_name
    response = found.response
    is_chance = response.family.name == "binomial" or (response.trials > 1).any()
    label = f"chance of {name}" if is_chance else name
    dots = "the observations" if response.family.link == "logit" else "the sites, adjusted likewise"
    plots = []
    for effect in found:
        by = "" if effect.partner is None else f", by {effect.partner}"
        words = caption.format(
            label=label, covariate=effect.covariate, by=by, dots=dots, level=level
        )
        draw = _by_level if effect.is_category else _along
        parts = draw(effect, _response_axis(effect, label))
        plots.append(Plot(f"Effect of {effect.covariate}{by}", *parts, caption=words))
    return plots


def _response_axis(effect: Effect, label: str) -> Axis:
    """An axis for the data and the curves, less any limit that has run far beyond the data."""
    curves = np.array(list(effect.curves.values()))
    data = Axis.around(label, effect.adjusted, margin=0.5)
    return Axis.around(label, effect.adjusted, curves.clip(data.low, data.high))


def _styles(effect: Effect) -> list[dict[str, Any]]:
    """The colour and the legend's label of each curve."""
    names = [f"{value:.3g}" if isinstance(value, float) else str(value) for value in effect.curves]
    return [
        {"colour": colour, "label": "" if effect.partner is None else name}
        for name, colour in zip(names, cycle(CATEGORIES))
    ]


def _along(effect: Effect, y: Axis) -> tuple[Axis, Axis, list[Layer]]:
    """The axes and the layers for a numeric covariate: curves with their bands."""
    along = effect.along.to_numpy(float)
    bands = []
    lines = []
    for (mean, *limits), style in zip(effect.curves.values(), _styles(effect), strict=True):
        low, high = np.clip(limits, y.low, y.high)
        bands.append(band(along, low, high, style["colour"], opacity=0.15))
        shown = (y.low <= mean) & (mean <= y.high)
        lines.append(line(along, np.where(shown, mean, np.nan), size=2, **style))
    sites = site_points(effect.observed.to_numpy(float), effect.adjusted, colour=GREY)
    return Axis.around(str(effect.covariate), along, margin=0.03), y, [*bands, sites, *lines]


def _by_level(effect: Effect, x: Axis) -> tuple[Axis, Axis, list[Layer]]:
    """The axes and the layers for a factor. Its levels run down the side, where names fit."""
    rows = np.arange(len(effect.along), dtype=float)
    own = effect.along.get_indexer(effect.observed.astype(object))
    jitter = 0.5 * (np.arange(len(own)) * _GOLDEN % 1 - 0.5)
    layers = [site_points(effect.adjusted, own + jitter, colour=GREY)]
    shifts = np.linspace(-0.4, 0.4, len(effect.curves) + 2)[1:-1]
    for curve, style, shift in zip(effect.curves.values(), _styles(effect), shifts, strict=True):
        low, high = curve[1:].clip(x.low, x.high)
        at = rows + shift
        layers.append(spans("segments", low, at, high, at, colour=style["colour"], size=2))
        layers.append(points(curve[0], at, 4, **style))
    ticks = tuple((row, str(name)) for row, name in zip(rows.tolist(), effect.along, strict=True))
    return x, Axis("", len(rows) - 0.5, -0.5, ticks=ticks), layers
