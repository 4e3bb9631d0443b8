"""Several GLMs that each have one more column than a known one, without a new factorisation.

One more column changes the working weights little. So the known fit's weighted span, bordered by
that column, stands in for the Hessian at every iteration (the chord method). Each costs a product
with the design where Newton's costs its square, and it converges to the same fit.
"""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array, column_dots, project_off
from .families import Beta, Gamma, NegativeBinomial, Tweedie
from .glm import Fit, deviance_of, fit_glm, weighted_span

_TOLERANCE = 1e-16  # on the Newton decrement, relative to the deviance: the machine's precision
_FEWEST_SITES = 200  # with fewer, a column changes the weights much, and Newton's steps are cheap
_SLOWEST_RATE = 0.2  # where the decrement shrinks by less than this, Newton's method is quicker
_LOG_THETA_STEP = 1e-3  # of a central difference, whose relative error is then about 1e-6


def fit_each(fit: Fit, extra: Array) -> list[Fit]:
    """A fit per column of `extra`. Each must have unit norm, and be orthogonal to the model."""
    # The iterations below know the scores of the canonical links and the negative binomial only.
    if len(extra) < _FEWEST_SITES or isinstance(fit.response.family, Gamma | Tweedie | Beta):
        designs = (np.column_stack([fit.columns, column]) for column in extra.T)
        return [fit_glm(fit.response, columns, fit.eta) for columns in designs]

    with np.errstate(all="ignore"):  # an iteration that runs away is given up
        etas, thetas, converged = _chord_iterations(fit, extra)
    fits = []
    for column, eta, theta, has_converged in zip(extra.T, etas, thetas, converged, strict=True):
        response = fit.response
        columns = np.column_stack([np.ascontiguousarray(fit.columns), column])
        mu = response.family.mean(eta)
        # Near the boundary a coefficient may be running away, and only Newton's method can tell.
        if not has_converged or response.at_boundary(mu).any():
            fits.append(fit_glm(response, columns, fit.eta))
            continue
        if isinstance(response.family, NegativeBinomial):
            response = replace(response, family=NegativeBinomial(float(theta)))
        deviance = deviance_of(response.family, response.y, mu, response.prior)
        fits.append(Fit(response, columns, eta, mu, deviance, converged=True))
    return fits


def _chord_iterations(fit: Fit, extra: Array) -> tuple[Array, Array, Array]:
    """For each new column: η (model, site), θ (0 if the family has none), and if they converged."""
    y = fit.response.y
    prior = fit.response.prior
    family = fit.response.family
    n_models = extra.shape[1]

    root_weights = fit.root_weights
    span = fit.span
    dispersion = None
    if isinstance(family, NegativeBinomial):
        dispersion = _Dispersion(fit, family, n_models)
        if dispersion.is_free:  # its link is not canonical, so the Hessian has other weights
            root_weights = np.sqrt(prior * family.curvature(y, fit.mu))
            span = weighted_span(fit.columns, root_weights)

    # Each row z completes the span S to an orthonormal basis of √W [Q, new column].
    z = np.ascontiguousarray(project_off(extra * root_weights[:, None], span).T)
    z /= np.linalg.norm(z, axis=1, keepdims=True)

    eta = np.tile(fit.eta, (n_models, 1))
    scaled_prior = prior / root_weights
    tolerance = _TOLERANCE * (fit.deviance + fit.response.deviance_unit)
    decrement = np.full(n_models, np.inf)  # the fall in deviance that the last step promised
    converging = np.ones(n_models, dtype=bool)
    while (converging & (decrement > tolerance)).any():
        # u = W^(−½) ∂ℓ/∂η, where ∂ℓ/∂η = prior (y − μ), or that over 1 + μ/θ
        mu = family.mean(eta)
        score = scaled_prior * (y - mu)
        if dispersion:
            score /= 1 + mu / dispersion.theta[:, None]

        # Δη = W^(−½) (SSᵀ + zzᵀ) u, and the decrement is ‖Sᵀu‖² + (zᵀu)².
        on_span = score @ span
        on_z = column_dots(score.T, z.T)
        eta += (on_span @ span.T + on_z[:, None] * z) / root_weights
        previous = decrement
        decrement = column_dots(on_span.T, on_span.T) + on_z**2
        if dispersion and dispersion.is_free:
            decrement += dispersion.step(family.mean(eta))

        converging &= (decrement <= _SLOWEST_RATE * previous) | (decrement <= tolerance)
        converging &= np.isfinite(decrement)

    if dispersion is None:
        return eta, np.zeros(n_models), converging
    return eta, dispersion.theta, converging & dispersion.is_valid(family.mean(eta))


class _Dispersion:
    """The negative binomial's θ in each model, moved with the known fit's curvature in log θ."""

    def __init__(self, fit: Fit, family: NegativeBinomial, n_models: int) -> None:
        self.y = fit.response.y
        self.prior = fit.response.prior
        self.theta = np.full(n_models, family.theta)
        self.is_free = family.theta < family.THETA_RANGE[1]  # the upper limit stands for Poisson
        if self.is_free:
            either_side = family.theta * np.exp([-_LOG_THETA_STEP, _LOG_THETA_STEP])
            below, above = self._score(either_side, fit.mu)
            self.curvature = (below - above) / (2 * _LOG_THETA_STEP)

    def _score(self, theta: Array, mu: Array) -> Array:
        """∂ℓ/∂ log θ = θ ∂ℓ/∂θ, for each model."""
        return theta * NegativeBinomial.theta_score(theta[:, None], self.y, mu, self.prior)

    def step(self, mu: Array) -> Array:
        """Take a Newton step in log θ, and return its decrement: score² / curvature."""
        score = self._score(self.theta, mu)
        self.theta = self.theta * np.exp(score / self.curvature)
        if self.curvature > 0:
            return score**2 / self.curvature
        return np.full(len(mu), np.inf)  # not at a maximum

    def is_valid(self, mu: Array) -> Array:
        """Whether θ lies inside its range, or was rightly left at the upper limit."""
        low, high = NegativeBinomial.THETA_RANGE
        if self.is_free:
            return (low < self.theta) & (self.theta < high)
        return self._score(self.theta, mu) >= 0
