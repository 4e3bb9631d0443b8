"""The model without a filter, refused or annotated if the data cannot support it."""

import numpy as np

from .._base.errors import InputError, listing, warn
from .design import Design
from .families import NegativeBinomial
from .glm import Fit, fit_design
from .response import Response


def fit_baseline(design: Design, response: Response) -> tuple[Fit, list[str]]:
    fit, name = fit_design(response, design.matrix), design.response_name
    at_boundary = response.family.at_boundary(fit.mu)
    if fit.unbounded and fit.deviance < 1e-4:
        raise InputError(
            f"Perfect separation: the covariates predict {name!r} without error, so their "
            f"coefficients are infinite. Leave out or coarsen {listing(_runaway(design, fit))}."
        )
    require_converged(fit, name)
    spread = response.y - response.y.mean()
    if np.sum((response.y - fit.mu) ** 2) <= 1e-20 * (spread @ spread):
        raise InputError(
            f"The covariates explain {name!r} exactly, which leaves no residuals. Check that the "
            "response is not among them in another form."
        )
    if not fit.unbounded:
        return fit, []
    return fit, [
        warn(
            f"Separation: at {at_boundary.sum()} sites, {name!r} is predicted with certainty. The "
            f"coefficients of {listing(_runaway(design, fit))} have no finite estimate, and their "
            "p-values mean nothing. Merge or drop the categories concerned."
        )
    ]


def require_converged(fit: Fit, name: str) -> None:
    if not fit.converged:
        raise InputError(
            f"The {fit.response.family.name} model of {name!r} did not converge. Check for extreme "
            "values and an offset that is not on the log scale, or use fewer terms."
        )


def dispersion_notes(fit: Fit) -> list[str]:
    family = fit.response.family
    if isinstance(family, NegativeBinomial) and family.theta >= family.THETA_RANGE[1]:
        return ["Theta ran to its upper limit: the counts are not overdispersed; Poisson will do."]
    ratio = fit.pearson @ fit.pearson / fit.df
    if family.name == "poisson" and ratio > 2:
        return [
            f"The residual variance is {ratio:.1f} times what Poisson allows, so the standard "
            "errors are too small. Try quasipoisson or negative_binomial."
        ]
    return []


def _runaway(design: Design, fit: Fit) -> list[str]:
    """The terms that take part in a direction which the undecided sites do not pin down."""
    inside = design.matrix[~fit.response.family.at_boundary(fit.mu)]
    scaled = inside / np.linalg.norm(design.matrix, axis=0)
    free = np.linalg.eigh(scaled.T @ scaled)[1][:, : fit.unbounded]
    involved = np.linalg.norm(free, axis=1) > 1e-4
    return [name for name in np.array(design.names)[involved].tolist() if name != "Intercept"]
