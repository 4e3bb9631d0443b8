"""The tables and trees in R's .rds and .RData files."""

import zoneinfo
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...._base.errors import InputError, listing
from ... import limits
from ...parts import Reading, Table, numbered, unnamed_column
from .. import trees
from ..choosing import chosen_sheets
from ..frames import from_frame
from .shapes import from_sf, from_sp, is_sp

if TYPE_CHECKING:
    from .objects import RValue

_WORKSPACES = (b"RDX2\nX\n", b"RDX3\nX\n")
R_SIGNATURES = (*_WORKSPACES, b"X\n\x00\x00\x00\x02", b"X\n\x00\x00\x00\x03")
_VECTORS = ("REAL", "INT", "LGL", "STR")
_LIST_DEPTH = 3  # data sets come as lists of tables; deeper lists are mostly fitted models


def read_r(name: str, content: bytes, reading: Reading) -> list[Any]:
    from .objects import parse

    top = parse(content[content.index(b"X\n") + 2 :], reading)
    objects = dict(top.pairs()) if content.startswith(_WORKSPACES) else {name: top}
    found = [
        entry for label, value in objects.items() for entry in _tables_in(label, value, _LIST_DEPTH)
    ]
    if not found:
        raise InputError(
            f"There is no data frame or matrix in {listing(objects) or 'it'}. In R, make one with "
            "as.data.frame, and save it with saveRDS."
        )
    if len(objects) == 1:  # the name of the only list adds nothing
        found = [(label.removeprefix(f"{next(iter(objects))}$"), value) for label, value in found]
    choices = dict(zip(numbered([label for label, _ in found]), (v for _, v in found), strict=True))
    chosen = chosen_sheets(list(choices), list(choices), "table", reading)
    return [_part(label, choices[label], reading) for label in chosen]


def _tables_in(label: str, value: "RValue", depth: int) -> Iterator[tuple[str, "RValue"]]:
    is_matrix = value.type in _VECTORS and len(value.attribute("dim")) == 2
    known = {"data.frame", "dist", "phylo", "sfc"} & set(value.classes)
    if is_matrix or known or is_sp(value):
        yield label, value
    elif depth and not {"nb", "listw"} & set(value.classes):
        names = value.attribute("names")
        for at, item in enumerate(value.items):
            own = names[at] if at < len(names) and names[at] else at + 1
            yield from _tables_in(f"{label}${own}", item, depth - 1)


def _part(name: str, value: "RValue", reading: Reading) -> Any:
    if "phylo" in value.classes:
        return trees.parse_tree(_newick(value.named()))
    geometry = None
    frame = None
    if "dist" in value.classes:
        frame = _distances(value)
    elif "data.frame" in value.classes:
        frame = _frame(value, reading)
        if "sf" in value.classes:
            geometry = from_sf(value.named()[value["sf_column"].texts[0]], reading)
    elif "sfc" in value.classes:
        geometry = from_sf(value, reading)
    elif is_sp(value):
        geometry = from_sp(value, reading)
        frame = _frame(value["data"], reading) if "data" in value.attributes else None
    else:
        frame = _matrix(value)
    if geometry is not None and (frame is None or not frame.shape[1]):
        frame = pd.DataFrame(index=geometry.index)
    table: Table = from_frame(name, frame)
    if geometry is not None:
        table.geometry = geometry.set_axis(table.frame.index)
    return table


def _frame(value: "RValue", reading: Reading) -> pd.DataFrame:
    labels = value.attribute("row.names")
    # R stores the row names 1 to n as (NA, ±n).
    automatic = len(labels) == 2 and labels[0] is None and value["row.names"].type == "INT"
    size = abs(labels[1]) if automatic else len(labels)
    limits.check_shape(size, max(len(value.items), 1))
    names = []
    columns = []
    lists = []
    for name, column in _columns(value, "", reading.notes):
        reading.step(f"Reading the column {name!r}")
        if column is None:
            lists.append(name)
        else:
            names.append(name)
            columns.append(column)
    if lists := [name for name in lists if name not in value.attribute("sf_column")]:
        reading.notes.append(f"{listing(lists)} holds lists or other objects, and was left out.")
    if len(set(names)) < len(names):
        reading.notes.append("Several columns have one name; they were numbered.")
    frame = pd.DataFrame(dict(zip(numbered(names), columns, strict=True)), pd.RangeIndex(size))
    return frame if automatic else _labelled(frame, labels)


def _columns(frame: "RValue", prefix: str, notes: list[str]) -> Iterator[tuple[str, Any]]:
    """Each column's name and values, or None for a list. Inner matrices and frames are spread."""
    for name, value in zip(frame.attribute("names"), frame.items, strict=True):
        name = f"{prefix}{name}"
        if "data.frame" in value.classes:
            yield from _columns(value, f"{name}.", notes)
        elif value.type not in _VECTORS:
            yield name, None
        elif len(shape := value.attribute("dim")) == 2 and shape[1] != 1:
            for inner, column in _matrix(value, labelled=False).items():
                yield f"{name}.{inner}", column.array
        elif "POSIXct" in value.classes:
            yield name, _local_times(name, value, notes)
        else:
            yield name, _vector(value)


def _local_times(name: str, value: "RValue", notes: list[str]) -> Any:
    """R's instants as the clock showed them in their own zone, so that each keeps its day."""
    instants = pd.DatetimeIndex(_vector(value))
    zone = next(iter(value.attribute("tzone")), "") or ""
    if zone in ("UTC", "GMT"):
        return instants.array
    if zone not in zoneinfo.available_timezones():  # R then uses the zone of whoever looks
        notes.append(
            f"{name!r} has no known time zone, and was read as UTC, so its days may differ from "
            "those that R shows. To keep those, save it as a Date."
        )
        return instants.array
    zoned = instants.tz_localize("UTC").tz_convert(zone)
    clock = zoned.tz_localize(None)
    # Times of day keep their zone: without it, an hour would repeat when the clocks go back.
    return (clock if (clock - clock.normalize()).nunique() <= 1 else zoned).array


def _vector(value: "RValue") -> Any:
    if value.type == "STR":
        return np.array(value.texts, dtype=object)
    absent = np.ma.getmaskarray(value.numbers)
    numbers = np.ma.getdata(value.numbers)
    if "factor" in value.classes:
        levels = pd.Series(value["levels"].texts)
        codes, distinct = pd.factorize(levels)  # a level can repeat, or be NA
        chosen = np.append(codes, -1)[np.where(absent, 0, numbers) - 1]
        return pd.Categorical.from_codes(chosen, distinct).remove_unused_categories()
    if value.type == "LGL":
        return pd.arrays.BooleanArray(numbers, absent) if absent.any() else numbers
    if "integer64" in value.classes:  # whole numbers in the bits of floats
        numbers = numbers.view(np.int64)
        absent = numbers == np.iinfo(np.int64).min
    if numbers.dtype.kind == "f":
        absent = np.isnan(numbers)  # R's NA is a NaN that can set off warnings
    if absent.any():
        numbers = np.where(absent, np.nan, numbers)
    for kind, seconds in (("Date", 86_400), ("POSIXct", 1)):
        if kind in value.classes:
            return np.rint(numbers * (seconds * 1e6)).astype("datetime64[us]")
    return numbers.astype(np.int64) if numbers.dtype.kind == "i" else numbers


def _matrix(value: "RValue", labelled: bool = True) -> pd.DataFrame:
    rows, columns = value.attribute("dim")
    limits.check_shape(rows, max(columns, 1))
    names = (
        [item.texts for item in value["dimnames"].items] if "dimnames" in value.attributes else []
    )
    labels, headings = names or ([], [])
    headings = [str(name) for name in headings] or [unnamed_column(at) for at in range(columns)]
    cells = np.asarray(_vector(value)).reshape(columns, rows).T
    frame = pd.DataFrame(cells, columns=numbered(headings))
    return _labelled(frame, labels) if labelled and labels else frame


def _labelled(frame: pd.DataFrame, labels: list[Any]) -> pd.DataFrame:
    """The frame with these row names, unless they count the rows and the columns do not."""
    counting = [str(number + 1) for number in range(len(frame))]
    if list(map(str, labels)) == counting and list(frame.columns) != counting:
        return frame
    return frame.set_axis(pd.Index(labels))


def _distances(value: "RValue") -> pd.DataFrame:
    from scipy.spatial.distance import squareform

    size = int(value["Size"].numbers[0])
    limits.check_shape(size, size)
    labels = [str(label) for label in value.attribute("Labels") or range(1, size + 1)]
    return pd.DataFrame(squareform(_vector(value)), labels, numbered(labels))


def _newick(tree: dict[str, "RValue"]) -> str:
    """An ape tree as Newick text.

    ape numbers the tips from 1, and the root next; each edge joins a parent to a child.
    """
    tips = tree["tip.label"].texts
    edges = tree["edge"].matrix().astype(int).tolist()
    lengths = tree["edge.length"].numbers.tolist() if "edge.length" in tree else None
    children: dict[int, list[tuple[int, str]]] = {}
    for at, (parent, child) in enumerate(edges):
        children.setdefault(parent, []).append((child, f":{lengths[at]!r}" if lengths else ""))
    words: list[str] = []
    pending: list[int | str] = [";", len(tips) + 1]
    while pending:
        if isinstance(node := pending.pop(), str):
            words.append(node)
        elif node <= len(tips):
            words.append("'" + tips[node - 1].replace("'", "''") + "'")
        else:  # a node is used up, so that a cycle cannot go on for ever
            inside = [word for child, length in children.pop(node) for word in (",", child, length)]
            pending += [")", *inside[:0:-1], "("]
    return "".join(words)
