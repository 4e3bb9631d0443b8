"""Samples as a covariance sees them: points in a Euclidean space, with their dates and groups."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from .._base.arrays import Array

MAP_AXES = 3  # with more, as for a tree, an axis has no meaning of its own
ABSENT = -1  # in place of a group's code: the level is left out
UNSEEN = -2  # this code, and each one below it, is a group that no sample belongs to
INTERCEPT = "Intercept"  # the key of the loading that switches the field on or off


@dataclass(frozen=True, eq=False)
class Positions:
    """Every array has the samples on its first axes. Indexing by a matrix gives a batch of sets."""

    points: Array
    times: Array | None = None
    codes: dict[str, Array] = field(default_factory=dict)  # of each grouping, by its name
    loadings: dict[str, Array] = field(default_factory=dict)  # what multiplies a part, by its name

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice) -> "Positions":
        return Positions(
            self.points[rows],
            None if self.times is None else self.times[rows],
            {name: codes[rows] for name, codes in self.codes.items()},
            {name: columns[rows] for name, columns in self.loadings.items()},
        )


@dataclass(frozen=True, eq=False)
class Pairs:
    """What the parts of a covariance need to know about all pairs of two sets of positions."""

    left: Positions
    right: Positions

    @cached_property
    def squared(self) -> Array:
        return squared_distances(self.left.points, self.right.points)

    @cached_property
    def distances(self) -> Array:
        return np.sqrt(self.squared)

    @cached_property
    def steps(self) -> Array:
        """From right to left, along each axis of a map. The axes come first."""
        left = np.ascontiguousarray(np.moveaxis(self.left.points, -1, 0))
        right = np.ascontiguousarray(np.moveaxis(self.right.points, -1, 0))
        return left[..., :, None] - right[..., None, :]

    @cached_property
    def step_products(self) -> Array:
        """For each pair of axes, in the order of an upper triangle."""
        both = list(combinations_with_replacement(self.steps, 2))
        products = np.empty((len(both), *self.steps.shape[1:]))
        for product, (first, second) in zip(products, both, strict=True):
            np.multiply(first, second, out=product)
        return products

    @cached_property
    def trend(self) -> Array:
        """The covariance of a random quadric; on a tree, of Brownian motion."""
        inner = self.left.points @ self.right.points.swapaxes(-1, -2)
        if self.left.points.shape[-1] > MAP_AXES:
            return inner
        return inner * (1 + inner / 2)

    @cached_property
    def in_time(self) -> "Pairs":
        """The same pairs, with their dates for points."""
        assert self.left.times is not None and self.right.times is not None
        left = Positions(self.left.times[..., None], codes=self.left.codes)
        right = Positions(self.right.times[..., None], codes=self.right.codes)
        return Pairs(left, right)

    def same(self, grouping: str) -> Array:
        """Whether both samples are in one group."""
        left = self.left.codes[grouping][..., :, None]
        right = self.right.codes[grouping][..., None, :]
        return (left == right) & (left != ABSENT)

    def products(self, name: str) -> Array | None:
        """z·z′ of the loadings that have this name; None if those of one side are all zero."""
        left = self.left.loadings[name]
        right = self.right.loadings[name]
        if not left.any() or not right.any():
            return None
        return left @ right.swapaxes(-1, -2)


def squared_distances(left: Array, right: Array) -> Array:
    """Between all rows of two sets of points, or of two batches of sets."""
    if left.shape[-1] <= MAP_AXES + 1:  # a map, perhaps with dates
        squared = np.zeros((*left.shape[:-1], right.shape[-2]))
        for axis in range(left.shape[-1]):
            step = left[..., :, None, axis] - right[..., None, :, axis]
            squared += step * step
        return squared
    # |a − b|² = |a|² + |b|² − 2 a·b, less what rounding leaves between equal points
    lengths = (left**2).sum(axis=-1)[..., :, None] + (right**2).sum(axis=-1)[..., None, :]
    squared = lengths - 2 * left @ right.swapaxes(-1, -2)
    return np.where(squared > 1e-13, squared, 0)
