"""Sites known by their distances or their links, with or without coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ..._base.arrays import TIE, Array, frozen, require_dense, require_memory, tied_ranks
from ..._base.errors import InputError, listing
from ..._base.labels import alignment, numbers, square_frame
from ..._base.types import Values
from .base import Links, Located, Sites, coords_of, number_by_first_row
from .points import obstructs, require_pairs

_ASYMMETRY = (
    1e-6  # of the largest distance: what single precision, or a file of seven digits, loses
)
_NUMBERS_PER_WEIGHT = 8  # held at once while a supplied matrix is checked


@dataclass(eq=False, repr=False)
class MatrixSites(Sites):
    """Sites with a full matrix of distances."""

    given: Array
    labels: pd.Index
    by_label: bool = True
    unit: str = ""
    kind: str = "matrix"
    source: Any = None  # the Distances or the Tree, for drawing

    def take(self, rows: Array) -> Self:
        given = self.given[np.ix_(rows, rows)]
        return replace(self, given=given, labels=self.labels[rows], source=self.source.take(rows))

    def between(self, first: Array, second: Array) -> Array:
        return self.given[first, second]

    def within(self, radius: float) -> Links:
        is_near = np.triu(self.given <= radius * (1 + TIE), 1)
        require_pairs(int(is_near.sum()), radius)
        return Links(*np.nonzero(is_near))

    def nearest(self, k: int) -> Links:
        reach = np.partition(self.given, k, axis=1)[:, [k]]
        return Links.unique(*np.nonzero(self.given <= reach * (1 + TIE)))

    def unobstructed(self, region: str) -> Links:
        squared = self.given**2
        np.fill_diagonal(squared, np.inf)  # a pair's own ends obstruct nothing
        pairs = []
        for site, from_site in enumerate(squared):
            later = slice(site + 1, None)
            # A row for each later site, and a column for each third one.
            blocked = obstructs(region, from_site[later, None], from_site, squared[later])
            # That puts a point nearer to both ends than they are to each other. Where places touch
            # it does not, and they would block each other's links.
            blocked &= np.maximum(from_site, squared[later]) < from_site[later, None]
            pairs += [(site, site + 1 + other) for other in np.flatnonzero(~blocked.any(axis=1))]
        return Links(*np.array(pairs, dtype=int).reshape(-1, 2).T)

    @cached_property
    def spanning_tree(self) -> Links:
        """By Prim's algorithm, which reads one row at a time and lists no pairs."""
        n = len(self)
        rank = self.rank
        slack = TIE * min(np.delete(row, site).min() for site, row in enumerate(self.given))
        # Each site's best link to the tree so far: its length, its turn in a tie, and its far end.
        length = np.full(n, np.inf)
        turn = np.zeros(n, dtype=np.int64)
        partner = np.zeros(n, dtype=int)
        outside = np.ones(n, dtype=bool)
        site = 0
        for _ in range(n - 1):
            outside[site] = False
            length[site] = np.inf
            near = np.flatnonzero(outside & (self.given[site] <= length + slack))
            turns = np.minimum(rank[near], rank[site]) * n + np.maximum(rank[near], rank[site])
            wins = (self.given[site, near] < length[near] - slack) | (turns < turn[near])
            length[near[wins]] = self.given[site, near[wins]]
            turn[near[wins]] = turns[wins]
            partner[near[wins]] = site
            shortest = np.flatnonzero(length <= length.min() + slack)
            site = shortest[turn[shortest].argmin()]
        return Links.unique(np.arange(n), partner)

    @property
    def distances(self) -> Array:
        return self.given

    @cached_property
    def diameter(self) -> float:
        return float(self.given.max())

    @cached_property
    def place(self) -> Array:
        """Samples share a place if they are no distance apart, and equally far from all others.

        A zero alone does not say so: between patches, distances are often from edge to edge.
        """
        place = np.arange(len(self))
        slack = _ASYMMETRY * self.diameter
        for site in np.flatnonzero(np.count_nonzero(self.given == 0, axis=1) > 1):
            if place[site] == site:
                at_zero = np.flatnonzero(self.given[site] == 0)
                is_alike = np.abs(self.given[at_zero] - self.given[site]).max(axis=1) <= slack
                place[at_zero[is_alike]] = site
        return number_by_first_row(place)

    @cached_property
    def n_touching(self) -> int:
        return int(np.count_nonzero(self.places.given == 0) - self.n_places) // 2

    @cached_property
    def gaps(self) -> Array:
        """Places that touch count as half the least other distance apart.

        Thresholds and ranges are set by the gaps, and such a threshold links just those places.
        """
        lengths = super().gaps
        if not self.n_touching:
            return lengths
        return np.maximum(lengths, self.given[self.given > 0].min() / 2)

    @cached_property
    def order(self) -> Array:
        scale = self.diameter or 1
        mean_square = np.einsum("ij,ij->i", self.given, self.given) / (len(self) * scale**2)
        return order_by_moments(self.given.mean(axis=1) / scale, mean_square, self.labels)


def order_by_moments(mean: Array, mean_square: Array, labels: pd.Index) -> Array:
    """Sites by their mean distance to the others, then by the mean square, and last by label.

    The distances are shares of the diameter.
    """
    names = np.array([str(label) for label in labels])
    return np.lexsort([names, tied_ranks(mean_square, TIE), tied_ranks(mean, TIE)])


class Distances:
    """Distances between sites, such as along a river, to use in place of coordinates.

    Parameters
    ----------
    matrix
        Square; one triangle is enough. The distances are used as given, and need not be Euclidean.
    coords
        These serve only to draw maps. They are matched by label if both sides have labels.
    unit
        For the axes, such as "km".

    Examples
    --------
    >>> Distances([[0, 1, 3], [1, 0, 2], [3, 2, 0]], unit="km")
    Distances between 3 sites, up to 3 km
    """

    def __init__(
        self, matrix: Values, coords: "Values | Distances | Located | None" = None, unit: str = ""
    ) -> None:
        self._by_label = isinstance(matrix, pd.DataFrame)
        frame = square_frame(pd.DataFrame(matrix, copy=False), "the distance matrix")
        if frame.shape[0] != frame.shape[1]:
            raise InputError(f"A distance matrix is square, and this has the shape {frame.shape}.")
        require_dense(len(frame), "A distance matrix")
        self.index = frame.index
        self.unit = unit
        self._values = frozen(_checked(frame))
        self._draw_at(coords_of(coords), frame)

    def _draw_at(self, coords: Any, frame: pd.DataFrame) -> None:
        """Keep the coordinates for maps, in the order of the matrix."""
        coords = coords.coords if isinstance(coords, Distances) else coords
        if coords is not None and len(coords) != len(frame) and not self._by_label:
            raise InputError(
                f"The distances are between {len(frame):,} sites, and the coordinates have "
                f"{len(coords):,} rows. Match them."
            )
        if coords is not None and not isinstance(coords, pd.DataFrame | pd.Series):
            coords = pd.DataFrame(coords, self.index).rename(columns=dict(enumerate("xyz")))
        elif coords is not None and not self._by_label:  # the rows lend the matrix their labels
            self._by_label = not coords.index.equals(self.index)
            self.index = coords.index
        elif coords is not None:
            names = ("the distances", "the coordinates")
            rows = alignment(self.index, coords.index, True, names)
            coords = (coords if rows is None else coords.take(rows)).set_axis(self.index)
        self.coords: Any = coords

    def __len__(self) -> int:
        return len(self.index)

    def __repr__(self) -> str:
        return f"Distances between {len(self):,} sites, up to {self._values.max():.4g} {self.unit}"

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._values, self.index, self.index)

    def take(self, rows: Sequence[int] | np.ndarray) -> "Distances":
        """The sites at these positions."""
        coords = None if self.coords is None else self.coords.take(rows)
        at = np.asarray(rows)
        return self._like(frozen(self._values[np.ix_(at, at)]), self.index[at], coords)

    def set_axis(self, labels: pd.Index) -> "Distances":
        """The same sites under other labels."""
        coords = None if self.coords is None else self.coords.set_axis(labels)
        if len(labels) != len(self):
            raise InputError(f"There are {len(self):,} sites, and {len(labels):,} labels.")
        return self._like(self._values, pd.Index(labels), coords)

    def _like(self, values: Array, labels: pd.Index, coords: Any) -> "Distances":
        """Distances that have been checked already: at 5,000 sites, that takes seconds."""
        made = object.__new__(Distances)
        made._values = values
        made._by_label = True
        made.index = labels
        made.coords = coords
        made.unit = self.unit
        return made

    @cached_property
    def _sites(self) -> MatrixSites:
        return MatrixSites(self._values, self.index, self._by_label, self.unit, source=self)


def _checked(frame: pd.DataFrame) -> Array:
    """The distances as a symmetric array, from the whole matrix or from one triangle."""
    absent = frame.isna().to_numpy()
    # Each copy can take a gigabyte, so one is made and then changed in place.
    values = np.array(numbers(frame.fillna(0) if absent.any() else frame, "the distance matrix"))
    if not np.triu(values != 0, 1).any() or not np.tril(values != 0, -1).any():
        values += values.T
        absent = absent & absent.T
    absent = absent & ~np.eye(len(values), dtype=bool)
    slack = _ASYMMETRY * values.max(initial=0)
    lopsided = values - values.T > slack
    lopsided = lopsided | lopsided.T
    for bad, problem in [
        (absent, "are missing. For sites with no route between them, give a large distance"),
        (values < 0, "are negative. Read weights as weights; set an Fst below zero to zero"),
        (np.diag(np.diag(values) != 0), "to themselves are not zero. Are these weights?"),
        (lopsided, "differ between the two directions. Average the matrix with its transpose"),
    ]:
        if bad.any():
            raise InputError(f"Distances of {listing(frame.index[bad.any(axis=1)])} {problem}.")
    values += values.T
    values /= 2
    return values


def is_distance_matrix(table: Any) -> bool:
    """Too wide to be coordinates, square, and zero on the diagonal."""
    shape: Any = getattr(table, "shape", ())
    if len(shape) != 2 or not 3 < shape[0] == shape[1] or sparse.issparse(table):
        return False
    return not np.diag(square_frame(pd.DataFrame(table), "the matrix").to_numpy()).any()


@dataclass(frozen=True, eq=False, repr=False)
class Neighbours:
    """Supplied weights, held by a study until `weights.from_matrix` takes them."""

    sparse: sparse.csr_array
    index: pd.Index

    def take(self, rows: Any) -> "Neighbours":
        return Neighbours(self.sparse[rows][:, rows], self.index[rows])

    def set_axis(self, labels: pd.Index) -> "Neighbours":
        return Neighbours(self.sparse, labels)

    def steps(self) -> Distances:
        """The number of links between sites, as a stand-in for coordinates."""
        require_dense(len(self.index), "A map", "Add coordinates to the table.")
        steps = csgraph.shortest_path(abs(self.sparse), directed=False, unweighted=True)
        steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
        return Distances(pd.DataFrame(steps, self.index, self.index), unit="links")

    def __repr__(self) -> str:
        return f"Supplied weights of {len(self.index):,} sites"


def unpack_matrix(matrix: Any) -> tuple[Any, pd.Index | None]:
    """Any kind of weights matrix as compressed rows, with its labels if it has them."""
    labels = None
    if isinstance(matrix, Neighbours):
        labels = matrix.index
        matrix = matrix.sparse
    elif type(matrix).__module__.startswith("libpysal"):
        labels = pd.Index(matrix.unique_ids if hasattr(matrix, "unique_ids") else matrix.id_order)
        matrix = matrix.sparse
    elif isinstance(matrix, pd.DataFrame):
        labels = matrix.index
        matrix = square_frame(matrix, "the matrix")
    if sparse.issparse(matrix):
        values = sparse.csr_array(matrix, dtype=float, copy=True)
        if not np.isfinite(values.data).all():
            raise InputError("The matrix holds missing or infinite values. Use 0 for no link.")
        values.eliminate_zeros()
        return values, labels
    dense = numbers(np.atleast_1d(matrix), "the matrix", labels)
    n_numbers = _NUMBERS_PER_WEIGHT * int(np.count_nonzero(dense))
    require_memory(n_numbers, "A matrix with so many weights", "Set the weakest to zero.")
    return (sparse.csr_array(dense) if dense.ndim == 2 else dense), labels
