"""What the later steps may ask about the sites, whatever kind they are."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._base.arrays import Array


class Links(NamedTuple):
    """Pairs of sites by position, each pair once."""

    first: Array
    second: Array

    def where(self, keep: Array) -> "Links":
        """The pairs that a mask or positions pick."""
        return Links(self.first[keep], self.second[keep])

    @classmethod
    def unique(cls, first: Array, second: Array) -> "Links":
        """The distinct pairs of different sites, sorted, with the lower position first."""
        low = np.minimum(first, second)
        high = np.maximum(first, second)
        is_pair = low < high
        # A pair is one number, low · base + high, so that a plain sort finds the repeats.
        base = int(high.max(initial=0)) + 1
        codes = np.sort(low[is_pair].astype(np.int64) * base + high[is_pair])
        codes = codes[np.diff(codes, prepend=-1) > 0]  # np.unique hashes, which is far slower
        return cls(codes // base, codes % base)


class Located:
    """The base of `Study`, by which the code before it knows one."""

    coords: Any


class Sites(ABC):
    """Labelled samples and the distances between them. Derived facts are computed once."""

    kind: str  # "plane", "sphere", "time", "tree" or "matrix"
    labels: pd.Index
    by_label: bool  # False for a bare array, whose rows can only be matched by position
    unit: str
    notes: tuple[str, ...] = ()  # what was done to the coordinates

    @abstractmethod
    def take(self, rows: Array) -> Self:
        """The sites at these positions."""

    @abstractmethod
    def between(self, first: Array, second: Array) -> Array:
        """Distances between sites, by position; the arguments broadcast."""

    @abstractmethod
    def within(self, radius: float) -> Links:
        """The pairs at most `radius` apart, give or take rounding."""

    @abstractmethod
    def nearest(self, k: int) -> Links:
        """Each site with its k nearest others, and with all that tie for the k-th place."""

    @abstractmethod
    def unobstructed(self, region: str) -> Links:
        """The pairs with no third site in their "disc" (Gabriel) or "lune" (relative)."""

    @property
    @abstractmethod
    def distances(self) -> Array:
        """The full distance matrix."""

    @property
    @abstractmethod
    def diameter(self) -> float:
        """The largest distance."""

    @property
    @abstractmethod
    def place(self) -> Array:
        """A number per site, shared by sites at the same place."""

    @property
    @abstractmethod
    def order(self) -> Array:
        """The sites in an order that does not depend on the rows. It settles every tie."""

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def rank(self) -> Array:
        """Each site's position in `order`."""
        return np.argsort(self.order)

    @cached_property
    def n_places(self) -> int:
        return int(self.place.max()) + 1

    @cached_property
    def places(self) -> Self:
        """One site per place, in the order of the place numbers."""
        if self.n_places == len(self):
            return self
        return self.take(np.unique(self.place, return_index=True)[1])

    @property
    def n_touching(self) -> int:
        """How many pairs of different places are no distance apart, as adjoining patches are."""
        return 0

    @property
    @abstractmethod
    def spanning_tree(self) -> Links:
        """The minimum spanning tree of distinct sites. Equal lengths go to the earlier sites."""

    def from_sites(self, rows: slice) -> Array:
        """These rows of the distance matrix."""
        return self.distances[rows]

    @cached_property
    def gaps(self) -> Array:
        """The lengths of the spanning tree's links, ascending."""
        return np.sort(self.places.between(*self.places.spanning_tree))

    @property
    def closest(self) -> float:
        """The smallest distance between two places."""
        return 0.0 if self.n_touching else float(self.gaps[0])

    @property
    def connecting(self) -> float:
        """The smallest threshold that leaves no site cut off."""
        return float(self.gaps[-1])

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Room for later steps to keep what depends on these sites alone."""
        return {}


def coords_of(given: Any) -> Any:
    """A study's coordinates; anything else as it is."""
    return given.coords if isinstance(given, Located) else given


def number_by_first_row(codes: Array) -> Array:
    """Renumber groups as they first appear, so that distinct sites are numbered 0, 1, 2, …"""
    return pd.factorize(codes)[0]


def separation_name(sites: Sites) -> str:
    """What to call a distance on an axis."""
    name = {"time": "lag", "tree": "patristic distance"}.get(sites.kind, "distance")
    return f"{name} ({sites.unit})" if sites.unit else name
