"""Invented covariates: the values and the spatial pattern of a real one, and no effect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._base.arrays import Array
from .._samples.grouping import Grouping
from .._study.sites.base import Sites
from .._study.sites.times import time_sites
from .arrangement import Structure
from .fitting import shared_field


@dataclass(frozen=True, eq=False)
class Inventor:
    """Draws from the random field that fits a term's columns, and deals out their real values."""

    values: Array  # a row per unit: a place or a date if they are constant there, else a sample
    root: Array  # of the units' covariance
    unit: Array  # of each sample

    @classmethod
    def of(
        cls,
        columns: Array,
        sites: Sites,
        groups: Sequence[Grouping] = (),
        dates: Grouping | None = None,
    ) -> "Inventor":
        unit = np.arange(len(sites))
        for grouping in filter(None, (*groups, Grouping.of(sites), dates)):
            if not grouping.repeats or not grouping.is_constant(columns):
                continue
            line = grouping.positions if grouping is dates else None
            labels = grouping.codes if line is None else line
            first, codes = np.unique(labels, return_index=True, return_inverse=True)[1:]
            if grouping.name == "date" and grouping.positions is None:  # seasons have no order
                return cls(columns[first], np.eye(len(first)), codes)
            sites = sites.take(first) if line is None else time_sites(line[first])
            if sites.n_places < max(len(first), 3):  # nothing says which of them are near
                return cls(columns[first], np.eye(len(first)), codes)
            columns, unit, groups, dates = columns[first], codes, (), None
            break
        structure = Structure(sites, groups=groups, dates=dates)
        field = shared_field(np.ones((len(sites), 1)), _standard(columns), structure)
        root = np.linalg.cholesky(field.matrix())
        return cls(columns[field.rows], root, np.argsort(field.rows)[unit])

    def draw(self, rng: np.random.Generator) -> Array:
        drawn = _standard(self.root @ rng.normal(size=self.values.shape))
        if drawn.shape[1] == 1:
            return np.sort(self.values, axis=0)[drawn[:, 0].argsort().argsort()][self.unit]
        # A factor, say. Each unit takes the real row that is nearest to its draw.
        real = _standard(self.values)
        kinds = np.unique(real, axis=0, return_index=True)[1]
        drawn = drawn @ np.linalg.cholesky(real.T @ real / len(real) + 1e-9 * np.eye(len(real.T))).T
        return self.values[kinds[KDTree(real[kinds]).query(drawn)[1]]][self.unit]


def _standard(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return centred / centred.std(axis=0).clip(1e-300)
