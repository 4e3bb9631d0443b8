"""Methods that put space into the mean: none, a trend surface, neighbours, eigenvectors."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._base.arrays import Array, orthonormal
from .._base.errors import InputError, choice, whole
from .._basis.mem import mem
from .._filter.fitting import spatial_filter
from .._filter.result import CAVEAT, SpatialFilter, workings_of
from .._model.baseline import require_converged
from .._model.families import Binomial
from .._model.glm import Fit, fit_design
from .._model.response import Response
from .._model.setting import Setting
from .._study.sites.points import PointSites
from .._study.sites.triangulation import flattened, tangent_frame
from ..weights._core import network_of
from .neighbourhoods import linked, weights_of
from .result import Estimate


def _from_glm(fit: Fit, design: Array, shown: slice | list[int]) -> Estimate:
    """The result of a GLM, with the coefficients of the `shown` columns of its design."""
    wald = fit.estimates(design)
    family = fit.response.family
    return Estimate(
        wald.coefficients[shown],
        wald.standard_errors[shown],
        fitted=fit.mu,
        decorrelated=fit.pearson,
        df=fit.df if family.free_scale else np.inf,
        loglik=fit.loglik,
        n_parameters=design.shape[1] + family.extra_parameters,
        span=fit.span,
    )


def fit_with_columns(setting: Setting, columns: Array, what: str) -> tuple[Fit, Array]:
    """The GLM with these columns after the covariates, and its design. Errors call them `what`."""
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
    """The sites' coordinates; on a sphere, in the plane that touches it among them."""
    sites = setting.sites
    assert isinstance(sites, PointSites)
    if sites.kind != "sphere":
        return sites.points
    radius = np.linalg.norm(sites.embedded[0])
    local = tangent_frame(sites.embedded / radius)
    assert local is not None
    return local[:, :2] * radius


def glm(setting: Setting) -> Estimate:
    """The model without space."""
    return _from_glm(setting.base, setting.design.matrix, shown=slice(None))


def trend(setting: Setting, degree: int = 3) -> Estimate:
    """A polynomial in the coordinates: x, y, x², xy, y², …"""
    axes = flattened(flat_coordinates(setting)).T
    monomials = [
        np.prod(factors, axis=0)
        for power in range(1, whole("degree", degree, 1) + 1)
        for factors in combinations_with_replacement(axes, power)
    ]
    surface = np.column_stack(monomials)
    surface = orthonormal(surface - surface.mean(axis=0))
    fit, design = fit_with_columns(setting, surface, "trend surface")
    estimate = _from_glm(fit, design, shown=slice(len(setting.design.names)))
    return replace(estimate, spatial={"degree": degree})


def autocovariate(setting: Setting, kind: str = "mean") -> Estimate:
    """The mean or the sum of the neighbours' responses, Wy, as one more covariate."""
    weights = linked(setting)
    if choice("kind", kind, ("mean", "sum")) == "mean":
        weights = weights.standardize("row")
    lagged_y = network_of(weights).links @ _without_offset(setting.base.response)
    fit, design = fit_with_columns(setting, lagged_y, "autocovariate")
    warning = (
        "The autocovariate is made of the response, and takes over the covariates' effects: their "
        "slopes are biased towards zero (Dormann et al. 2007)."
    )
    return replace(
        _from_glm(fit, design, shown=slice(None)),
        extra_terms=("autocovariate",),
        n_parameters=None,  # no AIC: this is a pseudo-likelihood
        notes=(warning,),
    )


def _without_offset(response: Response) -> Array:
    """The response as it compares between sites: a rate, a share, or a value less its offset.

    A neighbour's count says as much of the effort there as of the abundance.
    """
    if response.family.name == "gaussian":
        return response.y - response.offset
    if isinstance(response.family, Binomial):  # a share already
        return response.y
    return response.y / np.exp(response.offset)  # the offset is the log of the exposure


def sevm(setting: Setting, fit: SpatialFilter | None = None, **selection: Any) -> Estimate:
    """Spatial eigenvector mapping: the filter, with the options in `selection`, or a given one."""
    design = setting.design
    if fit is None:
        weights = weights_of(setting)
        family = setting.base.response.family.name
        use_default_k = setting.samples.site_study or setting.neighbours
        basis = mem(weights, weights.default_k if use_default_k else None)
        options = {"offset": design.given_offset, "trials": design.trials, **selection}
        model: Any = design.model
        fit = spatial_filter(model, design.table, basis, family, **options)
    elif selection or not _is_filter_of(setting, fit):
        raise InputError(
            "The option fit must be a spatial_filter of the same model and rows, and takes no "
            "other option beside it."
        )
    workings = workings_of(fit)
    columns = np.hstack([workings.design.matrix, fit.basis.to_numpy(fit.selected)])
    shown = [workings.design.names.index(name) for name in design.names]
    return replace(
        _from_glm(workings.fit, columns, shown),
        n_parameters=None,  # no AIC: it would not count the search among the vectors
        spatial={"vectors": len(fit.selected)},
        notes=(CAVEAT,),
        filter=fit,
    )


def _is_filter_of(setting: Setting, fit: Any) -> bool:
    """Whether `fit` is a filter of this model and rows. It may have more terms, such as groups."""
    if not isinstance(fit, SpatialFilter):
        return False
    ours = setting.base.response
    theirs = workings_of(fit).fit.response
    design = workings_of(fit).design
    return (
        fit.family == ours.family.name
        and design.table.index.equals(setting.design.table.index)
        and set(design.names) >= set(setting.design.names)
        and np.allclose(ours.y, theirs.y)
        and np.allclose(ours.offset, theirs.offset)
        and np.allclose(ours.prior, theirs.prior)
    )
