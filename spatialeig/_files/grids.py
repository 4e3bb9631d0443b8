"""NetCDF files and xarray grids: a row per cell that holds data."""

import io
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, count, listing
from . import limits
from .parts import Reading, Table

MOST_ROWS = 5_000_000
_CF_NAMES = {"degrees_east": "longitude", "degrees_north": "latitude"}


def read_netcdf(name: str, content: bytes, reading: Reading) -> Table:
    with open_netcdf(content) as data:
        return from_xarray(name, data, reading)


def check_cells(rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"The grid has {rows:,} cells; the limit is {MOST_ROWS:,}. Crop it or coarsen it first."
        )
    limits.check_shape(rows, columns)


def without_masked(frame: pd.DataFrame, variables: list[Any], reading: Reading) -> pd.DataFrame:
    masked = frame[variables].isna().all(axis=1)
    if masked.any():
        reading.notes.append(f"{count(int(masked.sum()), 'masked cell')} left out.")
    return frame[~masked].reset_index(drop=True)


def open_netcdf(content: bytes) -> Any:
    import xarray as xr

    if content.startswith(b"CDF"):
        return xr.open_dataset(io.BytesIO(content), engine="scipy")
    _require_self_contained(content)
    return xr.open_dataset(io.BytesIO(content), engine="h5netcdf", phony_dims="sort")


def _require_self_contained(content: bytes) -> None:
    """HDF5 lets a variable's values live in any other file on the machine."""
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


def from_xarray(name: str, data: Any, reading: Reading) -> Table:
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name=data.name or "value")
    data = data.squeeze(drop=True)
    if not data.data_vars:
        raise InputError("The grid holds no variable. Check that this is the right file.")
    named = [v for key, v in data.data_vars.items() if not str(key).endswith(("bnds", "bounds"))]
    dims = max(named or data.data_vars.values(), key=lambda variable: variable.size).dims
    if not 1 <= len(dims) <= 2:
        raise InputError(
            f"The variables have the dimensions {listing(dims)}. A study needs one or two: pick "
            "one date or depth first, with data.sel(…)."
        )
    kept = [key for key, variable in data.data_vars.items() if set(variable.dims) == set(dims)]
    if other := [key for key in data.data_vars if key not in kept and data[key].ndim]:
        reading.notes.append(f"{listing(other)} are not on the grid, and were left out.")
    limits.check_shape(data[kept[0]].size, len(kept))
    renamed = {
        key: _CF_NAMES[unit]
        for key, axis in data.coords.items()
        if (unit := axis.attrs.get("units")) in _CF_NAMES and not str(key).lower().startswith("l")
    }
    dims = [renamed.get(dim, dim) for dim in dims]
    data = data[kept].rename(renamed)
    frame = data.to_dataframe(dims).reset_index()
    frame = without_masked(frame, kept, reading)
    if len(dims) == 1:
        return Table(name, frame, key=dims[0] if frame[dims[0]].is_unique else None)
    if any(frame[dim].dtype.kind not in "iuf" for dim in dims):
        raise InputError(f"The axes {listing(dims)} are not both numeric. Pick one date or name.")
    axes = {dim: np.asarray(data[dim], dtype=float).tolist() for dim in dims}
    return Table(name, frame, grid=axes)
