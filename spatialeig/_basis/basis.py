"""The eigenvector basis, and what the later steps may ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from .._base.arrays import Array, frozen
from .._base.display import Printable
from .._base.errors import InputError, count, listing, whole
from .._base.hooks import hooked
from .._base.labels import site_coordinate
from .._study.arguments import Coordinates
from .._study.sites.convert import points_like
from .._study.sites.points import PointSites
from ..weights._core import (
    Weights,
    network_of,
    reordered,
    rule_of,
    weights_without,
)
from ..weights._implicit import row_sums
from ..weights._kernels import Kernel
from .broad import MOST_BROAD
from .eigenfunctions import SMALLEST_EIGENVALUE, Eigenfunctions

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Basis(Printable):
    """Orthonormal eigenvectors, numbered from 1, from the broadest pattern to the finest."""

    weights: Weights
    autocorrelation: str
    eigenvalues: Array
    moran: Array  # each vector's Moran's I
    _columns: Array
    notes: tuple[str, ...] = ()
    _rebuild: Callable[[Weights], "Basis"] | None = None  # the same basis for other weights
    _partial: bool = False  # whether covariates were projected off
    solver: str = "dense"  # or "sparse", "closed form", "landmarks", "broad" or "preview"
    _known: Eigenfunctions | None = None  # from landmarks, the functions come before the vectors
    _wider: Callable[[int, Weights], "Basis"] | None = None  # with k vectors, if it may grow
    _truncated: bool = False  # whether finer vectors were left out

    @property
    def exact(self) -> bool:
        """Whether these are the weights' own eigenvectors, and not an approximation."""
        return self.solver not in ("landmarks", "broad", "preview")

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __getitem__(self, vectors: int | slice | Iterable[int]) -> "Basis":
        """The basis of some vectors: by their numbers, by a slice of numbers, or by a mask.

        Numbers count from 1, and a slice includes both ends, so `basis[:10]` has the first ten.
        The result is numbered from 1 again, from broad to fine.
        """
        numbers = np.sort(vector_numbers(self, _indexed(self, vectors)))
        at = numbers - 1
        notes = self.notes
        if not np.array_equal(at, np.arange(len(at))):
            notes += (f"These are vectors {listing(numbers, 20)} of {len(self):,}, numbered anew.",)
        known = self._known
        if known is not None:
            known = replace(
                known, loadings=known.loadings[:, at], eigenvalues=known.eigenvalues[at]
            )
        return replace(
            self,
            eigenvalues=frozen(self.eigenvalues[at]),
            moran=frozen(self.moran[at]),
            _columns=frozen(self._columns[:, at]),
            notes=notes,
            _known=known,
            _rebuild=None,  # other sites have other vectors under these numbers
            _wider=None,
        )

    def __iter__(self) -> NoReturn:
        # Otherwise Python and NumPy would count through `__getitem__`, from 0.
        raise InputError("A basis is not a table. For its vectors, use basis.to_frame().")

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
        """The eigenfunctions, which give the vectors their values between the sites."""
        if self._known is not None:
            return self._known
        network = network_of(self.weights)
        sites = network.sites
        kernel = rule_of(self.weights).curve
        if not (isinstance(kernel, Kernel) and isinstance(sites, PointSites)) or self._partial:
            raise InputError(
                "Only the vectors of a kernel on coordinates have values between the sites. Use "
                "se.mem(se.weights.kernel(coords, …)), without recoding or covariates."
            )
        sizes = np.abs(self.eigenvalues)
        if (sizes < SMALLEST_EIGENVALUE * sizes.max(initial=0)).any():
            raise InputError(
                "Some eigenvalues are zero, and have no function. Keep the positive vectors."
            )
        # The network leaves out the kernel's diagonal of ones.
        means = (row_sums(network.symmetric) + 1) / network.n
        loadings = self._columns / self.eigenvalues
        return Eigenfunctions(sites, kernel, means, loadings, self.eigenvalues)

    @cached_property
    def _widened(self) -> dict[int, "Basis"]:
        """The last result of `widened`, by its k."""
        return {}

    def to_xarray(self) -> "xr.Dataset":
        return self.vectors.to_dataset().assign_attrs(weights=self.weights.description)

    def plot(
        self, ax: "Axes | None" = None, vectors: Iterable[int] | None = None
    ) -> "Axes | Figure":
        """Draw the Moran spectrum or, given vector numbers, their maps."""
        return hooked("Basis.plot", self, ax, vectors)

    def _headline(self) -> str:
        noun = "eigenvector"
        if self.autocorrelation != "all":
            noun = f"{self.autocorrelation} eigenvector"
        size = f"{count(len(self), noun)} on {self.weights.n:,} sites"
        if len(self):
            size += f", Moran's I {self.moran[0]:.3f} to {self.moran[-1]:.3f}"
        accuracy = "exact" if self.exact else "approximate"
        return (
            f"Basis: {size}\nWeights: {self.weights.description}. Solver: {self.solver}, {accuracy}"
        )


class PicksVectors(ABC):
    """The base of a selection, by which it can stand wherever a basis does."""

    basis: Basis  # of all the candidates

    @property
    @abstractmethod
    def selected(self) -> list[int]:
        """The numbers of the vectors that were picked."""


def as_basis(given: Any) -> Any:
    """The basis of a selection's vectors. Anything else passes unchanged."""
    return given.basis[given.selected] if isinstance(given, PicksVectors) else given


def _indexed(basis: Basis, index: Any) -> Iterable[Any]:
    """The numbers that an index stands for. They are not checked yet."""
    if isinstance(index, slice):
        first = 1 if index.start is None else whole("A vector's number", index.start, 1)
        last = len(basis) if index.stop is None else whole("A vector's number", index.stop, 1)
        step = 1 if index.step is None else whole("A slice's step", index.step, 1)
        return range(first, min(last, len(basis)) + 1, step)
    if isinstance(index, str) or not isinstance(index, Iterable):
        return [index]
    values = np.array(list(index))
    if values.dtype != bool:
        return list(values.tolist())
    if values.shape != (len(basis),):
        raise InputError(f"A mask needs a value for each of the {len(basis):,} vectors.")
    return np.flatnonzero(values) + 1


def vectors_of(basis: Basis) -> Array:
    """All vectors as read-only columns, without the copy that `to_numpy` makes."""
    return basis._columns


def vector_numbers(basis: Basis, vectors: Iterable[int] | None) -> Array:
    """The numbers that a user gave, checked; all for None. They count from 1."""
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
    """Whether finer vectors were left out."""
    return basis._truncated


def vector_names(numbers: Iterable[int]) -> list[str]:
    return [f"MEM{number}" for number in numbers]
