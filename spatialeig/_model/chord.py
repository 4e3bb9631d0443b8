"""Several GLMs that each have one more column than a known one, without a new factorisation.

One more column changes the working weights little. So the known fit's weighted span, bordered by
that column, stands in for the Hessian at every iteration (the chord method). Each costs a product
with the design where Newton's costs its square, and it converges to the same fit.
"""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array, column_dots, project_off
from .families import NegativeBinomial
from .glm import Fit, deviance_of, fit_glm, weighted_span

_TOLERANCE = 1e-16  # on the fall in deviance that another step promises, relative to the deviance
_FEWEST_SITES = 200  # with fewer, a column changes the weights much, and Newton's steps are cheap
_SLOWEST = 0.2  # where that shrinks less from step to step, Newton's method is quicker


def fit_each(fit: Fit, extra: Array) -> list[Fit]:
    """A fit per column of `extra`. Each must have unit norm, and be orthogonal to the model."""
    if len(extra) < _FEWEST_SITES:
        wider = (np.column_stack([fit.columns, column]) for column in extra.T)
        return [fit_glm(fit.response, columns, fit.eta) for columns in wider]
    with np.errstate(all="ignore"):  # an iteration that runs away is given up
        etas, thetas, settled = _chord(fit, extra)
    fits = []
    for column, eta, theta, is_settled in zip(extra.T, etas, thetas, settled, strict=True):
        response = fit.response
        columns = np.column_stack([np.ascontiguousarray(fit.columns), column])
        mu = response.family.mean(eta)
        # Near the boundary a coefficient may be running away, and only Newton's method can tell.
        if not is_settled or response.family.at_boundary(mu).any():
            fits.append(fit_glm(response, columns, fit.eta))
            continue
        if isinstance(response.family, NegativeBinomial):
            response = replace(response, family=NegativeBinomial(float(theta)))
        deviance = deviance_of(response.family, response.y, mu, response.prior)
        fits.append(Fit(response, columns, eta, mu, deviance, True))
    return fits


def _chord(fit: Fit, extra: Array) -> tuple[Array, Array, Array]:
    """A linear predictor and a θ per new column, and whether they have settled."""
    y, prior, family = fit.response.y, fit.response.prior, fit.response.family
    root, span, dispersion = fit.root_weights, fit.span, None
    if isinstance(family, NegativeBinomial):
        dispersion = _Dispersion(fit, family, extra.shape[1])
        if dispersion.is_free:  # its link is not canonical, so the Hessian has other weights
            root = np.sqrt(prior * family.curvature(y, fit.mu))
            span = weighted_span(fit.columns, root)
    z = np.ascontiguousarray(project_off(extra * root[:, None], span).T)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    eta, scaled_prior, enough = np.tile(fit.eta, (len(z), 1)), prior / root, _TOLERANCE
    enough *= fit.deviance + 1
    promised, hopeful = np.full(len(z), np.inf), np.ones(len(z), dtype=bool)
    while (hopeful & (promised > enough)).any():
        mu = family.mean(eta)
        score = scaled_prior * (y - mu)
        if dispersion:
            score /= 1 + mu / dispersion.theta[:, None]
        along, own = score @ span, column_dots(score.T, z.T)
        eta += (along @ span.T + own[:, None] * z) / root
        before, promised = promised, column_dots(along.T, along.T) + own**2
        if dispersion and dispersion.is_free:
            promised += dispersion.step(family.mean(eta))
        hopeful &= (promised <= _SLOWEST * before) | (promised <= enough)
        hopeful &= np.isfinite(promised)
    if dispersion is None:
        return eta, np.zeros(len(z)), hopeful
    return eta, dispersion.theta, hopeful & dispersion.holds(family.mean(eta))


class _Dispersion:
    """The negative binomial's θ in each model, moved with the known fit's curvature in log θ."""

    def __init__(self, fit: Fit, family: NegativeBinomial, models: int) -> None:
        self.y, self.prior = fit.response.y, fit.response.prior
        self.theta = np.full(models, family.theta)
        self.is_free = family.theta < family.THETA_RANGE[1]
        if self.is_free:
            below, above = self._slope(family.theta * np.exp([-1e-3, 1e-3]), fit.mu)
            self.curvature = (below - above) / 2e-3

    def _slope(self, theta: Array, mu: Array) -> Array:
        return theta * NegativeBinomial.theta_score(theta[:, None], self.y, mu, self.prior)

    def step(self, mu: Array) -> Array:
        """Returns the fall in deviance that it promised."""
        slope = self._slope(self.theta, mu)
        self.theta = self.theta * np.exp(slope / self.curvature)
        return slope**2 / self.curvature if self.curvature > 0 else np.full(len(mu), np.inf)

    def holds(self, mu: Array) -> Array:
        """Whether θ lies inside its range, or was rightly left at the upper limit."""
        low, high = NegativeBinomial.THETA_RANGE
        if self.is_free:
            return (low < self.theta) & (self.theta < high)
        return self._slope(self.theta, mu) >= 0
