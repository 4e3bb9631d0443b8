"""Invented covariates: the values and the spatial pattern of a real one, and no effect."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._base import Array
from .._model import shared_field
from .._study import Sites


@dataclass(frozen=True, eq=False)
class Inventor:
    """Draws from the random field that fits a term's columns, and deals out their real values."""

    values: Array  # a row per unit: a place if they are constant there, and else a sample
    root: Array  # of the units' covariance
    unit: Array  # of each sample

    @classmethod
    def of(cls, columns: Array, sites: Sites) -> "Inventor":
        first = np.unique(sites.place, return_index=True)[1]
        unit = np.arange(len(sites))
        if np.array_equal(columns, columns[first][sites.place]):
            columns, unit, sites = columns[first], sites.place, sites.places
        field = shared_field(np.ones((len(sites), 1)), _standard(columns), sites)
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
