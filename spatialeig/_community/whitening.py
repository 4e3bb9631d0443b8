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
from .testing import Tests, joined, unit_text

_FEWEST_FITTED = 4  # degrees of freedom, to tell a covariance from
_FEWEST_FLIPPED = 8  # groups; fewer have too few patterns of signs
_MOST_CELLS = 6  # per sample, in the table of places by dates


@dataclass(frozen=True, eq=False)
class Calibration:
    """Tests that share their covariances, which are fitted with `model` in the design."""

    data: Responses
    model: Array
    draws: int
    rng: np.random.Generator
    progress: Progress | None = None
    _fitted: dict[tuple[Grouping, bool], SharedCovariance] = field(default_factory=dict)

    def tests(self, tested: Array, given: Array, by_species: bool = False) -> list[Tests]:
        """One for each kind of flip: of the whole table, or of each species."""
        data, strata, found = self.data, [], []
        for stratum in self._independent(data.strata(tested, given), given):
            residuals = stratum.take(data.values)
            if stratum.df > stratum.span(tested).shape[1] > 0 and data.varies(residuals):
                white = self._between(stratum) if stratum.grouping else self._within(stratum)
                found.append(white.shares(data, tested, by_species, self.draws, self.rng))
                strata.append(stratum)
        unit, size = unit_text(data.layout, strata), len(data.species) if by_species else 1
        if not found:
            return [Tests(np.full(size, np.nan), np.zeros((1, size)), unit)]
        return [Tests(kind[0][0], joined(kind, strata), unit) for kind in zip(*found, strict=True)]

    def _independent(self, strata: list[Stratum], given: Array) -> list[Stratum]:
        """Places visited on different dates inherit the dates' trend. Take it from their means."""
        if len(strata) < 2 or (places := strata[0].grouping) is None:
            return strata
        if (dates := strata[1].grouping) is None or self._between(strata[1]).vectors is None:
            return strata
        covariance, data = self._fitted[dates, False], self.data
        broad = np.sum(covariance.variances > 1.5 * covariance.variances[-1])
        trends = covariance.vectors[dates.codes, : min(broad, (data.n - len(places)) // 2)]
        held = np.hstack([given, beyond(trends - trends.mean(axis=0), given)])
        means = data.layout.between(places, data.real, held)
        return [replace(means, share=strata[0].share), *strata[1:]]

    def _between(self, stratum: Stratum) -> "_White":
        grouping, units = stratum.grouping, np.arange(len(stratum.fixed))
        assert grouping is not None
        white = _White(stratum.reduce, stratum.fixed, units, stratum.order)
        model = stratum.span(self.model)
        if stratum.df - model.shape[1] < _FEWEST_FITTED:
            model = model[:, :0]
        if stratum.df < _FEWEST_FITTED or grouping.own_sites is None:
            return white
        values, design = stratum.reduce(self.data.real), np.hstack([stratum.fixed, model])
        return white.whitened(self._covariance((grouping, False), values, design))

    def _within(self, stratum: Stratum) -> "_White":
        """A place's visits are flipped together, so their likeness over time does not matter."""
        layout = self.data.layout
        grouping = max(layout.groupings, key=len)
        if len(grouping) < _FEWEST_FLIPPED:
            fixed = np.hstack([layout.dummies(layout.groupings[0]), stratum.fixed])
            return _White(stratum.reduce, fixed, np.arange(self.data.n), layout.order)
        order = pd.unique(grouping.codes[layout.order])
        white = _White(stratum.reduce, stratum.fixed, grouping.codes, order)
        others = [one for one in layout.groupings if one is not grouping]
        if not others or grouping.own_sites is None:
            return white
        # Each date may have a spatial pattern of its own.
        cells = pd.DataFrame({"unit": grouping.codes, "other": others[0].codes}).iloc[layout.order]
        cells["replicate"] = cells.groupby(["unit", "other"]).cumcount()
        slot = cells.groupby(["other", "replicate"]).ngroup().sort_index().to_numpy()
        if len(grouping) * (slot.max() + 1) > _MOST_CELLS * len(slot):
            return white
        white = white.in_slots(slot)
        model = orthonormal(project_off(white.reduce(self.model), white.fixed))
        values = project_off(white.reduce(self.data.real), np.hstack([white.fixed, model]))
        return white.whitened(self._covariance((grouping, True), values, None))

    def _covariance(
        self, key: tuple[Grouping, bool], values: Array, design: Array | None
    ) -> SharedCovariance:
        if key not in self._fitted:
            sites = key[0].own_sites
            assert sites is not None
            by_site = values.reshape(len(sites), -1)
            self._fitted[key] = shared_covariance(sites, by_site, design, self.progress)
        return self._fitted[key]


@dataclass(frozen=True, eq=False)
class _White:
    """A stratum whose units are independent, as far as can be told."""

    reduce: Callable[[Array], Array]
    fixed: Array
    unit: Array  # of each row
    order: Array  # of the units
    vectors: Array | None = None  # of their covariance

    def in_slots(self, slot: Array) -> "_White":
        """With the same rows for each unit; those of visits that were not made hold zeros."""
        units, slots = len(self.order), slot.max() + 1
        cells = self.unit * slots + slot, np.arange(len(slot))
        spread = sparse.csr_array((np.ones(len(slot)), cells), shape=(units * slots, len(slot)))
        return _White(
            lambda columns: spread @ self.reduce(columns),
            spread @ self.fixed,
            np.arange(units).repeat(slots),
            self.order,
        )

    def whitened(self, covariance: SharedCovariance) -> "_White":
        def whiten(columns: Array) -> Array:
            return covariance.whiten(columns.reshape(len(self.order), -1)).reshape(columns.shape)

        return replace(
            self,
            reduce=lambda columns: whiten(self.reduce(columns)),
            fixed=orthonormal(whiten(self.fixed)),
            vectors=covariance.settled(self.order),
        )

    def shares(
        self, data: Responses, tested: Array, by_species: bool, draws: int, rng: np.random.Generator
    ) -> list[Array]:
        """For each kind of flip, the share explained: (the data and then each draw, hypothesis)."""
        columns = self.reduce(tested)
        span = beyond(columns[:, np.linalg.norm(columns, axis=0) > 1e-7], self.fixed)
        parts = [span, self.fixed, project_off(self.reduce(data.values), self.fixed)]
        signs = rng.choice([-1.0, 1.0], (draws + 1, len(self.order)))
        signs[0] = 1
        pool = (lambda squares: squares) if by_species else data.pooled
        by_site = self._flipped(signs[:, np.argsort(self.order)], pool, *parts)
        if (vectors := self.vectors) is None:
            return [by_site, by_site]
        turned = [(vectors.T @ one.reshape(len(vectors), -1)).reshape(one.shape) for one in parts]
        return [by_site, self._flipped(signs, pool, *turned)]

    def _flipped(
        self,
        signs: Array,
        pool: Callable[[Array], Array],
        span: Array,
        fixed: Array,
        residuals: Array,
    ) -> Array:
        rows = np.arange(len(self.unit))

        def along(columns: Array) -> Array:
            squares = np.zeros((len(signs), residuals.shape[1]))
            for column in columns.T:
                squares += (
                    signs @ (sparse.csr_array((column, (self.unit, rows))) @ residuals)
                ) ** 2
            return pool(squares).reshape(len(signs), -1)

        total = pool((residuals**2).sum(axis=0))
        # Projecting off what is fixed only lowers the total, by the squares along it.
        return along(span) / np.maximum(total - along(fixed), 1e-14 * np.max(total))
