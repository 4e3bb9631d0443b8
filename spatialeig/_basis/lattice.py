"""The closed form on a full regular grid or series.

Weights between adjacent cells have products of sines as eigenvectors. Centring leaves those that
sum to zero as they are, and mixes the others: their new eigenvalues are the roots of one scalar
equation (Golub 1973).
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Matrix, orthonormal, project_off
from .._study.sites.base import Sites
from .._study.sites.contiguity import grid_cells
from .._study.sites.points import PointSites
from .canonical import tie_numbers
from .dense import Spectrum

_SHORTEST_SIDE = 3  # the weights are read off a cell that has a neighbour on every side
_ROUNDING = 1e-9  # what a sine transform may leave of a zero
# Closed-form eigenvalues are exact, so they tie only when 10,000 times closer than computed ones.
_TIE_SCALE = 1e-4


class _Eigenpair(NamedTuple):
    value: float
    coefficients: Array  # of its vector, on the products of sines


def lattice_spectrum(matrix: Matrix, sites: Sites | None, k: int) -> Spectrum | None:
    """The k largest eigenpairs of the centred matrix; None if the closed form does not hold."""
    grid = grid_cells(sites) if isinstance(sites, PointSites) else None
    if grid is None:
        return None
    indices = grid[0]  # (site, axis)
    shape = tuple(indices.max(axis=0) + 1)
    n = matrix.shape[0]
    if np.prod(shape) != n or min(shape) < _SHORTEST_SIDE:
        return None
    cell_of_site = np.ravel_multi_index(tuple(indices.T), shape)
    site_of_cell = np.argsort(cell_of_site)
    values = _uncentred_eigenvalues(matrix, site_of_cell.reshape(shape))

    # With F the sine transform, S = F Λ F must hold. One random vector is enough to tell.
    probe = np.random.RandomState(0).normal(size=n)
    lagged = _sine_transform(values * _sine_transform(probe[site_of_cell], shape), shape)
    if not np.allclose(lagged[cell_of_site], matrix @ probe, 0, _ROUNDING * values.max()):
        return None

    sums = _sine_transform(np.ones(n), shape)
    sums[np.abs(sums) < _ROUNDING] = 0
    pairs = _centred_eigenpairs(values, sums, k)
    vectors = []
    for pair in pairs:
        coefficients = pair.coefficients / np.linalg.norm(pair.coefficients)
        vectors.append(_sine_transform(coefficients, shape)[cell_of_site])
    return Spectrum(np.array([pair.value for pair in pairs]), np.array(vectors).T)


def _sine_transform(values: Array, shape: tuple[int, ...]) -> Array:
    """From values by cell to coefficients of the products of sines, and back again."""
    from scipy.fft import dstn

    return dstn(values.reshape(shape), type=1, norm="ortho").ravel()


def _uncentred_eigenvalues(matrix: Matrix, site_at: Array) -> Array:
    """The eigenvalue of each product of sines, if all cells are weighted like an inner one.

    λ(j) = Σ over the moves to a neighbour: weight · Π over the axes moved: 2 cos(π j / (m + 1))
    """
    cosines = [2 * np.cos(np.pi * np.arange(1, m + 1) / (m + 1)) for m in site_at.shape]
    cosines_by_cell = np.meshgrid(*cosines, indexing="ij")
    inner_cell = (1,) * site_at.ndim
    values = np.zeros(site_at.shape)
    for move in product((0, 1), repeat=site_at.ndim):
        neighbour = tuple(np.add(inner_cell, move))
        weight = matrix[site_at[inner_cell], site_at[neighbour]]
        factors = [cosines_by_cell[axis] for axis in np.flatnonzero(move)]
        values += weight * np.prod(factors, axis=0)
    return values.ravel()


def _centred_eigenpairs(values: Array, sums: Array, k: int) -> list[_Eigenpair]:
    """The k largest after centring, from the uncentred eigenvalues and their vectors' sums."""
    n = len(values)
    order = np.argsort(-values, kind="stable")
    ties = tie_numbers(values[order], _TIE_SCALE * values.max())
    pairs = []
    pole_above = None  # the last eigenvalue whose vectors do not all sum to zero
    for tie in range(ties[-1] + 1):
        members = order[np.searchsorted(ties, tie) : np.searchsorted(ties, tie, "right")]
        value = values[members[0]]
        is_pole = sums[members].any()
        if is_pole and pole_above is not None:
            pairs.append(_secular_eigenpair(values, sums, value, pole_above))

        # The combinations within a tie that sum to zero keep their eigenvalue.
        projector = project_off(np.eye(len(members)), orthonormal(sums[members, None]))
        # Rounded, since `orthonormal` would scale a column of rounding errors up to a vector.
        for combination in orthonormal(projector.round(14)).T:
            pairs.append(_Eigenpair(value, np.bincount(members, combination, n)))

        if is_pole:
            pole_above = value
            if len(pairs) >= k:  # only now is nothing larger still to come
                break
    return sorted(pairs, key=lambda pair: -pair.value)[:k]


def _secular_eigenpair(values: Array, sums: Array, lower: float, upper: float) -> _Eigenpair:
    """The eigenpair between two neighbouring poles of the secular equation.

    Its value x solves Σ s² / (λ − x) = 0, and its vector has the coefficients s / (λ − x).
    """
    from scipy.optimize import brentq

    poles = np.flatnonzero(sums)

    def secular(x: float) -> float:
        return np.sum(sums[poles] ** 2 / (values[poles] - x))

    # The search starts a few roundings inside the poles, and runs to full precision.
    inset = 1e-13 * (upper - lower) + 4 * np.spacing(upper)
    root = brentq(secular, lower + inset, upper - inset, xtol=1e-16)
    coefficients = np.zeros(len(sums))
    coefficients[poles] = sums[poles] / (values[poles] - root)
    return _Eigenpair(root, coefficients)
