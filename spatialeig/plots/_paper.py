"""The figure that reports a filter."""

from dataclasses import replace

from .._base.errors import whole
from .._filter.result import SpatialFilter
from ._charts import residual_correlogram, selection_path
from ._maps import filter_maps, vector_map
from ._spec import Plot


def panels(fit: SpatialFilter, vectors: int = 6) -> list[Plot]:
    """What `fit.plot()` draws: three maps, the correlogram, the path and the selected vectors.

    Parameters
    ----------
    fit
        A result of `spatial_filter`.
    vectors
        The most vectors to show, in their order of entry. The caption says if there are more.

    Returns
    -------
    A list of `Plot` with captions, for `draw` or `save`.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"), method=[4])
    >>> se.plots.panels(fit)[-1].caption
    "The selected vector, with its Moran's I."
    """
    shown = fit.selected[: whole("vectors", vectors)]
    total = len(fit.selected)
    which = "The" if len(shown) == total else f"The first {len(shown)} of the {total:,}"
    caption = f"{which} selected vectors, in order of entry, each with its Moran's I."
    if total == 1:
        caption = "The selected vector, with its Moran's I."
    maps = [replace(vector_map(fit.basis, number), caption=caption) for number in shown]
    return [*filter_maps(fit), residual_correlogram(fit), selection_path(fit), *maps]
