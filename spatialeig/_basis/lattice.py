"""The closed form on a full regular grid or series.

Weights between adjacent cells have products of sines as eigenvectors. Centring leaves those that
sum to zero as they are, and mixes the others: their new eigenvalues are the roots of one scalar
equation (Golub 1973).
"""

from itertools import product

import numpy as np

from .._base.arrays import Array, Matrix, orthonormal, project_off
from .._study.sites.base import Sites
from .._study.sites.contiguity import grid_cells
from .._study.sites.points import PointSites
from .dense import Spectrum, tie_numbers


def lattice_spectrum(matrix: Matrix, sites: Sites | None, k: int) -> Spectrum | None:
    """The k largest eigenpairs of the centred matrix; None if the closed form does not hold."""
    from scipy.fft import dstn
    from scipy.optimize import brentq

    grid = grid_cells(sites) if isinstance(sites, PointSites) else None
    if (
        grid is None
        or np.prod(shape := grid[0].max(axis=0) + 1) != matrix.shape[0]
        or shape.min() < 3
    ):
        return None
    cell = np.ravel_multi_index(tuple(grid[0].T), shape)
    row = np.argsort(cell)

    def sines(values: Array) -> Array:  # the transform is its own inverse
        return dstn(values.reshape(shape), 1, norm="ortho").ravel()

    cosines = np.meshgrid(
        *(2 * np.cos(np.pi * np.arange(1, m + 1) / (m + 1)) for m in shape), indexing="ij"
    )
    centre, values = row[np.ravel_multi_index((1,) * len(shape), shape)], np.zeros(len(cell))
    for move in product((0, 1), repeat=len(shape)):
        weight = matrix[centre, row[np.ravel_multi_index(tuple(np.add(move, 1)), shape)]]
        values += (
            weight * np.prod([c**m for c, m in zip(cosines, move, strict=True)], axis=0).ravel()
        )
    probe = np.random.RandomState(0).normal(size=len(cell))
    if not np.allclose(
        sines(values * sines(probe[row]))[cell], matrix @ probe, 0, 1e-9 * values.max()
    ):
        return None

    sums, order = sines(np.ones(len(cell))), np.argsort(-values, kind="stable")
    sums[np.abs(sums) < 1e-9] = 0
    mixed, ties = np.flatnonzero(sums), tie_numbers(values[order], 1e-4 * values.max())
    found: list[tuple[float, Array]] = []
    above = None  # the last eigenvalue whose sines do not sum to zero
    for tie in range(ties[-1] + 1):
        members = order[np.searchsorted(ties, tie) : np.searchsorted(ties, tie, "right")]
        value, own = values[members[0]], sums[members]
        if own.any() and above is not None:
            inset = 1e-13 * (above - value) + 4 * np.spacing(above)
            root = brentq(
                lambda x: np.sum(sums[mixed] ** 2 / (values[mixed] - x)),
                value + inset,
                above - inset,
                xtol=1e-16,
            )
            found.append(
                (root, np.divide(sums, values - root, out=np.zeros(len(sums)), where=sums != 0))
            )
        for column in orthonormal(
            project_off(np.eye(len(own)), orthonormal(own[:, None])).round(14)
        ).T:
            found.append((value, np.bincount(members, column, len(cell))))
        if own.any():
            above = value
            if len(found) >= k:  # only now is nothing larger still to come
                break
    found = sorted(found, key=lambda pair: -pair[0])[:k]
    vectors = np.array([sines(mix / np.linalg.norm(mix))[cell] for _, mix in found]).T
    return Spectrum(np.array([value for value, _ in found]), vectors)
