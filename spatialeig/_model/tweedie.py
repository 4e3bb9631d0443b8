"""The Tweedie density for a power between 1 and 2, by its series (Dunn & Smyth 2005).

Such an amount is the sum of a Poisson number of gamma lumps: a catch of some shoals, each of some
weight. With no lump, it is exactly zero.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import Array

# The terms of the series form a bell. Sampled every half SD, its sum is exact to rounding, and 31
# terms then reach more than seven SDs each way.
_TERMS = 31
_STRIDE = 0.5


class Lumps(NamedTuple):
    rate: Array  # their mean number
    shape: float  # of each one's gamma distribution
    scale: Array


def lumps_of(mu: Array, dispersion: Array, power: float) -> Lumps:
    """The Poisson and gamma parameters that give the mean μ and the variance φ μ^power."""
    return Lumps(
        rate=mu ** (2 - power) / (dispersion * (2 - power)),
        shape=(2 - power) / (power - 1),
        scale=dispersion * (power - 1) * mu ** (power - 1),
    )


def tweedie_log_density(y: Array, mu: Array, dispersion: Array, power: float) -> Array:
    """log f(y), where f(0) = exp(−λ) is a probability. All arrays have a value per row."""
    rate, shape, scale = lumps_of(mu, dispersion, power)
    density = -rate - y / scale
    some = y > 0

    # f(y) = exp(−λ − y/s) / y · Σⱼ zʲ / (j! Γ(jα)), with z = λ (y/s)^α
    log_z = np.log(rate[some]) + shape * np.log(y[some] / scale[some])
    peak = np.exp((log_z - shape * np.log(shape)) / (1 + shape))  # the largest term's j
    stride = np.ceil(_STRIDE * np.sqrt(peak / (1 + shape)))
    first = np.maximum(np.round(peak) - stride * (_TERMS // 2), 1)
    j = first[:, None] + stride[:, None] * np.arange(_TERMS)
    log_terms = j * log_z[:, None] - special.gammaln(j + 1) - special.gammaln(j * shape)
    largest = log_terms.max(axis=1)
    series = stride * np.exp(log_terms - largest[:, None]).sum(axis=1)

    density[some] += largest + np.log(series / y[some])
    return density
