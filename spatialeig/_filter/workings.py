"""What lies behind a fitted filter, as arrays on the rows that it used.

`SpatialFilter` labels these for the user. Plots and comparisons read them as they are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Seed
from .._base.errors import InputError
from .._base.threads import threads_for
from .._base.types import Values
from .._basis.basis import Basis, vectors_of
from .._diagnostics.classes import class_edges
from .._diagnostics.correlogram import ByDistance, by_distance
from .._diagnostics.global_tests import AutocorrelationTest, residual_test
from .._model.design import Design
from .._model.glm import Fit
from ..weights._core import network_of
from . import checks
from .effects import Effects, filter_effects
from .stopping import Stop
from .target import Target
from .walks import StepSummary


@dataclass(frozen=True, eq=False)
class Workings:
    design: Design
    basis: Basis
    target: Target
    base: Fit  # without the vectors
    fit: Fit  # with them
    chosen: tuple[int, ...]  # columns of the basis, from 0, in order of entry
    steps: tuple[StepSummary, ...]  # the first is of the model without a vector
    stop: Stop
    influential: tuple[int, ...]  # rows, by position

    @property
    def vectors(self) -> Array:
        return vectors_of(self.basis)[:, list(self.chosen)]

    @cached_property
    def estimates(self) -> tuple[Array, Array, Array]:
        """Coefficients, standard errors and p-values: the covariates', and then the vectors'."""
        return self.fit.estimates(np.hstack([self.design.matrix, self.vectors]))

    @property
    def filter(self) -> Array:
        coefficients, _, _ = self.estimates
        return self.vectors @ coefficients[len(self.design.names) :]

    @property
    def effects(self) -> Effects:
        return filter_effects(self.design, self.fit, self.vectors)

    def moran_test(self, filtered: bool) -> AutocorrelationTest:
        fit = self._model(filtered)
        target = self.target
        with threads_for(target.weights.n):
            return residual_test(
                "moran", fit.pearson, fit.span, target.weights, target.null, target.alternative
            )

    def quantile_residuals(self, rng: Seed, filtered: bool) -> Array:
        # Each site gets the same draw, whatever the order of the rows.
        rank = np.argsort(network_of(self.basis.weights).order)
        uniform = np.random.default_rng(rng).random(len(rank))[rank]
        return checks.quantile_residuals(self._model(filtered), uniform)

    @cached_property
    def default_correlogram(self) -> ByDistance | None:
        """Of the filtered residuals, for both the verdict and the figure; None if there is none."""
        try:
            return self._correlate(None, filtered=True)
        except InputError:
            return None

    def by_distance(self, edges: Values | None, filtered: bool) -> ByDistance:
        """The correlogram of the residuals."""
        known = self.default_correlogram if edges is None and filtered else None
        return known or self._correlate(edges, filtered)

    def _correlate(self, edges: Values | None, filtered: bool) -> ByDistance:
        sites = network_of(self.basis.weights).sites
        if sites is None:
            raise InputError("A correlogram needs coordinates: use from_matrix(m, coords).")
        fit = self._model(filtered)
        limits = class_edges(sites, edges)
        return by_distance(fit.pearson, fit.span, sites, limits, self.target.null)

    def _model(self, filtered: bool) -> Fit:
        return self.fit if filtered else self.base
