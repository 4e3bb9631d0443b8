"""A GLM as a linear model around a predictor, for penalised quasi-likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array
from .._model.families import NegativeBinomial, Poisson
from .._model.glm import Fit
from .._model.response import Response
from .search import Working

_SETTLED = 0.05  # the largest change of a predictor, in its sampling errors


@dataclass(frozen=True, eq=False)
class Linearised:
    """The working model is measured in `unit`s of the link scale."""

    response: Response
    design: Array
    eta: Array  # with the offset, the field and the nugget
    unit: float

    @classmethod
    def start(cls, design: Array, base: Fit) -> tuple["Linearised", dict[str, float]]:
        """The model, and a first guess of the variances that each row has of its own."""
        response, family = base.response, base.response.family
        # Weights are relative: the nugget or the scale says how precise the rows are in all.
        weights = response.weights
        usual = 1 / np.mean(1 / weights) if family.name == "gaussian" else weights.mean()
        response = replace(response, weights=weights / usual)
        unit, eta, own = 1.0, base.eta, {"nugget": 0.1}
        if family.name == "gaussian":
            unit = float(np.sqrt(np.mean((response.y - base.mu) ** 2)))
            own = {"sampling": 0.2} | (own if np.ptp(response.weights) else {})
        elif family.name == "binomial" and response.trials.max() == 1:
            own = {}  # a single trial shows no overdispersion
        else:
            eta = family.start((3 * response.y + base.mu) / 4, response.prior)
            if family.free_scale:
                own["sampling"] = base.scale / usual / 3
            if isinstance(family, NegativeBinomial):  # the nugget takes the place of θ
                response = replace(response, family=Poisson())
        return cls(response, design, eta, unit), own

    def __getitem__(self, rows: Array) -> "Linearised":
        old = self.response
        y, weights, trials, offset = np.stack([old.y, old.weights, old.trials, old.offset])[:, rows]
        response = Response(y, weights, trials, offset, old.family)
        return Linearised(response, self.design[rows], self.eta[rows], self.unit)

    @property
    def is_linear(self) -> bool:
        return self.response.family.name == "gaussian"

    @property
    def working(self) -> Working:
        response = self.response
        mu = response.family.mean(self.eta)
        slope = np.maximum(response.family.slope(mu), 1e-8 * min(1, np.abs(mu).mean()) + 1e-300)
        z = self.eta - response.offset + (response.y - mu) / slope
        return Working(self.design, z[:, None] / self.unit, 1 / (response.prior * slope))

    def moved(self, working: Working, noise: Array) -> tuple["Linearised", bool]:
        """Around the working response less its sampling noise; and whether that has settled."""
        change = (working.responses[:, 0] - noise) * self.unit + self.response.offset - self.eta
        if self.is_linear:
            return replace(self, eta=self.eta + change), True
        is_settled = np.abs(change / np.sqrt(working.sampling.clip(0.1))).max() < _SETTLED
        # Long steps up would overshoot.
        return replace(self, eta=self.eta + change.clip(-2, 2)), bool(is_settled)
