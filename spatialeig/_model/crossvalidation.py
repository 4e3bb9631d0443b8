"""Choosing a penalty, or a number of ranked columns, by cross-validation.

The `method` is "lasso" or, for one Gaussian response, "ranked".
"""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import TINY, Array
from .families import Family
from .gaussian_paths import lasso_path, partial_out, ranked_path
from .lasso import NewtonPath

_GAUSSIAN_GRID = np.geomspace(1, 1e-4, 100)  # shares of the largest penalty, as in glmnet
_NEWTON_GRID = np.geomspace(1, 1e-4, 28)  # coarser, since each of these costs a fit
_PATIENCE = 2  # penalties past the best before a Newton path is left
_CLEARLY_WORSE = 1.01  # times the best loss; less may be the noise of rough fits
# The first columns to enter may chase one huge count, so that the loss rises before it falls.
_FEWEST_STEPS = 14

_GAUSSIAN_PATHS = {"lasso": lasso_path, "ranked": ranked_path}


@dataclass(frozen=True, eq=False)
class Problem:
    """A regression whose first `free` columns, the intercept first, carry no penalty."""

    columns: Array
    y: Array  # (site, response)
    family: Family
    free: int = 1
    prior: Array | None = None
    offset: Array | None = None

    @property
    def is_least_squares(self) -> bool:
        """Whether the cross products of the columns are all that a fit needs."""
        return self.family.link == "identity" and self.y.shape[1] == 1


@dataclass(frozen=True, eq=False)
class PenalisedFit:
    coefficients: Array  # (column, response), fitted to all rows
    penalty: float  # or the number of ranked columns
    loss: float  # the held-out mean deviance there; NaN without folds
    path: Array  # (step, column): the first response's coefficients along the way


def fit_at(problem: Problem, method: str, penalty: float) -> PenalisedFit:
    """The fit to all rows at a given penalty."""
    if problem.is_least_squares:
        products = _cross_products(problem, slice(None))
        return from_products(products[None], problem.free, method, penalty)

    # Walk down from the largest penalty: each fit is a good start for the next.
    newton = _newton_path(problem, training=np.ones((1, len(problem.y))))
    on_the_way = newton.largest_penalty() * _NEWTON_GRID[::2]
    for _ in newton.along(on_the_way[on_the_way > penalty]):
        pass
    (coefficients,) = newton.fit(penalty)
    return PenalisedFit(coefficients.T, penalty, loss=np.nan, path=coefficients[:1])


def cross_validate(
    problem: Problem, method: str, folds: Array, whole_path: bool = False
) -> PenalisedFit:
    """The fit to all rows at the penalty with the least held-out deviance."""
    if problem.is_least_squares:
        products = [_cross_products(problem, folds == fold) for fold in range(folds.max() + 1)]
        return from_products(np.array(products), problem.free, method)

    # Training set 0 has all rows, and set 1 + k leaves out fold k.
    n_rows = len(folds)
    labels, fold_of_row = np.unique(folds, return_inverse=True)
    newton = _newton_path(problem, np.vstack([np.ones(n_rows), folds != labels[:, None]]))
    set_without_row = 1 + fold_of_row

    penalties = newton.largest_penalty() * _NEWTON_GRID + TINY
    offset = 0 if problem.offset is None else problem.offset[:, None]
    losses = []
    path = []
    starts = []
    for coefficients in newton.along(penalties):
        eta = problem.columns @ coefficients.swapaxes(1, 2)  # (training set, row, response)
        held_out = problem.family.mean(eta[set_without_row, np.arange(n_rows)] + offset)
        deviance = problem.family.unit_deviance(problem.y, held_out)
        losses.append(np.average(deviance.mean(axis=1), weights=problem.prior))
        path.append(coefficients[0, 0])
        starts.append(newton.coefficients[:1])
        if not whole_path and _is_past_the_best(losses):
            break

    # The fits along the way were rough: finish the best one.
    best = int(np.argmin(losses))
    final = _newton_path(problem, training=np.ones((1, n_rows)))
    final.coefficients = starts[best]
    (coefficients,) = final.fit(penalties[best])
    return PenalisedFit(coefficients.T, penalties[best], losses[best], np.array(path))


def from_products(
    fold_products: Array, n_free: int, method: str, penalty: float | None = None
) -> PenalisedFit:
    """The Gaussian fit, from each fold's sums of cross products of [columns, y].

    Without a penalty, the folds choose one.
    """
    path_of = _GAUSSIAN_PATHS[method]
    total = fold_products.sum(axis=0)
    n_rows = total[0, 0]  # the intercept's sum of squares
    gram = total / n_rows
    if penalty is not None:
        path = path_of(gram, n_free, np.array([penalty]))
        return PenalisedFit(path.T, penalty, loss=np.nan, path=path)

    data = partial_out(gram, n_free)
    if method == "ranked":
        penalties = np.arange(len(data.sd) + 1)
    else:  # the first column enters at λ = max |xᵀy| / (n · sd)
        penalties = np.abs(data.xy / data.sd).max(initial=TINY) * _GAUSSIAN_GRID

    squared_errors = np.zeros(len(penalties))
    for held_out in fold_products:
        training = total - held_out
        path = path_of(training / training[0, 0], n_free, penalties)
        # ‖Xb − y‖² = cᵀ [X, y]ᵀ[X, y] c, with c = (b, −1)
        contrasts = np.hstack([path, -np.ones((len(path), 1))])
        squared_errors += ((contrasts @ held_out) * contrasts).sum(axis=1)

    best = int(np.argmin(squared_errors))
    loss = max(squared_errors[best], 0) / n_rows
    path = path_of(gram, n_free, penalties)
    return PenalisedFit(path[best][:, None], penalties[best], loss, path)


def _is_past_the_best(losses: list[float]) -> bool:
    """Whether smaller penalties are no longer worth fitting."""
    steps_since_best = len(losses) - 1 - int(np.argmin(losses))
    return (
        len(losses) >= _FEWEST_STEPS
        and steps_since_best >= _PATIENCE
        and losses[-1] > _CLEARLY_WORSE * min(losses)
    )


def _cross_products(problem: Problem, rows: Array | slice) -> Array:
    """The weighted sums of cross products of [columns, y − offset] over these rows."""
    y = problem.y[:, 0] if problem.offset is None else problem.y[:, 0] - problem.offset
    data = np.column_stack([problem.columns[rows], y[rows]])
    if problem.prior is not None:
        data *= np.sqrt(problem.prior[rows, None])
    return data.T @ data


def _newton_path(problem: Problem, training: Array) -> NewtonPath:
    """A path for the training sets that the rows of `training` mark with ones."""
    offset = np.zeros(len(problem.y)) if problem.offset is None else problem.offset
    weights = training if problem.prior is None else training * problem.prior
    return NewtonPath(problem.columns, problem.y, problem.family, weights, problem.free, offset)
