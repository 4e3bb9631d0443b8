"""Intervals for a model of one kernel, calibrated on held-out errors (conformal prediction).

An error grows with the distance to the nearest sample, as the variogram does. So each held-out
error is divided by the variogram's root at its own distance, and the quantiles of those ratios are
scaled back at the distance of the new place.
"""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, orthonormal, project_off
from .._model.families import Family
from .._study.sites.points import PointSites

_MOST_SITES = 1_500  # for the variogram, whose pairs grow with the square
_LEAST_NUGGET = 0.3  # of the variance at the sites' spacing: the data say nothing about less


@dataclass(frozen=True, eq=False)
class Errors:
    family: Family
    nugget: float  # as a share of the sill
    reach: float
    scores: Array  # (site, response), sorted

    @classmethod
    def of(
        cls, family: Family, y: Array, means: Array, gaps: Array, variogram: tuple[float, float]
    ) -> "Errors":
        """`means` were predicted without the sample, from `gaps` away."""
        scores = (y - means) / cls(family, *variogram, np.zeros(0)).scale(means, gaps)
        return cls(family, *variogram, np.sort(scores, axis=0))

    def scale(self, means: Array, gaps: Array) -> Array:
        share = 1 - (1 - self.nugget) * np.exp(-gaps / self.reach)
        # The floor keeps a surprise where next to nothing was expected from deciding the width.
        floor = 0 if self.family.name == "gaussian" else 0.05
        return np.sqrt((self.family.variance(means) + floor) * share[:, None])

    def bounds(self, means: Array, gaps: Array, level: float) -> tuple[Array, Array]:
        n, family = len(self.scores), self.family.name
        scale = self.scale(means, gaps)
        if family == "gaussian":
            rank = min(int(np.ceil((n + 1) * level)), n) - 1
            margin = np.sort(np.abs(self.scores), axis=0)[rank] * scale
            return means - margin, means + margin
        rank = min(int(np.ceil((n + 1) * (1 + level) / 2)), n) - 1  # skewed: each tail by itself
        low, high = (means + self.scores[at] * scale for at in (n - 1 - rank, rank))
        # Counts are whole, so the nearest whole numbers are the honest limits.
        top = 1 if family == "binomial" else np.inf
        low, high = np.minimum(low, means), np.maximum(high, means)
        return low.round().clip(0, top), high.round().clip(0, top)

    def spread(self, means: Array, gaps: Array) -> Array:
        return self.scale(means, gaps) * np.sqrt((self.scores**2).mean(axis=0))


def variogram(
    sites: PointSites, y: Array, covariates: Array, family: Family
) -> tuple[float, float]:
    """The nugget share and the range of an exponential variogram of what the covariates leave."""
    rows = sites.order[:: 1 + len(y) // _MOST_SITES]
    y = y[rows] if family.name == "gaussian" else np.sqrt(y[rows])
    left = project_off(y, orthonormal(np.column_stack([np.ones(len(rows)), covariates[rows]])))
    left = left / np.where(left.std(axis=0) > 0, left.std(axis=0), 1) / np.sqrt(y.shape[1])
    first, second = np.triu_indices(len(rows), 1)
    distance, products = sites.between(rows[first], rows[second]), left @ left.T
    halves = (np.diag(products)[first] + np.diag(products)[second]) / 2 - products[first, second]
    near = np.argsort(distance)[: max(len(distance) // 2, 1)]
    # Classes that grow with distance: the short ones matter most here.
    cuts = np.unique(np.geomspace(min(len(rows) // 2, len(near)), len(near), 12).astype(int))[:-1]
    at, gamma = (
        np.array([part.mean() for part in np.split(v[near], cuts)]) for v in (distance, halves)
    )
    spacing = float(np.median(sites.take(rows).gaps if len(rows) < len(sites) else sites.gaps))
    reach = np.geomspace(spacing / 2, sites.diameter, 25)[:, None, None]
    nugget = np.linspace(0, 1, 21)[:, None]
    shape = 1 - (1 - nugget) * np.exp(-at / reach) + 1e-12
    misfit = (np.log(gamma + 1e-12) - np.log(shape)).var(axis=2)
    best_reach, best_nugget = np.unravel_index(misfit.argmin(), misfit.shape)
    chosen = float(reach[best_reach, 0, 0])
    least = _LEAST_NUGGET * (1 - np.exp(-spacing / chosen))
    return max(float(nugget[best_nugget, 0]), least), chosen
