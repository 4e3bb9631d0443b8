"""Small numerical tools that every step shares."""

import os
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from .errors import InputError

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a dense array or a scipy sparse array; both multiply with @
Seed: TypeAlias = int | np.random.Generator | None

# Distances this close, relative to their size, are equal. It has to absorb the rounding of
# UTM coordinates (seven digits before the point) and stay far below any survey's precision.
TIE = 1e-7

DENSE_SITES = 12_000  # an n × n matrix takes 1.2 GB here, and its decomposition four times that
BLOCK = 2_000_000  # numbers held at once by work that proceeds in blocks
_MOST_NUMBERS = 750_000_000
_THREADED_SITES = 600


def frozen(values: Any) -> Array:
    """A read-only view, so that a result cannot be edited behind its back."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def tied_ranks(values: Array, tolerance: float) -> Array:
    """Ranks 0, 1, 2, … in which values within `tolerance` of each other share a rank.

    Looking at gaps, unlike rounding, has no boundary for near-equal values to straddle.

    >>> tied_ranks(np.array([0.3, 0.1 + 0.2, 0.1]), 1e-9)
    array([1, 1, 0])
    """
    order = np.argsort(values, kind="stable")
    ranks = np.zeros(len(values), dtype=np.int64)
    ranks[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return ranks


def orthonormal(columns: Array) -> Array:
    """An orthonormal basis of the columns' span, whatever their units and rank."""
    norms = np.linalg.norm(columns, axis=0)
    if not norms.any():
        return columns[:, :0]
    scaled = columns[:, norms > 0] / norms[norms > 0]
    if 30 < scaled.shape[1] < len(scaled):
        # Eigenvectors with a few covariates are nearly orthogonal already. A Cholesky factor is
        # then as exact as the SVD, and ten times as fast.
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(np.linalg.cholesky(scaled.T @ scaled))
            if np.vdot(inverse, inverse) < 1e4:
                return scaled @ inverse.T
    left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    return left[:, singular > 1e-10 * singular[0]]


def project_off(values: Array, span: Array) -> Array:
    """Residuals of `values` on orthonormal columns."""
    return values - span @ (span.T @ values)


def column_dots(left: Array, right: Array) -> Array:
    return np.einsum("i...,i...->...", left, right)


def require_dense(n: int, job: str, remedy: str = "Analyse a part of the sites.") -> None:
    """Refuse, before it starts, a job whose n × n matrices would exhaust memory."""
    if n > DENSE_SITES:
        raise InputError(
            f"{job} of {n:,} sites needs n × n matrices of {8e-9 * n * n:,.1f} GB each; "
            f"the limit is {DENSE_SITES:,} sites. {remedy}"
        )


def require_memory(numbers: float, job: str, remedy: str) -> None:
    if numbers > _MOST_NUMBERS:
        raise InputError(
            f"{job} needs about {8e-9 * numbers:,.0f} GB; the limit is {8e-9 * _MOST_NUMBERS:.0f}. "
            f"{remedy}"
        )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def threads_for(n: int) -> AbstractContextManager[Any]:
    """Use no more BLAS threads than there are free cores, and one on a small problem.

    There, waking a second costs more than the work. And threads wait for each other by spinning,
    so one that has to share its core with another process stalls them all, tenfold or more.
    """
    if n < _THREADED_SITES:
        return _blas().limit(limits=1, user_api="blas")
    allowed = min(
        (pool["num_threads"] for pool in _blas().select(user_api="blas").info()), default=1
    )
    free = max((os.cpu_count() or 1) - _others_running(), 1)
    return _blas().limit(limits=free if free < allowed else None, user_api="blas")


def _others_running() -> int:
    """The threads that want a core at this moment, beside this one; 0 where that is not told."""
    with suppress(OSError, ValueError, IndexError):
        return int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0]) - 1
    return 0


def one_thread() -> AbstractContextManager[Any]:
    return threads_for(0)
