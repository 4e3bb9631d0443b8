"""Laplace's approximation to the likelihood of η = Xβ + offset + u, where u has the covariance K.

Around the mode of u, the response acts like normal data z = η + D·score with the variances D = 1/W:

    log L = log N(z; Xβ, K + D) + Σ [log p(y | η) − log N(z; η, D)]

D depends on η, and so on β and K. Quasi-likelihood leaves that out, and shrinks the slopes. Here it
enters as s = ∂ log L / ∂η = −½ Var(η | y) ∂W/∂η, and acts as a shift of z by D·s (Noh & Lee 2007).
A quasi-family has no p, so its variances come from the first term alone (Breslow & Clayton 1993).
"""

from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .blocks import Check
from .linear import Derivatives, Gls, RowChanges, derivatives
from .priors import LEAST_CURVATURE, LEAST_WEIGHT
from .sampling import Sampling
from .solving import Kernels, Precision

_MOST_STEPS = 100
_LONGEST_MOVE = 2.0  # of η; Newton's method overshoots a logit or a logarithm from farther away
_DEAR_FACTORS = 40_000  # numbers in the blocks, from which factorising costs more than solving
_NEAR = 0.7  # a step of η after which the weights still serve for a few more
_CHORD_STEPS = 2
_NUDGE = 1e-4  # of η or ψ, for derivatives by central differences
_WIDE_NUDGE = 0.01  # for a second derivative
_FLAT_WEIGHT = 0.01  # a row with less weight is judged by this much, as its η still sets W


class Mode:
    """The model at one covariance and one ψ, with η at its mode.

    If `is_shifted`, β maximises log L. If not, it is integrated out beside u, which is what the
    restricted likelihood of the variances asks for.
    The steps end when no η moves by `tolerance` of its errors.
    """

    def __init__(
        self,
        kernels: Kernels,
        sampling: Sampling,
        design: Array,
        eta: Array,
        *,
        reml: bool,
        is_shifted: bool,
        tolerance: float,
        check: Check,
    ) -> None:
        self.sampling = sampling
        self.is_settled = True
        response = sampling.response
        if sampling.is_normal:
            self.variances = sampling.scale / response.weights
            self.gls = Gls(Precision(kernels, self.variances), design, reml)
            working = response.y.reshape(len(design), -1) - response.offset[:, None]
            self._solve(working, working)
            self.eta = response.offset + working[:, 0] - self.variances * self._pulls
            return

        has_been_near = False
        damping = 1.0
        last_move = np.zeros(len(eta))
        for _ in range(_MOST_STEPS):
            check()
            self.eta = eta
            self.variances = 1 / sampling.weights(eta)
            self.gls = Gls(Precision(kernels, self.variances), design, reml)
            shift: Array | float = 0.0
            move = self._newton_step(eta, shift)
            has_been_near = has_been_near or self._length(move) < _NEAR
            if is_shifted and has_been_near:  # before that, the shift would be wasted work
                shift = self._shift(self.gls.precision.diagonal)
                move = self._newton_step(eta, shift)
            if self._length(move) < tolerance:
                return
            if kernels.within.size > _DEAR_FACTORS and np.abs(move).max() < _NEAR:
                for _ in range(_CHORD_STEPS):  # with the same factors, which are dear
                    move = move + self._newton_step(eta + move, shift)

            # The shift is a step behind η, and under a strong field that sets up a see-saw.
            if is_shifted and has_been_near:
                if move @ last_move < -(last_move @ last_move) / 2:
                    damping /= 2
                last_move = move
            eta = eta + damping * move
        self.is_settled = False

    def _newton_step(self, eta: Array, shift: Array | float) -> Array:
        """To the new η, which is z less its noise, D V⁻¹(z − Xβ)."""
        self.score = self.sampling.score(eta)
        working = eta - self.sampling.response.offset + self.variances * self.score
        self._solve(working[:, None], (working + shift)[:, None])
        return (self.variances * (self.score - self._pulls)).clip(-_LONGEST_MOVE, _LONGEST_MOVE)

    def _length(self, step: Array) -> float:
        """The largest move of an η, in its sampling errors. A mean that is 0 or 1 may drift on."""
        errors = np.sqrt(np.clip(self.variances, 1.0, 1 / _FLAT_WEIGHT))
        is_certain = (self.variances >= 1 / LEAST_WEIGHT) & (np.abs(self.score) < LEAST_WEIGHT)
        return float(np.abs(step / errors)[~is_certain].max(initial=0))

    def _solve(self, working: Array, shifted: Array) -> None:
        gls = self.gls
        self.coefficients = gls.coefficients(shifted)
        self.residuals = working - gls.design @ self.coefficients
        self.white_residuals = gls.precision.whiten(self.residuals)
        self._pulls = gls.precision.pull_back(self.white_residuals[:, :1])[:, 0]

    @property
    def _is_working_model(self) -> bool:
        """Whether the likelihood of z is all there is. That of a quasi-family gives Pearson's φ."""
        return self.sampling.is_normal or not self.sampling.has_likelihood

    @cached_property
    def log_likelihood(self) -> float:
        normal = self.gls.log_likelihood(self.white_residuals)
        if self._is_working_model:
            return normal
        # −log N(z; η, D) = ½ (D · score² + log 2πD)
        stand_in = (self.variances * self.score**2 + np.log(2 * np.pi * self.variances)) / 2
        return normal + float(np.sum(self.sampling.log_density(self.eta) + stand_in))

    def _posterior_variances(self, precisions: Array) -> Array:
        """Var(η | y) = D − D V⁻¹ D, from the diagonal of V⁻¹."""
        return (self.variances - self.variances**2 * precisions).clip(0)

    def _weight_slopes(self) -> Array:
        """∂W/∂η"""
        weights = self.sampling.weights
        return (weights(self.eta + _NUDGE) - weights(self.eta - _NUDGE)) / (2 * _NUDGE)

    def _shift(self, precisions: Array) -> Array:
        """D·s"""
        return -self.variances * self._posterior_variances(precisions) * self._weight_slopes() / 2

    def derivatives(self, psi: Array) -> Derivatives:
        """Of log L, by the covariance's parameters and then by ψ, whose values these are."""
        variances = self.variances
        if self._is_working_model:
            sampling = self.sampling
            change = variances[None] * (1 - sampling.least_dispersion / sampling.scale)
            changes = RowChanges(change, change)
            return derivatives(self.gls, self.residuals, np.zeros(len(variances)), changes)

        gls = self.gls
        shift = self._shift(gls.residual_precisions)[:, None]
        shift_left = gls.residuals(shift) if gls.reml else shift
        by_density, by_score, by_weights, by_expected = self._by_family(psi)
        expected = self.sampling.expected_weights(self.eta)
        changes = RowChanges(
            exact=-(variances**2) * by_weights,
            typical=-np.sqrt(variances / expected) * by_expected / expected,
        )
        found = derivatives(gls, self.residuals, shift_left, changes)
        if not len(psi):
            return found

        # Beside D, ψ changes log p, the normal stand-in, and the mode: by Var(η | y) · ∂score.
        of_family = slice(len(found.gradient) - len(psi), None)
        found.gradient[of_family] += (
            by_density.sum(axis=1)
            + changes.exact @ (1 / variances - self.score**2) / 2
            + by_score @ self._mode_response(shift, shift_left)
        )
        if len(psi) > 1:  # Tweedie's power also shapes the density, which no variance shows
            found.information[-1, -1] += by_density[-1] @ by_density[-1]
        return found

    def _mode_response(self, shift: Array, shift_left: Array) -> Array:
        """Var(η | y) · s = D s − D P D s. `shift_left` is D s, less what the design takes of it."""
        precision = self.gls.precision
        pulls = precision.pull_back(precision.whiten(shift_left))
        return shift[:, 0] - self.variances * pulls[:, 0]

    def _by_family(self, psi: Array) -> Array:
        """The derivatives of log p, the score, W and its expectation by ψ: (which, ψ, row)."""
        eta = self.eta

        def quantities(at: Sampling) -> Array:
            return np.array(
                [at.log_density(eta), at.score(eta), at.weights(eta), at.expected_weights(eta)]
            )

        found = np.empty((4, len(psi), len(eta)))
        for number, nudge in enumerate(_NUDGE * np.eye(len(psi))):
            above = quantities(self.sampling.at(psi + nudge))
            below = quantities(self.sampling.at(psi - nudge))
            found[:, number] = (above - below) / (2 * _NUDGE)
        return found

    def coefficient_variance(self) -> Array:
        """The inverse of −∂² log L / ∂β², at this covariance.

        That is XᵀV⁻¹X + Jᵀ M J, where J = ∂η/∂β = D V⁻¹X. With Σ = Var(η | y), M has the diagonal
        ½ Σᵢᵢ W″ + (Σs) W′ − ½ (Σᵢᵢ W′)². The rest of M is left out: against glmmTMB's full Hessian,
        that changes a standard error by less than 1%.
        """
        gls = self.gls
        if self.sampling.is_normal:
            return gls.variance
        posterior = self._posterior_variances(gls.precision.diagonal)
        slopes = self._weight_slopes()
        above = self.sampling.weights(self.eta + _WIDE_NUDGE)
        below = self.sampling.weights(self.eta - _WIDE_NUDGE)
        bends = (above + below - 2 / self.variances) / _WIDE_NUDGE**2
        shift = self._shift(gls.precision.diagonal)[:, None]
        diagonal = posterior * bends / 2 + self._mode_response(shift, shift) * slopes
        diagonal -= (posterior * slopes) ** 2 / 2

        # In coefficients for which XᵀV⁻¹X = I.
        jacobian = self.variances[:, None] * gls.precision.pull_back(gls.span)
        curvature = np.eye(jacobian.shape[1]) + jacobian.T @ (diagonal[:, None] * jacobian)
        values, vectors = np.linalg.eigh(curvature)
        root = gls.variance_root @ vectors / np.sqrt(values.clip(LEAST_CURVATURE))
        return root @ root.T
