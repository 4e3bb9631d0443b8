"""Grids that come with other sources. They are kept as layers, and not unfolded into rows."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...._base.arrays import Array
from ...._study.sites.cf import as_raster, bounds_of, placement, raster_axes
from ...._study.sites.crs import DEGREES, crs_text, in_plain_degrees
from ...._study.words import vocabulary, words
from ... import limits
from ...parts import Raster, Reading, Table
from . import geotiff, netcdf
from .classes import class_labels
from .conventions import decoded, flag_names, is_typed_by_pandas, valid_values
from .levels import at_chosen_levels

if TYPE_CHECKING:
    import xarray as xr

_CLASS_WORDS = vocabulary(
    """class classes category type zone landcover landuse lulc lc clc corine nlcd worldcover biome
    ecoregion habitat geology lithology"""
)
CELL_AXES = {"row": "Y", "rows": "Y", "col": "X", "cols": "X", "column": "X", "columns": "X"}
_MOST_CLASSES = 64  # CORINE has 44
_UNNAMED = re.compile(r"value|[Bb]and_?(\d+)|band_data|__xarray_dataarray_variable__")
_WARP = "is not on a regular grid with north at the top. Reproject (warp) it in a GIS."


def from_geotiff(
    name: str, content: bytes, reading: Reading, sidecars: dict[str, bytes]
) -> Table | Raster:
    if not reading.several:
        return geotiff.read_geotiff(name, content, reading, sidecars)
    found = Raster(name, partial(geotiff.read_geotiff, name, content, reading, sidecars))
    with geotiff.opened(content, sidecars) as file:
        to_map = file.transform
        if to_map.b or to_map.d or min(file.shape) < 2:
            return replace(found, problem=_WARP)
        _check_size(file.width * file.height, file.count)
        geotiff.check_blocks(file)
        axes = geotiff.centres(file)
        crs = crs_text(file.crs)
        for band in geotiff.bands(file, sidecars, reading):
            column = _column_name(band.name, name, 1 if band.name == "value" else file.count)
            is_declared = band.classes is not None
            about = _classes(band.cells, column, band.classes or {}, is_declared) or _unit(
                band.unit
            )
            found.layers[column] = as_raster(_compact(band.cells), axes, crs, about)
        found.notes += geotiff.notes_on_bands(file, len(found.layers), sidecars)
    if to_map.is_identity:
        found.notes.append(f"{name!r} is not georeferenced, so x and y count its cells.")
    return found


def from_netcdf(name: str, content: bytes, reading: Reading) -> Table | Raster:
    if reading.several:
        with netcdf.open_netcdf(content) as data:
            if _is_map(data):
                found = Raster(name, partial(netcdf.read_netcdf, name, content, reading))
                return _with_variables(found, data, reading)
    return netcdf.read_netcdf(name, content, reading)


def from_xarray(name: str, given: Any, reading: Reading) -> Table | Raster:
    data = given if hasattr(given, "data_vars") else given.to_dataset(name=given.name or "value")
    as_table = partial(netcdf.from_xarray, name, given, reading)
    if reading.several and _is_map(data := _with_rows_as_y(data)):
        return _with_variables(Raster(name, as_table), data, reading)
    return as_table()


def _with_rows_as_y(data: "xr.Dataset") -> "xr.Dataset":
    """Axes that are named row and column, and have coordinates, marked as y and x."""
    if placement(data) is not None:
        return data
    marked = {
        dim: data[dim].assign_attrs(axis=CELL_AXES[str(dim).lower()])
        for dim in data.indexes
        if str(dim).lower() in CELL_AXES
    }
    return data.assign_coords(marked)


def _is_map(data: "xr.Dataset") -> bool:
    """Whether its cells spread in two directions, unlike stations and series."""
    where = placement(data)
    dims = {dim for axis in (where.axes if where else ()) for dim in data[axis].dims}
    return len(dims) == 2 and all(data.sizes[dim] > 1 for dim in dims)


def _with_variables(found: Raster, data: "xr.Dataset", reading: Reading) -> Raster:
    """The raster with a layer for each variable and band, at the date that was chosen."""
    data = decoded(data)
    where = placement(data)
    assert where is not None
    spatial = set(where.axes)
    if not spatial <= set(data.dims):
        return replace(found, problem=_WARP)
    other = bounds_of(data)
    names = [n for n, v in data.data_vars.items() if spatial <= set(v.dims) and n not in other]
    data = data.isel({dim: 0 for dim, size in data.sizes.items() if size == 1})
    extra = [dim for dim in data[names].dims if dim not in {*spatial, "band"}]
    data = at_chosen_levels(data, extra, ask=True, reading=replace(reading, notes=found.notes))
    if set(extra) & set(data.dims):
        return replace(found, problem="is to give one value to each site. Choose one date of it.")

    axes = raster_axes(data)
    crs = where.crs or (DEGREES if where.degrees else "")
    if in_plain_degrees(crs):
        axes = dict(zip(("latitude", "longitude"), axes.values(), strict=True))
    bands: dict[Hashable, xr.DataArray] = {}
    for name in names:
        column = _column_name(name, found.name, len(names))
        if "band" in data[name].dims:
            bands |= {f"{column}_{band.band.item()}": band for band in _by_band(data[name])}
        else:
            bands[column] = data[name]
    _check_size(int(np.prod([len(centres) for centres in axes.values()])), len(bands))
    for column, band in bands.items():
        reading.step(f"Reading {column!r}")
        cells, about = _cells(column, band.variable.transpose(*where.axes[::-1]), found.notes)
        found.layers[column] = as_raster(_compact(cells), axes, crs, about)
    return found


def _by_band(variable: "xr.DataArray") -> "xr.DataArray":
    return variable.assign_coords(band=variable["band"]).transpose("band", ...)


def _cells(name: Hashable, variable: "xr.Variable", notes: list[str]) -> tuple[Array, Any]:
    """A variable's cells as floats, and the attributes that give their unit or their classes."""
    values = valid_values(name, variable, notes)
    if is_typed_by_pandas(variable) or values.dtype.kind not in "iufb":
        codes, labels = pd.factorize(values.ravel(), sort=True)
        cells = np.where(codes < 0, np.nan, codes).reshape(values.shape)
        return cells, _classes(cells, name, dict(enumerate(map(str, labels))), True)
    cells = values.astype(float)
    known = flag_names(variable.attrs, pd.Series(cells.ravel()))
    if "class_codes" in variable.attrs:  # the raster of another study
        known = dict(zip(variable.attrs["class_codes"], variable.attrs["class_names"], strict=True))
    about = _classes(cells, name, known, bool(known))
    return cells, about or _unit(variable.attrs.get("units"))


def _classes(
    cells: Array, name: Hashable, known: Mapping[Any, str], declared: bool
) -> dict[str, Any]:
    """The attributes that list a layer's classes; empty if it holds measurements.

    Whole numbers are classes if the file says so, or if the layer is named as classes are.
    """
    said = words(name)
    if not (declared or "".join(said[:2]) in _CLASS_WORDS or _CLASS_WORDS.intersection(said)):
        return {}
    codes = np.sort(pd.unique(cells[np.isfinite(cells)]))
    if (codes % 1).any() or (len(codes) > _MOST_CLASSES and not known):
        return {}
    codes = codes.astype(int).tolist()
    names = class_labels(codes, known)
    return {"class_codes": codes, "class_names": names}


def _unit(unit: Any) -> dict[str, str]:
    return {"units": str(unit)} if unit else {}


def _column_name(layer: Hashable, file: str, n_layers: int) -> Hashable:
    """The layer's own name, or the file's if the layer has none that says anything."""
    if not (unnamed := _UNNAMED.fullmatch(str(layer))):
        return layer
    return file if n_layers == 1 else f"{file}_{unnamed[1] or layer}"


def _check_size(n_cells: int, n_layers: int) -> None:
    limits.check_raster(n_cells)
    limits.check_unpacked(4 * n_cells * n_layers)  # most layers are kept in single precision


def _compact(cells: Array) -> Array:
    """The cells in single precision if that changes none of them. Infinite ones are missing."""
    cells[np.isinf(cells)] = np.nan
    with np.errstate(over="ignore"):
        single = cells.astype("float32")
    return single if np.array_equal(single, cells, equal_nan=True) else cells
