"""Typing a column, cell by cell: numbers, dates, truth values or text, and the doubts."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ...._base.arrays import Array
from ...._base.errors import AmbiguousInput, listing
from ...parts import Reading
from .dates import parse_dates

Remarks = dict[str, list[str]]  # a sentence with a gap, and the columns that fill it

_MISSING = {"", "na", "n/a", "#n/a", "#na", "nan", "null", "<na>", "\\n", "#nv", "nat"}
# Among numbers these mean "no value". Among words they can be real categories.
_MISSING_NUMBER = _MISSING | {
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "none",
    "nd",
    "n.d.",
    "n.a.",
    "missing",
}
_BLANKS = {"", "-", "--", "–", "—", "."}  # they may stand for "none found"; "NA" never does
_EXCEL_ERROR = re.compile(r"#(div/0!|value!|ref!|name\?|num!|null!)")
_TRUTHS = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_CODE = re.compile(r"0\d+|\d{16,}")  # a float would lose the leading zero, or the last digits
EXACT_INTEGERS = 2**53  # below this, a float holds every whole number
_MINUS_ZERO = np.array(-0.0).view(np.int64)  # its bits, which are the least of all integers
_MOST_STRAYS = 20  # with more cells that are no number, a column is text and needs no further look

_GAPS = " '’"  # between thousands
_PLAIN = re.compile(r"[+-]?(\d+|inf|infinity)(e[+-]?\d+)?", re.ASCII)


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    """A pattern for numbers whose digits are grouped in threes, the Indian way, or not at all."""
    grouped = rf"[1-9]\d{{0,2}}([{group}{_GAPS}]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"[+-]?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?", re.ASCII
    )


_NUMBER_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def tidy(cell: str) -> str:
    return cell.strip().strip("\u200b").strip()


def _readings(text: str) -> dict[str, float]:
    """The number that a text spells with a decimal point, and with a decimal comma.

    >>> _readings("1,234"), _readings("−1.234,5"), _readings("1.2.3")
    ({'.': 1234.0, ',': 1.234}, {',': -1234.5}, {})
    """
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
    text = text.lower()
    if text.endswith((")", "-")) and (owed := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text)):
        text = f"-{owed[1] or owed[2]}"  # as accountants write it
    if _PLAIN.fullmatch(text):
        return dict.fromkeys(".,", float(text))
    return {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER_PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Any) -> bool:
    return bool(_readings(tidy(cell))) if isinstance(cell, str) else type(cell) in (int, float)


class DistinctCells:
    """A column's distinct cells, each of which is looked at once."""

    def __init__(self, name: str, cells: Array, reading: Reading) -> None:
        self.name = name
        self.codes, distinct = pd.factorize(cells)
        self.cells = [tidy(cell) if isinstance(cell, str) else cell for cell in distinct.tolist()]
        self.strays: list[Any] = []  # what keeps it from being numeric
        # For each cell, its value by decimal mark; None where it is no number.
        self.readings: list[dict[str, float] | None] = []
        for at, cell in enumerate(self.cells):
            if at % 10_000 == 0:
                reading.step(f"Reading the column {name!r}")
            found = _readings(cell) if isinstance(cell, str) else None
            if type(cell) in (int, float):
                found = dict.fromkeys(".,", float(cell))
            if not found and not self._means_no_number(cell):
                self.strays.append(cell)
                if len(self.strays) > _MOST_STRAYS:
                    break
            self.readings.append(found or None)
        # Codes such as 007, and ids too long for a float, would not survive as numbers.
        self.is_code = any(isinstance(c, str) and _CODE.fullmatch(c) for c in self.cells)
        self.numeric = not self.strays and not self.is_code and any(self.readings)
        # The decimal marks that it surely uses: those of cells that can be read in only one way.
        self.marks = {next(iter(one)) for one in self.readings if one and len(one) == 1}

    @staticmethod
    def _means_no_number(cell: Any) -> bool:
        text = str(cell).lower()
        return text in _MISSING_NUMBER or bool(_EXCEL_ERROR.fullmatch(text))


def typed(
    column: DistinctCells, in_file: set[str], reading: Reading, delimiter: str, remarks: Remarks
) -> tuple[Any, Array]:
    """The column's values, and the rows whose cell said "NA" or the like."""
    if column.numeric:
        mark = decimal_mark(column, in_file, reading, delimiter, remarks)
        distinct = _numbers(column, mark, remarks)
    else:
        distinct = _not_numbers(column, reading, delimiter, remarks)
    says_missing = np.zeros(len(distinct), dtype=bool)
    for at in np.flatnonzero(distinct.isna()):
        says_missing[at] = column.cells[at] not in _BLANKS
    return distinct.values.take(column.codes), np.flatnonzero(says_missing[column.codes])


def decimal_mark(
    column: DistinctCells,
    in_file: set[str],
    reading: Reading,
    delimiter: str,
    remarks: Remarks,
) -> str:
    """The column's decimal mark: by its own cells, else the user, else the marks `in_file`."""
    pairs = zip(column.cells, column.readings, strict=True)
    doubtful = [cell for cell, one in pairs if one and len(set(one.values())) > 1]
    if len(column.marks) > 1:
        remarks["{} mixes decimal points and decimal commas; both were read."].append(column.name)
    if not doubtful or len(column.marks) == 1:
        return next(iter(column.marks), ".")
    if reading.decimal:
        return reading.decimal
    if len(in_file) == 1:
        (mark,) = in_file
        if any(mark not in cell for cell in doubtful):
            remark = (
                f"As elsewhere in the file the decimal mark is {mark!r}, the other mark in {{}} "
                "was read as separating thousands."
            )
            remarks[remark].append(column.name)
        return mark
    if not in_file and delimiter != ";" and not any("," in cell for cell in doubtful):
        return "."
    meanings = {mark: f"{value:g}" for mark, value in _readings(doubtful[0]).items()}
    raise AmbiguousInput(
        f"In the column {column.name!r}, {doubtful[0]} could mean "
        f"{' or '.join(meanings.values())}.",
        "decimal",
        {mark: f"{doubtful[0]} means {meaning}" for mark, meaning in meanings.items()},
    )


def _numbers(column: DistinctCells, mark: str, remarks: Remarks) -> pd.Series:
    """The distinct cells as numbers. A cell that fits only the other mark is read with that."""
    values = np.array(
        [one.get(mark, next(iter(one.values()))) if one else np.nan for one in column.readings]
    )
    pairs = zip(column.cells, column.readings, strict=True)
    if unusual := sorted({cell for cell, one in pairs if not one and cell.lower() not in _MISSING}):
        remarks[f"In {{}}, {listing(unusual)} was read as a missing value."].append(column.name)
    return pd.Series(values.astype(np.int64) if fit_integers(values) else values)


def fit_integers(values: Array) -> Array:
    """For each row of values, whether integers hold them all. -0 degrees would lose its side."""
    is_whole = (values == np.rint(values)).all(axis=-1)
    if not is_whole.any():
        return np.asarray(is_whole)
    are_small = np.maximum(values.max(axis=-1), -values.min(axis=-1)) < EXACT_INTEGERS
    return np.asarray(is_whole & are_small & (values.view(np.int64).min(axis=-1) != _MINUS_ZERO))


def _not_numbers(
    column: DistinctCells, reading: Reading, delimiter: str, remarks: Remarks
) -> pd.Series:
    """The distinct cells as truth values, dates or text, whichever first fits them all."""
    cells = [None if str(cell).lower() in _MISSING else cell for cell in column.cells]
    present = [cell for cell in cells if cell is not None]
    if not present:
        words = "No cell is filled in {}."
        if not delimiter:
            words += " If there are formulas, open the workbook and save it again."
        remarks[words].append(column.name)
        return pd.Series(np.full(len(cells), np.nan))
    if all(str(cell).lower() in _TRUTHS for cell in present):
        truths = [_TRUTHS.get(str(cell).lower()) for cell in cells]
        return pd.Series(truths, dtype="boolean" if None in truths else bool)
    if (dates := parse_dates(cells, column.name, reading)) is not None:
        return dates
    if column.is_code and not column.strays:
        remarks["{} has leading zeros or very long numbers, and was kept as text."].append(
            column.name
        )
    elif sum(map(bool, column.readings)) > len(column.strays):
        words = f"{{}} was kept as text, because {listing(column.strays, 3)} is not a number."
        remarks[words].append(column.name)
    texts = [None if cell is None else unicodedata.normalize("NFC", str(cell)) for cell in cells]
    return pd.Series(_one_letter_case(texts, column, remarks))


def _one_letter_case(texts: list[Any], column: DistinctCells, remarks: Remarks) -> list[Any]:
    """Merge "Hummock" and "HUMMOCK" into the commoner. Genotypes such as Aa and AaBb stay."""
    rows = np.bincount(column.codes, minlength=len(texts))
    if rows.max() == 1:  # labels, not categories
        return texts
    commonest: dict[str, str] = {}
    merged = list(texts)
    for at in np.argsort(-rows, kind="stable"):
        text = texts[at]
        is_word = text and len(text) > 2 and not re.match(r"(.)\1", text.lower())
        if is_word and text in (text.lower(), text.upper(), text.capitalize(), text.title()):
            merged[at] = commonest.setdefault(
                unicodedata.normalize("NFKC", text).lower().rstrip("."), text
            )
    if merged != texts:
        remarks["In {}, words that differ only in letter case or a full stop were merged."].append(
            column.name
        )
    return merged
