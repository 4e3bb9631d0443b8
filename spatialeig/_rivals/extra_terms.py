"""Methods that put space into the mean: none, a trend, a smooth surface, neighbours, vectors."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError, choice, whole
from .._basis.basis import mem
from .._filter.fitting import spatial_filter
from .._filter.result import CAVEAT, SpatialFilter, workings_of
from .._model.baseline import require_converged
from .._model.glm import Fit, fit_design, residuals
from .._model.setting import Setting
from .._study.sites.points import PointSites
from .._study.sites.triangulation import flattened, tangent_frame
from ..weights._core import network_of
from .neighbourhoods import linked, weights_of
from .result import Estimate

_MOST_KNOTS = 2_000


def _from_glm(fit: Fit, design: Array, shown: int, **more: Any) -> Estimate:
    slopes, errors, _ = fit.estimates(design)
    family = fit.response.family
    own: dict[str, Any] = {"df": fit.df if family.free_scale else np.inf, "loglik": fit.loglik}
    own["span"] = fit.span
    own["parameters"] = design.shape[1] + family.extra_parameters
    return Estimate(slopes[:shown], errors[:shown], fit.mu, fit.pearson, **(own | more))


def _with_columns(setting: Setting, columns: Array, what: str) -> tuple[Fit, Array]:
    design = np.column_stack([setting.design.matrix, columns])
    fit = fit_design(setting.base.response, design)
    if fit.columns.shape[1] < design.shape[1] or fit.df < 2:
        raise InputError(
            f"The {what} is collinear with the covariates, or too large for the sites."
        )
    require_converged(fit, setting.design.response_name)
    if fit.unbounded > setting.base.unbounded:
        raise InputError(f"The {what} separates the response. Use another method.")
    return fit, design


def flat_coordinates(setting: Setting) -> Array:
    sites = setting.sites
    if not isinstance(sites, PointSites):
        raise InputError("This method needs coordinates, and these sites have distances only.")
    if sites.kind != "sphere":
        return sites.points
    if (local := tangent_frame(sites.embedded / np.linalg.norm(sites.embedded[0]))) is None:
        raise InputError("This method needs a plane, and these sites span over a hemisphere.")
    return local[:, :2] * np.linalg.norm(sites.embedded[0])


def glm(setting: Setting) -> Estimate:
    return _from_glm(setting.base, setting.design.matrix, len(setting.design.names))


def trend(setting: Setting, degree: int = 3) -> Estimate:
    axes = flattened(flat_coordinates(setting)).T
    powers = range(1, whole("degree", degree, 1) + 1)
    surface = np.column_stack(
        [np.prod(t, axis=0) for k in powers for t in combinations_with_replacement(axes, k)]
    )
    fit, design = _with_columns(
        setting, orthonormal(surface - surface.mean(axis=0)), "trend surface"
    )
    return _from_glm(fit, design, len(setting.design.names), spatial={"degree": degree})


def autocovariate(setting: Setting, kind: str = "mean") -> Estimate:
    weights = linked(setting)
    weights = (
        weights.standardize("row") if choice("kind", kind, ("mean", "sum")) == "mean" else weights
    )
    fit, design = _with_columns(
        setting, network_of(weights).values @ setting.base.response.y, "autocovariate"
    )
    warning = (
        "The autocovariate is made of the response, and takes over the covariates' effects: their "
        "slopes are biased towards zero (Dormann et al. 2007)."
    )
    more = {"more_names": ("autocovariate",), "parameters": None, "notes": (warning,)}
    return _from_glm(fit, design, design.shape[1], **more)


def sevm(setting: Setting, fit: SpatialFilter | None = None, **selection: Any) -> Estimate:
    design = setting.design
    if fit is None:
        weights, family = weights_of(setting), setting.base.response.family.name
        basis = mem(
            weights, weights.default_k if setting.samples.site_study or setting.neighbours else None
        )
        extras = {"offset": design.given_offset, "trials": design.trials, **selection}
        model: Any = design.model
        fit = spatial_filter(model, design.table, basis, family, **extras)
    elif selection or not _is_filter_of(setting, fit):
        raise InputError(
            "The option fit must be a spatial_filter of the same model and rows, and takes no "
            "other option beside it."
        )
    workings = workings_of(fit)
    columns = np.hstack([workings.design.matrix, fit.basis.to_numpy(fit.selected)])
    # No AIC: it would not count the search among the vectors.
    more = {"spatial": {"vectors": len(fit.selected)}, "parameters": None, "notes": (CAVEAT,)}
    whole_fit = _from_glm(workings.fit, columns, columns.shape[1], filter=fit, **more)
    shown = [workings.design.names.index(name) for name in design.names]
    return replace(whole_fit, slopes=whole_fit.slopes[shown], errors=whole_fit.errors[shown])


def _is_filter_of(setting: Setting, fit: Any) -> bool:
    """It may have more terms, such as a level for each group of sites."""
    if not isinstance(fit, SpatialFilter):
        return False
    own, theirs = setting.base.response, workings_of(fit).fit.response
    design = workings_of(fit).design
    return (
        fit.family == own.family.name
        and design.table.index.equals(setting.design.table.index)
        and set(design.names) >= set(setting.design.names)
        and all(np.allclose(getattr(own, x), getattr(theirs, x)) for x in ("y", "offset", "prior"))
    )


def gam(setting: Setting, k: int = 30) -> Estimate:
    """A thin-plate regression spline (Wood 2003), its smoothness chosen by GCV or UBRE."""
    from scipy.optimize import minimize_scalar

    base, shown = setting.base, len(setting.design.names)
    plane, wiggles = _thin_plate(setting, min(whole("k", k, 5), setting.sites.n_places // 2))
    start, fixed = _with_columns(setting, plane, "surface")
    design, n = np.hstack([fixed, wiggles]), len(base.eta)
    penalised = np.arange(design.shape[1]) >= fixed.shape[1]
    wide, response = replace(setting, design=replace(setting.design, matrix=design)), base.response
    unit = np.log(np.mean((wiggles * start.root_weights[:, None]) ** 2) * n)

    def fitted(log_penalty: float) -> tuple[float, Array, Array, float, Array]:
        eta = start.eta
        for _ in range(50):
            root, data = wide.working(eta)
            gram = data[:, :-1].T @ data[:, :-1]
            inverse = np.linalg.inv(gram + np.diag(penalised * np.exp(unit + log_penalty)))
            slopes = inverse @ ((data[:, -1] + root * (eta - response.offset)) @ data[:, :-1])
            eta, previous = design @ slopes + response.offset, eta
            if response.family.name == "gaussian" or np.abs(eta - previous).max() < 1e-7:
                break
        mu, edf = response.family.mean(eta), float(np.vdot(inverse, gram))
        deviance = response.prior @ response.family.unit_deviance(response.y, mu)
        score = n * deviance / (n - edf) ** 2 if response.family.free_scale else deviance + 2 * edf
        return score, slopes, inverse, edf, mu

    grid = np.linspace(-14, 8, 12)
    best = grid[np.nanargmin([fitted(value)[0] for value in grid])]
    found = minimize_scalar(
        lambda v: fitted(v)[0], bounds=(best - 2, best + 2), options={"xatol": 0.01}
    )
    _, slopes, inverse, edf, mu = fitted(found.x)
    pearson, free = residuals(response, mu, "pearson"), response.family.free_scale
    errors = np.sqrt(np.diag(inverse) * (pearson @ pearson / (n - edf) if free else 1))
    loglik = response.family.loglik(response.y, mu, response.weights, response.trials)
    size = edf + response.family.extra_parameters
    return Estimate(
        slopes[:shown],
        errors[:shown],
        mu,
        pearson,
        n - edf if free else np.inf,
        loglik,
        size,
        {"edf": edf},
    )


def _thin_plate(setting: Setting, k: int) -> tuple[Array, Array]:
    """The unpenalised plane, and wiggles scaled so that the penalty is their sum of squares."""
    points, sites = flattened(flat_coordinates(setting)), setting.sites
    rows = sites.order[np.unique(sites.place[sites.order], return_index=True)[1]]
    knots = points[rows[np.argsort(sites.rank[rows])][:: 1 + (len(rows) - 1) // _MOST_KNOTS]]
    if k < points.shape[1] + 3:
        raise InputError(
            "There are too few places for a smooth surface. Use a trend of low degree."
        )

    def radial(r: Array) -> Array:
        return [r**3, r * r * np.log(np.where(r > 0, r, 1)), -r][points.shape[1] - 1]

    from scipy.sparse.linalg import eigsh

    values, vectors = eigsh(radial(cdist(knots, knots)), k, v0=np.cos(np.arange(len(knots))))
    flat = orthonormal(vectors.T @ np.column_stack([np.ones(len(knots)), knots]))
    allowed = orthonormal(project_off(np.eye(k), flat).round(12))[:, : k - flat.shape[1]]
    bending, turn = np.linalg.eigh((allowed.T * values) @ allowed)
    wiggles = radial(cdist(points, knots)) @ (vectors @ allowed @ turn / np.sqrt(np.abs(bending)))
    return points, wiggles - wiggles.mean(axis=0)
