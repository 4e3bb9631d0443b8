"""The fitted response along one covariate, with the others held at typical values (Fox 2003)."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array
from .._model.covariates import Covariates, is_number, quantiles
from .._model.design import Design
from .._model.glm import Fit
from .._model.response import Response

_STEPS = 60  # points along a curve, enough for it to look smooth
_MOST_PROBES = 20  # values of one covariate at which to look for its interaction with another


class Effect(NamedTuple):
    """One covariate's curve; or several, at the values of one that it interacts with."""

    covariate: Hashable
    along: pd.Index  # numbers, or the levels of a category
    is_category: bool
    partner: Hashable | None  # a covariate that it interacts with
    curves: dict[Any, Array]  # by the partner's value: rows of means, lower and upper limits
    observed: pd.Series  # the covariate at the sites
    adjusted: Array  # the response there, less what all the other terms explain


@dataclass(frozen=True, eq=False)
class Effects:
    """Iterates over the effects of a model's covariates. Rows are in the table's order."""

    covariates: Covariates
    response: Response
    eta: Array  # with every term
    # For rows of the design, on the link scale: the covariates' part, and half its interval.
    predictor: Callable[[Array], Array]
    margin: Callable[[Array], Array]

    def __iter__(self) -> Iterator[Effect]:
        table = self.covariates.table
        for name in table:
            if not self.has_effect(name):
                continue
            along, is_category = self._range_of(name)
            for partner in self.partners_of(name) or [None]:
                partner_values = [None] if partner is None else self._examples_of(partner)
                curves = {
                    value: self._curve(self.coded({name: along, partner: value}))
                    for value in partner_values
                }
                adjusted = self._adjusted(name, partner)
                yield Effect(name, along, is_category, partner, curves, table[name], adjusted)

    def has_effect(self, name: Hashable) -> bool:
        """False for a column that is in the offset only."""
        return bool(np.ptp(self.coded({name: self._range_of(name)[0]}), axis=0).any())

    def partners_of(self, name: Hashable) -> list[Hashable]:
        """The covariates that this one interacts with."""
        along = self._range_of(name)[0]
        others = (other for other in self.covariates.table if other != name)
        return [other for other in others if self._interact(name, along, other)]

    def _range_of(self, name: Hashable) -> tuple[pd.Index, bool]:
        """The values to draw a covariate along, and whether they are categories."""
        column = self.covariates.table[name]
        if is_number(column) and name not in self.covariates.levels:
            return pd.Index(np.linspace(column.min(), column.max(), _STEPS)), False
        return pd.Categorical(column).remove_unused_categories().categories, True

    def _examples_of(self, name: Hashable) -> list[Any]:
        """Every level of a category; of a number, a low, a middle and a high value."""
        along, is_category = self._range_of(name)
        if is_category:
            return list(along)
        return quantiles(self.covariates.table[name], [0.1, 0.5, 0.9])

    def coded(self, varied: dict[Any, Any]) -> Array:
        """Rows of the design at these values, with the other covariates at typical ones."""
        return self.covariates.coded(varied)[0]

    def _interact(self, name: Hashable, along: pd.Index, other: Hashable) -> bool:
        """Whether the change along one covariate depends on the other."""
        values = self._range_of(other)[0]
        first, *rest = (
            np.diff(self.coded({name: along, other: value}), axis=0)
            for value in values[:: 1 + len(values) // _MOST_PROBES]
        )
        return any(not np.allclose(first, changes, rtol=1e-6, atol=0) for changes in rest)

    def at_typical_offset(self, rows: Array) -> Array:
        return self.predictor(rows) + np.median(self.response.offset)

    def _curve(self, rows: Array) -> Array:
        """Three rows: the means, and their lower and upper limits."""
        eta = self.at_typical_offset(rows)
        margin = self.margin(rows)
        return self.response.family.mean(np.array([eta, eta - margin, eta + margin]))

    def _adjusted(self, name: Hashable, partner: Hashable | None) -> Array:
        """Partial residuals: the response, had the other terms been at their typical values."""
        response = self.response
        if response.family.link == "logit":  # a 0 or a 1 cannot be adjusted
            return response.y
        table = self.covariates.table
        own = {key: column for key, column in table.items() if key in (name, partner)}
        shift = self.at_typical_offset(self.coded(own)) - self.eta
        if response.family.link == "identity":
            return response.y + shift
        return response.y * response.family.mean(shift)  # on a log link, a shift is a factor


def filter_effects(design: Design, fit: Fit, vectors: Array) -> Effects:
    """With 95% limits. The vectors are held at zero, their mean."""
    columns = np.hstack([design.matrix, vectors])
    slopes = fit.estimates(columns).coefficients[: len(design.names)]
    root = fit.covariance_root(columns)[: len(design.names)]  # L, with LLᵀ the slopes' covariance
    if fit.response.family.free_scale:
        quantile = special.stdtrit(fit.df, 0.975)
    else:
        quantile = special.ndtri(0.975)

    def margin(rows: Array) -> Array:
        # The standard error of xᵀβ is |xᵀL|.
        return quantile * np.linalg.norm(rows @ root, axis=1)

    return Effects(Covariates(design), fit.response, fit.eta, lambda rows: rows @ slopes, margin)
