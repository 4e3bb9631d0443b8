"""LASSO paths with glmnet's objective: mean half-deviance + λ Σ sd(column) |coefficient|.

Every path fits several training sets at once, one per row of `training`, so that all folds of a
cross-validation advance together and can stop once the penalty is clearly too small.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.arrays import Array
from .families import Family

_EXACT, _ROUGH = 1e-6, 3e-2  # the optimality gap allowed, as a share of the penalty
_MAX_STEPS = 200
_RIDGE = 1e-10  # keeps Newton's equations solvable when active columns are collinear


def gaussian_path(gram: Array, free: int, penalties: Array) -> Array:
    """Coefficients (penalty, column) from the mean cross products of [columns, y].

    The first `free` columns, the intercept first, carry no penalty. The path is piecewise linear,
    so least-angle regression gives it exactly.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path_gram

    to_free, rest, spread = swept(gram, free)
    slopes = np.zeros((len(penalties), len(spread)))
    if len(spread) and rest[-1, -1] > 0:
        unit = np.sqrt(rest[-1, -1])  # scikit-learn's tolerances are absolute
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            knots, _, path = lars_path_gram.__wrapped__(
                rest[:-1, -1] / spread / unit,
                rest[:-1, :-1] / np.outer(spread, spread),
                n_samples=1,
                method="lasso",
                alpha_min=penalties.min() / unit,
                max_iter=10 * len(spread),
            )
        place = np.interp(-penalties / unit, -knots, np.arange(len(knots)))
        low, share = np.floor(place).astype(int), place % 1
        high = np.minimum(low + 1, len(knots) - 1)
        slopes = (path[:, low] * (1 - share) + path[:, high] * share).T * unit / spread
    return np.hstack([to_free[:, -1] - slopes @ to_free[:, :-1].T, slopes])


def swept(gram: Array, free: int) -> tuple[Array, Array, Array]:
    """Regressions on the free columns, the cross products left, and the other columns' SDs."""
    to_free = np.linalg.lstsq(gram[:free, :free], gram[:free, free:])[0]
    variance = np.diag(gram)[free:-1] - gram[0, free:-1] ** 2
    spread = np.sqrt(np.where(variance > 1e-14 * np.diag(gram)[free:-1], variance, np.inf))
    return to_free, gram[free:, free:] - gram[free:, :free] @ to_free, spread


class NewtonPath:
    """Any family, and one or many responses, by Newton steps on the active coefficients.

    With many responses, each column has a coefficient that all share and a departure from it per
    response: the Kronecker product of (1, response indicators) with the columns. That design is
    never formed. Its Hessian is one small block per response, bordered by the shared block.
    Coefficients are held as (training set, 1 + response, column), the shared ones first.

    The `free` columns are each response's own, and are not shared. A penalty on its intercept
    would pull a rare species up towards the common ones, to a multiple of what was counted.
    """

    def __init__(
        self, columns: Array, y: Array, family: Family, training: Array, free: int, offset: Array
    ) -> None:
        self.columns, self.family, self.offset = columns, family, offset
        self.responses = responses = y.shape[1]
        self.y = y.T if responses == 1 else _off_the_boundary(y.T, family, training)
        self.weights = (training / training.sum(axis=1, keepdims=True) / responses)[:, None, :]
        mean, square = (responses * self.weights @ power for power in (columns, columns**2))
        own = np.sqrt(np.maximum(square / responses - (mean / responses) ** 2, 0))
        blocks = [np.sqrt(np.maximum(square - mean**2, 0))] + [own] * responses * (responses > 1)
        self.spread = np.concatenate(blocks, axis=1)
        self.spread[self.spread < 1e-7 * np.sqrt(square)] = np.inf  # constant in this training set
        self.spread[:, 0, :free] = np.inf
        self.spread[:, -responses:, :free] = 0
        self.coefficients = np.zeros_like(self.spread)
        average = responses * (self.weights * self.y).sum(axis=2)
        self.coefficients[:, -responses:, 0] = family.start(average, np.ones(())) - offset.mean()

    def largest_penalty(self) -> float:
        """The smallest penalty that keeps every coefficient of the first training set at zero."""
        self.fit(1e100)
        gradient, spread = self._gradient(self._means(self.coefficients))[0], self.spread[0]
        return float((np.abs(gradient)[spread > 0] / spread[spread > 0]).max(initial=0))

    def along(self, penalties: Array) -> Iterator[Array]:
        """Rough fits: enough to compare penalties, and to start the next one."""
        return (self.fit(penalty, _ROUGH) for penalty in penalties)

    def fit(self, penalty: float, gap: float = _EXACT) -> Array:
        """Coefficients (training set, response, column), starting from the last fit."""
        cost, beta = np.minimum(penalty * self.spread, 1e200), self.coefficients
        mu = self._means(beta)
        value = self._objective(mu, beta, cost)
        slack = gap * np.where(cost > 0, np.minimum(cost, 1e3), min(penalty, 1e-2))
        for _ in range(_MAX_STEPS):
            gradient = self._gradient(mu)
            sign = np.where(beta != 0, np.sign(beta), -np.sign(gradient))
            active = (beta != 0) | (np.abs(gradient) > cost) | (cost == 0)
            pull = np.where(active, gradient + cost * sign, 0)
            todo: Any = (np.abs(pull) > slack).any(axis=(1, 2))
            if not todo.any():
                break
            step = self._direction(mu, pull, active, (beta == 0) & (cost > 0), sign)
            moved = self._line_search(beta, step * todo[:, None, None], sign, cost, value)
            stuck = (value - moved[2] <= 1e-13 * np.abs(value)).all()
            beta, mu, value = moved
            if stuck:
                break
        self.coefficients = beta
        return self._by_response(beta)

    def _by_response(self, beta: Array) -> Array:
        return beta if self.responses == 1 else beta[:, :1] + beta[:, 1:]

    def _means(self, beta: Array) -> Array:
        return self.family.mean(self._by_response(beta) @ self.columns.T + self.offset)

    def _objective(self, mu: Array, beta: Array, cost: Array) -> Array:
        with np.errstate(all="ignore"):
            misfit = self.weights * self.family.unit_deviance(self.y, mu)
        misfit = np.where(self.weights > 0, misfit, 0)
        return misfit.sum(axis=(1, 2)) / 2 + (cost * np.abs(beta)).sum(axis=(1, 2))

    def _gradient(self, mu: Array) -> Array:
        family = self.family
        own = (
            self.weights * (mu - self.y) * (family.slope(mu) / family.variance(mu))
        ) @ self.columns
        return own if self.responses == 1 else np.concatenate([own.sum(1, keepdims=True), own], 1)

    def _direction(self, mu: Array, pull: Array, active: Array, new: Array, sign: Array) -> Array:
        used = active.any(axis=(0, 1))
        columns, curvature = self.columns[:, used], self.weights * self.family.curvature(self.y, mu)
        blocks = (columns.T * curvature[:, :, None, :]) @ columns
        step = np.zeros_like(pull)
        for _ in range(8):
            step[:, :, used] = -_solve(blocks, (pull * active)[:, :, used], active[:, :, used])
            # A coefficient that would enter on the wrong side stays out.
            if not (wrong := active & new & (step * sign < 0)).any():
                break
            active = active & ~wrong
        return step

    def _line_search(
        self, beta: Array, step: Array, sign: Array, cost: Array, value: Array
    ) -> tuple[Array, Array, Array]:
        """Halve each training set's step until it gains. No coefficient passes through zero."""
        crossing = (beta * step < 0) & (cost > 0)
        first_zero = np.where(crossing, -beta / np.where(crossing, step, 1), np.inf).min(
            axis=(1, 2)
        )
        length = np.ones(len(beta))
        for _ in range(60):
            trial = beta + length[:, None, None] * step
            trial[(trial * sign <= 1e-14 * np.abs(beta)) & (cost > 0)] = 0
            mu = self._means(trial)
            reached = self._objective(mu, trial, cost)
            if not (worse := ~(reached <= value + 1e-14 * np.abs(value))).any():
                break
            # Up to the first zero the step is a true descent, so never stop short of it at once.
            shorter = np.where((length > first_zero) & (length < 0.1), first_zero, length / 2)
            length = np.where(worse, shorter, length)
        return trial, mu, reached


def _off_the_boundary(y: Array, family: Family, training: Array) -> Array:
    """Responses (training set, response, site). One that is absent from a whole training set, or
    present throughout, has no finite intercept: it gets half an observation of the other kind."""
    sizes = training.sum(axis=1)[:, None, None]
    means = (training @ y.T)[:, :, None] / sizes
    half = np.where(means < 0.5, 0.5, -0.5) / sizes
    return y + half * (family.variance(means) < 1e-12)


def _solve(blocks: Array, right: Array, active: Array) -> Array:
    """Newton's equations on the active coefficients, by eliminating each response's own."""
    if blocks.shape[1] == 1:
        return np.linalg.solve(_restricted(blocks, active), right[..., None])[..., 0]
    own, shared = active[:, 1:], active[:, 0]
    # A response uses few of the columns: gather them, so that its equations stay small.
    at = np.argsort(~own, axis=2, kind="stable")[..., : max(own.sum(axis=2).max(), 1)]
    chosen = *np.indices(at.shape[:2])[..., None], at
    kept, pull = own[chosen], right[:, 1:][chosen]
    border = blocks[chosen] * kept[..., None]
    inner = _restricted(border.swapaxes(2, 3)[chosen], kept)
    solved = np.linalg.solve(inner, np.concatenate([border, pull[..., None]], axis=3))
    removed = (border.swapaxes(2, 3) @ solved).sum(axis=1)
    total = blocks.sum(axis=1)
    left = _restricted(total * (1 + _RIDGE * np.eye(total.shape[1])) - removed[..., :-1], shared)
    common = np.linalg.solve(left, ((right[:, 0] - removed[..., -1]) * shared)[..., None])
    result = np.zeros_like(right)
    result[:, 0] = common[..., 0]
    np.put_along_axis(
        result[:, 1:], at, solved[..., -1] - (solved[..., :-1] @ common[:, None])[..., 0], 2
    )
    return result


def _restricted(matrix: Array, active: Array) -> Array:
    """The matrix on the active coefficients, and the identity on the others."""
    matrix = matrix * (active[..., :, None] & active[..., None, :])
    diagonal = np.einsum("...ii->...i", matrix)
    diagonal += ~active + _RIDGE * np.abs(diagonal) + 1e-300
    return matrix
