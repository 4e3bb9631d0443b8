"""The correlogram's Dataset. It has its own module so that xarray is imported when needed."""

from typing import TYPE_CHECKING

import xarray as xr

from .._base.display import dataset_html
from .._base.hooks import hooked

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Correlogram(xr.Dataset):
    """An xarray Dataset whose `plot` draws the correlogram with its null envelope."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return dataset_html("Correlogram", self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":  # type: ignore[override]
        """Draw the tested statistic by distance, with its null envelope.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default, those of a new figure.

        Returns
        -------
        The Axes.

        Examples
        --------
        >>> import spatialeig as se
        >>> from matplotlib.figure import Figure
        >>> study = se.datasets.load("mite")
        >>> se.correlogram("WatrCont", study).plot(Figure().subplots()).get_ylabel()
        "Moran's I"
        """
        return hooked("Correlogram.plot", self, ax)
