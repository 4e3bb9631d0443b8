"""A pMEM model on bare arrays: its data, its fit for one kernel, and its predictions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, threads_for
from .._eigenfunctions import Eigenfunctions, positive_eigenfunctions
from .._model.crossvalidation import Chosen, Problem, cross_validate, fit_at
from .._model.families import Family
from .._model.ridge import fit_ridge
from .._sites import PointSites
from ..weights._kernels import Kernel


@dataclass(frozen=True, eq=False)
class Training:
    sites: PointSites
    y: Array  # (site, response)
    covariates: Array  # coded and centred, without an intercept
    family: Family
    method: str
    folds: Array

    def take(self, rows: Array) -> "Training":
        parts: dict[str, Any] = {
            name: getattr(self, name)[rows] for name in ("y", "covariates", "folds")
        }
        return replace(self, sites=self.sites.take(rows), **parts)

    def fit(self, kernel: Kernel, penalty: float | None = None) -> "Model":
        """With no penalty given, the folds choose it."""
        with threads_for(len(self.sites)):
            functions, vectors = positive_eigenfunctions(
                self.sites, kernel, float(self.method != "ridge")
            )
            columns = np.hstack([np.ones((len(vectors), 1)), self.covariates, vectors])
            free = 1 + self.covariates.shape[1] * (self.method != "lasso")
            # Centred, a Gaussian response's sums of squares lose no digits to its mean.
            level = self.y.mean() if self.family.name == "gaussian" else 0.0
            problem = Problem(columns, self.y - level, self.family, free)
            if self.method == "ridge":
                chosen = fit_ridge(problem, functions.eigenvalues, penalty, self.folds)
            elif penalty is None:
                chosen = cross_validate(problem, self.method, self.folds)
            else:
                chosen = fit_at(problem, self.method, penalty)
        return Model(self, functions, chosen, level)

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
    chosen: Chosen
    level: float

    def predict(self, points: Array, covariates: Array) -> Array:
        first, coefficients = 1 + covariates.shape[1], self.chosen.coefficients
        eta = self.functions.at(points, coefficients[first:])
        eta += self.level + coefficients[0] + covariates @ coefficients[1:first]
        return self.training.family.mean(eta)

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


def nearest_distance(sites: PointSites, points: Array) -> Array:
    return sites.arc(sites.index.query(sites.embed(points))[0])
