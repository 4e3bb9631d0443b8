"""GeoTIFF files: a row per cell that holds data, and a column per band.

GDAL gets the bytes alone and one driver, so it can open no sidecar and no other file.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ...._base.arrays import Array
from ...._base.errors import InputError
from ...._study.sites.crs import crs_text, in_plain_degrees
from ... import limits
from ...parts import Reading, Table
from .netcdf import cells_with_data, check_rows


def read_geotiff(name: str, content: bytes, reading: Reading) -> Table:
    with opened(content) as raster:
        limits.check_shape(raster.width * raster.height, raster.count + 2)
        check_rows(max(raster.shape))
        check_blocks(raster)
        crs = crs_text(raster.crs)
        axes = _axis_names(raster)
        bands = {}
        for number, column in enumerate(band_names(raster, axes), 1):
            reading.step(f"Reading band {number} of {raster.count}")
            bands[column] = band_values(raster, number)
        if any(raster.offsets) or set(raster.scales) != {1}:
            reading.notes.append("The bands' scale and offset were applied.")
        transform = raster.transform
        grid = None
        if not transform.b and not transform.d:  # not rotated
            grid = {axis: along.tolist() for axis, along in centres(raster).items()}
    if transform.is_identity:
        reading.notes.append("The picture is not georeferenced, so x and y count its cells.")
    filled = cells_with_data(list(bands.values()), reading)
    # The affine transform at the cells' centres: x = a·across + b·down + c,
    # y = d·across + e·down + f
    down, across = (position + 0.5 for position in np.nonzero(filled))
    x = transform.a * across + transform.b * down + transform.c
    y = transform.d * across + transform.e * down + transform.f
    values = {column: band[filled] for column, band in bands.items()}
    frame = pd.DataFrame({axes[0]: x, axes[1]: y, **values})
    return Table(name, frame, grid=grid, axes=axes, crs=crs)


@contextmanager
def opened(content: bytes) -> Iterator[Any]:
    import rasterio

    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO")
    with alone, warnings.catch_warnings(), rasterio.MemoryFile(content) as file:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with file.open(driver="GTiff") as raster:
            yield raster


def _axis_names(raster: Any) -> tuple[str, str]:
    return ("longitude", "latitude") if in_plain_degrees(crs_text(raster.crs)) else ("x", "y")


def centres(raster: Any) -> dict[str, Array]:
    """The centres of the cells along y and along x, if the picture is not rotated."""
    x, y = _axis_names(raster)
    transform = raster.transform
    return {
        y: transform.e * (np.arange(raster.height) + 0.5) + transform.f,
        x: transform.a * (np.arange(raster.width) + 0.5) + transform.c,
    }


def check_blocks(raster: Any) -> None:
    """A block is unpacked whole, however little of it lies inside the picture."""
    rows, columns = raster.block_shapes[0]
    limits.check_unpacked(rows * columns * sum(map(_cell_bytes, raster.dtypes)))


def _cell_bytes(kind: str) -> int:
    if kind.startswith("complex"):
        raise InputError("The bands hold complex numbers. Export their amplitude instead.")
    return np.dtype(kind).itemsize


def band_values(raster: Any, number: int, window: Any = None) -> Array:
    """A band in its real units, with NaN where it has no data."""
    values = raster.read(number, masked=True, window=window).astype(float).filled(np.nan)
    return values * raster.scales[number - 1] + raster.offsets[number - 1]


def band_names(raster: Any, taken: tuple[str, ...]) -> list[str]:
    """The bands' own descriptions, or else their numbers."""
    names = [(text or "").strip() for text in raster.descriptions]
    if raster.count == 1 and not names[0]:
        return ["value"]
    names = [name or f"band_{number}" for number, name in enumerate(names, 1)]
    repeated = pd.Index([*names, *taken]).duplicated(keep=False)
    return [f"{name}_{at + 1}" if repeated[at] else name for at, name in enumerate(names)]
