"""Vectors chosen by the LASSO. The covariates carry no penalty."""

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._model.crossvalidation import Problem, cross_validate
from ..weights._core import network_of
from .rules import SPARE_DF, Selection, require_room

_FOLDS = 10


def by_lasso(selection: Selection, n_vectors: int | None) -> None:
    """Those at the cross-validated penalty, in order of entry; they are then fitted unshrunk."""
    base, walk = selection.base, selection.walk
    response, n = base.response, len(base.eta)
    others = base.columns - base.columns.mean(axis=0)
    left, singular, _ = np.linalg.svd(others, full_matrices=False)
    free = np.column_stack([np.ones(n), left[:, singular > 1e-6] * np.sqrt(n)])
    columns = np.hstack([free, walk.candidates * np.sqrt(n)])
    problem = Problem(
        columns,
        response.y[:, None],
        response.family,
        free.shape[1],
        response.prior,
        response.offset,
    )
    network = network_of(walk.target.weights)
    # The samples of a place stay in one fold, lest they predict each other.
    place = np.arange(n) if network.sites is None else network.sites.place
    folds = np.argsort(pd.unique(place[network.order]))[place] % _FOLDS
    chosen = cross_validate(problem, "lasso", folds, whole_path=n_vectors is not None)
    path = chosen.path[:, free.shape[1] :]
    entry = np.where(path.any(axis=0), (path != 0).argmax(axis=0), len(path))
    size = np.abs(path[np.minimum(entry, len(path) - 1), np.arange(len(entry))])
    order = np.lexsort((-size, entry))
    if n_vectors is None:
        order = order[chosen.coefficients[free.shape[1] :, 0][order] != 0][: base.df - SPARE_DF]
        selection.stopped = "the LASSO's cross-validated error was lowest"
    else:
        require_room(n_vectors, base)
        selection.stopped = "the number of vectors was fixed"
    for candidate in order:
        if len(selection.chosen) != n_vectors and walk.add(candidate):
            selection.record(candidate, walk.standing())
    if n_vectors not in (None, len(selection.chosen)):
        raise InputError(
            f"Only {len(selection.chosen)} of the {n_vectors} vectors can enter. Ask for fewer."
        )
