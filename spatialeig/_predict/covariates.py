"""Covariates for the cells of a grid, from rasters, polygons and models in any CRS."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .._base.labels import in_order
from .._files.formats.grids.conventions import decoded, valid_values
from .._files.formats.grids.geotiff import band_values
from .._study.sites.cf import Placement, placement
from .._study.sites.crs import DEGREES, crs_text, in_plain_degrees, is_angular, reprojected
from .._study.sites.points import PointSites

_FAR_AWAY = 1e30  # where a point that has no place in a CRS is put: outside every source


def own_axes(grid: Any, sites: PointSites) -> Placement | None:
    """A grid's x and y with their CRS, if both it and the sites have one."""
    data = grid if isinstance(grid, xr.Dataset) else grid.to_dataset(name="(values)")
    where = placement(data) if sites.points.shape[1] == 2 else None
    if where is None or not set(where.axes) <= set(data.dims):
        return None
    crs = where.crs or (DEGREES if where.degrees else "")
    if not where.crs and where.degrees and in_plain_degrees(sites.crs):
        crs = sites.crs  # degrees without a datum are in that of the sites
    _require_convertible(crs, sites)
    return where._replace(crs=crs) if crs and sites.frame else None


def _require_convertible(crs: str, sites: PointSites) -> None:
    if is_angular(crs) and not sites.frame and (np.abs(sites.points[:, :2]) > [360, 90]).any():
        raise InputError(
            f"The grid or the layer is in degrees, and the sites' {listing(sites.axes)} "
            "have no CRS to convert it to. Read the sites with their CRS."
        )


def _in_crs(points: Array, sites: PointSites, crs: str, west: float = -180) -> Array:
    """The points in a source's CRS, which is the user's if it names none.

    Longitudes start at `west`, since some maps run from −180° and others from 0°.
    """
    _require_convertible(crs, sites)
    crs = crs or sites.as_given.frame
    moved = np.nan_to_num(reprojected(points, sites.frame, crs), posinf=_FAR_AWAY, neginf=_FAR_AWAY)
    if sites.frame and in_plain_degrees(crs):
        moved[:, 0] -= 360 * np.floor((moved[:, 0] - west) / 360)
    return moved


def sample(source: Any, name: Any, points: Array, sites: PointSites) -> Any:
    """A covariate at the points; missing where its source has nothing."""
    if hasattr(source, "predict_grid"):  # a PMEMRegressor, whose module imports this one
        points = _in_crs(points, sites, source._model.training.sites.frame)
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
    """The column `name` of the polygon that holds each point."""
    import shapely

    if name not in layer.columns:
        raise InputError(f"The layer has no column {name!r}, only {listing(layer.columns)}.")
    points = _in_crs(points, sites, crs_text(layer.crs), layer.total_bounds[0])
    point, shape = layer.sindex.query(shapely.points(points[:, :2]), "intersects")
    rows = np.full(len(points), -1)
    np.maximum.at(rows, point, shape)  # where shapes overlap, the one drawn last
    return layer[name].reset_index(drop=True).reindex(rows).to_numpy()


def _from_raster(raster: xr.DataArray, points: Array, sites: PointSites) -> Any:
    """The value of the cell that holds each point."""
    raster = raster.squeeze(drop=True)
    own = own_axes(raster, sites)
    given = sites.as_given.axes
    names: Any
    if own:
        names = own.axes
    elif set(given) == set(raster.dims):
        names = given
    else:
        names = raster.dims[::-1]  # a raster has y before x
    if not len(names) == raster.ndim == points.shape[1] or not set(names) <= set(raster.coords):
        raise InputError(f"A raster needs coordinates for {listing(given)}, and no other axis.")
    x = raster[names[0]].to_numpy()
    west = x.min() - np.abs(np.diff(x)).max() / 2 if len(names) == 2 else 0
    points = _in_crs(points, sites, own.crs if own else "", west) / (own.factor if own else 1)

    # The nearest cell along each axis, or −1 if it is more than a hair over half a cell away.
    where = []
    for name, along in zip(names, points.T, strict=True):
        axis = raster.get_index(name)
        half_cell = np.abs(np.diff(axis)).max() / 1.999
        where.append(axis.get_indexer(along, "nearest", tolerance=half_cell))
    cells = decoded(raster.transpose(*names).to_dataset(name="(values)")).variables["(values)"]
    values = pd.Series(valid_values(raster.name, cells, [])[tuple(where)])
    return values.where((np.array(where) >= 0).all(axis=0)).to_numpy()


def _from_raster_file(path: Any, points: Array, sites: PointSites) -> Array:
    """The first band at each point. Only the window around the points is read."""
    import rasterio

    with rasterio.open(path, driver="GTiff") as raster:
        west = min(raster.bounds.left, raster.bounds.right)
        x, y = _in_crs(points, sites, crs_text(raster.crs), west).T[:2]
        to_cells = ~raster.transform
        column = to_cells.a * x + to_cells.b * y + to_cells.c
        row = to_cells.d * x + to_cells.e * y + to_cells.f
        inside = (row >= 0) & (row < raster.height) & (column >= 0) & (column < raster.width)
        values = np.full(len(points), np.nan)
        if inside.any():
            row = row[inside].astype(int)
            column = column[inside].astype(int)
            window = (row.min(), row.max() + 1), (column.min(), column.max() + 1)
            values[inside] = band_values(raster, 1, window)[row - row.min(), column - column.min()]
        return values
