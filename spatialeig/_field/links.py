"""From a normal η to the response's scale: the one back-transform of every prediction."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import Array
from . import priors

_NODES, _WEIGHTS = special.roots_hermitenorm(31)
_FEW_NODES, _FEW_WEIGHTS = special.roots_hermitenorm(7)  # for a sample's own, smaller variance
_CEILINGS = 25  # that are tried, from the highest down to near the mean
_SURE_SDS = 2.0  # below its median, a rate is all but sure to be reached
_LARGEST_LOG = 150.0  # the square of such a mean, times any area, is still a float
_SURE = 1e-12  # a probability stays this far from 0 and 1


class Latent(NamedTuple):
    """The linear predictor of some new samples."""

    means: Array  # without the offset
    variances: Array  # of what is not known of the slopes, the field and the named groups
    own: Array  # the variance between samples that are alike in all of those; a mean is over it
    offset: Array

    def take(self, rows: Array) -> "Latent":
        return Latent(*(values[rows] for values in self))

    @property
    def eta(self) -> Array:
        return self.means + self.offset


class Identity:
    def mean_and_sd(self, latent: Latent, variances: Array) -> tuple[Array, Array]:
        """Of the mean μ, where η has these variances."""
        return latent.eta, np.sqrt(variances)

    def at(self, latent: Latent, errors: Array) -> Array:
        """μ, where η is off by these errors. They have the shape (…, sample)."""
        return latent.eta + errors

    def expected(self, latent: Latent, errors: Array) -> Array:
        """Like `at`, but averaged over each sample's own variance."""
        return self.at(latent, errors)


class Logit(Identity):
    def mean_and_sd(self, latent: Latent, variances: Array) -> tuple[Array, Array]:
        """By Gauss-Hermite quadrature."""
        shares = self.at(latent, _NODES[:, None] * np.sqrt(variances))
        means = np.average(shares, 0, _WEIGHTS)
        return means, np.sqrt(np.average((shares - means) ** 2, 0, _WEIGHTS))

    def at(self, latent: Latent, errors: Array) -> Array:
        return special.expit(latent.eta + errors).clip(_SURE, 1 - _SURE)

    def expected(self, latent: Latent, errors: Array) -> Array:
        if not latent.own.any():
            return self.at(latent, errors)
        sds = np.sqrt(latent.own)
        total = np.zeros(errors.shape)
        for node, weight in zip(_FEW_NODES, _FEW_WEIGHTS / _FEW_WEIGHTS.sum(), strict=True):
            total += weight * self.at(latent, errors + node * sds)
        return total


@dataclass(frozen=True)
class Log(Identity):
    """μ = min(exp η, ceiling).

    With a large variance, nearly all of a log-normal's mean comes from values far above any that
    were seen, of which the data say nothing. The ceiling cuts that tail. It always leaves room
    above what a place's rate is sure to reach, so it bends no slope that the data have settled.
    """

    ceiling: float  # the logarithm of a rate
    room: float  # the least by which it exceeds that of a sure rate

    @classmethod
    def above(cls, values: Array, offset: Array) -> "Log":
        """With a ceiling that is well above the highest of these samples' rates."""
        room = float(np.log(priors.HEADROOM))
        return cls(float(np.log(np.max(values / np.exp(offset)))) + room, room)

    def lowered(self, values: Array, left_out: Latent) -> "Log":
        """With a ceiling at the highest sampled rate, or lower if the samples show one.

        Real densities level off where a log-normal goes on rising. The ceiling is the highest that
        predicts left-out samples within one standard error of the best (Breiman et al. 1984), by
        Poisson's deviance, which suits any mean above zero.
        """
        room = float(np.log(priors.MEAN_HEADROOM))
        mean_rate = np.log(values.sum() / np.exp(left_out.offset).sum())
        ceilings = np.linspace(self.ceiling - self.room, mean_rate, _CEILINGS)
        links = [Log(ceiling, room) for ceiling in ceilings]
        variances = left_out.variances + left_out.own
        means = np.array([link.moment(left_out, variances, 1) for link in links])
        deviances = special.kl_div(values, means)
        excess = deviances - deviances[deviances.sum(axis=1).argmin()]
        is_as_good = excess.mean(axis=1) <= excess.std(axis=1) / np.sqrt(len(values))
        return links[is_as_good.argmax()]

    def mean_and_sd(self, latent: Latent, variances: Array) -> tuple[Array, Array]:
        means = self.moment(latent, variances, 1)
        return means, np.sqrt((self.moment(latent, variances, 2) - means**2).clip(0))

    def moment(self, latent: Latent, variances: Array, k: float) -> Array:
        """E(μᵏ) = exp(k m + k² s²/2) Φ((c − m − k s²) / s) + exp(k c) Φ((m − c) / s)"""
        m = latent.eta.clip(-_LARGEST_LOG, _LARGEST_LOG)
        c = self._ceiling(latent)
        s = np.sqrt(variances) + _SURE
        below = k * m + k**2 * variances / 2 + special.log_ndtr((c - m - k * variances) / s)
        above = k * c + special.log_ndtr((m - c) / s)
        return np.exp(np.minimum(np.logaddexp(below, above), k * c))

    def at(self, latent: Latent, errors: Array) -> Array:
        eta = latent.eta + errors
        return np.exp(np.minimum(eta, self._ceiling(latent), out=eta), out=eta)

    def expected(self, latent: Latent, errors: Array) -> Array:
        """A sample's own variance lifts the mean by a factor, which is about exp(own / 2)."""
        if not latent.own.any():
            return self.at(latent, errors)
        with_own = self.moment(latent, latent.variances + latent.own, 1)
        lift = np.log(with_own / self.moment(latent, latent.variances, 1))
        return self.at(latent, errors + lift)

    def _ceiling(self, latent: Latent) -> Array:
        sure = latent.means - _SURE_SDS * np.sqrt(latent.variances)
        rate = np.maximum(sure + self.room, self.ceiling)
        return (rate + latent.offset).clip(-_LARGEST_LOG, _LARGEST_LOG)
