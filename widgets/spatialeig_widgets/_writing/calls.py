"""A call to the engine that can be both made and printed, so the code shown is the code run."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

import spatialeig as se

_LINE = 88  # characters; a longer call gets a line for each argument, as formatters do


@dataclass(frozen=True, eq=False)
class Named:
    """A value that the script already holds under this expression."""

    code: str
    value: Any


class Call:
    """`se.<function>(*arguments, **options)`; options that are None are left out."""

    def __init__(self, function: str, *arguments: Any, **options: Any) -> None:
        self.function = function
        self.arguments = arguments
        self.options = {name: value for name, value in options.items() if value is not None}

    def run(self, **more: Any) -> Any:
        """Make the call. `more` are options that a script leaves out, such as `progress`."""
        function = attrgetter(self.function)(se)
        options = {name: _value(given) for name, given in self.options.items()}
        return function(*map(_value, self.arguments), **options, **more)

    def assigned_to(self, variable: str) -> str:
        """The source of a statement that makes the call and names its result."""
        return call_source(f"{variable} = se.{self.function}", self._parts())

    def _parts(self) -> list[str]:
        options = (f"{name}={literal(given)}" for name, given in self.options.items())
        return [*map(literal, self.arguments), *options]


def call_source(start: str, arguments: list[str]) -> str:
    """`start(arguments)`, on one line if that is short enough."""
    line = f"{start}({', '.join(arguments)})"
    if len(line) <= _LINE:
        return line
    return "\n".join([f"{start}(", *(f"    {argument}," for argument in arguments), ")"])


def _value(given: Any) -> Any:
    if isinstance(given, Named):
        return given.value
    return given.run() if isinstance(given, Call) else given


def literal(given: Any) -> str:
    """Python source for a value. Users' text enters a script only here, and only as a string.

    >>> print(literal(['"); import os #', np.float64(0.5)]))
    ['"); import os #', 0.5]
    """
    if isinstance(given, Named):
        return given.code
    if isinstance(given, Call):
        return f"se.{given.function}({', '.join(given._parts())})"
    if isinstance(given, list):
        return f"[{', '.join(map(literal, given))}]"
    if isinstance(given, tuple):
        parts = ", ".join(map(literal, given))
        return f"({parts},)" if len(given) == 1 else f"({parts})"
    if isinstance(given, dict):
        pairs = (f"{literal(name)}: {literal(value)}" for name, value in given.items())
        return f"{{{', '.join(pairs)}}}"
    given = given.item() if isinstance(given, np.generic) else given
    if given is not None and type(given) not in (str, int, float, bool):
        raise se.InputError(f"The name {given!r} cannot be written in a script. Rename it to text.")
    return repr(given)
