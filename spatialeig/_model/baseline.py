"""The model without a filter, refused or annotated if the data cannot support it."""

import numpy as np

from .._base.errors import InputError, listing, warn
from .design import Design
from .families import NegativeBinomial
from .glm import Fit, fit_design
from .response import Response

_NO_DEVIANCE = 1e-4  # one row that is in doubt would add about 1
_NO_RESIDUAL = 1e-20  # of the total sum of squares: residuals of ten digits less are rounding
_OVERDISPERSED = 2  # times Poisson's variance; standard errors are then 30% too small
_TAKES_PART = 1e-4  # a term's least loading on a direction of unit length, well above rounding


def fit_baseline(design: Design, response: Response) -> tuple[Fit, list[str]]:
    """The GLM of the covariates alone, and its notes."""
    fit = fit_design(response, design.matrix)
    name = design.response_name
    if is_separated(fit):
        raise InputError(
            f"Perfect separation: the covariates predict {name!r} without error, so their "
            f"coefficients are infinite. Leave out or coarsen {listing(_runaway(design, fit))}."
        )
    require_converged(fit, name)
    centred = response.y - response.y.mean()
    if np.sum((response.y - fit.mu) ** 2) <= _NO_RESIDUAL * (centred @ centred):
        raise InputError(
            f"The covariates explain {name!r} exactly, which leaves no residuals. Check that the "
            "response is not among them in another form."
        )
    if not fit.unbounded:
        return fit, []
    at_boundary = response.at_boundary(fit.mu)
    return fit, [
        warn(
            f"Separation: at {at_boundary.sum()} sites, {name!r} is predicted with certainty. The "
            f"coefficients of {listing(_runaway(design, fit))} have no finite estimate, and their "
            "p-values mean nothing. Merge or drop the categories concerned."
        )
    ]


def is_separated(fit: Fit) -> bool:
    """Whether the covariates leave no row in doubt."""
    return bool(fit.unbounded) and fit.deviance < _NO_DEVIANCE * fit.response.deviance_unit


def require_converged(fit: Fit, name: str) -> None:
    if not fit.converged:
        raise InputError(
            f"The model of {name!r} did not converge. Check the family, and for extreme "
            "values and an offset that is not on the log scale, or use fewer terms."
        )


def dispersion_notes(fit: Fit) -> list[str]:
    """A note, if counts vary much more or less than their family supposes."""
    family = fit.response.family
    if isinstance(family, NegativeBinomial) and family.theta >= family.THETA_RANGE[1]:
        return ["Theta ran to its upper limit: the counts are not overdispersed; Poisson will do."]
    ratio = fit.pearson @ fit.pearson / fit.df
    if family.name == "poisson" and ratio > _OVERDISPERSED:
        return [
            f"The residual variance is {ratio:.1f} times what Poisson allows, so the filter's "
            "standard errors are too small. Try the quasi-Poisson or the negative binomial family."
        ]
    return []


def _runaway(design: Design, fit: Fit) -> list[str]:
    """The terms that take part in a direction which the undecided sites do not pin down."""
    undecided = design.matrix[~fit.response.at_boundary(fit.mu)]
    scaled = undecided / np.linalg.norm(design.matrix, axis=0)
    # Those directions are the null space of their rows: the first eigenvectors of XᵀX.
    _, directions = np.linalg.eigh(scaled.T @ scaled)
    involved = np.linalg.norm(directions[:, : fit.unbounded], axis=1) > _TAKES_PART
    return [name for name in np.array(design.names)[involved].tolist() if name != "Intercept"]
