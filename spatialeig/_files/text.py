"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice

import numpy as np

from .._base.errors import AmbiguousInput, InputError, count, listing
from .blocks import rows_of
from .cells import is_number
from .parts import Reading
from .sheets import DelimitedSheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {
    "cp1251": "Cyrillic",
    "gb18030": "Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
    "cp1253": "Greek",
    "cp1250": "Central European",
    "cp1252": "Western",
    "mac_roman": "Old Mac",
}
# In order of preference: commas and spaces also occur inside numbers and names.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
_SAMPLE = 200_000  # characters


def decode(content: bytes, reading: Reading) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = (content[start:4000:2].count(0) for start in (0, 1))
    if not encoding and max(even, odd) > 0.3 * len(content[:4000]) and min(even, odd) < 20:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if not encoding and not reading.encoding:  # before any question about code pages
        start = content[:_SAMPLE].rstrip(b"\x00").decode("latin-1")
        _require_text(len(_CONTROL.findall(start)), len(start))
    try:
        text = content.decode(encoding or reading.encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{reading.encoding!r} is not an encoding. Try 'cp1252'.") from error
    except UnicodeError as error:
        if encoding or reading.encoding:
            named = encoding or reading.encoding
            raise InputError(f"The text is not valid {named}. Save it again as UTF-8.") from error
        text = _as_declared(content) or _as_windows(content, reading)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if stray := _CONTROL.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        text, strays = _CONTROL.subn("", text)
        _require_text(strays, len(text))
        reading.notes.append(
            f"Left out {count(strays, 'invisible control character')}, first in line {line:,}."
        )
    return text


def _require_text(controls: int, size: int) -> None:
    """A twelfth of random bytes are control characters, and more in most binary formats."""
    if controls > 2 + 0.03 * size:
        raise InputError(
            "This is a binary file, neither text nor a known format. Open it in the program that "
            "made it, and export the table as CSV or Excel."
        )


def _as_declared(content: bytes) -> str | None:
    """KML and GPX files name their encoding."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", content[:200])
    with suppress(LookupError, UnicodeError):
        return content.decode(declared[1].decode()) if declared else None
    return None


def _as_windows(content: bytes, reading: Reading) -> str:
    """Western text has an accent here and there. Whole words of them are another script."""
    mixed = content.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", mixed))
    if len(re.findall("[^\x00-\x7f\udc80-\udcff]", mixed)) > 2 * strays:
        reading.notes.append(
            f"{count(strays, 'byte')} in this UTF-8 text were read as Windows-1252."
        )
        return re.sub(
            "[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), mixed
        )
    foreign = re.search(
        rb"[\x80-\xff]{4,}[^\n,;\t]*|[^\n,;\t]{0,9}[\x81\x8d\x8f\x90\x9d]\w*", content
    )
    if foreign:
        line = content[content.rfind(b"\n", 0, foreign.start()) + 1 : foreign.end()]
        choices = {}
        for encoding, name in _CODE_PAGES.items():
            with suppress(UnicodeError):
                content.decode(encoding)
                choices[encoding] = f"{name}: …{line.decode(encoding, 'ignore')[-12:]}"
        raise AmbiguousInput(
            "The text is not UTF-8. Which of these reads right?", "encoding", choices
        )
    text = content.decode("cp1252")
    start = re.search(r"[^\x00-\x7f]", text)
    assert start is not None
    sample = text[max(start.start() - 20, 0) :][:5000]
    words = dict.fromkeys(re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", sample))
    reading.notes.append(
        f"The text is not UTF-8, and was read as Windows-1252. If {listing(words, 3)} looks "
        "wrong, choose another encoding."
    )
    return text


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """Most large files are clean UTF-8 already, and are not copied."""
    clean = (
        reading.encoding is None
        and not _has_odd_controls(content)
        and (content.isascii() or (content.find(codecs.BOM_UTF8, 1) < 0 and _is_utf8(content)))
    )
    return content if clean else decode(content, reading).encode()


def _has_odd_controls(content: bytes) -> bool:
    """Any that `decode` would remove, or a carriage return that ends a line by itself."""
    codes = np.frombuffer(content, np.uint8)
    for start in range(0, len(codes), _SAMPLE):
        low = (part := codes[start : start + _SAMPLE]) < 27
        if np.count_nonzero(low) == np.count_nonzero(part == ord("\n")):
            continue
        at = start + np.flatnonzero(low)
        found = codes[at]
        after_return = codes.take(at[found == ord("\r")] + 1, mode="clip")
        if ((found < 9) | (found > 13)).any() or (after_return != ord("\n")).any():
            return True
    return False


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _SAMPLE):
            decoder.decode(content[start : start + _SAMPLE], start + _SAMPLE >= len(content))
    except UnicodeError:
        return False
    return True


def opening(content: bytes) -> str:
    """The first lines of UTF-8 text."""
    end = content.find(b"\n", _SAMPLE, 20 * _SAMPLE)
    return (
        content[: 20 * _SAMPLE if end < 0 else end].decode("utf-8-sig", "ignore").replace("\r", "")
    )


def split(name: str, content: bytes, reading: Reading) -> DelimitedSheet:
    sample = opening(content)
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', sample, re.IGNORECASE)  # Excel's own hint
    content = content[content.index(b"\n") :] if declared else content
    delimiter = reading.delimiter or (declared[1] if declared else _guess_delimiter(sample))
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"The delimiter must be one character, such as ';', not {delimiter!r}.")
    return DelimitedSheet(name, content, delimiter, reading)


def _guess_delimiter(sample: str) -> str:
    """The one that gives the most rows the same number of cells."""
    sample = re.sub(r"SRID=\d+;", "", sample)  # that belongs to a shape's text

    def regularity(delimiter: str) -> float:
        widths: Counter[int] = Counter()
        try:
            for row in islice(filter(None, rows_of(io.StringIO(sample), delimiter)), 100):
                widths[len(row)] += 1
        except csv.Error:
            pass  # the rows up to here still speak; a real fault is reported by `split`
        width, rows = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return (rows + 0.5 * (widths[width - 1] > 0) * (width > 2)) * (width > 1)

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS}
    if scores[" "] >= scores[","] > 0 and _commas_are_decimal(sample):
        del scores[","]
    # Ragged rows split at a real delimiter are likelier than a table of plain spaces.
    if any(scores.get(delimiter, 0) > 0.3 * scores[" "] for delimiter in _DELIMITERS[:-1]):
        del scores[" "]
    best = max(scores.values())
    chosen = next(delimiter for delimiter, score in scores.items() if score >= 0.8 * best)
    return " " if chosen == "\t" and _spaces_separate_too(sample) else chosen


def _commas_are_decimal(sample: str) -> bool:
    """Whether the header has none, and all below it stand inside numbers between spaces."""
    header, *body = sample.lstrip().split("\n", 100)[:100]
    words = [word for line in body for word in line.split() if "," in word]
    return "," not in header and all(map(is_number, words))


def _spaces_separate_too(sample: str) -> bool:
    """In a table lined up by hand, a gap is a tab here and a space there."""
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
    if not _even(lines[1:-1]):  # the last line may be a footnote
        return True
    # "Plot 1" is a name, and so may "Plot 1.2" be; "P1 -44.62" is a name and a number.
    measured = [re.fullmatch(r"-\d[\d.,]*|\d+[.,]\d\d+", words[-1]) for words in spaced]
    return all(measured) or (header == body[0] and all(is_number(w[-1]) for w in spaced))


def _even(lines: list[str]) -> bool:
    return len({line.count("\t") for line in lines}) == 1
