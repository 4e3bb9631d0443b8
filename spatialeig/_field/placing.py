"""The positions of new samples: their places, dates and groups, in the terms of a fit."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._base.arrays import Array
from .._base.errors import InputError
from .._samples.grouping import Grouping
from .._study.sites.points import PointSites
from .._study.sites.times import later_times, time_sites
from .arrangement import CLUSTER, DATE, PLACE, Structure, group_key
from .fit import FieldFit
from .kriging import field_only
from .positions import ABSENT, UNSEEN, Positions

_SAME = 1e-9  # in a frame, where the samples' spread is 1


def new_positions(fit: FieldFit, embedded: Array | None, table: pd.DataFrame) -> Positions:
    """With the field, and with the dates and the groups whose columns are in the table.

    A place joins the nearest cluster. One that was sampled has its own level, and those of the
    groups that it lies in. `embedded` plays no part in a model without a field.
    """
    arrangement = fit.field.arrangement
    samples = arrangement.positions
    structure = fit.structure
    nearest = np.zeros(len(table), dtype=int)
    is_sampled = np.zeros(len(table), dtype=bool)
    positions = replace(field_only(samples[nearest], ()), times=None)
    codes = positions.codes
    if arrangement.frame is not None:
        assert embedded is not None
        points = arrangement.frame.points(embedded)
        gaps, nearest = KDTree(samples.points).query(points)
        is_sampled = gaps < _SAME
        positions = replace(positions, points=points)
        codes[PLACE] = _or_unseen(samples.codes[PLACE][nearest], is_sampled, pd.DataFrame(points))
        if CLUSTER in codes:
            codes[CLUSTER] = samples.codes[CLUSTER][nearest]

    for grouping in structure.groups:
        key = group_key(grouping.name)
        if _has_columns(table, grouping):
            codes[key] = _codes_by_label(grouping, table)
        elif structure.sites is not None and Grouping.of(structure.sites).lies_within(grouping):
            codes[key] = np.where(is_sampled, samples.codes[key][nearest], ABSENT)

    if structure.dates is None or not _has_columns(table, structure.dates):
        return positions
    assert arrangement.calendar is not None and samples.times is not None
    times = arrangement.calendar.points(_along(structure.dates, table)[:, None])
    gaps, nearest = KDTree(samples.times[:, None]).query(times)
    codes[DATE] = _or_unseen(samples.codes[DATE][nearest], gaps < _SAME, pd.DataFrame(times))
    return replace(positions, times=times[:, 0])


def label_columns(structure: Structure) -> dict[Hashable, pd.Series]:
    """The columns that say each sample's groups and date."""
    columns: dict[Hashable, pd.Series] = {}
    for grouping in (*structure.groups, structure.dates):
        if grouping is not None and grouping.labels is not None:
            columns |= dict(grouping.labels.items())
    return columns


def _has_columns(table: pd.DataFrame, grouping: Grouping) -> bool:
    return grouping.labels is not None and all(name in table for name in grouping.labels)


def _or_unseen(codes: Array, is_known: Array, labels: pd.DataFrame) -> Array:
    """The known codes, and for each other row of labels a code of its own."""
    numbers = labels.groupby(list(labels), sort=False, observed=True).ngroup().to_numpy()
    return np.where(is_known, codes, UNSEEN - numbers)


def _codes_by_label(grouping: Grouping, table: pd.DataFrame) -> Array:
    assert grouping.labels is not None
    labels = table[list(grouping.labels)]
    known = pd.MultiIndex.from_frame(grouping.labels.iloc[grouping.first_rows].astype(object))
    codes = known.get_indexer(pd.MultiIndex.from_frame(labels.astype(object)))
    return _or_unseen(codes, codes >= 0, labels)


def _along(dates: Grouping, table: pd.DataFrame) -> Array:
    """The table's dates on the line of the sampled ones."""
    assert dates.labels is not None and isinstance(dates.sites, PointSites)
    (name,) = dates.labels
    if dates.sites.dates is not None:
        # Sampled years that are labels were read as dates, through their text.
        is_label = dates.labels[name].dtype.kind != "M" and table[name].dtype.kind in "iu"
        times = table[name].astype(str) if is_label else table[name]
        return later_times(times, dates.sites).points[:, 0]
    new = time_sites(table[name])
    if new.dates is not None:
        raise InputError(f"The samples' {name!r} is a number, so the new ones must be numbers too.")
    return new.points[:, 0]
