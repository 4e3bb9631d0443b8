"""What the coordinates do not tell of repeat visits: their dates, and which share a place."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .._study.sites.base import Sites
from .._study.sites.times import time_sites
from .design import per_row


class Visits(NamedTuple):
    """A value per row of the table, or None."""

    groups: Array | None = None  # numbers from 0; each gets a level
    dates: Array | None = None  # along a line


def place_numbers(given: Any, table: pd.DataFrame) -> Array | None:
    """None if no two rows share a label, since each row has a level of its own anyway."""
    codes, labels = pd.factorize(pd.Series(per_row(given, table, "the places")))
    if (absent := codes < 0).any():
        raise InputError(f"Rows {listing(table.index[absent])} have no place. Give each row one.")
    if len(labels) == 1:
        raise InputError("All rows have the same place. Name another column, or none.")
    return codes if len(labels) < len(codes) else None


def date_line(given: Any, table: pd.DataFrame, sites: Sites) -> Array | None:
    """None if all rows have the same date."""
    if sites.kind == "time":
        raise InputError(
            "The coordinates are times already. Leave out the dates; if there are several series, "
            "say with places= which rows belong to each."
        )
    values = pd.Series(per_row(given, table, "the dates"), table.index)
    try:
        line = time_sites(values).points[:, 0]
    except InputError as error:
        if values.hasnans:
            raise
        raise InputError(
            "The dates must be numbers, dates, or text such as 2024-01-31. Put labels, such as "
            "seasons, in the formula instead."
        ) from error
    return line if np.ptp(line) else None
