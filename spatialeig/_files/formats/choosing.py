"""Choosing among the sheets of a workbook, the layers of a map or the tables of an R file."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from ..._base.errors import AmbiguousInput, InputError, listing
from ..._base.labels import loose
from ..parts import Reading

_EVERY_GROUP_OF = 4  # sheets, which make 15 choices; more are listed singly and all together


def chosen_sheets(
    names: Sequence[str], likely: Sequence[str], noun: str, reading: Reading
) -> list[str]:
    """The sheets of one file to read: those that the user names, or else the only likely one.

    Of several files, each takes the names that it has. "plots.xlsx: Counts" is for that file alone.
    """
    known: dict[Any, str] = {loose(_with_file(name, reading)): name for name in names}
    known |= {loose(name): name for name in names}
    known |= dict(enumerate(names))
    found = [wish for wish in _wishes(reading) if _key(wish) in known]
    reading.sheets_found += [wish for wish in found if wish not in reading.sheets_found]
    if len(names) > 1:
        reading.sheets_seen += names
    if len(names) > 1 or found:
        reading.applied.add("sheet")
    if found:
        return list(dict.fromkeys(known[_key(wish)] for wish in found))
    if len(likely) > 1:
        if not reading.file:  # there is no other file that a name could be meant for
            require_sheets_found(reading, noun)
        raise _question(likely, noun, reading)
    if not likely:
        raise InputError(f"No {noun} holds a table. Check that this is the right file.")
    if len(names) > 1:
        others = listing(name for name in names if name != likely[0])
        reading.notes.append(f"The {noun} {likely[0]!r} was read, and {others} left out.")
    return list(likely)


def require_sheets_found(reading: Reading, noun: str = "sheet or layer") -> None:
    """Raise if the files offer a choice, and the user has named something else."""
    absent = [wish for wish in _wishes(reading) if wish not in reading.sheets_found]
    if reading.sheets_seen and reading.sheet is not None and (absent or not reading.sheets_found):
        raise InputError(
            f"There is no {noun} {listing(absent) or 'named'}. Choose among "
            f"{listing(reading.sheets_seen)}."
        )


def _wishes(reading: Reading) -> list[Any]:
    if reading.sheet is None:
        return []
    return list(reading.sheet) if isinstance(reading.sheet, list | tuple) else [reading.sheet]


def _key(wish: Any) -> Any:
    return wish if isinstance(wish, int) else loose(wish)


def _with_file(name: str, reading: Reading) -> str:
    return f"{reading.file}: {name}" if reading.file else name


def _question(likely: Sequence[str], noun: str, reading: Reading) -> AmbiguousInput:
    """Each choice is a whole answer: it repeats what was chosen for the files before this one."""
    sizes = {1, len(likely)}
    if len(likely) <= _EVERY_GROUP_OF:
        sizes.update(range(1, len(likely)))
    choices: dict[Any, str] = {}
    for size in sorted(sizes):
        for group in combinations(likely, size):
            answer = (*reading.sheets_found, *(_with_file(name, reading) for name in group))
            words = "All, joined by id" if size == len(likely) else " and ".join(group)
            choices[answer if len(answer) > 1 else answer[0]] = words
    return AmbiguousInput(f"The file has several {noun}s. Which holds the data?", "sheet", choices)
