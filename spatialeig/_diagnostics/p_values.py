"""P-values from permutations or from the normal curve, and their corrections for many tests."""

import numpy as np
from scipy import special

from .._base.arrays import Array

TAILS = ("greater", "less", "two-sided")
_HIGHEST_FLOOR = 0.025  # the smallest corrected p-value must lie well below the usual α
_ROUNDING = 1e-10  # statistics this close are equal: a permutation may only reorder a sum
_NO_VARIANCE = 1e-12  # what rounding leaves of a variance of zero, beside the squared mean


def permutation_p(observed: Array, null: Array, tail: str) -> Array:
    """(b + 1) / (B + 1), counting draws that equal the observed value up to rounding."""
    slack = _slack(observed)
    above = ((null >= observed - slack).sum(axis=0) + 1) / (len(null) + 1)
    below = ((null <= observed + slack).sum(axis=0) + 1) / (len(null) + 1)
    return _tail(above, below, tail)


def _slack(statistics: Array) -> Array:
    """How far another value may lie from each of these, and still count as equal."""
    return _ROUNDING * (1 + np.abs(statistics))


def normal_p(observed: Array, expected: Array, variance: Array, tail: str) -> Array:
    """The p-value of the z score on the normal curve."""
    # Where every pair has the same weight, the statistic cannot vary and shows nothing.
    varies = variance > _NO_VARIANCE * expected**2
    z = (observed - expected) / np.sqrt(np.where(varies, variance, 1))
    return np.where(varies, _tail(special.ndtr(-z), special.ndtr(z), tail), 1.0)


def _tail(above: Array, below: Array, tail: str) -> Array:
    """The p-value for this tail, from the two one-sided ones."""
    if tail == "two-sided":
        return np.minimum(2 * np.minimum(above, below), 1)
    return above if tail == "greater" else below


def holm(p_values: Array) -> Array:
    """Holm's (1979) correction; missing values do not count as tests.

    >>> holm(np.array([0.01, 0.04, np.nan, 0.03]))
    array([0.03, 0.06,  nan, 0.06])
    """
    if len(p_values) == 1:  # the usual case at every step of a selection
        return p_values
    n_tests = np.count_nonzero(~np.isnan(p_values))
    rising = np.argsort(p_values)[:n_tests]
    # The i-th smallest of m is multiplied by m − i + 1, and may not fall below those before it.
    scaled = p_values[rising] * np.arange(n_tests, 0, -1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[rising] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def benjamini_hochberg(p_values: Array) -> Array:
    """The correction for the false discovery rate; missing values do not count as tests."""
    n_tests = np.count_nonzero(~np.isnan(p_values))
    falling = np.argsort(p_values)[:n_tests][::-1]
    # The i-th smallest of m is multiplied by m / i, and may not exceed those after it.
    scaled = p_values[falling] * n_tests / np.arange(n_tests, 0, -1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[falling] = np.minimum.accumulate(scaled)
    return adjusted


def corrected_p(observed: Array, null: Array, tail: str) -> Array:
    """Permutation p-values, corrected for their number.

    Holm's correction multiplies the smallest possible one by the number of tests. Where that would
    leave no room for significance, the tests are compared with their own most extreme instead.
    """
    n_tails = 2 if tail == "two-sided" else 1
    floor = len(observed) * n_tails / (len(null) + 1)
    if floor > _HIGHEST_FLOOR:
        return step_down(observed, null, tail)
    return holm(permutation_p(observed, null, tail))


def step_down(observed: Array, null: Array, tail: str) -> Array:
    """Westfall & Young's (1993) correction: each test against the most extreme of the weaker."""
    uncorrected = permutation_p(observed, null, tail)
    if len(observed) == 1:
        return uncorrected
    scores = extremeness(np.vstack([observed, null]), tail)  # the data are the first draw
    weakest_first = np.argsort(scores[0], kind="stable")
    scores = scores[:, weakest_first]

    # p = the share of draws in which this test, or a weaker one, is as extreme as was observed
    most_extreme = np.maximum.accumulate(scores, axis=1)
    p_values = (most_extreme >= scores[0]).mean(axis=0)

    # None may fall below its uncorrected value, or below that of a stronger test.
    p_values = np.maximum(p_values, uncorrected[weakest_first])
    p_values = np.maximum.accumulate(p_values[::-1])[::-1]
    return p_values[np.argsort(weakest_first)]


def extremeness(draws: Array, tail: str) -> Array:
    """Draws (draw, test) on one scale: by their rank, and within a rank by their z score.

    By rank alone, the most extreme draws of all tests would tie, and none could stand out.
    """
    if tail == "two-sided":
        return np.maximum(extremeness(draws, "greater"), extremeness(draws, "less"))
    if tail == "less":
        draws = -draws
    ranks = [np.searchsorted(np.sort(column), column - _slack(column)) for column in draws.T]
    spread = draws.std(axis=0)
    z = (draws - draws.mean(axis=0)) / np.where(spread > 0, spread, 1)
    # Within ±½, so that it never overturns a rank; and rounded, so that equal draws still tie.
    tie_breaks = (np.arctan(z) / np.pi).round(9)
    return np.transpose(ranks) + tie_breaks
