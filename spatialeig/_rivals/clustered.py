"""GEE in small square clusters, with a correlation for each distance (Carl & Kühn 2007)."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from statsmodels.genmod import families
from statsmodels.genmod.cov_struct import CovStruct
from statsmodels.genmod.generalized_estimating_equations import GEE

from .._base.arrays import Array
from .._base.errors import InputError, whole
from .._model.setting import Setting
from .._study.sites.contiguity import grid_cells
from .._study.sites.points import PointSites
from .result import Estimate

_FEWEST_CLUSTERS = 10  # the sandwich estimator takes each cluster as one observation
_TOLERANCE = 1e-9  # on the score, relative to the size of its terms
_LEAST_EIGENVALUE = 1e-3  # correlations estimated class by class need not be positive definite


class _CorrelationByDistance(CovStruct):
    """A class's correlation is the mean product of its pairs' Pearson residuals, as in geepack."""

    def __init__(self, classes: list[Array]) -> None:
        super().__init__()
        self.classes = classes  # per cluster, each pair's class; 0 on the diagonal
        self.all_classes = np.concatenate([of_cluster.ravel() for of_cluster in classes])
        # statsmodels' name for the correlations. They start at independence: 1, 0, 0, …
        self.dep_params = np.eye(self.all_classes.max() + 1)[0]

    def update(self, params: Any) -> None:
        products = []
        for y, (mu, _) in zip(self.model.endog_li, self.model.cached_means, strict=True):
            pearson = (y - mu) / np.sqrt(self.model.family.variance(mu))
            products.append(np.outer(pearson, pearson).ravel())
        sums = np.bincount(self.all_classes, np.concatenate(products))
        means = sums / np.bincount(self.all_classes).clip(1)
        self.dep_params = means / means[0]  # class 0 holds the squares: the dispersion

    def covariance_matrix(self, expval: Any, index: int) -> tuple[Array, bool]:
        """A cluster's matrix, and True to say that it holds correlations."""
        return self.dep_params[self.classes[index]], True


def gee_cluster(setting: Setting, size: int = 3) -> Estimate:
    """Clusters of `size` × `size` cells count as independent; the standard errors are robust."""
    if not 2 <= whole("size", size) <= 4:
        raise InputError(f"A cluster is 2, 3 or 4 cells wide, not {size}.")
    design = setting.design
    response = setting.base.response
    sites = setting.sites
    assert isinstance(sites, PointSites)
    grid = grid_cells(sites)
    assert grid

    cells = grid[0]
    cluster = np.unique(cells // size, axis=0, return_inverse=True)[1].ravel()
    ends = np.cumsum(np.bincount(cluster))
    members = np.split(np.argsort(cluster, kind="stable"), ends[:-1])  # each cluster's rows
    if len(members) < _FEWEST_CLUSTERS or len(members) == len(cluster):
        raise InputError(
            f"These sites form {len(members)} clusters. Use another size, or GEE with a fixed "
            "correlation."
        )

    # A class per distance. The diagonal is set to −1, to part it from two samples in one cell.
    apart = [cdist(cells[rows], cells[rows]).round(6) - np.eye(len(rows)) for rows in members]
    distances = np.unique(np.concatenate([block.ravel() for block in apart]))
    structure = _CorrelationByDistance([np.searchsorted(distances, block) for block in apart])

    family = response.family.for_statsmodels(families)
    # statsmodels solves normal equations, and judges convergence in the columns' units. So it gets
    # an orthonormal basis Q of the design, and b = (QᵀX)⁻¹ times the coefficients of Q.
    columns = setting.base.columns
    to_terms = np.linalg.inv(columns.T @ design.matrix)
    model = GEE(
        response.y,
        columns,
        cluster,
        family=family,
        cov_struct=structure,
        offset=response.offset,
    )
    start = columns.T @ (setting.base.eta - response.offset)
    score_unit = np.linalg.norm(setting.base.root_weights * setting.base.pearson)
    with warnings.catch_warnings(action="ignore"):  # convergence is checked below
        fit = model.fit(start_params=start, ctol=_TOLERANCE * score_unit, maxiter=100)
    if fit is None or not fit.converged:
        raise InputError(
            "The fit did not converge. Try another cluster size, or GEE with a fixed correlation."
        )

    # With a cluster's R = V Λ Vᵀ, the symmetric root V Λ^(−½) Vᵀ whitens its Pearson residuals.
    mu = np.asarray(fit.fittedvalues)
    pearson = (response.y - mu) / np.sqrt(response.family.variance(mu))
    decorrelated = np.empty_like(pearson)
    for rows, classes in zip(members, structure.classes, strict=True):
        eigenvalues, vectors = np.linalg.eigh(structure.dep_params[classes])
        scores = pearson[rows] @ vectors / np.sqrt(eigenvalues.clip(_LEAST_EIGENVALUE))
        decorrelated[rows] = vectors @ scores

    spatial = {
        "clusters": len(members),
        "correlations": pd.Series(structure.dep_params[1:], distances[1:]),
    }
    note = "Correlation between clusters is ignored, so the errors are too small if it reaches far."
    coefficients = to_terms @ fit.params
    errors = np.sqrt(((to_terms @ fit.cov_params()) * to_terms).sum(axis=1))
    return Estimate(coefficients, errors, mu, decorrelated, spatial=spatial, notes=(note,))
