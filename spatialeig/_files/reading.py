"""`read`: from files as people save them to a study."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse
from typing_extensions import TypeAliasType

from .._base.errors import InputError, choice, count, listing, warn
from .._base.tables import require_table
from .._base.types import File, Labelled, Progress
from .._study.sites.convert import as_sites
from .._study.sites.matrix import Distances, Neighbours
from .._study.sites.nearness import nearness_notes
from .._study.sites.tree import Tree
from .._study.study import Role, Study, with_rows_as_read
from ..weights._matrix import HoldsSparse
from . import matrices, reshaping
from .formats import read_parts
from .joining import join
from .keys import Match, label_column
from .linking import link
from .locating import Place, Where, locate_rows
from .matrices import Supplied
from .parts import ROW_NAMES, Reading, Table
from .roles import roles_of
from .species import with_species
from .written import with_wkt_geometry

if TYPE_CHECKING:
    import pyproj

# libpysal's weights and DendroPy's trees are read too.
Source = TypeAliasType("Source", File | pd.DataFrame | Labelled | Distances | Tree | HoldsSparse)


def read(
    source: Source | Sequence[Source],
    coords: Sequence[Hashable] | None = None,
    geographic: bool | None = None,
    *,
    id: Hashable | None = None,
    time: Hashable | None = None,
    matrix: str | None = None,
    key: Hashable | None = None,
    crs: "int | str | pyproj.CRS | None" = None,
    pivot: tuple[Hashable, Hashable | None] | None = None,
    blanks: str = "missing",
    date: Hashable | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    progress: Progress | None = None,
) -> Study:
    """A study from a file, a table, a grid, or a list of them to be joined by id.

    Whatever is not given is worked out, and `study.notes` tells what was done. Where the data
    cannot settle it, an `AmbiguousInput` names the argument that will.

    Parameters
    ----------
    source
        A table, GIS file, grid or saved analysis, as a path, an open file or a Python object.
        Beside a table: a tree, a square matrix, a GAL or GWT file, or libpysal weights.
    coords, geographic, crs
        One to three columns, x or longitude first; whether they are degrees; and their reference
        system, such as 32633 or "EPSG:27700".
    id, time
        The column that labels the rows (False numbers them); the time column of a series.
    matrix
        Whether a square matrix holds "distances", "weights", or the "dissimilarities" that the
        community analyses are to explain.
    key
        The column that the sources are matched by; False matches them by position.
    pivot
        For a long table, its column of names and its column of values. None counts the rows.
    blanks
        "zero" reads the species' empty cells as absences.
    date
        One of a grid's dates, or "all".
    sheet
        A sheet, a layer or an R object, or a list of them to join.
    encoding, delimiter, decimal, dayfirst
        How the text is spelled.
    progress
        Called with a line of text now and then. Raising an exception from it cancels.

    Returns
    -------
    A `Study`. Its `.roles` tell what each column was taken for, and why.

    Examples
    --------
    >>> import io
    >>> study = read(io.StringIO("site;lat;lon;n\\na;50,1;7,2;3\\nb;50,3;7,1;0\\nc;50,2;7,6;9"))
    >>> study.responses, study.coords.loc["a"].tolist()
    (('n',), [7.2, 50.1])
    """
    reading = Reading(sheet, encoding, delimiter, decimal, dayfirst, date, progress)
    parts, notes = read_parts(source, reading), reading.notes
    if any(isinstance(part, Study) for part in parts):
        if len(parts) > 1:
            raise InputError("A saved analysis is complete. Open it by itself.")
        return parts[0]
    tables, supplied, differences = _sorted_parts(parts, matrix)
    table, suggested = _one_table(tables, supplied or differences, key, id, pivot, blanks, reading)
    reading.step("Finding the places")
    place = None
    if supplied is None or not isinstance(supplied.sites, Tree):
        place = locate_rows(table, Where(coords, time, geographic, crs), supplied is None, notes)
    if differences and not (place or supplied or matrix):  # then they are all that places the rows
        supplied, differences = replace(differences, is_response=False), None
    if place is None and supplied is None:
        raise InputError(
            "No coordinates were found. Name the coordinate columns or the time column, or add a "
            "tree or a distance matrix (square, with the labels in its header, and nothing else). "
            f"The columns are {listing(table.frame.columns, 15)}."
        )
    matching: list[str] = []
    match = link(table, supplied, key, id, matching) if supplied else None
    rows = link(table, differences, key, id, matching) if differences else None
    frame = _labelled(table, id, match or rows, place, notes)
    study = _placed(table, frame, place, supplied, match, notes)
    study = _with_dissimilarities(study, frame.index, differences, rows, notes)
    reading.step("Finding the columns' roles")
    drawn = getattr(study.coords, "coords", study.coords) if place else None
    roles = roles_of(study.table, table, place, None if drawn is None else as_sites(drawn))
    if study.dissimilarities is not None:  # they are the response, so no column has to be
        roles |= {
            n: Role("covariate", "a measurement") for n in roles if roles[n].kind == "response"
        }
    elif place and isinstance(study.coords, Distances) and not (matrix or table.species):
        suggested["matrix"] = "dissimilarities"
        notes.append(
            "The matrix was taken for the distances between the places. If it says how much their "
            'species or genes differ, use matrix="dissimilarities".'
        )
    return replace(
        study,
        responses=tuple(n for n, role in roles.items() if role.kind in ("response", "species")),
        covariates=tuple(n for n, role in roles.items() if role.kind == "covariate"),
        notes=(*notes, *matching, *_gaps(study.table, roles)),
        roles=roles,
        suggested=suggested,
    )


def read_table(source: Source | Sequence[Source], **spelling: object) -> pd.DataFrame:
    """The table alone, for data without sites.

    Parameters
    ----------
    source
        As in `read`.
    **spelling
        The arguments of `read` that concern the table: key, pivot, blanks, and those from `date`
        on.

    Returns
    -------
    A DataFrame, or a GeoDataFrame if there are shapes. `.attrs["notes"]` tells what was done.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("a;b\\n1,5;x\\n2,5;y")).a.tolist()
    [1.5, 2.5]
    """
    options: dict[str, Any] = dict(spelling)
    key, pivot = options.pop("key", None), options.pop("pivot", None)
    blanks, reading = options.pop("blanks", "missing"), Reading(**options)
    parts = [
        Table(p.name, p.table.reset_index()) if isinstance(p, Study) else p
        for p in read_parts(source, reading)
    ]
    tables = [p for p in parts if isinstance(p, Table)]
    variables = [table for table in tables if matrices.square_table(table.frame) is None]
    if not tables:
        raise InputError("There is no table of variables. Give one along with a tree or a matrix.")
    table, _ = _one_table(variables or tables[:1], None, key, None, pivot, blanks, reading)
    frame = table.frame
    if table.geometry is not None:
        import geopandas

        frame = geopandas.GeoDataFrame(frame, geometry=table.geometry)
    frame.attrs["notes"] = reading.notes
    return frame


def _sorted_parts(
    parts: list[Any], kind: str | None
) -> tuple[list[Table], Supplied | None, Supplied | None]:
    """The tables; the tree or the matrix that places the rows; and the dissimilarities."""
    tables, squares, supplied = [], [], []
    for part in parts:
        if not isinstance(part, Table):
            supplied.append(part if isinstance(part, Supplied) else Supplied(part, len(part.index)))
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
    placing, explained = ([s for s in supplied if s.is_response == side] for side in (False, True))
    if len(placing) > 1 or len(explained) > 1:
        raise InputError(
            "There are several trees or matrices. Give one at a time; or, to explain one by the "
            "other, put 'dissimilarity' in its file's name."
        )
    return tables, next(iter(placing), None), next(iter(explained), None)


def _with_dissimilarities(
    study: Study, labels: pd.Index, supplied: Supplied | None, match: Match | None, notes: list[str]
) -> Study:
    """From a matrix whose rows `match` the `labels` as read, or from the table's own columns."""
    table, matrix = study.table, None
    if supplied is None or match is None:
        table, matrix = matrices.split_off(table)
    else:
        rows = pd.Series(match.rows, labels)[table.index]
        if len(extra := supplied.sites.index.delete(np.unique(rows[rows >= 0]))):
            notes.append(f"In the {supplied.noun} only, so left out: {listing(extra, 20)}.")
        if (rows < 0).any():
            absent = f"{count(int((rows < 0).sum()), 'row')} dropped as not in the {supplied.noun}"
            notes.append(warn(f"{absent}: {listing(rows.index[rows < 0], 20)}."))
            # Dropping them as gaps takes the coordinates and the neighbours along.
            study = replace(study, table=rows.where(rows >= 0).to_frame()).dropna()
        table = table[rows >= 0]
        matrix = supplied.sites.take(rows[rows >= 0].to_numpy()).set_axis(table.index)
    if matrix is None:
        return study
    remedy = ' For distances between the places, use matrix="distances".' if supplied else ""
    notes.append(
        f"The matrix holds dissimilarities, for the community analyses to explain.{remedy}"
    )
    return replace(study, table=table, dissimilarities=matrix)


def _one_table(
    tables: list[Table],
    supplied: Supplied | None,
    key: Any,
    id: Any,
    pivot: Any,
    blanks: str,
    reading: Reading,
) -> tuple[Table, dict[str, Any]]:
    """All tables as one with a row per sample, and the arguments that might suit it better."""
    notes, suggested = reading.notes, dict[str, Any]()
    reading.step("Arranging the tables")
    labels = () if supplied is None else supplied.sites.index
    tables = [with_wkt_geometry(replace(t, frame=require_table(t.frame)), notes) for t in tables]
    tables = [
        reshaping.upright(table, [other for other in tables if other is not table], labels, notes)
        for table in tables
    ]
    marked = [table.frame.attrs.pop("marked_missing", {}) for table in tables]
    tables = tables if pivot is not None else with_species(tables)
    zero = choice("blanks", blanks, ("missing", "zero")) == "zero"
    none_known = not any(table.species for table in tables)
    for at, table in enumerate(tables):
        counts = reshaping.with_counts_as_species(table) if zero and none_known else table
        empty = reshaping.blank_amounts(counts, marked[at])
        if zero:
            tables[at] = reshaping.with_zeros(table, empty, notes)
        elif empty:
            suggested["blanks"] = "zero"
            notes.append(
                f'{listing(empty, 3)} have blank cells. If those mean absent, use blanks="zero".'
            )
    # A key that belongs to a tree or a matrix is no instruction for the tables.
    for_tables = id or None if key is None or (supplied and key is False) else key
    table = join(tables, for_tables, notes, events=pivot is not None)
    if pivot is not None:
        table = reshaping.pivoted(table, pivot, notes)
    elif likely := reshaping.likely_pivot(table):
        suggested["pivot"] = likely
        notes.append(
            f"This looks like a long table, with a row per {likely[0]!r} and sample; as it is, "
            f"they are all pooled. For a column each, use pivot={likely!r}."
        )
    return table, suggested


def _labelled(
    table: Table, id: Any, match: Match | None, place: Place | None, notes: list[str]
) -> pd.DataFrame:
    frame = table.frame
    if id is None and match and match.key is not False:
        column = frame[match.key]
        id = match.key if column.is_unique and not column.hasnans else None
    name = None if id is False else label_column(table, id, place.columns if place else (), notes)
    if name is None:
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    return frame.set_index(name).rename_axis("site" if name == ROW_NAMES else name)


def _placed(
    table: Table,
    frame: pd.DataFrame,
    place: Place | None,
    supplied: Supplied | None,
    match: Match | None,
    notes: list[str],
) -> Study:
    """The study of the rows that have a place, naming those that have none."""
    keep = np.ones(len(frame), dtype=bool)
    coords = None if place is None else place.coords.set_axis(frame.index)
    if table.grid and isinstance(coords, pd.DataFrame):
        coords.attrs["grid"] = table.grid

    def drop(absent: Any, why: str) -> None:
        if (absent := absent & keep).any():
            labels = listing(frame.index[absent], 20)
            notes.append(warn(f"{count(int(absent.sum()), 'row')} dropped {why}: {labels}."))
            keep[absent] = False

    if supplied and match:
        given, rows, noun = supplied.sites, match.rows, supplied.noun
        notes += getattr(given, "notes", ())
        if len(extra := given.index.delete(np.unique(rows[rows >= 0]))):
            notes.append(f"In the {noun} but not in the table, so left out: {listing(extra, 20)}.")
        if isinstance(given, Neighbours) and coords is not None and (rows < 0).any():
            given, rows = _with_islands(given, rows, frame.index, notes)
        drop(rows < 0, f"as not in the {noun}")
    if coords is not None:
        drop(pd.DataFrame(coords.isna()).any(axis=1).to_numpy(), "for lack of coordinates")
    if keep.sum() < 3:
        raise InputError(f"Only {keep.sum()} rows have a place. A study needs at least 3.")
    kept, neighbours = frame if keep.all() else frame[keep], None
    if coords is not None:
        coords = coords[keep]
        notes += as_sites(coords).notes
    if supplied:
        given = given.take(rows[keep]).set_axis(kept.index)
        if isinstance(given, Neighbours):
            notes += [] if coords is None else nearness_notes(given.sparse, as_sites(coords))
            neighbours, coords = given, given.steps() if coords is None else coords
        elif (
            isinstance(given, Distances) and coords is not None and as_sites(coords).kind != "time"
        ):
            coords = Distances(given.to_frame(), coords, given.unit)
        else:
            coords = given
    sites = as_sites(coords)
    if sites.n_places < len(sites):
        notes.append(f"The {len(sites):,} rows come from {sites.n_places:,} distinct places.")
    return with_rows_as_read(Study(kept, coords, table.name, neighbours=neighbours), frame.index)


def _with_islands(
    given: Neighbours, rows: Any, labels: Any, notes: list[str]
) -> tuple[Neighbours, Any]:
    """A GWT file leaves out the sites that have no neighbour."""
    notes.append(f"Not in the weights, so without neighbours: {listing(labels[rows < 0], 20)}.")
    size = len(given.index)
    matrix = sparse.csr_array(sparse.block_diag([given.sparse, sparse.csr_array((1, 1))]))
    return Neighbours(matrix, pd.RangeIndex(size + 1)), np.where(rows < 0, size, rows)


def _gaps(table: pd.DataFrame, roles: dict[Hashable, Role]) -> list[str]:
    missing = len(table) - table.count()
    used = [role.kind in ("response", "species", "covariate") for role in roles.values()]
    missing = missing[(missing > 0) & np.array(used, dtype=bool)]
    if missing.empty:
        return []
    shown = ", ".join(f"{name!r} ({rows:,})" for name, rows in missing[:8].items())
    more = f" and {len(missing) - 8} more columns" * (len(missing) > 8)
    remedy = "The pages leave out the rows that a model cannot use; in Python, use study.dropna."
    return [f"Missing values in {shown}{more}. {remedy}"]
