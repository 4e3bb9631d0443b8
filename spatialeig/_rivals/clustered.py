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


class _ByDistance(CovStruct):
    """A class's correlation is the mean product of its pairs' Pearson residuals, as in geepack."""

    def __init__(self, classes: list[Array]) -> None:
        super().__init__()
        self.classes = classes  # per cluster, each pair's class; 0 on the diagonal
        self.flat = np.concatenate([own.ravel() for own in classes])
        self.dep_params = np.eye(self.flat.max() + 1)[0]

    def update(self, params: Any) -> None:
        variance, products = self.model.family.variance, []
        for y, (mu, _) in zip(self.model.endog_li, self.model.cached_means, strict=True):
            pearson = (y - mu) / np.sqrt(variance(mu))
            products.append(np.outer(pearson, pearson).ravel())
        means = np.bincount(self.flat, np.concatenate(products)) / np.bincount(self.flat).clip(1)
        self.dep_params = means / means[0]

    def covariance_matrix(self, expval: Any, index: int) -> tuple[Array, bool]:
        return self.dep_params[self.classes[index]], True


def gee_cluster(setting: Setting, size: int = 3) -> Estimate:
    """Clusters of `size` × `size` cells count as independent; the standard errors are robust."""
    if not 2 <= whole("size", size) <= 4:
        raise InputError(f"A cluster is 2, 3 or 4 cells wide, not {size}.")
    design, response, sites = setting.design, setting.base.response, setting.sites
    if (response.prior != 1).any():
        raise InputError("Clustered GEE takes one trial per row. Use 'gee' or 'glmm'.")
    if not isinstance(sites, PointSites) or not (grid := grid_cells(sites)):
        raise InputError("Clustered GEE needs a regular grid or series. Use 'gee' for these sites.")
    cells = grid[0]
    cluster = np.unique(cells // size, axis=0, return_inverse=True)[1].ravel()
    members = np.split(np.argsort(cluster, kind="stable"), np.cumsum(np.bincount(cluster))[:-1])
    if len(members) < 10 or len(members) == len(cluster):
        raise InputError(f"These sites form {len(members)} clusters. Use another size, or 'gee'.")
    apart = [cdist(cells[rows], cells[rows]).round(6) - np.eye(len(rows)) for rows in members]
    distances = np.unique(np.concatenate([own.ravel() for own in apart]))
    structure = _ByDistance([np.searchsorted(distances, own) for own in apart])
    family = response.family.for_statsmodels(families)
    model = GEE(
        response.y,
        design.matrix,
        cluster,
        family=family,
        cov_struct=structure,
        offset=response.offset,
    )
    with warnings.catch_warnings(action="ignore"):  # convergence is checked below
        fit = model.fit(
            start_params=setting.base.estimates(design.matrix)[0], ctol=1e-7, maxiter=100
        )
    if fit is None or not fit.converged:
        raise InputError("The fit did not converge. Try another cluster size, or 'gee'.")
    mu = np.asarray(fit.fittedvalues)
    white = (response.y - mu) / np.sqrt(response.family.variance(mu))
    for rows, classes in zip(members, structure.classes, strict=True):
        values, vectors = np.linalg.eigh(structure.dep_params[classes])
        white[rows] = vectors @ (white[rows] @ vectors / np.sqrt(values.clip(1e-3)))
    own = {
        "clusters": len(members),
        "correlations": pd.Series(structure.dep_params[1:], distances[1:]),
    }
    note = "Correlation between clusters is ignored, so the errors are too small if it reaches far."
    return Estimate(fit.params, fit.bse, mu, white, spatial=own, notes=(note,))
