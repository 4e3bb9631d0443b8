"""Darwin Core archives, read as their meta.xml describes them (https://dwc.tdwg.org/text/)."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

import pandas as pd

from ..._base.errors import InputError, count, listing
from ..parts import Reading, Table
from .choosing import chosen_sheets
from .encodings import as_utf8
from .sheets.headers import declared_table
from .sheets.rows import DelimitedSheet

DESCRIPTOR = "meta.xml"
_ESCAPES = {"\\t": "\t", "\\u0009": "\t"}


@dataclass(frozen=True)
class Layout:
    """What meta.xml says about one table."""

    kind: str  # "Event", "Occurrence", "Multimedia" and so on
    locations: tuple[str, ...]  # its rows may be spread over several files
    encoding: str
    delimiter: str
    quote: str
    header_lines: int
    key: int | None  # the column with the core's id
    terms: dict[int, str]
    defaults: dict[str, str]  # for empty cells, and for terms that have no column

    @property
    def name(self) -> str:
        return PurePosixPath(self.locations[0]).stem


def layouts_in(content: bytes) -> list[Layout]:
    """The core and then the extensions; none if this is some other XML."""
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        root = fromstring(content.lstrip())
    except ParseError as error:
        raise InputError(
            f"{DESCRIPTOR} is damaged ({error}). Download the archive again, or give its tables "
            "without that file."
        ) from error
    cores = root.findall("{*}core")
    return [_layout(part) for part in (*cores, *root.findall("{*}extension"))] if cores else []


def _layout(part: Element) -> Layout:
    """The defaults are those of the standard."""
    fields = part.findall("{*}field")
    keys = [*part.findall("{*}id[@index]"), *part.findall("{*}coreid[@index]")]
    delimiter = part.get("fieldsTerminatedBy", ",")
    return Layout(
        kind=_local_name(part.get("rowType", "")),
        locations=tuple((item.text or "").strip() for item in part.findall("{*}files/{*}location")),
        encoding=part.get("encoding", "UTF-8"),
        delimiter=_ESCAPES.get(delimiter, delimiter),
        quote=part.get("fieldsEnclosedBy", '"'),
        header_lines=int(part.get("ignoreHeaderLines") or 0),
        key=int(keys[0].attrib["index"]) if keys else None,
        terms={int(f.attrib["index"]): _term(f) for f in fields if f.get("index")},
        defaults={_term(f): f.attrib["default"] for f in fields if f.get("default")},
    )


def _term(field: Element) -> str:
    return _local_name(field.get("term", ""))


def _local_name(address: str) -> str:
    return re.split("[/#:]", address.rstrip("/"))[-1]


def read_darwin_core(
    layouts: list[Layout], files: dict[str, bytes], reading: Reading
) -> list[Table]:
    """The tables that the user names; or else the core, with the extensions that make a study."""
    core = layouts[0]
    key = None if core.key is None else core.terms.get(core.key, "id")
    given = [layout for layout in layouts if any(place in files for place in layout.locations)]
    if core not in given:
        raise InputError(
            f"{DESCRIPTOR} describes {listing(core.locations)}, which is not there. Open them "
            "together, or open the whole archive."
        )
    names = [layout.name for layout in given]
    if reading.sheet is not None:
        chosen = chosen_sheets(names, [core.name], "table", reading)
        return [_table(one, key, files, reading) for one in given if one.name in chosen]
    tables = [_table(core, key, files, reading)]
    # Only one extension can have several rows to a record, or the rows would multiply. GBIF's
    # verbatim records are the core's over again.
    extensions = [one for one in given[1:] if one.kind not in (core.kind, "Multimedia")]
    long = [one for one in extensions if one.kind == "Occurrence"][:1]
    if not long and core.kind != "Occurrence":
        long = extensions[:1]
    for layout in extensions:
        apart = replace(reading, notes=[], steps=[])
        table = _table(layout, key, files, apart, may_be_empty=True)
        if len(table.frame) and (layout in long or _has_one_row_each(table, tables[0])):
            tables.append(table)
            reading.notes += apart.notes
            reading.steps += apart.steps
    if left := [name for name in names if name not in [table.name for table in tables]]:
        reading.notes.append(
            f"Of {count(len(names), 'table')} in the archive, {listing(left)} left out as empty, "
            "or as having no single row for each record. They can be chosen as sheets."
        )
    return tables


def _has_one_row_each(extension: Table, core: Table) -> bool:
    if core.key not in extension.frame:
        return False
    ids = extension.frame[core.key]
    return bool(ids.is_unique and core.frame[core.key].isin(ids).all())


def _contradicts(header: list[str], layout: Layout) -> bool:
    """Whether the terms stand in other columns, or the line is split or quoted in another way."""
    moved = (term in header and header[at : at + 1] != [term] for at, term in layout.terms.items())
    is_unsplit = len(header) == 1 and max(layout.terms, default=0) > 0
    return any(moved) or is_unsplit or any(cell.startswith('"') for cell in header)


def _table(
    layout: Layout,
    key: str | None,
    files: dict[str, bytes],
    reading: Reading,
    may_be_empty: bool = False,
) -> Table:
    if absent := [place for place in layout.locations if place not in files]:
        raise InputError(f"{listing(absent)} is missing. Open the whole archive.")
    if layout.quote not in ("", '"') or len(reading.delimiter or layout.delimiter) != 1:
        raise InputError(
            f"{DESCRIPTOR} gives {layout.name!r} a delimiter or quotation marks that are not read. "
            "Save the table as CSV."
        )
    terms = dict(layout.terms)
    if layout.key is not None and key is not None and key not in terms.values():
        terms.setdefault(layout.key, key)
    reading.applied |= {"delimiter", "encoding"}
    is_utf8 = layout.encoding.upper().replace("-", "") == "UTF8"
    decoding = replace(reading, encoding=reading.encoding or (None if is_utf8 else layout.encoding))
    first, *others = (as_utf8(files[place], decoding) for place in layout.locations)
    bodies = [
        b"".join(text.split(b"\n", layout.header_lines)[layout.header_lines :]) for text in others
    ]
    content = b"\n".join([first.removesuffix(b"\n"), *bodies]) if bodies else first
    delimiter = reading.delimiter or layout.delimiter
    sheet = DelimitedSheet(layout.name, content, delimiter, reading, quoted=bool(layout.quote))
    if not sheet.widths[layout.header_lines :].any():
        if not may_be_empty:
            raise InputError(f"{layout.name!r} holds no record. Check the download.")
        return Table(layout.name, pd.DataFrame())
    if layout.header_lines and _contradicts(sheet.row(layout.header_lines - 1), layout):
        raise InputError(
            f"The header of {layout.name!r} does not fit {DESCRIPTOR}, so one of them was edited. "
            f"Open the tables without {DESCRIPTOR}."
        )
    frame = declared_table(layout.name, sheet, layout.header_lines, terms, layout.defaults, reading)
    is_labelled = key in frame and frame[key].is_unique and not frame[key].hasnans
    return Table(layout.name, frame, key=key if is_labelled else None)
