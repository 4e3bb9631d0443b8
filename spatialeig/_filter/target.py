"""The autocorrelation that a selection tries to remove."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import ROUNDING_SQUARES, Array
from .._base.errors import InputError
from .._basis.basis import Basis
from .._diagnostics.classes import class_edges, distance_classes
from .._diagnostics.forms import QuadraticForm
from .._diagnostics.global_tests import NullDistribution, place_test, residual_test
from .._diagnostics.p_values import holm, normal_p, step_down
from .._diagnostics.permutation import permuted
from .._diagnostics.strata import Exchangeability
from .._samples.grouping import Grouping
from .._study.sites.base import Sites
from ..weights._core import Weights, network_of

ALTERNATIVES = {"positive": "greater", "negative": "less", "all": "two-sided"}


@dataclass(frozen=True, eq=False)
class Target:
    """Moran's I over all links, or one per chosen distance class."""

    forms: list[QuadraticForm]
    weights: Weights
    alternative: str
    null: NullDistribution
    by_class: bool
    place_forms: list[QuadraticForm] | None = (
        None  # the same classes between places, if samples share some
    )

    @classmethod
    def of(cls, basis: Basis, null: NullDistribution, classes: Any) -> "Target":
        """For the basis's own links, or for the user's (lower, upper) distance classes."""
        weights = basis.weights
        alternative = ALTERNATIVES[basis.autocorrelation]
        if classes is None:
            all_links = QuadraticForm(network_of(weights).symmetric)
            return cls([all_links], weights, alternative, null, by_class=False)
        sites = network_of(weights).sites
        if sites is None:
            raise InputError("Distance classes need coordinates: use from_matrix(m, coords).")
        try:
            limits = np.array(classes, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            limits = np.zeros((0, 0))
        if limits.shape[1:] != (2,):
            raise InputError("Give distance classes as (lower, upper) pairs: [(0, 1), (1, 2)].")
        edges = [class_edges(sites, pair) for pair in limits]

        def forms(among: Sites) -> list[QuadraticForm]:
            """One for each class that holds a pair of these sites."""
            found = (distance_classes(among, pair).forms[0] for pair in edges)
            return [form for form in found if form]

        place_forms = forms(sites.places) if sites.n_places < len(sites) else None
        return cls(forms(sites), weights, alternative, null, by_class=True, place_forms=place_forms)

    def excess(self, moran: Array, expected: Array) -> Array:
        """How much unwanted autocorrelation each form shows. `moran` is (forms, candidates)."""
        if self.alternative == "two-sided":
            return np.abs(moran - expected[:, None])
        return moran if self.alternative == "greater" else -moran

    @property
    def is_between_places(self) -> bool:
        """Whether the global test is that of the place means."""
        sites = network_of(self.weights).sites
        return not self.by_class and sites is not None and sites.n_places < len(sites)

    def normal_p_value(self, moran: Array, moments: Array) -> float:
        """The smallest of the forms' p-values by the normal approximation, after Holm."""
        means, variances = moments.T
        p_values = normal_p(moran, means, variances, self.alternative)
        return float(holm(p_values).min())

    def p_value(self, pearson: Array, span: Array, moran: Array, moments: Array) -> float:
        """The residual test; over several classes, the smallest corrected p-value."""
        network = network_of(self.weights)
        sites = network.sites
        if self.is_between_places:
            # No vector can remove likeness within a place, so only the rest may count.
            arguments = "moran", pearson, span, self.weights, self.null, self.alternative
            return (place_test(*arguments) or residual_test(*arguments)).p_value
        if sites and self.place_forms is not None:
            return self._between_places(pearson, span, Grouping.of(sites))
        return self._of_forms(self.forms, pearson, span, network.order, moran, moments)

    def _between_places(self, pearson: Array, span: Array, places: Grouping) -> float:
        """The same test of the place means: like samples are no evidence about their neighbours."""
        forms = self.place_forms or []
        exchangeability = Exchangeability(network_of(self.weights).order, (places,))
        means = exchangeability.between(places, pearson[:, None], span)
        residuals = means.take(pearson[:, None])[:, 0]
        means_are_fitted = residuals @ residuals <= ROUNDING_SQUARES * pearson @ pearson
        if means.df < 2 or means_are_fitted:  # nothing is left that could be autocorrelated
            return 1.0
        moran = np.array([form(residuals) for form in forms])
        moments = np.array([form.residual_moments(means.fixed) for form in forms])
        return self._of_forms(forms, residuals, means.fixed, means.order, moran, moments)

    def _of_forms(
        self,
        forms: list[QuadraticForm],
        pearson: Array,
        span: Array,
        order: Array,
        moran: Array,
        moments: Array,
    ) -> float:
        """The smallest corrected p-value of these forms, by moments or by permutation."""
        null = self.null
        if not null.permutations:
            return self.normal_p_value(moran, moments)
        draws = permuted(
            lambda batch: np.hstack([form(batch) for form in forms]),
            pearson[:, None],
            span if null.reproject else None,
            order,
            null.permutations,
            null.rng,
        )
        return float(step_down(moran, draws, self.alternative).min())
