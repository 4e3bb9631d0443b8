"""The one permutation routine."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from .._base.arrays import Array, Seed, project_off

_BATCH = 250_000  # numbers permuted at once: few enough to stay in the processor's cache
_LEAST_COLUMNS = 16  # permuted at once, however many sites: narrower products are slow
_CROSSED_SITES = 2_000  # from here on, drawing a permutation costs more than using it
_LEAST_COPIES = 8  # crossing fewer would save too few draws to pay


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
