"""A fitted model anywhere, with its error: universal kriging (Cressie 1993).

The model is linear in a row of the design. So a coefficient's surface is the prediction for a row
that has 1 in that column and 0 in all others.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._base.arrays import Array
from .fitting import FieldFit
from .positions import Pairs, Positions
from .search import inverse_roots
from .slopes import Loaded
from .solving import Approximate

_AT_ONCE = 100_000  # pairs
_TILE, _NEAR = 64, 128  # a tile's own samples, on average, and those that it is kriged from

# For some targets: the field's mean, the variance that the data remove, and the design they imply.
Update = Callable[[Positions], tuple[Array, Array, Array]]


@dataclass(frozen=True, eq=False)
class Surfaces:
    fit: FieldFit
    design: Array  # in the order of the field's rows
    to_loadings: Array  # from a row of the design

    def at(
        self, places: Positions, rows: Array, report: Callable[[], object] = lambda: None
    ) -> tuple[Array, Array]:
        """Means and variances on the link scale, for `rows` of the shape (place, row, column)."""
        fit, unit = self.fit, self.fit.field.unit
        means, variances = np.empty((2, *rows.shape[:2]))
        for some, update in self._tiles(places.points):
            report()
            for number, design in enumerate(rows[some].swapaxes(0, 1)):
                loadings = design @ self.to_loadings
                shift, field, left = np.zeros(1), np.zeros(1), design
                if loadings.any():
                    targets = Loaded.of(places[some], loadings)
                    each = targets[np.arange(len(some))[:, None]]
                    shift, removed, implied = update(targets)
                    field = fit.field.covariance.between(Pairs(each, each)).ravel() - removed
                    left = design - implied
                means[some, number] = design @ fit.coefficients + unit * shift
                of_design = np.sum(left @ fit.variance * left, axis=1)
                variances[some, number] = unit**2 * field.clip(0) + of_design
        return means, variances

    def places(self, embedded: Array) -> Positions:
        """A new place joins the nearest cluster, and shares a place's level only if it is there."""
        points = self.fit.field.frame.points(embedded)
        gaps, nearest = self._samples.query(points)
        like = self.fit.field.layout.positions[nearest]
        return Positions(points, np.where(gaps < 1e-9, like.place, -1), like.cluster)

    @property
    def landmarks(self) -> int:
        """How many independent ones stand in for far samples; none if the kriging is exact."""
        solver = self.fit.solver
        return solver.broad.shape[1] if isinstance(solver, Approximate) else 0

    def covariances(self, places: Positions, samples: int) -> Iterator[Array]:
        """The field's, with the first so many samples, a few places at a time."""
        field, size = self.fit.field, max(_AT_ONCE // samples, 1)
        first = field.layout.positions[:samples]
        for start in range(0, len(places), size):
            yield field.covariance.between(Pairs(places[start : start + size], first))

    @cached_property
    def _samples(self) -> KDTree:
        return KDTree(self.fit.field.layout.positions.points)

    def _tiles(self, points: Array) -> Iterator[tuple[Array, Update]]:
        solver = self.fit.solver
        if not isinstance(solver, Approximate):
            batches = min(1 + len(points) * len(self.design) // _AT_ONCE, len(points))
            yield from ((some, self._exact) for some in np.array_split(range(len(points)), batches))
            return
        white = np.column_stack([self.fit.white_residuals, self.fit.white_design])
        weights = solver.broad.T @ solver.pull_back(white)
        weights[:, 1:] *= self.fit.field.unit
        centres = np.unique(self._samples.data[::_TILE], axis=0)
        tiles = KDTree(centres).query(points)[1]
        order = np.argsort(tiles)
        for some in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            near = self._samples.query(centres[tiles[some[0]]], _NEAR)[1]
            yield some, self._by_landmarks(solver, weights, near)

    def _exact(self, targets: Positions) -> tuple[Array, Array, Array]:
        fit, field = self.fit, self.fit.field
        white = fit.solver.whiten(field.covariance.between(Pairs(field.layout.positions, targets)))
        implied = field.unit * white.T @ fit.white_design
        return fit.white_residuals @ white, np.sum(white**2, axis=0), implied

    def _by_landmarks(self, solver: Approximate, weights: Array, near: Array) -> Update:
        """All the samples weigh the landmarks, and the `near` ones give what those leave."""
        field, broad = self.fit.field, solver.broad[near]
        between, samples = field.covariance.between, field.layout.positions[near]
        fine = between(Pairs(samples, samples)) - broad @ broad.T
        root = inverse_roots(fine[None], field.own[near])[0]
        data = np.column_stack([self.fit.unexplained[near], self.design[near]])

        def update(targets: Positions) -> tuple[Array, Array, Array]:
            own = solver.broad_at(targets)
            white = (between(Pairs(targets, samples)) - own @ broad.T) @ root.T
            left = own - (shares := white @ root) @ broad
            found = shares @ data + left @ weights
            doubt = np.sum((left @ solver.broad_errors) ** 2, axis=1)
            removed = np.sum(own**2, axis=1) + np.sum(white**2, axis=1) - doubt
            return found[:, 0], removed, found[:, 1:]

        return update
