"""GeoTIFF files: a row per cell that holds data, and a column per band.

GDAL gets one driver, and a folder of its own with the picture and its checked sidecars.
"""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._base.arrays import Array
from ...._base.errors import InputError, listing
from ...._study.sites.crs import crs_text, in_plain_degrees
from ... import limits
from ...parts import Reading, Table
from .classes import as_classes
from .netcdf import cells_with_data, check_rows
from .sidecars import class_names, for_gdal, sidecar_names


class Band(NamedTuple):
    name: str
    cells: Array  # in their real unit, with NaN for no data
    unit: str | None
    classes: dict[float, str] | None  # the names of codes, as far as known; None for measurements


def read_geotiff(
    name: str, content: bytes, reading: Reading, sidecars: dict[str, bytes] | None = None
) -> Table:
    sidecars = sidecars or {}
    with opened(content, sidecars) as raster:
        limits.check_shape(raster.width * raster.height, raster.count + 2)
        check_rows(max(raster.shape))
        check_blocks(raster)
        crs = crs_text(raster.crs)
        axes = _axis_names(raster)
        found = list(bands(raster, sidecars, reading))
        reading.notes += notes_on_bands(raster, len(found), sidecars)
        transform = raster.transform
        grid = None
        if not transform.b and not transform.d:  # not rotated
            grid = {axis: along.tolist() for axis, along in centres(raster).items()}
    if transform.is_identity:
        reading.notes.append("The picture is not georeferenced, so x and y count its cells.")
    filled = cells_with_data(name, [band.cells for band in found], reading)
    # The affine transform at the cells' centres: x = a·across + b·down + c,
    # y = d·across + e·down + f
    down, across = (position + 0.5 for position in np.nonzero(filled))
    x = transform.a * across + transform.b * down + transform.c
    y = transform.d * across + transform.e * down + transform.f
    values = {band.name: band.cells[filled] for band in found}
    frame = pd.DataFrame({axes[0]: x, axes[1]: y, **values})
    for band in found:
        if band.classes is not None:
            frame[band.name] = as_classes(frame[band.name], band.classes, reading.notes)
    return Table(name, frame, grid=grid, axes=axes, crs=crs)


@contextmanager
def opened(content: bytes, sidecars: dict[str, bytes]) -> Iterator[Any]:
    import rasterio

    minding_sidecars = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="FALSE", GDAL_PAM_ENABLED="YES")
    with minding_sidecars, warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        path = Path(folder, "picture.tif")
        path.write_bytes(content)
        for ending, sidecar in for_gdal(sidecars).items():
            path.with_name(sidecar_names(path)[ending]).write_bytes(sidecar)
        with rasterio.open(path, driver="GTiff") as raster:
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


def bands(raster: Any, sidecars: dict[str, bytes], reading: Reading) -> Iterator[Band]:
    """The bands that hold data, one after the other."""
    masks = _masks(raster)
    named_classes = class_names(sidecars)
    numbers = [number for number in raster.indexes if number not in masks]
    for number, name in _band_names(raster, numbers, _axis_names(raster)).items():
        reading.step(f"Reading band {number} of {raster.count}")
        cells = band_values(raster, number)
        for hidden in masks.values():  # GDAL minds them only in pictures of 2 or 4 bands
            cells[hidden] = np.nan
        classes = named_classes.get(number, {} if _has_classes(raster, number) else None)
        yield Band(name, cells, raster.units[number - 1], classes)


def notes_on_bands(raster: Any, n_data_bands: int, sidecars: dict[str, bytes]) -> list[str]:
    notes = []
    if sidecars:
        notes.append(f"The picture's {listing(sidecars)} file was read along with it.")
    if n_data_bands < raster.count:
        notes.append("The alpha band was used as the mask.")
    if any(raster.offsets) or set(raster.scales) != {1}:
        notes.append("The bands' scale and offset were applied.")
    return notes


def _masks(raster: Any) -> dict[int, Array]:
    """By the number of each alpha band, the cells that it hides.

    GDAL marks the fourth of four one-byte bands as alpha unasked, though it may be near infrared.
    So a band is a mask only if most of its cells are fully opaque or fully transparent.
    """
    masks = {}
    for number, kind in enumerate(raster.colorinterp[1:], 2):
        if kind.name == "alpha":
            opacity = raster.read(number)
            if np.isin(opacity, (0, opacity.max())).mean() > 0.5:
                masks[number] = opacity == 0
    return masks


def _has_classes(raster: Any, number: int) -> bool:
    """Whether the band has a palette. A scale or a ramp of greys marks a measurement instead."""
    if raster.colorinterp[number - 1].name != "palette" or raster.scales[number - 1] != 1:
        return False
    return any(len(set(colour[:3])) > 1 for colour in raster.colormap(number).values())


def _band_names(raster: Any, numbers: list[int], taken: tuple[str, ...]) -> dict[int, str]:
    """By its number, the name of each of these bands: its own description, or else that number."""
    names = [(raster.descriptions[number - 1] or "").strip() for number in numbers]
    if names == [""]:
        return {numbers[0]: "value"}
    names = [name or f"band_{number}" for number, name in zip(numbers, names, strict=True)]
    repeated = pd.Index([*names, *taken]).duplicated(keep=False)
    return {
        number: f"{name}_{number}" if is_repeated else name
        for number, name, is_repeated in zip(numbers, names, repeated, strict=False)
    }
