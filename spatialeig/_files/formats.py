"""Telling what a source is, and handing it to its reader."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from .._errors import AmbiguousInput, InputError
from .._sites.matrix import Distances, Neighbours, unpack_matrix
from .._sites.tree import Tree
from . import frames, gis, grids, limits, matrices, saved, text, trees, workbooks
from .layout import numbered, table_of
from .parts import Reading, Table
from .sources import load

File = tuple[PurePosixPath, bytes]

_TREE_ENDINGS = (".nwk", ".newick", ".tre", ".tree", ".nex", ".nexus", ".phy")


def read_parts(sources: Any, reading: Reading) -> list[Any]:
    """Tables, trees, distances, neighbours and saved studies, in the order given."""
    parts: list[Any] = []
    files: list[File] = []
    seen: set[Path] = set()
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        module = type(source).__module__.partition(".")[0]
        if isinstance(source, pd.DataFrame):
            parts.append(frames.from_frame("table", source))
        elif isinstance(source, Tree | Distances | Neighbours):
            parts.append(source)
        elif module == "xarray":
            parts.append(grids.from_xarray("grid", source, reading))
        elif module == "dendropy":
            parts.append(trees.tree_from(source))
        elif module == "libpysal":
            parts.append(Neighbours(*unpack_matrix(source)))
        else:
            files += _loaded(source, seen)
    return _named_apart(parts + _read_files(files, reading, nested=False))


def _loaded(source: Any, seen: set[Path]) -> list[File]:
    """A file under its folder's name and its own. A shapefile brings its other parts, once."""
    if not isinstance(source, str | os.PathLike):
        name, content = load(source)
        return [(PurePosixPath(name), content)]
    path = Path(os.path.abspath(Path(source).expanduser()))
    if path.suffix.lower() not in gis.SHAPEFILE_PARTS:
        return [(PurePosixPath(path.name), load(source)[1])]
    paths = [path]
    if path.suffix.lower() == ".shp":
        for ending in gis.SHAPEFILE_PARTS[1:]:
            spellings = map(path.with_suffix, (ending, ending.upper()))
            paths += [sibling for sibling in spellings if sibling.exists()][:1]
    new = [path for path in paths if path not in seen]
    seen.update(new)
    return [(PurePosixPath(path.as_posix()), load(path)[1]) for path in new]


def _named_apart(parts: list[Any]) -> list[Any]:
    tables = [part for part in parts if isinstance(part, Table)]
    for table, name in zip(tables, numbered([table.name for table in tables]), strict=True):
        table.name = name
    return parts


def _read_files(files: list[File], reading: Reading, nested: bool) -> list[Any]:
    parts: list[Any] = []
    shapefiles: dict[tuple[PurePosixPath, int], dict[str, bytes]] = {}
    copies: Counter[PurePosixPath] = Counter()  # uploads have no folders, but come in order
    for path, content in files:
        if path.suffix.lower() in gis.SHAPEFILE_PARTS:
            copies[path] += 1
            layer = shapefiles.setdefault((path.with_suffix(""), copies[path]), {})
            layer[path.suffix.lower()] = content
            continue
        with _blamed_on(path.name, reading, len(files) > 1):
            parts += _read_file(path, content, reading, nested)
    names = list(dict.fromkeys(path.name for path, _ in shapefiles))
    for name in reading.sheets(names, names, "layer") if names else []:
        for layer in (layer for (path, _), layer in shapefiles.items() if path.name == name):
            with _blamed_on(f"{name}.shp", reading, False):
                parts.append(gis.read_shapefile(name, layer, reading))
    return parts


@contextmanager
def _blamed_on(name: str, reading: Reading, several: bool) -> Iterator[None]:
    """Name the file in errors. A damaged file can make a library raise anything at all."""
    before = len(reading.notes)
    try:
        yield
    except AmbiguousInput as error:
        raise AmbiguousInput(f"{name}: {error.question}", error.option, error.choices) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except ImportError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read ({type(error).__name__}). It may be damaged, incomplete or "
            "protected by a password: save it again from the program that made it."
        ) from error
    if several:
        reading.notes[before:] = [f"{name}: {note}" for note in reading.notes[before:]]


def _read_file(path: PurePosixPath, content: bytes, reading: Reading, nested: bool) -> list[Any]:
    if not content.strip():
        raise InputError("The file is empty.")
    if content.startswith(b"PK\x03\x04"):
        return _read_archive(content, reading, nested)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbooks.read_workbook(content, reading)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return [frames.from_frame(path.stem, frames.parquet_frame(content))]
    if content.startswith(b"SQLite format 3\x00"):
        return gis.read_geopackage(content, reading)
    if content.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF")):
        with grids.open_netcdf(content) as data:
            return [grids.from_xarray(path.stem, data, reading)]
    return [_read_text(path, text.decode(content, reading), reading)]


def _read_text(path: PurePosixPath, content: str, reading: Reading) -> Any:
    ending, start = path.suffix.lower(), content[:1000].lstrip()
    if ending == ".gal":
        return matrices.read_gal(content)
    if ending == ".gwt":
        return matrices.read_gwt(content, reading.notes)
    if ending in _TREE_ENDINGS or trees.is_tree(content):
        return trees.parse_tree(content)
    if start.startswith("{"):
        return gis.read_geojson(path.stem, content, reading)
    if start.lower().startswith(("<?xml", "<html", "<!doctype", "<ogr")):
        raise InputError("This is XML or a web page, not a table. Save it as CSV or Excel.")
    rows, delimiter = text.split(content, reading)
    return Table(path.stem, table_of(rows, reading, delimiter))


def _read_archive(content: bytes, reading: Reading, nested: bool) -> list[Any]:
    archive = limits.open_archive(content)
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return workbooks.read_workbook(content, reading)
    if saved.MANIFEST in names:
        return [saved.unpack(archive)]
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("This kind of office document is not read. Save it as .xlsx or CSV.")
    if nested:
        raise InputError("An archive inside an archive is not opened. Unpack it first.")
    visible = [
        n for n in names if not n.endswith("/") and not PurePosixPath(n).name.startswith(".")
    ]
    if any(name.lower().endswith(".shp") for name in visible):
        visible = [name for name in visible if name.lower().endswith(gis.SHAPEFILE_PARTS)]
    if len(visible) > 50:
        raise InputError("The archive holds too many files. Zip only the data.")
    # Read into memory: a member's path is never written to.
    return _read_files([(PurePosixPath(n), archive.read(n)) for n in visible], reading, nested=True)
