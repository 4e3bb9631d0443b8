"""Predictions on a grid, covariates for its cells, and GeoTIFF files."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_interp_spline

from .._arrays import Array
from .._errors import InputError, listing, whole
from .._labels import in_order
from .._sites import PointSites
from .._sites.contiguity import unwrapped


def predict_on_grid(model: Any, grid: Any, sources: Mapping[Any, Any], level: float) -> xr.Dataset:
    sites, needed = model._model.training.sites, model._coding.columns
    axes, points = _cells(sites, grid)
    shape = [len(along) for along in axes.values()]
    if absent := [name for name in needed if name not in sources]:
        raise InputError(f"Give a source for the covariates {listing(absent)} on the grid.")
    table = pd.DataFrame({name: _sample(sources[name], name, points, sites) for name in needed})
    known = table.notna().all(axis=1).to_numpy() if needed else np.ones(len(points), dtype=bool)
    if not known.any():
        raise InputError("The covariates cover no cell of the grid. Check their coordinates.")
    found = model._with_intervals(points[known], table[known] if needed else None, level, None)
    variables = {}
    for name, variable in found.items():
        empty = False if variable.dtype == bool else np.nan
        values = np.full((len(points), *variable.shape[1:]), empty)
        values[known] = variable.to_numpy()
        variables[name] = (
            (*axes, *variable.dims[1:]),
            values.reshape(*shape, *values.shape[1:]),
        )
    crs = sites.crs or ("EPSG:4326" if sites.kind == "sphere" else "")
    species: dict[str, Any] = {"species": found["species"]} if "species" in found.coords else {}
    if sites.dates is not None:  # the axis counts days or months; say which dates those are
        (name,) = axes
        seconds = sites.dates.astype("datetime64[s]").astype(float)
        line = make_interp_spline(*(np.unique(v) for v in (sites.points, seconds)), k=1)
        species["calendar_date"] = name, line(axes[name]).astype("datetime64[s]")
    return xr.Dataset(
        variables, {**axes, **species}, {"level": level, "crs": crs, "unit": sites.unit}
    )


def functions_on_grid(model: Any, grid: Any, number: int | None) -> xr.DataArray:
    axes, points = _cells(model._model.training.sites, grid)
    values = model._model.functions.at(points, np.eye(model.n_components_)[:, :number])
    shaped = values.reshape(*map(len, axes.values()), values.shape[1])
    return xr.DataArray(shaped, {**axes, "mem": np.arange(1, values.shape[1] + 1)}, name="vectors")


def _cells(sites: PointSites, grid: Any) -> tuple[dict[str, Array], Array]:
    axes = _axes(sites, grid)
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    return axes, np.column_stack([along.ravel() for along in mesh[::-1]])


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
        points[:, 0] = unwrapped(points[:, 0])
    low, high = points.min(axis=0), points.max(axis=0)
    size = 1.04 * (high - low).max() / whole("grid", grid, 2)
    cells = np.maximum(np.ceil((high - low + 0.04 * (high - low).max()) / size - 1e-9), 2)
    axes = [
        (a + b) / 2 + size * (np.arange(n) - (n - 1) / 2)
        for a, b, n in zip(low, high, cells, strict=True)
    ]
    if sites.kind == "sphere":
        axes[1] = axes[1][np.abs(axes[1]) <= 90]
    return dict(zip(sites.axes[::-1], axes[::-1], strict=True))


def _sample(source: Any, name: Any, points: Array, sites: PointSites) -> Any:
    """A covariate at the points; missing where its source has nothing."""
    if hasattr(source, "_with_intervals"):
        return source._model.predict(points, source._coding(None, len(points)))[:, 0]
    if isinstance(source, pd.Series) and not hasattr(source, "sindex"):
        at_sites = np.asarray(in_order(source, sites.labels, sites.by_label, repr(name)))
        return at_sites[sites.index.query(sites.embed(points))[1]]
    if hasattr(source, "sindex"):
        return _from_polygons(source, name, points, sites)
    if isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.lower().endswith((".tif", ".tiff"))
    ):
        return _from_raster_file(source, points, sites)
    if isinstance(source, xr.DataArray):
        return _from_raster(source, points, sites)
    if not np.isscalar(source):
        raise InputError(
            f"The source of {name!r} must be a raster, a polygon layer, a fitted PMEMRegressor or "
            "one value."
        )
    return np.full(len(points), source)


def _from_polygons(layer: Any, name: Any, points: Array, sites: PointSites) -> Any:
    import shapely

    if name not in layer.columns:
        raise InputError(f"The layer has no column {name!r}, only {listing(layer.columns)}.")
    if sites.crs and layer.crs:
        layer = layer.to_crs(sites.crs)
    point, shape = layer.sindex.query(shapely.points(points[:, :2]), "intersects")
    rows = np.full(len(points), -1)
    np.maximum.at(rows, point, shape)  # where shapes overlap, the one drawn last
    return layer[name].reset_index(drop=True).reindex(rows).to_numpy()


def _from_raster(raster: xr.DataArray, points: Array, sites: PointSites) -> Any:
    raster = raster.squeeze(drop=True)
    names = sites.axes if set(sites.axes) == set(raster.dims) else raster.dims[::-1]
    if len(names) != points.shape[1] or not set(names) <= set(raster.coords):
        raise InputError(
            f"A raster needs coordinates for {listing(sites.axes)}, and no other axis."
        )
    where = []
    for name, along in zip(names, points.T, strict=True):
        axis = raster.get_index(name)
        where.append(
            axis.get_indexer(along, "nearest", tolerance=np.abs(np.diff(axis)).max() / 1.999)
        )
    values = pd.Series(raster.transpose(*names).to_numpy()[tuple(where)])
    return values.where((np.array(where) >= 0).all(axis=0)).to_numpy()


def _from_raster_file(path: Any, points: Array, sites: PointSites) -> Array:
    import rasterio
    from rasterio import warp

    with rasterio.open(path, driver="GTiff") as raster:
        x, y = points[:, 0], points[:, 1]
        if sites.crs and raster.crs:
            x, y = map(np.array, warp.transform(sites.crs, raster.crs, x, y))
        row, column = np.array(rasterio.transform.rowcol(raster.transform, x, y))
        inside = (row >= 0) & (row < raster.height) & (column >= 0) & (column < raster.width)
        values = np.full(len(points), np.nan)
        band = raster.read(1, masked=True).astype(float).filled(np.nan)
        values[inside] = band[row[inside], column[inside]]
        return values


def to_geotiff(grid: xr.Dataset, file: Any) -> None:
    """Write a `predict_grid` result as a GeoTIFF, with a named band per variable and species."""
    import rasterio

    dims = grid["supported"].dims
    if len(dims) != 2:
        raise InputError("A GeoTIFF holds a two-dimensional grid. Use .to_netcdf for this one.")
    grid = grid.sortby(dims[0], ascending=False).sortby(dims[1])
    y, x = (grid[dim].to_numpy() for dim in dims)
    if any(np.ptp(np.diff(axis)) > 1e-4 * abs(axis[1] - axis[0]) for axis in (x, y)):
        raise InputError("A GeoTIFF needs evenly spaced axes. Use .to_netcdf for this grid.")
    bands: dict[str, Any] = {}
    for name, values in grid.items():
        if "species" in values.dims:
            bands |= {
                f"{name} {one}": values.sel(species=one) for one in values["species"].to_numpy()
            }
        else:
            bands[str(name)] = values
    width, height = np.ptp(x) / (len(x) - 1), np.ptp(y) / (len(y) - 1)
    corner = rasterio.Affine(width, 0, x[0] - width / 2, 0, -height, y[0] + height / 2)
    layout = {"width": len(x), "height": len(y), "count": len(bands), "dtype": "float32"}
    place = {"crs": grid.attrs.get("crs") or None, "transform": corner, "nodata": np.nan}
    with rasterio.open(file, "w", driver="GTiff", compress="deflate", **layout, **place) as raster:
        raster.write(np.array([band.to_numpy() for band in bands.values()], dtype="float32"))
        raster.descriptions = tuple(bands)
