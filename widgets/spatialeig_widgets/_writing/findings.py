"""What each covariate does to the response, in sentences for readers with no statistics."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .format import number

# Beyond these ratios, "0.04 times as high" and "8 times as high" are clearer than a percentage.
_PERCENT_RATIOS = (0.1, 3)
_BOUNDLESS = 1e6  # a ratio this far from 1 only says that a category has no count at all


class Finding(NamedTuple):
    covariate: Hashable
    words: str
    is_clear: bool  # whether "no link at all" is ruled out


def findings(changes: pd.DataFrame, subject: str, is_share: bool) -> list[Finding]:
    """One for each covariate in a table of `FieldModel.changes`, the clearest first.

    `subject` is what the model's mean is called, such as "the chance of otter". The mean of a
    chance or a share is told in percent.
    """
    level = changes.attrs["level"]
    scale = "share" if is_share else changes.attrs["change"]
    steps: dict[Hashable, list[Any]] = {}
    for row in changes.sort_values("p_value", kind="stable").itertuples():
        steps.setdefault(row.Index, []).append(row)
    return [_finding(name, rows, subject, scale, level) for name, rows in steps.items()]


def _finding(
    name: Hashable, rows: Sequence[Any], subject: str, scale: str, level: float
) -> Finding:
    first = rows[0]
    is_clear = bool(first.p_value <= 1 - level)
    sentences = [] if is_clear else [f"No clear link with {name}."]
    for row in rows:
        where = f"Where {name} is {_value(row.end)} rather than {_value(row.start)}"
        sentences.append(f"{where}, {subject} {_outcome(row, scale, level, is_clear)}.")
    if first.shape == "levels":
        sentences.append("No other two of its categories differ more.")
    if first.given:
        held = " and ".join(f"{other} is {_value(value)}" for other, value in first.given.items())
        sentences.append(f"That holds where {held}; elsewhere it may differ.")
    return Finding(name, " ".join(sentences), is_clear)


def _outcome(row: Any, scale: str, level: float, is_clear: bool) -> str:
    """What follows the subject. Where the direction is open, only the interval is worth telling."""
    if scale == "share":
        before = _percent(row.before)
        estimate = f"{_percent(row.after)} rather than {before}"
        span = f"{_percent(row.before + row.lower)} to {_percent(row.before + row.upper)}"
        beside = f", against {before}"
    elif scale == "ratio" and not 1 / _BOUNDLESS < row.lower <= row.upper < _BOUNDLESS:
        return "differs by an amount that these data cannot tell"
    else:
        estimate, span = (_as_ratio if scale == "ratio" else _as_difference)(row)
        beside = ""
    no_change = 1 if scale == "ratio" else 0
    if is_clear and not row.lower <= no_change <= row.upper:
        return f"is {estimate} ({level:.0%} interval: {span})"
    return f"may be anything from {span} ({level:.0%} interval){beside}"


def _as_difference(row: Any) -> tuple[str, str]:
    """The estimate and its interval, to the digits that the interval's width leaves."""
    width = row.upper - row.lower
    decimals = 1 - math.floor(math.log10(width)) if 0 < width < math.inf else 0

    def size(value: float) -> str:
        if decimals > 6:
            return number(abs(value), 3)
        if value and not round(value, decimals):  # "0.0 higher" would hide which side of 0 it is on
            return _two_digits(abs(value))
        return f"{round(abs(value), decimals):,.{max(decimals, 0)}f}"

    return _higher_or_lower(row.change, row.lower, row.upper, size)


def _as_ratio(row: Any) -> tuple[str, str]:
    least, most = _PERCENT_RATIOS
    if row.lower < least or row.upper > most:
        estimate, lower, upper = map(_two_digits, (row.change, row.lower, row.upper))
        return f"{estimate} times as high", f"{lower} to {upper} times as high"

    def size(rise: float) -> str:
        return f"{abs(rise):.0%}" if abs(rise) >= 0.01 else f"{_two_digits(100 * abs(rise))}%"

    return _higher_or_lower(row.change - 1, row.lower - 1, row.upper - 1, size)


def _higher_or_lower(estimate: float, lower: float, upper: float, size: Any) -> tuple[str, str]:
    def told(value: float) -> str:
        return f"{size(value)} {'lower' if value < 0 else 'higher'}"

    if lower < 0 < upper:
        return told(estimate), f"{told(lower)} to {told(upper)}"
    smaller, larger = sorted([lower, upper], key=abs)
    return told(estimate), f"{size(smaller)} to {told(larger)}"


def _two_digits(value: float) -> str:
    """Written out, with no exponent.

    >>> _two_digits(1234.5), _two_digits(0.0000456), _two_digits(3)
    ('1,200', '0.000046', '3.0')
    """
    decimals = 1 - math.floor(math.log10(value)) if value else 0
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def _percent(share: float) -> str:
    """Near 0 and 100, with the digits that part it from them.

    >>> _percent(0.324), _percent(0.0042), _percent(0.997), _percent(1e-9)
    ('32%', '0.42%', '99.7%', 'almost 0%')
    """
    if min(share, 1 - share) < 0.001:
        return f"{_two_digits(100 * share)}%" if 1e-6 < share < 0.5 else f"almost {share:.0%}"
    if share < 0.1:
        return f"{_two_digits(100 * share)}%"
    return f"{share:.1%}" if share > 0.99 else f"{share:.0%}"


def _value(value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return number(value, 10) if is_number else f"“{value}”"
