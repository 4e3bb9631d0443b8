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

_MOST_DATES = 40  # that get a map each unasked; a survey with more has dates of days, not of years


@dataclass(frozen=True, eq=False)
class Calendar:
    of_samples: pd.Series  # under the name of its column

    @classmethod
    def of(cls, specification: Specification) -> "Calendar | None":
        """The model's dates; or, if it has none, a year that is one of its terms or groups."""
        setting = specification.setting
        dates = setting.samples.dates
        if dates is not None and dates.labels is not None and dates.labels.shape[1] == 1:
            return cls(dates.labels.iloc[:, 0])
        design = setting.design
        columns = [design.table[name] for name in design.inputs]
        for grouping in specification.structure.groups:
            if grouping.labels is not None:
                columns += [column for _, column in grouping.labels.items()]
        declared = [name for study in setting.samples.studies for name in time_columns(study)]
        for column in columns:
            if column.name in declared or is_named_year(column.name):
                return cls(column)
        return None

    @property
    def name(self) -> Hashable:
        return self.of_samples.name

    def dates(self, asked: Any = None) -> tuple[pd.Index, list[str]]:
        """Those asked for, or else the sampled ones; and a note if those were too many."""
        if asked is not None:
            dates = pd.Index(asked if np.ndim(asked) else [asked], name=self.name)
            if not len(dates) or dates.hasnans or dates.has_duplicates:
                raise InputError("Give the dates as a list, with each of them once.")
            if self.of_samples.dtype.kind == "M" and dates.dtype.kind not in "iufM":
                dates = pd.to_datetime(dates, format="ISO8601")
            return dates, []
        sampled = pd.Index(self.of_samples.drop_duplicates().sort_values().tolist(), name=self.name)
        if len(sampled) <= _MOST_DATES:
            return sampled, []
        picked = np.linspace(0, len(sampled) - 1, _MOST_DATES).round().astype(int)
        return sampled[picked], [
            f"Of the {len(sampled):,} sampled dates, {_MOST_DATES} are shown, evenly spread."
        ]
