"""Two shortcuts through the permutation tests of a large forward selection.

A draw costs units × species × (vectors in the model), and a selection makes 999 at every step.
"""

import numpy as np

from .._base.arrays import Array, Seed, column_dots
from .._diagnostics.permutation import permuted
from .._diagnostics.strata import Stratum

MANY_UNITS = 500  # with fewer, a test is quick as it is
_PILOT_DRAWS = 8  # what the model takes of a draw varies little, so a few give its mean
_MARGIN = 6  # standard deviations of that; a draw further from the data cannot change sides


def screened_shares(
    stratum: Stratum, residuals: Array, signs: Array, vector: Array, permutations: int, rng: Seed
) -> Array:
    """The share that one vector explains of what the model leaves: in the data, and in each draw.

    The costly part is what the model takes of a draw. Its mean stands in for it, except in the
    draws that come so near to the data that the difference could count.
    """
    n_units, n_held = stratum.fixed.shape
    total = column_dots(residuals, residuals) @ signs
    observed = (vector @ residuals) ** 2 @ signs / total

    def held_squares(batch: Array) -> Array:
        scores = stratum.fixed.T @ batch.reshape(n_units, -1)
        return column_dots(scores, scores).reshape(batch.shape[1:]) @ signs

    pilot = permuted(held_squares, residuals, None, stratum.order, _PILOT_DRAWS, 0, stratum.blocks)
    usually_left = total - pilot.mean()
    # For one species, the share that k columns leave is a beta variable, with a relative SD of
    # √(2k / (n (n − k))). More species vary less.
    margin = _MARGIN * np.sqrt(2 * n_held / (n_units * stratum.df))

    def shares(batch: Array) -> Array:
        # uᵀ(P R) = (Pᵀu)ᵀ R, so the vector is moved in place of the whole table.
        rows = batch[:, :, 0]
        moved = np.empty(rows.shape[::-1])
        for draw, own_rows in zip(moved, rows.T, strict=True):
            draw[own_rows] = vector
        explained = (moved @ residuals) ** 2 @ signs
        found = explained / usually_left
        for draw in np.flatnonzero(np.abs(found - observed) <= margin * np.abs(observed)):
            (held,) = held_squares(residuals[rows[:, draw], None])
            found[draw] = explained[draw] / (total - held)
        return found

    numbers = np.arange(n_units, dtype=np.int32)[:, None]
    null = permuted(shares, numbers, None, stratum.order, permutations, rng, stratum.blocks)
    return np.concatenate([[observed], null])


def p_value_bound(residuals: Array, signs: Array, tested: Array, held: Array) -> float:
    """A bound from above on the pseudo-F test's p-value over all n! permutations.

    The residuals and the columns of the two orthonormal spans must be centred.
    """
    n = len(residuals)
    total = column_dots(residuals, residuals) @ signs
    explained = np.sum((tested.T @ residuals) ** 2 @ signs)
    # A draw reaches the observed F if explained + R² · held ≥ the observed explained squares. The
    # left side is tr(A P B Pᵀ), with A = T Tᵀ + R² · H Hᵀ and B = Y Yᵀ.
    r2 = explained / total
    a_diagonal = column_dots(tested.T, tested.T) + r2 * column_dots(held.T, held.T)
    a_squares = tested.shape[1] + r2**2 * held.shape[1]
    b_diagonal = residuals**2 @ signs
    b_squares = signs @ (residuals.T @ residuals) ** 2 @ signs

    def spreads(diagonal: Array, squares: float) -> tuple[float, float]:
        """How much a matrix's eigenvalues differ, and how much the entries of its diagonal."""
        trace = diagonal.sum()
        of_diagonal = n * (n + 1) * (diagonal @ diagonal) - (n - 1) * (trace**2 + 2 * squares)
        return (n - 1) * squares - trace**2, of_diagonal

    # Its exact mean and variance over the permutations (Kazi-Aoual et al. 1995)
    a = spreads(a_diagonal, a_squares)
    b = spreads(b_diagonal, b_squares)
    mean = a_diagonal.sum() * total / (n - 1)
    variance = 2 * a[0] * b[0] / ((n - 1) ** 2 * (n + 1) * (n - 2))
    variance += a[1] * b[1] / (float(n + 1) * n * (n - 1) * (n - 2) * (n - 3))
    if explained <= mean:
        return 1.0
    # Cantelli's inequality: P(X − mean ≥ d) ≤ variance / (variance + d²)
    return float(variance / (variance + (explained - mean) ** 2))


def skip_draws(stratum: Stratum, permutations: int, rng: Seed) -> None:
    """Move the generator on as if a test had drawn, so that the later tests get the same draws."""
    nothing = np.zeros((len(stratum.order), 1), np.int8)
    permuted(lambda batch: batch[0], nothing, None, stratum.order, permutations, rng)
