"""The correlogram's Dataset. It has its own module so that xarray is imported when needed."""

from typing import Any

import xarray as xr


class Correlogram(xr.Dataset):
    """An xarray Dataset whose `plot` draws the correlogram with its null envelope."""

    __slots__ = ()

    def plot(self, ax: Any = None) -> Any:  # type: ignore[override]
        from .. import plots

        return plots.correlogram(self).draw(ax)
