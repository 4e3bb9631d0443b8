"""Which way to the eigenvectors: the choice follows the size of the problem."""

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import DENSE_SITES, Array, orthonormal, project_off, threads_for
from .._base.errors import InputError
from ..weights._core import Weights, network_of
from .dense import TIED, Spectrum, centred_spectrum

SOLVERS = ("auto", "dense", "sparse")
_SPARSE_FROM = 1_500  # sites; below it, all vectors cost no more than a few


def solve(
    weights: Weights, design: Array, k: int | None, negative: bool, solver: str
) -> tuple[Spectrum, str]:
    """At least the k leading eigenpairs with their ties, descending; and the solver's name."""
    network = network_of(weights)
    matrix, sites, member = network.symmetric, network.sites, None
    if network.groups is not None:
        design = np.hstack([design, pd.get_dummies(network.groups).to_numpy(float)])
    if sites is not None and sites.n_places < weights.n:
        # Search among patterns that are constant within a place: contrasts between two samples at
        # one place are no spatial pattern.
        share = 1 / np.sqrt(np.bincount(sites.place))[sites.place]
        member = sparse.csr_array((share, (np.arange(weights.n), sites.place)))
        matrix, by_place = member.T @ matrix @ member, member.T @ design
        design = by_place[
            :, np.linalg.norm(by_place, axis=0) > 1e-10 * np.linalg.norm(design, axis=0)
        ]
    span, n = orthonormal(design), len(design)
    few = k is not None and k <= n // 4
    if solver == "auto":
        solver = (
            "sparse"
            if few and (n > DENSE_SITES or (n >= _SPARSE_FROM and sparse.issparse(matrix)))
            else "dense"
        )
    if solver == "dense" and n > DENSE_SITES:
        raise InputError(
            f"All eigenvectors of {n:,} sites would need {4e-8 * n * n:,.0f} GB. Ask for the "
            "leading ones, as in se.mem(weights, k=100)."
        )
    if solver == "dense":
        values, vectors = centred_spectrum(matrix, span)
    elif k is None or not few:
        raise InputError(
            f"The sparse solver finds a few leading vectors. Give a k of at most {n // 4}."
        )
    else:
        plain = member is None and span.shape[1] == 1
        with threads_for(n):
            (values, vectors), solver = _leading(
                -matrix if negative else matrix, span, k, weights if plain else None
            )
        values, vectors = (-values[::-1], vectors[:, ::-1]) if negative else (values, vectors)
    return Spectrum(values, vectors if member is None else member @ vectors), solver


def _leading(
    matrix: sparse.csr_array, span: Array, k: int, plain: Weights | None
) -> tuple[Spectrum, str]:
    from .lattice import lattice_spectrum
    from .leading import leading_spectrum

    spare = 4
    while True:  # until a tie at the k-th has ended, so that it can be rotated whole
        found = plain and lattice_spectrum(matrix, network_of(plain).sites, k + spare)
        spectrum = found or leading_spectrum(matrix, span, k + spare)
        ended = spectrum.values[k - 1] - spectrum.values[-1] > 10 * TIED * abs(spectrum.values[0])
        if ended or k + 4 * spare > min(len(span) // 2, 10 * k + 200):
            return spectrum, "closed form" if found else "sparse"
        spare *= 4


def near_spectrum(weights: Weights, guesses: Array, design: Array) -> Spectrum:
    """The best approximations within the span of earlier vectors and their lags (Rayleigh–Ritz)."""
    span = orthonormal(design)
    room = np.hstack([guesses, network_of(weights).symmetric @ guesses[:, :8]])
    room = project_off(room / np.linalg.norm(room, axis=0).clip(1e-300), span)
    size, turn = np.linalg.eigh(room.T @ room)
    room = room @ (turn[:, size > 1e-8] / np.sqrt(size[size > 1e-8]))
    values, mix = np.linalg.eigh(room.T @ (network_of(weights).symmetric @ room))
    return Spectrum(values[::-1], room @ mix[:, ::-1])
