"""The autocorrelation that a selection tries to remove."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._basis.basis import Basis
from .._diagnostics.classes import class_edges, distance_classes
from .._diagnostics.forms import Form
from .._diagnostics.global_tests import Null, place_test, residual_test
from .._diagnostics.permutation import holm, normal_p, permuted, step_down
from .._diagnostics.strata import Layout
from .._samples.grouping import Grouping
from .._study.sites.base import Sites
from ..weights._core import Weights, network_of

ALTERNATIVES = {"positive": "greater", "negative": "less", "all": "two-sided"}


@dataclass(frozen=True, eq=False)
class Target:
    """Moran's I over all links, or one per chosen distance class."""

    forms: list[Form]
    weights: Weights
    alternative: str
    null: Null
    by_class: bool
    between: list[Form] | None = None  # the same classes between places, if samples share some

    @classmethod
    def of(cls, basis: Basis, null: Null, classes: Any) -> "Target":
        weights, alternative = basis.weights, ALTERNATIVES[basis.autocorrelation]
        if classes is None:
            return cls([Form(network_of(weights).symmetric)], weights, alternative, null, False)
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

        def forms(among: Sites) -> list[Form]:
            return [form for one in edges if (form := distance_classes(among, one).forms[0])]

        between = forms(sites.places) if sites.n_places < len(sites) else None
        return cls(forms(sites), weights, alternative, null, True, between)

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
        return float(holm(normal_p(moran, moments[:, 0], moments[:, 1], self.alternative)).min())

    def p_value(self, pearson: Array, span: Array, moran: Array, moments: Array) -> float:
        """The residual test; over several classes, the smallest corrected p-value."""
        weights, null = self.weights, self.null
        sites = network_of(weights).sites
        if self.is_between_places:
            # No vector can remove likeness within a place, so only the rest may count.
            arguments = "moran", pearson, span, weights, null, self.alternative
            return (place_test(*arguments) or residual_test(*arguments)).p_value
        if sites and self.between is not None:
            return self._between_places(pearson, span, Grouping.of(sites))
        return self._of_forms(self.forms, pearson, span, network_of(weights).order, moran, moments)

    def _between_places(self, pearson: Array, span: Array, places: Grouping) -> float:
        """The same test of the place means: like samples are no evidence about their neighbours."""
        layout, forms = Layout(network_of(self.weights).order, (places,)), self.between or []
        means = layout.between(places, pearson[:, None], span)
        residuals = means.take(pearson[:, None])[:, 0]
        if means.df < 2 or residuals @ residuals <= 1e-20 * pearson @ pearson:
            return 1.0
        moran = np.array([form(residuals) for form in forms])
        moments = np.array([form.residual_moments(means.fixed) for form in forms])
        return self._of_forms(forms, residuals, means.fixed, means.order, moran, moments)

    def _of_forms(
        self,
        forms: list[Form],
        pearson: Array,
        span: Array,
        order: Array,
        moran: Array,
        moments: Array,
    ) -> float:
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
