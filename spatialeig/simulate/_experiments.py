"""The demonstrations of Peres-Neto (2006), and maps composed of eigenvectors."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Seed
from .._base.errors import InputError, whole
from .._base.labels import numbers
from .._base.types import Values
from .._basis.basis import Basis
from .._basis.mem import require_basis
from .._study.sites.times import as_times
from .._study.study import Study


def clustered_points(both: bool = True, rng: Seed = None) -> Study:
    """Two unrelated pairs of variables, each ten tight clusters of ten samples (Peres-Neto 2006).

    A sample is its cluster's first plus N(0, 1)/15. The clusters lie on a ring, so that neighbours
    can be told.

    Parameters
    ----------
    both
        Whether the responses are clustered too, or independent draws.
    rng
        A seed or a generator.

    Returns
    -------
    A `Study` of 100 samples.

    Examples
    --------
    >>> len(clustered_points(rng=0).table)
    100
    """
    generator = np.random.default_rng(rng)
    cluster, member = np.divmod(np.arange(100), 10)
    values = generator.normal(size=(10, 4))[cluster]
    noise = generator.normal(size=(100, 4)) / 15
    values[member > 0] += noise[member > 0]
    if not both:
        values[:, 2:] = generator.normal(size=(100, 2))

    # As complex numbers: a ring of radius 10, and small rings of different radii around it.
    within = np.exp(2j * np.pi * np.arange(100) / 10) * np.linspace(0.5, 1, 100)
    place = 10 * np.exp(2j * np.pi * cluster / 10) + within
    table = pd.DataFrame(values, columns=["predictor", "predictor 2", "response", "response 2"])
    coords = pd.DataFrame({"x": place.real, "y": place.imag})
    return Study(
        table,
        coords,
        "ten clusters",
        responses=tuple(table.columns[2:]),
        covariates=tuple(table.columns[:2]),
        settings={"predict_all": True},
    )


def density_dependent(n: int = 100, both: bool = True, rng: Seed = None) -> Study:
    """Log abundances of a fish (`response`) and of zooplankton (`predictor`) that do not interact.

    Each follows ln N′ = ln N + 0.5 − 0.01 N + z e, with z = 0.1 and 0.3, from N = 70 and 1,000
    (Peres-Neto 2006).

    Parameters
    ----------
    n
        The number of steps.
    both
        If False, the fish starts afresh at every step.
    rng
        A seed or a generator.

    Returns
    -------
    A `Study` in time.

    Examples
    --------
    >>> len(density_dependent(30, rng=0).table)
    30
    """
    shocks = np.random.default_rng(rng).normal(size=(whole("n", n, 10), 2)) * [0.3, 0.1]
    start = np.log([1000.0, 70.0])  # the zooplankton, and the fish
    state = start
    series = []
    for shock in shocks:
        if not both:
            state = np.array([state[0], start[1]])
        state = state + 0.5 - 0.01 * np.exp(state) + shock
        series.append(state)
    table = pd.DataFrame(np.array(series), columns=["predictor", "response"])
    return Study(
        table, as_times(np.arange(1, n + 1)), "two populations", ("response",), ("predictor",)
    )


def mixture(
    basis: Basis, coefficients: int | Values = 10, noise: float = 0.0, rng: Seed = None
) -> pd.Series:
    """A map made of eigenvectors, each scaled to variance 1, plus noise.

    Parameters
    ----------
    basis
        The vectors.
    coefficients
        Those of the first vectors. A single number takes that many vectors at random, with
        coefficients between −1 and 1 (Griffith & Peres-Neto 2006).
    noise
        The standard deviation of the normal noise.
    rng
        A seed or a generator.

    Returns
    -------
    A value per site.

    Examples
    --------
    >>> import spatialeig as se
    >>> basis = se.mem(se.datasets.load("mite"))
    >>> print(mixture(basis, [0.6, 0.8]).var(ddof=0).round(1))
    1.0
    """
    generator = np.random.default_rng(rng)
    size = len(require_basis(basis))
    given: Any = coefficients
    if np.ndim(given) == 0:
        if whole("coefficients", given) > size:
            raise InputError(f"The basis has only {size} vectors. Ask for fewer.")
        picked = generator.choice(size, given, replace=False) + 1
        given = generator.uniform(-1, 1, given)
    else:
        picked = np.arange(1, len(given) + 1)
    n = basis.weights.n
    # A vector has norm 1, so √n times it has variance 1.
    values = basis.to_numpy(picked) @ numbers(given, "the coefficients") * np.sqrt(n)
    return pd.Series(
        values + noise * generator.normal(size=n), basis.weights.labels, name="mixture"
    )
