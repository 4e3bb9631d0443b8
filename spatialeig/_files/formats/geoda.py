"""GeoDa's files of neighbours, GAL and GWT."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..._base.errors import InputError, listing
from ..._study.sites.matrix import Neighbours, unpack_matrix
from ..parts import TreeOrMatrix


def read_gal(text: str) -> TreeOrMatrix:
    """The neighbours in a GAL file, where each site is its id, a count, and so many other ids."""
    size, key, body = _header(text)
    words = body.split()
    at = 0
    pairs = []
    sites = []
    while at < len(words):
        number = words[at + 1] if at + 1 < len(words) else ""
        if not number.isdecimal() or at + 2 + int(number) > len(words):
            raise InputError(f"The list of neighbours of {words[at]!r} is cut short or malformed.")
        sites.append(words[at])
        pairs += [(words[at], other, 1.0) for other in words[at + 2 : at + 2 + int(number)]]
        at += 2 + int(number)
    if len(set(sites)) != size or len(sites) != size:
        raise InputError(f"The header promises {size} sites, and {len(set(sites))} are listed.")
    return TreeOrMatrix(_neighbours(sites, pairs), size, key)


def read_gwt(text: str, notes: list[str]) -> TreeOrMatrix:
    """The weights in a GWT file, where each line is two ids and a weight. Islands have none."""
    size, key, body = _header(text)
    pairs = []
    for number, line in enumerate(body.split("\n"), 2):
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
    sites = list(dict.fromkeys(site for pair in pairs for site in pair[:2]))
    return TreeOrMatrix(_neighbours(sites, pairs), max(size, len(sites)), key)


def _header(text: str) -> tuple[int, str, str]:
    """The number of sites, the key if one is named, and the rest of the file."""
    first, _, body = text.lstrip().partition("\n")
    words = first.split() or [""]
    size = words[1] if len(words) > 1 else words[0]
    if not size.isdecimal():
        raise InputError("The first line must give the number of sites, as in '0 49 layer id'.")
    key = words[-1].strip('"') if len(words) > 3 else ""
    return int(size), "" if key.lower() in ("unknown", "null") else key, body


def _neighbours(sites: list[str], pairs: list[tuple[str, str, float]]) -> Neighbours:
    if not pairs:
        raise InputError("The file links no sites. Check that it is complete.")
    index = pd.Index(sites)
    first, second, weights = zip(*dict.fromkeys(pairs), strict=True)
    rows = index.get_indexer(first)
    columns = index.get_indexer(second)
    if (columns < 0).any():
        unknown = dict.fromkeys(np.array(second)[columns < 0].tolist())
        raise InputError(f"The neighbours {listing(unknown)} have no entry of their own.")
    matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(index),) * 2)
    return Neighbours(unpack_matrix(matrix)[0], index)
