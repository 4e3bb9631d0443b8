"""Telling plain numbers from cells that need a careful look, many thousands at a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._base.arrays import Array

# A cell's kind. Each is a bit, so that a column's kinds fit into one byte.
BLANK, MARKED, WHOLE, POINT, COMMA, POINT_OR_GROUP, COMMA_OR_GROUP, ODD = (1 << n for n in range(8))
NUMBER = WHOLE | POINT | COMMA | POINT_OR_GROUP | COMMA_OR_GROUP
# As far as the decimal mark goes, every number reads like the example of its kind.
EXAMPLES = {
    WHOLE: "1",
    POINT: "0.5",
    COMMA: "0,5",
    POINT_OR_GROUP: "1.234",
    COMMA_OR_GROUP: "1,234",
}

_MARKERS = ["NA", "na", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"]
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b"
_LONGEST = 31
# Any byte but a digit weighs its code with the top bit set, so two outweigh any one. A cell's
# weight then tells whether it has only digits, or one point or comma besides.
_TOP = np.uint8(128)
_EXPONENTS = {  # a later match overrules an earlier one
    WHOLE: r"\d+",
    POINT: r"\d+\.\d+",
    COMMA: r"\d+,\d+",
    POINT_OR_GROUP: r"[1-9]\d{0,2}\.\d{3}",
    COMMA_OR_GROUP: r"[1-9]\d{0,2},\d{3}",
}


def _buffers(cells: pa.LargeStringArray) -> tuple[Array, Array]:
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1)
    return bounds, np.frombuffer(data or b"", np.uint8, bounds[-1])


def first_bytes(cells: pa.LargeStringArray, at: Array) -> Array:
    offsets, data = _buffers(cells)
    return np.append(data, np.uint8(0)).take(offsets[at])


def kinds_of(cells: pa.LargeStringArray) -> Array:
    """
    >>> cells = pa.array(["", "NA", "-12", "0.5", "1,234", "007", "2e-3"], pa.large_string())
    >>> kinds_of(cells).tolist() == [BLANK, MARKED, WHOLE, POINT, COMMA_OR_GROUP, ODD, WHOLE]
    True
    """
    offsets, data = _buffers(cells)
    if not len(data):
        return np.full(len(cells), BLANK, dtype=np.uint8)
    sizes = np.minimum(np.diff(offsets), _LONGEST + 1).astype(np.int8)
    totals = np.zeros(len(data) + 1, dtype=np.uint16)
    np.multiply(data - np.uint8(ord("0")) > 9, data | _TOP, out=totals[1:])
    np.cumsum(totals, dtype=np.uint16, out=totals)  # it may wrap around; differences stay right
    lead = data.take(offsets[:-1], mode="clip")
    negative = lead == ord("-")
    signs = np.diff(totals.take(offsets)) - negative * np.uint16(ord("-") | _TOP)
    length = sizes - negative
    if negative.any():
        lead = data.take(offsets[:-1] + negative, mode="clip")
    from_one = lead > ord("0")
    # Leading zeros and over 15 digits make a code, which is not plain.
    whole = (signs == 0) & (sizes > 0) & ((length == 1) | (from_one & (length > 1) & (length < 16)))
    kinds = whole * np.uint8(WHOLE) + (sizes == 0) * np.uint8(BLANK)
    decimal = (length > 1) & (sizes <= _LONGEST)
    for mark, sure, doubtful in ((".", POINT, POINT_OR_GROUP), (",", COMMA, COMMA_OR_GROUP)):
        if (marked := decimal & (signs == ord(mark) | _TOP)).any():
            grouped = marked & from_one & (length > 4) & (length < 8)
            grouped &= data.take(offsets[1:] - 4, mode="clip") == ord(mark)
            kinds += marked * np.uint8(sure) + grouped * np.uint8(doubtful - sure)
    if len(rest := np.flatnonzero(kinds == 0)):
        kinds[rest] = _rarer_kinds(cells.take(rest))
    return kinds


def _rarer_kinds(cells: pa.LargeStringArray) -> Array:
    def where(truths: pa.BooleanArray) -> Array:
        return np.flatnonzero(truths.to_numpy(zero_copy_only=False))

    kinds = np.full(len(cells), ODD, dtype=np.uint8)
    kinds[where(pc.is_in(cells, pa.array(_MARKERS, pa.large_string())))] = MARKED
    if not np.all((first := first_bytes(cells, np.arange(len(cells)))) - np.uint8(33) < 94):
        unusual = np.flatnonzero(first - np.uint8(33) >= 94)  # starts outside visible ASCII
        kinds[unusual[where(pc.equal(pc.utf8_trim(cells.take(unusual), _SPACES), ""))]] = BLANK
    numeric = np.flatnonzero((first >= ord("-")) & (first <= ord("9")))
    if len(numeric):
        pattern = r"^-?[\d.,]{1,30}[eE][+-]?\d\d?$"
        numeric = numeric[where(pc.match_substring_regex(cells.take(numeric), pattern))]
    if len(numeric):
        powers = cells.take(numeric)
        for kind, digits in _EXPONENTS.items():
            kinds[numeric[where(pc.match_substring_regex(powers, f"^-?{digits}[eE]"))]] = kind
    return kinds


def values_of(cells: pa.LargeStringArray, kinds: Array) -> Array:
    """The nearest float to each plain number, with its mark as a decimal mark; else NaN."""
    offsets, data = _buffers(cells)
    if (kinds & (COMMA | COMMA_OR_GROUP)).any():
        data = data + (data == ord(",")) * np.uint8(ord(".") - ord(","))
    valid = np.packbits(kinds & NUMBER, bitorder="little")
    numbers = pa.LargeStringArray.from_buffers(
        len(cells), *map(pa.py_buffer, (offsets, data, valid))
    )
    return numbers.cast(pa.float64()).to_numpy(zero_copy_only=False)


def is_plain(kinds: Array) -> Array:
    """Whether a column with these kinds has only numbers and gaps, and at most one mark."""
    mixed = (kinds & (POINT | POINT_OR_GROUP) > 0) & (kinds & (COMMA | COMMA_OR_GROUP) > 0)
    return (kinds & ODD == 0) & (kinds & NUMBER > 0) & ~mixed
