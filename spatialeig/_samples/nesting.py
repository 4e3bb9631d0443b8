"""A study's groups, and whether they are nested or crossed.

Labels that are used once, such as plots 1 to 40 on ten farms, show their nesting. Labels that come
again, such as 1 to 4 on each farm, may be forty plots or four observers. The coordinates tell: the
samples of a plot lie together within their farm, and those of an observer mingle with the others'.
"""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from .._study.words import TIMES, has_word, vocabulary
from .grouping import Grouping

_PLACES = vocabulary(
    """plot subplot quadrat quad transect core trap station site block field stand point pen cage
    tank pond nest tree plant patch parcela parcelle placette"""
)
# What goes from place to place, even if each keeps to its own corner of each.
_VISITORS = TIMES | vocabulary(
    """observer recorder surveyor operator crew team vessel gear method batch run species variety
    genotype cultivar treatment visit round"""
)
# Labels that are dealt at random leave all of the variance of the coordinates, and halving a square
# leaves five eighths.
PATCHY = 0.7
# How many times more an outer group must say than an inner label on where a row is. The rows and
# columns of an oblong field differ less. So do adjacent farms and their plots, but the name tells.
_OUTER = 20
_OUTER_BY_NAME = 2


class _Relation(Enum):
    NESTED = auto()
    CROSSED = auto()
    UNKNOWN = auto()


def nested_or_crossed(
    labelled: Sequence[Grouping], sites: Sites
) -> tuple[tuple[Grouping, ...], list[str]]:
    """The groups that the labels stand for, and a note on each pair.

    Where a pair may be either, each combination of the two is a further group. That holds for both.
    """
    groups = list(labelled)
    outers: dict[str, list[str]] = {group.name: [] for group in groups}
    # Plots may show themselves only within fields, once the fields are known within their farms.
    for _ in groups:
        for inner, outer in permutations(range(len(groups)), 2):
            if _relation(groups[inner], groups[outer], sites) is _Relation.NESTED:
                groups[inner] = _combined(groups[inner].name, groups[inner], groups[outer])
                outers[groups[inner].name].append(groups[outer].name)
    notes = [
        f"The labels of {group.name!r} start again in each {outers[group.name][-1]!r}, and were "
        f"taken for {len(group):,} different groups."
        for group in groups
        if outers[group.name]
    ]
    combined = []
    for pair in combinations(groups, 2):
        outer_group, inner_group = sorted(pair, key=len)
        names = f"{pair[0].name!r} and {pair[1].name!r}"
        cells = _combined(f"{pair[0].name} × {pair[1].name}", *pair)
        relations = {_relation(one, other, sites) for one, other in permutations(pair)}
        if inner_group.equals(outer_group):
            notes.append(f"{names} are the same groups.")
        elif inner_group.lies_within(outer_group):
            notes.append(f"{inner_group.name!r} is nested in {outer_group.name!r}.")
        elif _Relation.UNKNOWN in relations and cells.repeats:
            combined.append(cells)
            notes.append(
                f"The data do not tell whether {names} are nested or crossed, so both are allowed "
                "for. If they are nested, give each inner group a label of its own."
            )
        else:
            notes.append(f"{names} are crossed.")
    return tuple(_distinct([*groups, *combined])), notes


def _relation(inner: Grouping, outer: Grouping, sites: Sites) -> _Relation | None:
    """How labels that come again in other outer groups are meant; None if they do not."""
    if inner.lies_within(outer) or outer.lies_within(inner):
        return None
    # Where outer groups share places, as years do, a label means the same in all of them.
    if has_word(inner.name, _VISITORS) or not Grouping.of(sites).lies_within(outer):
        return _Relation.CROSSED
    is_named_as_place = has_word(inner.name, _PLACES) and not has_word(outer.name, _VISITORS)
    if not isinstance(sites, PointSites):
        is_inner = is_named_as_place and not has_word(outer.name, _PLACES)
        return _Relation.NESTED if is_inner else _Relation.UNKNOWN
    points = sites.points
    cells = _cells(inner, outer)
    total = variance_within(np.zeros_like(cells), points)
    within_outer = variance_within(outer.codes, points)
    by_outer = total - within_outer
    by_inner = total - variance_within(inner.codes, points)
    if by_outer <= max(by_inner, total / 10):  # the outer groups are no regions
        return _Relation.CROSSED
    if sites.n_places == len(outer) or cells.max() + 1 == len(cells):  # no patch could show
        return _Relation.NESTED if is_named_as_place else _Relation.UNKNOWN
    if variance_within(cells, points) > PATCHY * within_outer:
        return _Relation.UNKNOWN if is_named_as_place else _Relation.CROSSED
    times = _OUTER_BY_NAME if is_named_as_place else _OUTER
    return _Relation.NESTED if by_outer > times * by_inner else _Relation.UNKNOWN


def _combined(name: str, first: Grouping, second: Grouping) -> Grouping:
    """A group for each combination of the two, known by the columns of both."""
    if first.labels is None or second.labels is None:
        return Grouping(name, _cells(first, second))
    labels = pd.concat([first.labels, second.labels], axis=1)
    return Grouping(name, _cells(first, second), labels=labels.loc[:, ~labels.columns.duplicated()])


def _cells(first: Grouping, second: Grouping) -> Array:
    """A code for each combination of the two."""
    return np.unique(first.codes * len(second) + second.codes, return_inverse=True)[1]


def variance_within(codes: Array, points: Array) -> float:
    """Σ |point − its group's centre|² / (rows − groups)"""
    sizes = np.bincount(codes)
    centres = np.column_stack([np.bincount(codes, axis) / sizes for axis in points.T])
    return float(((points - centres[codes]) ** 2).sum()) / max(len(codes) - len(sizes), 1)


def _distinct(groups: list[Grouping]) -> list[Grouping]:
    """Without those that repeat an earlier one."""
    return [one for at, one in enumerate(groups) if not any(map(one.equals, groups[:at]))]
