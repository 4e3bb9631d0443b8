"""Refusing the arguments of `read` that would change nothing."""

from collections.abc import Mapping
from typing import Any

from .._base.errors import InputError, listing
from .parts import Reading

# What each argument is for, and so what the sources lack.
_PURPOSES = {
    "date": (
        "picks one of a grid's dates, and there is no grid with dates here. To say which column "
        "dates the samples, give it the role 'time'"
    ),
    "sheet": "picks one of several sheets or layers, and there is no such choice here",
    "encoding": "is for text files and shapefiles, and there is none here",
    "delimiter": "is for text files, and there is none here",
    "decimal": "is for numbers in text files and spreadsheets, and there is none here",
    "dayfirst": "is for dates in text files and spreadsheets, and there is none here",
    "key": "matches several sources, and there is one. To label the rows, name their id",
    "sample": "says which records a pivot adds up, and there is no pivot",
    "uncounted": "is for the records of a pivot, and there is no pivot",
    "fill_down": "is for the records of a pivot, and there is no pivot",
    "matrix": "says what a square matrix holds, and there is none here",
    "crs": "describes coordinates on a map, and this study has none",
    "geographic": "describes coordinates on a map, and this study has none",
}
_OF_READING = ("date", "sheet", "encoding", "delimiter", "decimal", "dayfirst")


def refuse_idle(**arguments: Any) -> None:
    """Raise if one of these, for which the sources have no use, was given."""
    for name, value in arguments.items():
        if value is not None:
            raise InputError(
                f"The choice of {name!r} is of no use. It {_PURPOSES[name]}. "
                f"In Python, leave out {name}={value!r}."
            )


def refuse_idle_spelling(reading: Reading) -> None:
    """Raise if an option was given that no reader had a use for."""
    idle = [name for name in _OF_READING if name not in reading.applied]
    refuse_idle(**{name: getattr(reading, name) for name in idle})


def refuse_for_saved(arguments: Mapping[str, Any]) -> None:
    if given := [name for name, value in arguments.items() if value is not None]:
        raise InputError(
            f"A saved analysis is complete, and only its roles can be changed. Leave out "
            f"{listing(given)}, or read the original files."
        )
