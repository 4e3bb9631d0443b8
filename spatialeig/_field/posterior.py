"""What the data say of the slopes and the field, in the form that a mean needs.

A fit gives the mode of η. That suits a test, but not E(exp η): a zero count bounds η from above
only, so its mean lies below its mode, and in a category without any presence it has no mode at
all. So the slopes get a weak prior, and Laplace's normal distribution gives way to the one that
lies nearest to the true posterior (Opper & Archambeau 2009). It has the same form, with the score
and its weight averaged over η:

    W = E(−∂² log p / ∂η²)        z = E(η) + E(∂ log p / ∂η) / W

At that solution the averaged scores balance. For Poisson's counts and for presences, the samples'
expected total is then their observed total, without any rescaling.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._base.arrays import Array, orthonormal
from .._base.progress import silent
from . import priors
from .blocks import Check
from .fit import FieldFit
from .solving import Kernels, Precision

_NODES, _WEIGHTS = special.roots_hermitenorm(15)
_MOST_STEPS = 60
_TOLERANCE = 0.01  # of η; the steps end when none would move by more
_LONGEST_MOVE = 2.0  # of a mean; Newton's method overshoots from farther away
_WIDEST_START = 1.0  # a variance of η; a fit has a vast one in a category without any presence
_LEAST_DAMPING = 0.2
_IGNORED = 1e9  # times its own variance, a sample says nothing


@dataclass(frozen=True, eq=False)
class Posterior:
    fit: FieldFit  # whose coefficients, η and their errors are the posterior's
    prior_root: Array  # the slopes' log prior is −½ |prior_root · β|²

    @classmethod
    def of(cls, fit: FieldFit, check: Check = silent) -> "Posterior":
        """Under the fitted covariance. For normal errors the fit is its own posterior."""
        if fit.sampling.is_normal:
            return cls(fit, fit.design[:0])
        posterior = cls(fit, _prior_root(fit.design))
        kernels = _kernels_of(fit, check)
        offset = fit.sampling.response.offset
        means = fit.eta
        variances = np.minimum(posterior._variances(), _WIDEST_START)
        damping = 1.0
        last_move = np.zeros(len(means))
        for _ in range(_MOST_STEPS):
            check()
            nodes = means + np.sqrt(variances) * _NODES[:, None]
            weights = np.average(fit.sampling.weights(nodes), 0, _WEIGHTS)
            scores = np.average(fit.sampling.score(nodes), 0, _WEIGHTS)
            posterior = posterior._given(kernels, 1 / weights, means - offset + scores / weights)
            move = (posterior.fit.eta - means).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
            widening = posterior._variances() - variances
            # A log mean moves with η + variance / 2.
            change = move + widening / 2
            if max(np.abs(move).max(), np.abs(change).max()) < _TOLERANCE:
                break
            # A wider η raises W, which narrows η, and that can set up a see-saw.
            if change @ last_move < -(last_move @ last_move) / 2:
                damping = max(damping / 2, _LEAST_DAMPING)
            last_move = change
            means = means + damping * move
            variances = variances + damping * widening.clip(max=_LONGEST_MOVE)
        return posterior

    def without(self, rows: Array) -> "Posterior":
        """Under the same covariance and working response, where these samples say nothing."""
        fit = self.fit
        noise = fit.precision.variances.copy()
        noise[rows] = _IGNORED * (fit.field.covariance.unit**2 + noise[rows])
        working = fit.design @ fit.coefficients + fit.residuals
        return self._given(fit.precision.kernels, noise, working)

    def left_out(self) -> tuple[Array, Array]:
        """The mean and variance of each sample's η less its offset, given all the other samples.

        Dividing the sample's own N(z, D) out of its posterior N(m, v) leaves
        1/variance = 1/v − 1/D, and mean = z + (m − z) · variance / v.
        """
        fit = self.fit
        variances = self._variances()
        # Where a sample has a coefficient of its own, the others say nothing.
        left = (1 - variances / fit.precision.variances).clip(1 / _IGNORED)
        working = fit.design @ fit.coefficients + fit.residuals
        means = working + (fit.eta - fit.sampling.response.offset - working) / left
        return means, variances / left

    def _given(self, kernels: Kernels, noise: Array, working: Array) -> "Posterior":
        """After normal data z, the `working` response, with the variances D, the `noise`."""
        fit = self.fit
        precision = Precision(kernels, noise)
        white = precision.whiten(np.column_stack([fit.design, working]))
        # β = (XᵀV⁻¹X + prior precision)⁻¹ XᵀV⁻¹z: the prior counts as further rows, with z = 0.
        span, triangle = np.linalg.qr(np.vstack([white[:, :-1], self.prior_root]))
        root = np.linalg.inv(triangle)
        coefficients = root @ (span[: len(white)].T @ white[:, -1])
        # η is z less its noise, D V⁻¹(z − Xβ).
        pulls = precision.pull_back((white[:, -1] - white[:, :-1] @ coefficients)[:, None])[:, 0]
        found = replace(
            fit,
            precision=precision,
            eta=fit.sampling.response.offset + working - noise * pulls,
            residuals=working - fit.design @ coefficients,
            coefficients=coefficients,
            variance=root @ root.T,
        )
        return Posterior(found, self.prior_root)

    def _variances(self) -> Array:
        """Var(η | y) = D − D V⁻¹ D + D V⁻¹X Var(β) XᵀV⁻¹ D, at each sample."""
        fit = self.fit
        noise = fit.precision.variances
        through = noise[:, None] * fit.precision.pull_back(fit.white_design)
        of_slopes = np.sum(through @ fit.variance * through, axis=1)
        return (noise - noise**2 * fit.precision.diagonal).clip(0) + of_slopes.clip(0)


def _prior_root(design: Array) -> Array:
    """log prior = −Σ leverage · (Xβ − its mean)² / 2 SD²

    The rows of a category have a leverage of 1 together, however few they are. So the levels of a
    factor are independent around their mean, and no unit, origin or reference level matters.
    """
    leverages = np.sum(orthonormal(design) ** 2, axis=1)
    centred = design - np.average(design, 0, leverages)
    weighted = np.sqrt(leverages)[:, None] * centred
    return np.asarray(np.linalg.qr(weighted, mode="r")) / priors.SLOPES_SD


def _kernels_of(fit: FieldFit, check: Check) -> Kernels:
    """The fit's own; or, where those are dear to invert at each step, landmarks and blocks."""
    kernels = fit.precision.kernels
    arrangement = fit.field.arrangement
    is_map = arrangement.frame is not None and arrangement.frame.is_map
    if kernels.landmarks is None and is_map and len(fit.eta) > priors.EXACT_MEANS:
        return Kernels.approximate(fit.field.covariance, arrangement, check)
    return kernels
