"""Finding out which samples share a place or a date, and saying so."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from typing_extensions import TypeAliasType

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .._base.labels import in_order, match
from .._basis.basis import Basis
from .._diagnostics.strata import Grouping, Layout
from .._study.arguments import Coordinates
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites, holds_geometries
from .._study.sites.matrix import Distances, Neighbours
from .._study.sites.times import time_sites
from .._study.sites.tree import Tree
from .._study.study import Study
from ..weights._core import Weights, network_of

# A label or coordinates per sample, or whatever knows them. Beside a study, a column's name.
Places = TypeAliasType("Places", str | Coordinates | Weights | Basis)
_MARK = "shared places"  # in the attrs of a table of vectors


def sites_in_order(given: Any, labels: pd.Index, by_label: bool, what: str) -> Sites | None:
    """The sites of coordinates, weights or a basis, in the order of these rows."""
    given = given.weights if isinstance(given, Basis) else given
    sites = network_of(given).sites if isinstance(given, Weights) else as_sites(given)
    if sites is None or sites.labels.equals(labels):
        return sites
    if by_label and sites.by_label:
        return sites.take(match(labels, sites.labels, ("the responses", what)))
    in_order(sites.place, labels, False, what)
    return sites


def sites_of(basis: Basis) -> Sites:
    """Weights without coordinates still tell how many links apart two sites are."""
    network = network_of(basis.weights)
    if network.sites is not None:
        return network.sites
    return as_sites(Neighbours(sparse.csr_array(network.values), network.labels).steps())


def seen(source: Any, labels: pd.Index, by_label: bool) -> Grouping | None:
    """The grouping that a study, a basis or selected vectors carry."""
    if isinstance(source, Study | Basis | Sites):
        sites = sites_in_order(source, labels, by_label, "the sites")
        return None if sites is None else Grouping.of(sites)
    if isinstance(source, pd.DataFrame) and _MARK in source.attrs:
        name, codes = source.attrs[_MARK]
        marks = pd.Series([codes.get(str(label)) for label in source.index], source.index)
        return None if marks.hasnans else named(marks, name, labels, by_label)
    return None


def marked(vectors: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """A table of vectors that still knows its places, for the next analysis."""
    if (grouping := seen(basis, vectors.index, False)) and grouping.repeats:
        codes = dict(zip(map(str, vectors.index), grouping.codes.tolist(), strict=True))
        vectors.attrs[_MARK] = grouping.name, codes
    return vectors


def named(given: Any, name: str, labels: pd.Index, by_label: bool) -> Grouping:
    """The grouping that a user gave. Rows that are equal in all columns belong together."""
    what = f"the {name}s"
    if isinstance(given, str):
        raise InputError(f"Give {what} as a value per sample, such as table[{given!r}].")
    located = isinstance(given, Study | Basis | Weights | Distances | Tree | Sites)
    if located or holds_geometries(given):
        if (sites := sites_in_order(given, labels, by_label, what)) is None:
            raise InputError(f"These weights have no coordinates. Give {what} as labels.")
        return Grouping(name, sites.place)
    table = pd.DataFrame(in_order(given, labels, by_label, what))
    codes: Array = np.column_stack([pd.factorize(column)[0] for _, column in table.items()])
    if (absent := (codes < 0).any(axis=1)).any():
        raise InputError(f"Rows {listing(labels[absent])} have no {name}. Give each row one.")
    return Grouping(name, np.unique(codes, axis=0, return_inverse=True)[1].ravel())


def dated(given: Any, labels: pd.Index, by_label: bool) -> Grouping:
    """Numbers and dates lie along a line. Other labels, such as seasons, only group."""
    grouping = named(given, "date", labels, by_label)
    with suppress(InputError):
        sites = time_sites(in_order(given, labels, by_label, "the dates"))
        return Grouping.of(sites)
    return grouping


def arranged(
    layout: Layout,
    found: Iterable[Grouping],
    places: Grouping | None,
    dates: Grouping | None,
    blocks: Grouping | None,
) -> Layout:
    """The layout with more groupings. Named places overrule those that they do not contain."""
    every = [*filter(None, [dates]), *layout.groupings, *found]
    if places is not None:
        every = [places, *(one for one in every if one.name == "date" or one.lies_within(places))]
    kept: list[Grouping] = []
    for one in sorted(every, key=_precedence):
        if one.repeats and not any(len(one) == len(k) and one.lies_within(k) for k in kept):
            kept.append(one)
    return replace(layout, groupings=tuple(kept), blocks=blocks or layout.blocks)


def _precedence(grouping: Grouping) -> tuple[bool, int]:
    return grouping.name == "date", len(grouping)


def located(layout: Layout, where: Grouping, when: Grouping | None) -> Layout:
    """For a calibrated test: samples that share nothing are still near in space, or in time."""
    every = [
        replace(one, sites=where.sites) if one.name == where.name else one
        for one in layout.groupings
    ]
    singles = [one for one in (where, when) if one is not None and not one.repeats]
    return replace(layout, groupings=tuple(sorted([*every, *singles[:1]], key=_precedence)))


def layout_notes(layout: Layout) -> tuple[str, ...]:
    notes = [
        f"The {len(one.codes):,} samples share {len(one):,} {one.name}s. Tests take the {one.name} "
        f"as their unit for whatever is constant there, and compare within {one.name}s what varies."
        for one in layout.groupings
        if one.repeats
    ]
    if layout.blocks is not None:
        notes.append(f"Permutations stay within {len(layout.blocks):,} blocks.")
    return tuple(notes)
