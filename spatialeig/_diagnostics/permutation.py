"""The permutation routine, and p-values from it or from the normal curve."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from .._base.arrays import Array, Seed, project_off

TAILS = ("greater", "less", "two-sided")
_BATCH = 250_000  # numbers permuted at once: few enough to stay in the processor's cache
_CROSSED_SITES = 2_000
_HIGHEST_FLOOR = 0.025  # the smallest corrected p-value must lie well below the usual α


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
    n, columns = residuals.shape
    batch = max(16 // columns, _BATCH // (n * columns), 1)
    results = []
    batches = (
        _batches(residuals, order, permutations, batch, rng)
        if blocks is None
        else _within(residuals, order, blocks, permutations, batch, rng)
    )
    for shuffled in batches:
        if span is not None:
            shuffled = project_off(shuffled.reshape(n, -1), span).reshape(shuffled.shape)
        results.append(statistic(shuffled))
    return np.concatenate(results)


def _batches(
    values: Array, order: Array, permutations: int, batch: int, rng: Seed
) -> Iterator[Array]:
    sizes = range(1, batch + 1) if len(values) >= _CROSSED_SITES else [1]
    copies = max(size for size in sizes if (permutations + 1) % size == 0)
    if isinstance(rng, int) and permutations <= batch:  # a selection asks again at every step
        yield values.take(_remembered(order.astype(np.intp).tobytes(), permutations, rng), axis=0)
    elif copies >= 8:
        yield from _crossed(values, order, copies, (permutations + 1) // copies, rng)
    else:
        for rows in _shuffles(order, permutations, batch, rng):
            yield values.take(rows, axis=0)


def _within(
    values: Array, order: Array, blocks: Array, permutations: int, batch: int, rng: Seed
) -> Iterator[Array]:
    """A shuffle of all rows, sorted by block again, is a shuffle of each block."""
    seats = np.argsort(order[np.argsort(blocks[order], kind="stable")])
    for rows in _shuffles(order, permutations, batch, rng):
        rows = rows[order]
        by_block = np.take_along_axis(rows, np.argsort(blocks[rows], axis=0, kind="stable"), 0)
        yield values.take(by_block[seats], axis=0)


def _crossed(values: Array, order: Array, copies: int, rounds: int, rng: Seed) -> Iterator[Array]:
    """Shuffle a few copies, then shuffle all those alike again and again.

    With many sites, drawing permutations costs more than using them, and this draws few. The
    data themselves are the first copy in the first round. Under the null hypothesis, copies are
    exchangeable and so are rounds, so the p-value is still exact; and any two results are
    independent, so it is as precise.
    """
    generator = np.random.default_rng(rng)
    first = values.take(next(_shuffles(order, copies - 1, copies, generator)), axis=0)
    yield first
    block = np.concatenate([values[:, None], first], axis=1)
    for rows in _shuffles(order, rounds - 1, 1, generator):
        yield block.take(rows[:, 0], axis=0)


def _shuffles(order: Array, permutations: int, batch: int, rng: Seed) -> Iterator[Array]:
    generator, rank = np.random.default_rng(rng), np.argsort(order)
    for start in range(0, permutations, batch):
        rows = np.tile(order, (min(batch, permutations - start), 1))
        yield generator.permuted(rows, axis=1, out=rows).take(rank, axis=1).T


@lru_cache(maxsize=2)
def _remembered(order: bytes, permutations: int, seed: int) -> Array:
    return np.ascontiguousarray(
        next(_shuffles(np.frombuffer(order, np.intp), permutations, permutations, seed))
    )


def permutation_p(observed: Array, null: Array, tail: str) -> Array:
    """(b + 1) / (B + 1), counting draws that equal the observed value up to rounding."""
    slack = 1e-10 * (1 + np.abs(observed))
    above = ((null >= observed - slack).sum(axis=0) + 1) / (len(null) + 1)
    below = ((null <= observed + slack).sum(axis=0) + 1) / (len(null) + 1)
    return _tail(above, below, tail)


def normal_p(observed: Array, expected: Array, variance: Array, tail: str) -> Array:
    # Where every pair has the same weight, the statistic cannot vary and shows nothing.
    varies = variance > 1e-12 * expected**2
    z = (observed - expected) / np.sqrt(np.where(varies, variance, 1))
    return np.where(varies, _tail(special.ndtr(-z), special.ndtr(z), tail), 1.0)


def _tail(above: Array, below: Array, tail: str) -> Array:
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
    tests = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:tests]
    adjusted = np.full(len(p_values), np.nan)
    steps = p_values[order] * np.arange(tests, 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def corrected_p(observed: Array, null: Array, tail: str) -> Array:
    """Permutation p-values, corrected for their number.

    Holm's correction multiplies the smallest possible one by the number of tests. Where that would
    leave no room for significance, the tests are compared with their own most extreme instead.
    """
    floor = len(observed) * (1 + (tail == "two-sided")) / (len(null) + 1)
    if floor > _HIGHEST_FLOOR:
        return step_down(observed, null, tail)
    return holm(permutation_p(observed, null, tail))


def step_down(observed: Array, null: Array, tail: str) -> Array:
    """Westfall & Young's (1993) correction: each test against the most extreme of the weaker."""
    plain = permutation_p(observed, null, tail)
    if len(observed) == 1:
        return plain
    scores = extremeness(np.vstack([observed, null]), tail)
    order = np.argsort(scores[0], kind="stable")
    highest = np.maximum.accumulate(scores[:, order], axis=1)
    steps = np.maximum((highest >= scores[0, order]).mean(axis=0), plain[order])
    return np.maximum.accumulate(steps[::-1])[::-1][np.argsort(order)]


def extremeness(draws: Array, tail: str) -> Array:
    """Draws (draw, test) on one scale: by their rank, and within a rank by their z score.

    By rank alone, the most extreme draws of all tests would tie, and none could stand out.
    """
    if tail == "two-sided":
        return np.maximum(extremeness(draws, "greater"), extremeness(draws, "less"))
    draws = draws if tail == "greater" else -draws
    ranks = [np.searchsorted(np.sort(c), c - 1e-10 * (1 + np.abs(c))) for c in draws.T]
    spread = draws.std(axis=0)
    z = (draws - draws.mean(axis=0)) / np.where(spread > 0, spread, 1)
    return np.transpose(ranks) + (np.arctan(z) / np.pi).round(9)
