"""Response distributions with their links."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._base.arrays import Array
from .._base.errors import choice

ETA_LIMIT = 30.0  # beyond it a probability is 0 or 1, or a mean count is 0, to 13 digits


@dataclass(frozen=True)
class Gaussian:
    name: ClassVar[str] = "gaussian"
    free_scale: ClassVar[bool] = True  # whether the dispersion comes from the residuals
    extra_parameters: ClassVar[int] = 1  # besides the coefficients, for the AIC

    def start(self, y: Array, prior: Array) -> Array:
        return y

    def mean(self, eta: Array) -> Array:
        return eta

    def slope(self, mu: Array) -> Array:
        """dμ/dη"""
        return np.ones_like(mu)

    def variance(self, mu: Array) -> Array:
        return self.slope(mu)  # true of every canonical link

    def curvature(self, y: Array, mu: Array) -> Array:
        """Minus the second derivative of the log-likelihood in η: Newton's weights."""
        return self.slope(mu)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return (y - mu) ** 2

    def at_boundary(self, mu: Array) -> Array:
        return np.zeros(len(mu), dtype=bool)

    def loglik(self, y: Array, mu: Array, weights: Array, trials: Array) -> float:
        n = len(y)
        variance = weights @ (y - mu) ** 2 / n
        return float((np.log(weights).sum() - n * (np.log(2 * np.pi * variance) + 1)) / 2)

    def for_statsmodels(self, families: Any) -> Any:
        return families.Gaussian()


@dataclass(frozen=True)
class Binomial(Gaussian):
    """The response is the share of successes, and the trials are part of the prior weights."""

    name = "binomial"
    free_scale = False
    extra_parameters = 0

    def start(self, y: Array, prior: Array) -> Array:
        return special.logit((prior * y + 0.5) / (prior + 1))

    def mean(self, eta: Array) -> Array:
        return 1 / (1 + np.exp(-eta.clip(-ETA_LIMIT, ETA_LIMIT)))

    def slope(self, mu: Array) -> Array:
        return mu * (1 - mu)

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))

    def at_boundary(self, mu: Array) -> Array:
        return self.slope(mu) < 1e-6

    def loglik(self, y: Array, mu: Array, weights: Array, trials: Array) -> float:
        hits, misses = y * trials, (1 - y) * trials
        ways = special.gammaln(trials + 1) - special.gammaln(hits + 1) - special.gammaln(misses + 1)
        return float(weights @ (ways + hits * np.log(mu) + misses * np.log1p(-mu)))

    def for_statsmodels(self, families: Any) -> Any:
        return families.Binomial()


@dataclass(frozen=True)
class Poisson(Gaussian):
    name = "poisson"
    free_scale = False
    extra_parameters = 0

    def start(self, y: Array, prior: Array) -> Array:
        return np.log(y + 0.1)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta.clip(-ETA_LIMIT, 10 * ETA_LIMIT))

    def slope(self, mu: Array) -> Array:
        return mu

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        return 2 * special.kl_div(y, mu)

    def at_boundary(self, mu: Array) -> Array:
        return mu < 1e-6

    def loglik(self, y: Array, mu: Array, weights: Array, trials: Array) -> float:
        return float(weights @ (y * np.log(mu) - mu - special.gammaln(y + 1)))

    def for_statsmodels(self, families: Any) -> Any:
        return families.Poisson()


@dataclass(frozen=True)
class QuasiPoisson(Poisson):
    name = "quasipoisson"
    free_scale = True

    def loglik(self, y: Array, mu: Array, weights: Array, trials: Array) -> float:
        return np.nan


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Variance μ + μ²/θ, with a log link."""

    name = "negative_binomial"
    extra_parameters = 1
    THETA_RANGE: ClassVar[tuple[float, float]] = (1e-4, 1e5)

    theta: float = 1.0

    def variance(self, mu: Array) -> Array:
        return mu + mu * mu / self.theta

    def curvature(self, y: Array, mu: Array) -> Array:
        return self.theta * mu * (y + self.theta) / (mu + self.theta) ** 2

    def unit_deviance(self, y: Array, mu: Array) -> Array:
        spread = (y + self.theta) * np.log1p((y - mu) / (mu + self.theta))
        return 2 * (special.rel_entr(y, mu) - spread)

    def loglik(self, y: Array, mu: Array, weights: Array, trials: Array) -> float:
        theta = self.theta
        ways = special.gammaln(y + theta) - special.gammaln(theta) - special.gammaln(y + 1)
        return float(
            weights @ (ways + y * np.log(mu / (mu + theta)) - theta * np.log1p(mu / theta))
        )

    @staticmethod
    def theta_score(theta: Array, y: Array, mu: Array, weights: Array) -> Array:
        """The log-likelihood's slope in θ. The sites are the last axis."""
        digammas = special.digamma(y + theta) - special.digamma(theta)
        return (digammas - np.log1p(mu / theta) + (mu - y) / (mu + theta)) @ weights

    def refitted(self, y: Array, mu: Array, weights: Array) -> "NegativeBinomial":
        """The maximum-likelihood θ for these means; the upper limit stands for Poisson."""
        from scipy.optimize import brentq

        def score(log_theta: float) -> float:
            return float(self.theta_score(np.exp(log_theta), y, mu, weights))

        low, high = self.THETA_RANGE
        if score(np.log(high)) >= 0:
            return NegativeBinomial(high)
        if score(np.log(low)) <= 0:
            return NegativeBinomial(low)
        return NegativeBinomial(float(np.exp(brentq(score, np.log(low), np.log(high), xtol=1e-10))))

    def for_statsmodels(self, families: Any) -> Any:
        return families.NegativeBinomial(alpha=1 / self.theta)


Family = Gaussian  # the others override it
FAMILIES = {
    kind.name: kind for kind in (Gaussian, Binomial, Poisson, QuasiPoisson, NegativeBinomial)
}


def family_named(name: Any) -> Family:
    """Accept the usual spellings: "quasi-Poisson", "negative binomial", "normal"."""
    if isinstance(name, str):
        letters = "".join(filter(str.isalpha, name.lower()))
        aliases = {known.replace("_", ""): known for known in FAMILIES}
        name = (aliases | {"normal": "gaussian", "negbin": "negative_binomial"}).get(letters, name)
    return FAMILIES[choice("family", name, FAMILIES)]()
