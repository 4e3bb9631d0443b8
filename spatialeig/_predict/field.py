"""The field model as `PMEMRegressor` uses it: from bare arrays, and with eigenfunctions to show."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from .._base.arrays import Array, orthonormal, row_blocks
from .._base.threads import threads_for
from .._base.types import Progress
from .._basis.canonical import canonical, tie_numbers
from .._basis.dense import centred_spectrum
from .._field.arrangement import CLUSTER, PLACE, Structure
from .._field.fit import Field
from .._field.kriging import Kriging, field_only
from .._field.placing import new_positions
from .._field.positions import Pairs, Positions
from .._field.predictor import Targets
from .._model.response import Response
from .refitting import Refit
from .training import Training, deviance

_ANCHORS = 600  # sites, spread over the map, that carry the eigenfunctions
_PAIRS_AT_ONCE = 100_000


def fit_random_field(data: Training, progress: Progress) -> "FieldPredictor":
    refit = Refit.of(
        _response_of(data),
        _with_intercept(data.covariates),
        data.terms,
        Structure(data.sites),
        partial(progress, "Fitting the field"),
        data.log,
    )
    return FieldPredictor(data, refit)


def _response_of(data: Training) -> Response:
    """The effort is the trials of a share, and else an offset."""
    ones = np.ones(len(data.y))
    y = np.log(data.y[:, 0]) if data.log else data.y[:, 0]
    if data.family.link == "logit":
        return Response(y / data.effort, ones, data.effort, 0 * ones, data.family)
    return Response(y, ones, ones, np.log(data.effort), data.family)


def _with_intercept(covariates: Array) -> Array:
    return np.column_stack([np.ones(len(covariates)), covariates])


@dataclass(frozen=True, eq=False)
class FieldPredictor:
    """Predictions are per unit of effort: a rate, or a probability."""

    training: Training
    refit: Refit

    @property
    def kriging(self) -> Kriging:
        return self.refit.predictor.kriging

    @property
    def field(self) -> Field:
        return self.kriging.fit.field

    def predict(self, points: Array, covariates: Array) -> Array:
        return self.refit.predictor.means(self._targets(points, covariates))[:, None]

    def with_limits(
        self, points: Array, covariates: Array, level: float, effort: Array | None
    ) -> dict[str, Array]:
        """Without an effort, though the samples had one, the limits are of a new sample's rate."""
        targets = self._targets(points, covariates)
        if effort is not None and self.training.family.link == "logit":
            targets = targets._replace(trials=effort)
        elif effort is not None:
            targets = targets._replace(offset=np.log(effort))
        found = self.refit.predictor.with_limits(targets, level)
        return {name: values[:, None] for name, values in found.items()}

    def _targets(self, points: Array, covariates: Array) -> Targets:
        return Targets(self._positions(points), self.refit.rows(_with_intercept(covariates)))

    def _positions(self, points: Array) -> Positions:
        no_columns = pd.DataFrame(index=range(len(points)))
        return new_positions(self.kriging.fit, self.training.sites.embed(points), no_columns)

    @cached_property
    def _sampled_places(self) -> Positions:
        """The samples' positions, without their nuggets."""
        return field_only(self.kriging.samples, (PLACE, CLUSTER))

    def _with_anchors(self, places: Positions) -> Iterator[Array]:
        """The field's covariance between places and the anchors, a few places at a time."""
        anchors = self._sampled_places[:_ANCHORS]
        for some in row_blocks(len(places), _PAIRS_AT_ONCE // len(anchors)):
            yield self.field.covariance.between(Pairs(places[some], anchors))

    @cached_property
    def loss(self) -> float:
        """The mean deviance in the folds, under the covariance that all the samples gave."""
        data = self.training
        rows = self.field.rows
        effort = data.effort[rows]
        means = effort * self.refit.predictor.held_out(self._sampled_places, data.folds[rows])
        return float(deviance(data.family, data.y[rows], means[:, None], effort).mean())

    @property
    def nearest_kernel(self) -> tuple[str, float, float]:
        """The weighting function and range of one part; and the nugget over its variance.

        It is the part by which neighbours differ most, since that sets how rough a map looks.
        """
        field = self.field
        sizes = field.covariance.sizes
        rough, smooth, *_ = field.covariance.components
        # γ(d) = σ² (1 − correlation(d)), at the usual distance between neighbours
        spacing = field.arrangement.spacing
        by_rough = sizes[rough.variance] * (1 - np.exp(-spacing / sizes[rough.range]))
        by_smooth = sizes[smooth.variance] * (1 - np.exp(-((spacing / sizes[smooth.range]) ** 2)))
        dwf, part = ("gaussian", smooth) if by_smooth > by_rough else ("exponential", rough)
        noise = np.median(field.variances) + field.nugget
        assert part.range is not None
        return dwf, field.true_range(part, sizes[part.range]), float(noise / sizes[part.variance])

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        """The fitted covariance's column means, its vectors over their eigenvalues, the vectors."""
        matrix = np.vstack(list(self._with_anchors(self._sampled_places[:_ANCHORS])))
        with threads_for(len(matrix)):
            values, vectors = centred_spectrum(matrix, orthonormal(np.ones((len(matrix), 1))))
        kept = values > 1e-9 * values.max()
        ties = tie_numbers(values[kept], values.max())
        vectors = canonical(vectors[:, kept], ties, np.arange(len(matrix)))
        return matrix.mean(axis=0), vectors / values[kept], vectors

    @property
    def coefficients(self) -> Array:
        """Of the covariates, and then of the covariance's eigenfunctions."""
        fit = self.kriging.fit
        anchors = self._sampled_places[:_ANCHORS]
        with threads_for(len(fit.eta)):
            at_anchors, _ = self.kriging.at(
                anchors, np.zeros((len(anchors), len(fit.coefficients)))
            )
        slopes = self.refit.to_independent[1:] @ fit.coefficients
        return np.r_[slopes, at_anchors @ self._spectrum[2]][:, None]

    def functions_at(self, points: Array, number: int | None) -> Array:
        means, loadings, _ = self._spectrum
        blocks = self._with_anchors(self._positions(points))
        return np.vstack([(block - means) @ loadings[:, :number] for block in blocks])
