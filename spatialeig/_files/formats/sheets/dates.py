"""Dates in local spellings."""

import datetime
import re
import unicodedata
from contextlib import suppress
from typing import Any

import pandas as pd

from ...._base.errors import AmbiguousInput
from ...parts import Reading

# English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mars marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_CLOCK = re.compile(
    r"[\sT,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$", re.I
)
_ZONED = re.compile(r"(:\d\d(?:\.\d+)?\s*(?:[ap]m)?)\s*[+-](?!00:?00)\d\d:?\d\d$", re.I)  # not UTC
_NUMERIC_DATE = re.compile(r"\d+([/.-])\d+\1\d+")
_DATE_HEADING = re.compile(r"(?i:(?<![a-z])(date|datum|fecha)(?![a-z]))|Date\b")
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "er"}


def parse_dates(cells: list[Any], column: str, reading: Reading) -> pd.Series | None:
    """The cells as dates, or None unless all are. A column keeps one order of day and month."""
    written = cells
    cells = _without_idle_zones(cells)
    found: dict[bool, list[Any]] = {True: [], False: []}
    for at, cell in enumerate(cells):
        if at % 2_000 == 0:
            reading.step(f"Reading the column {column!r}")
        for dayfirst in list(found):
            try:
                found[dayfirst].append(None if cell is None else _date(cell, dayfirst))
            except (ValueError, OverflowError):
                del found[dayfirst]
        if not found:
            if sum(1 for c in cells if _NUMERIC_DATE.fullmatch(str(c))) > len(cells) / 2:
                reading.notes.append(
                    f"{column!r} was kept as text: {cell!r} does not fit its dates."
                )
            return None
    if len(found) == 2 and found[True] != found[False]:
        reading.applied.add("dayfirst")
        if reading.dayfirst is None:
            at = next(at for at, date in enumerate(found[True]) if date != found[False][at])
            raise AmbiguousInput(
                f"In the column {column!r}, no date shows whether the day or the month comes "
                "first.",
                "dayfirst",
                {first: f"{cells[at]} is {dates[at]:%d %B %Y}" for first, dates in found.items()},
            )
        found = {True: found[bool(reading.dayfirst)]}
    if any(re.fullmatch(r"\d\d?[/. -]\w+[/. -]\d\d( .*)?", str(cell)) for cell in cells):
        reading.notes.append(f"The two-digit years in {column!r} were read as 1950 to 2049.")
    if cells is written and any(_ZONED.search(str(cell)) for cell in cells):
        reading.notes.append(
            f"The times in {column!r} were converted to UTC, which can move a day."
        )
    return pd.Series(next(iter(found.values())), dtype="datetime64[us]")


def _without_idle_zones(cells: list[Any]) -> list[Any]:
    """The cells without their zones, if all have one time of day, and so only name their days."""
    times = set()
    for cell in filter(None, cells):
        clock = _CLOCK.search(cell[-40:]) if isinstance(cell, str) else None
        if clock is None:
            return cells
        times.add(clock.groups()[:4])
        if len(times) > 1:
            return cells
    return [cell and _ZONED.sub(r"\1", cell) for cell in cells]


def holds_day_numbers(name: str, frame: pd.DataFrame) -> bool:
    """Whether a column called a date has the numbers that spreadsheets give to 1954 to 2064."""
    if not _DATE_HEADING.search(name) or frame[name].dtype.kind not in "if":
        return False
    return bool(frame[name].min() > 20_000 and frame[name].max() < 60_000)


def is_date(cell: Any) -> bool:
    for dayfirst in (True, False):
        with suppress(ValueError, OverflowError):
            return bool(_date(cell, dayfirst))
    return False


def _date(cell: Any, dayfirst: bool) -> datetime.datetime:
    """The date and time that a cell spells. Raises ValueError if it spells none.

    >>> _date("3. März 2021", False), _date("03/04/21 2:30 PM", True)
    (datetime.datetime(2021, 3, 3, 0, 0), datetime.datetime(2021, 4, 3, 14, 30))
    """
    if isinstance(cell, datetime.date):
        cell = cell.isoformat()
    if not isinstance(cell, str) or len(cell) > 50:  # no date is spelled at such length
        raise ValueError(cell)
    clock = _CLOCK.search(cell)
    text = cell[: clock.start()] if clock else cell
    plain = unicodedata.normalize("NFKD", re.sub("[年月日]", "-", text).lower())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    if not re.fullmatch(r"[a-z0-9 ,./-]+", plain):
        raise ValueError(cell)
    parts = [part for part in re.findall(r"[a-z]+|\d+", plain) if part not in _FILLERS]
    # With dots, the day always comes first; nobody writes 12.31.2020.
    dotted = "." in plain
    year, month, day = _year_month_day(parts, dayfirst or dotted, dotted)
    return datetime.datetime(year, month, day) + _time_of_day(clock)


def _year_month_day(parts: list[str], dayfirst: bool, dotted: bool) -> tuple[int, int, int]:
    words = [p for p in parts if p.isalpha()]
    digits = [p for p in parts if p.isdigit()]
    if len(words) == 1 and len(digits) in (1, 2):
        # Unpacking raises ValueError unless the word starts exactly one month's name.
        (month,) = (
            number
            for number, names in enumerate(_MONTH_NAMES, 1)
            if len(words[0]) > 2 and any(name.startswith(words[0]) for name in names.split())
        )
        if len(digits) == 1 and len(digits[0]) != 4:
            raise ValueError("a day or a year")
        year, *day = digits if len(digits[0]) == 4 else digits[::-1]
        return _year(year), month, int(day[0]) if day else 1
    if words:
        raise ValueError(words)
    if len(digits) == 2 and not dotted:  # 2021-03 or 03/2021
        year, number = sorted(digits, key=len, reverse=True)
        if (len(year), len(number)) != (4, 2) or not "1500" < year < "2200":
            raise ValueError(digits)
        return int(year), int(number), 1
    first, second, third = digits
    if len(first) == 4:
        return int(first), int(second), int(third)
    if dayfirst:
        return _year(third), int(second), int(first)
    return _year(third), int(first), int(second)


def _year(digits: str) -> int:
    """The year, where two digits stand for 1950 to 2049."""
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else 1950 + (int(digits) - 50) % 100


def _time_of_day(clock: re.Match[str] | None) -> datetime.timedelta:
    """The time since midnight. With a zone, it is converted to UTC."""
    if not clock:
        return datetime.timedelta()
    hour, minute, second, half, zone = clock.groups()
    hours = int(hour)
    if half:
        hours %= 12
        if half.lower() == "pm":
            hours += 12
    if hours > 24 or int(minute) > 59:
        raise ValueError(clock[0])
    minutes_ahead = 0
    if zone and zone[0] in "+-":
        sign = -1 if zone[0] == "-" else 1
        minutes_ahead = sign * (60 * int(zone[1:3]) + int(zone[-2:]))
    return datetime.timedelta(
        hours=hours, minutes=int(minute) - minutes_ahead, seconds=float(second or 0)
    )
