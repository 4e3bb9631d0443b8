"""Matrices between sites: square tables, and GeoDa's GAL and GWT files."""

import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import AmbiguousInput, InputError, choice, listing
from .._labels import loose, square_frame
from .._sites.matrix import Distances, Neighbours, unpack_matrix


def square_table(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The table as a labelled matrix, if its rows and its columns name the same sites."""
    rows, columns = frame.shape
    if rows < 3 or columns not in (rows, rows + 1):
        return None
    if columns == rows:
        if str(frame.columns[0]) != "column 1":
            return None
        labels = pd.RangeIndex(1, rows + 1)
        return frame.set_axis(labels).set_axis(labels, axis=1)
    labels, values = pd.Index(frame.iloc[:, 0]).rename(None), frame.iloc[:, 1:]
    wanted = set(map(loose, labels))
    for prefix in ("", "X", "V"):  # R puts a letter before a heading that starts with a digit
        headings = [str(name).removeprefix(prefix) for name in values.columns]
        if len(wanted & set(map(loose, headings))) > rows / 2:
            return square_frame(values.set_axis(labels).set_axis(headings, axis=1), "the matrix")
    return None


def as_matrix(frame: pd.DataFrame, kind: str | None) -> Distances | Neighbours:
    if kind is None:
        values = frame.apply(pd.to_numeric, errors="coerce").fillna(0).to_numpy(float)
        between = values[~np.eye(len(values), dtype=bool)]
        if np.diag(values).any() or np.isin(between, (0, 1)).all():
            kind = "weights"
        elif values.max() > 1 and ((values + values.T) > 0).sum() == len(between):
            kind = "distances"
        else:
            raise AmbiguousInput(
                "Does the matrix hold distances or weights?",
                "matrix",
                {
                    "distances": "Distances: larger is farther",
                    "weights": "Weights: larger is closer",
                },
            )
    if choice("matrix", kind, ("distances", "weights")) == "distances":
        return Distances(frame)
    return Neighbours(unpack_matrix(frame)[0], frame.index)


def read_gal(text: str) -> Neighbours:
    """After the header, each site is its id, its number of neighbours, and their ids."""
    size, body = _header(text)
    words, at, pairs, sites = body.split(), 0, [], []
    while at < len(words):
        number = words[at + 1] if at + 1 < len(words) else ""
        if not number.isdecimal() or at + 2 + int(number) > len(words):
            raise InputError(f"The list of neighbours of {words[at]!r} is cut short or malformed.")
        sites.append(words[at])
        pairs += [(words[at], other, 1.0) for other in words[at + 2 : at + 2 + int(number)]]
        at += 2 + int(number)
    if len(set(sites)) != size or len(sites) != size:
        raise InputError(f"The header promises {size} sites, and {len(set(sites))} are listed.")
    return _linked(sites, pairs)


def read_gwt(text: str, notes: list[str]) -> Neighbours:
    """After the header, each line is two ids and a weight. Islands have no line."""
    pairs = []
    for number, line in enumerate(_header(text)[1].split("\n"), 2):
        if line.strip():
            try:
                first, second, weight = line.split()
                pairs.append((first, second, float(weight.replace(",", "."))))
            except ValueError as error:
                raise InputError(f"Line {number} is not two ids and a number.") from error
    if len({weight for *_, weight in pairs}) > 1:
        notes.append(
            "The third column was read as weights. GeoDa writes distances there: in that case, "
            "choose the binary coding."
        )
    return _linked(list(dict.fromkeys(site for pair in pairs for site in pair[:2])), pairs)


def _header(text: str) -> tuple[int, str]:
    first, _, body = text.lstrip().partition("\n")
    words = first.split() or [""]
    size = words[1] if len(words) > 1 else words[0]
    if not size.isdecimal():
        raise InputError("The first line must give the number of sites, as in '0 49 layer id'.")
    return int(size), body


def _linked(sites: list[str], pairs: list[tuple[str, str, float]]) -> Neighbours:
    if not pairs:
        raise InputError("The file links no sites. Check that it is complete.")
    index, (first, second, weights) = pd.Index(sites), zip(*dict.fromkeys(pairs), strict=True)
    rows, columns = index.get_indexer(first), index.get_indexer(second)
    if (columns < 0).any():
        unknown = dict.fromkeys(np.array(second)[columns < 0].tolist())
        raise InputError(f"The neighbours {listing(unknown)} have no entry of their own.")
    matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(index),) * 2)
    return Neighbours(unpack_matrix(matrix)[0], index)
