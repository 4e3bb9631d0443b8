"""Finding out which samples share a place, a group or a date, and saying so."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base.errors import count
from .._basis.basis import Basis, PicksVectors
from .._diagnostics.strata import Exchangeability
from .._samples.grouping import Grouping
from .._samples.samples import Samples
from .._study.arguments import Coordinates
from .._study.sites.base import Sites
from .._study.study import Study
from ..weights._core import Weights

# A label or coordinates per sample, or whatever knows them. Beside a study, a column's name.
Places = TypeAliasType("Places", str | Coordinates | Weights | Basis | PicksVectors)
_MARK = "shared places"  # in the attrs of a table of vectors
_OWN_NAMES = ("place", "date", "block")  # any other grouping is named after its column
# With fewer samples to a place, most places were visited once, and their means are the samples.
_FEWEST_VISITS = 1.5


def grouping_of(source: Any, samples: Samples) -> Grouping | None:
    """The grouping that a study, a basis or selected vectors carry; None for anything else."""
    if isinstance(source, Study | Basis | PicksVectors | Sites):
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


def arranged(found: Iterable[Grouping], samples: Samples) -> tuple[Grouping, ...]:
    """The groupings that repeat, each once: those that were declared, and those `found`."""
    named = samples.named_places
    if named is not None:  # they overrule other places, unless those are nested in them
        found = [one for one in found if one.name == "date" or one.lies_within(named)]
    dates = [] if samples.dates is None else [samples.dates]
    kept: list[Grouping] = []
    for grouping in sorted([*samples.groups, *dates, *found], key=_precedence):
        is_known = any(grouping.equals(other) for other in kept)
        if grouping.repeats and not is_known:
            kept.append(grouping)
    return tuple(kept)


def _precedence(grouping: Grouping) -> tuple[bool, bool, int]:
    """The key that sorts single samples last, dates after places, and coarse before fine."""
    return not grouping.repeats, grouping.name == "date", len(grouping)


def located(
    exchangeability: Exchangeability, where: Grouping, when: Grouping | None
) -> Exchangeability:
    """With groups that know their sites, as a calibrated test needs."""
    groupings = []
    for one in exchangeability.groupings:
        # A group, such as a farm, lies where its samples do.
        is_placed = one.name == where.name or (one.sites is None and one.name != "date")
        groupings.append(replace(one, sites=where.sites) if is_placed else one)
    others = [one for one in groupings if not one.equals(where)]
    n_samples = len(where.codes)
    # Samples that share nothing are still near in space, or else in time.
    if not where.repeats:
        groupings.append(where)
    elif (others or when is not None) and n_samples < _FEWEST_VISITS * len(where):
        groupings = [*others, replace(where, codes=np.arange(n_samples))]
    elif when is not None and not when.repeats:
        groupings.append(when)
    return replace(exchangeability, groupings=tuple(sorted(groupings, key=_precedence)))


def groups_text(grouping: Grouping) -> str:
    """As in "places", or "levels of 'farm'"."""
    name = grouping.name
    return f"{name}s" if name in _OWN_NAMES else f"levels of {name!r}"


def level_text(grouping: Grouping) -> str:
    """As in "12 places", or "8 levels of 'farm'"."""
    if not grouping.repeats:
        return count(len(grouping), "sample")
    return f"{len(grouping):,} {groups_text(grouping)}"


def grouping_notes(exchangeability: Exchangeability, samples: Samples) -> tuple[str, ...]:
    """Notes on what the tests take as their unit."""
    notes = list(samples.notes)
    if shared := [one for one in exchangeability.groupings if one.repeats]:
        *others, last = map(level_text, shared)
        levels = f"{', '.join(others)} and {last}" if others else last
        unit = shared[0].name if not others and shared[0].name in _OWN_NAMES else "group"
        notes.append(
            f"The {len(samples):,} samples share {levels}. Tests take the {unit} as their unit for "
            f"whatever is constant there, and compare within {unit}s what varies."
        )
    is_placed = any(not one.repeats for one in exchangeability.groupings)
    if samples.dates is not None and not samples.dates.repeats:
        use = (
            "The covariance allows for how near they are in time."
            if is_placed
            else "Permutations cannot use the dates; the calibrated test does."
        )
        notes.append(f"No two samples share a date. {use}")
    if exchangeability.blocks is not None:
        notes.append(f"Permutations stay within {len(exchangeability.blocks):,} blocks.")
    return tuple(notes)
