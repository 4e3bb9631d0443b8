"""From the bytes of a text file, in whatever encoding, to clean UTF-8."""

import codecs
import re
from contextlib import suppress

import numpy as np

from ..._base.errors import AmbiguousInput, InputError, count, listing
from ..parts import Reading

_BYTE_ORDER_MARKS = (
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
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
_SAMPLE = 200_000  # bytes looked at together, so that a large file is never copied


def decode(content: bytes, reading: Reading) -> str:
    """The text, with plain line ends and without control characters."""
    reading.applied.add("encoding")
    encoding = _evident_encoding(content)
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


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte order mark or a pattern of zero bytes shows, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16 a Latin letter has one zero byte, always on the same side.
    start = content[:4000]
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > 0.3 * len(start) and min(even_zeros, odd_zeros) < 20:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _require_text(controls: int, size: int) -> None:
    """Refuse a binary file. A twelfth of random bytes are controls, and more in most formats."""
    if controls > 2 + 0.03 * size:
        raise InputError(
            "This is a binary file, neither text nor a known format. Open it in the program that "
            "made it, and export the table as CSV or Excel."
        )


def _as_declared(content: bytes) -> str | None:
    """The text in the encoding that its XML declaration names, as in KML and GPX; or None."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", content[:200])
    with suppress(LookupError, UnicodeError):
        return content.decode(declared[1].decode()) if declared else None
    return None


def _as_windows(content: bytes, reading: Reading) -> str:
    """Text that is not valid UTF-8, read as Windows-1252 unless the user must be asked.

    Western text has an accent here and there. Whole words of them are another script.
    """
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
    """The content as clean UTF-8. Most large files are that already, and are not copied."""
    clean = (
        reading.encoding is None
        and not _has_odd_controls(content)
        and (content.isascii() or (content.find(codecs.BOM_UTF8, 1) < 0 and _is_utf8(content)))
    )
    return content if clean else decode(content, reading).encode()


def _has_odd_controls(content: bytes) -> bool:
    """Whether `decode` would remove a control character, or replace a lone carriage return."""
    codes = np.frombuffer(content, np.uint8)
    for start in range(0, len(codes), _SAMPLE):
        part = codes[start : start + _SAMPLE]
        low = part <= 0x1A  # the last code in _CONTROL
        if np.count_nonzero(low) == np.count_nonzero(part == ord("\n")):
            continue
        at = start + np.flatnonzero(low)
        found = codes[at]
        after_return = codes.take(at[found == ord("\r")] + 1, mode="clip")
        if ((found < ord("\t")) | (found > ord("\r"))).any() or (after_return != ord("\n")).any():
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
