"""Names beside the sites of any plot."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, positive
from ._spec import (
    MOST_NAMED_ROWS,
    Layer,
    Plot,
    labels,
    numbered,
    shortened,
)

_FONT = 9.5  # pixels
_LIFT = 10  # pixels above a point, so that the name does not hide it
_LONGEST = 20  # characters


def labelled(plot: Plot, names: Iterable[Hashable], width: float = 600) -> Plot:
    """The same plot with its sites named, as far as there is room. Ringed sites come first.

    Parameters
    ----------
    plot
        A map or a scatterplot of sites.
    names
        One for each site, in the order of the rows, such as `study.table.index`.
    width
        How many pixels wide the plot will be. A wider one has room for more names.

    Returns
    -------
    A `Plot`, whose caption says if some sites have no name.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("sids")
    >>> births = se.plots.site_map(study.table["BIR74"], study)
    >>> "Ashe" in se.plots.labelled(births, study.table.index, 5000).layers[-1].texts
    True
    """
    marks = [_places(layer) for layer in plot.layers[::-1] if layer.items == "site"]
    if not marks or len(plot.y.ticks or ()) > MOST_NAMED_ROWS:  # a tree names its tips already
        return plot
    rows, x, y = (np.concatenate(part) for part in zip(*marks, strict=True))
    texts = [shortened(str(name), _LONGEST) for name in names]
    if rows.max() >= len(texts):
        raise InputError(f"{len(texts)} names are too few. Give one for each site, in row order.")

    # In pixels. A name reaches half its width to either side, and a letter is 0.6 of the font wide.
    height = positive("width", width) / (plot.shape or 1.5)
    across = (x - plot.x.low) / (plot.x.high - plot.x.low) * width
    up = (y - plot.y.low) / (plot.y.high - plot.y.low) * height
    reach = 0.3 * _FONT * np.array([len(texts[row]) for row in rows]) + 2
    across = across.clip(reach, width - reach)  # a name at the edge moves inwards

    # Take the topmost mark that is still free, and rule out those that its name would cover.
    kept = []
    free = np.ones(len(rows), bool)
    while free.any():
        at = int(free.argmax())
        kept.append(at)
        clear_across = np.abs(across - across[at]) > reach + reach[at]
        clear_up = np.abs(up - up[at]) > _FONT + 2
        free &= (clear_across | clear_up) & (rows != rows[at])

    is_area = any(layer.mark in ("polygons", "boxes") for layer in plot.layers)
    x = plot.x.low + across / width * (plot.x.high - plot.x.low)
    named = [texts[row] for row in rows[kept]]
    layer = labels(x[kept], y[kept], named, _FONT, lift=0 if is_area else _LIFT)
    caption = plot.caption
    if len(kept) < len(texts):
        caption = f"{caption} There is room for {len(kept):,} of {len(texts):,} names.".strip()
    return replace(
        plot, layers=[*plot.layers, numbered(layer, "site", rows[kept])], caption=caption
    )


def _places(layer: Layer) -> tuple[Array, Array, Array]:
    """Each mark's site and middle, the topmost first; of a polygon, that of its widest ring."""
    data = layer.data
    x = (data["x"] + data.get("x2", data["x"])) / 2
    y = (data["y"] + data.get("y2", data["y"])) / 2
    if layer.mark != "polygons":
        return data.get("item", np.arange(len(x)))[::-1], x[::-1], y[::-1]
    starts = np.r_[0, data["end"][:-1]]
    low, high = (edge.reduceat(np.c_[x, y], starts) for edge in (np.minimum, np.maximum))
    largest_first = np.argsort(-np.prod(high - low, axis=1), kind="stable")
    x, y = ((low + high) / 2)[largest_first].T
    return data["owner"][largest_first], x, y
