"""Choosing a penalty, or a number of ranked columns, by cross-validation."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._base.arrays import Array
from .families import Family
from .lasso import NewtonPath, gaussian_path, swept

_GAUSSIAN_GRID = np.geomspace(1, 1e-4, 100)  # shares of the largest penalty, as in glmnet
_NEWTON_GRID = np.geomspace(1, 1e-4, 28)
_PATIENCE = 2  # penalties past the best before a Newton path is left
# The first columns to enter may chase one huge count, so that the loss rises before it falls.
_FEWEST_STEPS = 14


@dataclass(frozen=True, eq=False)
class Problem:
    """The first `free` columns, the intercept first, are always in the model."""

    columns: Array
    y: Array  # (site, response)
    family: Family
    free: int = 1
    prior: Array | None = None
    offset: Array | None = None

    @property
    def is_linear(self) -> bool:
        return self.family.name == "gaussian" and self.y.shape[1] == 1


@dataclass(frozen=True, eq=False)
class Chosen:
    coefficients: Array  # (column, response), fitted to all rows
    penalty: float  # or the number of ranked columns
    loss: float  # the held-out mean deviance there; NaN without folds
    path: Array  # (step, column): the first response's coefficients along the way


def fit_at(problem: Problem, method: str, penalty: float) -> Chosen:
    if problem.is_linear:
        return from_products(_products(problem, slice(None))[None], problem.free, method, penalty)
    newton = _newton(problem, np.ones((1, len(problem.y))))
    top = newton.largest_penalty()
    for _ in newton.along(top * _NEWTON_GRID[::2][top * _NEWTON_GRID[::2] > penalty]):
        pass
    last = newton.fit(penalty)
    return Chosen(last[0].T, penalty, np.nan, last[0, :1])


def cross_validate(problem: Problem, method: str, folds: Array, whole_path: bool = False) -> Chosen:
    if problem.is_linear:
        parts = [_products(problem, folds == fold) for fold in range(folds.max() + 1)]
        return from_products(np.array(parts), problem.free, method)
    newton = _newton(problem, np.vstack([np.ones(len(folds)), folds != np.unique(folds)[:, None]]))
    penalties, losses, fits, starts = newton.largest_penalty() * _NEWTON_GRID + 1e-300, [], [], []
    offset = 0 if problem.offset is None else problem.offset[:, None]
    held_out = np.unique(folds, return_inverse=True)[1] + 1, np.arange(len(folds))
    for coefficients in newton.along(penalties):
        eta = (problem.columns @ coefficients.swapaxes(1, 2))[held_out] + offset
        deviance = problem.family.unit_deviance(problem.y, problem.family.mean(eta))
        losses.append(np.average(deviance.mean(axis=1), weights=problem.prior))
        fits.append(coefficients[0])
        starts.append(newton.coefficients[:1])
        past = len(losses) - 1 - np.argmin(losses) >= _PATIENCE and losses[-1] > 1.01 * min(losses)
        if past and len(losses) >= _FEWEST_STEPS and not whole_path:
            break
    best = int(np.argmin(losses))
    final = _newton(problem, np.ones((1, len(folds))))
    final.coefficients = starts[best]
    return Chosen(
        final.fit(penalties[best])[0].T, penalties[best], losses[best], np.array(fits)[:, 0]
    )


def from_products(parts: Array, free: int, method: str, penalty: float | None = None) -> Chosen:
    """The Gaussian case needs only each fold's sums of cross products of [columns, y]."""
    total = parts.sum(axis=0)
    if penalty is not None:
        path = _linear_path(total / total[0, 0], free, method, np.array([penalty]))
        return Chosen(path.T, penalty, np.nan, path)
    _, rest, spread = swept(total / total[0, 0], free)
    penalties = np.abs(rest[:-1, -1] / spread).max(initial=1e-300) * _GAUSSIAN_GRID
    if method == "ranked":
        penalties = np.arange(len(spread) + 1)
    squares = np.zeros(len(penalties))
    for part in parts:
        path = _linear_path((total - part) / (total - part)[0, 0], free, method, penalties)
        errors = np.hstack([path, -np.ones((len(path), 1))])
        squares += ((errors @ part) * errors).sum(axis=1)
    best = int(np.argmin(squares))
    path = _linear_path(total / total[0, 0], free, method, penalties)
    return Chosen(path[best][:, None], penalties[best], max(squares[best], 0) / total[0, 0], path)


def _products(problem: Problem, rows: Array | slice) -> Array:
    y = problem.y[:, 0] if problem.offset is None else problem.y[:, 0] - problem.offset
    data = np.column_stack([problem.columns[rows], y[rows]])
    if problem.prior is not None:
        data *= np.sqrt(problem.prior[rows, None])
    return data.T @ data


def _newton(problem: Problem, training: Array) -> NewtonPath:
    offset = np.zeros(len(problem.y)) if problem.offset is None else problem.offset
    training = training if problem.prior is None else training * problem.prior
    return NewtonPath(problem.columns, problem.y, problem.family, training, problem.free, offset)


def _linear_path(gram: Array, free: int, method: str, penalties: Array) -> Array:
    if method == "lasso":
        return gaussian_path(gram, free, penalties)
    # Least squares on the columns with the largest |coefficient| (Guénard & Legendre 2024).
    to_free, rest, spread = swept(gram, free)
    order = np.argsort(-np.abs(rest[:-1, -1]) / spread, kind="stable")[: int(penalties.max())]
    slopes = np.zeros((len(order) + 1, len(spread)))
    if len(order):
        inner = rest[np.ix_(order, order)]
        root = np.linalg.cholesky(inner + 1e-10 * (np.trace(inner) or 1) * np.eye(len(order)))
        inverse = linalg.solve_triangular(root, np.eye(len(order)), lower=True)
        slopes[1:, order] = np.cumsum(inverse * (inverse @ rest[order, -1])[:, None], axis=0)
    slopes = slopes[np.minimum(penalties, len(order)).astype(int)]
    return np.hstack([to_free[:, -1] - slopes @ to_free[:, :-1].T, slopes])
