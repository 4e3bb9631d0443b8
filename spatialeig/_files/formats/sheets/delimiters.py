"""Telling what separates the cells of a text file."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from statistics import mode

from ...._base.errors import InputError
from ...parts import Reading
from .blocks import rows_of
from .cells import is_number
from .rows import DelimitedSheet

# In order of preference: commas and spaces also occur inside numbers and names.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE = 200_000  # characters, which as a rule hold the 100 rows that are compared


def opening(content: bytes) -> str:
    """The first lines of UTF-8 text."""
    end = content.find(b"\n", _SAMPLE, 20 * _SAMPLE)
    return (
        content[: 20 * _SAMPLE if end < 0 else end].decode("utf-8-sig", "ignore").replace("\r", "")
    )


def delimited_sheet(name: str, content: bytes, reading: Reading) -> DelimitedSheet:
    """The text split at the delimiter that the user or the file names, or else at a guess."""
    reading.applied |= {"delimiter", "encoding"}
    sample = opening(content)
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', sample, re.IGNORECASE)  # Excel's own hint
    content = content[content.index(b"\n") :] if declared else content
    delimiter = reading.delimiter or (declared[1] if declared else _guess_delimiter(sample))
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"The delimiter must be one character, such as ';', not {delimiter!r}.")
    return DelimitedSheet(name, content, delimiter, reading)


def _guess_delimiter(sample: str) -> str:
    """The delimiter that gives the most rows the same number of cells."""
    sample = re.sub(r"SRID=\d+;", "", sample)  # that belongs to a shape's text

    def regularity(delimiter: str) -> float:
        widths = Counter(map(len, _first_rows(sample, delimiter)))
        width, rows = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        if width <= 1:
            return 0
        # R leaves the header one cell short. That counts as half a row, to break ties.
        has_short_header = width > 2 and widths[width - 1] > 0
        return rows + 0.5 if has_short_header else rows

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS}
    if scores[" "] >= scores[","] > 0 and _commas_are_decimal(sample):
        del scores[","]
    # Ragged rows split at a real delimiter are likelier than a table of plain spaces.
    if any(scores.get(delimiter, 0) > 0.3 * scores[" "] for delimiter in _DELIMITERS[:-1]):
        del scores[" "]
    best = max(scores.values())
    # The preferred delimiter wins even if titles and footnotes cost it a fifth of the rows.
    chosen, *rivals = (delimiter for delimiter, score in scores.items() if score >= 0.8 * best)
    chosen = next(
        (rival for rival in rivals if _only_one_splits_header(sample, rival, chosen)), chosen
    )
    return " " if chosen == "\t" and _spaces_separate_too(sample) else chosen


def _first_rows(sample: str, delimiter: str) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):  # the rows up to there still speak; the sheet reports a real fault
        for row in islice(filter(None, rows_of(io.StringIO(sample), delimiter)), 100):
            rows.append(row)
    return rows


def _only_one_splits_header(sample: str, delimiter: str, other: str) -> bool:
    """Whether `delimiter` splits the header as it does the data, and `other` only the data.

    Then `other` stands inside the cells, as the bars or semicolons of a list of tags do.
    """
    ours, theirs = (_first_rows(sample, mark) for mark in (delimiter, other))
    our_width, their_width = (mode(map(len, rows)) for rows in (ours, theirs))
    start = next(at for at, row in enumerate(theirs) if len(row) == their_width)
    if delimiter == " " or not 0 < start < len(ours):
        return False
    has_short_header = len(theirs[start - 1]) == their_width - 1 > 1  # as R writes it
    header, first = ours[start - 1 : start + 1]
    is_table = len(header) == len(first) == our_width and any(map(is_number, first))
    return is_table and not has_short_header


def _commas_are_decimal(sample: str) -> bool:
    """Whether the header has no comma, and all below it stand inside numbers between spaces."""
    header, *body = sample.lstrip().split("\n", 100)[:100]
    words = [word for line in body for word in line.split() if "," in word]
    return "," not in header and all(map(is_number, words))


def _spaces_separate_too(sample: str) -> bool:
    """Whether the table was lined up by hand, with a tab here and a space there."""
    lines = [line for line in sample.split("\n", 100)[:100] if line.strip()]
    if len(lines) < 3:
        return False
    header, *body = (len(line.split()) for line in lines)
    if len(set(body)) > 1 or body[0] - header not in (0, 1):
        return False
    cells = [cell.strip() for line in lines[1:] for cell in line.split("\t")]
    spaced = [cell.split() for cell in cells if re.search("[^,;] ", cell) and not is_number(cell)]
    if not spaced or not all(any(map(is_number, words)) for words in spaced):
        return False
    if not _have_equally_many_tabs(lines[1:-1]):  # the last line may be a footnote
        return True
    # "Plot 1" is a name, and so may "Plot 1.2" be; "P1 -44.62" is a name and a number.
    measured = [re.fullmatch(r"-\d[\d.,]*|\d+[.,]\d\d+", words[-1]) for words in spaced]
    return all(measured) or (header == body[0] and all(is_number(w[-1]) for w in spaced))


def _have_equally_many_tabs(lines: list[str]) -> bool:
    return len({line.count("\t") for line in lines}) == 1
