"""NetCDF files and xarray grids: a row per cell or station that holds data, and per visit."""

import io
import math
from collections.abc import Hashable
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...._base.arrays import Array
from ...._base.errors import InputError, count, listing
from ...._study.sites.cf import (
    Placement,
    bounds_of,
    declared_crs,
    false_origin_factor,
    grid_mapping,
    placement,
)
from ...._study.sites.convert import degree_columns
from ... import limits
from ...clues.coordinates import named_pairs
from ...parts import Reading, Table
from ..stored import with_plain_types
from .classes import as_classes
from .conventions import (
    dates_of,
    decoded,
    flag_names,
    holds_dates,
    is_typed_by_pandas,
    valid_values,
)
from .levels import at_chosen_levels, is_time

if TYPE_CHECKING:
    import xarray as xr

MOST_ROWS = 5_000_000  # a small compressed grid can unfold into more rows than fit in memory


def read_netcdf(name: str, content: bytes, reading: Reading) -> Table:
    reading.step("Opening the grid")
    with open_netcdf(content) as data:
        return from_xarray(name, data, reading)


def check_rows(rows: int) -> None:
    limits.check_shape(rows, 1)
    if rows > MOST_ROWS:
        raise InputError(
            f"The grid would give {rows:,} rows; the limit is {MOST_ROWS:,}. Crop it, coarsen it, "
            "or take fewer dates."
        )


def cells_with_data(name: str, layers: list[Array], reading: Reading) -> Array:
    """Which cells have a value in any layer. Only those become rows."""
    filled = reduce(np.logical_or, (pd.notna(layer) for layer in layers))
    check_rows(rows := int(filled.sum()))
    if not rows:
        raise InputError("No cell of the grid holds a value. Check that this is the right file.")
    if rows < filled.size:
        reading.notes.append(f"{count(filled.size - rows, 'masked cell')} left out.")
    reading.parsed(name, filled.size, rows, {"masked": filled.size - rows}, "cell")
    return filled


def open_netcdf(content: bytes) -> "xr.Dataset":
    import xarray as xr

    if content.startswith(b"CDF"):
        return xr.open_dataset(io.BytesIO(content), engine="scipy", decode_cf=False)
    _require_self_contained(content)
    return xr.open_dataset(
        io.BytesIO(content), engine="h5netcdf", phony_dims="sort", decode_cf=False
    )


def _require_self_contained(content: bytes) -> None:
    """Refuse links to other files, which HDF5 allows, and arrays beyond the limits."""
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        links: dict[str, Any] = {}
        file.visititems_links(lambda name, link: links.update({name: link}))
        plain = all(isinstance(link, h5py.HardLink) for link in links.values())
        items = (file[name] for name in links if plain)
        arrays = [item for item in items if isinstance(item, h5py.Dataset)]
        if not plain or any(array.external or array.is_virtual for array in arrays):
            raise InputError("The file refers to other files. Save it as one plain NetCDF file.")
        limits.check_unpacked(sum((array.size or 0) * array.dtype.itemsize for array in arrays))
        for array in arrays:
            # An axis is loaded on opening, and a chunk is unpacked whole, however little is used.
            check_rows(max(array.shape or (0,)))
            limits.check_unpacked(math.prod(array.chunks or (0,)) * array.dtype.itemsize)


def from_xarray(name: str, data: Any, reading: Reading) -> Table:
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name=data.name or "value")
    check_rows(max(data.sizes.values(), default=0))
    data = _unragged(decoded(data))
    if grid_mapping(data) is not None and not declared_crs(data):
        reading.notes.append("The file's grid mapping was not understood, so it has no CRS.")
    if (factor := false_origin_factor(data)) != 1:
        reading.notes.append(
            f"The false easting and northing were read in the unit of the axes ({factor:g} m), as "
            "the CF conventions say. GDAL takes them for metres, and puts the grid elsewhere."
        )
    data = _without_single_levels(data)
    where = placement(data)
    dims, measured = _main_variables(data, where)
    spatial = _spatial_dims(data, dims, where)
    data = _only_variables_on(data, dims, reading)
    # Stations are as a rule measured again and again. Of a grid, one date is the usual wish.
    extra = [dim for dim in dims if dim not in spatial]
    stations = len(spatial) == 1 and (
        "featureType" in data.attrs or all(is_time(data, d) for d in extra)
    )
    data = at_chosen_levels(data, extra, ask=not stations, reading=reading)
    dims = [dim for dim in dims if dim in data.dims]
    frame = with_plain_types(_frame(name, data, dims, measured, reading))
    if where and len(spatial) > 1:  # cells that have coordinates need no numbering as well
        frame = frame.drop(columns=[dim for dim in spatial if dim not in data.variables])
    return _placed_table(name, frame, data, spatial, where, reading)


def _unragged(data: "xr.Dataset") -> "xr.Dataset":
    """The data with each station's variables repeated for its observations (CF ragged arrays)."""
    import xarray as xr

    for name, variable in data.variables.items():
        samples = variable.attrs.get("sample_dimension")
        station = variable.attrs.get("instance_dimension")
        if samples in data.dims:
            station = variable.dims[0]
            lengths = np.nan_to_num(variable.to_numpy()).astype(int)
            if lengths.min(initial=0) < 0 or lengths.sum(dtype=float) > data.sizes[samples]:
                raise InputError(f"{name!r} counts other observations than the file holds.")
            owners = np.repeat(np.arange(len(lengths)), lengths)
            rows = np.arange(len(owners))
        elif station in data.dims:
            samples = variable.dims[0]
            owners = variable.to_numpy()
            rows = np.flatnonzero(owners >= 0)
            owners = owners[rows].astype(int)
        else:
            continue
        data = data.drop_vars([name]).isel({samples: rows})
        return data.isel({station: xr.DataArray(owners, dims=[samples])})
    return data


def _without_single_levels(data: "xr.Dataset") -> "xr.Dataset":
    """The data without dimensions of length one. A grid of one row keeps both its axes."""
    where = placement(data)
    spatial = {dim for axis in (where.axes if where else ()) for dim in data[axis].dims}
    if all(data.sizes[dim] == 1 for dim in spatial):
        spatial = set()
    return data.isel({d: 0 for d, size in data.sizes.items() if size == 1 and d not in spatial})


def _main_variables(
    data: "xr.Dataset", where: Placement | None
) -> tuple[list[Hashable], list[Hashable]]:
    """The dimensions of the largest variable that has a place, and all variables that have them."""
    axes = where.axes if where else ()
    spatial = {d for axis in axes for d in data[axis].dims}
    other = bounds_of(data)
    variables = {
        name: variable
        for name, variable in data.data_vars.items()
        if name not in other and variable.ndim and spatial <= set(variable.dims)
    }
    variables = {name: v for name, v in variables.items() if name not in axes} or variables
    if not variables:
        raise InputError("The grid holds no variable. Check that this is the right file.")
    dims = max(variables.values(), key=lambda variable: variable.size).dims
    return list(dims), [name for name, v in variables.items() if set(v.dims) == set(dims)]


def _spatial_dims(
    data: "xr.Dataset", dims: list[Hashable], where: Placement | None
) -> list[Hashable]:
    """The dimensions that place a row. Unnamed axes are stored last; a series has only its time."""
    if where:
        return [dim for dim in dims if any(dim in data[axis].dims for axis in where.axes)]
    timeless = [dim for dim in dims if not is_time(data, dim)]
    numeric = [dim for dim in timeless if data[dim].dtype.kind in "iuf"]
    return numeric[-2:] or timeless[:1] or dims[:1]


def _only_variables_on(data: "xr.Dataset", dims: list[Hashable], reading: Reading) -> "xr.Dataset":
    """Only the variables that have a value for each row."""
    other = [name for name, v in data.variables.items() if not v.ndim or set(v.dims) - {*dims}]
    bounds = bounds_of(data)
    if lost := [n for n in other if n in data.data_vars and data[n].ndim and n not in bounds]:
        reading.notes.append(f"{listing(lost)} are not on the grid, and were left out.")
    return data.drop_vars(other)


def _frame(
    grid: str, data: "xr.Dataset", dims: list[Hashable], measured: list[Hashable], reading: Reading
) -> pd.DataFrame:
    import xarray as xr

    names = [*dims, *(name for name, v in data.variables.items() if v.ndim and name not in dims)]
    sizes = {dim: data.sizes[dim] for dim in dims}
    cells = math.prod(sizes.values())
    limits.check_shape(cells, len(names))
    limits.check_unpacked(cells * sum(getattr(data[n].dtype, "itemsize", 8) for n in names))
    layers = {}
    for name in names:
        reading.step(f"Reading {name!r}")
        variable = data[name].variable
        values = _values(name, variable, name in dims, reading.notes)
        layers[name] = xr.Variable(variable.dims, values).set_dims(sizes).to_numpy()  # a view
    filled = cells_with_data(grid, [layers[name] for name in measured], reading)
    frame = pd.DataFrame({name: layer[filled] for name, layer in layers.items()})
    for name in names[len(dims) :]:
        if flags := flag_names(data[name].attrs, frame[name]):
            frame[name] = as_classes(frame[name], flags, reading.notes)
    return frame.astype({n: data[n].dtype for n in names if is_typed_by_pandas(data[n].variable)})


def _values(name: Hashable, variable: "xr.Variable", is_axis: bool, notes: list[str]) -> Array:
    if is_typed_by_pandas(variable):
        return np.asarray(variable.data, dtype=object)
    complete = is_axis and variable.dtype.kind != "S"  # an axis has no missing values
    values = variable.to_numpy() if complete else valid_values(name, variable, notes)
    if values.dtype.kind == "M" or not holds_dates(variable):
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    if (dates := dates_of(values, variable.attrs)) is None:
        notes.append(f"{name!r} was kept as numbers, in {variable.attrs.get('units')!r}.")
        return values
    if dates.note:
        notes.append(dates.note)
    return dates.values.reshape(values.shape)


def _placed_table(
    name: str,
    frame: pd.DataFrame,
    data: "xr.Dataset",
    spatial: list[Hashable],
    where: Placement | None,
    reading: Reading,
) -> Table:
    """The table, with what the file says of its labels, its axes and its CRS."""
    ids = [n for n in frame if n in data.variables and "cf_role" in data[n].attrs] + spatial
    key = next((n for n in ids if frame[n].is_unique), None) if len(spatial) == 1 else None
    grid: dict[Any, Array] = {}
    if len(spatial) == 2 and all(
        dim in frame and frame[dim].dtype.kind in "iuf" for dim in spatial
    ):
        grid = {dim: data[dim].to_numpy().astype(float) for dim in spatial}
    axes: tuple[Hashable, ...] | None = where.axes if where else None
    if grid and not where and not named_pairs(list(frame.columns)):
        axes = tuple(spatial[::-1])  # unnamed axes are stored as row, column
    if where and where.factor != 1:
        reading.notes.append(f"{listing(where.axes)} were converted to the unit of their CRS.")
        frame[list(where.axes)] = frame[list(where.axes)].astype(float) * where.factor
        grid = {dim: v * where.factor if dim in where.axes else v for dim, v in grid.items()}
    if where and where.degrees and degree_columns(where.axes) != where.axes:
        others = frame.columns.drop(list(where.axes))
        axes = tuple(
            f"{word} (axis)" if word in others else word for word in ("longitude", "latitude")
        )
        renamed = dict(zip(where.axes, axes, strict=True))
        frame = frame.rename(columns=renamed)
        grid = {renamed.get(dim, dim): along for dim, along in grid.items()}
    full_axes = {dim: along.tolist() for dim, along in grid.items()} or None
    return Table(name, frame, grid=full_axes, key=key, axes=axes, crs=where.crs if where else "")
