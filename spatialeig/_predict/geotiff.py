"""Writing a grid of predictions as a GeoTIFF."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.types import File
from .._base.writing import write_file
from .._study.sites.cf import placement
from .._study.sites.crs import DEGREES

_LAYERS = ("species", "date")  # the dimensions that become bands


def to_geotiff(grid: xr.Dataset | xr.DataArray, file: File) -> None:
    """Write a `predict_grid` result as a GeoTIFF, with a band per variable, species and date.

    Parameters
    ----------
    grid
        A map with evenly spaced axes, or some of its variables. Its bands are named as
        "prediction" or "sd 2017", or by the variables' `long_name`.
    file
        A path, or an open binary file.

    Returns
    -------
    Nothing.

    Examples
    --------
    >>> import io
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> model = se.PMEMRegressor("exponential", 2.0).fit(mite.coords, mite.table["WatrCont"])
    >>> se.to_geotiff(model.predict_grid(10), file := io.BytesIO())
    >>> file.getvalue()[:2]
    b'II'
    """
    import rasterio

    if isinstance(grid, xr.DataArray):
        grid = grid.to_dataset(name=grid.name or "value")
    dims = [dim for dim in next(iter(grid.values())).dims if dim not in _LAYERS]
    if len(dims) != 2:
        raise InputError("A GeoTIFF holds a two-dimensional grid. Use .to_netcdf for this one.")
    dims.sort(key=lambda dim: grid[dim].attrs.get("axis") == "X")  # it may have been transposed
    grid = grid.sortby(dims[0], ascending=False).sortby(dims[1])
    y, x = (grid[dim].to_numpy() for dim in dims)
    if any(np.ptp(np.diff(axis)) > 1e-4 * abs(axis[1] - axis[0]) for axis in (x, y)):
        raise InputError("A GeoTIFF needs evenly spaced axes. Use .to_netcdf for this grid.")
    names, bands, units = zip(*_bands(grid.transpose(..., *dims)), strict=True)
    width = np.ptp(x) / (len(x) - 1)
    height = np.ptp(y) / (len(y) - 1)
    corner = rasterio.Affine(width, 0, x[0] - width / 2, 0, -height, y[0] + height / 2)
    size = {"width": len(x), "height": len(y), "count": len(bands), "dtype": "float32"}
    crs = grid.attrs.get("crs") or _crs_of_axes(grid)
    place = {"crs": crs or None, "transform": corner, "nodata": np.nan}

    # Made in memory, since GDAL does not report a write that fails as it closes the file.
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", compress="deflate", **size, **place) as raster:
            raster.write(np.array(bands, dtype="float32"))
            raster.descriptions = names
            raster.units = units
        write_file(file, memory.read())


def _crs_of_axes(grid: xr.Dataset) -> str:
    """For a variable that was taken out of its grid, and so lacks the grid's attributes."""
    where = placement(grid)
    return "" if where is None else where.crs or (DEGREES if where.degrees else "")


def _bands(grid: xr.Dataset) -> list[tuple[str, Array, str]]:
    """The name, the cells and the unit of each band."""
    bands = []
    for name, variable in grid.items():
        layers = [dim for dim in _LAYERS if dim in variable.dims]
        labels = [_labels(variable.get_index(dim)) for dim in layers]
        maps = variable.transpose(*layers, ...).to_numpy().reshape(-1, *variable.shape[-2:])
        for words, cells in zip(itertools.product(*labels), maps, strict=True):
            title = " ".join([str(variable.attrs.get("long_name", name)), *words])
            bands.append((title, cells, variable.attrs.get("units", "")))
    return bands


def _labels(axis: pd.Index) -> list[str]:
    """The labels as text: days without their midnight, and years without a decimal."""
    texts = axis.astype(str).tolist()
    return [text.removesuffix(".0") for text in texts] if axis.dtype.kind == "f" else texts
