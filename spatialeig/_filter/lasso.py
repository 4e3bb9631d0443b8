"""Vectors chosen by the LASSO. The covariates carry no penalty."""

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError
from .._model.crossvalidation import Problem, cross_validate
from ..weights._core import Weights, network_of
from .selection import SPARE_DF, Selection, require_room
from .stopping import Reason, Stop

_FOLDS = 10  # the usual number, and glmnet's default
_VANISHES = 1e-6  # a singular value of orthonormal columns that centring has removed


def by_lasso(selection: Selection, n_vectors: int | None) -> None:
    """Those at the cross-validated penalty, in order of entry; they are then fitted unshrunk."""
    base = selection.base
    walk = selection.walk
    response = base.response
    n_rows = len(base.eta)

    # Every column gets a mean square of 1, the scale on which the penalty is set.
    centred = base.columns - base.columns.mean(axis=0)
    left, singular, _ = np.linalg.svd(centred, full_matrices=False)
    covariates = left[:, singular > _VANISHES] * np.sqrt(n_rows)
    columns = np.column_stack([np.ones(n_rows), covariates, walk.candidates * np.sqrt(n_rows)])
    n_unpenalised = 1 + covariates.shape[1]
    problem = Problem(
        columns,
        response.y[:, None] / response.unit,  # the path's tolerances are for values near 1
        response.family,
        n_unpenalised,
        response.prior,
        response.offset,
    )
    folds = _folds(walk.target.weights)
    tuned = cross_validate(problem, "lasso", folds, whole_path=n_vectors is not None)

    order = _order_of_entry(tuned.path[:, n_unpenalised:])
    if n_vectors is None:
        is_kept = tuned.coefficients[n_unpenalised:, 0] != 0
        order = order[is_kept[order]][: base.df - SPARE_DF]
        selection.stop = Stop(Reason.LASSO)
    else:
        require_room(n_vectors, base)
        selection.stop = Stop(Reason.FIXED_NUMBER)
    for candidate in order:
        if len(selection.chosen) == n_vectors:
            break
        if walk.add(candidate):
            selection.record(candidate, walk.summary())
    if n_vectors is not None and len(selection.chosen) < n_vectors:
        raise InputError(
            f"Only {len(selection.chosen)} of the {n_vectors} vectors can enter. Ask for fewer."
        )


def _folds(weights: Weights) -> Array:
    """Each sample's fold. The samples of a place stay in one, lest they predict each other."""
    network = network_of(weights)
    place = np.arange(weights.n) if network.sites is None else network.sites.place
    # Places are dealt out in the sites' own order, so that the order of the rows changes nothing.
    place_rank = np.argsort(pd.unique(place[network.order]))
    return place_rank[place] % _FOLDS


def _order_of_entry(path: Array) -> Array:
    """The columns of a LASSO path, by when they leave zero; in a tie, the larger first."""
    n_penalties, n_candidates = path.shape
    entry = np.where(path.any(axis=0), (path != 0).argmax(axis=0), n_penalties)
    size_at_entry = np.abs(path[np.minimum(entry, n_penalties - 1), np.arange(n_candidates)])
    return np.lexsort((-size_at_entry, entry))
