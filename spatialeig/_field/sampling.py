"""How the response scatters around its mean, with the family's own parameters ψ."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._base.arrays import Array
from .._model.families import Beta, NegativeBinomial, Tweedie
from .._model.glm import Fit
from .._model.response import Response
from . import priors
from .arrangement import Structure
from .priors import Prior


@dataclass(frozen=True, eq=False)
class Sampling:
    """Its methods take the linear predictor η, offset included, and give a value per row.

    ψ is free of the response's unit. Its first entry is the logarithm of the dispersion, as a
    share of the plain model's. The second is the logit of Tweedie's power within its range.
    """

    response: Response
    priors: tuple[Prior, ...]
    plain_dispersion: float  # for Tweedie, of the response over its mean
    mean: float  # of the response
    least_dispersion: float = 0.0
    scale: float = 1.0  # φ

    @classmethod
    def of(cls, plain: Fit, structure: Structure) -> "Sampling":
        """Except in a textbook model, multiplying all the row weights changes nothing."""
        response = plain.response
        family = response.family
        weights = response.weights
        if not structure.is_textbook:
            usual = 1 / np.mean(1 / weights) if family.name == "gaussian" else weights.mean()
            response = replace(response, weights=weights / usual)
        mean = float(response.y.mean())
        # Pearson's estimate, which a constant response would put at zero.
        dispersion = float(np.mean(plain.pearson**2 * response.weights / weights)) or 1.0
        own: tuple[Prior, ...] = (priors.DISPERSION,)
        if isinstance(family, Tweedie):
            dispersion /= mean ** (2 - family.power)
            own += (priors.POWER,)
        elif isinstance(family, Beta):
            dispersion = 1 / family.precision
        elif isinstance(family, NegativeBinomial):
            dispersion = 1.0  # 1/θ is a variance on the log scale already
        elif not family.free_scale:
            own = ()
        is_free = structure.sites is None or family.has_likelihood
        return cls(response, own, dispersion, mean, 0.0 if is_free else _least_dispersion(response))

    def at(self, values: Array) -> "Sampling":
        if not len(values):
            return self
        family = self.response.family
        dispersion = float(self.least_dispersion + self.plain_dispersion * np.exp(values[0]))
        scale = 1.0
        if isinstance(family, Tweedie):
            low, high = family.POWER_RANGE
            family = Tweedie(float(low + (high - low) * special.expit(values[1])))
            scale = dispersion * self.mean ** (2 - family.power)
        elif isinstance(family, Beta):
            family = Beta(1 / dispersion)
        elif isinstance(family, NegativeBinomial):
            family = NegativeBinomial(1 / dispersion)
        else:
            scale = dispersion
        return replace(self, response=replace(self.response, family=family), scale=scale)

    def __getitem__(self, rows: Array) -> "Sampling":
        return replace(self, response=self.response.take(rows))

    @property
    def is_normal(self) -> bool:
        return self.response.family.name == "gaussian"

    @property
    def has_likelihood(self) -> bool:
        return self.response.family.has_likelihood

    @property
    def is_binary(self) -> bool:
        return self.response.family.name == "binomial" and self.response.trials.max() == 1

    @property
    def needs_nugget(self) -> bool:
        """Whether rows may differ by more than the family and its own parameters allow."""
        if self.is_normal:  # the mean of many replicates is still not its place's true value
            return bool(np.ptp(self.response.weights) > 0)
        return not self.priors and not self.is_binary  # a single trial shows no overdispersion

    def score(self, eta: Array) -> Array:
        """∂ log p / ∂η"""
        response = self.response
        mu = response.family.mean(eta)
        return response.prior / self.scale * response.family.score(response.y, mu)

    def weights(self, eta: Array) -> Array:
        """W = −∂² log p / ∂η²"""
        response = self.response
        return self._floored(response.family.curvature(response.y, response.family.mean(eta)))

    def expected_weights(self, eta: Array) -> Array:
        family = self.response.family
        return self._floored(family.information(family.mean(eta)))

    def log_density(self, eta: Array) -> Array:
        response = self.response
        mu = response.family.mean(eta)
        return response.family.log_density(
            response.y, mu, response.weights, response.trials, self.scale
        )

    def _floored(self, unit_weights: Array) -> Array:
        weights = self.response.prior / self.scale * unit_weights
        return weights if self.is_normal else np.maximum(weights, priors.LEAST_WEIGHT)


def _least_dispersion(response: Response) -> float:
    """The φ that a quasi-family's exact zeros, or ones, imply.

    If a share π of the values is 0, their variance is at least π · E(y | y > 0) times their mean.
    Without this bound, a wild field could explain every zero, and leave no noise at all.
    """
    margins = (
        response.y if response.family.link == "log" else np.minimum(response.y, 1 - response.y)
    )
    inside = margins > 0
    if not inside.any():  # presences, whose φ is 1
        return 1.0
    typical = np.median((margins * response.prior)[inside])
    return float(np.mean(~inside) * typical)
