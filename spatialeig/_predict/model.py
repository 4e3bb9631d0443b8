"""A pMEM model on bare arrays: its data, its fit for one kernel, and its predictions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Array, require_memory, threads_for
from .._base.errors import whole
from .._basis import landmarks as marks
from .._basis.eigenfunctions import Eigenfunctions, positive_eigenfunctions
from .._model.crossvalidation import PenalisedFit, Problem, cross_validate, fit_at, from_products
from .._model.families import Family, family_named
from .._model.ridge import fit_ridge, ridge_from_products
from .._study.sites.points import PointSites
from ..weights._kernels import Kernel, default_landmarks
from .intervals import Errors, variogram

_EXACT_SITES = 2_000
_MOST_FUNCTIONS = 200  # from landmarks, for a model that has to hold them all


@dataclass(frozen=True, eq=False)
class Training:
    sites: PointSites
    y: Array  # (site, response)
    covariates: Array  # coded and centred, without an intercept
    family: Family
    method: str
    folds: Array
    effort: Array  # each sample's exposure or trials; ones if none was given
    has_effort: bool
    log: bool
    landmarks: PointSites | None = None  # without them, the eigenfunctions are exact

    def take(self, rows: Array) -> "Training":
        parts: dict[str, Any] = {
            name: getattr(self, name)[rows] for name in ("y", "covariates", "folds", "effort")
        }
        return replace(self, sites=self.sites.take(rows), **parts)

    def fit(self, kernel: Kernel, penalty: float | None = None) -> "Model":
        """With no penalty given, the folds choose it."""
        free = 1 + self.covariates.shape[1] * (self.method != "lasso")
        # Centred, a Gaussian response's sums of squares lose no digits to its mean.
        level = self.y.mean() if self.family.name == "gaussian" else 0.0
        with threads_for(len(self.sites)):
            if (
                self.landmarks is not None
                and self.family.name == "gaussian"
                and self.y.shape[1] == 1
            ):
                return Model(self, *self._streamed(kernel, penalty, free, level), level)
            functions, vectors = self._basis(kernel)
            columns = np.hstack([np.ones((len(vectors), 1)), self.covariates, vectors])
            problem = Problem(columns, self.y - level, self.family, free)
            if self.method == "ridge":
                chosen = fit_ridge(problem, functions.eigenvalues, penalty, self.folds)
            elif penalty is None:
                chosen = cross_validate(problem, self.method, self.folds)
            else:
                chosen = fit_at(problem, self.method, penalty)
        return Model(self, functions, chosen, level)

    def _basis(self, kernel: Kernel) -> tuple[Eigenfunctions, Array]:
        if self.landmarks is None:
            return positive_eigenfunctions(self.sites, kernel, float(self.method != "ridge"))
        functions = marks.landmark_functions(self.sites, kernel, self.landmarks)
        functions = marks.first(
            functions, min(int(np.sum(functions.eigenvalues > 1)), _MOST_FUNCTIONS)
        )
        size = 10 * self.y.size * len(functions.eigenvalues)
        require_memory(
            size, "This model", "Use the gaussian family, fewer responses or fewer sites."
        )
        return functions, functions.at(self.sites.points)

    def _streamed(
        self, kernel: Kernel, penalty: float | None, free: int, level: float
    ) -> tuple[Eigenfunctions, PenalisedFit]:
        """One pass over the sites gives each fold's cross products; no n × m matrix is held."""
        assert self.landmarks is not None
        own = np.hstack([np.ones((len(self.y), 1)), self.covariates, self.y - level])
        folds = (self.folds == fold for fold in np.unique(self.folds))
        raw = np.array(
            [
                marks.cross_products(kernel, self.landmarks, self.sites.points[f], own[f])
                for f in folds
            ]
        )
        p = own.shape[1]
        weights = np.r_[0, p : raw.shape[1]]
        functions = marks.from_products(
            kernel, self.landmarks, raw.sum(axis=0)[np.ix_(weights, weights)]
        )
        if self.method != "ridge":
            functions = marks.first(functions, int(np.sum(functions.eigenvalues > 1)))
        # From [1, covariates, y, weights] to [1, covariates, vectors, y].
        change = np.zeros((raw.shape[1], p + len(functions.eigenvalues)))
        change[: p - 1, : p - 1], change[p - 1, -1] = np.eye(p - 1), 1
        change[p:, p - 1 : -1] = functions.loadings
        change[0, p - 1 : -1] = -functions.means @ functions.loadings
        parts = change.T @ raw @ change
        if self.method == "ridge":
            return functions, ridge_from_products(parts, free, functions.eigenvalues, penalty)
        return functions, from_products(parts, free, self.method, penalty)

    def loss(self, kernel: Kernel, penalty: float | None) -> float:
        """The paper's criterion: the basis comes from all sites, and only the fit is folded."""
        if penalty is None:
            return self.fit(kernel).chosen.loss
        return float(
            self.family.unit_deviance(self.y, self.fit(kernel, penalty).held_out[0]).mean()
        )


@dataclass(frozen=True, eq=False)
class Model:
    training: Training
    functions: Eigenfunctions
    chosen: PenalisedFit
    level: float

    def predict(self, points: Array, covariates: Array) -> Array:
        first, coefficients = 1 + covariates.shape[1], self.chosen.coefficients
        eta = self.functions.at(points, coefficients[first:])
        eta += self.level + coefficients[0] + covariates @ coefficients[1:first]
        return self.training.family.mean(eta)

    def with_limits(
        self, points: Array, covariates: Array, level: float, effort: Array | None
    ) -> dict[str, Array]:
        means = self.predict(points, covariates)
        gaps = nearest_distance(self.training.sites, points)
        lower, upper = self._errors.bounds(means, gaps, level)
        spread = self._errors.spread(means, gaps)
        return {"prediction": means, "lower": lower, "upper": upper, "sd": spread}

    @cached_property
    def _errors(self) -> Errors:
        """Made when first needed, since it refits every fold."""
        data = self.training
        shape = variogram(data.sites, data.y, data.covariates, data.family)
        return Errors.of(data.family, data.y, *self.held_out, shape)

    @property
    def coefficients(self) -> Array:
        """Of the covariates, and then of the functions."""
        return self.chosen.coefficients[1:]

    def functions_at(self, points: Array, number: int | None) -> Array:
        return self.functions.at(points, np.eye(len(self.functions.eigenvalues))[:, :number])

    @cached_property
    def held_out(self) -> tuple[Array, Array]:
        """Each site as predicted without its fold, and how far it was from the nearest sample."""
        data = self.training
        means, gaps = np.empty_like(data.y), np.empty(len(data.y))
        for fold in np.unique(data.folds):
            out = data.folds == fold
            rest = data.take(np.flatnonzero(~out))
            model = rest.fit(self.functions.kernel, self.chosen.penalty)
            means[out] = model.predict(data.sites.points[out], data.covariates[out])
            gaps[out] = nearest_distance(rest.sites, data.sites.points[out])
        return means, gaps


def landmarks_for(sites: PointSites, number: int | None) -> PointSites | None:
    if number is None:
        number = default_landmarks(len(sites)) * (len(sites) > _EXACT_SITES)
    return marks.pick_landmarks(sites, max(number, 5)) if whole("landmarks", number) else None


def deviance(family: Family, y: Array, means: Array, effort: Array) -> Array:
    """Of each value. All counts are scored by Poisson's, so that their models can be compared."""
    scored = family_named("poisson") if family.name == "negative_binomial" else family
    return effort[:, None] * scored.unit_deviance(y / effort[:, None], means / effort[:, None])


def nearest_distance(sites: PointSites, points: Array) -> Array:
    return sites.arc(sites.index.query(sites.embed(points))[0])
