"""Telling plain numbers from cells that need a careful look, many thousands at a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._base.arrays import Array

# A cell's kind. Each is a bit, so that a column's kinds fit into one byte.
BLANK = 1
MARKED = 2  # as missing, by "NA" or the like
WHOLE = 4
POINT = 8  # a number with a decimal point
COMMA = 16  # with a decimal comma
POINT_OR_GROUP = 32  # with a point that might separate thousands instead
COMMA_OR_GROUP = 64
ODD = 128  # anything else, which needs the careful look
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
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b"  # as `tidy` strips
_LONGEST = 31  # characters in a plain number: a float with all its digits has fewer
_TOP_BIT = np.uint8(128)
_EXPONENTS = {  # a later match overrules an earlier one
    WHOLE: r"\d+",
    POINT: r"\d+\.\d+",
    COMMA: r"\d+,\d+",
    POINT_OR_GROUP: r"[1-9]\d{0,2}\.\d{3}",
    COMMA_OR_GROUP: r"[1-9]\d{0,2},\d{3}",
}


def _buffers(cells: pa.LargeStringArray) -> tuple[Array, Array]:
    """The offsets between the cells, and the bytes of them all, without a copy."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1)
    return bounds, np.frombuffer(data or b"", np.uint8, bounds[-1])


def first_bytes(cells: pa.LargeStringArray, at: Array) -> Array:
    offsets, data = _buffers(cells)
    return np.append(data, np.uint8(0)).take(offsets[at])


def kinds_of(cells: pa.LargeStringArray) -> Array:
    """Each cell's kind. Arithmetic on the bytes tells the common ones quicker than a pattern does.

    >>> cells = pa.array(["", "NA", "-12", "0.5", "1,234", "007", "2e-3"], pa.large_string())
    >>> kinds_of(cells).tolist() == [BLANK, MARKED, WHOLE, POINT, COMMA_OR_GROUP, ODD, WHOLE]
    True
    """
    offsets, data = _buffers(cells)
    if not len(data):
        return np.full(len(cells), BLANK, dtype=np.uint8)
    sizes = np.minimum(np.diff(offsets), _LONGEST + 1).astype(np.int8)
    first = data.take(offsets[:-1], mode="clip")
    negative = first == ord("-")

    # `weights`, `length` and `first` describe the cell after its minus sign.
    weights = _weights_of_non_digits(offsets, data) - negative * np.uint16(ord("-") | _TOP_BIT)
    length = sizes - negative
    if negative.any():
        first = data.take(offsets[:-1] + negative, mode="clip")
    no_leading_zero = first > ord("0")

    # Leading zeros and over 15 digits make a code, which is not plain.
    only_digits = (weights == 0) & (sizes > 0)
    whole = only_digits & ((length == 1) | (no_leading_zero & (length > 1) & (length < 16)))
    # A mask times a kind is that kind where the mask holds, and 0 elsewhere.
    kinds = whole * np.uint8(WHOLE) + (sizes == 0) * np.uint8(BLANK)

    may_be_decimal = (length > 1) & (sizes <= _LONGEST)
    for mark, sure, doubtful in ((".", POINT, POINT_OR_GROUP), (",", COMMA, COMMA_OR_GROUP)):
        has_mark = may_be_decimal & (weights == ord(mark) | _TOP_BIT)
        if has_mark.any():
            # From 1.234 to 123.456, the mark could separate thousands.
            grouped = has_mark & no_leading_zero & (length > 4) & (length < 8)
            grouped &= data.take(offsets[1:] - 4, mode="clip") == ord(mark)
            # So those with the mark become `sure`, and the grouped ones among them `doubtful`.
            kinds += has_mark * np.uint8(sure) + grouped * np.uint8(doubtful - sure)
    if len(rest := np.flatnonzero(kinds == 0)):
        kinds[rest] = _rarer_kinds(cells.take(rest))
    return kinds


def _weights_of_non_digits(offsets: Array, data: Array) -> Array:
    """For each cell, the sum of (byte | 128) over its bytes that are no digit.

    With the top bit set, any two bytes outweigh any one. So the sum is 0 for digits alone, and
    ord(".") | 128 only for digits and one point.
    """
    is_not_digit = data - np.uint8(ord("0")) > 9  # bytes below "0" wrap around
    totals = np.zeros(len(data) + 1, dtype=np.uint16)
    np.multiply(is_not_digit, data | _TOP_BIT, out=totals[1:])
    np.cumsum(totals, dtype=np.uint16, out=totals)  # it may wrap around; differences stay right
    return np.diff(totals.take(offsets))


def _rarer_kinds(cells: pa.LargeStringArray) -> Array:
    """The kinds of cells that are no simple number: markers, odd spaces, exponents or text."""

    def where(truths: pa.BooleanArray) -> Array:
        return np.flatnonzero(truths.to_numpy(zero_copy_only=False))

    kinds = np.full(len(cells), ODD, dtype=np.uint8)
    kinds[where(pc.is_in(cells, pa.array(_MARKERS, pa.large_string())))] = MARKED
    first = first_bytes(cells, np.arange(len(cells)))
    unusual = np.flatnonzero((first < ord("!")) | (first > ord("~")))  # outside visible ASCII
    if len(unusual):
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
        # Commas become points. Adding the difference is quicker than assigning through a mask.
        data = data + (data == ord(",")) * np.uint8(ord(".") - ord(","))
    valid = np.packbits(kinds & NUMBER, bitorder="little")  # all other cells become null
    numbers = pa.LargeStringArray.from_buffers(
        len(cells), *map(pa.py_buffer, (offsets, data, valid))
    )
    return numbers.cast(pa.float64()).to_numpy(zero_copy_only=False)


def is_plain(kinds: Array) -> Array:
    """Whether a column with these kinds has only numbers and gaps, and at most one mark."""
    has_point = kinds & (POINT | POINT_OR_GROUP) > 0
    has_comma = kinds & (COMMA | COMMA_OR_GROUP) > 0
    return (kinds & ODD == 0) & (kinds & NUMBER > 0) & ~(has_point & has_comma)
