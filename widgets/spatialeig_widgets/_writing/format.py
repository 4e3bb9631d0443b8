"""Numbers and names as the pages print them."""

import math
import re
from collections.abc import Container
from functools import lru_cache
from typing import Any

_SETTING_DIGITS = 8  # the engine takes distances within 1e-7 of each other to be equal
_MOST_LABELS = 8_000  # more are too much to send with every frame; hovering then tells the row


def number(value: float, digits: int = 4) -> str:
    """A few significant digits, with a real minus sign.

    >>> number(-0.00084594), number(365532.36), number(float("nan"))
    ('−0.0008459', '365532', '')
    """
    if math.isnan(value):
        return ""
    is_better_whole = 10**digits <= abs(value) < 1e9  # than with an exponent
    written = f"{value:.0f}" if is_better_whole else f"{value:.{digits}g}"
    return written.replace("-", "−")


def setting(value: float) -> str:
    """A setting, with the digits that give the same result when they are typed in.

    >>> setting(1.0111874208078342), setting(0.1 + 0.2), setting(float("nan"))
    ('1.0111874', '0.3', '')
    """
    return number(value, _SETTING_DIGITS)


def fixed(value: float, decimals: int = 2) -> str:
    """So many decimals, with a real minus sign. What rounds to zero has no sign.

    >>> fixed(-0.256), fixed(-0.001), fixed(float("nan"))
    ('−0.26', '0.00', '')
    """
    if math.isnan(value):
        return ""
    return f"{round(value, decimals):z.{decimals}f}".replace("-", "−")


def with_minus(sentence: str) -> str:
    """The engine writes hyphens, which every console can print.

    >>> with_minus("I = -0.1 at site A-1")
    'I = −0.1 at site A-1'
    """
    return re.sub(r"(?<= )-(?=\d)", "−", sentence)


def p_cell(p: float) -> str:
    return "< 0.001" if p < 0.001 else fixed(p, 3)


def p_phrase(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {fixed(p, 3 if p < 0.1 else 2)}"


def counted(n: int, noun: str) -> str:
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"


def named(names: Any) -> dict[Any, str]:
    """Options for a control that picks columns."""
    return {name: str(name) for name in names}


def unused_name(stem: str, taken: Container[str], ending: str = "") -> str:
    """The name itself or, if it is taken, its first numbered copy that is not.

    >>> unused_name("a", {"a.csv", "a (2).csv"}, ".csv")
    'a (3).csv'
    """
    name = stem + ending
    copy = 1
    while name in taken:
        copy += 1
        name = f"{stem} ({copy}){ending}"
    return name


@lru_cache(maxsize=4)
def site_labels(study: Any) -> tuple[Any, list[str]]:
    """The rows' labels, and those as text."""
    index = study.table.index
    texts = [str(label) for label in index] if len(index) <= _MOST_LABELS else []
    return index, texts
