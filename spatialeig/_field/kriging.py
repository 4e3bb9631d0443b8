"""A fitted model anywhere, with its error: universal kriging (Cressie 1993).

A target is a row of the design, and a position whose codes and loadings say which random parts it
includes. So a map, the field alone, and the surface of one slope are all found in the same way.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._base.arrays import Array, row_blocks
from .._base.progress import silent
from .arrangement import CLUSTER, PLACE
from .blocks import Check
from .fit import FieldFit
from .positions import ABSENT, INTERCEPT, UNSEEN, Pairs, Positions
from .solving import Precision, inverse_roots

_PAIRS_AT_ONCE = 100_000
_TILE = 64  # a tile's own samples, on average
_NEAR = 128  # the samples that a tile is kriged from
_SAME_PLACE = 1e-9
_IGNORED = 1e9  # times its own variance, a sample says nothing


class Update(NamedTuple):
    """What the samples say of some targets, whose covariance with them is k."""

    means: Array  # kᵀV⁻¹r
    explained: Array  # kᵀV⁻¹k
    implied_rows: Array  # kᵀV⁻¹X


@dataclass(frozen=True, eq=False)
class Kriging:
    fit: FieldFit

    @property
    def samples(self) -> Positions:
        return self.fit.field.arrangement.positions

    def at(self, targets: Positions, rows: Array, check: Check = silent) -> tuple[Array, Array]:
        """The means on the link scale, and the variances of their errors."""
        fit = self.fit
        means = np.empty(len(rows))
        variances = np.empty(len(rows))
        for some, updating in self._batches(targets):
            check()
            batch = targets[some]
            each = batch[np.arange(len(batch))[:, None]]
            prior = fit.field.covariance.between(Pairs(each, each)).ravel()
            update = updating(batch)
            left = rows[some] - update.implied_rows  # what the coefficients' errors act through
            means[some] = rows[some] @ fit.coefficients + update.means
            of_coefficients = np.sum(left @ fit.variance * left, axis=1)
            variances[some] = (prior - update.explained).clip(0) + of_coefficients
        return means, variances

    def new_places(self, embedded: Array) -> Positions:
        """With the lasting field. A place joins the nearest cluster, and has its own level."""
        frame = self.fit.field.arrangement.frame
        assert frame is not None
        points = frame.points(embedded)
        gaps, nearest = self._tree.query(points)
        places = field_only(
            replace(self.samples[nearest], points=points, times=None), (PLACE, CLUSTER)
        )
        places.codes[PLACE] = np.where(gaps < _SAME_PLACE, places.codes[PLACE], UNSEEN)
        return places

    @property
    def n_landmarks(self) -> int:
        """How many independent ones stand in for far samples; none if the kriging is exact."""
        kernels = self.fit.precision.kernels
        return 0 if kernels.landmarks is None else kernels.columns.shape[1]

    def held_out(self, targets: Positions, folds: Array) -> tuple[Array, Array]:
        """A target for each sample, kriged from the other folds under the covariance of all."""
        fit = self.fit
        means = np.empty(len(folds))
        variances = np.empty(len(folds))
        for fold in np.unique(folds):
            out = np.flatnonzero(folds == fold)
            means[out], variances[out] = Kriging(_without(fit, out)).at(
                targets[out], fit.design[out]
            )
        return means, variances

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.samples.points)

    def _batches(
        self, targets: Positions
    ) -> Iterator[tuple[Array | slice, Callable[[Positions], Update]]]:
        if not self.n_landmarks:
            for some in row_blocks(len(targets), _PAIRS_AT_ONCE // len(self.samples)):
                yield some, self._exact
            return
        centres = np.unique(self._tree.data[::_TILE], axis=0)
        tiles = KDTree(centres).query(targets.points)[1]
        order = np.argsort(tiles)
        for tile in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            yield tile, self._by_landmarks(self._tree.query(centres[tiles[tile[0]]], _NEAR)[1])

    def _exact(self, targets: Positions) -> Update:
        fit = self.fit
        white = fit.precision.whiten(fit.field.covariance.between(Pairs(self.samples, targets)))
        return Update(
            fit.white_residuals @ white, np.sum(white**2, axis=0), white.T @ fit.white_design
        )

    @cached_property
    def _data(self) -> tuple[Array, Array]:
        """[r, X], and the landmarks' weights that all the samples give for those columns."""
        data = np.column_stack([self.fit.residuals, self.fit.design])
        return data, self.fit.precision.column_weights(data)

    def _by_landmarks(self, near: Array) -> Callable[[Positions], Update]:
        """All the samples weigh the landmarks, and the `near` ones give what those leave."""
        precision = self.fit.precision
        landmarks = precision.kernels.landmarks
        assert landmarks is not None
        between = self.fit.field.covariance.between
        samples = self.samples[near]
        broad = precision.kernels.columns[near]
        fine = between(Pairs(samples, samples)) - broad @ broad.T
        root = inverse_roots(fine[None], precision.variances[near])[0]
        data, weights = self._data

        def updating(targets: Positions) -> Update:
            own = landmarks.columns(targets)
            white = (between(Pairs(targets, samples)) - own @ broad.T) @ root.T
            shares = white @ root  # the kriging weights of the near samples
            left = own - shares @ broad
            found = shares @ data[near] + left @ weights
            doubt = np.sum((left @ precision.weight_errors) ** 2, axis=1)
            explained = np.sum(own**2, axis=1) + np.sum(white**2, axis=1) - doubt
            return Update(found[:, 0], explained, found[:, 1:])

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


def _without(fit: FieldFit, out: Array) -> FieldFit:
    """The fit under the same covariance and working response, where these samples say nothing."""
    variances = fit.precision.variances.copy()
    variances[out] = _IGNORED * (fit.field.covariance.unit**2 + variances[out])
    precision = Precision(fit.precision.kernels, variances)
    white = precision.whiten(np.column_stack([fit.design, fit.residuals]))
    to_change = np.linalg.pinv(white[:, :-1], 1e-13)
    # Laplace's coefficients are not those of least squares, so only the difference counts.
    change = (
        to_change @ white[:, -1] - np.linalg.pinv(fit.white_design, 1e-13) @ fit.white_residuals
    )
    return replace(
        fit,
        precision=precision,
        coefficients=fit.coefficients + change,
        variance=to_change @ to_change.T,
        residuals=fit.residuals - fit.design @ change,
    )
