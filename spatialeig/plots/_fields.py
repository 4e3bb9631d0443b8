"""The field, and the field beside the filter."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._basis.basis import vectors_of
from .._field.model import FieldModel, specification_of
from .._field.shrinkage import correlation_at, shares_kept
from .._filter.result import SpatialFilter
from .._study.sites.base import Sites
from ._base_maps import base_map_of
from ._charts import weight_curve
from ._maps import filter_maps
from ._spec import BLUE, ORANGE, Axis, Plot, Scale, band, level, line, numbered, points, spans

_STEPS = 120  # along the curve of the correlation
_FADED = 0.05  # the correlation at which the plot may end
_FARTHEST = 0.7  # of the study's diameter; few pairs lie further apart


def filter_and_field(fit: SpatialFilter, model: FieldModel) -> list[Plot]:
    """One idea, twice: the filter keeps a few vectors whole, and the field a share of every one.

    A vector's share is how much of that pattern the model's random parts would take up. Groups and
    curves count among those, and the nugget does not.

    Parameters
    ----------
    fit
        A result of `spatial_filter`.
    model
        A result of `field_model`, for the same samples.

    Returns
    -------
    Four of `Plot`: the filter's map and the field's, on one scale; the share of each vector that
    is kept; and the field's correlation by distance, over the weights.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", mite)
    >>> model = se.field_model("WatrCont ~ SubsDens", mite)
    >>> [plot.title for plot in se.plots.filter_and_field(fit, model)]
    ['Filter', 'Field', 'Share of each vector that is kept', 'Correlation by distance']
    """
    sites = specification_of(model).structure.sites
    if sites is None:
        raise InputError("This model has no field. Fit it with coordinates and field='auto'.")
    rows = fit.basis.weights.labels.get_indexer(model.field.index)
    if len(rows) != fit.basis.weights.n or (rows < 0).any():
        raise InputError(
            "The filter and the field model are of other samples. Fit both to one table."
        )
    maps = _on_one_scale([filter_maps(fit)[1], *field_map(model)])
    shares = shares_kept(model, vectors_of(fit.basis)[rows])
    return [*maps, _shares(shares, fit.selected), _correlation(fit, model, sites)]


def field_map(model: FieldModel) -> list[Plot]:
    """One map, or none if the model has no field."""
    specification = specification_of(model)
    sites = specification.structure.sites
    if sites is None:
        return []
    link = specification.setting.base.response.family.link
    title = "Field" if link == "identity" else f"Field ({link} scale)"
    caption = "The field: what near samples share, beyond the covariates."
    field = model.field
    if specification.structure.dates is not None and sites.n_places < len(field):
        field = field.groupby(sites.place).transform("mean")
        caption += " Each place shows its mean over the dates."
    return [replace(base_map_of(sites).map(title, field.to_numpy(), True), caption=caption)]


def _on_one_scale(maps: list[Plot]) -> list[Plot]:
    """The maps with the widest of their scales, so that one colour is one value."""
    reach = max(one.scale.high for one in maps if one.scale)
    scale = Scale.of(np.array([-reach, reach]), signed=True)
    return [replace(one, scale=scale) for one in maps]


def _shares(shares: Array, picked: list[int]) -> Plot:
    numbers = np.arange(1, len(shares) + 1)
    x = Axis("vector, from broad to fine", 0.3, len(shares) + 0.7, whole=True)
    y = Axis("share kept", -0.03, 1.05, ticks=((0, "0%"), (0.5, "50%"), (1, "100%")))
    half = 0.4 if len(shares) < 100 else 0.5  # among many bars, gaps would only blur
    layers = [level(x, 0)]
    if picked:
        at = np.array(picked)
        bars = spans("boxes", at - half, 0, at + half, 1, colour=BLUE, opacity=0.35, label="filter")
        layers.append(numbered(bars, "vector", at))
    dots = points(numbers, shares, 3 if len(shares) < 100 else 1.5, colour=ORANGE, label="field")
    layers.append(numbered(dots, "vector", numbers))
    caption = (
        "The filter keeps a few vectors whole, and drops the rest. The field keeps a share of "
        "every one, which is usually larger for broad patterns than for fine ones."
    )
    return Plot("Share of each vector that is kept", x, y, layers, caption=caption)


def _correlation(fit: SpatialFilter, model: FieldModel, sites: Sites) -> Plot:
    weights = weight_curve(fit.basis.weights)
    marks = weights.layers[-1]
    largest = np.abs(marks.data["y"]).max(initial=0) or 1.0
    scaled = marks.data["y"] / largest

    far = np.linspace(0, _FARTHEST * sites.diameter, _STEPS)
    is_felt = np.abs(correlation_at(model, far).mean) > _FADED
    x = replace(weights.x, high=max(weights.x.high, far[is_felt].max()))
    distances = np.linspace(0, x.high, _STEPS)
    found = correlation_at(model, distances)
    data = {"x": marks.data["x"], "y": scaled}
    if marks.mark == "line" and not scaled[-1]:  # a weight that has ended stays at zero
        data = {"x": np.r_[data["x"], x.high], "y": np.r_[scaled, 0]}
    marks = replace(marks, data=data, label="filter's weight")
    layers = [
        level(x, 0),
        band(distances, found.lowest, found.highest, ORANGE, opacity=0.15),
        marks,
        line(distances, found.mean, colour=ORANGE, size=2, label="field's correlation"),
    ]
    y = Axis.around("correlation or weight", 0, 1, found.lowest, scaled)
    caption = (
        "The weights were chosen, and are drawn with the largest at 1. The correlation was fitted, "
        "and leaves out trend, levels and noise. Any band spans the directions."
    )
    return Plot("Correlation by distance", x, y, layers, caption=caption)
