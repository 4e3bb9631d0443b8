"""Sorting what was read into tables and matrices, and making one table of the tables."""

import re
from dataclasses import replace
from typing import Any

from ..._base.errors import InputError, choice, listing
from ..._base.labels import loose
from ..._base.tables import require_table
from ..._study.account import amounts_by_row, tally
from ..._study.sites.matrix import Distances
from ..._study.sites.tree import Tree
from ..clues.coordinates import coordinate_columns
from ..clues.values import text_columns
from ..parts import Reading, Table, TreeOrMatrix, find_column
from . import matrices, reshaping
from .joining import join
from .pivoting import PivotOptions, likely_pivot, pivoted
from .species import with_species

_WKT = re.compile(r"\s*(SRID=\d+;)?(MULTI)?(POINT|POLYGON|LINESTRING)\s*[ZM]*\s*(\(|EMPTY)", re.I)


def tables_and_matrices(
    parts: list[Any], kind: str | None
) -> tuple[list[Table], TreeOrMatrix | None, TreeOrMatrix | None]:
    """The tables; the tree or the matrix that places the rows; and the dissimilarities."""
    tables = []
    squares = []
    supplied = []
    for part in parts:
        if not isinstance(part, Table):
            supplied.append(
                part if isinstance(part, TreeOrMatrix) else TreeOrMatrix(part, len(part.index))
            )
        elif (square := matrices.square_table(part.frame)) is not None:
            squares.append((part, square))
        else:
            tables.append(part)
    if not tables:
        raise InputError("There is no table of variables. Give one along with a tree or a matrix.")
    if kind == "dissimilarities" and not squares:
        supplied = [replace(one, is_response=isinstance(one.sites, Distances)) for one in supplied]
    for part, square in squares:
        own = kind
        if len(squares) > 1:  # their names must tell which is which
            other = None if kind == "dissimilarities" else kind
            own = "dissimilarities" if matrices.names_dissimilarities(part.name) else other
        supplied.append(matrices.as_matrix(part, square, own))
    placing = [one for one in supplied if not one.is_response]
    explained = [one for one in supplied if one.is_response]
    if len(placing) > 1 or len(explained) > 1:
        raise InputError(
            "There are several trees or matrices. Give one at a time; or, to explain one by the "
            "other, put 'dissimilarity' in its file's name."
        )
    return tables, next(iter(placing), None), next(iter(explained), None)


def one_table(
    tables: list[Table],
    supplied: TreeOrMatrix | None,
    key: Any,
    id: Any,
    long: PivotOptions,
    blanks: str,
    reading: Reading,
    coords: Any = None,
) -> tuple[Table, dict[str, Any]]:
    """All tables as one with a row per sample, and the arguments that might suit it better."""
    notes = reading.notes
    reading.step("Arranging the tables")
    labels = () if supplied is None else supplied.sites.index
    tables = [with_wkt_geometry(replace(t, frame=require_table(t.frame)), notes) for t in tables]
    tables = [
        reshaping.with_sites_in_rows(
            table, [other for other in tables if other is not table], labels, reading
        )
        for table in tables
    ]
    marked = [table.frame.attrs.pop("marked_missing", {}) for table in tables]
    # A key that belongs to a tree or a matrix is no instruction for the tables.
    for_tables = key
    if key is None or (supplied and key is False):
        for_tables = id or None
    zero = choice("blanks", blanks, ("missing", "zero")) == "zero"
    if long.pivot is not None:
        tables = _records_first(tables, long)
        table = join(tables, for_tables, reading, long.names)
        wide = pivoted(_placed_by(table, coords), long, zero, reading)
        return replace(wide, axes=table.axes), {}
    tables, suggested = _with_blanks_settled(with_species(tables, for_tables), marked, zero, notes)
    table = join(tables, for_tables, reading)
    # On a tree the species are the places, so their rows are repeats and no long table.
    on_tree = supplied is not None and isinstance(supplied.sites, Tree)
    if not on_tree and (likely := likely_pivot(_placed_by(table, coords))):
        suggested["pivot"] = likely
        notes.append(
            f"This looks like a long table, with a row per {likely[0]!r} and sample; as it is, "
            f"they are all pooled. A pivot gives a column each. In Python, use pivot={likely!r}."
        )
    if len(tables) == 1:
        return table, suggested
    source = max(tables, key=lambda one: (len(one.species), len(one.frame)))
    opening = tally(len(source.frame), "record", amounts_by_row(source.frame, source.species))
    return replace(table, opening=opening), suggested


def _placed_by(table: Table, coords: Any) -> Table:
    """The table with the user's coordinates as its axes, so that a pivot takes them for places."""
    if coords is None or not len(coords):
        return table
    names = [coords] if isinstance(coords, str) else coords
    return replace(table, axes=tuple(find_column(table.frame, n, "a coordinate") for n in names))


def _records_first(tables: list[Table], long: PivotOptions) -> list[Table]:
    """The table that is to be pivoted, and then the others from the longest to the shortest."""
    wanted = {loose(name) for name in (*long.names, *long.pivot[1:])}
    by_length = sorted(tables, key=lambda table: -len(table.frame))
    records = max(by_length, key=lambda table: len(wanted & set(map(loose, table.frame))))
    return [replace(t, species={}) for t in (records, *(t for t in by_length if t is not records))]


def _with_blanks_settled(
    tables: list[Table], marked: list[dict[Any, Any]], zero: bool, notes: list[str]
) -> tuple[list[Table], dict[str, Any]]:
    """The tables with zeros in their species' blanks, or else the suggestion of that."""
    suggested = {}
    settled = []
    none_known = not any(table.species for table in tables)
    for table, markers in zip(tables, marked, strict=True):
        counts = reshaping.with_counts_as_species(table) if zero and none_known else table
        empty = reshaping.blank_amounts(counts, markers)
        settled.append(reshaping.with_zeros(table, empty, notes) if zero else table)
        if empty and not zero:
            suggested["blanks"] = "zero"
            notes.append(
                f"{listing(empty, 3)} have blank cells. If those mean absent, read them as zeros. "
                'In Python, use blanks="zero".'
            )
    return settled, suggested


def with_wkt_geometry(table: Table, notes: list[str]) -> Table:
    """The table with its column of well-known text, if it has one, turned into its shapes."""
    names = [] if table.geometry is not None else text_columns(table.frame, _WKT.match)
    if not names:
        return table
    # Darwin Core gives some records a footprint beside their point.
    axes = list(coordinate_columns(table.frame.drop(columns=names), []))
    if axes and len(table.frame[axes].dropna()) > table.frame[names[0]].count():
        notes.append(f"{listing(axes)} place more rows than the shapes in {names[0]!r} do.")
        return table
    import geopandas
    import shapely

    cells = table.frame[names[0]].astype("string")
    codes = cells.str.extract(r"(?i)^\s*SRID=(\d{1,6});")[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f"{names[0]!r} mixes the systems {listing(codes)}. Convert it to one.")
    texts = cells.str.replace(r"(?i)^\s*SRID=\d+;", "", regex=True)
    # A collection can nest without end, and the parser follows it on the stack.
    texts = texts.where(texts.str.match(_WKT.pattern, case=False)).to_numpy(object, na_value=None)
    shapes = shapely.from_wkt(texts, on_invalid="ignore")
    if len(broken := cells[shapely.is_missing(shapes) & cells.notna()]):
        raise InputError(
            f"Rows {listing(broken.index + 1)} of {names[0]!r} are not well-known text, such as "
            f"{broken.iloc[0][:30]!r}. A spreadsheet cuts long cells short: export the layer again."
        )
    notes.append(f"The shapes were read from the text in {names[0]!r}.")
    geometry = geopandas.GeoSeries(shapes, table.frame.index, int(codes[0]) if len(codes) else None)
    return replace(table, frame=table.frame.drop(columns=names[0]), geometry=geometry)
