"""Splitting the sites for cross-validation."""

from typing import Any

import numpy as np

from .._base import Array, InputError, Seed, choice, count, warn, whole
from .._study import PointSites, Sites

KINDS = ("systematic", "random", "blocks")


def assign_folds(sites: Sites, kind: Any, n_folds: int, rng: Seed) -> Array:
    """A fold per site. Samples at one place stay together, lest they predict each other."""
    if not isinstance(kind, str):
        given = np.asarray(kind)
        if given.shape != (len(sites),) or len(np.unique(given)) < 2:
            raise InputError(
                f"Give a fold for each of the {len(sites)} sites, and at least two folds."
            )
        return _whole_places(np.unique(given, return_inverse=True)[1], sites)
    n_folds, places = min(whole("n_folds", n_folds, 2), sites.n_places), sites.places
    if choice("cv", kind, KINDS) == "systematic":
        fold = np.arange(len(places)) % n_folds
    elif kind == "random":
        fold = np.random.default_rng(rng).permutation(len(places))[places.rank] % n_folds
    else:
        assert isinstance(places, PointSites)
        fold = np.zeros(len(places), dtype=int)
        for number, block in enumerate(_blocks(places.embedded, places.order, n_folds)):
            fold[block] = number
    return fold[sites.place]


def _whole_places(folds: Array, sites: Sites) -> Array:
    """A user's folds are kept as they are, but not silently if they split a place."""
    split = np.unique(sites.place[folds != folds[np.unique(sites.place, True)[1]][sites.place]])
    if len(split):
        warn(
            f"These folds split the samples of {count(len(split), 'place')}, which then predict "
            "each other. For a score at new places, give a place one fold, or use cv='random'."
        )
    return folds


def _blocks(points: Array, rows: Array, number: int) -> list[Array]:
    """Compact blocks of about equal size, by cutting across the longest side again and again."""
    if number == 1:
        return [rows]
    rows = rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()], kind="stable")]
    left = number // 2
    cut = round(len(rows) * left / number)
    return _blocks(points, rows[:cut], left) + _blocks(points, rows[cut:], number - left)
