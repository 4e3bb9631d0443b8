"""How the engine speaks up: one error, one warning, and helpers that word them."""

import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from types import FrameType
from typing import Any

import numpy as np


class InputError(ValueError):
    """The input cannot be analysed. The message names the cause and the remedy.

    Code for the remedy stands last, after "In Python,". So it does in notes.
    """


class AmbiguousInput(InputError):
    """The data can be read in more than one way. Pass one of `choices` as the argument `option`.

    `question` is for a person, and names no argument. `choices` maps each value to its words. The
    values are plain data, and serve as well after a trip through JSON. An answer for `roles` is
    about some columns only, so add it to the roles that were given.
    """

    def __init__(self, question: str, option: str, choices: dict[Any, str]) -> None:
        super().__init__(question, option, choices)
        self.question = question
        self.option = option
        self.choices = choices

    def __str__(self) -> str:
        ways = (f"{self.option}={value!r} ({words})" for value, words in self.choices.items())
        return f"{self.question} Pass {' or '.join(ways)}."


class TooFewSites(InputError):
    """The predictors of an ordination or a partition leave no degrees of freedom."""


class SpatialWarning(UserWarning):
    """The analysis ran, but there is something its reader has to know."""


_QUIET = ContextVar("quiet", default=False)


@contextmanager
def quiet() -> Iterator[None]:
    """Raise no `SpatialWarning` in this block, on this thread. Results still carry their notes.

    Returns
    -------
    A context manager.

    Examples
    --------
    >>> import spatialeig as se
    >>> with se.quiet():
    ...     weights = se.weights.distance([0.0, 1.0, 2.0, 9.0], threshold=1)
    >>> weights.notes[0][:23]
    '1 site has no neighbour'
    """
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str) -> str:
    """Warn at the line that called the engine, and return the message to keep as a note."""
    if _QUIET.get():
        return message
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "spatialeig":
        frame = frame.f_back
        level += 1
    warnings.warn(message, SpatialWarning, stacklevel=level)
    return message


def listing(items: Iterable[Any], limit: int = 8) -> str:
    """Name the first few items.

    >>> listing(["a", "b", 3], limit=2)
    "'a', 'b' and 1 more"
    """
    names = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 site", "1,108 sites"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """The argument, if it is one of the options."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name}={value!r} is not known. Choose one of {listing(options, 20)}.")
    return value


def positive(name: str, value: Any) -> float:
    """The argument, if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a finite number above zero, not {value!r}.")
    return float(value)


def degrees(name: str, value: Any) -> float:
    """The argument, if it is one finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} must be an angle in degrees, such as 45, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    """The argument, if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.05, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int = 0) -> int:
    """The argument, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
