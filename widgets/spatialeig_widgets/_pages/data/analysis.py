"""The roles of the columns, and their pictures."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig.plots import Plot

# The ids and the coordinates follow from "Where".
FREE_ROLES = ("response", "species", "covariate", "time", "group", "exposure", "trials", "unused")
_MOST_CANDIDATES = 12  # whose histograms are shown


@dataclass(frozen=True, eq=False)
class Portrait:
    study: se.Study
    column: Any
    histogram: Plot | None = None
    map: Plot | None = None
    numeric: bool = True
    mapped: se.Study | None = None  # the rows that have a value
    candidates: tuple[tuple[Any, Plot], ...] = ()  # for the response, while that is a guess


def portrait(study: se.Study, column: Any) -> Portrait:
    if column not in study.table:
        return Portrait(study, None)
    values = study.table[column]
    title = str(column)
    found = Portrait(study, column, numeric=values.dtype.kind in "iuf")
    with suppress(se.InputError):  # a column that is nearly empty has no picture
        found = replace(found, histogram=se.plots.histogram(values, title))
        known = study.dropna([column])
        values = known.table[column]
        if values.dtype.kind == "M":
            values = (values - values.min()).dt.days
            title += " (days from the first)"
            found = replace(found, numeric=True)
        elif not found.numeric:  # ranked as the bars are, so that the colours agree
            values = values.astype(str)
            values = pd.Series(values.value_counts().index.get_indexer(values), values.index)
        found = replace(found, map=se.plots.site_map(values, known.coords, title), mapped=known)
    return found


def roles(study: se.Study) -> dict[Any, tuple[str, str]]:
    """Each column's role and the reason. A study that was not read from files gives no reasons."""
    return dict(study.with_roles({}).roles)


def candidates(study: se.Study) -> tuple[tuple[Any, Plot], ...]:
    """The likeliest of the columns that might be the response, each with its histogram."""
    found = []
    for name in study.response_candidates[:_MOST_CANDIDATES]:
        with suppress(se.InputError):
            histogram = se.plots.histogram(study.table[name], str(name))
            x = replace(histogram.x, label="")  # its button names it
            y = replace(histogram.y, label="")
            found.append((name, replace(histogram, title="", x=x, y=y)))
    return tuple(found)
