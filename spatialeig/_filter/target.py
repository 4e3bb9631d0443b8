"""The autocorrelation that a selection tries to remove."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Array, InputError
from .._basis import Basis
from .._diagnostics import (
    Form,
    Null,
    class_edges,
    distance_classes,
    holm,
    normal_p,
    permutation_p,
    permuted,
    residual_test,
)
from ..weights._offers import Weights, network_of

ALTERNATIVES = {"positive": "greater", "negative": "less", "all": "two-sided"}


@dataclass(frozen=True, eq=False)
class Target:
    """Moran's I over all links, or one per chosen distance class."""

    forms: list[Form]
    weights: Weights
    alternative: str
    null: Null
    by_class: bool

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
        found = [distance_classes(sites, class_edges(sites, pair)).forms[0] for pair in limits]
        return cls([form for form in found if form], weights, alternative, null, True)

    def excess(self, moran: Array, expected: Array) -> Array:
        """How much unwanted autocorrelation each form shows. `moran` is (forms, candidates)."""
        if self.alternative == "two-sided":
            return np.abs(moran - expected[:, None])
        return moran if self.alternative == "greater" else -moran

    def p_value(self, pearson: Array, span: Array, moran: Array, moments: Array) -> float:
        """The residual test; over several classes, the smallest p-value after Holm."""
        weights, null = self.weights, self.null
        sites = network_of(weights).sites
        if not self.by_class and sites and sites.n_places < weights.n:
            # No vector can remove likeness within a place, so only the rest may count.
            test = residual_test("moran", pearson, span, weights, null, self.alternative)
            return (test.between_places or test).p_value
        if not null.permutations:
            return float(
                holm(normal_p(moran, moments[:, 0], moments[:, 1], self.alternative)).min()
            )
        draws = permuted(
            lambda batch: np.hstack([form(batch) for form in self.forms]),
            pearson[:, None],
            span if null.reproject else None,
            network_of(weights).order,
            null.permutations,
            null.rng,
        )
        return float(holm(permutation_p(moran, draws, self.alternative)).min())
