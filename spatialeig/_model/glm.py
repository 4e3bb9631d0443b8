"""Maximum likelihood by Newton's method, and what follows from a fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from .._base.arrays import Array, orthonormal
from .families import ETA_LIMIT, Family, NegativeBinomial
from .response import Response

_MAX_STEPS = 100
_TOLERANCE = 1e-11  # on the change in deviance; Newton's last step then leaves far less
_WEIGHT_FLOOR = 1e-12  # keeps the normal equations solvable while a coefficient runs away


@dataclass(frozen=True, eq=False)
class Fit:
    response: Response  # with the estimated θ, for the negative binomial family
    columns: Array  # an orthonormal basis of the design
    eta: Array  # the linear predictor, offset included
    mu: Array
    deviance: float
    converged: bool

    @property
    def df(self) -> int:
        return len(self.eta) - self.columns.shape[1]

    @cached_property
    def root_weights(self) -> Array:
        family = self.response.family
        return family.slope(self.mu) * np.sqrt(self.response.prior / family.variance(self.mu))

    @cached_property
    def pearson(self) -> Array:
        return residuals(self.response, self.mu, "pearson")

    @cached_property
    def span(self) -> Array:
        """The design under the working weights, to which the Pearson residuals are orthogonal."""
        return weighted_span(self.columns, self.root_weights)

    @property
    def scale(self) -> float:
        return self.pearson @ self.pearson / self.df if self.response.family.free_scale else 1.0

    @cached_property
    def loglik(self) -> float:
        response = self.response
        return response.family.loglik(response.y, self.mu, response.weights, response.trials)

    @property
    def aic(self) -> float:
        parameters = self.columns.shape[1] + self.response.family.extra_parameters
        return 2 * (parameters - self.loglik)

    @cached_property
    def unbounded(self) -> int:
        """How many coefficients have no finite estimate, because of separation.

        Tiny fitted values alone prove nothing: a steep gradient gives them too. The sign is a
        direction of the design that no site away from the boundary pins down.
        """
        inside = ~self.response.family.at_boundary(self.mu)
        if inside.all():
            return 0
        support = np.linalg.svd(self.columns[inside], compute_uv=False) if inside.any() else 0
        return self.columns.shape[1] - int(np.sum(support > 1e-7))

    def estimates(self, design: Array) -> tuple[Array, Array, Array]:
        """Coefficients, standard errors and Wald p-values, for a design with this fit's span."""
        to_design = np.linalg.inv(self.columns.T @ design)
        coefficients = to_design @ (self.columns.T @ (self.eta - self.response.offset))
        weighted = self.span.T @ (self.columns * self.root_weights[:, None])
        errors = np.linalg.norm(to_design @ np.linalg.inv(weighted), axis=1) * np.sqrt(self.scale)
        ratio = -np.abs(coefficients / errors)
        free = self.response.family.free_scale
        return (
            coefficients,
            errors,
            2 * (special.stdtr(self.df, ratio) if free else special.ndtr(ratio)),
        )


def weighted_span(columns: Array, root_weights: Array) -> Array:
    """An orthonormal basis of orthonormal columns under weights."""
    if np.ptp(root_weights) == 0 or not columns.shape[1]:
        return columns
    scaled = np.multiply(columns, root_weights[:, None], order="C")
    # Unless the weights are very uneven, a Cholesky factor is as exact as QR, and far quicker.
    factor, failed = lapack.dpotrf(scaled.T @ scaled)
    if not failed:
        inverse = lapack.dtrtri(factor)[0]
        if np.abs(inverse).max() * root_weights.max() < 100:
            return blas.dtrmm(1.0, inverse, scaled.T, trans_a=True, overwrite_b=True).T
    return np.linalg.qr(scaled)[0]


def residuals(response: Response, mu: Array, kind: str) -> Array:
    """Residuals for one set of means, or for a column of means per candidate."""
    y, prior = (response.y, response.prior)
    if mu.ndim == 2:
        y, prior = y[:, None], prior[:, None]
    if kind == "pearson":
        return (y - mu) * np.sqrt(prior / response.family.variance(mu))
    if kind == "response":
        return y - mu
    return np.sign(y - mu) * np.sqrt(prior * response.family.unit_deviance(y, mu).clip(0))


def fit_design(response: Response, design: Array) -> Fit:
    return fit_glm(response, orthonormal(design))


def fit_glm(response: Response, columns: Array, start: Array | None = None) -> Fit:
    """Fit on orthonormal columns. `start` is a linear predictor that they can express."""
    if not isinstance(response.family, NegativeBinomial):
        return _newton(response, columns, start)
    family = response.family
    for _ in range(_MAX_STEPS):  # β and θ are orthogonal, so taking turns converges fast
        fit = _newton(replace(response, family=family), columns, start)
        previous = family
        family = family.refitted(response.y, fit.mu, response.prior)
        start = fit.eta
        if not fit.converged or abs(1 / family.theta - 1 / previous.theta) < 1e-9:
            return fit
    return replace(fit, converged=False)


def _newton(response: Response, columns: Array, start: Array | None) -> Fit:
    y, prior, family = response.y, response.prior, response.family
    eta = family.start(y, prior) if start is None else start
    mu = family.mean(eta)
    deviance = np.inf if start is None else deviance_of(family, y, mu, prior)
    # For the first step from the data themselves, the whole predictor has to be solved for.
    outside = eta - response.offset if start is None else 0.0
    for _ in range(_MAX_STEPS):
        weights = prior * family.curvature(y, mu)
        weights = np.maximum(weights, _WEIGHT_FLOOR * weights.max())
        score = prior * (y - mu) * family.slope(mu) / family.variance(mu) + weights * outside
        change = np.zeros(0)
        if family.name == "gaussian" and np.ptp(weights) == 0:  # the columns are orthonormal
            change = score @ columns / weights[0]
        elif columns.shape[1]:
            scaled = columns * np.sqrt(weights)[:, None]
            _, change, failed = lapack.dposv(scaled.T @ scaled, score @ columns)
            if failed:
                break
        step, outside = columns @ change - outside, 0.0
        for _ in range(40):  # halve a step that overshoots
            mu = family.mean(eta + step)
            trial = deviance_of(family, y, mu, prior)
            if trial <= deviance * (1 + 1e-9) + 1e-12:
                break
            step /= 2
        else:
            break
        eta, gain, deviance = eta + step, deviance - trial, trial
        if gain <= _TOLERANCE * (deviance + 1) or family.name == "gaussian":
            # A mean held at its limit against the data has stalled the search, not ended it.
            stalled = family.at_boundary(mu) & (np.abs(eta) > ETA_LIMIT) & (np.abs(y - mu) > 1e-6)
            return Fit(response, columns, eta, mu, deviance, not stalled.any())
    return Fit(response, columns, eta, family.mean(eta), deviance, False)


def deviance_of(family: Family, y: Array, mu: Array, prior: Array) -> float:
    with np.errstate(all="ignore"):  # an overshooting step gives inf or NaN, and is then halved
        return float(prior @ family.unit_deviance(y, mu))
