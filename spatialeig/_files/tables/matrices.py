"""Telling a square table of distances, weights or dissimilarities from a table of variables."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from ..._base.errors import AmbiguousInput, InputError, choice, listing
from ..._base.labels import locate, loose, square_frame
from ..._study.dissimilarities import as_dissimilarities
from ..._study.sites.matrix import Distances, Neighbours, unpack_matrix
from ..._study.words import has_word, vocabulary
from ..parts import Table, TreeOrMatrix, unnamed_column

_DISSIMILARITIES = vocabulary(
    """dissimilarity dissimilarities dissim bray braycurtis jaccard sorensen unifrac beta genetic
    fst gst dps nei"""
)
_DISTANCES = vocabulary("dist distance distances cost resistance")
_KINDS = {
    "distances": "Distances: larger is farther",
    "weights": "Weights: larger is closer",
    "dissimilarities": "Dissimilarities: how much species or genes differ",
}


def square_table(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The table as a labelled matrix, if its rows and its columns name the same sites."""
    rows, columns = frame.shape
    if rows < 3 or columns not in (rows, rows + 1):
        return None
    if columns == rows:
        headless = str(frame.columns[0]) == unnamed_column(0)
        return frame.set_axis(frame.columns) if headless or _is_between_sites(frame) else None
    labels = pd.Index(frame.iloc[:, 0]).rename(None)
    values = frame.iloc[:, 1:]
    wanted = set(map(loose, labels))
    for prefix in ("", "X", "V"):  # R puts a letter before a heading that starts with a digit
        headings = [str(name).removeprefix(prefix) for name in values.columns]
        if len(wanted & set(map(loose, headings))) > rows / 2:
            return square_frame(values.set_axis(labels).set_axis(headings, axis=1), "the matrix")
    if _is_between_sites(values) and labels.is_unique:  # such as row numbers under a header of ids
        named = values.columns if labels.dtype.kind in "iu" else labels
        return values.set_axis(named).set_axis(named, axis=1)
    return None


def _is_between_sites(frame: pd.DataFrame) -> bool:
    """Whether it is symmetric or one triangle, with an empty diagonal, as no variables are.

    Most of that is enough, so that a matrix with some rows astray is reported as such.
    """
    if len(frame) < 4 or any(kind.kind not in "iuf" for kind in frame.dtypes):
        return False
    values = frame.iloc[:200, :200].to_numpy(float, na_value=0)  # a corner tells enough
    upper = np.triu(values)
    lower = np.tril(values).T
    empty = np.diag(values) == 0
    filled = (upper != 0) | (lower != 0)
    if not filled.any():
        return False
    if empty.all() and (not upper.any() or not lower.any() or np.allclose(upper, lower)):
        return True
    mirrored = upper[filled & np.isclose(upper, lower)]
    return bool(empty.mean() > 0.5 and len(set(mirrored)) > max(0.25 * filled.sum(), 10))


def as_matrix(table: Table, frame: pd.DataFrame, kind: str | None) -> TreeOrMatrix:
    """The table as a matrix of this kind, or of a guessed one. `frame` is its `square_table`."""
    made_up = all(re.fullmatch(rf"(column |V){at}", str(n)) for at, n in enumerate(frame, 1))
    if all(re.fullmatch(r"X\d+", str(name)) for name in frame):
        labels = frame.columns.str.removeprefix("X")
        frame = frame.set_axis(labels).set_axis(labels, axis=1)
    kind = choice("matrix", kind or _kind(frame, table.name), _KINDS)
    if kind != "weights":
        is_response = kind == "dissimilarities"
        return TreeOrMatrix(
            Distances(frame), len(frame), labelled=not made_up, is_response=is_response
        )
    neighbours = Neighbours(unpack_matrix(frame)[0], frame.index)
    return TreeOrMatrix(neighbours, len(frame), labelled=not made_up)


def _kind(frame: pd.DataFrame, name: str) -> str:
    """What the matrix holds, by its values and its file's name. In doubt, the user is asked."""
    if any(kind.kind not in "iuf" for kind in frame.dtypes):
        frame = frame.apply(pd.to_numeric, errors="coerce")
    values = frame.to_numpy(float, na_value=0)
    if 0 < (astray := np.diag(values) != 0).sum() < len(values) / 2:
        raise InputError(
            f"{name} is a matrix between sites, but the rows of {listing(frame.index[astray], 12)} "
            "lack their zero on the diagonal, so they do not belong to their columns. Put the rows "
            "in the order of the header, or export the matrix again."
        )
    if not np.diag(values).any() and names_dissimilarities(name):
        return "dissimilarities"
    if np.diag(values).any() or np.isin(values, (0, 1)).all():
        return "weights"
    linked = values > 0
    all_apart = (linked | linked.T).sum() == len(values) * (len(values) - 1)
    if (values.max() > 1 and all_apart) or (has_word(name, _DISTANCES) and all_apart):
        return "distances"
    raise AmbiguousInput("Does the matrix hold distances or weights?", "matrix", _KINDS)


def names_dissimilarities(name: str) -> bool:
    return has_word(name, _DISSIMILARITIES)


def split_off_dissimilarities(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """A table without its columns of dissimilarities, which are named after its rows; and those."""
    if frame.index.dtype.kind in "iuf" or not 3 < len(frame) <= frame.shape[1]:
        return frame, None
    own = locate(frame.index, frame.columns, "the table")
    with suppress(InputError):
        if (own >= 0).all() and (matrix := as_dissimilarities(frame.iloc[:, own])) is not None:
            return frame.drop(columns=frame.columns[own]), matrix
    return frame, None
