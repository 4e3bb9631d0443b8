"""The permutation routine, and p-values from it or from the normal curve."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from .._base.arrays import Array, Seed, project_off

TAILS = ("greater", "less", "two-sided")
_BATCH = 250_000  # numbers permuted at once: few enough to stay in the processor's cache
_LEAST_COLUMNS = 16  # permuted at once, however many sites: narrower products are slow
_CROSSED_SITES = 2_000  # from here on, drawing a permutation costs more than using it
_LEAST_COPIES = 8  # crossing fewer would save too few draws to pay
_HIGHEST_FLOOR = 0.025  # the smallest corrected p-value must lie well below the usual α
_ROUNDING = 1e-10  # statistics this close are equal: a permutation may only reorder a sum
_NO_VARIANCE = 1e-12  # what rounding leaves of a variance of zero, beside the squared mean


def permuted(
    statistic: Callable[[Array], Array],
    residuals: Array,
    span: Array | None,
    order: Array,
    permutations: int,
    rng: Seed,
    blocks: Array | None = None,
) -> Array:
    """A statistic of many row permutations of `residuals`, shape (n, columns).

    `statistic` takes (n, batch, columns) and returns (batch, …). Residuals are not exchangeable:
    they are orthogonal to the design. So each permutation is projected off `span` again, unless
    that is None. Permuting in the canonical `order` makes a seed give the same answer for any
    order of the rows. With `blocks`, a number per row, rows are exchanged within a block only.
    """
    n, n_columns = residuals.shape
    batch_size = max(_LEAST_COLUMNS // n_columns, _BATCH // (n * n_columns), 1)
    if blocks is None:
        batches = _free_batches(residuals, order, permutations, batch_size, rng)
    else:
        batches = _batches_within(residuals, order, blocks, permutations, batch_size, rng)
    results = []
    for shuffled in batches:
        if span is not None:
            shuffled = project_off(shuffled.reshape(n, -1), span).reshape(shuffled.shape)
        results.append(statistic(shuffled))
    return np.concatenate(results)


def _free_batches(
    values: Array, order: Array, permutations: int, batch_size: int, rng: Seed
) -> Iterator[Array]:
    """Batches (n, batch, columns) of the values with all their rows shuffled."""
    if isinstance(rng, int) and permutations <= batch_size:
        # A selection asks for the same permutations again at every step.
        rows = _remembered_shuffles(order.astype(np.intp).tobytes(), permutations, rng)
        yield values.take(rows, axis=0)
        return
    if len(values) >= _CROSSED_SITES:
        # copies × rounds must be the number of permutations, plus one for the data themselves.
        n_draws = permutations + 1
        copies = max(size for size in range(1, batch_size + 1) if n_draws % size == 0)
        if copies >= _LEAST_COPIES:
            yield from _crossed_batches(values, order, copies, n_draws // copies, rng)
            return
    for rows in _shuffles(order, permutations, batch_size, rng):
        yield values.take(rows, axis=0)


def _batches_within(
    values: Array, order: Array, blocks: Array, permutations: int, batch_size: int, rng: Seed
) -> Iterator[Array]:
    """Batches of the values with the rows of each block shuffled among themselves.

    A shuffle of all rows, sorted by block again, is a shuffle of each block.
    """
    rows_by_block = order[np.argsort(blocks[order], kind="stable")]
    position_of_row = np.argsort(rows_by_block)
    for shuffle in _shuffles(order, permutations, batch_size, rng):
        rows = shuffle[order]
        sorting = np.argsort(blocks[rows], axis=0, kind="stable")
        shuffled_by_block = np.take_along_axis(rows, sorting, axis=0)
        yield values.take(shuffled_by_block[position_of_row], axis=0)


def _crossed_batches(
    values: Array, order: Array, copies: int, rounds: int, rng: Seed
) -> Iterator[Array]:
    """Shuffle a few copies, then shuffle all those alike again and again.

    With many sites, drawing permutations costs more than using them, and this draws few. The
    data themselves are the first copy in the first round. Under the null hypothesis, copies are
    exchangeable and so are rounds, so the p-value is still exact; and any two results are
    independent, so it is as precise.
    """
    generator = np.random.default_rng(rng)
    (rows,) = _shuffles(order, copies - 1, copies, generator)
    shuffled = values.take(rows, axis=0)
    yield shuffled
    all_copies = np.concatenate([values[:, None], shuffled], axis=1)
    for rows in _shuffles(order, rounds - 1, 1, generator):
        yield all_copies.take(rows[:, 0], axis=0)


def _shuffles(order: Array, permutations: int, batch_size: int, rng: Seed) -> Iterator[Array]:
    """Batches (n, batch) of shuffled row numbers. They are drawn in the canonical order."""
    generator = np.random.default_rng(rng)
    rank_of_row = np.argsort(order)
    for start in range(0, permutations, batch_size):
        size = min(batch_size, permutations - start)
        rows = np.tile(order, (size, 1))
        generator.permuted(rows, axis=1, out=rows)
        yield rows.take(rank_of_row, axis=1).T


@lru_cache(maxsize=2)  # a selection alternates between the samples and their places
def _remembered_shuffles(order: bytes, permutations: int, seed: int) -> Array:
    """All of `_shuffles` as one batch. The order comes as bytes, which can be hashed."""
    (rows,) = _shuffles(np.frombuffer(order, np.intp), permutations, permutations, seed)
    return np.ascontiguousarray(rows)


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
