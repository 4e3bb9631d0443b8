"""A field model's predictions, from rows of its design. Every map and total comes from here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import Array, Seed
from .._base.progress import silent
from .._base.threads import threads_for
from .._model.families import Gamma, Tweedie
from . import observations, priors
from .blocks import Check
from .fit import FieldFit
from .kriging import Kriging
from .links import Identity, Latent, Log, Logit
from .parts import Levels
from .positions import ABSENT, Pairs, Positions
from .posterior import Posterior

_TYPICAL = 200  # samples, spread over the study, that show how much its dates differ


class Targets(NamedTuple):
    """New samples, as the model sees them."""

    positions: Positions
    rows: Array  # of the design
    offset: Array | None = None  # None for rates per unit, where the samples had an effort
    trials: Array | None = None  # None for shares

    def take(self, rows: Array) -> "Targets":
        return Targets(*(None if one is None else one[rows] for one in self))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Predictor:
    posterior: Posterior
    is_logged: bool = False  # whether a normal model was fitted to the response's logarithm

    @classmethod
    def of(cls, fit: FieldFit, check: Check = silent, is_logged: bool = False) -> "Predictor":
        with threads_for(len(fit.eta)):
            return cls(Posterior.of(fit, check), is_logged)

    @property
    def fit(self) -> FieldFit:
        return self.posterior.fit

    @cached_property
    def kriging(self) -> Kriging:
        return Kriging(self.fit)

    def means(self, targets: Targets, check: Check = silent) -> Array:
        """The expected values, averaged over all that is not known."""
        return self._means(self._latent(targets, check)) * _size(targets)

    def with_limits(
        self, targets: Targets, level: float, check: Check = silent
    ) -> dict[str, Array]:
        """The means; and the limits and SD of a new observation, and of the expected value."""
        latent = self._latent(targets, check)
        size = _size(targets)
        tails = np.array([[1 - level], [1 + level]]) / 2
        quantiles = special.stdtrit(self._df, tails)
        means = self._means(latent)
        limits, sds = self._observed(latent, targets, tails, quantiles)
        below, above = quantiles * np.sqrt(latent.variances)
        lower = self._link_of_means.expected(latent, below)
        upper = self._link.expected(latent, above)
        nodes, weights = special.roots_hermitenorm(21)
        expected = self._link_of_means.expected(latent, nodes[:, None] * np.sqrt(latent.variances))
        deviations = expected - np.average(expected, 0, weights)
        return {
            "prediction": size * means,
            "lower": limits[0],
            "upper": limits[1],
            "sd": sds,
            "mean_lower": size * np.minimum(lower, means),
            "mean_upper": size * np.maximum(upper, means),
            "mean_sd": size * np.sqrt(np.average(deviations**2, 0, weights)),
        }

    def total(
        self, targets: Targets, areas: Array, level: float, rng: Seed, check: Check = silent
    ) -> tuple[Array, Array]:
        """Each target's mean times its area; and the limits of their sum, from joint draws."""
        # In an order of their own, so that the rows' order changes no draw.
        order = np.lexsort((areas, *targets.rows.T, *targets.positions.points.T))
        targets = targets.take(order)
        weights = areas[order] * _size(targets)
        own = self._own_variances(targets.positions)
        offset = _offset(targets)
        generator = np.random.default_rng(rng)
        # The variances are estimates too, which makes the errors Student's.
        n_pairs = priors.TOTAL_DRAWS // 2  # each draw serves with both signs
        scales = np.sqrt(self._df / generator.chisquare(self._df, (n_pairs, 1)))

        shares = np.empty(len(order))
        # A lowered ceiling is itself in doubt, so it does not bring the upper limit down.
        sums = {link: np.zeros((2, n_pairs)) for link in (self._link_of_means, self._link)}
        with threads_for(len(self.fit.eta)):
            draws = self.kriging.draws(targets.positions, targets.rows, n_pairs, generator)
            for some, means, variances, errors in draws:
                check()
                means = self._held_down(means, targets.rows[some])
                latent = Latent(means, variances, own[some], offset[some])
                shares[order[some]] = weights[some] * self._means(latent)
                scaled = scales * errors.T
                both = np.array([scaled, -scaled])
                for link, summed in sums.items():
                    summed += link.expected(latent, both) @ weights[some]
        lower = np.quantile(sums[self._link_of_means], (1 - level) / 2)
        upper = np.quantile(sums[self._link], (1 + level) / 2)
        return shares, np.array([min(lower, shares.sum()), max(upper, shares.sum())])

    def held_out(self, positions: Positions, folds: Array) -> Array:
        """Each sample's mean per unit, kriged from the other folds under the covariance of all."""
        fit = self.fit
        means = np.empty(len(folds))
        for fold in np.unique(folds):
            out = np.flatnonzero(folds == fold)
            targets = Targets(positions[out], fit.design[out])
            with threads_for(len(folds)):
                others = Kriging(self.posterior.without(out).fit)
            means[out] = self._means(self._latent(targets, silent, others))
        return means

    @property
    def _df(self) -> int:
        n_rows, n_coefficients = self.fit.design.shape
        return max(n_rows - n_coefficients, 1)

    @cached_property
    def _link(self) -> Identity:
        """For observations and upper limits. A log link has the highest conceivable ceiling."""
        link = self.fit.sampling.response.family.link
        if self.is_logged or link == "log":
            return Log.above(self._observed_values, self.fit.sampling.response.offset)
        return Logit() if link == "logit" else Identity()

    @cached_property
    def _link_of_means(self) -> Identity:
        """The same with a lower ceiling, for the means, their SDs and their lower limits."""
        if not isinstance(self._link, Log):
            return self._link
        return self._link.lowered(self._observed_values, self._samples)

    @property
    def _observed_values(self) -> Array:
        y = self.fit.sampling.response.y
        return np.exp(y) if self.is_logged else y

    @cached_property
    def _samples(self) -> Latent:
        """Each sample, as all the others predict it."""
        sampling = self.fit.sampling
        means, variances = self.posterior.left_out()
        own = self.fit.precision.variances if sampling.is_normal else np.zeros(len(means))
        return Latent(means, variances, own, sampling.response.offset)

    def _means(self, latent: Latent) -> Array:
        return self._link_of_means.mean_and_sd(latent, latent.variances + latent.own)[0]

    def _latent(self, targets: Targets, check: Check, kriging: Kriging | None = None) -> Latent:
        with threads_for(len(self.fit.eta)):
            means, variances = (kriging or self.kriging).at(targets.positions, targets.rows, check)
        own = self._own_variances(targets.positions)
        return Latent(self._held_down(means, targets.rows), variances, own, _offset(targets))

    def _held_down(self, means: Array, rows: Array) -> Array:
        """On a log scale the random parts add no more than at any sample, or a trend runs away."""
        if not isinstance(self._link, Log):
            return means
        return np.minimum(means, rows @ self.fit.coefficients + self._highest_random)

    @cached_property
    def _highest_random(self) -> float:
        fit = self.fit
        return float(np.max(fit.eta - fit.sampling.response.offset - fit.design @ fit.coefficients))

    def _own_variances(self, positions: Positions) -> Array:
        """Of all that the positions leave out: the nugget, unnamed groups, and unnamed dates."""
        fit = self.fit
        covariance = fit.field.covariance
        own = np.full(len(positions), fit.sampling.scale if fit.sampling.is_normal else 0.0)
        for part in covariance.parts:
            if isinstance(part, Levels):
                own += covariance.sd(part) ** 2 * (positions.codes[part.grouping] == ABSENT)
        samples = self.kriging.samples
        if positions.times is None and samples.times is not None:
            dated = samples[np.arange(min(len(samples), _TYPICAL))[:, None]]
            undated = replace(dated, times=None)
            with_dates = covariance.between(Pairs(dated, dated))
            own += np.mean(with_dates - covariance.between(Pairs(undated, undated)))
        return own

    def _observed(
        self, latent: Latent, targets: Targets, tails: Array, quantiles: Array
    ) -> observations.Spread:
        """Without an effort, though the samples had one, it is of a new sample's rate or share."""
        link = self._link
        sampling = self.fit.sampling
        response = sampling.response
        if sampling.is_normal:
            return observations.plain_spread(link, latent, quantiles)
        if not isinstance(link, Log):
            if targets.trials is None and response.trials.max() > 1:
                return observations.plain_spread(link, latent, quantiles)
            return observations.spread_of_shares(link, latent, sampling, tails, _size(targets))
        is_rate = targets.offset is None and bool(response.offset.any())
        family = response.family
        if isinstance(family, Gamma) or (isinstance(family, Tweedie) and not is_rate):
            limits, sds = observations.spread_of_amounts(link, latent, sampling, tails)
        else:
            limits, sds = observations.spread_of_counts(link, latent, sampling, tails, is_rate)
        # A few values can leave the family's own tail as wild as the log-normal's.
        most = np.maximum(link.at(latent, np.asarray(np.inf)), priors.HEADROOM * response.y.max())
        return np.minimum(limits, most), np.minimum(sds, most)


def _size(targets: Targets) -> Array:
    return np.ones(len(targets.rows)) if targets.trials is None else targets.trials


def _offset(targets: Targets) -> Array:
    return np.zeros(len(targets.rows)) if targets.offset is None else targets.offset
