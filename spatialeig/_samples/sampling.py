"""What a study sampled, in one line."""

import numpy as np
import pandas as pd

from .._base.errors import count
from .._base.hooks import provides
from .._study.sites.points import PointSites
from .._study.study import Study
from .grouping import Grouping
from .samples import Samples


@provides("Study.sampling")
def sampling(study: Study) -> str:
    samples = Samples.of(study).located()
    samples = samples.grouped(dates=False if study.date_column is None else None)
    places = Grouping.of(samples.sites)
    parts = [count(len(samples), "sample")]
    if samples.dates is not None:
        parts += _in_time(samples.dates, places)
    elif places.repeats:
        parts.append(count(len(places), places.name))
    parts += [_grouped(group, samples.groups) for group in samples.groups]
    return ", ".join(parts)


def _in_time(dates: Grouping, places: Grouping) -> list[str]:
    """How many dates there are, and whether the places were visited again."""
    unit = _unit(dates)
    span = count(len(dates), unit)
    if unit == "date" and isinstance(dates.sites, PointSites) and dates.sites.dates is not None:
        n_years = pd.DatetimeIndex(dates.sites.dates).year.nunique()
        span += f" in {n_years:,} years" if n_years > 1 else ""
    n_visits = len(np.unique(places.codes * len(dates) + dates.codes))
    if n_visits == len(places):
        return [span, "no place visited again" if unit == "date" else f"new places each {unit}"]
    if n_visits == len(places) * len(dates):
        return [span, f"the same {count(len(places), 'place')} each {unit}"]
    return [span, f"{count(len(places), 'place')} with repeat visits"]


def _unit(dates: Grouping) -> str:
    """What one of the dates is called."""
    unit = dates.sites.unit if isinstance(dates.sites, PointSites) else ""
    return unit.removesuffix("s") if unit in ("years", "months", "weeks") else "date"


def _grouped(group: Grouping, groups: tuple[Grouping, ...]) -> str:
    """Such as "24 groups by plot within farm"."""
    outers = [other for other in groups if other is not group and group.lies_within(other)]
    within = f" within {max(outers, key=len).name}" if outers else ""
    return f"{count(len(group), 'group')} by {group.name}{within}"
