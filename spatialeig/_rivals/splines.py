"""A GAM with a thin-plate regression spline of the coordinates (Wood 2003)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError, whole
from .._model.glm import deviance_of, residuals
from .._model.setting import Setting
from .._study.sites.triangulation import flattened
from .extra_terms import fit_with_columns, flat_coordinates
from .result import Estimate

_MOST_KNOTS = 2_000  # mgcv's default; the work grows with their square
_MAX_STEPS = 50  # of reweighting, which starts from a fitted GLM
_TOLERANCE = 1e-7  # on the change in the linear predictor
# Relative to the data's own weight: from hardly any smoothing to a plane, in steps of 2.
_LOG_PENALTIES = np.linspace(-14, 8, 12)


class _Smooth(NamedTuple):
    """The fit at one penalty."""

    criterion: float  # GCV or UBRE; lower is better
    coefficients: Array
    unscaled_covariance: Array  # (XᵀWX + S)⁻¹, the Bayesian one
    edf: float  # the effective degrees of freedom
    mu: Array


def gam(setting: Setting, k: int = 30) -> Estimate:
    """A spline of `k` basis functions, its smoothness chosen by GCV or UBRE."""
    response = setting.base.response
    family = response.family
    n = len(response.y)

    plane, wiggles = _thin_plate(setting, min(whole("k", k, 5), setting.sites.n_places // 2))
    start, unpenalised = fit_with_columns(setting, plane, "surface")
    # Fit on an orthonormal basis Q of the unpenalised columns, whose own cross products may be all
    # but singular. Then b = (QᵀX)⁻¹ times the coefficients of Q.
    design = np.hstack([start.columns, wiggles])
    to_terms = np.linalg.inv(start.columns.T @ unpenalised)[: len(setting.design.names)]
    is_penalised = np.arange(design.shape[1]) >= unpenalised.shape[1]
    with_spline = replace(setting, design=replace(setting.design, matrix=design))
    # Penalties are relative to the wiggles' mean diagonal of XᵀWX.
    log_unit = np.log(np.mean((wiggles * start.root_weights[:, None]) ** 2) * n)

    def smooth_at(log_penalty: float) -> _Smooth:
        """The fit at this penalty, by penalised IRLS, with the criterion that ranks it."""
        penalty = np.diag(np.where(is_penalised, np.exp(log_unit + log_penalty), 0))
        eta = start.eta
        for _ in range(_MAX_STEPS):
            # β = (XᵀWX + S)⁻¹ XᵀWz, where √W z = √W (η − offset) + the Pearson residuals.
            root_weights, data = with_spline.working(eta)
            weighted_design = data[:, :-1]
            working_response = data[:, -1] + root_weights * (eta - response.offset)
            gram = weighted_design.T @ weighted_design
            inverse = np.linalg.inv(gram + penalty)
            coefficients = inverse @ (working_response @ weighted_design)
            previous = eta
            eta = design @ coefficients + response.offset
            if family.link == "identity" or np.abs(eta - previous).max() < _TOLERANCE:
                break
        mu = family.mean(eta)
        edf = float(np.vdot(inverse, gram))  # tr (XᵀWX + S)⁻¹ XᵀWX
        deviance = deviance_of(family, response.y, mu, response.prior)
        # GCV = n D / (n − edf)². With a known dispersion, UBRE ranks the fits as D + 2 edf does.
        criterion = n * deviance / (n - edf) ** 2 if family.free_scale else deviance + 2 * edf
        return _Smooth(criterion, coefficients, inverse, edf, mu)

    # The criterion can have several minima: refine the best of a grid, between its neighbours.
    criteria = [smooth_at(log_penalty).criterion for log_penalty in _LOG_PENALTIES]
    on_grid = _LOG_PENALTIES[np.nanargmin(criteria)]
    refined = minimize_scalar(
        lambda log_penalty: smooth_at(log_penalty).criterion,
        bounds=(on_grid - 2, on_grid + 2),
        options={"xatol": 0.01},  # the penalty to 1%
    )
    best = smooth_at(refined.x)

    pearson = residuals(response, best.mu, "pearson")
    dispersion = pearson @ pearson / (n - best.edf) if family.free_scale else 1
    free = ~is_penalised
    covariance_root = to_terms @ np.linalg.cholesky(best.unscaled_covariance[np.ix_(free, free)])
    return Estimate(
        to_terms @ best.coefficients[free],
        standard_errors=np.linalg.norm(covariance_root, axis=1) * np.sqrt(dispersion),
        fitted=best.mu,
        decorrelated=pearson,
        df=n - best.edf if family.free_scale else np.inf,
        loglik=family.loglik(response.y, best.mu, response.weights, response.trials),
        n_parameters=best.edf + family.extra_parameters,
        spatial={"edf": best.edf},
    )


def _thin_plate(setting: Setting, k: int) -> tuple[Array, Array]:
    """The unpenalised plane, and wiggles scaled so that the penalty is their sum of squares."""
    sites = setting.sites
    points = flattened(flat_coordinates(setting))
    points /= np.linalg.norm(points, axis=1).max()  # a scale that turning the map leaves alone
    dimensions = points.shape[1]
    if k < dimensions + 3:  # the constant, the plane and two wiggles
        raise InputError(
            "There are too few places for a smooth surface. Use a trend of low degree."
        )

    # A knot per place, in the canonical order, and thinned if there are too many.
    first_at_place = np.unique(sites.place[sites.order], return_index=True)[1]
    rows = sites.order[np.sort(first_at_place)]
    stride = 1 + (len(rows) - 1) // _MOST_KNOTS
    knots = points[rows[::stride]]

    # The spline is Σ δᵢ η(‖x − knotᵢ‖) plus a plane, with the bending energy δᵀEδ. Keep δ within
    # E's k leading eigenvectors U. A fixed start vector makes them repeatable.
    energy = _radial_basis(cdist(knots, knots), dimensions)
    eigenvalues, vectors = eigsh(energy, k, v0=np.cos(np.arange(len(knots))))

    # δ must be orthogonal to the planes T = [1, knots]: δ = UZγ, with Z the null space of TᵀU.
    planes = orthonormal(vectors.T @ np.column_stack([np.ones(len(knots)), knots]))
    complement = project_off(np.eye(k), planes).round(12)  # rounding error must not count as rank
    null_space = orthonormal(complement)[:, : k - planes.shape[1]]

    # Rotate and scale γ, so that the energy γᵀ ZᵀΛZ γ becomes a plain sum of squares.
    bending, rotation = np.linalg.eigh((null_space.T * eigenvalues) @ null_space)
    to_knots = vectors @ null_space @ rotation / np.sqrt(np.abs(bending))
    wiggles = _radial_basis(cdist(points, knots), dimensions) @ to_knots
    return points, wiggles - wiggles.mean(axis=0)


def _radial_basis(r: Array, dimensions: int) -> Array:
    """η(r) for a penalty on second derivatives: r³, r² log r or −r, in 1, 2 or 3 dimensions."""
    if dimensions == 1:
        return r**3
    if dimensions == 2:
        return r * r * np.log(np.where(r > 0, r, 1))
    return -r
