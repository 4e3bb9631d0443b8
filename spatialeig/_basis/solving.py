"""Which way to the eigenvectors: the choice follows the size of the problem."""

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import (
    DENSE_SITES,
    GB_PER_NUMBER,
    RANK_TOLERANCE,
    TINY,
    Array,
    Matrix,
    orthonormal,
    project_off,
)
from .._base.errors import InputError
from .._base.threads import threads_for
from .._study.sites.base import Sites
from ..weights._network import Network
from .canonical import TIED
from .dense import Spectrum, centred_spectrum

SOLVERS = ("auto", "dense", "sparse")
_SPARSE_FROM = 1_500  # sites; below it, all vectors cost no more than a few
_SITES_PER_SPARSE_VECTOR = 4  # for more vectors than a quarter of the sites, Lanczos does not pay
_DENSE_COPIES = 5  # of an n × n matrix: itself, and four during its decomposition
_SPARE = 4  # vectors found beyond the k-th, to see where its tie ends; and their factor of growth
_LAGGED_GUESSES = 8  # a preview corrects the leading vectors, which are the ones on show
_INDEPENDENT = 1e-8  # a direction among the guesses with a smaller sum of squares is a repeat


def solve(
    network: Network, design: Array, k: int | None, negative: bool, solver: str
) -> tuple[Spectrum, str]:
    """At least the k leading eigenpairs with their ties, descending; and the solver's name."""
    matrix = network.symmetric
    sites = network.sites
    if network.groups is not None:
        design = np.hstack([design, pd.get_dummies(network.groups).to_numpy(float)])

    # Search among patterns that are constant within a place: contrasts between two samples at one
    # place are no spatial pattern. With Z the place indicators, solve ZᵀSZ v = λ v, and u = Z v.
    indicators = None
    if sites is not None and sites.n_places < network.n:
        indicators = _place_indicators(sites)
        matrix = indicators.T @ matrix @ indicators
        by_place = indicators.T @ design
        is_left = np.linalg.norm(by_place, axis=0) > RANK_TOLERANCE * np.linalg.norm(design, axis=0)
        design = by_place[:, is_left]

    span = orthonormal(design)
    if _chosen_solver(solver, matrix, k) == "dense":
        spectrum = centred_spectrum(matrix, span)
        solver = "dense"
    else:
        assert k is not None
        # The closed form knows neither covariates nor repeat visits.
        lattice = sites if indicators is None and span.shape[1] == 1 else None
        with threads_for(len(span)):
            spectrum, solver = _leading(-matrix if negative else matrix, span, k, lattice)
        if negative:
            spectrum = Spectrum.from_ascending(-spectrum.values, spectrum.vectors)

    if indicators is not None:
        spectrum = Spectrum(spectrum.values, indicators @ spectrum.vectors)
    return spectrum, solver


def _place_indicators(sites: Sites) -> sparse.csr_array:
    """Orthonormal columns (sample, place), each of which marks the samples of one place."""
    entries = 1 / np.sqrt(np.bincount(sites.place))[sites.place]
    return sparse.csr_array((entries, (np.arange(len(sites)), sites.place)))


def _chosen_solver(solver: str, matrix: Matrix, k: int | None) -> str:
    """Either "dense" or "sparse". One that cannot do this job is refused."""
    n = matrix.shape[0]
    most_sparse = n // _SITES_PER_SPARSE_VECTOR
    wants_few = k is not None and k <= most_sparse
    if solver == "auto":
        sparse_pays = n > DENSE_SITES or (n >= _SPARSE_FROM and sparse.issparse(matrix))
        solver = "sparse" if wants_few and sparse_pays else "dense"
    if solver == "dense" and n > DENSE_SITES:
        gigabytes = _DENSE_COPIES * GB_PER_NUMBER * n * n
        raise InputError(
            f"All eigenvectors of {n:,} sites would need {gigabytes:,.0f} GB. Ask for the "
            "leading ones, as in se.mem(weights, k=100)."
        )
    if solver == "sparse" and not wants_few:
        raise InputError(
            f"The sparse solver finds a few leading vectors. Give a k of at most {most_sparse}."
        )
    return solver


def _leading(matrix: Matrix, span: Array, k: int, lattice: Sites | None) -> tuple[Spectrum, str]:
    """The k leading eigenpairs and a few more, and the solver's name.

    More are found until a tie at the k-th has ended, so that it can be rotated whole.
    """
    from .lattice import lattice_spectrum
    from .leading import leading_spectrum

    most = min(len(span) // 2, 10 * k + 200)  # a longer tie would cost more than the vectors asked
    spare = _SPARE
    while True:
        spectrum = lattice_spectrum(matrix, lattice, k + spare)
        solver = "closed form"
        if spectrum is None:
            spectrum = leading_spectrum(matrix, span, k + spare)
            solver = "sparse"
        values = spectrum.values
        # Ten times the width of a tie, since near-equal values can form a chain.
        tie_has_ended = values[k - 1] - values[-1] > 10 * TIED * abs(values[0])
        spare *= _SPARE
        if tie_has_ended or k + spare > most:
            return spectrum, solver


def near_spectrum(network: Network, guesses: Array, design: Array) -> Spectrum:
    """The best approximations within the span of earlier vectors and their lags (Rayleigh–Ritz)."""
    matrix = network.symmetric
    columns = np.hstack([guesses, matrix @ guesses[:, :_LAGGED_GUESSES]])
    lengths = np.linalg.norm(columns, axis=0).clip(TINY)
    columns = project_off(columns / lengths, orthonormal(design))

    # XᵀX = R D Rᵀ, and Q = X R D^−½ is orthonormal.
    squares, rotation = np.linalg.eigh(columns.T @ columns)
    kept = squares > _INDEPENDENT
    subspace = columns @ (rotation[:, kept] / np.sqrt(squares[kept]))

    # QᵀSQ v = λ v, and u = Q v
    small = Spectrum.from_ascending(*np.linalg.eigh(subspace.T @ (matrix @ subspace)))
    return Spectrum(small.values, subspace @ small.vectors)
