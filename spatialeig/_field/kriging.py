"""A fitted model anywhere, with its error: universal kriging (Cressie 1993).

A target is a row of the design, and a position whose codes and loadings say which random parts it
includes. So a map, the field alone, and the surface of one slope are all found in the same way.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base.arrays import Array, row_blocks
from .._base.progress import silent
from .blocks import Check, coarse_to_fine, compact_groups
from .fit import FieldFit
from .positions import ABSENT, INTERCEPT, Pairs, Positions
from .solving import inverse_roots, to_independent
from .tiles import NEAR, Tiles

_PAIRS_AT_ONCE = 100_000
_TOGETHER = 200  # targets whose errors are drawn together, exactly
_ANCHORS = 300  # targets, spread over all, that tie those batches to each other
_NO_VARIANCE = 1e-6  # of the largest: what the draws may leave out


class Update(NamedTuple):
    """What the samples say of a batch of targets, whose covariance with them is k.

    Given β, the errors have the covariance K − E Eᵀ + S Sᵀ, where K is the targets' own.
    """

    means: Array  # kᵀV⁻¹r
    implied_rows: Array  # kᵀV⁻¹X
    explained: Array  # E
    shared: Array  # S, the loadings on independent errors that all the batches have in common


Updating = Callable[[Positions], Update]


class Draws(NamedTuple):
    """Of a batch of targets, on the link scale."""

    targets: Array  # which ones
    means: Array
    variances: Array
    errors: Array  # (target, draw)


@dataclass(frozen=True, eq=False)
class Kriging:
    fit: FieldFit

    @property
    def samples(self) -> Positions:
        return self.fit.field.arrangement.positions

    @property
    def n_landmarks(self) -> int:
        """How many independent ones stand in for far samples; none if the kriging is exact."""
        kernels = self.fit.precision.kernels
        return 0 if kernels.landmarks is None else kernels.columns.shape[1]

    def at(self, targets: Positions, rows: Array, check: Check = silent) -> tuple[Array, Array]:
        """The means on the link scale, and the variances of their errors."""
        means = np.empty(len(rows))
        variances = np.empty(len(rows))
        for tile, updating in self._tiles(targets, self._exact):
            size = _PAIRS_AT_ONCE // (NEAR if self.n_landmarks else len(self.samples))
            for some in (tile[block] for block in row_blocks(len(tile), size)):
                check()
                batch = targets[some]
                update = updating(batch)
                each = batch[np.arange(len(batch))[:, None]]
                local = self._between(each, each).ravel() - _squares(update.explained)
                means[some], shared = self._with_coefficients(update, rows[some])
                variances[some] = local.clip(0) + _squares(shared)
        return means, variances

    def draws(
        self, targets: Positions, rows: Array, n_draws: int, rng: np.random.Generator
    ) -> Iterator[Draws]:
        """Joint draws of the errors of all the targets, a batch of near ones at a time."""
        common = None
        exact = self._exact if self.n_landmarks else self._through_anchors(targets)
        for tile, updating in self._tiles(targets, exact):
            for some in compact_groups(targets.points, tile, _TOGETHER):
                batch = targets[some]
                update = updating(batch)
                means, shared = self._with_coefficients(update, rows[some])
                local = self._between(batch, batch) - update.explained @ update.explained.T
                variances = local.diagonal().clip(0) + _squares(shared)
                root = _root(local, _NO_VARIANCE * variances.max())

                # Single precision halves the time, and is far finer than the draws' own noise.
                if common is None:
                    common = rng.standard_normal((shared.shape[1], n_draws), np.float32)
                own = rng.standard_normal((root.shape[1], n_draws), np.float32)
                errors = shared.astype(np.float32) @ common + root.astype(np.float32) @ own
                yield Draws(some, means, variances, errors)

    def _between(self, left: Positions, right: Positions) -> Array:
        return self.fit.field.covariance.between(Pairs(left, right))

    def _with_coefficients(self, update: Update, rows: Array) -> tuple[Array, Array]:
        """The means, and S with the loadings on the errors of β beside it."""
        left = rows - update.implied_rows  # what the coefficients' errors act through
        means = rows @ self.fit.coefficients + update.means
        return means, np.hstack([update.shared, left @ self._variance_root])

    @cached_property
    def _variance_root(self) -> Array:
        """Of the coefficients. Their correlations lose no digits to the covariates' units."""
        sds = np.sqrt(np.diag(self.fit.variance))
        return sds[:, None] * _root(self.fit.variance / np.outer(sds, sds), 0.0)

    def _tiles(self, targets: Positions, exact: Updating) -> Iterator[tuple[Array, Updating]]:
        """The targets that are kriged from the same samples, and how."""
        if not self.n_landmarks:
            yield np.arange(len(targets)), exact
            return
        tiles = self._tiles_in_space if targets.times is None else self._tiles_in_space_and_time
        for tile, near in tiles.sort(self.fit.field.arrangement.in_space_and_time(targets)):
            yield tile, self._by_landmarks(near)

    @cached_property
    def _tiles_in_space(self) -> Tiles:
        return Tiles(self.samples.points)

    @cached_property
    def _tiles_in_space_and_time(self) -> Tiles:
        return Tiles(self.fit.field.arrangement.in_space_and_time(self.samples))

    def _exact(self, targets: Positions) -> Update:
        fit = self.fit
        white = fit.precision.whiten(self._between(self.samples, targets)).T
        return Update(white @ fit.white_residuals, white @ fit.white_design, white, white[:, :0])

    def _through_anchors(self, targets: Positions) -> Updating:
        """Exact updates that share whatever the errors at a few of these targets predict."""
        spread = np.linspace(0, len(targets) - 1, min(len(targets), _ANCHORS)).astype(int)
        if targets.points.shape[1]:
            spread = coarse_to_fine(targets.points, len(spread), silent)[: len(spread)]
        anchors = targets[spread]
        known = self._exact(anchors).explained
        standardising = to_independent(self._between(anchors, anchors) - known @ known.T)

        def updating(batch: Positions) -> Update:
            update = self._exact(batch)
            shared = (self._between(batch, anchors) - update.explained @ known.T) @ standardising
            return update._replace(explained=np.hstack([update.explained, shared]), shared=shared)

        return updating

    @cached_property
    def _data(self) -> tuple[Array, Array]:
        """[r, X], and the landmarks' weights that all the samples give for those columns."""
        data = np.column_stack([self.fit.residuals, self.fit.design])
        return data, self.fit.precision.column_weights(data)

    def _by_landmarks(self, near: Array) -> Updating:
        """All the samples weigh the landmarks, and the `near` ones give what those leave."""
        precision = self.fit.precision
        landmarks = precision.kernels.landmarks
        assert landmarks is not None
        samples = self.samples[near]
        broad = precision.kernels.columns[near]
        fine = self._between(samples, samples) - broad @ broad.T
        root = inverse_roots(fine[None], precision.variances[near])[0]
        data, weights = self._data

        def updating(targets: Positions) -> Update:
            own = landmarks.columns(targets)
            white = (self._between(targets, samples) - own @ broad.T) @ root.T
            shares = white @ root  # the kriging weights of the near samples
            left = own - shares @ broad
            found = shares @ data[near] + left @ weights
            doubt = left @ precision.weight_errors
            return Update(found[:, 0], found[:, 1:], np.hstack([own, white]), doubt)

        return updating


def field_only(positions: Positions, levels: tuple[str, ...]) -> Positions:
    """Targets with the field and these groupings' levels, and with no other random part."""
    codes = {
        name: codes if name in levels else np.full(len(positions), ABSENT)
        for name, codes in positions.codes.items()
    }
    loadings = {name: np.zeros_like(columns) for name, columns in positions.loadings.items()}
    loadings[INTERCEPT] += 1
    return replace(positions, codes=codes, loadings=loadings)


def _squares(columns: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", columns, columns))


def _root(covariance: Array, negligible: float) -> Array:
    """L, with L Lᵀ the covariance. Pivoting lets Cholesky's method stop at a singular one."""
    if covariance.diagonal().max() <= negligible:
        return covariance[:, :0]
    factor, pivots, rank, _ = lapack.dpstrf(covariance, tol=negligible, lower=True)
    return np.asarray(np.tril(factor)[np.argsort(pivots), :rank])
