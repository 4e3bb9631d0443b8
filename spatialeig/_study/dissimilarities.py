"""How much sites differ in what lives there, and telling such a matrix from a table of species."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, require_dense
from .._base.errors import InputError, choice, count, listing, warn
from .._base.labels import labelled, locate, numbers
from .._base.types import Values
from .arguments import responses_of
from .sites.matrix import Distances
from .study import Study

_ROUNDING = 1e-7  # of the largest entry: 1 − r leaves such dust on the diagonal
_INDICES = ("bray", "jaccard", "sorensen")
METHODS = (*_INDICES, *(f"sqrt_{index}" for index in _INDICES))


def dissimilarity(responses: Values | Study, method: str = "bray") -> pd.DataFrame:
    """How much each two sites differ in their species, from 0 to 1 (Legendre & Legendre 2012).

    The result stands wherever a table of species does, as in `pca`, `rda` and `varpart`.

    Parameters
    ----------
    responses
        Amounts, not transformed, with a row per site and a column per species; or a study.
    method
        "bray" (Bray–Curtis) compares amounts; "jaccard" and "sorensen" compare presences.
        "sqrt_bray", "sqrt_jaccard" and "sqrt_sorensen" are their square roots, which give no
        negative eigenvalues.

    Returns
    -------
    A square DataFrame, labelled by site. Two sites without species count as alike, with a warning.

    Examples
    --------
    >>> dissimilarity([[1, 3], [4, 0]], "bray").to_numpy()
    array([[0.  , 0.75],
           [0.75, 0.  ]])
    """
    from scipy.spatial.distance import pdist, squareform

    index = choice("method", str(method).replace("ø", "o"), METHODS).removeprefix("sqrt_")
    table = species_of(responses, "A dissimilarity")
    frame = pd.DataFrame(table)
    amounts = numbers(frame, "the species")
    require_dense(len(amounts), "A dissimilarity matrix")
    if (negative := (amounts < 0).any(axis=0)).any():
        raise InputError(
            f"{listing(frame.columns[negative])} have negative values. A dissimilarity takes the "
            "amounts as they were counted: do not detrend or standardise them."
        )
    if (empty := ~amounts.any(axis=1)).any():
        warn(
            f"{count(int(empty.sum()), 'site holds', 'sites hold')} no species "
            f"({listing(frame.index[empty])}). Such a site differs wholly from any that has some, "
            "and not at all from another empty one. Consider dropping it."
        )
    # Bray–Curtis is Σ|x − y| / Σ(x + y). On presences it is Sørensen's S, and Jaccard's index is
    # 2S / (1 + S).
    values = np.nan_to_num(pdist(amounts if index == "bray" else amounts > 0, "braycurtis"))
    if index == "jaccard":
        values = 2 * values / (1 + values)
    if method.startswith("sqrt_"):
        values = np.sqrt(values)
    matrix = pd.DataFrame(squareform(values), frame.index, frame.index.rename(None))
    matrix.attrs["by_label"] = isinstance(table, pd.DataFrame | pd.Series)
    return matrix


def species_of(given: Any, job: str) -> Any:
    """A table of species, for a job that dissimilarities cannot do."""
    table = given if isinstance(given, Study) and not given.responses else responses_of(given)
    if as_dissimilarities(table) is not None:
        raise InputError(
            f"{job} needs a table of species, and this is a matrix of dissimilarities between "
            "sites. Give the table that it was made from, or pass the matrix as it is to se.pca, "
            "se.rda or se.varpart."
        )
    return labelled(responses_of(table))


def as_dissimilarities(given: Any) -> pd.DataFrame | Array | None:
    """The checked matrix, if `given` is one between sites. It is an array if it has no labels.

    Columns of sites that were dropped from the rows do not matter.
    """
    if isinstance(given, Study):
        if given.dissimilarities is None and not given.responses:
            return None
        given = responses_of(given) if given.dissimilarities is None else given.dissimilarities
    if isinstance(given, Distances):
        return given.to_frame() if given._by_label else given.to_frame().to_numpy()
    table = labelled(given)
    frame = pd.DataFrame(table)
    if not 3 <= len(frame) <= frame.shape[1] or any(t.kind not in "iuf" for t in frame.dtypes):
        return None
    if (values := _between_sites(frame)) is None:
        return None
    matrix = Distances(pd.DataFrame(values, frame.index, frame.index)).to_frame()
    has_labels = isinstance(table, pd.DataFrame) and table.attrs.get("by_label", True)
    return matrix if has_labels else matrix.to_numpy()


def _between_sites(frame: pd.DataFrame) -> Array | None:
    """The columns of the rows' own sites: by label, or else by position."""
    n = len(frame)
    is_square = frame.shape[1] == n
    is_unique = frame.index.is_unique and frame.columns.is_unique
    own = locate(frame.index, frame.columns, "the matrix") if is_unique else np.full(n, -1)
    is_named = (own >= 0).all() and frame.index.dtype.kind not in "iuf"  # numbers agree by chance
    ways = [own] if (own >= 0).all() else []
    if is_square:
        ways.append(np.arange(n))
    for columns in ways:
        values = frame.iloc[:, columns].to_numpy(float, na_value=np.nan)
        size = np.abs(values[np.isfinite(values)]).max(initial=0)
        values = np.where(np.abs(values) < _ROUNDING * size, 0, values)
        above = np.triu_indices(n, 1)
        upper = values[above]
        lower = values.T[above]
        is_mirrored = np.allclose(upper, lower, 1e-6, _ROUNDING * size, equal_nan=True)
        is_triangle = np.isnan(upper).all() != np.isnan(lower).all()
        # A wide table of rare species can mirror itself by its zeros alone.
        is_symmetric = is_mirrored and (is_square or np.mean(upper > 0) > 0.5)
        if np.nan_to_num(np.diag(values)).any():
            if is_named and is_mirrored:
                raise InputError(
                    "This is a matrix between sites, but its diagonal is not zero. If it holds "
                    "similarities, pass 1 - matrix."
                )
        elif is_named or is_triangle or is_symmetric:
            return values
    return None
