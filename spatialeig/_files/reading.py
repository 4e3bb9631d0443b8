"""`read`: from files as people save them to a study."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._design import require_table
from .._errors import InputError, count, listing, warn
from .._sites import as_sites
from .._sites.convert import degree_columns
from .._sites.matrix import Distances, Neighbours
from .._sites.tree import Tree
from .._study import Study
from . import joining, matrices
from .formats import read_parts
from .locating import locate_rows, planar_columns
from .parts import ROW_NAMES, Reading, Table, find_column


def read(
    source: Any,
    coords: Sequence[Hashable] | None = None,
    geographic: bool | None = None,
    *,
    id: Hashable | None = None,
    time: Hashable | None = None,
    matrix: str | None = None,
    sheet: Any = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Study:
    """A study from a file, a table, a grid, or a list of them to be joined by id.

    Whatever is not given is worked out, and `study.notes` tells what was done. Where the data
    cannot settle it, an `AmbiguousInput` names the argument that will.

    Parameters
    ----------
    source
        CSV or other text, Excel, Parquet, GeoPackage, GeoJSON, a (zipped) shapefile, NetCDF, a
        saved analysis, a DataFrame, a GeoDataFrame or an xarray object. Beside a table: a Newick
        or Nexus tree, a square matrix, a GAL or GWT file, or libpysal weights.
    coords, geographic
        One to three columns, x or longitude first; and whether they are degrees.
    id, time
        The column that labels the rows (False numbers them); the time column of a series.
    matrix
        Whether a square matrix holds "distances" or "weights".
    sheet
        A sheet or a layer, or a list of them to join.
    encoding, delimiter, decimal, dayfirst
        How the text is spelled.
    """
    reading = Reading(sheet, encoding, delimiter, decimal, dayfirst)
    parts, notes = read_parts(source, reading), reading.notes
    if any(isinstance(part, Study) for part in parts):
        if len(parts) > 1:
            raise InputError("A saved analysis is complete. Open it by itself.")
        return parts[0]
    tables, structure = _sorted_parts(parts, matrix)
    table = joining.join(tables, id or None, notes)
    frame, link = _labelled(table, id, structure, notes)
    geometry = None if table.geometry is None else table.geometry.set_axis(frame.index)
    if coords is None and time is None and table.grid:
        coords = _grid_columns(frame, list(table.grid))
    place = None
    if not isinstance(structure, Tree):
        with_labels = (
            frame
            if frame.index.name in frame
            else frame.assign(**{str(frame.index.name): frame.index})
        )
        place = locate_rows(with_labels, geometry, coords, time, geographic, notes)
    if place is None and structure is None:
        raise InputError(
            "No coordinates were found. Name the coordinate columns or the time column, or add a "
            "tree or a distance matrix (square, with the labels in its first column and its "
            f"header, and nothing else). The columns are {listing(frame.columns, 15)}."
        )
    if table.grid and isinstance(place, pd.DataFrame):
        place.attrs["grid"] = table.grid
    study = _placed(table.name, frame, place, structure, link, notes)
    responses, covariates = _roles(study, [t.frame.columns for t in tables])
    return replace(
        study, responses=responses, covariates=covariates, notes=(*notes, *_gaps(study.table))
    )


def read_table(source: Any, **spelling: Any) -> pd.DataFrame:
    """The table alone, for data without sites. `spelling` is as in `read`, from `sheet` on.

    The account of the reading is in `.attrs["notes"]`.
    """
    reading = Reading(**spelling)
    parts = [
        Table(p.name, p.table.reset_index()) if isinstance(p, Study) else p
        for p in read_parts(source, reading)
    ]
    table = joining.join(_sorted_parts(parts, "weights", skip=True)[0], None, reading.notes)
    frame = table.frame
    if table.geometry is not None:
        import geopandas

        frame = geopandas.GeoDataFrame(frame, geometry=table.geometry)
    frame.attrs["notes"] = reading.notes
    return frame


def _sorted_parts(
    parts: list[Any], kind: str | None, skip: bool = False
) -> tuple[list[Table], Any]:
    tables, structures = [], [part for part in parts if not isinstance(part, Table)]
    for table in (part for part in parts if isinstance(part, Table)):
        if (square := matrices.square_table(table.frame)) is None:
            tables.append(table)
        elif not skip:
            structures.append(matrices.as_matrix(square, kind))
    if not tables:
        raise InputError("There is no table of variables. Give one along with a tree or a matrix.")
    if len(structures) > 1:
        raise InputError("There are several trees or matrices. Give one at a time.")
    return tables, next(iter(structures), None)


def _labelled(table: Table, id: Any, structure: Any, notes: list[str]) -> tuple[pd.DataFrame, Any]:
    """The frame under its labels, and each row's label in the tree or the matrix."""
    frame, link = require_table(table.frame), None
    if structure is not None:
        candidates = [find_column(frame, id, "the id")] if id else joining.label_candidates(table)
        candidates += [name for name in frame if frame[name].dtype.kind == "O" and not id]
        found = {name: joining.matches(frame[name], structure.index) for name in candidates}
        if any(found.values()):
            name = max(found, key=found.__getitem__)
            link = frame[name]
            id = name if id is None and link.is_unique and not link.hasnans else id
    name = None if id is False else joining.label_column(table, id, notes)
    if name is None:
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    else:
        frame = frame.set_index(name).rename_axis("site" if name == ROW_NAMES else name)
    return frame, pd.Series(frame.index) if link is None else link


def _grid_columns(frame: pd.DataFrame, dims: list[str]) -> list[Any] | None:
    """A grid's axes, x first. Unnamed ones are stored as (row, column)."""
    return None if degree_columns(frame.columns) or planar_columns(frame) else dims[::-1]


def _placed(
    name: str, frame: pd.DataFrame, place: Any, structure: Any, link: Any, notes: list[str]
) -> Study:
    """The study of the rows that have a place, naming those that have none."""
    keep, rows = np.ones(len(frame), dtype=bool), None

    def drop(absent: Any, why: str) -> None:
        if (absent := absent & keep).any():
            labels = listing(frame.index[absent], 20)
            notes.append(warn(f"{count(int(absent.sum()), 'row')} dropped {why}: {labels}."))
            keep[absent] = False

    if structure is not None:
        noun = "tree" if isinstance(structure, Tree) else "matrix"
        rows = joining.rows_for(link, structure.index)
        if (rows >= 0).sum() < 3:
            raise InputError(
                f"The table's labels ({listing(link, 4)}) are not those of the {noun} "
                f"({listing(structure.index, 4)}). Choose the column that holds them as the id."
            )
        notes += getattr(structure, "notes", ())
        if len(extra := structure.index.delete(np.unique(rows[rows >= 0]))):
            notes.append(f"In the {noun} but not in the table, so left out: {listing(extra, 20)}.")
        if isinstance(structure, Neighbours) and place is not None and (rows < 0).any():
            structure, rows = _with_islands(structure, rows, link, notes)
        drop(rows < 0, f"as not in the {noun}")
    if place is not None:
        drop(pd.DataFrame(place.isna()).any(axis=1).to_numpy(), "for lack of coordinates")
    if keep.sum() < 3:
        raise InputError(f"Only {keep.sum()} rows have a place. A study needs at least 3.")
    table, neighbours = frame[keep], None
    place = None if place is None else place[keep]
    if rows is not None:
        structure = structure.take(rows[keep]).set_axis(table.index)
        if isinstance(structure, Neighbours):
            neighbours, place = structure, structure.steps() if place is None else place
        elif (
            isinstance(structure, Distances)
            and place is not None
            and as_sites(place).kind != "time"
        ):
            place = Distances(structure.to_frame(), place, structure.unit)
        else:
            place = structure
    sites = as_sites(place)
    if sites.n_places < len(sites):
        notes.append(f"The {len(sites):,} rows come from {sites.n_places:,} distinct places.")
    return Study(table, place, name, neighbours=neighbours, _all_rows=frame.index)


def _with_islands(
    given: Neighbours, rows: Any, link: Any, notes: list[str]
) -> tuple[Neighbours, Any]:
    """A GWT file leaves out the sites that have no neighbour."""
    notes.append(f"Not in the weights, so without neighbours: {listing(link[rows < 0], 20)}.")
    size = len(given.index)
    matrix = sparse.csr_array(sparse.block_diag([given.sparse, sparse.csr_array((1, 1))]))
    return Neighbours(matrix, pd.RangeIndex(size + 1)), np.where(rows < 0, size, rows)


def _roles(study: Study, by_file: list[pd.Index]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Guess that a block of counts with many zeros is the species, and all else the covariates."""
    place = getattr(study.coords, "coords", study.coords)
    located = getattr(place, "attrs", {}).get("columns", list(getattr(place, "columns", ())))
    table = study.table.drop(columns=[name for name in located if name in study.table])
    numeric = table.select_dtypes("number")
    values = numeric.to_numpy(float, na_value=np.nan)
    counts = ~((values < 0) | (np.nan_to_num(values, posinf=0) % 1 != 0)).any(axis=0)
    species = list(numeric.columns[counts & ((values == 0).mean(axis=0) > 0.02)])
    if len(species) >= 5:
        block = numeric.columns.get_indexer([species[0], species[-1]])
        responses = [
            name
            for name in numeric.columns[block[0] : block[1] + 1][counts[block[0] : block[1] + 1]]
        ]
        if len(by_file) > 1:  # a file that is mostly species is all species
            own = max(by_file, key=lambda columns: columns.isin(species).sum())
            responses = [name for name in numeric if name in own]
    else:
        responses = list(numeric.columns[:1])
    usable = [
        name
        for name, column in table.items()
        if column.dtype.kind in "iufb" or (column.dtype.kind == "O" and _few_levels(column))
    ]
    return tuple(responses), tuple(name for name in usable if name not in set(responses))


def _few_levels(column: pd.Series) -> bool:
    return 1 < column.astype(str).nunique() <= len(column) / 2


def _gaps(table: pd.DataFrame) -> list[str]:
    missing = table.isna().sum()
    missing = missing[missing > 0]
    if missing.empty:
        return []
    shown = ", ".join(f"{name!r} ({rows:,})" for name, rows in missing[:8].items())
    more = f" and {len(missing) - 8} more columns" * (len(missing) > 8)
    remedy = "The pages leave out the rows that a model cannot use; in Python, use study.dropna."
    return [f"Missing values in {shown}{more}. {remedy}"]
