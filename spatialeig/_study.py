"""A study: a table of samples, and where they were taken."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ._design import require_columns, require_table
from ._display import Printable
from ._errors import InputError, count, listing
from ._labels import match
from ._sites import as_sites


@dataclass(frozen=True, repr=False, eq=False)
class Study(Printable):
    """A table with a row per sample, and the samples' coordinates under the same labels.

    `responses` and `covariates` name the columns that the pages offer first.
    """

    table: pd.DataFrame
    coords: Any
    name: str = "study"
    responses: tuple[Hashable, ...] = ()
    covariates: tuple[Hashable, ...] = ()
    credit: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        table = require_table(self.table)
        if table.index.has_duplicates:
            repeated = listing(table.index[table.index.duplicated()].unique())
            raise InputError(f"The row labels {repeated} repeat. Give each row its own label.")
        for role in ("responses", "covariates"):
            object.__setattr__(self, role, tuple(getattr(self, role)))
            require_columns(table, getattr(self, role))
        object.__setattr__(self, "coords", _labelled_like(self.coords, table))

    def dropna(self, columns: Iterable[Hashable] | None = None) -> "Study":
        """The study without the rows that lack a value in these columns. A note names them."""
        names = list(self.table.columns if columns is None else columns)
        names = [columns] if isinstance(columns, str) else names
        require_columns(self.table, names)
        gaps = self.table[names].isna()
        dropped = gaps.any(axis=1).to_numpy()
        if not dropped.any():
            return self
        note = (
            f"{count(int(dropped.sum()), 'row')} dropped for missing "
            f"{listing(gaps.columns[gaps.any()])}: {listing(self.table.index[dropped], 20)}."
        )
        if dropped.sum() > len(dropped) - 3:
            raise InputError(f"Too few rows are complete. {note} Use other columns.")
        coords = self.coords.take(np.flatnonzero(~dropped))
        return replace(self, table=self.table[~dropped], coords=coords, notes=(*self.notes, note))

    def plot(self, ax: Any = None, column: Hashable | None = None) -> Any:
        """Map a numeric column, by default the first response."""
        from . import plots

        if column is None:
            column = next(iter((*self.responses, *self.table.select_dtypes("number"))), None)
        require_columns(self.table, [column])
        study = self.dropna([column])
        return plots.site_map(study.table[column], study.coords, str(column)).draw(ax)

    def _headline(self) -> str:
        rows, columns = self.table.shape
        size = f"Study {self.name!r}: {count(rows, 'site')}, {count(columns, 'column')}"
        return "\n".join(filter(None, [size, self.credit]))

    def _table(self) -> pd.DataFrame:
        return self.table.iloc[:5, :8]


def _labelled_like(coords: Any, table: pd.DataFrame) -> Any:
    sites = as_sites(coords)
    if not sites.by_label:
        if len(sites) != len(table):
            raise InputError(
                f"The table has {len(table)} rows and the coordinates {len(sites)}. Match them."
            )
        if getattr(sites, "polygons", None) is not None:
            import geopandas

            return geopandas.GeoSeries(list(coords), table.index)
        return pd.DataFrame(sites.points, table.index, list(sites.axes))  # type: ignore[attr-defined]
    if sites.labels.equals(table.index):
        return coords
    rows = match(table.index, sites.labels, ("the table", "the coordinates"))
    return coords.take(rows).set_axis(table.index)
