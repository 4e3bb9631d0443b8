"""The Predict page's maps."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._state.design import declared
from .target import PredictionTask

_FUNCTIONS = 8  # eigenfunctions that are mapped: one row of the gallery
_HOT_SPOTS = 0.02  # of the cells


class Maps(NamedTuple):
    """A prediction and its uncertainty, on one date or without any."""

    date: Any
    surface: Plot
    uncertainty: Plot


def maps_by_date(target: PredictionTask, grid: Any, response: Any) -> list[Maps]:
    """The maps of a grid of one response. All dates have one colour scale."""
    if "date" in grid.dims and "date" not in grid["distance"].dims:  # as a series' axis may be
        dates = grid.get_index("date")
        sampled = _dates_of_samples(target, dates)
        every = [
            _maps(target, grid.isel(date=at), response, date, np.flatnonzero(sampled == date))
            for at, date in enumerate(dates)
        ]
    else:
        every = [_maps(target, grid, response, None, np.arange(len(target.study.table)))]
    surfaces = _on_one_scale([maps.surface for maps in every])
    uncertainties = _on_one_scale([maps.uncertainty for maps in every])
    return [
        Maps(maps.date, *pair) for maps, *pair in zip(every, surfaces, uncertainties, strict=True)
    ]


def date_text(date: Any) -> str:
    """
    >>> date_text(2003.0), date_text(pd.Timestamp("2020-07-01"))
    ('2003', '2020-07-01')
    """
    return str(date).removesuffix(" 00:00:00").removesuffix(".0")


def _dates_of_samples(target: PredictionTask, dates: pd.Index) -> pd.Series:
    """The column that the maps are dated by: the study's date, or a year in the formula."""
    study = target.study
    names = [study.date_column, *target.covariates, *declared(study)["group"]]
    columns = (study.table[name] for name in names if name is not None)
    return next(column for column in columns if dates.isin(column).all())


def _maps(target: PredictionTask, grid: Any, response: Any, date: Any, rows: Any) -> Maps:
    """The two maps, with the samples in these rows."""
    coords = target.study.coords.take(rows)
    observed = target.observed(response).take(rows)
    when = "" if date is None else f", {date_text(date)}"
    spread = "mean_sd" if target.method == "field" else "sd"
    about = "Standard error of the map" if target.method == "field" else "SD of a new sample"
    surface = plots.surface(grid, "prediction", target.title(response) + when, coords, observed)
    uncertainty = plots.surface(grid, spread, about + when, coords)
    return Maps(date, _of_rows(surface, rows), _of_rows(uncertainty, rows))


def _of_rows(plot: Plot, rows: Any) -> Plot:
    """The plot, whose dots stand for these rows of the study when they are pointed at."""
    layers = [
        replace(layer, data={**layer.data, "item": rows}) if layer.items == "site" else layer
        for layer in plot.layers
    ]
    return replace(plot, layers=layers)


def _on_one_scale(pictures: list[Plot]) -> list[Plot]:
    """The maps with one colour scale, which holds each of theirs but for a few hot spots."""
    scales = [plot.scale for plot in pictures if plot.scale]
    if not scales:
        return pictures
    lowest = min(scales, key=lambda scale: scale.low)
    high = max(scale.high for scale in scales)
    low = lowest.low
    below, above = np.any([scale.exceeded for scale in scales], axis=0).tolist()
    cells = np.concatenate([plot.layers[0].data["value"] for plot in pictures])
    usual = float(np.nanquantile(cells, 1 - _HOT_SPOTS))
    if low == -lowest.high:  # it is centred on zero
        low = -high
    elif low < usual < (low + high) / 2:  # they would take over half of the colours
        high = usual
        above = True
    shared = replace(lowest, low=low, high=high, exceeded=(below, above))
    return [replace(plot, scale=shared) for plot in pictures]


class FunctionMaps(NamedTuple):
    maps: list[Plot]
    cells: Any  # the values on show, as cells by functions


def function_maps(model: Any, grid: Any, previous: FunctionMaps | None) -> FunctionMaps:
    """The first eigenfunctions. As on the Explore page, a map is reversed to keep its colours."""
    values = model.eigenfunctions(grid, _FUNCTIONS)
    cells = values.to_numpy().reshape(grid["supported"].size, -1)
    signs = np.ones(cells.shape[1])
    if previous is not None and len(previous.cells) == len(cells):
        # A function is reversed if Σ new × previous < 0 over the cells.
        shared = min(cells.shape[1], previous.cells.shape[1])
        products = (cells[:, :shared] * previous.cells[:, :shared]).sum(axis=0)
        signs[:shared] = np.where(products < 0, -1, 1)
    maps = []
    for at, sign in enumerate(signs.tolist()):
        title = f"−MEM{at + 1}" if sign < 0 else f"MEM{at + 1}"
        maps.append(plots.surface(grid.assign(f=values[..., at] * sign), "f", title))
    return FunctionMaps(maps, cells * signs)


def component_maps(target: PredictionTask, grid: Any) -> list[Plot]:
    """The observed community's first two principal components, over the predicted one."""
    _, observed, _ = target.data
    coords = target.study.coords
    by_species = grid["prediction"].to_numpy().reshape(observed.shape[1], -1)
    predicted = pd.DataFrame(by_species.T).fillna(0)
    if target.family != "gaussian":
        observed = se.transform(observed, "hellinger")
        predicted = se.transform(predicted, "hellinger")
    pca = se.pca(observed)
    scores = pca.project(predicted)
    at_sites = pca.project(observed)
    dims = grid["supported"].dims
    shape = grid["supported"].shape
    return [
        plots.surface(
            grid.assign(pc=(dims, scores[:, axis].reshape(shape))),
            "pc",
            f"{name} of the community ({share:.0%})",
            coords,
            at_sites[:, axis],
        )
        for axis, (name, share) in enumerate(pca.explained[:2].items())
    ]
