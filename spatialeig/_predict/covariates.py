"""Covariates for the cells of a grid, from rasters, polygons and models in any CRS."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .._base.labels import in_order
from .._field.by_formula import NewSamples
from .._field.predicting import Predicting, formula_predictor_of
from .._files.formats.grids.conventions import decoded, valid_values
from .._files.formats.grids.geotiff import band_values
from .._study.overlay import in_crs, polygon_rows, raster_values
from .._study.sites.crs import crs_text
from .._study.sites.points import PointSites


def sample(source: Any, name: Any, points: Array, sites: PointSites) -> Any:
    """A covariate at the points; missing where its source has nothing."""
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
    if isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.lower().endswith((".tif", ".tiff"))
    ):
        return _from_raster_file(source, points, sites)
    if isinstance(source, xr.DataArray):
        return _from_raster(source, points, sites)
    if not np.isscalar(source):
        raise InputError(
            f"The source of {name!r} must be a raster, a polygon layer, a fitted model or "
            "one value."
        )
    return np.full(len(points), source)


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
    import rasterio

    with rasterio.open(path, driver="GTiff") as raster:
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
