"""Predictions on a grid."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_interp_spline

from .._base.arrays import Array
from .._base.errors import InputError, listing, quiet, warn
from .._field.blocks import Check
from .._field.by_formula import FormulaPredictor, NewSamples
from .._field.support import by_site
from .._field.totals import covariate_key, require_no_dates
from .._study.sites.cf import with_crs
from .._study.sites.crs import in_plain_degrees, unit_of
from .._study.sites.points import PointSites
from .cells import Cells
from .covariates import cells_of_source, coordinate_sources, sample, with_class_names
from .masks import inside, read_mask

_DEFAULT_CELLS = 100  # along the longer side
_MOST_CELLS = 250_000  # of a raster that nobody named as the grid, over all dates: seconds of work
_MUCH = 0.1  # of a mask; a larger part without a map gets a warning, and is no mere ragged edge
_LEAST_CELLS = 400  # in a mask; fewer do not measure its area to 5%


@dataclass(frozen=True, eq=False)
class Canvas:
    """The cells of a grid that get a prediction, with their covariates."""

    sites: PointSites
    cells: Cells
    is_known: Array  # whether a cell has a place, lies in the mask, and has every covariate
    table: pd.DataFrame  # of the known cells
    mask: Any  # None, "sea", "land" or polygons

    @classmethod
    def of(
        cls,
        sites: PointSites,
        grid: Any,
        sources: Mapping[Any, Any],
        needed: Sequence[Hashable],
        mask: Any,
    ) -> "Canvas":
        if absent := [name for name in needed if name not in sources]:
            raise InputError(f"Give a source for the covariates {listing(absent)} on the grid.")
        mask = None if mask is None or mask is False else read_mask(mask)
        cells = Cells.of(sites, grid, None if isinstance(mask, str) else mask)
        is_known = _is_inside(cells, mask, sites)
        if not is_known.any():
            raise InputError("No cell of the grid lies within the mask. Check its coordinates.")
        points = cells.points[is_known]
        columns = {name: sample(sources[name], name, points, sites) for name in needed}
        table = pd.DataFrame(columns, pd.RangeIndex(len(points)))
        is_complete = table.notna().all(axis=1).to_numpy()
        if not is_complete.any():
            raise InputError("The covariates cover no cell of the grid. Check their coordinates.")
        is_known[is_known] = is_complete
        table = table[is_complete].reset_index(drop=True).infer_objects()
        return cls(sites, cells, is_known, table, mask)

    @property
    def points(self) -> Array:
        return self.cells.points[self.is_known]

    def notes_on_mask(self) -> Iterator[str]:
        """A total is taken for that of the whole mask, so a part that it leaves out is named."""
        if self.mask is None or isinstance(self.mask, str) or len(self.cells.shape) != 2:
            return
        over_mask = Cells.of(self.sites, _DEFAULT_CELLS, self.mask)
        is_inside = _is_inside(over_mask, self.mask, self.sites)
        if is_inside.sum() < _LEAST_CELLS:
            return
        whole = np.nansum(over_mask.areas(self.sites).ravel()[is_inside])
        mapped = np.nansum(self.cells.areas(self.sites).ravel()[self.is_known])
        if (share := mapped / whole) < 1 - _MUCH:
            yield (
                f"The map covers only {share:.0%} of the mask, and so does its total. The rest "
                "lies off the grid, or lacks a covariate."
            )

    def spread(self, values: Array) -> Array:
        """From the known cells, which are the last axis, to the whole grid."""
        empty = {"b": False, "U": ""}.get(values.dtype.kind, np.nan)
        dtype = values.dtype if values.dtype.kind in "bU" else float
        every = np.full((*values.shape[:-1], len(self.is_known)), empty, dtype)
        every[..., self.is_known] = values
        return every.reshape(*values.shape[:-1], *self.cells.shape)

    def painted(self, found: xr.Dataset) -> xr.Dataset:
        """Predictions by site as a grid. Its other dimensions come first, as GDAL needs them."""
        sites = self.sites
        axes = self.cells.axes
        crs = self.cells.crs
        found = found.drop_vars("site").transpose(..., "site")
        variables = {
            name: ((*variable.dims[:-1], *axes), self.spread(variable.to_numpy()))
            for name, variable in found.items()
        }
        coordinates: dict[Any, Any] = {**found.coords, **axes}
        if sites.dates is not None:  # the axis counts days or months; say which dates those are
            (name,) = axes
            seconds = sites.dates.astype("datetime64[s]").astype(float)
            to_seconds = make_interp_spline(np.unique(sites.points), np.unique(seconds), k=1)
            coordinates["calendar_date"] = name, to_seconds(axes[name]).astype("datetime64[s]")
        unit = sites.unit if crs == sites.frame or in_plain_degrees(crs) else unit_of(crs)
        result = xr.Dataset(variables, coordinates, found.attrs | {"crs": crs, "unit": unit})
        return with_crs(result, tuple(axes)[::-1], crs)


def _is_inside(cells: Cells, mask: Any, sites: PointSites) -> Array:
    """Whether each cell lies in the mask, if any. A projection's corners may lie off the globe."""
    is_inside = np.isfinite(cells.points.sum(axis=1))
    if mask is not None:
        is_inside[is_inside] = inside(mask, cells.points[is_inside], sites)
    return np.asarray(is_inside)


def estimator_on_grid(
    model: Any, grid: Any, sources: Mapping[Any, Any], level: float, mask: Any
) -> xr.Dataset:
    """A fitted `PMEMRegressor`'s predictions by cell."""
    needed = model._coding.columns
    canvas = Canvas.of(model._model.training.sites, grid, sources, needed, mask)
    table = canvas.table if needed else None
    return canvas.painted(model._with_intervals(canvas.points, table, level))


def field_on_grid(
    model: FormulaPredictor,
    grid: Any,
    sources: Mapping[Any, Any],
    mask: Any,
    dates: Any,
    level: float,
    check: Check,
) -> xr.Dataset:
    """A field model's predictions by date and cell, with what a total needs of the cells."""
    if model.sites is None:
        raise InputError("A map needs coordinates. Fit the model with them, or use predict.")
    known = {*model.design.table, *model.optional_inputs, *_settled_by_date(model, {})}
    if unknown := [name for name in sources if name not in known]:
        warn(f"The samples have no column {listing(unknown)}, so its source is not used.")
    sources = {
        **coordinate_sources(model.covariates.table, model.sites),
        **model.rasters,
        **sources,
    }
    for study in model.specification.setting.samples.studies:
        mask = study.boundary if mask is None else mask
    calendar = model.calendar
    if calendar is None:
        require_no_dates(dates)
    elif dates is None and np.isscalar(sources.get(calendar.name)):
        dates = sources[calendar.name]
    times, notes = (None, []) if calendar is None else calendar.dates(dates)

    optional = [name for name in model.optional_inputs if name in sources]
    dated = _settled_by_date(model, sources)
    needed = [name for name in (*model.term_inputs, *optional) if name not in dated]
    if grid is None:
        most = _MOST_CELLS // (1 if times is None else len(times))
        grid, on_cells = _default_grid([sources.get(name) for name in needed], most)
        notes += on_cells
    canvas = Canvas.of(model.sites, grid, sources, needed, mask)
    notes += canvas.notes_on_mask()
    table = canvas.table.copy()
    for name in table.columns.intersection(list(model.rasters)):
        table[name] = with_class_names(table[name], model.rasters[name])
    canvas = replace(canvas, table=model.spelled(table))
    new = NewSamples(canvas.table, canvas.points)

    def layer(cells: NewSamples) -> xr.Dataset:
        values = model.predictor.with_limits(model.targets(cells, per_unit=True), level, check)
        verdict = model.verdict(cells)
        notes.extend(verdict.notes)
        with quiet():  # each note is to be a warning once, and not for every date
            return by_site(values, verdict, cells.table.index, level)

    if times is None:
        found = layer(new)
    else:
        layers = [layer(model.on_date(new, date)) for date in times]
        found = xr.concat(layers, xr.DataArray(times.to_numpy(), dims="date", name="date"))
        found["distance"] = layers[0]["distance"]
    found.attrs["notes"] = "\n".join(map(warn, dict.fromkeys(notes)))
    found.attrs["is_masked"] = int(canvas.mask is not None)
    return canvas.painted(found).assign_coords(_about_cells(canvas))


def _settled_by_date(model: FormulaPredictor, sources: Mapping[Any, Any]) -> list[Hashable]:
    """The column of the dates, and those of their periods that were not given one value."""
    if model.calendar is None:
        return []
    periods = [period.name for period in model.calendar.periods]
    return [model.calendar.name, *(name for name in periods if not np.isscalar(sources.get(name)))]


def _about_cells(canvas: Canvas) -> dict[str, Any]:
    """Each cell's area and covariates. Categories are text, which NetCDF can hold."""
    axes = tuple(canvas.cells.axes)
    # The unit of the axes may be another: a grid in metres can lie over sites in degrees.
    length = canvas.sites.unit
    unit = length and length + {1: "", 2: "²", 3: "³"}[len(axes)]
    about: dict[str, Any] = {"cell_area": (axes, canvas.cells.areas(canvas.sites), {"units": unit})}
    for name, column in canvas.table.items():
        values = column.to_numpy(float if column.dtype.kind in "iuf" else str)
        about[covariate_key(name)] = axes, canvas.spread(values), {"long_name": str(name)}
    return about


def _default_grid(sources: list[Any], most: int) -> tuple[Any, list[str]]:
    """The cells of the largest raster, and a note if it had to be thinned to `most` of them."""
    rasters = [cells for cells in map(cells_of_source, sources) if cells is not None]
    if not rasters:
        return _DEFAULT_CELLS, []
    raster = max(rasters, key=lambda one: one.size)
    stride = int(np.ceil((raster.size / most) ** (1 / raster.ndim)))
    if stride == 1:
        return raster, []
    thinned = raster.isel(dict.fromkeys(raster.dims, slice(stride // 2, None, stride)))
    return thinned, [
        f"The raster has {raster.size:,} cells, so the map takes one in {stride} along each axis."
    ]


def functions_on_grid(model: Any, grid: Any, number: int | None) -> xr.DataArray:
    """A fitted estimator's first `number` eigenfunctions by cell."""
    cells = Cells.of(model._model.training.sites, grid)
    placed = np.isfinite(cells.points.sum(axis=1))
    found = model._model.functions_at(cells.points[placed], number)
    values = np.full((len(placed), found.shape[1]), np.nan)
    values[placed] = found
    numbers = np.arange(1, values.shape[1] + 1)
    shaped = values.reshape(*cells.shape, len(numbers))
    return xr.DataArray(shaped, {**cells.axes, "mem": numbers}, name="vectors")
