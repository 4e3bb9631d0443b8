"""A test of predictors that allows for autocorrelation: whiten each stratum, then flip signs.

Whitening by one covariance leaves two faults. Species differ in their autocorrelation, which
flipping along the covariance's eigenvectors allows for (Wagner & Dray 2015). Sites differ in
their variance, which flipping site by site allows for (Wu 1986). Both are done, and the larger
p-value counts.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array, orthonormal, project_off
from .._base.types import Progress
from .._diagnostics.strata import Stratum
from .._field.shared import SharedCovariance, shared_covariance
from .._samples.grouping import Grouping
from .tables import Responses, beyond
from .testing import LEAST_RESIDUAL, PermutationTests, combined_evidence

_FEWEST_FITTED = 4  # degrees of freedom, to tell a covariance from
_FEWEST_FLIPPED = 8  # groups; fewer have too few patterns of signs
_MOST_CELLS = 6  # per sample, in the table of places by dates; an emptier one shows no covariance
_TREND = 1.5  # a pattern of the dates is a trend if it has this many times the least variance
_VANISHES = 1e-7  # what a stratum leaves of a column of unit length that does not vary in it


@dataclass(frozen=True, eq=False)
class Calibration:
    """Tests that share their covariances, which are fitted with `model` in the design."""

    data: Responses
    model: Array
    draws: int
    rng: np.random.Generator
    progress: Progress | None = None
    _fitted: dict[tuple[Grouping, bool], SharedCovariance] = field(default_factory=dict)

    def tests(
        self, tested: Array, given: Array, by_species: bool = False
    ) -> list[PermutationTests]:
        """A test for each kind of flip: of the whole table, or else of each species."""
        data = self.data
        used = []
        shares = []  # by stratum, and then by kind of flip
        for stratum in self._independent(data.strata(tested, given), given):
            n_tested = stratum.span(tested).shape[1]
            if 0 < n_tested < stratum.df and data.varies(stratum.take(data.values)):
                white = self._between(stratum) if stratum.grouping else self._within(stratum)
                shares.append(white.shares(data, tested, by_species, self.draws, self.rng))
                used.append(stratum)
        if not used:
            return [PermutationTests.untestable(len(data.species) if by_species else 1)]
        tests = []
        for by_stratum in zip(*shares, strict=True):
            observed = by_stratum[0][0]  # no F is reported, so the first stratum's share stands in
            evidence = combined_evidence(by_stratum, used)
            tests.append(PermutationTests.of(observed, evidence, data.exchangeability, used))
        return tests

    def _independent(self, strata: list[Stratum], given: Array) -> list[Stratum]:
        """The strata, with the dates' trends taken out of the place means.

        Places that were visited on different dates inherit those trends.
        """
        if len(strata) < 2:
            return strata
        places = strata[0].grouping
        dates = strata[1].grouping
        if places is None or dates is None or self._between(strata[1]).eigenvectors is None:
            return strata
        data = self.data
        covariance = self._fitted[dates, False]
        n_trends = np.sum(covariance.variances > _TREND * covariance.variances[-1])
        # They are estimated within places, and may use half the degrees of freedom there.
        n_trends = min(n_trends, (data.n - len(places)) // 2)
        trends = covariance.vectors[dates.codes, :n_trends]
        held = np.hstack([given, beyond(trends - trends.mean(axis=0), given)])
        means = data.exchangeability.between(places, data.real, held)
        return [replace(means, share=strata[0].share), *strata[1:]]

    def _between(self, stratum: Stratum) -> "_WhiteStratum":
        """The means of the places or dates, whitened if there are enough to fit a covariance."""
        grouping = stratum.grouping
        assert grouping is not None
        units = np.arange(len(stratum.fixed))
        white = _WhiteStratum(stratum.reduce, stratum.fixed, units, stratum.order)
        if stratum.df < _FEWEST_FITTED or grouping.own_sites is None:
            return white
        model = stratum.span(self.model)
        if stratum.df - model.shape[1] < _FEWEST_FITTED:
            model = model[:, :0]
        means = stratum.reduce(self.data.real)
        design = np.hstack([stratum.fixed, model])
        return white.whitened(self._covariance(grouping, means, design, within=False))

    def _within(self, stratum: Stratum) -> "_WhiteStratum":
        """The differences between visits. Those of a place are flipped together.

        Their likeness over time then does not matter.
        """
        exchangeability = self.data.exchangeability
        grouping = max(exchangeability.groupings, key=len)
        if len(grouping) < _FEWEST_FLIPPED:  # each sample is flipped by itself
            fixed = np.hstack(
                [exchangeability.dummies(exchangeability.groupings[0]), stratum.fixed]
            )
            return _WhiteStratum(
                stratum.reduce, fixed, np.arange(self.data.n), exchangeability.order
            )
        order = pd.unique(grouping.codes[exchangeability.order])
        white = _WhiteStratum(stratum.reduce, stratum.fixed, grouping.codes, order)
        others = [one for one in exchangeability.groupings if one is not grouping]
        if not others or grouping.own_sites is None:
            return white

        # Each date may have a spatial pattern of its own. Lay the samples out as a table of places
        # by slots, where a slot is a date, or a further visit on that date.
        cells = pd.DataFrame({"unit": grouping.codes, "other": others[0].codes}).iloc[
            exchangeability.order
        ]
        cells["replicate"] = cells.groupby(["unit", "other"]).cumcount()
        slot = cells.groupby(["other", "replicate"]).ngroup().sort_index().to_numpy()
        n_cells = len(grouping) * (slot.max() + 1)
        if n_cells > _MOST_CELLS * self.data.n:
            return white
        white = white.in_slots(slot)
        model = orthonormal(project_off(white.reduce(self.model), white.fixed))
        residuals = project_off(white.reduce(self.data.real), np.hstack([white.fixed, model]))
        return white.whitened(self._covariance(grouping, residuals, None, within=True))

    def _covariance(
        self, grouping: Grouping, values: Array, design: Array | None, within: bool
    ) -> SharedCovariance:
        """The covariance between a grouping's sites, fitted once: to its means, or within them."""
        key = grouping, within
        if key not in self._fitted:
            sites = grouping.own_sites
            assert sites is not None
            by_site = values.reshape(len(sites), -1)
            self._fitted[key] = shared_covariance(sites, by_site, design, self.progress)
        return self._fitted[key]


@dataclass(frozen=True, eq=False)
class _WhiteStratum:
    """A stratum whose units are independent, as far as can be told."""

    reduce: Callable[[Array], Array]  # from a row per sample to the stratum's rows
    fixed: Array  # an orthonormal basis of what the model holds
    unit: Array  # of each row; a unit's rows are flipped together
    order: Array  # of the units
    eigenvectors: Array | None = None  # of their covariance

    def in_slots(self, slot: Array) -> "_WhiteStratum":
        """With the same rows for each unit; those of visits that were not made hold zeros."""
        n_samples = len(slot)
        n_units = len(self.order)
        n_slots = slot.max() + 1
        cell = self.unit * n_slots + slot
        to_cells = sparse.csr_array(
            (np.ones(n_samples), (cell, np.arange(n_samples))), shape=(n_units * n_slots, n_samples)
        )
        return _WhiteStratum(
            reduce=lambda columns: to_cells @ self.reduce(columns),
            fixed=to_cells @ self.fixed,
            unit=np.arange(n_units).repeat(n_slots),
            order=self.order,
        )

    def whitened(self, covariance: SharedCovariance) -> "_WhiteStratum":
        def whiten(columns: Array) -> Array:
            by_unit = columns.reshape(len(self.order), -1)
            return covariance.whiten(by_unit).reshape(columns.shape)

        return replace(
            self,
            reduce=lambda columns: whiten(self.reduce(columns)),
            fixed=orthonormal(whiten(self.fixed)),
            eigenvectors=covariance.settled(self.order),
        )

    def shares(
        self, data: Responses, tested: Array, by_species: bool, draws: int, rng: np.random.Generator
    ) -> list[Array]:
        """The share explained, under flips by site and under flips along the eigenvectors.

        Each has a column per hypothesis: a row for the data, and one per draw.
        """
        columns = self.reduce(tested)
        span = beyond(columns[:, np.linalg.norm(columns, axis=0) > _VANISHES], self.fixed)
        residuals = project_off(self.reduce(data.values), self.fixed)
        signs = rng.choice([-1.0, 1.0], (draws + 1, len(self.order)))
        signs[0] = 1  # the data themselves
        pool = (lambda squares: squares) if by_species else data.pooled

        # Each unit gets the same signs, whatever the order of the rows.
        unit_signs = signs[:, np.argsort(self.order)]
        by_site = self._flipped(unit_signs, pool, span, self.fixed, residuals)
        if (eigenvectors := self.eigenvectors) is None:
            return [by_site, by_site]

        def rotated(values: Array) -> Array:
            by_unit = values.reshape(len(eigenvectors), -1)
            return (eigenvectors.T @ by_unit).reshape(values.shape)

        by_vector = self._flipped(
            signs, pool, rotated(span), rotated(self.fixed), rotated(residuals)
        )
        return [by_site, by_vector]

    def _flipped(
        self,
        signs: Array,
        pool: Callable[[Array], Array],
        span: Array,
        fixed: Array,
        residuals: Array,
    ) -> Array:
        """The share of the residuals that `span` explains, for each row of the units' signs."""
        rows = np.arange(len(self.unit))

        def squares_along(columns: Array) -> Array:
            squares = np.zeros((len(signs), residuals.shape[1]))
            for column in columns.T:
                # xᵀ(flipped r) = Σ over the units of sign · (xᵀr within the unit)
                by_unit = sparse.csr_array((column, (self.unit, rows))) @ residuals
                squares += (signs @ by_unit) ** 2
            return pool(squares).reshape(len(signs), -1)

        total = pool((residuals**2).sum(axis=0))
        # Projecting off what is fixed only lowers the total, by the squares along it.
        remaining = np.maximum(total - squares_along(fixed), LEAST_RESIDUAL * np.max(total))
        return squares_along(span) / remaining
