"""The weights object: a labelled matrix that knows how it was made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array, Matrix
from .._base.display import Printable
from .._base.errors import InputError, choice, count, listing, warn
from .._base.hooks import hooked
from .._study.sites.base import Sites
from .._study.sites.convert import checked_sites
from ._implicit import mapped, n_components, n_entries, row_sums, rows_scaled
from ._network import Network, compressed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CODINGS = ("binary", "row", "global", "unit", "variance")
ALL_VECTORS_SITES = 2_500  # up to here all eigenvectors take a few seconds, and are the default
DEFAULT_VECTORS = 100  # the vectors in the default basis of more sites
_CANCELLED = 1e-12  # a sum this small, beside that of the sizes, is zero but for rounding


@dataclass(frozen=True, eq=False)
class Rule:
    """How weights were made, as far as later steps need to know."""

    rebuild: Callable[[Any], "Weights"] | None = None  # the same rule for other sites
    curve: Callable[[Array], Array] | None = None  # weight as a function of distance
    continuous: bool = False  # whether the curve alone gives the weights, at any place
    self_weight: float = 0.0  # the diagonal, which shifts every eigenvalue and nothing else
    positive_from: float = 0.0  # the eigenvalue above which a vector counts as positive
    landmarks: int = 0  # if not 0, only near pairs are held, and the vectors come from landmarks
    broad: bool = False  # whether the vectors are smooth patterns, and not the links' own


@dataclass(frozen=True, repr=False, eq=False)
class Weights(Printable):
    """Spatial weights. Make them with the functions of `spatialeig.weights`."""

    _network: Network
    _rule: Rule
    description: str
    threshold: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def labels(self) -> pd.Index:
        return self._network.labels

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def default_k(self) -> int | None:
        """The `k` that a study and the pages give to `mem`: 100 above 2,500 sites.

        None for fewer sites, and for `broad` weights, whose basis grows as needed.
        """
        return DEFAULT_VECTORS if self.n > ALL_VECTORS_SITES and not self._rule.broad else None

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The weights, with rows and columns in the order of `labels`."""
        matrix = compressed(self._network.links)
        if self._rule.self_weight:
            matrix = matrix + self._rule.self_weight * sparse.eye_array(self.n, format="csr")
        matrix.sum_duplicates()
        matrix.data.flags.writeable = False
        return matrix

    @property
    def groups(self) -> pd.Series | None:
        """Each site's group, for weights that were built group by group."""
        if self._network.groups is None:
            return None
        return pd.Series(self._network.groups, self.labels, name="group")

    @cached_property
    def n_links(self) -> int:
        """The number of pairs with a weight."""
        return n_entries(self._network.symmetric) // 2

    @cached_property
    def n_components(self) -> int:
        """The number of sets of sites that no link joins. An island is one."""
        return n_components(self._network.symmetric)

    @cached_property
    def islands(self) -> pd.Index:
        """The sites without a neighbour."""
        return self.labels[self._network.isolated]

    def binary(self) -> "Weights":
        """The same links, each with weight 1."""
        return self.standardize("binary")

    def standardize(self, coding: str = "row") -> "Weights":
        """Rescale the links by a coding scheme. A kernel's diagonal is left out.

        "binary": every link is 1. "row": rows sum to 1. "global": all sum to n. "unit": all sum
        to 1. "variance": rows have equal norms and all sum to n.
        """
        choice("coding", coding, CODINGS)
        links = _coded(self._network.links, coding)
        rebuild = self._rule.rebuild
        if rebuild is not None:
            rebuild = partial(_recoded, rebuild, coding)
        return replace(
            self,
            _network=replace(self._network, links=links),
            _rule=Rule(rebuild, broad=self._rule.broad),
            description=f"{self.description}, {coding} coding",
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the sites and their links."""
        return hooked("Weights.plot", self, ax)

    def _headline(self) -> str:
        facts = [
            count(self.n, "site"),
            count(self.n_links, "link"),
            count(self.n_components, "component"),
            count(len(self.islands), "island"),
        ]
        return f"Weights: {self.description}\n{', '.join(facts)}"


def network_of(weights: Weights) -> Network:
    """The links, for the engine. As an attribute they would be part of the public API."""
    return weights._network


def rule_of(weights: Weights) -> Rule:
    """How the weights were made; likewise for the engine only."""
    return weights._rule


def reordered(weights: Weights, rows: Array) -> Weights:
    """The same weights with the sites in another order."""
    return replace(weights, _network=weights._network.take(rows))


def weights_without(weights: Weights, dropped: Array) -> Weights:
    """The same rule applied to the other sites; a supplied matrix just loses its rows."""
    rows = np.flatnonzero(~dropped)
    sites = weights._network.sites
    rebuild = weights._rule.rebuild
    if sites is None or rebuild is None:
        return checked(replace(reordered(weights, rows), notes=()))
    return rebuild(checked_sites(sites.take(rows)))


def _recoded(rebuild: Callable[[Any], Weights], coding: str, coords: Any) -> Weights:
    return rebuild(coords).standardize(coding)


def _coded(values: Matrix, coding: str) -> Matrix:
    """The matrix under one of the coding schemes of Tiefelsdorf et al. (1999)."""
    if coding == "binary":
        return mapped(values, lambda weights: (weights > 0).astype(float))
    if coding == "row":
        if row_sums(values, lambda weights: (weights < 0).astype(float)).any():
            raise InputError(
                "These weights have negative entries, so a row can sum to zero. Use the "
                "'global' coding, or another weighting function."
            )
        return _divide_rows(values, row_sums(values))
    if coding == "variance":
        row_norms = np.sqrt(row_sums(values, np.square))
        values = _divide_rows(values, row_norms)
    total = 1 if coding == "unit" else values.shape[0]
    return mapped(values, partial(np.multiply, total / row_sums(values).sum()))


def _divide_rows(values: Matrix, divisors: Array) -> Matrix:
    """Each row over its divisor. An island's row stays zero."""
    scale = np.divide(1, divisors, out=np.zeros(len(divisors)), where=divisors != 0)
    return rows_scaled(values, scale)


def on_sites(
    sites: Sites,
    values: Matrix,
    description: str,
    rule: Rule,
    *,
    threshold: float | None = None,
    notes: tuple[str, ...] = (),
    groups: Array | None = None,
) -> Weights:
    """Checked weights from a matrix whose rows are these sites."""
    network = Network(values, sites.labels, sites.by_label, sites, groups)
    notes = (*getattr(sites, "notes", ()), *notes)  # such as that lengths are now in km
    return checked(Weights(network, rule, description, threshold, notes))


def checked(weights: Weights) -> Weights:
    """Refuse weights that are of no use, and note what a user should know about the others."""
    network = weights._network
    if not network.total > _CANCELLED * row_sums(network.links, np.abs).sum():
        raise InputError(
            f"The weights between different sites sum to {network.total:.3g} "
            f"({weights.description}), so Moran's I is undefined. Widen the neighbourhood or "
            "choose another weighting function."
        )
    notes = list(weights.notes)
    sites = network.sites
    # On a tree, an outgroup shares no branch with the rest, and that is as it should be.
    is_tree = sites is not None and sites.kind == "tree"
    if network.isolated.any() and not is_tree:
        note = (
            f"{count(len(weights.islands), 'site has', 'sites have')} no neighbour "
            f"({listing(weights.islands, 5)}). Such islands stay in the model but add no pair "
            "to Moran's I; a wider neighbourhood would link them."
        )
        notes.append(warn(note))
    if sites is not None and sites.n_places < len(sites):
        notes.append(
            f"The {len(sites):,} samples come from {sites.n_places:,} places. Samples at one "
            "place are neighbours, and share their eigenvector values."
        )
    if sites is not None and sites.n_touching:
        notes.append(
            f"{count(sites.n_touching, 'pair')} of sites at distance 0 differ in their distances "
            "to others, and count as separate places that touch."
        )
    return replace(weights, notes=tuple(notes))


def with_unit(length: float, sites: Sites) -> str:
    """A length as text, such as "1.5 km".

    Eight digits are within `TIE` of it, so as a threshold or a range they link the same pairs.
    """
    return f"{length:.8g} {sites.unit}".strip()
