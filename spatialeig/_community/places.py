"""Finding out which samples share a place or a date, and saying so."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
from typing_extensions import TypeAliasType

from .._basis.basis import Basis
from .._diagnostics.strata import Exchangeability
from .._samples.grouping import Grouping
from .._samples.samples import Samples
from .._study.arguments import Coordinates
from .._study.sites.base import Sites
from .._study.study import Study
from ..weights._core import Weights

# A label or coordinates per sample, or whatever knows them. Beside a study, a column's name.
Places = TypeAliasType("Places", str | Coordinates | Weights | Basis)
_MARK = "shared places"  # in the attrs of a table of vectors


def grouping_of(source: Any, samples: Samples) -> Grouping | None:
    """The grouping that a study, a basis or selected vectors carry; None for anything else."""
    if isinstance(source, Study | Basis | Sites):
        sites = samples.aligned_sites(source, "the sites")
        return None if sites is None else Grouping.of(sites)
    if isinstance(source, pd.DataFrame) and _MARK in source.attrs:
        name, codes = source.attrs[_MARK]
        marks = pd.Series([codes.get(str(label)) for label in source.index], source.index)
        return None if marks.hasnans else samples.grouping(marks, name)
    return None


def marked(vectors: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """A table of vectors that still knows its places, for the next analysis."""
    grouping = grouping_of(basis, Samples(vectors.index, by_label=False))
    if grouping is not None and grouping.repeats:
        codes = dict(zip(map(str, vectors.index), grouping.codes.tolist(), strict=True))
        vectors.attrs[_MARK] = grouping.name, codes
    return vectors


def arranged(
    exchangeability: Exchangeability,
    found: Iterable[Grouping],
    places: Grouping | None,
    dates: Grouping | None,
    blocks: Grouping | None,
) -> Exchangeability:
    """With more groupings: those `found` in the data, and those that were named."""
    candidates = [*exchangeability.groupings, *found]
    if dates is not None:
        candidates.insert(0, dates)
    if places is not None:
        # Named places overrule other places, unless those are nested in them.
        others = [one for one in candidates if one.name == "date" or one.lies_within(places)]
        candidates = [places, *others]
    kept: list[Grouping] = []
    for grouping in sorted(candidates, key=_precedence):
        is_known = any(grouping.equals(other) for other in kept)
        if grouping.repeats and not is_known:
            kept.append(grouping)
    return replace(exchangeability, groupings=tuple(kept), blocks=blocks or exchangeability.blocks)


def _precedence(grouping: Grouping) -> tuple[bool, int]:
    """The key that sorts places before dates, and coarse groupings before fine ones."""
    return grouping.name == "date", len(grouping)


def located(
    exchangeability: Exchangeability, where: Grouping, when: Grouping | None
) -> Exchangeability:
    """With groups that know their sites, as a calibrated test needs."""
    groupings = [
        replace(one, sites=where.sites) if one.name == where.name else one
        for one in exchangeability.groupings
    ]
    # Samples that share nothing are still near in space, or else in time.
    if not where.repeats:
        groupings.append(where)
    elif when is not None and not when.repeats:
        groupings.append(when)
    return replace(exchangeability, groupings=tuple(sorted(groupings, key=_precedence)))


def grouping_notes(exchangeability: Exchangeability) -> tuple[str, ...]:
    """Notes on what the tests take as their unit."""
    notes = [
        f"The {len(one.codes):,} samples share {len(one):,} {one.name}s. Tests take the {one.name} "
        f"as their unit for whatever is constant there, and compare within {one.name}s what varies."
        for one in exchangeability.groupings
        if one.repeats
    ]
    if exchangeability.blocks is not None:
        notes.append(f"Permutations stay within {len(exchangeability.blocks):,} blocks.")
    return tuple(notes)
