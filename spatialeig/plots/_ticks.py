"""Ticks for axes whose positions are not the values to show: dates, and logarithms."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from ._spec import Axis

_MOST_DATES = 4  # their texts are long


def date_ticks(dates: Array, along: Array) -> tuple[tuple[float, str], ...]:
    """A few round dates, in the coarsest calendar unit that gives two. `dates` lie at `along`."""
    for unit in "YMDhms":
        first = dates.min().astype(f"datetime64[{unit}]")
        last = dates.max().astype(f"datetime64[{unit}]")
        if last - first >= 2:
            break
    step = int(np.ceil((last - first).astype(int) / _MOST_DATES))
    ticks = np.arange(first + 1, last + 1, step)

    order = np.argsort(along)
    positions = np.interp(_seconds(ticks), _seconds(dates)[order], along[order])
    if unit == "h":  # "14:00", not "14"
        ticks = ticks.astype("datetime64[m]")
    texts = [str(tick).split("T")[-1] for tick in ticks]  # a time of day goes without its date
    return tuple(zip(positions.tolist(), texts, strict=True))


def _seconds(dates: Array) -> Array:
    return dates.astype("datetime64[s]").astype(float)


def log_ticks(axis: Axis, multiples: Sequence[int], style: str) -> tuple[tuple[float, str], ...]:
    """These multiples of the powers of ten, on an axis of log₁₀ values. `style` formats them."""
    powers = range(int(axis.low) - 1, int(axis.high) + 1)
    values = [multiple * 10.0**power for power in powers for multiple in multiples]
    ticks = [(float(np.log10(value)), format(value, style)) for value in values]
    return tuple((at, text) for at, text in ticks if axis.low <= at <= axis.high)
