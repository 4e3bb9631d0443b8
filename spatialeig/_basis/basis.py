"""Moran eigenvector maps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, frozen, one_thread, require_memory, threads_for
from .._base.display import Printable
from .._base.errors import InputError, choice, count, listing, warn, whole
from .._base.hooks import hooked
from .._base.labels import alignment, site_coordinate
from .._base.tables import covariate_matrix
from .._base.types import Values
from .._study.arguments import Coordinates, as_study
from .._study.sites.points import PointSites
from .._study.study import Study
from ..weights._core import (
    ALL_VECTORS_SITES,
    LEADING,
    Weights,
    network_of,
    reordered,
    rule_of,
    weights_without,
)
from ..weights._default import require_weights
from ..weights._kernels import Kernel
from .broad import MOST_BROAD, broad_vectors
from .dense import TIED, canonical, tie_numbers
from .eigenfunctions import Eigenfunctions, points_like
from .landmarks import first, landmark_functions, pick_landmarks
from .localised import localisation_notes
from .solving import SOLVERS, near_spectrum, solve

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ORTHOGONAL = "The vectors are orthogonal to the covariates."


@dataclass(frozen=True, repr=False, eq=False)
class Basis(Printable):
    """Orthonormal eigenvectors, numbered from 1, from the broadest pattern to the finest."""

    weights: Weights
    autocorrelation: str
    eigenvalues: Array
    moran: Array  # each vector's Moran's I
    _columns: Array
    notes: tuple[str, ...] = ()
    _rebuild: Callable[[Weights], "Basis"] | None = None
    _partial: bool = False  # whether covariates were projected off
    solver: str = "dense"  # or "sparse", "closed form", "landmarks", "broad" or "preview"
    _known: Eigenfunctions | None = None
    _wider: Callable[[int, Weights], "Basis"] | None = None  # with k vectors, if it may grow
    _truncated: bool = False  # whether finer vectors were left out

    @property
    def exact(self) -> bool:
        """Whether these are the weights' own eigenvectors, and not an approximation."""
        return self.solver not in ("landmarks", "broad", "preview")

    def __len__(self) -> int:
        return len(self.eigenvalues)

    @cached_property
    def vectors(self) -> "xr.DataArray":
        """The vectors, with dimensions (site, mem) and unit norm."""
        import xarray as xr

        coords = {
            "site": site_coordinate(self.weights.labels),
            "mem": np.arange(1, len(self) + 1),
            "eigenvalue": ("mem", self.eigenvalues),
            "moran": ("mem", self.moran),
        }
        return xr.DataArray(self._columns, coords, ("site", "mem"), name="vectors")

    def to_numpy(self, vectors: Iterable[int] | None = None) -> Array:
        """The vectors as columns; all of them, or the given numbers."""
        return self._columns[:, vector_numbers(self, vectors) - 1]

    def to_frame(self, vectors: Iterable[int] | None = None) -> pd.DataFrame:
        """The vectors as columns MEM1, MEM2, …; all of them, or the given numbers."""
        numbers = vector_numbers(self, vectors)
        return pd.DataFrame(self.to_numpy(numbers), self.weights.labels, vector_names(numbers))

    def at(self, coords: Coordinates) -> "xr.DataArray":
        """The eigenfunctions at any places, with dimensions (site, mem). For kernel weights."""
        import xarray as xr

        functions = self._functions
        new = points_like(coords, functions.anchors)
        axes = {"site": site_coordinate(new.labels), "mem": np.arange(1, len(self) + 1)}
        return xr.DataArray(functions.at(new.points), axes, ("site", "mem"), name="vectors")

    @cached_property
    def _functions(self) -> Eigenfunctions:
        if self._known is not None:
            return self._known
        weights, sites, curve = (
            self.weights,
            network_of(self.weights).sites,
            rule_of(self.weights).curve,
        )
        if not (isinstance(curve, Kernel) and isinstance(sites, PointSites)) or self._partial:
            raise InputError(
                "Only the vectors of a kernel on coordinates have values between the sites. Use "
                "se.mem(se.weights.kernel(coords, …)), without recoding or covariates."
            )
        if (np.abs(self.eigenvalues) < 1e-7 * np.abs(self.eigenvalues).max(initial=0)).any():
            raise InputError(
                "Some eigenvalues are zero, and have no function. Keep the positive vectors."
            )
        means = (network_of(weights).symmetric.sum(axis=0) + 1) / weights.n
        return Eigenfunctions(
            sites, curve, means, self._columns / self.eigenvalues, self.eigenvalues
        )

    @cached_property
    def _widened(self) -> dict[int, "Basis"]:
        return {}

    def to_xarray(self) -> "xr.Dataset":
        return self.vectors.to_dataset().assign_attrs(weights=self.weights.description)

    def plot(
        self, ax: "Axes | None" = None, vectors: Iterable[int] | None = None
    ) -> "Axes | Figure":
        """Draw the Moran spectrum or, given vector numbers, their maps."""
        return hooked("Basis.plot", self, ax, vectors)

    def _headline(self) -> str:
        kind = "" if self.autocorrelation == "all" else f"{self.autocorrelation} "
        span = f", Moran's I {self.moran[0]:.3f} to {self.moran[-1]:.3f}" if len(self) else ""
        return (
            f"Basis: {count(len(self), kind + 'eigenvector')} on {self.weights.n:,} sites{span}\n"
            f"Weights: {self.weights.description}. Solver: {self.solver}, "
            f"{'exact' if self.exact else 'approximate'}"
        )


def vectors_of(basis: Basis) -> Array:
    """All vectors as read-only columns, without the copy that `to_numpy` makes."""
    return basis._columns


def vector_numbers(basis: Basis, vectors: Iterable[int] | None) -> Array:
    if vectors is None:
        return np.arange(1, len(basis) + 1)
    numbers = np.array([whole("A vector's number", number, 1) for number in vectors], dtype=int)
    if (numbers > len(basis)).any():
        raise InputError(
            f"This basis has vectors 1 to {len(basis)}, and no "
            f"{listing(numbers[numbers > len(basis)])}. Pick among those."
        )
    if len(set(numbers)) < len(numbers):
        raise InputError(f"The vectors {listing(numbers)} hold a repeat. Name each once.")
    return numbers


def reordered_basis(basis: Basis, rows: Array) -> Basis:
    """The same basis with the sites in another order."""
    return replace(
        basis, weights=reordered(basis.weights, rows), _columns=frozen(basis._columns[rows])
    )


def basis_without(basis: Basis, dropped: Array) -> Basis:
    """The basis that the same rules give for the other sites."""
    if basis._rebuild is None:
        raise InputError(
            "This basis cannot be built again. Drop the rows first, with study.dropna."
        )
    return basis._rebuild(weights_without(basis.weights, dropped))


def widened(basis: Basis, k: int) -> Basis:
    """A default basis of broad patterns with up to k vectors; any other basis as it is."""
    k = min(k, MOST_BROAD)
    if basis._wider is None or not basis._truncated or k <= len(basis):
        return basis
    if k not in basis._widened:  # a page asks again at every move of a slider
        basis._widened.clear()
        wider = basis._wider(k, basis.weights)
        basis._widened[k] = replace(wider, notes=basis.notes, _wider=basis._wider)
    return basis._widened[k]


def is_truncated(basis: Basis) -> bool:
    return basis._truncated


def vector_names(numbers: Iterable[int]) -> list[str]:
    return [f"MEM{number}" for number in numbers]


def mem(
    weights: Weights | Study,
    k: int | None = None,
    autocorrelation: str = "positive",
    *,
    covariates: Values | None = None,
    solver: str = "auto",
    near: Basis | None = None,
) -> Basis:
    """Moran eigenvector maps (Dray et al. 2006): the eigenvectors of the doubly centred weights.

    Parameters
    ----------
    weights
        Or a study, for the weights that `weights.default_kind` names. Those of a large study are
        `weights.broad`, which give 100 smooth patterns, and more when `spatial_filter` needs them.
    k
        Keep the leading k only: the most negative ones for `autocorrelation="negative"`.
    autocorrelation
        "positive" or "negative" keeps the vectors whose Moran's I has that sign; "all" keeps all.
    covariates
        Make the vectors orthogonal to these columns as well as to the constant.
    solver
        "dense" finds all vectors, "sparse" the leading k, both exactly. By default the size
        decides.
    near
        A basis of similar weights on the same sites. The result is then a quick, rough preview.

    Returns
    -------
    A `Basis` of orthonormal vectors, with their eigenvalues and their Moran's I.

    Examples
    --------
    >>> import spatialeig as se
    >>> mem(se.weights.graph([0, 1, 2, 3, 4], "mst"), k=1).vectors.values.round(2).ravel() + 0
    array([ 0.5,  0.5,  0. , -0.5, -0.5])
    """
    is_study = isinstance(as_study(weights), Study)
    weights = require_weights(weights)
    network, rule = network_of(weights), rule_of(weights)
    choice("autocorrelation", autocorrelation, ("positive", "negative", "all"))
    is_broad = rule.broad and autocorrelation == "positive"
    if k is None and not is_broad and (autocorrelation != "all" if is_study else rule.broad):
        k = LEADING if weights.n > ALL_VECTORS_SITES else None
    if k is not None:
        k = whole("k", k, 1)
    design = covariate_matrix(covariates, weights.labels, network.by_label)
    again = partial(_again, autocorrelation, covariates, weights.labels, network.by_label)
    rebuild = partial(again, k)
    if near is not None:
        near = require_basis(near)
        by_label = network_of(near.weights).by_label
        rows = alignment(weights.labels, near.weights.labels, by_label, ("the weights", "near"))
        guesses = (near if rows is None else reordered_basis(near, rows))._columns[
            :, : 4 * (k or 10)
        ]
        with one_thread():
            (values, vectors), solver = near_spectrum(weights, guesses, design), "preview"
    elif is_broad:
        if choice("solver", solver, SOLVERS) != "auto":
            raise InputError("Broad patterns have their own solver. Leave `solver` out.")
        with one_thread():  # its products are small, and alternate between NumPy and SciPy
            basis = _from_broad_patterns(weights, design, k, covariates is not None)
        return replace(basis, _rebuild=rebuild, _wider=again if k is None else None)
    elif rule.landmarks:
        if autocorrelation != "positive" or covariates is not None:
            raise InputError("Landmarks give the positive vectors only, and without covariates.")
        with threads_for(weights.n):
            return _from_landmarks(weights, k, rebuild)
    else:
        (values, vectors), solver = solve(
            weights, design, k, autocorrelation == "negative", choice("solver", solver, SOLVERS)
        )
    scale = np.abs(values).max(initial=0)
    excess = values + rule.self_weight - rule.positive_from
    if autocorrelation == "negative":
        keep = np.flatnonzero(values < -TIED * scale)[::-1]
    else:
        keep = np.flatnonzero((excess > TIED * scale) | (autocorrelation == "all"))
    ties, notes = tie_numbers(values[keep], scale), []
    truncated = k is not None and k < len(keep)
    if k is not None and truncated:
        keep = keep[ties <= ties[k - 1]]  # a tie is rotated whole, and only then cut
    elif k is not None and k > len(keep):
        notes.append(warn(f"Only {len(keep)} of the {k} vectors asked for exist."))
    vectors = canonical(vectors[:, keep], ties[: len(keep)], network.order)[:, :k]
    values = values[keep][:k]
    if not len(values):
        notes.append(f"No vector has {autocorrelation} autocorrelation at this neighbourhood.")
    if covariates is not None:
        notes.append(_ORTHOGONAL)
    if truncated and near is None:
        notes += localisation_notes(weights, vectors, autocorrelation)
    return Basis(
        weights,
        autocorrelation,
        frozen(values + rule.self_weight),
        frozen(values * weights.n / network.total),
        frozen(vectors),
        (*weights.notes, *notes),
        rebuild,
        covariates is not None,
        solver,
        _truncated=truncated,
    )


def _again(
    kind: str, covariates: Any, labels: pd.Index, by_label: bool, k: int | None, weights: Weights
) -> Basis:
    if covariates is not None:
        design = covariate_matrix(covariates, labels, by_label)
        covariates = design[labels.get_indexer(weights.labels)]
    return mem(weights, k, kind, covariates=covariates)


def _from_broad_patterns(weights: Weights, design: Array, k: int | None, partial: bool) -> Basis:
    network, wanted = network_of(weights), k or LEADING
    assert network.sites is not None
    require_memory(weights.n * min(wanted, MOST_BROAD), "This basis", "Ask for fewer vectors.")
    vectors = broad_vectors(network.sites, design, wanted)
    moran = network.moran_of(vectors)
    truncated = len(moran) == wanted and bool(moran[-1] > 0)
    if (moran <= 0).any():
        vectors, moran = vectors[:, moran > 0], moran[moran > 0]
    notes = [*weights.notes, *([_ORTHOGONAL] if partial else [])]
    if k is not None and len(moran) < k:
        notes.append(f"These sites have {count(len(moran), 'broad pattern')}, and not {k:,}.")
    return Basis(
        weights,
        "positive",
        frozen(moran * network.total / weights.n),
        frozen(moran),
        frozen(vectors),
        tuple(notes),
        _partial=partial,
        solver="broad",
        _truncated=truncated,
    )


def _from_landmarks(weights: Weights, k: int | None, rebuild: Callable[[Weights], Basis]) -> Basis:
    sites, kernel = network_of(weights).sites, rule_of(weights).curve
    assert isinstance(sites, PointSites) and isinstance(kernel, Kernel)
    functions = landmark_functions(sites, kernel, pick_landmarks(sites, rule_of(weights).landmarks))
    positive = int(np.sum(functions.eigenvalues > 1))
    functions = first(functions, min(positive, k or positive))
    require_memory(
        2 * weights.n * len(functions.eigenvalues), "This basis", "Ask for fewer vectors, with k."
    )
    vectors = frozen(functions.at(sites.points))
    moran = frozen(
        network_of(weights).moran_of(vectors)
    )  # measured: the eigenvalue only estimates it
    values = frozen(functions.eigenvalues)
    return Basis(
        weights,
        "positive",
        values,
        moran,
        vectors,
        (*weights.notes, *localisation_notes(weights, vectors, "positive")),
        rebuild,
        solver="landmarks",
        _known=functions,
        _truncated=len(values) < positive,
    )


def require_basis(basis: Any) -> Basis:
    if isinstance(as_study(basis), Study):
        return mem(basis)
    if not isinstance(basis, Basis):
        raise InputError(
            f"Expected an eigenvector basis, not a {type(basis).__name__}. Make one with "
            "se.mem(weights)."
        )
    return basis
