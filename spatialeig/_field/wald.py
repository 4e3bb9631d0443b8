"""Tests of the coefficients, allowing for what was estimated with them.

The covariance is not known: that widens a variance, and sets the degrees of freedom (Kackar &
Harville 1984; Satterthwaite 1946). It may also be wrong, which sandwiches allow for.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import Array, project_off
from .._base.ftest import f_test_p
from .fit import FieldFit
from .parts import Curve
from .priors import LEAST_BEND, LEAST_DF
from .sandwiches import Sandwich, Sandwiches


class Wald(NamedTuple):
    """Of one combination of the coefficients, or of several together."""

    estimates: Array
    variance: Array
    df: float
    sandwiches: Sequence[Sandwich] = ()  # the first is over single samples

    @property
    def std_error(self) -> float:
        return float(np.sqrt(self.variance.item()))

    def limits(self, level: float) -> tuple[float, float]:
        margin = special.stdtrit(self.df, (1 + level) / 2) * self.std_error
        return self.estimates.item() - margin, self.estimates.item() + margin

    @property
    def statistic(self) -> float:
        """F, which for one coefficient is the square of t."""
        errors = np.sqrt(np.diag(self.variance))
        ratios = self.estimates / errors
        correlation = self.variance / np.outer(errors, errors)
        return float(ratios @ np.linalg.solve(correlation, ratios)) / len(ratios)

    @property
    def p_value(self) -> float:
        size = len(self.estimates)
        return f_test_p(self.statistic * size, size, 1.0, self.df)


class Inference:
    """The estimates are the coefficients β, and then the weights γ of the curves' columns Z."""

    def __init__(self, fit: FieldFit) -> None:
        self.fit = fit
        covariance = fit.field.covariance
        curves = [part for part in covariance.parts if isinstance(part, Curve)]
        sds = [np.full(part.rank, covariance.sd(part)) for part in curves]
        self._sds = np.concatenate([[], *sds])
        self.curve_slots: dict[str, slice] = {}
        columns = fit.design
        for part in curves:
            self.curve_slots[part.name] = slice(columns.shape[1], columns.shape[1] + part.rank)
            columns = np.hstack([columns, part.columns(fit.field.arrangement.positions)])
        self.columns = columns  # [X, Z]

        # γ = G ZᵀV⁻¹r, where G is its prior variance. An error in β moves it by −G ZᵀV⁻¹X.
        p = fit.design.shape[1]
        scaled = fit.precision.whiten(columns[:, p:] * self._sds**2)
        self.estimates = np.r_[fit.coefficients, scaled.T @ fit.white_residuals]
        self._from_coefficients = np.vstack([np.eye(p), -scaled.T @ fit.white_design])
        self.variance = self._from_coefficients @ fit.variance @ self._from_coefficients.T
        self.variance[p:, p:] += np.diag(self._sds**2) - scaled.T @ scaled

    def of_columns(self, columns: slice) -> Wald:
        return self.of(np.eye(len(self.estimates))[columns])

    def each_coefficient(self) -> list[Wald]:
        return [self.of_columns(slice(at, at + 1)) for at in range(len(self.fit.coefficients))]

    def of(self, contrast: Array, most_df: float = np.inf) -> Wald:
        """`contrast` has a row for each combination of the estimates."""
        fit = self.fit
        estimates = contrast @ self.estimates
        variance = contrast @ self.variance @ contrast.T
        df = min(self._satterthwaite_df(contrast), most_df)

        # Kackar & Harville: add the variance that the parameters' errors pass on to β.
        passed_on = fit.coefficient_errors @ (contrast @ self._from_coefficients).T
        added = passed_on.T @ passed_on
        if fit.structure.is_textbook:
            # Programs for normal errors leave that out, and those for other families do not.
            return Wald(estimates, variance if fit.sampling.is_normal else variance + added, df)

        allowed = self._fewest_units - fit.design.shape[1]
        df = max(df, min(allowed, LEAST_DF))
        sandwiches = self._sandwiches.of(self._influence @ contrast.T)
        inflation = max(one.inflation for one in sandwiches)
        df = min(one.blended_df(df) for one in sandwiches)
        return Wald(estimates, inflation * variance + added, df, sandwiches)

    def of_curve(self, name: str, line: slice) -> Wald:
        """Whether s(x) is flat. `line` is the column of its straight part.

        The curve is tested along as many of its main directions as it has effective degrees of
        freedom (Wood 2013).
        """
        slot = self.curve_slots[name]
        columns = np.hstack([self.columns[:, line], self.columns[:, slot]])
        triangle = np.asarray(np.linalg.qr(columns - columns.mean(axis=0), mode="r"))
        # The straight part comes first, and the bends are orthogonal to it.
        bends = triangle[1:, 1:]
        variance = self.variance[slot, slot]
        directions = np.linalg.eigh(bends @ variance @ bends.T)[1][:, ::-1]
        n_bends = int(np.ceil(self.effective_df(name) - 1 - LEAST_BEND))
        contrast = np.zeros((1 + n_bends, len(self.estimates)))
        contrast[0, line] = 1
        contrast[1:, slot] = directions[:, :n_bends].T @ bends
        # The bends' own errors are taken for known, so they must not add degrees of freedom.
        return self.of(contrast, most_df=self._satterthwaite_df(contrast[:1]))

    def effective_df(self, name: str) -> float:
        """Of a curve: 1 for its straight part, and the share of each bend that the data decide."""
        slot = self.curve_slots[name]
        prior = self._sds[slot.start - self.fit.design.shape[1]] ** 2
        return float(1 + np.sum(1 - np.diag(self.variance)[slot] / prior))

    def _satterthwaite_df(self, contrast: Array) -> float:
        """df = 2 / Var(estimated variance / variance), averaged over the rows."""
        n, p = self.fit.design.shape
        variance = contrast @ self.variance @ contrast.T
        # A change of β also moves the weights of the curves, which can undo most of it.
        of_coefficients = contrast @ self._from_coefficients
        standardising = np.linalg.inv(np.linalg.cholesky(variance)) @ of_coefficients
        relative_errors = standardising @ self.fit.variance_errors @ standardising.T
        noise = np.sum(relative_errors**2) / (2 * len(contrast))
        return float(np.clip(1 / max(noise, 1e-12), 1, n - p))

    @cached_property
    def _fewest_units(self) -> int:
        """The number of samples; or of the places, dates, clusters or groups, if they are fewer."""
        codes = self.fit.field.arrangement.positions.codes
        return min(len(np.unique(labels)) for labels in codes.values())

    @cached_property
    def _sandwiches(self) -> Sandwiches:
        return Sandwiches(self.fit, self.columns)

    @cached_property
    def _influence(self) -> Array:
        """How each whitened sample moves each estimate."""
        design, bends = np.hsplit(self._sandwiches.white_columns, [self.fit.design.shape[1]])
        # β = R⁻¹Qᵀ z, and γ = G Zᵀ (I − Q Qᵀ) z
        span, triangle = np.linalg.qr(design)
        of_coefficients = span @ np.linalg.inv(triangle).T
        return np.hstack([of_coefficients, project_off(bends, span) * self._sds**2])
