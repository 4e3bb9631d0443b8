"""Numbers as the pages print them."""

import math
import re
from functools import lru_cache
from typing import Any


def number(value: float, digits: int = 4) -> str:
    """A few significant digits, with a real minus sign.

    >>> number(-0.00084594), number(365532.36), number(float("nan"))
    ('−0.0008459', '365532', '')
    """
    if math.isnan(value):
        return ""
    plain = 10**digits <= abs(value) < 1e9
    return (f"{value:.0f}" if plain else f"{value:.{digits}g}").replace("-", "−")


def fixed(value: float, decimals: int = 2) -> str:
    return (
        "" if math.isnan(value) else f"{round(value, decimals) + 0:.{decimals}f}".replace("-", "−")
    )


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
    return f"{n:,} {noun}{'s' * (n != 1)}"


def named(names: Any, none: str | None = None) -> dict[Any, str]:
    """Options for a control that picks columns."""
    return ({None: none} if none else {}) | {name: str(name) for name in names}


@lru_cache(maxsize=4)
def site_labels(study: Any) -> tuple[Any, list[str]]:
    """The rows' labels, and those as text."""
    index = study.table.index
    # Very many are too much to send with every frame; hovering then tells the row.
    return index, [str(label) for label in index] if len(index) <= 8_000 else []
