"""Checks of a fitted field model: quantile residuals, and the number of zeros.

The fitted field has seen each sample, and leans towards it. So a sample is judged by what all the
others say of its linear predictor (Vehtari et al. 2016).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import BLOCK, Array, Seed, orthonormal, project_off, row_blocks
from .._base.errors import count
from . import priors
from .fit import FieldFit

_EDGES = np.linspace(-6, 6, 7)  # in SDs: the cells of an integral over η
_NODES = 4  # in each cell
_SURE = 1e-15  # a probability stays this far from 0 and 1, which keeps a residual finite
_OWN_COEFFICIENT = 1e-9  # the share of a sample's precision that is left, where it is all rounding
_UNKNOWN_SD = 5.0  # on a log or logit scale; a category without any presence has far more
_FARTHEST = 15.0  # above the largest fitted η; nothing is lost, and the families' sums stay finite
_NUDGE = 1e-4  # of η, for a derivative by central differences
_POWERS = (1 / 3, 2 / 3)  # of the values; whole ones would leave it all to the largest count
_APART = "Look for what explains the absences, or model presence and abundance apart."
# The families whose zeros are checked, and what to do if there are too many.
_FOR_MORE_ZEROS = {
    "poisson": f"Try the negative binomial family. {_APART}",
    "negative_binomial": _APART,
    "tweedie": _APART,
    "binomial": _APART,
}


class Zeros(NamedTuple):
    observed: int
    simulated: Array  # their number in each simulated data set
    is_adjusted: bool = False  # to the observed level and spread

    @property
    def source(self) -> str:
        """What the simulated numbers are of, in words."""
        adjusted = " (adjusted to the observed level and spread)" if self.is_adjusted else ""
        return f"data simulated from the model{adjusted}"

    @property
    def usual(self) -> tuple[int, int]:
        """The range of all but the most extreme simulations."""
        tails = [priors.ZEROS_TAIL, 1 - priors.ZEROS_TAIL]
        low, high = np.quantile(self.simulated, tails, method="nearest")
        return int(low), int(high)

    @property
    def is_off(self) -> bool:
        low, high = self.usual
        gap = abs(self.observed - self.simulated.mean())
        return not low <= self.observed <= high and gap > priors.ZEROS_GAP * self.observed


@dataclass(frozen=True, eq=False)
class LeftOut:
    """For each sample, the normal distribution of η given the others, in the fit's order."""

    fit: FieldFit
    means: Array
    variances: Array

    @classmethod
    def of(cls, fit: FieldFit) -> "LeftOut":
        precision = fit.precision
        noise = precision.variances  # D
        # With β estimated too, P = V⁻¹ − V⁻¹X (XᵀV⁻¹X)⁻¹ XᵀV⁻¹ takes the place of V⁻¹.
        span = orthonormal(fit.white_design)
        diagonal = precision.diagonal - np.sum(precision.pull_back(span) ** 2, axis=1)
        is_alone = diagonal < _OWN_COEFFICIENT * precision.diagonal
        diagonal = np.where(is_alone, precision.diagonal, diagonal)
        if not fit.sampling.is_normal:
            is_alone |= 1 / diagonal - 1 / precision.diagonal > _UNKNOWN_SD**2

        # Given the others, the working response z has the mean z − (Pz)ᵢ / Pᵢᵢ, and the variance
        # 1 / Pᵢᵢ, of which D is its own noise.
        residuals = fit.residuals + _shift(fit)
        pulls = precision.pull_back(project_off(precision.whiten(residuals[:, None]), span))[:, 0]
        working = fit.sampling.response.offset + fit.design @ fit.coefficients + residuals
        means = working - pulls / diagonal
        variances = (1 / diagonal - noise).clip(0)
        # Where the others say nothing, as of a category with one row, the fitted η has to serve.
        return cls(fit, np.where(is_alone, fit.eta, means), np.where(is_alone, 0, variances))

    def quantile_residuals(self, rng: Seed) -> Array:
        """Φ⁻¹(u), with u uniform between P(Y < y) and P(Y ≤ y) (Dunn & Smyth 1996)."""
        y = self.fit.sampling.response.y
        if self.fit.sampling.is_normal:
            return (y - self.means) / np.sqrt(self.variances + self.fit.precision.variances)
        below, up_to = self._cdf
        uniform = np.random.default_rng(rng).random(len(y))[np.argsort(self._order)]
        return special.ndtri((below + uniform * (up_to - below)).clip(_SURE, 1 - _SURE))

    def zeros(self, rng: Seed) -> Zeros:
        """A fit matches the data's level and spread, which leaves their zeros little freedom.

        Simulated data vary in those two as well, and would hide an excess. So a regression brings
        each simulated number to the observed level and spread (Beaumont et al. 2002), unless the
        plain numbers already show a misfit: then the model cannot match that spread.
        """
        sampling = self.fit.sampling[self._order]
        response = sampling.response
        means = self.means[self._order]
        sds = np.sqrt(self.variances[self._order])
        typical = self._mean(means)

        def statistics(values: Array) -> Array:
            """For each data set: its number of zeros, and then its moments."""
            moments = [np.sum((values / typical) ** power, axis=1) for power in _POWERS]
            return np.column_stack([np.sum(values == 0, axis=1), *moments])

        generator = np.random.default_rng(rng)
        simulated = np.empty((priors.ZEROS_RUNS, 1 + len(_POWERS)))
        for runs in row_blocks(len(simulated), BLOCK // len(means)):
            mu = self._mean(generator.normal(means, sds, (len(simulated[runs]), len(means))))
            draws = response.family.draw(
                response.y, mu, response.weights, response.trials, sampling.scale, generator
            )
            simulated[runs] = statistics(draws)

        observed = statistics(response.y[None])[0]
        plain = Zeros(int(observed[0]), simulated[:, 0].astype(int))
        if plain.is_off:
            return plain
        centred = simulated - simulated.mean(axis=0)
        slopes = np.linalg.lstsq(centred[:, 1:], centred[:, 0])[0]
        adjusted = simulated[:, 0] - (simulated - observed)[:, 1:] @ slopes
        return Zeros(plain.observed, adjusted.round().clip(0, len(means)).astype(int), True)

    def _mean(self, eta: Array) -> Array:
        family = self.fit.sampling.response.family
        return family.mean(np.minimum(eta, self.fit.eta.max() + _FARTHEST))

    @cached_property
    def _order(self) -> Array:
        """By their values, so that each sample gets the same draws in any order of the rows."""
        response = self.fit.sampling.response
        return np.lexsort((*self.fit.design.T, response.offset, response.prior, response.y))

    @cached_property
    def _cdf(self) -> Array:
        """P(Y < y) and P(Y ≤ y): the family's own, averaged over η."""
        sampling = self.fit.sampling
        response = sampling.response
        family = response.family
        total = np.zeros((2, len(self.means)))
        mass = np.zeros(len(self.means))
        for eta, weights in self._quadrature():
            mu = self._mean(eta)
            bounds = family.cdf(response.y, mu, response.weights, response.trials, sampling.scale)
            total += weights * np.array(bounds)
            mass += weights
        return total / mass

    def _quadrature(self) -> Iterator[tuple[Array, Array]]:
        """Values of η with their weights, by Gauss and Legendre's rule within cells.

        A large count makes the family's probability a sharp step, near the fitted η. So there are
        narrow cells there, beside those that cover the whole distribution.
        """
        sds = np.sqrt(self.variances) + 1e-12
        noise = self.fit.precision.variances
        fitted = (self.fit.eta - self.means) / sds
        narrowing = np.sqrt(noise / (noise + self.variances))
        narrow = fitted + _EDGES[:, None] * narrowing
        broad = np.broadcast_to(_EDGES[:, None], narrow.shape)
        edges = np.sort(np.vstack([broad, narrow]), axis=0)
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        for start, width in zip(edges, np.diff(edges, axis=0), strict=False):
            for node, weight in zip(nodes, weights, strict=True):
                standard = start + width * (node + 1) / 2
                yield self.means + sds * standard, weight * width * np.exp(-(standard**2) / 2)


def _shift(fit: FieldFit) -> Array:
    """D·s, as in Laplace's method. With it, z gives the mean of η, and not its mode."""
    noise = fit.precision.variances
    weights = fit.sampling.weights
    # s = −½ Var(η | y) ∂W/∂η
    posterior = (noise - noise**2 * fit.precision.diagonal).clip(0)
    slopes = (weights(fit.eta + _NUDGE) - weights(fit.eta - _NUDGE)) / (2 * _NUDGE)
    return -noise * posterior * slopes / 2


def has_zeros_to_check(fit: FieldFit) -> bool:
    """A quasi-family says nothing of zeros, and those of presences only repeat their mean."""
    return fit.sampling.response.family.name in _FOR_MORE_ZEROS and not fit.sampling.is_binary


def zeros_notes(zeros: Zeros | None, family: str) -> Iterator[str]:
    if zeros is None or not zeros.is_off:
        return
    low, high = zeros.usual
    remedy = _FOR_MORE_ZEROS[family]
    if zeros.observed < low:
        remedy = "Check whether empty samples were left out of the table."
    yield (
        f"The response has {count(zeros.observed, 'zero')}, but {zeros.source} have {low:,} to "
        f"{high:,}. {remedy}"
    )
