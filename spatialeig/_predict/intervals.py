"""Intervals for a model of one kernel, calibrated on held-out errors (conformal prediction).

An error grows with the distance to the nearest sample, as the variogram does. So each held-out
error is divided by the variogram's root at its own distance, and the quantiles of those ratios are
scaled back at the distance of the new place.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import TIE, Array, orthonormal, project_off
from .._model.families import Family
from .._study.sites.points import PointSites

_MOST_SITES = 1_500  # for the variogram, whose pairs grow with the square
_LEAST_NUGGET = 0.3  # of the variance at the sites' spacing: the data say nothing about less
# Added to a count's variance, so that a surprise where next to nothing was expected does not
# decide the width.
_VARIANCE_FLOOR = 0.05
_CLASSES = 12  # of distance; with the grids below, far finer than the errors can tell apart
_RANGES = 25
_NUGGETS = np.linspace(0, 1, 21)


class Variogram(NamedTuple):
    """The exponential model with a sill of 1: γ(d) = 1 − (1 − nugget) exp(−d / range)."""

    nugget: float | Array
    range: float | Array

    def at(self, distance: Array) -> Array:
        return 1 - (1 - self.nugget) * np.exp(-distance / self.range)


class ConformalErrors:
    """Held-out errors, standardised by √(V(μ) γ(gap)). A gap is the way to the nearest sample."""

    def __init__(
        self, family: Family, variogram: Variogram, y: Array, means: Array, gaps: Array
    ) -> None:
        """`means` were predicted without the sample, from `gaps` away."""
        self.family = family
        self.variogram = variogram
        self.scores = np.sort((y - means) / self._scale(means, gaps), axis=0)  # (site, response)

    def limits(self, means: Array, gaps: Array, level: float) -> tuple[Array, Array]:
        """The lower and upper limits for a new observation."""
        scale = self._scale(means, gaps)
        if self.family.name == "gaussian":
            margin = np.sort(np.abs(self.scores), axis=0)[self._rank(level)] * scale
            return means - margin, means + margin

        # Counts are skewed: take each tail by itself, and keep the mean between the limits.
        rank = self._rank((1 + level) / 2)
        lower = np.minimum(means + self.scores[-1 - rank] * scale, means)
        upper = np.maximum(means + self.scores[rank] * scale, means)
        # Counts are whole, so the nearest whole numbers are the honest limits.
        highest = 1 if self.family.name == "binomial" else np.inf
        return lower.round().clip(0, highest), upper.round().clip(0, highest)

    def sd(self, means: Array, gaps: Array) -> Array:
        """The root mean square error that is to be expected."""
        return self._scale(means, gaps) * np.sqrt((self.scores**2).mean(axis=0))

    def _rank(self, coverage: float) -> int:
        """The position, from 0, of the conformal quantile: the ⌈(n + 1) coverage⌉-th score."""
        n = len(self.scores)
        return min(int(np.ceil((n + 1) * coverage)), n) - 1

    def _scale(self, means: Array, gaps: Array) -> Array:
        floor = 0 if self.family.name == "gaussian" else _VARIANCE_FLOOR
        return np.sqrt((self.family.variance(means) + floor) * self.variogram.at(gaps)[:, None])


def fit_variogram(sites: PointSites, y: Array, covariates: Array, family: Family) -> Variogram:
    """One variogram for all the responses, of what the covariates leave of them."""
    rows = sites.order[:: 1 + len(y) // _MOST_SITES]
    y = y[rows] if family.name == "gaussian" else np.sqrt(y[rows])  # evens the variance of counts
    design = np.column_stack([np.ones(len(rows)), covariates[rows]])
    residuals = project_off(y, orthonormal(design))
    sd = residuals.std(axis=0)
    residuals = residuals / np.where(sd > 0, sd, 1) / np.sqrt(y.shape[1])
    distance, semivariance = _empirical_variogram(sites, rows, residuals)

    # Least squares on the log scale, over a grid. The sill is the mean of the differences, so the
    # misfit is their variance. The 1e-12 keeps a zero out of the logarithms.
    spacing = float(np.median(sites.take(rows).gaps if len(rows) < len(sites) else sites.gaps))
    ranges = np.geomspace(spacing / 2, sites.diameter, _RANGES)
    curves = Variogram(_NUGGETS[:, None], ranges[:, None, None]).at(distance)
    misfit = (np.log(semivariance + 1e-12) - np.log(curves + 1e-12)).var(axis=2)
    range_at, nugget_at = np.unravel_index(misfit.argmin(), misfit.shape)

    best_range = float(ranges[range_at])
    least_nugget = _LEAST_NUGGET * (1 - np.exp(-spacing / best_range))
    return Variogram(max(float(_NUGGETS[nugget_at]), least_nugget), best_range)


def _empirical_variogram(sites: PointSites, rows: Array, values: Array) -> tuple[Array, Array]:
    """The mean distance and semivariance in each class, of the nearer half of the pairs."""
    first, second = np.triu_indices(len(rows), 1)
    distance = sites.between(rows[first], rows[second])
    # ½ ‖a − b‖² = ½ (aᵀa + bᵀb) − aᵀb
    products = values @ values.T
    squares = np.diag(products)
    semivariance = (squares[first] + squares[second]) / 2 - products[first, second]

    # Classes that grow with distance: the short ones matter most here.
    by_distance = np.argsort(distance)
    n_pairs = max(len(distance) // 2, 1)
    ends = np.geomspace(min(len(rows) // 2, n_pairs), n_pairs, _CLASSES).astype(int)
    # Equal distances stay together, or rounding and the order of the rows would share them out.
    ascending = distance[by_distance]
    ends = np.unique(np.searchsorted(ascending, ascending[ends - 1] * (1 + TIE), side="right"))
    classes = np.split(by_distance[: ends[-1]], ends[:-1])
    return (
        np.array([distance[pairs].mean() for pairs in classes]),
        np.array([semivariance[pairs].mean() for pairs in classes]),
    )
