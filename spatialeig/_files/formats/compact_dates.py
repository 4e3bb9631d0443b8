"""Dates that are written as one number, such as 20100131."""

import re

import pandas as pd

from ..parts import Reading
from .sheets.dates import parse_dates

# By their number of digits, as weather services and flux towers write them.
_YEAR_FIRST = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_YEARS = (1500, 2200)  # numbers that start otherwise are no dates
_OF_DATES = re.compile(r"dat(e|um|a)|fecha|time|day|month|y+m+d*\b", re.IGNORECASE)
_OF_MONTHS = re.compile(r"month|y+m+\b", re.IGNORECASE)
_YEAR_LAST = r"^([0-3]?\d)([0-3]\d)((?:19|20)\d\d)$"  # a number has lost any leading zero
_LENGTHS = range(6, 15)


def with_compact_dates(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The frame with dates in place of such numbers, under the headings that speak of dates."""
    for name in [name for name in frame if _OF_DATES.search(str(name))]:
        digits = _digits(frame[name])
        if digits is None:
            continue
        # 150312 is as likely a day of 2012 or 2015, or a time of day, as a month of 1503.
        if len(digits.iloc[0]) == 6 and not _OF_MONTHS.search(str(name)):
            continue
        dates = year_first_dates(frame[name], reading.notes)
        if dates is None:
            dates = _year_last_dates(digits, reading)
        if dates is not None:
            frame = frame.copy(deep=False)
            frame[name] = dates
    return frame


def _digits(column: pd.Series) -> pd.Series | None:
    """The filled cells as text, if all are nothing but enough digits for a date."""
    known = column.dropna()
    if known.empty or column.dtype.kind not in "iufO":
        return None
    first = str(known.iloc[0]).removesuffix(".0")
    if not first.isdecimal() or len(first) not in _LENGTHS:
        return None
    digits = known.astype(str).str.removesuffix(".0")
    return digits if digits.str.fullmatch("[0-9]+").all() else None


def year_first_dates(column: pd.Series, notes: list[str]) -> pd.Series | None:
    """The column as dates, if all its cells are such as 19581231: the next day is not 8,870 later.

    >>> year_first_dates(pd.Series([19581231, 19590101]), []).diff()[1]
    Timedelta('1 days 00:00:00')
    """
    digits = _digits(column)
    if digits is None or digits.str.len().nunique() > 1:
        return None
    spelling = _YEAR_FIRST.get(len(digits.iloc[0]))
    if spelling is None or not digits.str[:4].astype(int).between(*_YEARS).all():
        return None
    dates = pd.to_datetime(digits, format=spelling, errors="coerce")
    if dates.hasnans:
        odd = digits[dates.isna()]
        if len(odd) < len(digits) / 10:  # a slip among dates, rather than other numbers
            notes.append(f"{column.name!r} was not read as dates: {odd.iloc[0]} is not one.")
        return None
    notes.append(f"The numbers in {column.name!r} were read as dates.")
    return dates.reindex(column.index)


def _year_last_dates(digits: pd.Series, reading: Reading) -> pd.Series | None:
    """Dates such as 31012010, by the same rules and questions as 31/01/2010."""
    if not digits.str.match(_YEAR_LAST).all():
        return None
    codes, distinct = pd.factorize(digits)
    cells = [re.sub(_YEAR_LAST, r"\1/\2/\3", cell) for cell in distinct]
    dates = parse_dates(cells, str(digits.name), reading)
    if dates is None:
        return None
    reading.notes.append(f"The numbers in {digits.name!r} were read as dates.")
    return dates.take(codes).set_axis(digits.index)
