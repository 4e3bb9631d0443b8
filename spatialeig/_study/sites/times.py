"""Dates as positions on a line, in the calendar unit that they were sampled by."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array, frozen
from ..._base.errors import InputError, listing
from ..._base.labels import numbers
from .points import PointSites


def as_times(times: Any) -> pd.DataFrame:
    """One column of numbers or dates, marked as time. Text must be ISO dates."""
    if isinstance(times, pd.DataFrame):
        if times.shape[1] != 1:
            raise InputError(f"Times are one column, not {times.shape[1]}. Pass that column.")
        times = times.iloc[:, 0]
    series = times if isinstance(times, pd.Series) else pd.Series(times)
    if isinstance(series.dtype, pd.CategoricalDtype):  # years stay numbers
        series = series.astype(object).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    elif series.dtype.kind not in "iufmM":
        try:
            series = pd.to_datetime(series, format="ISO8601")
        except (ValueError, TypeError) as error:
            raise InputError(
                "Times must be numbers, dates, or text such as 2024-01-31. In Python, se.read "
                "understands local spellings."
            ) from error
    frame = series.to_frame("time" if series.name is None else series.name)
    frame.attrs = {**times.attrs, "time": True} if isinstance(times, pd.Series) else {"time": True}
    return frame


def holds_times(coords: Any) -> bool:
    """Whether it is one column of dates or durations, or one that is marked as time."""
    if isinstance(coords, pd.DataFrame):
        return coords.shape[1] == 1 and holds_times(coords.iloc[:, 0])
    kind = getattr(coords, "dtype", None)
    marked = isinstance(coords, pd.Series) and coords.attrs.get("time", False)
    return marked or isinstance(kind, pd.PeriodDtype) or getattr(kind, "kind", "") in ("m", "M")


def time_sites(times: Any) -> PointSites:
    """Sites along a line, from numbers or dates."""
    by_label = isinstance(times, pd.Series | pd.DataFrame)
    frame = as_times(times)
    series = frame.iloc[:, 0]
    name = str(frame.columns[0])
    dates = None
    if series.hasnans:
        raise InputError(f"Rows {listing(series.index[series.isna()])} have no time. Drop them.")
    if series.dtype.kind == "M":
        position, unit = _calendar_position(pd.DatetimeIndex(series))
        dates = pd.DatetimeIndex(series).tz_localize(None).to_numpy()
    elif series.dtype.kind == "m":
        position = (series / pd.Timedelta(days=1)).to_numpy()
        unit = "days"
    else:
        position = numbers(series, "the times")
        plural = name.lower().rstrip("s") + "s"
        named = plural in ("years", "months", "weeks", "days", "hours")
        unit = frame.attrs.get("unit", plural if named else "")
    points = frozen(np.array(position, dtype=float)[:, None])
    return PointSites(points, series.index, by_label, (name,), "time", unit, dates=dates)


def later_times(times: Any, like: PointSites) -> PointSites:
    """New dates on the scale of a series of dates, between its steps if need be."""
    new = time_sites(times)
    if new.dates is None:
        raise InputError("The series has dates, so the new times must be dates too.")
    known = like.dates.astype("datetime64[s]").astype(float)
    wanted = new.dates.astype("datetime64[s]").astype(float)
    along = like.points[:, 0]
    # Interpolated between the known dates; beyond them, continued at their mean pace.
    order = np.argsort(known)
    seconds_beyond = wanted - wanted.clip(known.min(), known.max())
    beyond = seconds_beyond * np.ptp(along) / np.ptp(known)
    position = np.interp(wanted, known[order], along[order]) + beyond
    return replace(new, points=position[:, None], unit=like.unit)


def _calendar_position(dates: pd.DatetimeIndex) -> tuple[Array, str]:
    """Each date's number in the coarsest calendar unit that tells them apart, and that unit.

    Months differ in length, and so do days when the clocks change; their numbers do not.
    """
    wall = dates.tz_localize(None)
    if (wall - wall.normalize()).nunique() > 1:
        return ((dates - dates.min()) / pd.Timedelta(hours=1)).to_numpy(), "hours"
    if wall.day.nunique() > 1 and not wall.is_month_end.all():
        return (wall - wall.min()).days.to_numpy(), "days"
    if wall.month.nunique() > 1:
        return (12 * wall.year + wall.month).to_numpy(), "months"
    return wall.year.to_numpy(), "years"
