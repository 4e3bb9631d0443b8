"""Which way to the eigenvectors: the choice follows the size of the problem."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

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
from ..weights._implicit import Implicit, row_sums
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
    """At least the k leading eigenpairs with their ties, descending; and the solver's name.

    Where samples share places, the vectors have a row for each place.
    """
    sites = network.sites
    if network.groups is not None:
        design = np.hstack([design, pd.get_dummies(network.groups).to_numpy(float)])

    # Search among patterns that are constant within a place: contrasts between two samples at one
    # place are no spatial pattern. With Z the place indicators, each of unit length,
    # solve ZᵀSZ v = λ v, and u = Z v.
    roots = None
    if sites is not None and sites.n_places < network.n:
        roots = np.sqrt(np.bincount(sites.place))[:, None]
        matrix = _among_places(network)
        by_place = roots * (network.place_means @ design)
        is_left = np.linalg.norm(by_place, axis=0) > RANK_TOLERANCE * np.linalg.norm(design, axis=0)
        design = by_place[:, is_left]
    else:
        matrix = _as_operator(network.symmetric)

    span = orthonormal(design)
    spectrum = None
    if _chosen_solver(solver, matrix, k) == "sparse":
        assert k is not None
        # The closed form knows neither covariates nor repeat visits.
        lattice = sites if roots is None and span.shape[1] == 1 else None
        # Where the choice is free, a tie that is too long for this solver goes to the dense one.
        may_give_up = solver == "auto" and len(span) <= DENSE_SITES and not sparse.issparse(matrix)
        most = 4 * k + 100 if may_give_up else 10 * k + 200  # more would cost more than they give
        with threads_for(len(span)):
            signed = -matrix if negative else matrix
            spectrum, solver, is_whole = _leading(
                signed, span, k, lattice, min(most, len(span) // 2)
            )
        if may_give_up and not is_whole:
            spectrum = None
        elif negative:
            spectrum = Spectrum.from_ascending(-spectrum.values, spectrum.vectors)
    if spectrum is None:
        spectrum = centred_spectrum(matrix, span)
        solver = "dense"

    if roots is not None:
        spectrum = Spectrum(spectrum.values, spectrum.vectors / roots)
    return spectrum, solver


def _among_places(network: Network) -> Matrix:
    """ZᵀSZ, for the orthonormal place indicators Z."""
    assert network.sites is not None
    place = network.sites.place
    visits = np.bincount(place)
    # With the mean weights B between places and D = diag(visits), it is D^½ B D^½ off the diagonal.
    # On the diagonal stands what a place's samples give each other: the rest of their row sums.
    between = network.of_places.symmetric
    own = np.bincount(place, row_sums(network.symmetric)) / visits - between @ visits
    roots = sparse.diags_array(np.sqrt(visits))
    diagonal = sparse.diags_array(own)
    if isinstance(between, Implicit):
        roots = aslinearoperator(roots)
        diagonal = aslinearoperator(diagonal)
    return roots @ _as_operator(between) @ roots + diagonal


def _as_operator(matrix: Matrix) -> Matrix:
    """An implicit matrix as SciPy's solvers take it; any other as it is."""
    if not isinstance(matrix, Implicit):
        return matrix
    return LinearOperator(matrix.shape, matrix.__matmul__, matmat=matrix.times, dtype=float)


def _chosen_solver(solver: str, matrix: Matrix, k: int | None) -> str:
    """Either "dense" or "sparse". One that cannot do this job is refused."""
    n = matrix.shape[0]
    most_sparse = n // _SITES_PER_SPARSE_VECTOR
    wants_few = k is not None and k <= most_sparse
    if solver == "auto":
        is_filled = isinstance(matrix, np.ndarray)
        sparse_pays = n > DENSE_SITES or (n >= _SPARSE_FROM and not is_filled)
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


def _leading(
    matrix: Matrix, span: Array, k: int, lattice: Sites | None, most: int
) -> tuple[Spectrum, str, bool]:
    """The k leading eigenpairs and a few more, the solver's name, and whether the last tie ended.

    More are found until a tie at the k-th has ended, so that it can be rotated whole; but no
    more than `most`.
    """
    from .lattice import lattice_spectrum
    from .leading import leading_spectrum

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
            return spectrum, solver, bool(tie_has_ended)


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
