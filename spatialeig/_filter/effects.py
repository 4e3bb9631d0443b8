"""The fitted response along one covariate, with the others held at typical values (Fox 2003)."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array
from .._base.errors import InputError
from .._model.design import Design, coded_rows
from .._model.glm import Fit

_STEPS = 60  # points along a curve, enough for it to look smooth
_MOST_PROBES = 20  # values of one covariate at which to look for its interaction with another


class Effect(NamedTuple):
    """One covariate's curve; or several, at the values of one that it interacts with."""

    covariate: Hashable
    along: pd.Index  # numbers, or the levels of a category
    is_category: bool
    partner: Hashable | None  # a covariate that it interacts with
    curves: dict[Any, Array]  # by the partner's value: rows of means, lower and upper 95% limits
    observed: pd.Series  # the covariate at the sites
    adjusted: Array  # the response there, less what the filter and the other covariates explain


@dataclass(frozen=True, eq=False)
class Effects:
    """Iterates over the effects of a model's covariates."""

    design: Design
    fit: Fit
    vectors: Array  # they are held at zero, their mean

    def __iter__(self) -> Iterator[Effect]:
        for name in self.design.inputs:
            along, is_category = self._range_of(name)
            plain = self._coded({name: along})
            if not np.ptp(plain, axis=0).any():
                continue  # it is in the offset only
            others = [other for other in self.design.inputs if other != name]
            partners = [other for other in others if self._interact(name, along, other)]
            for partner in partners or [None]:
                partner_values = [None] if partner is None else self._examples_of(partner)
                curves = {
                    value: self._curve(self._coded({name: along, partner: value}))
                    for value in partner_values
                }
                observed = self._inputs[name]
                adjusted = self._adjusted(name, partner)
                yield Effect(name, along, is_category, partner, curves, observed, adjusted)

    @cached_property
    def _inputs(self) -> pd.DataFrame:
        design = self.design
        table = design.table if design.recipe is None else design.recipe.data
        return table[design.inputs].reset_index(drop=True)

    @cached_property
    def _typical(self) -> dict[Hashable, Any]:
        """Medians and commonest levels. They are values that occur, so any formula takes them."""
        return {
            name: _quantiles(column, [0.5])[0] if _is_number(column) else column.mode().iloc[0]
            for name, column in self._inputs.items()
        }

    @cached_property
    def _slopes(self) -> Array:
        """The covariates' coefficients."""
        coefficients, _, _ = self.fit.estimates(self._with_vectors)
        return coefficients[: len(self.design.names)]

    @cached_property
    def _covariance_root(self) -> Array:
        """L, with LLᵀ the covariance of the slopes."""
        return self.fit.covariance_root(self._with_vectors)[: len(self.design.names)]

    @property
    def _with_vectors(self) -> Array:
        return np.hstack([self.design.matrix, self.vectors])

    def _range_of(self, name: Hashable) -> tuple[pd.Index, bool]:
        """The values to draw a covariate along, and whether they are categories."""
        column = self._inputs[name]
        if _is_number(column) and column.nunique() > 2:
            along = pd.Index(np.linspace(column.min(), column.max(), _STEPS))
            try:
                self._coded({name: along})
                return along, False
            except InputError:  # the formula reads these numbers as categories
                pass
        return pd.Categorical(column).remove_unused_categories().categories, True

    def _examples_of(self, name: Hashable) -> list[Any]:
        """Every level of a category; of a number, a low, a middle and a high value."""
        along, is_category = self._range_of(name)
        return list(along) if is_category else _quantiles(self._inputs[name], [0.1, 0.5, 0.9])

    def _coded(self, varied: dict[Any, Any]) -> Array:
        """Rows of the design at these values, with the other covariates at typical ones."""
        columns = {name: varied.get(name, typical) for name, typical in self._typical.items()}
        return coded_rows(self.design, pd.DataFrame(columns))[0]

    def _interact(self, name: Hashable, along: pd.Index, other: Hashable) -> bool:
        """Whether the change along one covariate depends on the other."""
        values = self._range_of(other)[0]
        first, *rest = (
            np.diff(self._coded({name: along, other: value}), axis=0)
            for value in values[:: 1 + len(values) // _MOST_PROBES]
        )
        return any(not np.allclose(first, changes, rtol=1e-6, atol=0) for changes in rest)

    def _predictor(self, rows: Array) -> Array:
        return rows @ self._slopes + np.median(self.fit.response.offset)

    def _curve(self, rows: Array) -> Array:
        """Three rows: the means, and their lower and upper 95% limits."""
        family = self.fit.response.family
        if family.free_scale:
            quantile = special.stdtrit(self.fit.df, 0.975)
        else:
            quantile = special.ndtri(0.975)
        # The standard error of xᵀβ is |xᵀL|.
        margin = quantile * np.linalg.norm(rows @ self._covariance_root, axis=1)
        eta = self._predictor(rows)
        return family.mean(np.array([eta, eta - margin, eta + margin]))

    def _adjusted(self, name: Hashable, partner: Hashable | None) -> Array:
        """Partial residuals: the response, had the other terms been at their typical values."""
        response = self.fit.response
        if response.family.link == "logit":  # a 0 or a 1 cannot be adjusted
            return response.y
        own = {key: column for key, column in self._inputs.items() if key in (name, partner)}
        shift = self._predictor(self._coded(own)) - self.fit.eta
        if response.family.link == "identity":
            return response.y + shift
        return response.y * response.family.mean(shift)  # on a log link, a shift is a factor


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _quantiles(column: pd.Series, shares: list[float]) -> list[Any]:
    return column.quantile(shares, interpolation="lower").unique().tolist()
