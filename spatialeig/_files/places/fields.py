"""Separate fields whose coordinates each start at their own corner, and so lie over each other."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._study.sites.convert import as_sites
from ..._study.sites.matrix import Neighbours
from ..._study.study import Study
from ..._study.words import TAXA, has_word, names_a_time, vocabulary, words
from ...weights._distance import distance

_AREAS = vocabulary(
    """location loc locality field site trial experiment farm stand orchard vineyard forest
    greenhouse glasshouse standort feld champ campo localidad"""
)
# Stems are mapped within these; but several of them may also carry the coordinates of one station.
_MAPPED_AREAS = vocabulary("plot quadrat parcela placette")
_GRIDDED_AREAS = vocabulary("environment env block")  # areas only where rows and columns say so
_GRID_AXES = vocabulary("row rows col cols column columns range pass bed")
# Each of these is recorded on the same ground again.
_REPEATS = TAXA | vocabulary(
    """variable parameter trait observer method sex stage layer horizon depth visit survey round
    census session period season harvest cut"""
)
_LABELS = vocabulary("id no nr number name code")
_FEWEST_ROWS = 6  # fewer to a field show no layout
_NEAR_ORIGIN = 0.3  # of a field's extent: how far from zero its own coordinates may start
_GAP = 1.5  # in diagonals of a field, so that no two fields are as near as two plots of one


def overlaid_by(study: Study) -> Hashable | None:
    """A column that names areas, in each of which the coordinates start again; or None."""
    coords = study.coords
    if not isinstance(coords, pd.DataFrame) or coords.shape[1] != 2 or study.neighbours is not None:
        return None
    sites = as_sites(coords)
    if sites.kind != "plane" or coords.attrs.get("crs") or coords.attrs.get("grid"):
        return None
    has_rows = all(has_word(axis, _GRID_AXES) for axis in coords.attrs.get("columns", coords))
    areas = _AREAS | _MAPPED_AREAS
    if not has_rows and not any(has_word(name, areas) for name in study.table):
        return None
    names = _AREAS
    if is_grid(coords):
        if has_rows:
            names |= _GRIDDED_AREAS
            if sites.n_places < len(sites) and (name := _parting_plots(study)) is not None:
                return name
    elif sites.n_places > 0.9 * len(sites) and _fill_their_box(coords.to_numpy()):
        names |= _MAPPED_AREAS
    else:  # plots that are numbered within each of several farms, or that carry its coordinates
        return None
    for name in study.table:
        said = set(words(name)) - _LABELS
        if said and said <= names and _start_again(study.table[name], coords):
            return name
    return None


def _parting_plots(study: Study) -> Hashable | None:
    """The labels, unless headed as repeats, within which a row and a column name one plot."""
    table = study.table
    texts = [n for n, kind in table.dtypes.items() if kind.kind == "O" and not names_a_time(n)]
    texts = [name for name in texts if not has_word(name, _REPEATS)]
    for name in sorted(texts[:20], key=lambda name: table[name].nunique()):
        plots = study.coords.set_axis(["x", "y"], axis=1).assign(label=table[name])
        if not plots.duplicated().any() and _start_again(table[name], study.coords):
            return name
    return None


def is_grid(coords: pd.DataFrame) -> bool:
    """Whether the places take up most crossings of their rows and columns."""
    return bool(len(coords.drop_duplicates()) > coords.nunique().prod() / 2)


def _fill_their_box(points: Array) -> bool:
    """Whether the points are not in clumps that lie far apart."""
    from scipy.spatial import KDTree

    nearest, _ = KDTree(points).query(points, [2])
    # At random, the nearest neighbour is ½ √(area / n) away (Clark & Evans 1954).
    at_random = np.sqrt(np.ptp(points, axis=0).prod() / len(points)) / 2
    return bool(nearest.mean() > at_random / 2)


def _start_again(labels: pd.Series, coords: pd.DataFrame) -> bool:
    """Whether the coordinates of every label spread from the origin, on both axes."""
    if labels.hasnans or not 1 < labels.nunique() <= len(labels) / _FEWEST_ROWS:
        return False
    by_label = coords.groupby(labels.to_numpy())
    low = by_label.min().to_numpy()
    extent = by_label.max().to_numpy() - low
    # Rows and columns are numbered from 1, and the middle of a circular plot is 0.
    starts_at_origin = (low <= np.maximum(1, _NEAR_ORIGIN * extent)) & (low + extent > 0)
    return bool((starts_at_origin & (extent > 0)).all())


def laid_apart(study: Study, name: Hashable) -> Study:
    """The study with its fields side by side, and with neighbours that link no two of them."""
    coords = study.coords
    if (
        not isinstance(coords, pd.DataFrame)
        or coords.shape[1] != 2
        or as_sites(coords).kind != "plane"
    ):
        raise InputError(
            f"{name!r} can part the coordinates into areas only on a plane. To place the rows by "
            "it, name it among the coordinates. In Python, use coords=."
        )
    field, labels = pd.factorize(study.table[name].astype(str), sort=True)
    coords = coords + _shifts(coords.to_numpy(), len(labels))[field]
    coords.attrs = study.coords.attrs
    within_fields = distance(coords, groups=field)
    note = (
        f"The {len(labels):,} areas of {name!r} were laid side by side, and the supplied weights "
        "link samples within an area only. The distances between areas mean nothing."
    )
    neighbours = Neighbours(within_fields.matrix, study.table.index)
    return replace(study, coords=coords, neighbours=neighbours, notes=(*study.notes, note))


def _shifts(points: Array, n_fields: int) -> Array:
    """Where each field's origin goes, in rows of a square."""
    extent = np.ptp(points, axis=0)
    step = np.ceil(extent + _GAP * np.hypot(*extent))
    row, column = np.divmod(np.arange(n_fields), math.ceil(math.sqrt(n_fields)))
    return np.column_stack([column, row]) * step
