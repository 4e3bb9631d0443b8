"""The limits and the SD of a new observation: the family's noise, mixed over an uncertain mean.

The mixtures have no quantiles in closed form, so the limits are those of a distribution of the same
kind with the same spread.
"""

import numpy as np
from scipy import special

from .._base.arrays import Array
from .._model.families import NegativeBinomial, Tweedie
from .links import Identity, Latent, Log
from .sampling import Sampling

_NODES, _WEIGHTS = special.roots_hermitenorm(21)
_TINY = 1e-8

Spread = tuple[Array, Array]  # the limits, of the shape (2, sample); and the SDs


def plain_spread(link: Identity, latent: Latent, quantiles: Array) -> Spread:
    """Of a value that is normal on the link scale. `quantiles` has the shape (2, 1)."""
    variances = latent.variances + latent.own
    return link.at(latent, quantiles * np.sqrt(variances)), link.mean_and_sd(latent, variances)[1]


def spread_of_counts(
    link: Log, latent: Latent, sampling: Sampling, tails: Array, is_rate: bool
) -> Spread:
    """By the negative binomial whose rate has the same variance on the log scale.

    A rate is what is left without the counting: the gamma distribution within that.
    """
    from scipy.stats import nbinom

    family = sampling.response.family
    means, sds = link.mean_and_sd(latent, latent.variances + latent.own)
    log_variances = np.log1p((sds / means) ** 2)
    variances = sds**2
    if isinstance(family, NegativeBinomial):
        log_variances = log_variances + _trigamma(np.asarray(family.theta))
        variances = variances + (means**2 + sds**2) / family.theta
    shapes = _gamma_shapes(log_variances)
    if is_rate:
        return means * special.gammaincinv(shapes, tails) / shapes, np.sqrt(variances)
    # A quasi-family counts in units of its dispersion.
    counts = (means / sampling.scale).clip(_TINY, 1e12)
    limits = sampling.scale * nbinom.ppf(tails, shapes, shapes / (shapes + counts))
    return limits, np.sqrt(variances + sampling.scale * means)


def spread_of_amounts(link: Log, latent: Latent, sampling: Sampling, tails: Array) -> Spread:
    """By the chance of a zero, and a gamma distribution with the other values' log variance."""
    family = sampling.response.family
    power = family.power if isinstance(family, Tweedie) else 2.0
    variances = latent.variances + latent.own
    means, sds = link.mean_and_sd(latent, variances)
    sds = np.sqrt(sds**2 + sampling.scale * link.moment(latent, variances, power))

    # Given μ: P(y > 0) = 1 − exp(−μ^(2−p) / φ(2 − p)), and the mean and shape of such a y.
    mu = link.at(latent, _NODES[:, None] * np.sqrt(variances)).clip(1e-150)
    squared_cv = sampling.scale * mu ** (power - 2)
    present = -np.expm1(-1 / (squared_cv * (2 - power))) if power < 2 else np.ones(mu.shape)
    shapes = 1 / ((1 + squared_cv) * present - 1).clip(_TINY)
    logs = np.log(mu / present)

    # Over μ, among the values above zero.
    weights = _WEIGHTS[:, None] * present
    centres = np.average(logs, 0, weights)
    log_variances = np.average((logs - centres) ** 2 + _trigamma(shapes), 0, weights)
    shape = _gamma_shapes(log_variances)
    share = np.average(present, 0, _WEIGHTS)
    among_present = (1 - (1 - tails) / share).clip(0)
    return means / share * special.gammaincinv(shape, among_present) / shape, sds


def spread_of_shares(
    link: Identity, latent: Latent, sampling: Sampling, tails: Array, trials: Array
) -> Spread:
    """Of successes, or of a share, by the beta distribution with the same mean and variance."""
    family = sampling.response.family
    means, sds = link.mean_and_sd(latent, latent.variances + latent.own)
    widest = means * (1 - means)
    dispersion = sampling.scale * family.variance(means) / widest
    # Var(share) = Var(μ) + dispersion · E(μ (1 − μ)) / trials
    variances = sds**2 + np.minimum(dispersion / trials, 1) * (widest - sds**2).clip(0)
    size = (widest / variances - 1).clip(1e-3)
    limits = trials * special.betaincinv(size * means, size * (1 - means), tails)
    if family.name == "binomial" or sampling.response.trials.max() > 1:
        limits = np.where(trials == 1, tails > 1 - means, np.round(limits))
    return limits, trials * np.sqrt(variances)


def _trigamma(shapes: Array) -> Array:
    """The variance of a gamma variable's logarithm: the first two terms of ψ′(shape)."""
    return 1 / shapes + 1 / (2 * shapes**2)


def _gamma_shapes(log_variances: Array) -> Array:
    """The inverse of `_trigamma`."""
    precisions = 1 / log_variances.clip(_TINY)
    return (precisions + np.sqrt(precisions**2 + 2 * precisions)) / 2
