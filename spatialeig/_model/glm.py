"""Generalised linear models by Newton's method, and what follows from a fit.

The model is g(μ) = η = Qβ + offset, with Var(y) = φ V(μ) / prior weight. Q is an orthonormal basis
of the design X, so that collinear covariates do not spoil the equations.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from .._base.arrays import Array, orthonormal
from .families import Beta, Family
from .response import Response

_MAX_STEPS = 100  # generous, since under separation η moves by only about 1 a step
_MAX_HALVINGS = 40  # 2⁻⁴⁰ ≈ 1e-12: a shorter step is lost in rounding
_TOLERANCE = 1e-11  # on the change in deviance; Newton's last step then leaves far less
_SHAPE_TOLERANCE = 1e-9  # on the change in a family's `shape`
_WEIGHT_FLOOR = 1e-12  # keeps the normal equations solvable while a coefficient runs away
_RANK_TOLERANCE = 1e-7  # on singular values, which are 1 when no site is left out
_BOUNDARY_GAP = 1e-6  # as in `at_boundary`: a response this near its mean agrees with it
# Orthonormalising by Cholesky loses the square of the condition number: here four digits at most.
_MAX_CHOLESKY_CONDITION = 100


class Wald(NamedTuple):
    """Estimates and their two-sided Wald tests, one per column of the design."""

    coefficients: Array
    standard_errors: Array
    p_values: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted GLM. It depends on the design's span alone; `estimates` gives the coefficients."""

    response: Response  # whose family has the estimated θ, power or precision
    columns: Array  # Q, an orthonormal basis of the design
    eta: Array  # the linear predictor, offset included
    mu: Array  # the fitted means
    deviance: float
    converged: bool

    @property
    def df(self) -> int:
        """The residual degrees of freedom."""
        return len(self.eta) - self.columns.shape[1]

    @cached_property
    def root_weights(self) -> Array:
        """The roots of the working weights: w = prior · information, or prior (dμ/dη)² / V(μ)."""
        return np.sqrt(self.response.prior * self.response.family.information(self.mu))

    @cached_property
    def pearson(self) -> Array:
        """The Pearson residuals: each row's score over its standard deviation."""
        return residuals(self.response, self.mu, "pearson")

    @cached_property
    def span(self) -> Array:
        """An orthonormal basis of √W Q, to which the Pearson residuals are orthogonal."""
        return weighted_span(self.columns, self.root_weights)

    @property
    def scale(self) -> float:
        """The dispersion φ: Pearson's χ² / df, unless the family fixes it at 1."""
        if not self.response.family.free_scale:
            return 1.0
        return self.pearson @ self.pearson / self.df

    @property
    def likelihood_scale(self) -> float:
        """The dispersion at which `loglik` is taken."""
        response = self.response
        return response.family.likelihood_scale(response.y, self.mu, response.weights)

    @cached_property
    def loglik(self) -> float:
        response = self.response
        return response.family.loglik(response.y, self.mu, response.weights, response.trials)

    @property
    def aic(self) -> float:
        n_parameters = self.columns.shape[1] + self.response.family.extra_parameters
        return 2 * (n_parameters - self.loglik)

    @cached_property
    def unbounded(self) -> int:
        """How many coefficients have no finite estimate, because of separation.

        Tiny fitted values alone prove nothing: a steep gradient gives them too. The sign is a
        direction of the design that no site away from the boundary pins down.
        """
        n_coefficients = self.columns.shape[1]
        interior = ~self.response.at_boundary(self.mu)
        if interior.all():
            return 0
        if not interior.any():
            return n_coefficients
        singular_values = np.linalg.svd(self.columns[interior], compute_uv=False)
        rank = int(np.sum(singular_values > _RANK_TOLERANCE))
        return n_coefficients - rank

    def covariance_root(self, design: Array) -> Array:
        """L, with LLᵀ the covariance of the coefficients of a design with this fit's span."""
        # √W Q = span · R, so Cov(b) = φ (XᵀWX)⁻¹ = φ A Aᵀ with A = (QᵀX)⁻¹ R⁻¹.
        factor = self.span.T @ (self.columns * self.root_weights[:, None])
        root = np.linalg.inv(self.columns.T @ design) @ np.linalg.inv(factor)
        family = self.response.family
        if isinstance(family, Beta):
            # Its precision is not orthogonal to b. With the joint information [[I, u], [uᵀ, d]]
            # in the span's coordinates, the inverse's first block is I + uuᵀ / (d − uᵀu).
            covariance, variance = family.precision_information(self.mu)
            prior = self.response.prior
            u = (prior * covariance / self.root_weights) @ self.span
            root = np.column_stack([root, root @ u / np.sqrt(prior @ variance - u @ u)])
        return root * np.sqrt(self.scale)

    def estimates(self, design: Array) -> Wald:
        """Coefficients, standard errors and Wald p-values, for a design with this fit's span."""
        # X = Q (QᵀX), so b = (QᵀX)⁻¹ Qᵀ(η − offset).
        to_design = np.linalg.inv(self.columns.T @ design)
        coefficients = to_design @ (self.columns.T @ (self.eta - self.response.offset))
        standard_errors = np.linalg.norm(self.covariance_root(design), axis=1)

        # Student's t where the dispersion is estimated, and the normal distribution otherwise.
        statistics = np.abs(coefficients / standard_errors)
        if self.response.family.free_scale:
            tail = special.stdtr(self.df, -statistics)
        else:
            tail = special.ndtr(-statistics)
        return Wald(coefficients, standard_errors, 2 * tail)


def fit_design(response: Response, design: Array) -> Fit:
    """Fit on any design. Columns that repeat the others are left out of `Fit.columns`."""
    return fit_glm(response, orthonormal(design))


def fit_glm(response: Response, columns: Array, start: Array | None = None) -> Fit:
    """Fit on orthonormal columns. `start` is a linear predictor that they can express."""
    if not response.family.shape:
        return _newton(response, columns, start)

    # β is orthogonal to θ and to Tweedie's power, and nearly so to the beta's precision. So
    # estimating them in turn converges fast.
    family = response.family
    for _ in range(_MAX_STEPS):
        fit = _newton(replace(response, family=family), columns, start)
        previous_shape = family.shape
        family = family.refitted(response.y, fit.mu, response.prior)
        change = np.abs(np.subtract(family.shape, previous_shape)).max()
        if not fit.converged or change < _SHAPE_TOLERANCE:
            return fit
        start = fit.eta
    return replace(fit, converged=False)


def _newton(response: Response, columns: Array, start: Array | None) -> Fit:
    """The fit at a fixed shape, by iteratively reweighted least squares with step halving."""
    y = response.y
    prior = response.prior
    family = response.family
    deviance_unit = response.deviance_unit

    # A start made from the data is not of the form Qβ + offset. The first step then solves for
    # the whole predictor, and replaces the `unfitted` one.
    unfitted: Array | float
    if start is None:
        eta = family.start(y / response.unit, prior) + np.log(response.unit)
        mu = family.mean(eta)
        deviance = np.inf
        unfitted = eta - response.offset
    else:
        eta = start
        mu = family.mean(eta)
        deviance = deviance_of(family, y, mu, prior)
        unfitted = 0.0

    for _ in range(_MAX_STEPS):
        # w = −∂²ℓ/∂η², and the score is u = ∂ℓ/∂η.
        weights = prior * family.curvature(y, mu)
        weights = np.maximum(weights, _WEIGHT_FLOOR * weights.max())
        score = prior * family.score(y, mu)
        change = _solve_normal_equations(family, columns, weights, score + weights * unfitted)
        if change is None:
            break
        step = columns @ change - unfitted
        unfitted = 0.0

        reached = _halve_until_no_worse(response, eta, step, deviance)
        if reached is None:
            break
        previous_deviance = deviance
        eta, mu, deviance = reached

        # Least squares is exact after one step.
        gain = previous_deviance - deviance
        if gain <= _TOLERANCE * (deviance + deviance_unit) or family.link == "identity":
            converged = not _is_stalled(response, eta, mu)
            return Fit(response, columns, eta, mu, deviance, converged)
    return Fit(response, columns, eta, mu, deviance, converged=False)


def _solve_normal_equations(
    family: Family, columns: Array, weights: Array, score: Array
) -> Array | None:
    """The δ that solves QᵀWQ δ = Qᵀu, or None if QᵀWQ is singular."""
    if family.link == "identity" and np.ptp(weights) == 0:  # QᵀWQ = w I
        return score @ columns / weights[0]
    if not columns.shape[1]:
        return np.zeros(0)
    weighted = columns * np.sqrt(weights)[:, None]
    _, change, failed = lapack.dposv(weighted.T @ weighted, score @ columns)
    return None if failed else change


def _halve_until_no_worse(
    response: Response, eta: Array, step: Array, deviance: float
) -> tuple[Array, Array, float] | None:
    """η, μ and the deviance after the longest of step, step/2, … that does not overshoot.

    None if every one of them raises the deviance.
    """
    # At the optimum, rounding alone can raise it.
    allowed = deviance * (1 + 1e-9) + 1e-12 * response.deviance_unit
    for _ in range(_MAX_HALVINGS):
        new_eta = eta + step
        new_mu = response.family.mean(new_eta)
        new_deviance = deviance_of(response.family, response.y, new_mu, response.prior)
        if new_deviance <= allowed:
            return new_eta, new_mu, new_deviance
        step = step / 2
    return None


def _is_stalled(response: Response, eta: Array, mu: Array) -> bool:
    """Whether a mean is held at its limit against the data, which stops the search too early."""
    held = response.at_boundary(mu) & (np.abs(eta) > response.family.eta_limit)
    contradicted = np.abs(response.y - mu) > _BOUNDARY_GAP * response.unit
    return bool((held & contradicted).any())


def deviance_of(family: Family, y: Array, mu: Array, prior: Array) -> float:
    """D = Σ prior · d(y, μ), where d is the family's unit deviance."""
    with np.errstate(all="ignore"):  # an overshooting step gives inf or NaN, and is then halved
        return float(prior @ family.unit_deviance(y, mu))


def residuals(response: Response, mu: Array, kind: str) -> Array:
    """Response, Pearson or deviance residuals, for one set of means or a column per candidate."""
    y = response.y
    prior = response.prior
    if mu.ndim == 2:
        y = y[:, None]
        prior = prior[:, None]
    if kind == "response":
        return y - mu
    if kind == "pearson":
        # That is (y − μ) √(prior / V(μ)), for every family but the beta.
        return response.family.score(y, mu) * np.sqrt(prior / response.family.information(mu))
    unit_deviance = response.family.unit_deviance(y, mu).clip(0)  # rounding can make it negative
    return np.sign(response.family.score(y, mu)) * np.sqrt(prior * unit_deviance)


def weighted_span(columns: Array, root_weights: Array) -> Array:
    """An orthonormal basis of √W Q, for orthonormal columns Q."""
    if np.ptp(root_weights) == 0 or not columns.shape[1]:
        return columns
    weighted = np.multiply(columns, root_weights[:, None], order="C")

    # With QᵀWQ = RᵀR, the basis is √W Q R⁻¹. Unless the weights are very uneven, this Cholesky
    # factor is as exact as QR, and far quicker.
    factor, failed = lapack.dpotrf(weighted.T @ weighted)
    if not failed:
        inverse = lapack.dtrtri(factor)[0]
        condition = np.abs(inverse).max() * root_weights.max()  # roughly ‖R⁻¹‖ ‖R‖
        if condition < _MAX_CHOLESKY_CONDITION:
            return blas.dtrmm(1.0, inverse, weighted.T, trans_a=True, overwrite_b=True).T
    return np.linalg.qr(weighted)[0]
