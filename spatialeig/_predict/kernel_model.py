"""A regression on the eigenfunctions of one kernel (pMEM): its fit, and its predictions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import RANK_TOLERANCE, Array, require_memory
from .._base.errors import whole
from .._base.threads import threads_for
from .._basis import landmarks as marks
from .._basis.eigenfunctions import Eigenfunctions, positive_eigenfunctions
from .._model.crossvalidation import PenalisedFit, Problem, cross_validate, fit_at, from_products
from .._model.ridge import fit_ridge, ridge_from_products
from .._study.sites.points import PointSites
from ..weights._kernels import Kernel, default_landmarks
from .intervals import ConformalErrors, fit_variogram
from .training import Training

_EXACT_SITES = 2_000  # beyond this, a dense decomposition for every kernel tried is too slow
_FEWEST_LANDMARKS = 5  # as many as the places that a model needs
_MOST_FUNCTIONS = 200  # from landmarks, for a model that has to hold them all


@dataclass(frozen=True, eq=False)
class KernelModel:
    """η = centre + intercept + covariates · β + eigenfunctions · γ"""

    training: Training
    functions: Eigenfunctions
    fit: PenalisedFit  # its coefficients are the intercept, β and γ
    centre: float  # taken from a Gaussian response before the fit

    @property
    def coefficients(self) -> Array:
        """Those of the covariates, and then of the functions."""
        return self.fit.coefficients[1:]

    def predict(self, points: Array, covariates: Array) -> Array:
        """The means, as (point, response)."""
        intercept = self.fit.coefficients[0]
        beta, gamma = np.vsplit(self.coefficients, [covariates.shape[1]])
        eta = self.functions.at(points, gamma)
        eta += self.centre + intercept + covariates @ beta
        return self.training.family.mean(eta)

    def with_limits(
        self, points: Array, covariates: Array, level: float, effort: Array | None
    ) -> dict[str, Array]:
        """The means, with the limits and the SD of a new observation. Only a field has `effort`."""
        means = self.predict(points, covariates)
        gaps = self.training.distance_to_nearest(points)
        lower, upper = self._errors.limits(means, gaps, level)
        sd = self._errors.sd(means, gaps)
        return {"prediction": means, "lower": lower, "upper": upper, "sd": sd}

    def functions_at(self, points: Array, number: int | None) -> Array:
        """The first `number` eigenfunctions, as (point, function)."""
        return self.functions.at(points, np.eye(len(self.functions.eigenvalues))[:, :number])

    @cached_property
    def held_out(self) -> tuple[Array, Array]:
        """Each site as predicted without its fold, and how far it was from the nearest sample."""
        data = self.training
        means = np.empty_like(data.y)
        gaps = np.empty(len(data.y))
        for fold in np.unique(data.folds):
            in_fold = data.folds == fold
            points = data.sites.points[in_fold]
            others = data.take(np.flatnonzero(~in_fold))
            model = fit_kernel(others, self.functions.kernel, self.fit.penalty)
            means[in_fold] = model.predict(points, data.covariates[in_fold])
            gaps[in_fold] = others.distance_to_nearest(points)
        return means, gaps

    @cached_property
    def _errors(self) -> ConformalErrors:
        """Made when first needed, since it refits every fold."""
        data = self.training
        variogram = fit_variogram(data.sites, data.y, data.covariates, data.family)
        means, gaps = self.held_out
        return ConformalErrors(data.family, variogram, data.y, means, gaps)


def fit_kernel(data: Training, kernel: Kernel, penalty: float | None = None) -> KernelModel:
    """The model on this kernel's eigenfunctions. With no penalty given, the folds choose it."""
    # Centred, a Gaussian response's sums of squares lose no digits to its mean.
    is_gaussian = data.family.name == "gaussian"
    centre = data.y.mean() if is_gaussian else 0.0
    fixed = np.hstack([np.ones((len(data.y), 1)), data.covariates])
    y = data.y - centre
    # The LASSO penalises the covariates too, as in the paper. Free ones matter by their span alone,
    # and in an orthogonal basis their cross products lose no digits, as those of year and year² do.
    if data.method == "lasso":
        to_covariates = np.eye(fixed.shape[1])
        n_free = 1
    else:
        to_covariates = _orthogonalising(data.covariates)
        fixed = fixed @ to_covariates
        n_free = fixed.shape[1]

    with threads_for(len(data.sites)):
        if data.landmarks is not None and is_gaussian and y.shape[1] == 1:
            functions, products = _fold_products(data, kernel, np.hstack([fixed, y]))
            if data.method == "ridge":
                fit = ridge_from_products(products, n_free, functions.eigenvalues, penalty)
            else:
                fit = from_products(products, n_free, data.method, penalty)
        else:
            functions, vectors = _eigenfunctions(data, kernel)
            problem = Problem(np.hstack([fixed, vectors]), y, data.family, n_free)
            if data.method == "ridge":
                fit = fit_ridge(problem, functions.eigenvalues, penalty, data.folds)
            elif penalty is None:
                fit = cross_validate(problem, data.method, data.folds)
            else:
                fit = fit_at(problem, data.method, penalty)
    of_fixed, of_functions = np.vsplit(fit.coefficients, [fixed.shape[1]])
    coefficients = np.vstack([to_covariates @ of_fixed, of_functions])
    return KernelModel(data, functions, replace(fit, coefficients=coefficients), centre)


def _orthogonalising(covariates: Array) -> Array:
    """T, such that [1, covariates] T is 1 and uncorrelated columns with mean 0 and variance 1.

    In a training set a covariate may be constant, or repeat others. T then has fewer columns.
    """
    means = covariates.mean(axis=0)
    norms = np.linalg.norm(covariates, axis=0)
    norms[norms == 0] = 1
    _, singular, directions = np.linalg.svd((covariates - means) / norms, full_matrices=False)
    kept = singular > RANK_TOLERANCE
    slopes = np.sqrt(len(covariates)) * directions[kept].T / singular[kept] / norms[:, None]
    return np.block([[1, -means @ slopes], [np.zeros((len(means), 1)), slopes]])


def tuning_loss(data: Training, kernel: Kernel, penalty: float | None) -> float:
    """The mean held-out deviance under this kernel.

    Without a penalty, it is the paper's criterion: the basis comes from all sites, and only the fit
    is folded. With one, each fold has its own basis.
    """
    model = fit_kernel(data, kernel, penalty)
    if penalty is None:
        return model.fit.loss
    means, _ = model.held_out
    return float(data.family.unit_deviance(data.y, means).mean())


def landmarks_for(sites: PointSites, number: int | None) -> PointSites | None:
    """That many landmarks, or by default as many as suit the sites. None means exact functions."""
    if number is None:
        number = default_landmarks(len(sites)) if len(sites) > _EXACT_SITES else 0
    if whole("landmarks", number) == 0:
        return None
    return marks.pick_landmarks(sites, max(number, _FEWEST_LANDMARKS))


def _eigenfunctions(data: Training, kernel: Kernel) -> tuple[Eigenfunctions, Array]:
    """The functions that the method uses, and their values at the sites."""
    if data.landmarks is None:
        least_eigenvalue = 0.0 if data.method == "ridge" else 1.0  # 1: positive Moran's I
        return positive_eigenfunctions(data.sites, kernel, least_eigenvalue)
    functions = marks.landmark_functions(data.sites, kernel, data.landmarks).positive()
    functions = functions.leading(_MOST_FUNCTIONS)
    size = 10 * data.y.size * len(functions.eigenvalues)  # about ten training sets at once
    require_memory(size, "This model", "Use the gaussian family, fewer responses or fewer sites.")
    return functions, functions.at(data.sites.points)


def _fold_products(data: Training, kernel: Kernel, columns: Array) -> tuple[Eigenfunctions, Array]:
    """The landmark functions, and each fold's cross products of [1, covariates, vectors, y].

    `columns` is [1, covariates, y]. One pass over the sites is enough, and no matrix of sites by
    landmarks is held.
    """
    assert data.landmarks is not None
    # First the products of [1, covariates, y, K], where K is the weights to the landmarks.
    by_fold = []
    for fold in np.unique(data.folds):
        rows = data.folds == fold
        points = data.sites.points[rows]
        by_fold.append(marks.cross_products(kernel, data.landmarks, points, columns[rows]))
    products = np.array(by_fold)
    n_fixed = columns.shape[1] - 1
    y_at = n_fixed
    weights_at = slice(y_at + 1, products.shape[1])

    ones_and_weights = np.r_[0, weights_at]
    total = products.sum(axis=0)[np.ix_(ones_and_weights, ones_and_weights)]
    functions = marks.from_products(kernel, data.landmarks, total)
    if data.method != "ridge":
        functions = functions.positive()

    # vectors = (K − 1 meansᵀ) loadings, so [1, covariates, vectors, y] = [1, covariates, y, K] T.
    vectors_at = slice(n_fixed, -1)
    transform = np.zeros((products.shape[1], n_fixed + len(functions.eigenvalues) + 1))
    transform[:n_fixed, :n_fixed] = np.eye(n_fixed)
    transform[y_at, -1] = 1
    transform[weights_at, vectors_at] = functions.loadings
    transform[0, vectors_at] = -functions.means @ functions.loadings
    return functions, transform.T @ products @ transform
