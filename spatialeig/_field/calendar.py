"""The dates for which a model makes maps and totals."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._study.roles import is_named_year
from .._study.study import time_columns
from .specification import Specification
from .spelling import as_sampled

_MOST_DATES = 40  # that get a map each unasked; a survey with more has dates of days, not of years


@dataclass(frozen=True, eq=False)
class Calendar:
    of_samples: pd.Series  # under the name of its column
    periods: tuple[pd.Series, ...] = ()  # the terms and groups that a date settles, as its year

    @classmethod
    def of(cls, specification: Specification) -> "Calendar | None":
        """The model's dates; or, if it has none, a year that is one of its terms or groups."""
        setting = specification.setting
        design = setting.design
        columns = [design.table[name] for name in design.inputs]
        for grouping in specification.structure.groups:
            if grouping.labels is not None:
                columns += [column for _, column in grouping.labels.items()]
        declared = [name for study in setting.samples.studies for name in time_columns(study)]
        dates = setting.samples.dates
        labels = None if dates is None else dates.labels
        declared += [] if labels is None else list(labels)
        times = [one for one in columns if one.name in declared or is_named_year(one.name)]

        # Only the default field uses a study's dates. Any other would map them all alike.
        if specification.structure.dates is None or labels is None or labels.shape[1] > 1:
            return cls(times[0]) if times else None
        own = labels.iloc[:, 0]
        others = [one for one in times if one.name != own.name]
        return cls(own, tuple(one for one in others if one.groupby(own.array).nunique().max() == 1))

    @property
    def name(self) -> Hashable:
        return self.of_samples.name

    def with_periods(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table that has the dates, with any column of their periods that it lacks."""
        if self.name not in table:
            return table
        table = table.copy()
        for period in self.periods:
            if period.name not in table:
                table[period.name] = self._period_of(table[self.name], period)
        return table

    def _period_of(self, dates: pd.Series, period: pd.Series) -> pd.Series:
        """The calendar year, if that is what the period is; or else as in the samples."""
        sampled = self.of_samples
        if sampled.dtype.kind == "M" and np.array_equal(period, sampled.dt.year):
            return dates.dt.year
        found = dates.map(period.groupby(sampled.array).first())
        if found.hasnans:
            raise InputError(
                f"The {period.name!r} of a date that was not sampled is not known. Give it too."
            )
        return found

    def dates(self, asked: Any = None) -> tuple[pd.Index, list[str]]:
        """Those asked for, or else the sampled ones; and a note if those were too many."""
        if asked is not None:
            dates = pd.Index(asked if np.ndim(asked) else [asked], name=self.name)
            if not len(dates) or dates.hasnans or dates.has_duplicates:
                raise InputError("Give the dates as a list, with each of them once.")
            return pd.Index(as_sampled(dates.to_series(), self.of_samples)), []
        sampled = pd.Index(self.of_samples.drop_duplicates().sort_values().tolist(), name=self.name)
        if len(sampled) <= _MOST_DATES:
            return sampled, []
        picked = np.linspace(0, len(sampled) - 1, _MOST_DATES).round().astype(int)
        return sampled[picked], [
            f"Of the {len(sampled):,} sampled dates, {_MOST_DATES} are shown, evenly spread."
        ]
