"""Response distributions with their links.

A row has the mean μ = g⁻¹(η), and the variance φ V(μ) / weight. `score`, `information` and
`curvature` are those of one row with φ = 1 and the weight 1. Where φ is fixed, a weight counts a
row as so many copies, and so it plays no part in `cdf` and `draw`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from scipy import special

from .._base.arrays import Array
from .._base.errors import choice
from .tweedie import best_power_and_dispersion, tweedie_cdf, tweedie_draw, tweedie_log_density

ETA_LIMIT = 30.0  # beyond it a probability is 0 or 1, or a mean count is 0, to 13 digits
_LARGEST_LOG = 300.0  # a mean's square is then still a float
_BOUNDARY = 1e-6  # a mean this near to 0 or 1 is a certainty
_LEAST_CURVATURE = 0.1  # of the information; the beta's own can fall below zero
_SATURATING_STEPS = 5  # of Newton's method; the density's error is the square of what they leave
_LEAST_PRECISION = 0.01  # of a stand-in beta, which then gives hardly anything but 0 and 1
_STAND_IN_POWER = 1.5  # midway between counts and gamma amounts


@dataclass(frozen=True)
class Gaussian:
    name: ClassVar[str] = "gaussian"
    link: ClassVar[str] = "identity"
    free_scale: ClassVar[bool] = True  # whether the dispersion φ comes from the residuals
    has_likelihood: ClassVar[bool] = True  # a quasi-family has a mean and a variance only
    extra_parameters: ClassVar[int] = 1  # besides the coefficients, for the AIC
    has_unit: ClassVar[bool] = False  # whether a change of unit only shifts the intercept
    takes_trials: ClassVar[bool] = False
    eta_limit: ClassVar[float] = ETA_LIMIT  # where `mean` holds a mean off its boundary

    @property
    def shape(self) -> tuple[float, ...]:
        """What `refitted` estimates, on a scale on which a change can be judged."""
        return ()

    def refitted(self, y: Array, mu: Array, weights: Array) -> "Gaussian":
        """The family with the maximum-likelihood shape for these means."""
        return self

    def start(self, y: Array, prior: Array) -> Array:
        """A linear predictor near the data, from which Newton's method sets out."""
        return y

    def mean(self, eta: Array) -> Array:
        return eta

    def slope(self, mu: Array) -> Array:
        """dμ/dη"""
        return np.ones_like(mu)

    def variance(self, mu: Array) -> Array:
        """V(μ)"""
        return self.slope(mu)  # true of every canonical link

    def score(self, y: Array, mu: Array) -> Array:
        """∂ℓ/∂η = (y − μ) (dμ/dη) / V(μ)"""
        return (y - mu) * self.slope(mu) / self.variance(mu)

    def information(self, mu: Array) -> Array:
        """The variance of the score, (dμ/dη)² / V(μ): Fisher's working weights."""
        slope = self.slope(mu)
        return slope * (slope / self.variance(mu))

    def curvature(self, y: Array, mu: Array) -> Array:
        """−∂²ℓ/∂η²: Newton's weights. Under a canonical link they are Fisher's."""
        return self.slope(mu)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return (y - mu) ** 2

    def at_boundary(self, mu: Array) -> Array:
        return np.zeros(len(mu), dtype=bool)

    def log_density(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> Array:
        """Each row's log-likelihood, at the dispersion `scale`."""
        variance = scale / weights
        return -((y - mu) ** 2 / variance + np.log(2 * np.pi * variance)) / 2

    def likelihood_scale(self, y: Array, mu: Array, weights: Array) -> float:
        """The dispersion in a fit's likelihood. A free one is the mean deviance, as in R."""
        return float(weights @ self.unit_deviance(y, mu) / len(y)) if self.free_scale else 1.0

    def loglik(self, y: Array, mu: Array, weights: Array, trials: Array) -> float:
        if not self.has_likelihood:
            return np.nan
        scale = self.likelihood_scale(y, mu, weights)
        return float(self.log_density(y, mu, weights, trials, scale).sum())

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        """P(Y < y) and P(Y ≤ y) for each row. They differ where y has a chance of its own."""
        probability = special.ndtr((y - mu) / np.sqrt(scale / weights))
        return probability, probability

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        """Random values in the shape of `mu`. Only a quasi-family looks at the observed `y`."""
        return rng.normal(mu, np.sqrt(scale / weights))

    def for_statsmodels(self, families: Any) -> Any:
        return families.Gaussian()


@dataclass(frozen=True)
class Binomial(Gaussian):
    """The response is the share of successes, and the trials are part of the prior weights."""

    name = "binomial"
    link = "logit"
    free_scale = False
    extra_parameters = 0
    takes_trials = True

    def start(self, y: Array, prior: Array) -> Array:
        return special.logit((prior * y + 0.5) / (prior + 1))

    def mean(self, eta: Array) -> Array:
        return 1 / (1 + np.exp(-eta.clip(-ETA_LIMIT, ETA_LIMIT)))

    def slope(self, mu: Array) -> Array:
        return mu * (1 - mu)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))

    def at_boundary(self, mu: Array) -> Array:
        return self.slope(mu) < _BOUNDARY

    def log_density(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> Array:
        hits = y * trials
        misses = trials - hits
        ways = special.gammaln(trials + 1) - special.gammaln(hits + 1) - special.gammaln(misses + 1)
        return weights * (ways + hits * np.log(mu) + misses * np.log1p(-mu))

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        return _count_cdf(y * trials, lambda hits: special.bdtr(hits, _whole(trials), mu))

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        return rng.binomial(_whole(trials), mu) / trials

    def for_statsmodels(self, families: Any) -> Any:
        return families.Binomial()


@dataclass(frozen=True)
class QuasiBinomial(Binomial):
    """Shares from 0 to 1, such as cover, with the variance φ μ(1 − μ) (Wedderburn 1974).

    It has no distribution, so one with its variance stands in: the beta-binomial where there are
    trials, and otherwise a beta whose values are recorded as 0 or 1 when they come near enough.
    """

    name = "quasibinomial"
    free_scale = True
    has_likelihood = False

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        if trials.max() > 1:
            from scipy.stats import betabinom

            shapes = self._stand_in(mu, scale / weights, trials)
            return _count_cdf(y * trials, betabinom(_whole(trials), *shapes).cdf)
        a, b = self._stand_in(mu, scale / weights, None)
        low, high = self._recorded_between(y)
        below = special.betainc(a, b, np.where(y == 1, high, y))
        up_to = special.betainc(a, b, np.where(y == 0, low, y))
        return below, up_to

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        if trials.max() > 1:
            chances = rng.beta(*self._stand_in(mu, scale / weights, trials))
            return super().draw(y, chances, weights, trials, scale, rng)
        shares = rng.beta(*self._stand_in(mu, scale / weights, None))
        low, high = self._recorded_between(y)
        return np.select([shares < low, shares > high], [0.0, 1.0], shares)

    @staticmethod
    def _stand_in(mu: Array, dispersion: Array, trials: Array | None) -> tuple[Array, Array]:
        """a and b of the beta with the variance ρ μ(1 − μ), where ρ = 1 / (1 + a + b)."""
        # A share has φ = ρ, and successes have φ = 1 + (trials − 1) ρ.
        rho = dispersion if trials is None else (dispersion - 1) / np.maximum(trials - 1, 1)
        precision = np.maximum(1 / np.maximum(rho, _BOUNDARY) - 1, _LEAST_PRECISION)
        return mu * precision, (1 - mu) * precision

    @staticmethod
    def _recorded_between(y: Array) -> tuple[float, float]:
        """Beyond these a share is 0 or 1: halfway to the nearest other value, if any is."""
        low = y[y > 0].min(initial=1) / 2 if (y == 0).any() else 0.0
        high = (1 + y[y < 1].max(initial=0)) / 2 if (y == 1).any() else 1.0
        return low, high


@dataclass(frozen=True)
class Beta(Binomial):
    """Shares strictly between 0 and 1, with the variance μ(1 − μ) / (1 + precision).

    It is no exponential family in μ, so the score is not y − μ (Ferrari & Cribari-Neto 2004).
    """

    name = "beta"
    extra_parameters = 1
    takes_trials = False
    PRECISION_RANGE: ClassVar[tuple[float, float]] = (1e-3, 1e10)

    precision: float = 1.0

    @property
    def shape(self) -> tuple[float, ...]:
        return (1 / (1 + self.precision),)

    def refitted(self, y: Array, mu: Array, weights: Array) -> "Beta":
        # ∂ℓ/∂precision = μ (log y − ψ(a)) + (1 − μ) (log(1 − y) − ψ(b)) + ψ(a + b)
        mean_log = mu * np.log(y) + (1 - mu) * np.log1p(-y)

        def score(precision: float) -> float:
            a, b = Beta(precision)._shapes(mu)
            digammas = mu * special.digamma(a) + (1 - mu) * special.digamma(b)
            return float(weights @ (mean_log - digammas + special.digamma(precision)))

        return Beta(_root_or_limit(score, *self.PRECISION_RANGE))

    def start(self, y: Array, prior: Array) -> Array:
        return special.logit((y + y.mean()) / 2)

    def variance(self, mu: Array) -> Array:
        return self.slope(mu) / (1 + self.precision)

    def _shapes(self, mu: Array) -> tuple[Array, Array]:
        """a and b of the density y^(a − 1) (1 − y)^(b − 1) / B(a, b)."""
        return mu * self.precision, (1 - mu) * self.precision

    def score(self, y: Array, mu: Array) -> Array:
        a, b = self._shapes(mu)
        expected_logit = special.digamma(a) - special.digamma(b)
        return self.precision * self.slope(mu) * (special.logit(y) - expected_logit)

    def information(self, mu: Array) -> Array:
        a, b = self._shapes(mu)
        logit_variance = special.zeta(2, a) + special.zeta(2, b)  # ζ(2, x) is the trigamma function
        return (self.precision * self.slope(mu)) ** 2 * logit_variance

    def precision_information(self, mu: Array) -> tuple[Array, Array]:
        """The covariance of the precision's score with that of η, and its variance."""
        a, b = self._shapes(mu)
        of_a = mu * special.zeta(2, a)
        of_b = (1 - mu) * special.zeta(2, b)
        covariance = self.precision * self.slope(mu) * (of_a - of_b)
        return covariance, mu * of_a + (1 - mu) * of_b - special.zeta(2, self.precision)

    def curvature(self, y: Array, mu: Array) -> Array:
        information = self.information(mu)
        curvature = information - (1 - 2 * mu) * self.score(y, mu)
        return np.maximum(curvature, _LEAST_CURVATURE * information)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return 2 * (self._log_density(y, self._saturated(y)) - self._log_density(y, mu))

    def _saturated(self, y: Array) -> Array:
        """The mean under which y is likeliest. It lies between y and ½, where the score is 0."""
        # On the smaller side, solve ψ(a) − ψ(b) = logit y. Newton's method sets out below the
        # root, and stays there: the left side is concave, and ψ′(x) < 1/x² + 1/(x + ½).
        smaller = np.minimum(y, 1 - y)
        logit = special.logit(smaller)
        a = np.maximum(smaller * self.precision, 1 / (2 / self.precision - logit))
        for _ in range(_SATURATING_STEPS):
            b = self.precision - a
            slope = a**-2 + 1 / (a + 0.5) + b**-2 + 1 / (b + 0.5)
            a = a + (logit - special.digamma(a) + special.digamma(b)) / slope
        return np.where(y < 0.5, a / self.precision, 1 - a / self.precision)

    def at_boundary(self, mu: Array) -> Array:
        return np.zeros(len(mu), dtype=bool)  # no value is 0 or 1, so no mean runs there

    def _log_density(self, y: Array, mu: Array) -> Array:
        a, b = self._shapes(mu)
        return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - special.betaln(a, b)

    def log_density(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> Array:
        return weights * self._log_density(y, mu)

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        probability = special.betainc(*self._shapes(mu), y)
        return probability, probability

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        return rng.beta(*self._shapes(mu))


@dataclass(frozen=True)
class Poisson(Gaussian):
    name = "poisson"
    link = "log"
    free_scale = False
    extra_parameters = 0

    def start(self, y: Array, prior: Array) -> Array:
        return np.log(y + 0.1)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta.clip(-self.eta_limit, _LARGEST_LOG))

    def slope(self, mu: Array) -> Array:
        return mu

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return 2 * special.kl_div(y, mu)

    def at_boundary(self, mu: Array) -> Array:
        return mu < _BOUNDARY

    def log_density(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> Array:
        return weights * (y * np.log(mu) - mu - special.gammaln(y + 1))

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        return _count_cdf(y, lambda counts: special.pdtr(counts, mu))

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        return rng.poisson(mu).astype(float)

    def for_statsmodels(self, families: Any) -> Any:
        return families.Poisson()


@dataclass(frozen=True)
class _Amounts(Poisson):
    """A log link, and a free dispersion that takes up the response's unit."""

    free_scale = True
    has_unit = True
    eta_limit = _LARGEST_LOG  # no mean is small in every unit


@dataclass(frozen=True)
class QuasiPoisson(_Amounts):
    """The variance is φμ.

    It has no distribution, so one with its variance stands in. For counts that is the negative
    binomial with θ = μ / (φ − 1), or Poisson's if φ ≤ 1. For amounts it is Tweedie's.
    """

    name = "quasipoisson"
    has_likelihood = False

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        if not are_whole(y):
            dispersion = scale / weights * mu ** (1 - _STAND_IN_POWER)
            return tweedie_cdf(y, mu, dispersion, _STAND_IN_POWER)
        if (scale <= weights).all():
            return super().cdf(y, mu, weights, trials)
        return _negative_binomial_cdf(y, mu, mu / np.maximum(scale / weights - 1, _BOUNDARY))

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        if not are_whole(y):
            dispersion = scale / weights * mu ** (1 - _STAND_IN_POWER)
            return tweedie_draw(mu, dispersion, _STAND_IN_POWER, rng)
        return _negative_binomial_draw(mu, mu / np.maximum(scale / weights - 1, _BOUNDARY), rng)


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Variance μ + μ²/θ, with a log link."""

    name = "negative_binomial"
    extra_parameters = 1
    THETA_RANGE: ClassVar[tuple[float, float]] = (1e-4, 1e5)

    theta: float = 1.0

    @property
    def shape(self) -> tuple[float, ...]:
        return (1 / self.theta,)  # which stays finite as the family nears the Poisson

    def variance(self, mu: Array) -> Array:
        return mu + mu * mu / self.theta

    def curvature(self, y: Array, mu: Array) -> Array:
        return self.theta * mu * (y + self.theta) / (mu + self.theta) ** 2

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        spread = (y + self.theta) * np.log1p((y - mu) / (mu + self.theta))
        return 2 * (special.rel_entr(y, mu) - spread)

    def log_density(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> Array:
        theta = self.theta
        ways = special.gammaln(y + theta) - special.gammaln(theta) - special.gammaln(y + 1)
        return weights * (ways + y * np.log(mu / (mu + theta)) - theta * np.log1p(mu / theta))

    @staticmethod
    def theta_score(theta: Array, y: Array, mu: Array, weights: Array) -> Array:
        """The log-likelihood's slope in θ. The sites are the last axis."""
        digammas = special.digamma(y + theta) - special.digamma(theta)
        return (digammas - np.log1p(mu / theta) + (mu - y) / (mu + theta)) @ weights

    def refitted(self, y: Array, mu: Array, weights: Array) -> "NegativeBinomial":
        """The maximum-likelihood θ for these means; the upper limit stands for Poisson."""

        def score(theta: float) -> float:
            return float(self.theta_score(np.asarray(theta), y, mu, weights))

        return NegativeBinomial(_root_or_limit(score, *self.THETA_RANGE))

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        return _negative_binomial_cdf(y, mu, self.theta)

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        return _negative_binomial_draw(mu, self.theta, rng)

    def for_statsmodels(self, families: Any) -> Any:
        return families.NegativeBinomial(alpha=1 / self.theta)


@dataclass(frozen=True)
class Gamma(_Amounts):
    """Amounts above zero, with the variance φ μ² and a log link."""

    name = "gamma"
    extra_parameters = 1

    def start(self, y: Array, prior: Array) -> Array:
        return np.log((y + y.mean()) / 2)

    def variance(self, mu: Array) -> Array:
        return mu * mu

    def curvature(self, y: Array, mu: Array) -> Array:
        return y / mu

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return 2 * (y / mu - 1 - np.log(y / mu))

    def at_boundary(self, mu: Array) -> Array:
        return np.zeros(len(mu), dtype=bool)  # no value is 0, so no mean runs there

    def log_density(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> Array:
        shape = weights / scale
        standard = shape * y / mu
        return shape * np.log(standard) - standard - np.log(y) - special.gammaln(shape)

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        shape = weights / scale
        probability = special.gammainc(shape, shape * y / mu)
        return probability, probability

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        shape = weights / scale
        return rng.gamma(shape, mu / shape)

    def for_statsmodels(self, families: Any) -> Any:
        return families.Gamma(families.links.Log())


@dataclass(frozen=True)
class Tweedie(_Amounts):
    """Amounts with exact zeros, such as biomass: the variance is φ μ^power, with a log link."""

    name = "tweedie"
    extra_parameters = 2
    # At 1 the density is a comb of spikes, and at 2 a zero is impossible.
    POWER_RANGE: ClassVar[tuple[float, float]] = (1.01, 1.99)

    power: float = 1.5
    dispersion: float | None = None  # the maximum-likelihood φ, which `refitted` finds with it

    @property
    def shape(self) -> tuple[float, ...]:
        return (self.power, np.log(self.dispersion) if self.dispersion else np.inf)

    def refitted(self, y: Array, mu: Array, weights: Array) -> "Tweedie":
        start = (self.power, self.likelihood_scale(y, mu, weights))
        return Tweedie(*best_power_and_dispersion(y, mu, weights, start, self.POWER_RANGE))

    def likelihood_scale(self, y: Array, mu: Array, weights: Array) -> float:
        return self.dispersion or super().likelihood_scale(y, mu, weights)

    def start(self, y: Array, prior: Array) -> Array:
        return np.log((y + y.mean()) / 2)

    def variance(self, mu: Array) -> Array:
        return mu**self.power

    def curvature(self, y: Array, mu: Array) -> Array:
        p = self.power
        return ((2 - p) * mu + (p - 1) * y) * mu ** (1 - p)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        p = self.power
        saturated = y ** (2 - p) / ((1 - p) * (2 - p))
        return 2 * (saturated - y * mu ** (1 - p) / (1 - p) + mu ** (2 - p) / (2 - p))

    def log_density(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> Array:
        return tweedie_log_density(y, mu, scale / weights, self.power)

    def cdf(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float = 1.0
    ) -> tuple[Array, Array]:
        return tweedie_cdf(y, mu, scale / weights, self.power)

    def draw(
        self, y: Array, mu: Array, weights: Array, trials: Array, scale: float, rng: Generator
    ) -> Array:
        return tweedie_draw(mu, scale / weights, self.power, rng)

    def for_statsmodels(self, families: Any) -> Any:
        return families.Tweedie(var_power=self.power)


def _whole(values: Array) -> Array:
    return values.round().astype(int)


def are_whole(values: Array) -> bool:
    """Whether these are counts. Amounts in a large unit are near 0, but not in relative terms."""
    return np.allclose(values, values.round(), rtol=1e-12, atol=0)


def _count_cdf(counts: Array, at_most: Callable[[Array], Array]) -> tuple[Array, Array]:
    """P(Y < count) and P(Y ≤ count), from the function that gives the second."""
    counts = counts.round()
    return np.where(counts > 0, at_most(np.maximum(counts - 1, 0)), 0), at_most(counts)


def _negative_binomial_cdf(y: Array, mu: Array, theta: Array | float) -> tuple[Array, Array]:
    return _count_cdf(y, lambda counts: special.betainc(theta, counts + 1, theta / (theta + mu)))


def _negative_binomial_draw(mu: Array, theta: Array | float, rng: Generator) -> Array:
    return rng.poisson(rng.gamma(theta, mu / theta)).astype(float)


def _root_or_limit(score: Callable[[float], float], low: float, high: float) -> float:
    """The positive parameter at which a falling score is zero, or the limit that it points to."""
    from scipy.optimize import brentq

    if score(high) >= 0:
        return high
    if score(low) <= 0:
        return low
    root = brentq(lambda log: score(np.exp(log)), np.log(low), np.log(high), xtol=1e-10)
    return float(np.exp(root))


Family = Gaussian  # the others override it
FAMILIES = {
    kind.name: kind
    for kind in (
        *(Gaussian, Binomial, Poisson, QuasiPoisson, NegativeBinomial),
        *(Gamma, Tweedie, Beta, QuasiBinomial),
    )
}


def family_named(name: Any) -> Family:
    """Accept the usual spellings: "quasi-Poisson", "negative binomial", "normal"."""
    if isinstance(name, str):
        letters = "".join(filter(str.isalpha, name.lower()))
        aliases = {known.replace("_", ""): known for known in FAMILIES}
        name = (aliases | {"normal": "gaussian", "negbin": "negative_binomial"}).get(letters, name)
    return FAMILIES[choice("family", name, FAMILIES)]()
