"""Splitting the sites for cross-validation."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.errors import InputError, choice, count, listing, warn, whole
from .._base.labels import in_order
from .._base.types import Values
from .._samples.grouping import Grouping
from .._samples.nesting import PATCHY, variance_within
from .._study.sites.points import PointSites

KINDS = ("systematic", "random", "blocks")
Split = tuple[Array, Array]  # the rows to fit, and the rows to predict


class Splitter(Protocol):
    """As in scikit-learn."""

    def split(self, X: Array, y: Array) -> Iterable[Split]: ...


Folds = str | int | Values | Splitter | Iterable[tuple[Values, Values]]


def splits_of(
    sites: PointSites, cv: Any, n_folds: int, rng: Seed, y: Array, groups: Array | None = None
) -> list[Split]:
    """The splits. A splitter's are kept: they may leave a buffer, repeat rows or skip some."""
    if (splits := _given_splits(sites, cv, y, groups)) is not None:
        return splits
    folds = assign_folds(sites, cv, n_folds, rng, y, groups)
    return [(np.flatnonzero(folds != f), np.flatnonzero(folds == f)) for f in np.unique(folds)]


def _given_splits(sites: PointSites, cv: Any, y: Array, groups: Array | None) -> list[Split] | None:
    """The checked splits of a splitter or of a list of pairs; None if `cv` is neither."""
    if hasattr(cv, "get_n_splits") or (hasattr(cv, "split") and not isinstance(cv, str)):
        # A splitter that works by groups, such as GroupKFold, gets the study's, or the places.
        routing = getattr(cv, "get_metadata_routing", None)
        takes_groups = routing and routing().consumes("split", ["groups"])
        labels = {"groups": sites.place if groups is None else groups} if takes_groups else {}
        try:
            cv = list(cv.split(sites.points, y[:, 0], **labels))
        except ValueError as error:
            raise InputError(f"{cv!r} cannot split these sites: {error}") from error
    elif hasattr(cv, "__next__"):
        cv = list(cv)
    elif not (isinstance(cv, list | tuple) and cv and isinstance(cv[0], tuple | list)):
        return None
    rows = np.arange(len(sites))
    try:
        splits = [(rows[np.asarray(known)], rows[np.asarray(new)]) for known, new in cv]
    except (IndexError, TypeError, ValueError):
        splits = []
    if not splits or any(np.isin(new, known).any() for known, new in splits):
        raise InputError(
            "Give cv as a list of (train, test) pairs of row numbers, with no row in both."
        )
    shared = [np.intersect1d(sites.place[known], sites.place[new]) for known, new in splits]
    _warn_of_split_places(np.unique(np.concatenate(shared)))
    return splits


def assign_folds(
    sites: PointSites, kind: Any, n_folds: int, rng: Seed, y: Array, groups: Array | None = None
) -> Array:
    """A fold per site. A place or a group stays whole, lest its samples predict each other."""
    if groups is not None and np.ptp(groups) == 0:  # an outer fold has left one group to tune on
        groups = None
    if isinstance(kind, int | np.integer):
        n_folds = whole("cv", kind, 2)
        kind = "random"
    if (splits := _given_splits(sites, kind, y, groups)) is not None:
        folds = np.full(len(sites), len(splits))  # the rows that are never tested make one more
        for number, (_, new) in reversed(list(enumerate(splits))):  # a row's first test counts
            folds[new] = number
        return np.unique(folds, return_inverse=True)[1]
    if not isinstance(kind, str):
        return _folds_by_label(sites, kind)

    if kind == "blocks" and groups is not None and _mingle(groups, sites):
        groups = None  # no block could hold them whole, and new areas are what was asked for
    unit, centres, rank = _units(sites, groups)
    n_folds = min(whole("n_folds", n_folds, 2), len(rank))
    if choice("cv", kind, KINDS) == "systematic":
        fold = np.arange(len(rank)) % n_folds
    elif kind == "random":
        fold = np.random.default_rng(rng).permutation(len(rank))[rank] % n_folds
    else:
        fold = np.zeros(len(rank), dtype=int)
        for number, block in enumerate(_blocks(centres, np.argsort(rank), n_folds)):
            fold[block] = number
    return fold[unit]


def _mingle(groups: Array, sites: PointSites) -> bool:
    """Whether the groups cover the same ground, as vessels do, and so are no regions."""
    codes = np.unique(groups, return_inverse=True)[1]
    total = variance_within(np.zeros_like(codes), sites.embedded)
    return variance_within(codes, sites.embedded) > PATCHY * total


def _units(sites: PointSites, groups: Array | None) -> tuple[Array, Array, Array]:
    """Each sample's place or group; and their centres, and ranks that no order of rows changes."""
    places = sites.places
    assert isinstance(places, PointSites)
    if groups is None:
        return sites.place, places.embedded, places.rank
    unit = np.unique(groups, return_inverse=True)[1]
    centres = pd.DataFrame(sites.embedded).groupby(unit).mean().to_numpy()
    first_place = pd.Series(places.rank[sites.place]).groupby(unit).min().to_numpy()
    return unit, centres, first_place.argsort().argsort()


def held_out_group(groups: Sequence[Grouping], sites: PointSites) -> Grouping | None:
    """The grouping that folds keep whole: of the outermost ones, that which is most like regions.

    A group that shares its places with others, as an observer may, cannot be held out with them.
    """
    whole_places = [group for group in groups if Grouping.of(sites).lies_within(group)]
    outermost = [
        group
        for group in whole_places
        if not any(other is not group and group.lies_within(other) for other in whole_places)
    ]
    return min(outermost, key=lambda one: variance_within(one.codes, sites.embedded), default=None)


def notes_on_groups(groups: Sequence[Grouping], splits: list[Split]) -> list[str]:
    """Which groups the splits keep whole, and which they divide."""
    kept: list[str] = []
    divided: list[str] = []
    for group in groups:
        is_divided = any(
            np.isin(group.codes[new], group.codes[known]).any() for known, new in splits
        )
        (divided if is_divided else kept).append(group.name)
    notes = []
    if kept:
        notes.append(f"Folds hold out whole groups of {listing(kept)}: the score is for new ones.")
    if divided:
        notes.append(
            f"Folds divide the groups of {listing(divided)}: the score is for those that "
            "were sampled, and is too good for new ones."
        )
    return notes


def _folds_by_label(sites: PointSites, labels: Any) -> Array:
    """Folds numbered from 0, from the user's label for each site."""
    if isinstance(labels, pd.Series):
        labels = in_order(labels, sites.labels, sites.by_label, "the folds")
    given = np.asarray(labels)
    if given.shape != (len(sites),) or len(np.unique(given)) < 2:
        raise InputError(f"Give a fold for each of the {len(sites)} sites, and at least two folds.")
    folds = np.unique(given, return_inverse=True)[1]
    _, first_at_place = np.unique(sites.place, return_index=True)
    fold_of_place = folds[first_at_place]
    _warn_of_split_places(np.unique(sites.place[folds != fold_of_place[sites.place]]))
    return folds


def _warn_of_split_places(split: Array) -> None:
    """A user's folds are kept as they are, but not silently if they split places."""
    if len(split):
        warn(
            f"These folds split the samples of {count(len(split), 'place')}, which then predict "
            "each other. For a score at new places, give a place one fold, or use cv='random'."
        )


def _blocks(points: Array, rows: Array, number: int) -> list[Array]:
    """Compact blocks of about equal size, by cutting across the longest side again and again."""
    if number == 1:
        return [rows]
    longest_side = np.ptp(points[rows], axis=0).argmax()
    rows = rows[np.argsort(points[rows, longest_side], kind="stable")]
    n_before = number // 2
    cut = round(len(rows) * n_before / number)
    return _blocks(points, rows[:cut], n_before) + _blocks(points, rows[cut:], number - n_before)
