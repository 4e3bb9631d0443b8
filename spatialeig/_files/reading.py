"""`read`: from files as people save them to a study."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd
from typing_extensions import TypeAliasType

from .._base.errors import InputError, listing
from .._base.progress import listening
from .._base.types import File, Labelled, Progress
from .._study.sites.convert import as_sites
from .._study.sites.matrix import Distances
from .._study.sites.times import holds_times
from .._study.sites.tree import Tree
from .._study.study import Study, notes_on_guess
from ..weights._matrix import HoldsSparse
from .assembling import (
    labelled_frame,
    notes_on_gaps,
    notes_on_repeats,
    placed_study,
    with_dissimilarities,
)
from .design import with_design
from .formats.dispatch import read_parts
from .idle import refuse_for_saved, refuse_idle, refuse_idle_spelling
from .layers import as_tables, with_layers, without_layers
from .parts import Reading, Table
from .places.linking import link
from .places.locating import PlaceOptions, locate_rows
from .roles import notes_on_denominators, roles_of, with_likeliest_response
from .tables import matrices
from .tables.arranging import one_table, tables_and_matrices
from .tables.pivoting import PivotOptions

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
    roles: Mapping[Hashable, str] | None = None,
    matrix: str | None = None,
    key: Hashable | None = None,
    crs: "int | str | pyproj.CRS | None" = None,
    pivot: Sequence[Hashable | Sequence[Hashable]] | None = None,
    sample: Hashable | Sequence[Hashable] | None = None,
    uncounted: str | None = None,
    fill_down: bool | None = None,
    blanks: str = "missing",
    date: Hashable | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    progress: bool | Progress | None = None,
) -> Study:
    """A study from a file, a table, a grid, or a list of them to be joined by id.

    Whatever is not given is worked out, and `study.notes` tells what was done. Where the data
    cannot settle it, an `AmbiguousInput` names the argument that will. An argument for which the
    sources have no use is refused.

    Parameters
    ----------
    source
        A table, GIS file, grid or saved analysis, as a path, an open file or a Python object.
        Beside a table: a tree, a square matrix, a GAL or GWT file, or libpysal weights;
        rasters, which are sampled at the sites; and polygons that bound the maps.
    coords, geographic, crs
        One to three columns, x or longitude first; whether they are degrees; and their reference
        system, such as 32633 or "EPSG:27700".
    id, time
        The column that labels the rows (False numbers them); the time column of a series.
    roles
        By column, as in `Study.with_roles`: {"year": "time", "farm": "group"}. Labels with the
        role "coordinate" are of areas whose coordinates each start at their own origin.
    matrix
        Whether a square matrix holds "distances", "weights", or the "dissimilarities" that the
        community analyses are to explain.
    key
        The column that the sources are matched by; False matches them by position.
    pivot
        For a long table, its names and its amount: ("species", "count"). The names may be a pair
        of columns, such as ("genus", "epithet"). An amount of None counts the records, and one
        that is left out, as in ("species",), is worked out or asked for.
    sample
        The columns that make one sample of a pivot. `study.pivot` tells which were used.
    uncounted
        For records that were seen but not counted: "presence" turns all amounts into presences;
        "one", "zero" and "missing" give such records that amount.
    fill_down
        Whether a blank site, date or place in a long table means the same as above.
    blanks
        "zero" reads the species' empty cells as absences.
    date
        One of a grid's dates, or "all". A table's column of dates is named in `roles`.
    sheet
        A sheet, a layer or an R object, or a list of them to join.
    encoding, delimiter, decimal, dayfirst
        How the text is spelled.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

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
    with listening(progress, "Reading") as tell:
        reading = Reading(sheet, encoding, delimiter, decimal, dayfirst, date, tell)
        where = PlaceOptions(coords, time, geographic, crs)
        long = _pivot_options(pivot, sample=sample, uncounted=uncounted, fill_down=fill_down)
        return _study_from(source, reading, where, id, matrix, key, long, blanks, roles)


def _pivot_options(pivot: Any, **parts: Any) -> PivotOptions:
    if pivot is None:
        refuse_idle(**parts)
    return PivotOptions(pivot, **parts)


def _study_from(
    source: Source | Sequence[Source],
    reading: Reading,
    where: PlaceOptions,
    id: Hashable | None,
    matrix: str | None,
    key: Hashable | None,
    long: PivotOptions,
    blanks: str,
    roles: Mapping[Hashable, str] | None,
) -> Study:
    """The study, through each stage in turn: formats, tables, places, assembling and roles."""
    parts, layers = without_layers(read_parts(source, reading), where, key)
    refuse_idle_spelling(reading)
    notes = reading.notes
    if any(isinstance(part, Study) for part in parts):
        if len(parts) > 1 or layers:
            raise InputError("A saved analysis is complete. Open it by itself.")
        given = {"id": id, "matrix": matrix, "key": key, **vars(long), **vars(where)}
        refuse_for_saved(given | {"blanks": None if blanks == "missing" else blanks})
        return parts[0] if roles is None else parts[0].with_roles(roles)
    tables, supplied, dissimilarities = tables_and_matrices(parts, matrix)
    if len(parts) == 1:
        refuse_idle(key=key)
    table, suggested = one_table(
        tables, supplied or dissimilarities, key, id, long, blanks, reading, where.coords
    )
    reading.step("Finding the places")
    place = None
    if supplied is None or not isinstance(supplied.sites, Tree):
        place = locate_rows(table, where, supplied is None, notes)
    if dissimilarities and not (place or supplied or matrix):
        # Then they are all that places the rows.
        supplied = replace(dissimilarities, is_response=False)
        dissimilarities = None
    if place is None and supplied is None:
        raise InputError(
            "No coordinates were found. Name the coordinate columns or the time column, or add a "
            "tree or a distance matrix (square, with the labels in its header, and nothing else). "
            f"The columns are {listing(table.frame.columns, 15)}."
        )
    matching_notes: list[str] = []
    match = link(table, supplied, key, id, place, matching_notes) if supplied else None
    response_match = (
        link(table, dissimilarities, key, id, place, matching_notes) if dissimilarities else None
    )
    frame = labelled_frame(table, id, match or response_match, place, notes)
    study = placed_study(table, frame, place, supplied, match, reading)
    study = with_dissimilarities(study, frame.index, dissimilarities, response_match, notes)
    if not (supplied or study.dissimilarities is not None):
        refuse_idle(matrix=matrix)
    if place is None or holds_times(place.coords):
        refuse_idle(crs=where.crs, geographic=where.geographic or None)
    reading.step("Finding the columns' roles")
    map_coords = getattr(study.coords, "coords", study.coords) if place else None
    found = roles_of(
        study.table, table, place, None if map_coords is None else as_sites(map_coords)
    )
    has_response = matrix or table.species or study.dissimilarities is not None
    if place and isinstance(study.coords, Distances) and not has_response:
        suggested["matrix"] = "dissimilarities"
        notes.append(
            "The matrix was taken for the distances between the places. If it says how much their "
            "species or genes differ, read it as dissimilarities. "
            'In Python, use matrix="dissimilarities".'
        )
    study = replace(
        study,
        responses=tuple(n for n, role in found.items() if role.kind in ("response", "species")),
        covariates=tuple(n for n, role in found.items() if role.kind == "covariate"),
        notes=(*notes, *matching_notes),
        roles=found,
        suggested=suggested,
    )
    study = with_layers(with_likeliest_response(study, ()), layers)
    study = with_design(study, roles)
    on_rows = [*notes_on_repeats(study), *notes_on_gaps(study.table, study.roles)]
    on_roles = [*notes_on_denominators(study), *notes_on_guess(study)]
    return replace(study, notes=(*study.notes, *on_rows, *on_roles))


def read_table(source: Source | Sequence[Source], **spelling: object) -> pd.DataFrame:
    """The table alone, for data without sites.

    Parameters
    ----------
    source
        As in `read`.
    **spelling
        The arguments of `read` that concern the table: key, and those from `pivot` on.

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
    key = options.pop("key", None)
    long = _pivot_options(**{name: options.pop(name, None) for name in vars(PivotOptions())})
    blanks = options.pop("blanks", "missing")
    with listening(options.pop("progress", None), "Reading") as tell:
        reading = Reading(**options, progress=tell)
        parts = [
            Table(p.name, p.table.reset_index()) if isinstance(p, Study) else p
            for p in as_tables(read_parts(source, reading))
        ]
        refuse_idle_spelling(reading)
        if len(parts) == 1:
            refuse_idle(key=key)
        tables = [p for p in parts if isinstance(p, Table)]
        variables = [table for table in tables if matrices.square_table(table.frame) is None]
        if not tables:
            raise InputError(
                "There is no table of variables. Give one along with a tree or a matrix."
            )
        table, _ = one_table(variables or tables[:1], None, key, None, long, blanks, reading)
    frame = table.frame
    if table.geometry is not None:
        import geopandas

        frame = geopandas.GeoDataFrame(frame, geometry=table.geometry)
    frame.attrs["notes"] = reading.notes
    return frame
