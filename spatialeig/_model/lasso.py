"""The LASSO for any family, and for one or many responses, with glmnet's objective:

    mean half-deviance + λ Σ sd(column) |coefficient|

A path fits several training sets at once, one per row of `training`, so that all folds of a
cross-validation advance together and can stop once the penalty is clearly too small.
"""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import TINY, Array
from .families import Family

# How far the optimality (KKT) conditions may be missed, as a share of the penalty.
_EXACT = 1e-6  # for a fit that is reported
_ROUGH = 3e-2  # for one that only compares penalties, and starts the next fit

# Limits that only guard against an endless loop.
_MAX_STEPS = 200
_MAX_HALVINGS = 60
_MAX_SIGN_CHECKS = 8

_RIDGE = 1e-10  # keeps Newton's equations solvable when active columns are collinear
_CONSTANT = 1e-7  # an SD below this share of the root mean square is rounding error
_ROUNDING = 1e-14  # relative; a few dozen times the machine's precision
_PROHIBITIVE = 1e100  # a penalty that no coefficient can pay
_LARGEST_COST = 1e200  # stands for infinity, whose product with a zero coefficient is NaN


class NewtonPath:
    """Fits at one penalty after another, by Newton steps on the active coefficients.

    With many responses, each column has a coefficient that all share and a departure from it per
    response: the Kronecker product of (1, response indicators) with the columns. That design is
    never formed. Its Hessian is one small block per response, bordered by the shared block.
    Coefficients are held as (training set, 1 + response, column), the shared ones first. With one
    response, nothing is shared, and the middle axis has length 1.

    The first `n_free` columns are each response's own, and are not shared. A penalty on its
    intercept would pull a rare species up towards the common ones, to a multiple of what was
    counted.
    """

    def __init__(
        self, columns: Array, y: Array, family: Family, training: Array, n_free: int, offset: Array
    ) -> None:
        """`y` is (site, response). `training` is (training set, site), and holds weights."""
        self.columns = columns
        self.family = family
        self.offset = offset
        self.n_responses = y.shape[1]
        self.y = y.T if self.n_responses == 1 else _off_the_boundary(y.T, family, training)

        # In each training set, the weights sum to 1 over the sites and the responses.
        shares = training / training.sum(axis=1, keepdims=True)
        self.weights = (shares / self.n_responses)[:, None, :]
        self.penalty_factors = self._penalty_factors(n_free)

        # Start from the intercepts alone.
        mean_y = self.n_responses * (self.weights * self.y).sum(axis=2)
        intercepts = family.start(mean_y, np.ones(())) - offset.mean()
        self.coefficients = np.zeros_like(self.penalty_factors)
        self.coefficients[:, -self.n_responses :, 0] = intercepts

    def _penalty_factors(self, n_free: int) -> Array:
        """What multiplies λ for each coefficient: the SD of its column in the Kronecker design.

        It is 0 for a free coefficient, and infinite for one that must stay at zero.
        """
        m = self.n_responses
        mean = m * self.weights @ self.columns
        mean_square = m * self.weights @ self.columns**2
        factors = np.sqrt(np.maximum(mean_square - mean**2, 0))
        if m > 1:
            # A departure's column is x for one response and 0 for the others, so that
            # Var = E(x²)/m − (E(x)/m)².
            departure = np.sqrt(np.maximum(mean_square / m - (mean / m) ** 2, 0))
            factors = np.concatenate([factors] + [departure] * m, axis=1)
        factors[factors < _CONSTANT * np.sqrt(mean_square)] = np.inf
        factors[:, 0, :n_free] = np.inf  # free columns are not shared
        factors[:, -m:, :n_free] = 0
        return factors

    def largest_penalty(self) -> float:
        """The smallest penalty that keeps every coefficient of the first training set at zero."""
        self.fit(_PROHIBITIVE)
        # A coefficient stays at zero while |gradient| ≤ λ · factor.
        gradient = self._gradient(self._means(self.coefficients))[0]
        factors = self.penalty_factors[0]
        penalised = factors > 0
        return float((np.abs(gradient)[penalised] / factors[penalised]).max(initial=0))

    def along(self, penalties: Array) -> Iterator[Array]:
        """Rough fits: enough to compare penalties, and to start the next one."""
        return (self.fit(penalty, _ROUGH) for penalty in penalties)

    def fit(self, penalty: float, tolerance: float = _EXACT) -> Array:
        """Coefficients (training set, response, column), starting from the last fit."""
        cost = np.minimum(penalty * self.penalty_factors, _LARGEST_COST)  # per unit of |β|
        # A free coefficient has no cost to measure by, and borrows λ. Both are capped, so that a
        # huge penalty does not excuse a poor fit.
        slack = tolerance * np.where(cost > 0, np.minimum(cost, 1e3), min(penalty, 1e-2))

        beta = self.coefficients
        mu = self._means(beta)
        objective = self._objective(mu, beta, cost)
        for _ in range(_MAX_STEPS):
            # At the optimum, gradient + cost · sign(β) = 0 where β ≠ 0, and |gradient| ≤ cost
            # elsewhere. A zero that breaks this enters, on the side that lowers the deviance.
            gradient = self._gradient(mu)
            sign = np.where(beta != 0, np.sign(beta), -np.sign(gradient))
            active = (beta != 0) | (np.abs(gradient) > cost) | (cost == 0)
            subgradient = np.where(active, gradient + cost * sign, 0)
            unfinished = (np.abs(subgradient) > slack).any(axis=(1, 2), keepdims=True)
            if not unfinished.any():
                break

            at_zero = (beta == 0) & (cost > 0)
            step = self._newton_step(mu, subgradient, active, at_zero, sign)
            previous = objective
            beta, mu, objective = self._line_search(beta, step * unfinished, sign, cost, previous)
            if (previous - objective <= 10 * _ROUNDING * np.abs(previous)).all():
                break
        self.coefficients = beta
        return self._by_response(beta)

    def _by_response(self, beta: Array) -> Array:
        """Each response's coefficients: the shared ones plus its departures."""
        return beta if self.n_responses == 1 else beta[:, :1] + beta[:, 1:]

    def _means(self, beta: Array) -> Array:
        """μ, as (training set, response, site)."""
        return self.family.mean(self._by_response(beta) @ self.columns.T + self.offset)

    def _objective(self, mu: Array, beta: Array, cost: Array) -> Array:
        """The penalised mean half-deviance of each training set."""
        with np.errstate(all="ignore"):
            deviance = self.weights * self.family.unit_deviance(self.y, mu)
        deviance = np.where(self.weights > 0, deviance, 0)  # a held-out site's may be infinite
        return deviance.sum(axis=(1, 2)) / 2 + (cost * np.abs(beta)).sum(axis=(1, 2))

    def _gradient(self, mu: Array) -> Array:
        """Of the mean half-deviance: −Σ w · score · x, shaped as the coefficients."""
        by_site = -self.weights * self.family.score(self.y, mu)
        by_response = by_site @ self.columns
        if self.n_responses == 1:
            return by_response
        shared = by_response.sum(axis=1, keepdims=True)
        return np.concatenate([shared, by_response], axis=1)

    def _newton_step(
        self, mu: Array, subgradient: Array, active: Array, at_zero: Array, sign: Array
    ) -> Array:
        """−H⁻¹ · subgradient on the active coefficients, and 0 on the others."""
        # H = XᵀWX for each training set and response, on the columns that any of them uses.
        used = active.any(axis=(0, 1))
        columns = self.columns[:, used]
        curvature = self.weights * self.family.curvature(self.y, mu)
        hessians = (columns.T * curvature[:, :, None, :]) @ columns

        step = np.zeros_like(subgradient)
        for _ in range(_MAX_SIGN_CHECKS):
            right_side = (subgradient * active)[:, :, used]
            step[:, :, used] = -_solve(hessians, right_side, active[:, :, used])
            # A coefficient that would enter on the wrong side stays out.
            wrong_side = active & at_zero & (step * sign < 0)
            if not wrong_side.any():
                break
            active = active & ~wrong_side
        return step

    def _line_search(
        self, beta: Array, step: Array, sign: Array, cost: Array, objective: Array
    ) -> tuple[Array, Array, Array]:
        """β, μ and the objective, after halving each training set's step until it gains.

        No coefficient passes through zero: it stops there.
        """
        # β + t · step is zero at t = −β / step.
        crossing = (beta * step < 0) & (cost > 0)
        zero_at = np.where(crossing, -beta / np.where(crossing, step, 1), np.inf)
        first_zero = zero_at.min(axis=(1, 2))

        length = np.ones(len(beta))
        for _ in range(_MAX_HALVINGS):
            new_beta = beta + length[:, None, None] * step
            new_beta[(new_beta * sign <= _ROUNDING * np.abs(beta)) & (cost > 0)] = 0
            new_mu = self._means(new_beta)
            new_objective = self._objective(new_mu, new_beta, cost)
            gains = new_objective <= objective + _ROUNDING * np.abs(objective)  # False for NaN
            if gains.all():
                break
            # Up to the first zero the step is a true descent, so go there once halving has
            # failed a few times.
            to_first_zero = (length > first_zero) & (length < 0.1)
            shorter = np.where(to_first_zero, first_zero, length / 2)
            length = np.where(gains, length, shorter)
        return new_beta, new_mu, new_objective


def _off_the_boundary(y: Array, family: Family, training: Array) -> Array:
    """Responses (training set, response, site) that all have a finite intercept.

    One that is absent from a whole training set, or present throughout, has none. It gets half an
    observation of the other kind, spread over the sites.
    """
    sizes = training.sum(axis=1)[:, None, None]
    means = (training @ y.T)[:, :, None] / sizes
    half_observation = np.where(means < 0.5, 0.5, -0.5) / sizes
    on_boundary = family.variance(means) < 1e-12  # zero, but for rounding
    return y + np.where(on_boundary, half_observation, 0)


def _solve(hessians: Array, right_side: Array, active: Array) -> Array:
    """The solution of Newton's equations on the active coefficients.

    With the shared step s and response j's own step dⱼ, the equations are

        Σ Hⱼ s + Σ Bⱼᵀ dⱼ = g        Bⱼ s + Aⱼ dⱼ = gⱼ

    where Bⱼ is the rows of Hⱼ that are active for j, and Aⱼ those rows and columns.
    """
    if hessians.shape[1] == 1:
        return np.linalg.solve(_restricted(hessians, active), right_side[..., None])[..., 0]
    active_shared = active[:, 0]
    active_own = active[:, 1:]

    # A response uses few of the columns: gather them in front, so that its equations stay small.
    most_active = max(active_own.sum(axis=2).max(), 1)
    front = np.argsort(~active_own, axis=2, kind="stable")[..., :most_active]
    training_set, response = np.indices(front.shape[:2])[..., None]
    gathered = (training_set, response, front)
    is_active = active_own[gathered]
    border = hessians[gathered] * is_active[..., None]
    own_block = _restricted(border.swapaxes(2, 3)[gathered], is_active)
    own_right_side = right_side[:, 1:][gathered]

    # Aⱼ⁻¹ [Bⱼ, gⱼ]
    both = np.concatenate([border, own_right_side[..., None]], axis=3)
    solved = np.linalg.solve(own_block, both)

    # The Schur complement: (Σ Hⱼ − Σ Bⱼᵀ Aⱼ⁻¹ Bⱼ) s = g − Σ Bⱼᵀ Aⱼ⁻¹ gⱼ. The ridge goes on
    # before the subtraction, which may leave nothing of the diagonal.
    eliminated = (border.swapaxes(2, 3) @ solved).sum(axis=1)
    total = hessians.sum(axis=1)
    total = total * (1 + _RIDGE * np.eye(total.shape[1]))
    complement = _restricted(total - eliminated[..., :-1], active_shared)
    shared_right_side = (right_side[:, 0] - eliminated[..., -1]) * active_shared
    shared_step = np.linalg.solve(complement, shared_right_side[..., None])

    # dⱼ = Aⱼ⁻¹ gⱼ − Aⱼ⁻¹ Bⱼ s
    own_steps = solved[..., -1] - (solved[..., :-1] @ shared_step[:, None])[..., 0]

    step = np.zeros_like(right_side)
    step[:, 0] = shared_step[..., 0]
    np.put_along_axis(step[:, 1:], front, own_steps, axis=2)
    return step


def _restricted(matrix: Array, active: Array) -> Array:
    """The matrix on the active coefficients, with a ridge, and the identity on the others."""
    matrix = matrix * (active[..., :, None] & active[..., None, :])
    diagonal = np.einsum("...ii->...i", matrix)  # a view, through which the matrix is changed
    diagonal += np.where(active, _RIDGE * np.abs(diagonal) + TINY, 1)
    return matrix
