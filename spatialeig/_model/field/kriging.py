"""A fitted field at new places: universal kriging of the working response (Cressie 1993)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from ..._base import Array
from .fitting import Field, FieldFit
from .positions import Pairs, Positions
from .solving import lower_triangle

_AT_ONCE = 200_000  # pairs
_TILE = 64  # sites, on average
_NEAR_CENTRE, _NEAR_EACH = 128, 16  # the neighbours, of its centre and its sites, that a tile sees
_LANDMARKS, _NEAR_LANDMARKS = 200, 32
_JITTERS = 0, 1e-9, 1e-7, 1e-5
_SMOOTHED = 0.02  # the share of a landmark's own variance that is left after smoothing


@dataclass(frozen=True, eq=False)
class Patch:
    """The samples from which a region is predicted."""

    rows: Array
    positions: Positions
    root: Array  # the lower Cholesky factor of their covariance
    white_design: Array
    weights: Array  # which turn covariances with these samples into the field's value


@dataclass(frozen=True, eq=False)
class Kriging:
    """Rows are in the order of `field.rows`, and everything is in the field's `unit`.

    Very many sites are kriged in tiles, from the nearest samples. The others act through
    landmarks, whose values are smoothed with all the data. Variances leave that gain out.
    """

    field: Field
    design: Array
    coefficients: Array
    variance: Array  # of the coefficients
    residuals: Array  # of the working response, from the design
    weights: Array  # the inverse covariance times the residuals

    @classmethod
    def of(cls, fit: FieldFit, design: Array, offset: Array) -> "Kriging":
        """`design` and `offset` are in the table's order."""
        field, design = fit.field, design[fit.field.rows]
        weights = fit.solver.pull_back(fit.white_residuals[:, None])[:, 0]
        latent = (fit.eta - offset[field.rows] - design @ fit.coefficients) / field.unit
        sampling = field.own - field.covariance.own(np.zeros(len(design)))
        coefficients, variance = fit.coefficients / field.unit, fit.variance / field.unit**2
        return cls(field, design, coefficients, variance, latent + sampling * weights, weights)

    @property
    def landmarks(self) -> int:
        return 0 if self.field.layout.is_exact else _LANDMARKS

    @cached_property
    def _sites(self) -> KDTree:
        return KDTree(self.field.layout.positions.points)

    @cached_property
    def _centres(self) -> KDTree:
        layout = self.field.layout
        return KDTree(layout.positions.points[:: len(self.design) if layout.is_exact else _TILE])

    @cached_property
    def _tiles(self) -> Array:
        return self._centres.query(self._sites.data)[1]

    @cached_property
    def _whole(self) -> Patch:
        return self._patch_of(np.arange(len(self.design)), np.zeros(len(self.design), dtype=bool))

    def _patch_of(self, rows: Array, is_mark: Array) -> Patch:
        positions, own = self.field.layout.positions[rows], self.field.own[rows]
        shared, weights = lower_triangle(self.field.covariance, positions), self.weights[rows]
        root = _root(shared + np.diag(own))
        smoothed = _root(shared + np.diag(own * _SMOOTHED**is_mark)) if is_mark.any() else root
        weights = linalg.cho_solve((smoothed, True), self.residuals[rows] - is_mark * own * weights)
        white = linalg.solve_triangular(root, self.design[rows], lower=True, check_finite=False)
        return Patch(rows, positions, root, white, weights)

    def _patches(self, points: Array) -> Iterator[tuple[Array, Patch]]:
        """Which of the points each patch serves."""
        if self.field.layout.is_exact:
            yield np.arange(len(points)), self._whole
            return
        tiles = self._centres.query(points)[1]
        order, landmarks = np.argsort(tiles), KDTree(self._sites.data[:_LANDMARKS])
        for served in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            centre = self._centres.data[tiles[served[0]]]
            marks = landmarks.query(centre, _NEAR_LANDMARKS)[1]
            members = np.flatnonzero(self._tiles == tiles[served[0]])
            around = self._sites.query(self._sites.data[members], _NEAR_EACH)[1].ravel()
            near = self._sites.query(centre, _NEAR_CENTRE)[1]
            rows = np.unique(np.concatenate([marks, members, around, near]))
            yield served, self._patch_of(rows, rows < _LANDMARKS)

    def positions(self, embedded: Array) -> Positions:
        """A new place joins the nearest cluster, and shares a place's level only if it is there."""
        points = self.field.frame.points(embedded)
        gaps, nearest = self._sites.query(points)
        like = self.field.layout.positions[nearest]
        return replace(like, points=points, place=np.where(gaps < 1e-9, like.place, -1))

    def covariances(self, new: Positions, old: Positions) -> Iterator[tuple[slice, Array]]:
        """The field's, a few new places at a time."""
        size = max(_AT_ONCE // len(old), 1)
        for some in (slice(start, start + size) for start in range(0, len(new), size)):
            yield some, self.field.covariance.between(Pairs(new[some], old))

    def at(self, embedded: Array, design: Array, with_variance: bool) -> tuple[Array, Array]:
        """The predictor without nugget or offset, and the variance of its error, or zeros."""
        positions = self.positions(embedded)
        means, variances = design @ self.coefficients, np.zeros(len(design))
        for served, patch in self._patches(positions.points):
            for some, shared in self.covariances(positions[served], patch.positions):
                rows = served[some]
                means[rows] += shared @ patch.weights
                if with_variance:
                    variances[rows] = self._variances(positions[rows], design[rows], shared, patch)
        return means, variances

    def prior(self, positions: Positions) -> Array:
        """The field's variance before any sample is seen."""
        each = positions[np.arange(len(positions))[:, None]]
        return self.field.covariance.between(Pairs(each, each)).ravel()

    def _variances(self, new: Positions, design: Array, shared: Array, patch: Patch) -> Array:
        white = linalg.solve_triangular(patch.root, shared.T, lower=True, check_finite=False).T
        left = design - white @ patch.white_design
        explained = np.einsum("ij,ij->i", white, white)
        return (self.prior(new) - explained).clip(0) + np.einsum(
            "ij,ij->i", left @ self.variance, left
        )

    def held_out(self, folds: Array) -> tuple[Array, Array]:
        """The same at each sample, without its fold but with the same covariance (Dubrule 1983)."""
        means, variances = self.design @ self.coefficients + self.residuals, -self.field.own
        for served, patch in self._patches(self._sites.data):
            whiten = linalg.lapack.dtrtri(patch.root, lower=True)[0]
            precision, pull = whiten.T @ whiten, whiten.T @ patch.white_design
            weights = precision @ self.residuals[patch.rows]
            if self.field.layout.is_exact:
                precision -= pull @ self.variance @ pull.T
            # A category that one fold has to itself leaves that block singular.
            precision += 1e-9 * np.diag(np.einsum("ij,ij->j", whiten, whiten))
            for fold in np.unique(folds[served]):
                out = np.flatnonzero(folds[patch.rows] == fold)
                errors = np.linalg.inv(precision[np.ix_(out, out)])
                wanted = np.isin(patch.rows[out], served)
                rows = patch.rows[out][wanted]
                means[rows] -= (errors @ weights[out])[wanted]
                variances[rows] += np.diag(errors)[wanted]
        return means, variances.clip(0)


def _root(matrix: Array) -> Array:
    for jitter in _JITTERS:  # data without noise leave the matrix barely invertible
        root, failed = linalg.lapack.dpotrf(matrix + np.diag(jitter * matrix.diagonal()), True)
        if not failed:
            return root
    raise np.linalg.LinAlgError("The covariance is not positive definite.")
