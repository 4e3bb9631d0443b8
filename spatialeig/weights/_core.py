"""The weights object: a labelled matrix that knows how it was made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from .._base import (
    Array,
    InputError,
    Matrix,
    Printable,
    choice,
    column_dots,
    count,
    frozen,
    hooked,
    listing,
    tied_ranks,
    warn,
)
from .._study import Links, Sites, checked_sites

CODINGS = ("binary", "row", "global", "unit", "variance")
SMALL = 250  # up to this many sites, a dense matrix is faster than a sparse one in every use


@dataclass(frozen=True, repr=False, eq=False)
class Weights(Printable):
    """Spatial weights. Make them with the functions of `spatialeig.weights`."""

    _values: Matrix  # with a zero diagonal; see `_self_weight`
    labels: pd.Index
    description: str
    threshold: float | None = None
    notes: tuple[str, ...] = ()
    _by_label: bool = True
    _sites: Sites | None = None
    _self_weight: float = 0.0  # the diagonal, which shifts every eigenvalue and nothing else
    _positive_from: float = 0.0  # the eigenvalue above which a vector counts as positive
    _curve: Callable[[Array], Array] | None = None  # weight as a function of distance
    _continuous: bool = False  # whether the curve alone gives the weights, at any place
    _rebuild: Callable[[Any], "Weights"] | None = None  # the same rule for other sites
    _groups: Array | None = None
    _landmarks: int = 0  # if not 0, only near pairs are held, and the vectors come from landmarks

    @property
    def n(self) -> int:
        return len(self.labels)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The weights, with rows and columns in the order of `labels`."""
        matrix = sparse.csr_array(self._values, copy=True)
        if self._self_weight:
            matrix = matrix + self._self_weight * sparse.eye_array(self.n, format="csr")
        matrix.sum_duplicates()
        matrix.data.flags.writeable = False
        return matrix

    @property
    def groups(self) -> pd.Series | None:
        """Each site's group, for weights that were built group by group."""
        return None if self._groups is None else pd.Series(self._groups, self.labels, name="group")

    @cached_property
    def n_links(self) -> int:
        """The number of pairs with a weight."""
        return int((self._symmetric != 0).sum()) // 2

    @cached_property
    def n_components(self) -> int:
        """The number of sets of sites that no link joins. An island is one."""
        if self.n_links > (self.n - 1) * (self.n - 2) // 2:
            return 1
        links = sparse.csr_array(self._symmetric != 0)
        return int(csgraph.connected_components(links, connection="strong", return_labels=False))

    @cached_property
    def islands(self) -> pd.Index:
        """The sites without a neighbour."""
        return self.labels[self._isolated]

    def binary(self) -> "Weights":
        """The same links, each with weight 1."""
        return self.standardize("binary")

    def standardize(self, coding: str = "row") -> "Weights":
        """Rescale the links by a coding scheme. A kernel's diagonal is left out.

        "binary": every link is 1. "row": rows sum to 1. "global": all sum to n. "unit": all sum
        to 1. "variance": rows have equal norms and all sum to n.
        """
        choice("coding", coding, CODINGS)
        values = self._values
        if coding == "binary":
            values = (values > 0).astype(float)
        elif coding == "row":
            if values.min() < 0:
                raise InputError(
                    "These weights have negative entries, so a row can sum to zero. Use the "
                    "'global' coding, or another weighting function."
                )
            values = _divide_rows(values, values.sum(axis=1))
        else:
            if coding == "variance":
                values = _divide_rows(values, np.sqrt((values * values).sum(axis=1)))
            values = values * ((1 if coding == "unit" else self.n) / values.sum())
        return replace(
            self,
            _values=values,
            description=f"{self.description}, {coding} coding",
            _self_weight=0.0,
            _positive_from=0.0,
            _curve=None,
            _continuous=False,
            _landmarks=0,
            _rebuild=self._rebuild and partial(_recoded, self._rebuild, coding),
        )

    def plot(self, ax: Any = None) -> Any:
        """Map the sites and their links."""
        return hooked("Weights.plot", self, ax)

    @cached_property
    def _symmetric(self) -> Matrix:
        """(W + Wᵀ)/2 off the diagonal: all that a Moran's I or an eigenvector depends on."""
        return (self._values + self._values.T) / 2

    def _moran_of(self, vectors: Array) -> Array:
        """Moran's I of centred columns."""
        links = self._symmetric
        if sparse.issparse(links):  # each link once, at twice its weight, is half the work
            links = 2 * sparse.triu(links, format="csr")
        ratio = column_dots(vectors, links @ vectors) / column_dots(vectors, vectors)
        return self.n / self._total * ratio

    @cached_property
    def _isolated(self) -> Array:
        return abs(self._symmetric).sum(axis=1) == 0

    @cached_property
    def _total(self) -> float:
        return float(self._values.sum())

    @cached_property
    def _order(self) -> Array:
        """The canonical order of the sites, which settles signs, ties and permutations."""
        if self._sites is not None:
            return self._sites.order
        if self._by_label:
            return np.argsort(np.array([str(label) for label in self.labels]), kind="stable")
        # A bare matrix: tell its sites apart by their weight of walks of growing length.
        keys, walks = [], np.ones(self.n)
        for _ in range(8):
            walks = abs(self._symmetric) @ walks
            walks /= walks.max()
            keys.append(tied_ranks(walks, 1e-10))
        return np.lexsort(keys[::-1])

    def _take(self, rows: Array) -> "Weights":
        """The same weights with the sites in another order."""
        return replace(
            self,
            _values=self._values[rows][:, rows],
            labels=self.labels[rows],
            _sites=None if self._sites is None else self._sites.take(rows),
            _groups=None if self._groups is None else self._groups[rows],
        )

    def _without(self, dropped: Array) -> "Weights":
        """The same rule applied to the other sites; a supplied matrix just loses its rows."""
        rows = np.flatnonzero(~dropped)
        if self._sites is None or self._rebuild is None:
            return checked(replace(self._take(rows), notes=()))
        return self._rebuild(checked_sites(self._sites.take(rows)))

    def _headline(self) -> str:
        facts = [
            count(self.n, "site"),
            count(self.n_links, "link"),
            count(self.n_components, "component"),
            count(len(self.islands), "island"),
        ]
        return f"Weights: {self.description}\n{', '.join(facts)}"


def _recoded(rebuild: Callable[[Any], Weights], coding: str, coords: Any) -> Weights:
    return rebuild(coords).standardize(coding)


def _divide_rows(values: Matrix, divisors: Array) -> Matrix:
    scale = np.divide(1, divisors, out=np.zeros(len(divisors)), where=divisors != 0)
    return sparse.diags_array(scale) @ values


def _dense_is_faster(n: int, filled: int) -> bool:
    return n <= SMALL or filled > 0.15 * n * n


def fastest_form(values: Matrix) -> Matrix:
    """Dense when small or well filled, else compressed rows."""
    if not sparse.issparse(values):
        keep = _dense_is_faster(len(values), int(np.count_nonzero(values)))
        return frozen(values) if keep else sparse.csr_array(values)
    return values.toarray() if _dense_is_faster(values.shape[0], values.nnz) else values.tocsr()


def link_matrix(n: int, links: Links, values: Array | float) -> Matrix:
    """The symmetric matrix that holds these links."""
    first, second = links
    if _dense_is_faster(n, 2 * len(first)):
        dense = np.zeros((n, n))
        dense[first, second] = dense[second, first] = values
        return frozen(dense)
    values = np.broadcast_to(values, first.shape).astype(float)
    ends = np.r_[first, second].astype(np.int32), np.r_[second, first].astype(np.int32)
    matrix = sparse.csr_array((np.r_[values, values], ends), shape=(n, n))
    matrix.eliminate_zeros()
    return matrix


def on_sites(sites: Sites, values: Matrix, description: str, **fields: Any) -> Weights:
    return checked(
        Weights(values, sites.labels, description, _by_label=sites.by_label, _sites=sites, **fields)
    )


def checked(weights: Weights) -> Weights:
    """Refuse weights that are of no use, and note what a user should know about the others."""
    if not weights._total > 1e-12 * abs(weights._values).sum():
        raise InputError(
            f"The weights between different sites sum to {weights._total:.3g} "
            f"({weights.description}), so Moran's I is undefined. Widen the neighbourhood or "
            "choose another weighting function."
        )
    notes = list(weights.notes)
    # On a tree, an outgroup shares no branch with the rest, and that is as it should be.
    if weights._isolated.any() and getattr(weights._sites, "kind", "") != "tree":
        notes.append(
            warn(
                f"{count(len(weights.islands), 'site has', 'sites have')} no neighbour "
                f"({listing(weights.islands, 5)}). Such islands stay in the model but add no pair "
                "to Moran's I; a wider neighbourhood would link them."
            )
        )
    sites = weights._sites
    if sites is not None and sites.n_places < len(sites):
        notes.append(
            f"The {len(sites):,} samples come from {sites.n_places:,} places. Samples at one "
            "place are neighbours, and share their eigenvector values."
        )
    # Set in place: a copy would throw away the symmetric matrix computed just above.
    object.__setattr__(weights, "notes", tuple(notes))
    return weights


def with_unit(length: float, sites: Sites) -> str:
    return f"{length:.4g} {sites.unit}".strip()
