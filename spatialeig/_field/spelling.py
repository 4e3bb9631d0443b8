"""A column of the new places, spelled as that of the samples is."""

import pandas as pd

from .._base.errors import InputError, listing
from .._study.sites.times import as_times


def as_sampled(new: pd.Series, sampled: pd.Series, is_amount: bool = False) -> pd.Series:
    """The new values in the type of the sampled ones, so that equal ones compare as equal.

    A CSV file holds dates as text, and a grid holds categories as text.
    """
    if new.hasnans:
        raise InputError(
            f"Missing values in {new.name!r} at the new places {listing(new.index[new.isna()])}. "
            "Fill them in, or leave those places out."
        )
    if sampled.dtype.kind == "M":
        return _as_dates(new, sampled)
    if is_amount:
        return _as_amounts(new)
    is_known = new.isin(sampled.unique())
    if is_known.all():
        return new
    by_text = {str(level): level for level in sampled.unique()}
    matched = [by_text.get(str(value), value) for value in new]
    return new.astype(object).where(is_known, pd.array(matched, object)).infer_objects()


def _as_amounts(new: pd.Series) -> pd.Series:
    new = new.astype(object).infer_objects() if new.dtype.kind == "O" else new
    if new.dtype.kind not in "iufbm":
        raise InputError(
            f"The samples' {new.name!r} is a number, so the new ones must be numbers too, and not "
            f"{listing(new.unique().tolist(), 3)}."
        )
    return new


def _as_dates(new: pd.Series, sampled: pd.Series) -> pd.Series:
    """In the samples' time zone. Dates without a zone are taken to be on the samples' clock."""
    dates = as_times(new).iloc[:, 0]
    if dates.dtype.kind != "M":
        raise InputError(
            f"The samples' {new.name!r} holds dates, so the new ones must be dates too, such as "
            f"'{sampled.max():%Y-%m-%d}'."
        )
    zone = sampled.dt.tz
    if dates.dt.tz is None or zone is None:
        return dates.dt.tz_localize(zone)
    return dates.dt.tz_convert(zone)
