"""The correlogram's Dataset. It has its own module so that xarray is imported when needed."""

from typing import Any

import xarray as xr

from .._base import hooked


class Correlogram(xr.Dataset):
    """An xarray Dataset whose `plot` draws the correlogram with its null envelope."""

    __slots__ = ()

    def plot(self, ax: Any = None) -> Any:  # type: ignore[override]
        return hooked("Correlogram.plot", self, ax)
