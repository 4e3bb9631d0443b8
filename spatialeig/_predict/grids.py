"""Predictions on a grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_interp_spline

from .._base.arrays import Array
from .._base.errors import InputError, listing, whole
from .._study.overlay import own_axes
from .._study.sites.cf import with_crs
from .._study.sites.contiguity import map_longitudes
from .._study.sites.crs import in_plain_degrees, reprojected, unit_of
from .._study.sites.points import PointSites
from .covariates import sample

_MARGIN = 0.04  # of the longer side, added to each axis so that no site lies on the grid's edge


def predict_on_grid(model: Any, grid: Any, sources: Mapping[Any, Any], level: float) -> xr.Dataset:
    """A fitted estimator's predictions by cell; NaN where a cell has no place or no covariate."""
    sites = model._model.training.sites
    needed = model._coding.columns
    axes, crs, points = _cells(sites, grid)
    shape = [len(along) for along in axes.values()]
    if absent := [name for name in needed if name not in sources]:
        raise InputError(f"Give a source for the covariates {listing(absent)} on the grid.")

    # A projection's corners may lie off the globe. They are sampled at a site, and then dropped.
    known = np.isfinite(points).all(axis=1)
    somewhere = np.where(np.isnan(points), sites.points[0], points)
    table = pd.DataFrame({name: sample(sources[name], name, somewhere, sites) for name in needed})
    if needed:
        known &= table.notna().all(axis=1).to_numpy()
    if not known.any():
        raise InputError("The covariates cover no cell of the grid. Check their coordinates.")
    found = model._with_intervals(points[known], table[known] if needed else None, level)

    variables = {}
    for name, variable in found.items():
        empty = False if variable.dtype == bool else np.nan
        values = np.full((len(points), *variable.shape[1:]), empty)
        values[known] = variable.to_numpy()
        variables[name] = (
            (*axes, *variable.dims[1:]),
            values.reshape(*shape, *values.shape[1:]),
        )

    coordinates: dict[str, Any] = dict(axes)
    if "species" in found.coords:
        coordinates["species"] = found["species"]
    if sites.dates is not None:  # the axis counts days or months; say which dates those are
        (name,) = axes
        seconds = sites.dates.astype("datetime64[s]").astype(float)
        to_seconds = make_interp_spline(np.unique(sites.points), np.unique(seconds), k=1)
        coordinates["calendar_date"] = name, to_seconds(axes[name]).astype("datetime64[s]")
    unit = sites.unit if crs == sites.frame or in_plain_degrees(crs) else unit_of(crs)
    result = xr.Dataset(variables, coordinates, {"level": level, "crs": crs, "unit": unit})
    return with_crs(result, tuple(axes)[::-1], crs)


def functions_on_grid(model: Any, grid: Any, number: int | None) -> xr.DataArray:
    """A fitted estimator's first `number` eigenfunctions by cell."""
    axes, _, points = _cells(model._model.training.sites, grid)
    placed = np.isfinite(points).all(axis=1)
    found = model._model.functions_at(points[placed], number)
    values = np.full((len(points), found.shape[1]), np.nan)
    values[placed] = found
    shaped = values.reshape(*map(len, axes.values()), values.shape[1])
    return xr.DataArray(shaped, {**axes, "mem": np.arange(1, values.shape[1] + 1)}, name="vectors")


def _cells(sites: PointSites, grid: Any) -> tuple[dict[Any, Array], str, Array]:
    """The grid's axes and their CRS, and its cells in the sites' frame (NaN if they have none)."""
    given = sites.as_given
    own = own_axes(grid, sites) if hasattr(grid, "coords") else None
    if own is None:
        axes = _axes(given, grid)
        crs = given.frame
    else:
        axes = {str(name): grid[name].to_numpy() * own.factor for name in own.axes[::-1]}
        crs = own.crs
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    points = reprojected(np.column_stack([along.ravel() for along in mesh[::-1]]), crs, sites.frame)
    return axes, crs, np.where(np.isfinite(points), points, np.nan)


def _axes(sites: PointSites, grid: Any) -> dict[str, Array]:
    """Cell centres by axis, y before x as in a raster."""
    if sites.points.shape[1] > 3:
        raise InputError("These sites have no map to lay a grid on. Use predict_interval.")
    if hasattr(grid, "coords"):
        if absent := [name for name in sites.axes if name not in grid.coords]:
            raise InputError(f"The grid has no axis {listing(absent)}. Rename its coordinates.")
        return {name: grid[name].to_numpy() for name in sites.axes[::-1]}
    points = np.array(sites.points)
    if sites.kind == "sphere":
        points[:, 0] = map_longitudes(points[:, 0])
    extent = np.ptp(points, axis=0)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2

    # Square cells, of which `grid` span the longer side; 1e-9 keeps rounding from adding one.
    size = (1 + _MARGIN) * extent.max() / whole("grid", grid, 2)
    n_cells = np.maximum(np.ceil((extent + _MARGIN * extent.max()) / size - 1e-9), 2)
    axes = [
        centre + size * (np.arange(n) - (n - 1) / 2)
        for centre, n in zip(middle, n_cells, strict=True)
    ]
    if sites.kind == "sphere":
        axes[1] = axes[1][np.abs(axes[1]) <= 90]
    return dict(zip(sites.axes[::-1], axes[::-1], strict=True))
