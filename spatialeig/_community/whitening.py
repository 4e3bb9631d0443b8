"""A test of predictors that allows for autocorrelation: whiten each stratum, then flip signs.

Whitening by one covariance leaves two faults. Species differ in their autocorrelation, which
flipping along the covariance's eigenvectors allows for (Wagner & Dray 2015). Sites differ in
their variance, which flipping site by site allows for (Wu 1986). Both are done, and the larger
p-value counts. A few units, such as ten years, have their residuals rotated instead.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array, orthonormal, project_off
from .._base.types import Progress
from .._diagnostics.strata import Stratum
from .._samples.grouping import Grouping
from .covariance import MANY_SITES, FullSpectrum, LeadingSpectrum, fitted_field
from .predictors import beyond
from .tables import Responses
from .testing import FEWEST_UNITS, LEAST_RESIDUAL, PermutationTests, combined_evidence

_FEWEST_FITTED = 4  # degrees of freedom, to tell a covariance from
_FEWEST_FLIPPED = 8  # groups; fewer have too few patterns of signs
# Among so few units the two kinds of flip disagree by chance alone, and their larger p-value is
# below 0.05 in only 1 or 2% of studies.
_MOST_ROTATED = 15
_MOST_CELLS = 6  # per sample, in the table of places by dates; an emptier one shows no covariance
_TREND = 1.5  # a pattern of the dates is a trend if it has this many times the least variance
# Each test fits its covariance without the term that it tests, which would make p too small. With
# more sites than this that is slow, and all the tests share the covariance of the first.
_REFITTED_SITES = 500
_VANISHES = 1e-7  # what a stratum leaves of a column of unit length that does not vary in it


@dataclass(frozen=True, eq=False)
class Calibration:
    """Calibrated tests of one table, which share what covariances they can."""

    data: Responses
    draws: int
    progress: Progress | None = None
    _fitted: dict[tuple[Hashable, ...], FullSpectrum | LeadingSpectrum] = field(
        default_factory=dict
    )

    def tests(
        self, tested: Array, given: Array, rng: np.random.Generator, by_species: bool = False
    ) -> list[PermutationTests]:
        """A test for each kind of flip: of the whole table, or else of each species."""
        data = self.data
        used = []
        shares = []  # by stratum, and then by kind of flip
        for stratum in self._strata(tested, given):
            n_tested = stratum.span(tested).shape[1]
            if 0 < n_tested < stratum.df and data.varies(stratum.take(data.values)):
                white = self._between(stratum) if stratum.grouping else self._within(stratum)
                shares.append(white.shares(data, tested, by_species, self.draws, rng))
                used.append(stratum)
        if not used:
            return [PermutationTests.untestable(len(data.species) if by_species else 1)]
        tests = []
        for by_stratum in zip(*shares, strict=True):
            observed = by_stratum[0][0]  # no F is reported, so the first stratum's share stands in
            evidence = combined_evidence(by_stratum, used)
            tests.append(PermutationTests.of(observed, evidence, data.exchangeability, used))
        return tests

    @property
    def has_parts(self) -> bool:
        """Whether a test so far had groups or dates in the covariance of the samples."""
        groups, dates = self._parts()
        is_fitted = any(key[0] is self._own_places for key in self._fitted)
        return is_fitted and (bool(groups) or dates is not None)

    def _strata(self, tested: Array, given: Array) -> list[Stratum]:
        """The levels at which the columns are tested."""
        exchangeability = self.data.exchangeability
        samples = self._own_places
        if samples is not None and exchangeability.level_of(tested, given) is None:
            # Groups and dates are parts of these samples' covariance, and need no strata.
            alone = replace(exchangeability, groupings=(samples,))
            return alone.strata(self.data.real, tested, given)
        return self._independent(self.data.strata(tested, given), given)

    @cached_property
    def _own_places(self) -> Grouping | None:
        """The samples as a grouping, where each has a place of its own in the study's space."""
        last = self.data.exchangeability.groupings[-1]
        return None if last.repeats or last is self.data.samples.dates else last

    def _independent(self, strata: list[Stratum], given: Array) -> list[Stratum]:
        """The strata, with the dates' trends taken out of the means of the places and groups.

        Places that were visited on different dates inherit those trends.
        """
        groupings = [one.grouping for one in strata if one.grouping is not None]
        if len(groupings) < 2 or groupings[-1].name != "date":
            return strata
        *earlier, dates = groupings
        spectrum = self._between(strata[len(earlier)]).spectrum
        if not isinstance(spectrum, FullSpectrum):
            return strata
        data = self.data
        covariance = spectrum.covariance
        n_trends = np.sum(covariance.variances > _TREND * covariance.variances[-1])
        # They are estimated within places, and may use half the degrees of freedom there.
        n_trends = min(n_trends, (data.n - max(map(len, earlier))) // 2)
        trends = covariance.vectors[dates.codes, :n_trends]
        held = np.hstack([given, beyond(trends - trends.mean(axis=0), given)])
        every = data.exchangeability.groupings
        detrended = []
        for grouping, stratum in zip(earlier, strata, strict=False):
            done = every[: every.index(grouping)]
            means = data.exchangeability.between(grouping, data.real, held, done)
            detrended.append(replace(means, share=stratum.share))
        return [*detrended, *strata[len(earlier) :]]

    def _between(self, stratum: Stratum) -> "_WhiteStratum":
        """The groups' means, whitened if there are enough to fit a covariance."""
        grouping = stratum.grouping
        assert grouping is not None
        units = np.arange(len(stratum.fixed))
        white = _WhiteStratum(stratum.reduce, stratum.fixed, units, stratum.order)
        if stratum.df < _FEWEST_FITTED or grouping.own_sites is None:
            return white
        means = stratum.reduce(self.data.real)
        return white.whitened(self._spectrum(grouping, stratum.order, means, stratum.fixed))

    def _within(self, stratum: Stratum) -> "_WhiteStratum":
        """The differences between visits. Those of a place are flipped together.

        Their likeness over time then does not matter.
        """
        exchangeability = self.data.exchangeability
        grouping = max(exchangeability.innermost, key=len)
        if len(grouping) < _FEWEST_FLIPPED:  # each sample is flipped by itself
            fixed = np.hstack(
                [exchangeability.dummies(exchangeability.innermost[0]), stratum.fixed]
            )
            return _WhiteStratum(
                stratum.reduce, fixed, np.arange(self.data.n), exchangeability.order
            )
        order = pd.unique(grouping.codes[exchangeability.order])
        white = _WhiteStratum(stratum.reduce, stratum.fixed, grouping.codes, order)
        others = [one for one in exchangeability.innermost if one is not grouping]
        if not others or grouping.own_sites is None:
            return white

        # Each date may have a spatial pattern of its own. Lay the samples out as a table of places
        # by slots, where a slot is a date, or a further visit on that date.
        cells = pd.DataFrame({"unit": grouping.codes, "other": others[-1].codes}).iloc[
            exchangeability.order
        ]
        cells["replicate"] = cells.groupby(["unit", "other"]).cumcount()
        slot = cells.groupby(["other", "replicate"]).ngroup().sort_index().to_numpy()
        n_cells = len(grouping) * (slot.max() + 1)
        if n_cells > _MOST_CELLS * self.data.n:
            return white
        white = white.in_slots(slot)
        residuals = project_off(white.reduce(self.data.real), white.fixed)
        return white.whitened(self._spectrum(grouping, order, residuals, None))

    def _spectrum(
        self, grouping: Grouping, order: Array, values: Array, design: Array | None
    ) -> FullSpectrum | LeadingSpectrum:
        """Of the covariance between a grouping's sites: their means' or, with no design, within."""
        sites = grouping.own_sites
        assert sites is not None
        key: tuple[Hashable, ...] = (grouping, design is None)
        if len(sites) <= _REFITTED_SITES:
            key += (values.tobytes() if design is None else design.tobytes(),)
        if key not in self._fitted:
            groups, dates = self._parts() if grouping is self._own_places else ([], None)
            fitted = fitted_field(sites, values, design, self.progress, groups, dates)
            # The trends of the dates come from their full spectrum.
            is_full = len(sites) <= MANY_SITES or (
                grouping.name == "date" and grouping is not self._own_places
            )
            spectrum = FullSpectrum.of(fitted, order) if is_full else LeadingSpectrum.of(fitted)
            self._fitted[key] = spectrum
        return self._fitted[key]

    def _parts(self) -> tuple[list[Grouping], Grouping | None]:
        """The groups in the covariance of the samples, and the dates, if those lie along a line."""
        *groupings, samples = self.data.exchangeability.groupings
        dates = self.data.samples.dates or next((g for g in groupings if g.name == "date"), None)
        if dates is None or dates.positions is None or samples.name == "date" or len(dates) < 2:
            return groupings, None
        return [one for one in groupings if not one.equals(dates)], dates


@dataclass(frozen=True, eq=False)
class _WhiteStratum:
    """A stratum whose units are independent, as far as can be told."""

    reduce: Callable[[Array], Array]  # from a row per sample to the stratum's rows
    fixed: Array  # an orthonormal basis of what the model holds
    unit: Array  # of each row; a unit's rows are flipped together
    order: Array  # of the units
    spectrum: FullSpectrum | LeadingSpectrum | None = None  # of their covariance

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

    def whitened(self, spectrum: FullSpectrum | LeadingSpectrum) -> "_WhiteStratum":
        def whiten(columns: Array) -> Array:
            by_unit = columns.reshape(len(self.order), -1)
            return spectrum.whiten(by_unit).reshape(columns.shape)

        return replace(
            self,
            reduce=lambda columns: whiten(self.reduce(columns)),
            fixed=orthonormal(whiten(self.fixed)),
            spectrum=spectrum,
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
        pool = (lambda squares: squares) if by_species else data.pooled
        order = self.order
        if len(residuals) == len(order) and FEWEST_UNITS <= len(order) <= _MOST_ROTATED:
            shares = _rotated(pool, span[order], self.fixed[order], residuals[order], draws, rng)
            return [shares, shares]

        signs = rng.choice([-1.0, 1.0], (draws + 1, len(self.order)))
        signs[0] = 1  # the data themselves

        # Each unit gets the same signs, whatever the order of the rows.
        rank = np.argsort(self.order)[self.unit]
        by_site = _flipped(signs, rank, pool, span, self.fixed, residuals)
        if (spectrum := self.spectrum) is None:
            return [by_site, by_site]

        def rotated(values: Array) -> Array:
            by_unit = values.reshape(len(self.order), -1)
            return spectrum.rotated(by_unit).reshape(values.shape)

        by_vector = _flipped(
            signs, self.unit, pool, rotated(span), rotated(self.fixed), rotated(residuals)
        )
        return [by_site, by_vector]


def _rotated(
    pool: Callable[[Array], Array],
    span: Array,
    fixed: Array,
    residuals: Array,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """The share that `span` explains of the residuals, and of random rotations of them.

    That test is exact for normal residuals (Langsrud 2005), as the means of groups nearly are.
    """
    n_units, n_fixed = fixed.shape
    # Each Q is a uniformly random basis of the residuals' space, and Q₀ Qᵀ a rotation within it.
    normal = rng.normal(size=(draws + 1, n_units, n_units - n_fixed))
    bases, triangles = np.linalg.qr(project_off(normal, fixed))
    bases *= np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None]
    rotations = bases[0] @ bases.swapaxes(1, 2)  # the first leaves the data as they are
    fitted = span.T @ rotations
    left = rotations - span @ fitted

    # The squares that are left count by their unit's weight in the test, as in Welch's test, so
    # that a small group with a large variance does not pass for an effect (Chung & Romano 2013).
    weights = np.sum(span**2, axis=1)
    unexplained = 1 - weights - np.sum(fixed**2, axis=1)  # 1 − leverage
    # The small addend makes the weights equal where the tested units have no residual at all.
    weights = weights / np.where(unexplained > _VANISHES, unexplained, np.inf) + _VANISHES
    weights *= n_units / weights.sum()
    products = (residuals[:, None] * residuals).reshape(n_units**2, -1)

    def squares(maps: Array) -> Array:
        # ‖M r‖² = Σ (MᵀM ∘ r rᵀ), for each draw's M and each species' r
        grams = maps.swapaxes(1, 2) @ maps
        return pool(grams.reshape(draws + 1, -1) @ products).reshape(draws + 1, -1)

    explained = squares(fitted)
    remaining = squares(np.sqrt(weights)[:, None] * left)
    # Imaginary coordinates can make either sum negative.
    remaining = np.maximum(remaining, LEAST_RESIDUAL * np.sum(residuals**2))
    return explained / (np.abs(explained) + remaining)


def _flipped(
    signs: Array,
    unit: Array,
    pool: Callable[[Array], Array],
    span: Array,
    fixed: Array,
    residuals: Array,
) -> Array:
    """The share of the residuals that `span` explains, for each row of the units' signs."""
    rows = np.arange(len(unit))

    def by_unit(column: Array) -> Array:
        # xᵀ(flipped r) = Σ over the units of sign · (xᵀr within the unit)
        return np.asarray(sparse.csr_array((column, (unit, rows))) @ residuals)

    def squares_along(columns: Array) -> Array:
        squares = np.zeros((len(signs), residuals.shape[1]))
        for column in columns.T:
            squares += (signs @ by_unit(column)) ** 2
        return pool(squares).reshape(len(signs), -1)

    total = pool((residuals**2).sum(axis=0))
    # Projecting off what is fixed only lowers the total, by the squares along it.
    if signs.shape[1] > MANY_SITES and fixed.size:
        # Among so many, those hardly differ between draws, and their mean over all signs will do.
        mean = np.sum([(by_unit(column) ** 2).sum(axis=0) for column in fixed.T], axis=0)
        held = np.tile(pool(mean), (len(signs), 1))
        held[0] = 0  # the data's own residuals have none
    else:
        held = squares_along(fixed)
    return squares_along(span) / np.maximum(total - held, LEAST_RESIDUAL * np.max(total))
