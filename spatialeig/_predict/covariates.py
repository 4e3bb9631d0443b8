"""Covariates for the cells of a grid, from rasters, polygons and models in any CRS."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .._base.labels import in_order
from .._field.by_formula import NewSamples
from .._field.predicting import Predicting, formula_predictor_of
from .._files.formats.grids.conventions import decoded, valid_values
from .._files.formats.grids.geotiff import band_values, centres
from .._study.overlay import in_crs, polygon_rows, raster_values
from .._study.sites.cf import as_raster
from .._study.sites.crs import crs_text
from .._study.sites.points import PointSites

_WEST_MARGIN = 20  # degrees west of the sites, over which longitudes go on without a jump


class Coordinate(NamedTuple):
    """The source of a covariate that is one of the sites' coordinates."""

    axis: int


def coordinate_sources(covariates: pd.DataFrame, sites: PointSites) -> dict[Any, Coordinate]:
    """Those of the samples' covariates that repeat a coordinate, as latitude may."""
    return {
        name: Coordinate(axis)
        for name, column in covariates.items()
        for axis, along in enumerate(sites.as_given.points.T)
        if np.array_equal(column, along)
    }


def sample(source: Any, name: Any, points: Array, sites: PointSites) -> Any:
    """A covariate at the points; missing where its source has nothing."""
    if isinstance(source, Coordinate):
        west = sites.as_given.points[:, 0].min() - _WEST_MARGIN
        return in_crs(points, sites, "", west)[:, source.axis]
    if isinstance(source, Predicting):
        model = formula_predictor_of(source)
        points = in_crs(points, sites, "" if model.sites is None else model.sites.frame)
        new = NewSamples(pd.DataFrame(index=range(len(points))), points)
        return model.predictor.means(model.targets(new, per_unit=True))
    if hasattr(source, "predict_grid"):  # a PMEMRegressor, whose module imports this one
        points = in_crs(points, sites, source._model.training.sites.frame)
        return source._model.predict(points, source._coding(None, len(points)))[:, 0]
    if isinstance(source, pd.Series) and not hasattr(source, "sindex"):
        at_sites = np.asarray(in_order(source, sites.labels, sites.by_label, repr(name)))
        return at_sites[sites.index.query(sites.embed(points))[1]]
    if hasattr(source, "sindex"):
        return _from_polygons(source, name, points, sites)
    if _is_file(source):
        return _from_raster_file(source, points, sites)
    if isinstance(source, xr.DataArray):
        return _from_raster(source, points, sites)
    if not np.isscalar(source):
        raise InputError(
            f"The source of {name!r} must be a raster, a polygon layer, a fitted model or "
            "one value."
        )
    return np.full(len(points), source)


def cells_of_source(source: Any) -> xr.DataArray | None:
    """A raster's cells, without reading a file's values; None for any other source."""
    if isinstance(source, xr.DataArray):
        return source.squeeze(drop=True)
    if not _is_file(source):
        return None
    with _opened(source) as raster:
        if raster.transform.b or raster.transform.d:  # rotated cells have no axes
            return None
        blank = np.broadcast_to(0.0, raster.shape)
        return as_raster(blank, centres(raster), crs_text(raster.crs), {})


def with_class_names(values: pd.Series, like: xr.DataArray) -> pd.Series:
    """Another raster's codes, under the names of the classes that a study's raster has."""
    if "class_codes" not in like.attrs or values.dtype.kind not in "iuf":
        return values
    known = dict(zip(like.attrs["class_codes"], like.attrs["class_names"], strict=True))
    return values.map(lambda code: known.get(code, f"class {code:g}"))


def _is_file(source: Any) -> bool:
    is_named = isinstance(source, str) and source.lower().endswith((".tif", ".tiff"))
    return is_named or isinstance(source, os.PathLike)


def _opened(path: Any) -> Any:
    import rasterio

    try:
        return rasterio.open(path, driver="GTiff")
    except rasterio.errors.RasterioIOError as error:
        raise InputError(
            f"{os.fspath(path)!r} is missing, or is no GeoTIFF. Check the path; or give a raster "
            "of another format as a DataArray."
        ) from error


def _from_polygons(layer: Any, name: Any, points: Array, sites: PointSites) -> Any:
    """The column `name` of the polygon that holds each point."""
    if name not in layer.columns:
        raise InputError(f"The layer has no column {name!r}, only {listing(layer.columns)}.")
    rows = polygon_rows(layer, points, sites)
    return layer[name].reset_index(drop=True).reindex(rows).to_numpy()


def _from_raster(raster: xr.DataArray, points: Array, sites: PointSites) -> Any:
    """The value of the cell that holds each point, once the CF conventions are applied."""
    cells = decoded(raster.to_dataset(name="(values)")).variables["(values)"]
    return raster_values(raster.copy(data=valid_values(raster.name, cells, [])), points, sites)


def _from_raster_file(path: Any, points: Array, sites: PointSites) -> Array:
    """The first band at each point. Only the window around the points is read."""
    with _opened(path) as raster:
        west = min(raster.bounds.left, raster.bounds.right)
        x, y = in_crs(points, sites, crs_text(raster.crs), west).T[:2]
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
