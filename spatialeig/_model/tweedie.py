"""The Tweedie density for a power between 1 and 2, by its series (Dunn & Smyth 2005).

Such an amount is the sum of a Poisson number of gamma lumps: a catch of some shoals, each of some
weight. With no lump, it is exactly zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import Array

# The terms of the series form a bell. Sampled at most 0.7 SD apart, its sum is exact to seven
# digits or more, and 41 terms then reach at least seven SDs each way.
_TERMS = 41
_STRIDE = 0.7
_REACH = 8  # SDs of the number of lumps, in the distribution function

# Newton's method in the power and the log dispersion.
_MAX_STEPS = 50
_DIFFERENCE = 1e-4  # for derivatives: truncation and rounding then each leave about 1e-8
_LONGEST_STEP = np.array([0.2, 1.0])  # further off, the likelihood is far from quadratic
_LAST_STEP = 1e-4  # after a step this short, about its square is left
_NO_STEP = 1e-7  # a shorter one is within the error of the derivatives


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
    stride = _stride(peak, shape)
    first = np.maximum(np.round(peak) - stride * (_TERMS // 2), 1)
    j = first[:, None] + stride[:, None] * np.arange(_TERMS)
    log_terms = j * log_z[:, None] - _log_denominators(j, shape)
    largest = log_terms.max(axis=1)
    series = stride * np.exp(log_terms - largest[:, None]).sum(axis=1)

    density[some] += largest + np.log(series / y[some])
    return density


def tweedie_cdf(y: Array, mu: Array, dispersion: Array, power: float) -> tuple[Array, Array]:
    """P(Y < y) and P(Y ≤ y), which differ at zero only."""
    rate, shape, scale = lumps_of(mu, dispersion, power)
    # P(Y ≤ y) = exp(−λ) + Σⱼ Poisson(j; λ) · P(a gamma of shape jα ≤ y)
    reach = _REACH * (np.sqrt(rate) + 1)  # the 1 is for the long tail of a small rate
    stride = np.where(rate > reach, _stride(rate, shape), 1)  # a bell cut off at 0 needs every j
    first = np.maximum(np.round(rate - reach), 1)
    up_to = np.exp(-rate)
    for term in range(int(np.max(2 * reach / stride)) + 1):
        j = first + term * stride
        chance = stride * np.exp(j * np.log(rate) - rate - special.gammaln(j + 1))
        up_to += chance * special.gammainc(j * shape, y / scale)
    up_to = np.minimum(up_to, 1)
    return np.where(y > 0, up_to, 0), up_to


def tweedie_draw(mu: Array, dispersion: Array, power: float, rng: np.random.Generator) -> Array:
    rate, shape, scale = lumps_of(mu, dispersion, power)
    return rng.gamma(rng.poisson(rate) * shape, scale)  # the shape 0 gives exactly 0


def _stride(centre: Array, shape: float) -> Array:
    """The whole step between the j that are summed, for terms around j = `centre`."""
    return np.maximum(np.floor(_STRIDE * np.sqrt(centre / (1 + shape))), 1)


def _log_denominators(j: Array, shape: float) -> Array:
    """log(j! Γ(jα)). The rows mostly share their j, and then a table is far quicker."""
    largest = j.max(initial=0)
    if largest < j.size:
        each = np.arange(largest + 1)
        return (special.gammaln(each + 1) + special.gammaln(each * shape))[j.astype(int)]
    return special.gammaln(j + 1) + special.gammaln(j * shape)


def best_power_and_dispersion(
    y: Array, mu: Array, weights: Array, start: tuple[float, float], limits: tuple[float, float]
) -> tuple[float, float]:
    """The maximum-likelihood pair for these means. It is `start` if that cannot be bettered."""
    # In units of the geometric mean, the two estimates are nearly uncorrelated.
    unit = np.exp(np.log(y[y > 0]).mean())
    y = y / unit
    mu = mu / unit

    def loglik(point: Array) -> float:
        return float(tweedie_log_density(y, mu, np.exp(point[1]) / weights, point[0]).sum())

    best = start
    point = np.array([start[0], np.log(start[1] / unit ** (2 - start[0]))])
    height = loglik(point)
    for _ in range(_MAX_STEPS):
        step = _uphill(loglik, point, height, limits)
        while np.abs(step).max() >= _NO_STEP and not (reached := loglik(point + step)) >= height:
            step = step / 2
        if not np.abs(step).max() >= _NO_STEP:
            break
        point = point + step
        height = reached
        power = float(np.clip(point[0], *limits))
        best = (power, float(np.exp(point[1]) * unit ** (2 - power)))
        if np.abs(step).max() < _LAST_STEP:
            break
    return best


def _uphill(
    loglik: Callable[[Array], float], point: Array, height: float, limits: tuple[float, float]
) -> Array:
    """Newton's step from (power, log dispersion), cut short at the power's limits."""
    nudges = _DIFFERENCE * np.eye(2)
    above = np.array([loglik(point + nudge) for nudge in nudges]) - height
    below = np.array([loglik(point - nudge) for nudge in nudges]) - height
    mixed = loglik(point + _DIFFERENCE) - height - above.sum()
    gradient = (above - below) / (2 * _DIFFERENCE)
    hessian = (np.diag(above + below) + mixed * (1 - np.eye(2))) / _DIFFERENCE**2

    # With the curvatures' absolute values, the step leads uphill from a saddle too.
    curvatures, axes = np.linalg.eigh(hessian)
    step = axes @ (gradient @ axes / np.abs(curvatures))
    step /= max(1, np.abs(step / _LONGEST_STEP).max())
    room = np.clip(point[0] + step[0], *limits) - point[0]
    if abs(room) < min(abs(step[0]), _NO_STEP):  # held at a limit, so the dispersion moves alone
        alone = gradient[1] / abs(hessian[1, 1])
        return np.array([0, np.clip(alone, -_LONGEST_STEP[1], _LONGEST_STEP[1])])
    return step * (room / step[0]) if room else step
