"""What the fixed terms and the curves give at chosen values: adjusted means, and effects."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError, listing, warn
from .._diagnostics.p_values import holm
from .._filter.effects import Effects
from .._model.covariates import Covariates
from .._model.families import Family
from .specification import Specification
from .summary import estimate_table
from .wald import Inference, Wald

_RATIOS = {"log": "ratio", "logit": "odds_ratio"}  # what exp(difference) is, by link
_NO_DIFFERENCE = 1e-12  # of a column's largest value: what rounding leaves of a mean of zero


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The field and the groups' levels are held at zero."""

    specification: Specification
    inference: Inference
    level: float  # the coverage of the intervals

    def means(self, factor: Hashable) -> pd.DataFrame:
        """Estimated marginal means (Searle, Speed & Milliken 1980)."""
        name = self._column_of(factor)
        rows = self.with_curves(self._mean_rows(name))
        tests = {str(at): self.inference.of(row[None]) for at, row in enumerate(rows)}
        # A test of a mean against zero would ask nothing.
        table = estimate_table(tests, self.level).drop(columns="p_value")
        table.index = self._covariates.levels[name].rename(name)
        table[["estimate", "lower", "upper"]] += self._mean_offsets(name)[:, None]
        if self._family.link != "identity":
            table = self._beside(table, "response", self._family.mean)
        return self._with_notes(table, name)

    def contrasts(self, factor: Hashable) -> pd.DataFrame:
        """The difference of each pair of means."""
        name = self._column_of(factor)
        levels = self._covariates.levels[name]
        rows = self.with_curves(self._mean_rows(name))
        sizes = np.abs(self.inference.columns).max(axis=0)
        tests = {}
        for first, second in combinations(range(len(levels)), 2):
            difference = rows[first] - rows[second]
            if (np.abs(difference) <= _NO_DIFFERENCE * sizes).all():
                raise InputError(
                    f"The formula gives {levels[first]} and {levels[second]} the same mean, so "
                    f"there is nothing to test. Add {name} as a term of its own."
                )
            tests[f"{levels[first]} - {levels[second]}"] = self.inference.of(difference[None])
        table = estimate_table(tests, self.level, "contrast")
        table["p_unadjusted"] = table["p_value"]
        table["p_value"] = holm(table["p_unadjusted"].to_numpy())
        if self._family.link != "identity":
            table = self._beside(table, _RATIOS[self._family.link], np.exp)
        return self._with_notes(table, name)

    def effects(self, term_tests: dict[str, Wald], left_out: Array) -> Effects:
        """`left_out` is each sample's η as the others predict it."""
        fit = self.inference.fit
        # A fitted field can absorb all the normal noise, and put the samples on the curve. Under a
        # log link, a ratio to what the others predict would be wild enough to flatten the curve.
        eta = (left_out if fit.sampling.is_normal else fit.eta)[np.argsort(fit.field.rows)]
        response = self.specification.setting.base.response
        margin = partial(self._margin, term_tests)
        return Effects(self._covariates, response, eta, self._predictor, margin)

    @cached_property
    def _covariates(self) -> Covariates:
        covariates = Covariates(self.specification.setting.design)
        covariates.require_coding_by_row()
        return covariates

    @property
    def _family(self) -> Family:
        return self.inference.fit.sampling.response.family

    def with_curves(self, rows: Array) -> Array:
        """From rows of the design to the combinations of the estimates that they stand for."""
        wide = np.zeros((len(rows), len(self.inference.estimates)))
        wide[:, : rows.shape[1]] = rows
        for name, curve in self.specification.curves.items():
            wide[:, self.inference.curve_slots[name]] = curve.spline.basis(rows[:, curve.column])
        return wide

    def _predictor(self, rows: Array) -> Array:
        return self.with_curves(rows) @ self.inference.estimates

    def _margin(self, term_tests: dict[str, Wald], rows: Array) -> Array:
        """Half the width of a band along these rows, given the overall level of the random parts.

        The intercept and that level can hardly be told apart, and the doubt about them would hide
        the shape. But the weighted mean of η has the variance 1 / ΣW, whatever the rest is.
        """
        inference = self.inference
        fit = inference.fit
        contrast = self.with_curves(rows)
        of_level = 0.0
        constant = np.ones(len(fit.design))
        if np.allclose(project_off(constant, orthonormal(fit.design)), 0):
            weights = 1 / fit.precision.variances
            contrast = contrast - weights @ inference.columns / weights.sum()
            of_level = 1 / weights.sum()
        variances = np.sum(contrast @ inference.variance * contrast, axis=1)

        # A sandwich for each point would make the band ragged. So the whole band takes the widening
        # and the degrees of freedom from the tests of the terms that change along it.
        renamed = self.specification.term_names
        tests = [
            term_tests[renamed.get(term, term)]
            for term, columns in self._covariates.design.terms.items()
            if np.ptp(rows[:, columns], axis=0).any()
        ]
        widening = max((one.inflation for test in tests for one in test.sandwiches), default=1)
        df = min((test.df for test in tests), default=len(fit.design) - rows.shape[1])
        quantile = special.stdtrit(df, (1 + self.level) / 2)
        return quantile * np.sqrt(widening * variances + of_level)

    def _column_of(self, factor: Hashable) -> Hashable:
        """The factor's column, from its own name or from its term's."""
        by_term = self._covariates.by_term
        read = {name for names in by_term.values() for name in names}
        factors = [name for name in self._covariates.levels if name in read]
        names = by_term.get(factor, (factor,)) if isinstance(factor, str) else (factor,)
        if len(names) == 1 and isinstance(factor, Hashable) and names[0] in factors:
            return names[0]
        remedy = f"Name one of {listing(factors)}." if factors else "It has none."
        raise InputError(
            f"{factor!r} is not a factor among the model's fixed terms. {remedy} To compare the "
            "values of a number, write factor(year) in the formula."
        )

    @cached_property
    def _centres(self) -> dict[Hashable, Any]:
        """The mean of each covariate that is no factor."""
        table = self._covariates.table
        return {name: table[name].mean() for name in table if name not in self._covariates.levels}

    def _averaged(self, name: Hashable, over: tuple[Hashable, ...]) -> tuple[Array, Array]:
        """By level, the design's row and the formula's offset, averaged over these factors."""
        levels = self._covariates.levels
        crossed = list(dict.fromkeys([name, *(other for other in over if other in levels)]))
        grid = pd.MultiIndex.from_product([levels[one] for one in crossed])
        varied = {one: grid.get_level_values(at) for at, one in enumerate(crossed)}
        rows, offsets = self._covariates.coded(self._centres | varied)
        n_levels = len(levels[name])
        return (
            rows.reshape(n_levels, -1, rows.shape[1]).mean(axis=1),
            offsets.reshape(n_levels, -1).mean(axis=1),
        )

    def _mean_rows(self, name: Hashable) -> Array:
        """A term is averaged over its own factors only: all combinations could be millions."""
        design = self._covariates.design
        rows = np.empty((len(self._covariates.levels[name]), len(design.names)))
        for term, columns in design.terms.items():
            rows[:, columns] = self._averaged(name, self._covariates.by_term[term])[0][:, columns]
        return rows

    def _mean_offsets(self, name: Hashable) -> Array:
        """The formula's offset at the mean of what it reads, plus the mean of a given one."""
        design = self._covariates.design
        offset = 0.0 if design.given_offset is None else design.given_offset.mean()
        own = np.zeros(len(self._covariates.levels[name]))
        if design.recipe is not None and design.recipe.offsets:
            factors = [factor for term in design.recipe.offsets for factor in term]
            read = tuple(label for factor in factors for _, label in factor.columns)
            own = self._averaged(name, read)[1]
        return own + offset

    def _beside(self, table: pd.DataFrame, name: str, transform: Any) -> pd.DataFrame:
        """The table on the link scale, and beside it the estimates and limits off that scale."""
        with np.errstate(over="ignore"):  # a level without any presence has no upper limit
            values = transform(table[["estimate", "lower", "upper"]].to_numpy())
        table[[name, f"{name}_lower", f"{name}_upper"]] = values
        return table.rename_axis(columns=f"{self._family.link} scale")

    def _with_notes(self, table: pd.DataFrame, name: Hashable) -> pd.DataFrame:
        together = (names for names in self._covariates.by_term.values() if name in names)
        partners = dict.fromkeys(other for names in together for other in names if other != name)
        notes = []
        if partners:
            notes.append(
                warn(
                    f"{name!r} interacts with {listing(partners)}, so its effect is not the same "
                    "everywhere, and this average may mislead. See plots.effects."
                )
            )
        table.attrs = {"level": self.level, "notes": tuple(notes)}
        return table
