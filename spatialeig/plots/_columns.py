"""A first look at one column."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.types import Values
from ._spec import (
    BLUE,
    Axis,
    Plot,
    Scale,
    spans,
    with_values,
)
from ._ticks import date_ticks

_MOST_BARS = 12  # of categories, whose names must stay readable


def histogram(values: Values, title: str = "") -> Plot:
    """How a column's values are spread. Categories get a bar each, the commonest first.

    Parameters
    ----------
    values
        Numbers, dates or categories. Missing ones are not counted.
    title
        The column's name.

    Returns
    -------
    A `Plot` of the number of rows.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.plots.histogram([1, 2, 2, 5], "eggs").title
    'eggs'
    """
    known = pd.Series(values).replace([np.inf, -np.inf], np.nan).dropna()
    if known.empty:
        raise InputError("There is no value to draw. Choose a column that is not empty.")
    if known.dtype.kind not in "iufM":
        return _categories(known.astype(str), title)
    dates = pd.DatetimeIndex(known).tz_localize(None) if known.dtype.kind == "M" else None
    numbers = known.to_numpy(float) if dates is None else dates.asi8.astype(float)
    low = numbers.min()
    high = numbers.max()
    whole = bool((numbers % 1 == 0).all())
    bins = int(np.clip(2 * len(numbers) ** (1 / 3), 5, 40))  # the Rice rule
    if whole and dates is None:  # or some bars would span more whole numbers than others
        step = 1 if high - low < 25 else np.ceil((high - low + 1) / bins)
        edges = low - 0.5 + step * np.arange((high - low) // step + 2)
    else:
        edges = np.linspace(low, max(high, low + 1e-9 * abs(low)), bins + 1)
    counts = np.histogram(numbers, edges)[0]
    gap = 0.03 * (edges[1] - edges[0])
    x = Axis.around(title or "value", edges, margin=0.02, whole=whole)
    if dates is not None:
        x = replace(x, ticks=date_ticks(dates.to_numpy(), numbers) if high > low else ())
    bars = spans("boxes", edges[:-1] + gap, 0, edges[1:] - gap, counts, colour=BLUE)
    bars = replace(bars, data={name: part[counts > 0] for name, part in bars.data.items()})
    return Plot(title, x, Axis("rows", 0, 1.05 * counts.max(), whole=True), [bars])


def _categories(known: pd.Series, title: str) -> Plot:
    counts = known.value_counts()
    shown = counts.iloc[:_MOST_BARS]
    rank = np.arange(len(shown), dtype=float)
    bars = spans("boxes", 0, rank - 0.4, shown.to_numpy(float), rank + 0.4)
    ticks = tuple((float(at), name[:24]) for at, name in enumerate(shown.index))
    if len(shown) < len(counts):
        title += f" (the commonest {len(shown)} of {len(counts):,})"
    return Plot(
        title,
        Axis("rows", 0, 1.05 * shown.max(), whole=True),
        Axis("", len(shown) - 0.4, -0.6, ticks=ticks),
        [with_values(bars, rank)],
        scale=Scale.of(np.arange(len(counts)), False),
    )
