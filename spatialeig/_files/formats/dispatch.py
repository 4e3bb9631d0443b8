"""Telling what a source is, and handing it to its reader or saying why it is not read."""

import json
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from ..._base.errors import AmbiguousInput, InputError, listing
from ..._study.sites.matrix import Distances, Neighbours, unpack_matrix
from ..._study.sites.tree import Tree
from .. import limits, saved
from ..parts import Raster, Reading, Table, numbered
from . import darwin, frames, geoda, gis, placemarks, trees
from .choosing import chosen_sheets, require_sheets_found
from .compact_dates import with_compact_dates
from .encodings import as_utf8
from .grids import rasters
from .grids.sidecars import is_sidecar, sidecar_names
from .r.tables import R_SIGNATURES, read_r
from .sheets import workbooks
from .sheets.delimiters import delimited_sheet, opening
from .sheets.headers import table_of
from .sources import data_members, decompressed, load
from .stored import notes_on_sentinels

Loaded = tuple[PurePosixPath, bytes]

_TREE_ENDINGS = (".nwk", ".newick", ".tre", ".tree", ".nex", ".nexus", ".phy")
_UNPACK = "Unpack it, and give the files inside or a .zip of them."
_FROM_PANDAS = (
    "Save the table as CSV or Parquet from the program that made it. "
    "In Python, load it only if you trust it, and use to_csv or to_parquet."
)
_FOREIGN = (  # how the file starts, what it is, and the remedy
    (rb"\$FL[23]@\(#\)", "an SPSS file", "In SPSS, use File > Save As, and choose CSV or Excel."),
    (
        rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
        "a SAS file",
        "In SAS, write it as CSV with PROC EXPORT.",
    ),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "In MATLAB, write it as CSV with writetable."),
    (
        rb"\x00\x01\x00\x00Standard (Jet|ACE) DB",
        "an Access database",
        "In Access, export the table with External Data > Excel.",
    ),
    (rb"%PDF-", "a PDF document", "Copy its table into a spreadsheet, and save that as CSV."),
    (
        rb"\{\\rtf",
        "a word processor's document",
        "Copy its table into a spreadsheet, and save that as CSV.",
    ),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM....\x00{4}|RIFF....WEBP|\x00{3}.(ftyp|jP  )",
        "an image or a film",
        "Give the table itself as CSV or Excel; export a map layer as GeoTIFF.",
    ),
    (rb"\x80[\x02-\x05]", "a pickle, which can run code when opened", _FROM_PANDAS),
    (rb"ARROW1\x00|FEA1\x00", "a Feather file", _FROM_PANDAS),
    (rb"\x93NUMPY", "a NumPy array", "Save it as CSV. In Python, use numpy.savetxt."),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar(\x00|  \x00)", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (
        rb"RD[AB][23]\r?\n|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}|B\n[\x02\x03]\x00{3}|RDX1\n",
        "an R file in a rare form",
        "In R, load it and save it again with saveRDS and its defaults.",
    ),
    (
        rb"CDF\x05|\x0e\x03\x13\x01|GRIB...[\x01\x02]",
        "a CDF-5, HDF4 or GRIB file",
        "Convert it to NetCDF-4 or GeoTIFF.",
    ),
    (rb"EHFA_HEADER_TAG", "an ERDAS raster", "Export it from a GIS as GeoTIFF."),
    (rb"fgb\x03fgb", "a FlatGeobuf layer", "Export it from a GIS as a GeoPackage."),
)


def read_parts(sources: Any, reading: Reading) -> list[Any]:
    """Tables, trees, distances, neighbours and saved studies, in the order given."""
    parts: list[Any] = []
    files: list[Loaded] = []
    seen: set[Path] = set()
    sources = sources if isinstance(sources, list | tuple) else [sources]
    reading.several = len(sources) > 1
    for source in sources:
        module = type(source).__module__.partition(".")[0]
        if isinstance(source, pd.DataFrame):
            parts.append(frames.from_frame("table", source))
        elif isinstance(source, Tree | Distances | Neighbours):
            parts.append(source)
        elif module == "xarray":
            parts.append(rasters.from_xarray("grid", source, reading))
        elif module == "dendropy":
            parts.append(trees.tree_from(source))
        elif module == "libpysal":
            parts.append(Neighbours(*unpack_matrix(source)))
        else:
            files += _loaded(source, seen)
    parts += _read_files(files, reading, nested=False)
    require_sheets_found(reading)
    for table in (part for part in parts if isinstance(part, Table)):
        table.frame = with_compact_dates(table.frame, reading)
        reading.notes += notes_on_sentinels(table.frame)
        if all(step.subject != table.name for step in reading.steps):  # its reader skips nothing
            reading.parsed(table.name, len(table.frame), len(table.frame), {}, "row")
    return _named_apart(parts)


def _loaded(source: Any, seen: set[Path]) -> list[Loaded]:
    """The path and the bytes of a file, and of those that belong to it, unless they were `seen`."""
    if not isinstance(source, str | os.PathLike):
        name, content = load(source)
        return [(PurePosixPath(name), content)]
    path = Path(os.path.abspath(Path(source).expanduser()))
    sidecars = [path.with_name(name) for name in sidecar_names(path).values()]
    if not (sidecars or is_sidecar(path) or path.suffix.lower() in gis.SHAPEFILE_PARTS):
        return [(PurePosixPath(path.name), load(source)[1])]
    paths = [path, *filter(Path.exists, sidecars)]
    if path.suffix.lower() == ".shp":
        for ending in gis.SHAPEFILE_PARTS[1:]:
            spellings = map(path.with_suffix, (ending, ending.upper()))
            paths += [sibling for sibling in spellings if sibling.exists()][:1]
    new = [path for path in paths if path not in seen]
    seen.update(new)
    return [(PurePosixPath(path.as_posix()), load(path)[1]) for path in new]


def _named_apart(parts: list[Any]) -> list[Any]:
    """The parts, with tables of one name numbered."""
    tables = [part for part in parts if isinstance(part, Table | Raster)]
    for table, name in zip(tables, numbered([table.name for table in tables]), strict=True):
        table.name = name
    return parts


def _read_files(files: list[Loaded], reading: Reading, nested: bool) -> list[Any]:
    """The parts in these files. `nested` says that they came out of an archive."""
    parts, files = _darwin_core_apart(files, reading)
    files, sidecars = _without_sidecars(files, reading)
    shapefiles: dict[tuple[PurePosixPath, int], dict[str, bytes]] = {}
    copies: Counter[PurePosixPath] = Counter()  # uploads have no folders, but come in order
    for path, content in files:
        if path.suffix.lower() in gis.SHAPEFILE_PARTS:
            copies[path] += 1
            layer = shapefiles.setdefault((path.with_suffix(""), copies[path]), {})
            layer[path.suffix.lower()] = content
            continue
        with _blamed_on(path.name, reading, several=len(files) > 1):
            # The members of an archive share one allowance.
            inner = decompressed(path, content, len(files) if nested else 1, reading)
            parts += _read_file(*inner, sidecars.get(path, {}), reading, nested)
    names = list(dict.fromkeys(path.name for path, _ in shapefiles))
    for name in chosen_sheets(names, names, "layer", reading) if names else []:
        for layer in (layer for (path, _), layer in shapefiles.items() if path.name == name):
            alone = ".dbf" in layer and not {".shp", ".shx"} & set(layer)
            with _blamed_on(name + (".dbf" if alone else ".shp"), reading, several=False):
                reading.applied.add("encoding")
                read = frames.read_dbase if alone else gis.read_shapefile
                parts.append(read(name, layer, reading))
    return parts


def _darwin_core_apart(files: list[Loaded], reading: Reading) -> tuple[list[Any], list[Loaded]]:
    """The tables that a meta.xml among the files describes, and all other files."""
    tables: list[Any] = []
    for descriptor, text in [file for file in files if file[0].name.lower() == darwin.DESCRIPTOR]:
        with _blamed_on(descriptor.name, reading, several=False):
            layouts = darwin.layouts_in(text)
        places = {descriptor.parent / one: one for layout in layouts for one in layout.locations}
        described = {places[path]: content for path, content in files if path in places}
        files = [file for file in files if file[0] != descriptor and file[0] not in places]
        if layouts:
            with _blamed_on("Darwin Core", reading, several=False):
                tables += darwin.read_darwin_core(layouts, described, reading)
    return tables, files


def _without_sidecars(
    files: list[Loaded], reading: Reading
) -> tuple[list[Loaded], dict[PurePosixPath, dict[str, bytes]]]:
    """The files of data; and for each GeoTIFF among them, its sidecars by their ending."""
    data = [(path, content) for path, content in files if not is_sidecar(path)]
    beside = {str(path).lower(): content for path, content in files if is_sidecar(path)}
    sidecars: dict[PurePosixPath, dict[str, bytes]] = {}
    for path, _ in data:
        for ending, name in sidecar_names(path).items():
            if (content := beside.pop(str(path.with_name(name)).lower(), None)) is not None:
                sidecars.setdefault(path, {})[ending] = content
    if beside:
        alone = f"{listing(PurePosixPath(path).name for path in beside)} describes a GeoTIFF"
        if not data:
            raise InputError(f"{alone}. Open it together with that file.")
        reading.notes.append(f"{alone} that was not given, and was left out.")
    return data, sidecars


@contextmanager
def _blamed_on(name: str, reading: Reading, several: bool) -> Iterator[None]:
    """Name the file in errors. A damaged file can make a library raise anything at all."""
    before = len(reading.notes)
    progress = reading.progress
    outer_file = reading.file
    interruptions = []

    def watched(words: str) -> None:
        try:
            if progress is not None:
                progress(words)
        except Exception as error:
            interruptions.append(error)
            raise

    reading.progress = watched
    if several:
        reading.file = name
    try:
        reading.step(f"Reading {name}")
        yield
    except Exception as error:
        if interruptions:  # the user cancelled, whatever a library has made of that
            raise interruptions[0] from None
        if isinstance(error, ImportError):
            raise
        if isinstance(error, AmbiguousInput):
            raise AmbiguousInput(f"{name}: {error.question}", error.option, error.choices) from None
        if isinstance(error, InputError):
            raise InputError(f"{name}: {error}") from error
        if isinstance(error, json.JSONDecodeError):
            raise InputError(
                f"{name}: line {error.lineno:,} is not valid JSON ({error.msg}). Correct it, or "
                "export the layer again."
            ) from error
        if isinstance(error, MemoryError):
            raise InputError(
                f"{name} needs more memory than there is. Keep only the part that you need."
            ) from error
        raise InputError(
            f"{name} cannot be read. It may be damaged, incomplete or protected by a password: "
            "save it again from the program that made it."
        ) from error
    finally:
        reading.progress = progress
        reading.file = outer_file
    if several:
        reading.notes[before:] = [f"{name}: {note}" for note in reading.notes[before:]]


def _read_file(
    path: PurePosixPath, content: bytes, sidecars: dict[str, bytes], reading: Reading, nested: bool
) -> list[Any]:
    """The parts in one file, from the reader that its first bytes call for."""
    if not content or content.isspace():
        raise InputError("The file is empty.")
    refuse_foreign(path.suffix.lower(), content)
    if content.startswith(b"PK\x03\x04"):  # zip, which .xlsx, .ods and .kmz are too
        return _read_archive(path, content, reading, nested)
    if content.startswith(b"\xd0\xcf\x11\xe0"):  # .xls
        return workbooks.read_workbook(path.stem, content, reading)
    if content.startswith(b"PAR1"):
        return [frames.read_parquet(path.stem, content)]
    if content.startswith(b"SQLite format 3\x00"):
        return gis.read_geopackage(content, reading)
    if content.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF")):
        return [rasters.from_netcdf(path.stem, content, reading)]
    if content.startswith((b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")):
        return [rasters.from_geotiff(path.stem, content, reading, sidecars)]
    if content.startswith(R_SIGNATURES):
        return read_r(path.stem, content, reading)
    if frames.is_stata(content):
        return [frames.from_frame(path.stem, frames.stata_frame(content, reading))]
    return _read_text(path, as_utf8(content, reading), reading)


def _read_text(path: PurePosixPath, content: bytes, reading: Reading) -> list[Any]:
    ending = path.suffix.lower()
    start = opening(content[:10_000]).lstrip()

    def whole() -> str:
        return content.decode("utf-8-sig").replace("\r\n", "\n")

    if ending == ".gal":
        return [geoda.read_gal(whole())]
    if ending == ".gwt":
        return [geoda.read_gwt(whole(), reading.notes)]
    if ending in _TREE_ENDINGS or trees.is_tree(start + opening(content[-1000:])):
        return [trees.parse_tree(whole())]
    if start.startswith("{") or (ending == ".geojson" and not start.startswith("<")):
        return [gis.read_geojson(path.stem, whole(), reading)]
    root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"(?s)<!--.*?-->", "", start))
    if start.startswith("<") and root and root[1] in ("kml", "gpx"):
        read = placemarks.read_kml if root[1] == "kml" else placemarks.read_gpx
        return read(path.stem, whole(), reading)
    if start.lower().startswith(("<?xml", "<html", "<!doctype", "<ogr", "<vrt")):
        raise InputError("This is XML or a web page, not a table. Save it as CSV or Excel.")
    frame = table_of(delimited_sheet(path.name, content, reading), reading, path.stem)
    return [_without_mothur_columns(Table(path.stem, frame), reading)]


def _without_mothur_columns(table: Table, reading: Reading) -> Table:
    """The table without the cut-off and the number of OTUs, if it is a shared file of mothur."""
    frame = table.frame
    if list(frame.columns[:3]) == ["label", "Group", "numOtus"] and frame.label.nunique() == 1:
        reading.notes.append(
            "This is a shared file of mothur: 'label' and 'numOtus' were left out."
        )
        return Table(table.name, frame.drop(columns=["label", "numOtus"]), key="Group")
    return table


def _read_archive(path: PurePosixPath, content: bytes, reading: Reading, nested: bool) -> list[Any]:
    archive = limits.open_archive(content)
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return workbooks.read_workbook(path.stem, content, reading)
    if "mimetype" in names and b"opendocument.spreadsheet" in archive.read("mimetype"):
        return workbooks.read_sheets(
            path.stem, workbooks.opendocument_sheets(archive, reading), reading
        )
    if saved.MANIFEST in names:
        return [saved.unpack(archive)]
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("This kind of office document is not read. Save it as .xlsx or CSV.")
    if nested:
        raise InputError("An archive inside an archive is not opened. Unpack it first.")
    # Read into memory: a member's path is never written to.
    wanted = data_members(names, _described_members(archive), reading)
    members = [(PurePosixPath(name), archive.read(name)) for name in wanted]
    if len(members) == 1 and members[0][0].name == "doc.kml":  # its name in every KMZ
        members = [(path.with_suffix(".kml"), members[0][1])]
    reading.several |= len(members) > 1
    return _read_files(members, reading, nested=True)


def _described_members(archive: zipfile.ZipFile) -> set[PurePosixPath]:
    """A Darwin Core archive's meta.xml and the files that it describes; else nothing."""
    found = set()
    for name in archive.namelist():
        if (path := PurePosixPath(name)).name.lower() == darwin.DESCRIPTOR:
            for layout in darwin.layouts_in(archive.read(name)):
                found |= {path, *(path.parent / place for place in layout.locations)}
    return found


def refuse_foreign(ending: str, content: bytes) -> None:
    """Raise an InputError with the remedy, if this is a known format that is not read."""
    for start, kind, remedy in _FOREIGN:
        if re.match(start, content[:300], re.DOTALL):
            raise InputError(f"This is {kind}, and is not read. {remedy}")
    if ending == ".biom" and content.startswith((b"\x89HDF", b"{")):
        raise InputError(
            "This is a BIOM file, and is not read. Export it with biom convert --to-tsv."
        )
    if (
        content.startswith(b"\xd0\xcf\x11\xe0")
        and "WordDocument".encode("utf-16-le") in content
        and ending != ".xls"
    ):
        raise InputError(
            "This is a Word document. Copy its table into a spreadsheet, and save that."
        )
