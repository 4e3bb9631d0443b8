"""A response checked against its family."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .design import Design
from .families import Family

_WHOLE = 1e-8  # a count that was computed, as share × trials, is this near to a whole number
_CONSTANT = 1e-13  # of the largest value: a range of a few hundred roundings


@dataclass(frozen=True, eq=False)
class Response:
    """What a GLM is fitted to, with a value per row in each array."""

    y: Array  # for the binomial family, the share of successes
    weights: Array
    trials: Array
    offset: Array
    family: Family

    @property
    def prior(self) -> Array:
        """The GLM's prior weights."""
        return self.weights * self.trials

    @cached_property
    def unit(self) -> float:
        """The size by which a mean is small or large: 1, unless the user chose the unit."""
        return float(self.y.mean()) if self.family.has_unit else 1.0

    @cached_property
    def deviance_unit(self) -> float:
        """The same for a deviance, which has the dimension of μ² / V(μ)."""
        if not self.family.has_unit:
            return 1.0
        return float(self.family.information(np.asarray(self.unit)))

    def take(self, rows: Array) -> "Response":
        return Response(
            self.y[rows], self.weights[rows], self.trials[rows], self.offset[rows], self.family
        )

    def at_boundary(self, mu: Array) -> Array:
        """Which means are as good as certain."""
        return self.family.at_boundary(mu / self.unit)


def checked_response(design: Design, family: Family, may_be_constant: bool = False) -> Response:
    """The design's response, if the family can describe it."""
    y = design.response
    trials = design.trials
    name = design.response_name
    n = len(y)
    if y.ndim == 2:
        if not family.takes_trials or y.shape[1] != 2 or trials is not None:
            raise InputError(
                f"{name!r} is several responses. Fit one at a time; only the binomial family "
                "takes two columns, 'successes + failures ~ …', in place of trials."
            )
        trials = y.sum(axis=1)
        y = y[:, 0]
    if trials is None:
        _require_support(design, y, family)
    elif family.takes_trials:
        y = _shares(design, y, trials)
    else:
        remedy = "Use binomial or quasibinomial." if family.link == "logit" else "Use an offset."
        raise InputError(f"Trials belong to the binomial family, not {family.name}. {remedy}")
    if not may_be_constant and np.ptp(y) <= _CONSTANT * np.abs(y).max():
        raise InputError(f"The response {name!r} is constant, so there is nothing to explain.")
    return Response(
        y,
        np.ones(n) if design.weights is None else design.weights,
        np.ones(n) if trials is None else trials,
        np.zeros(n) if design.offset is None else design.offset,
        family,
    )


def _shares(design: Design, successes: Array, trials: Array) -> Array:
    """The share of successes in each row."""
    bad_trials = (trials < 1) | _is_fraction(trials)
    _refuse(design, bad_trials, "lacks a whole number of trials", "Drop them.")
    _refuse(
        design,
        (successes < 0) | (successes > trials) | _is_fraction(successes),
        "is not a count of successes between 0 and the trials",
        "Give counts, not proportions, and check the trials column.",
    )
    return successes / trials


def _require_support(design: Design, y: Array, family: Family) -> None:
    """Refuse values that the family cannot have. Each remedy names a family that can."""
    if family.name == "binomial":
        remedy = (
            "For successes out of several trials, name the trials; for shares such as cover, use "
            "quasibinomial or beta; or choose another family."
        )
        _refuse(design, (y != 0) & (y != 1), "is not 0 or 1", remedy)
    elif family.link == "logit":
        _refuse(design, y < 0, "is negative", "Shares cannot be; use the gaussian family.")
        _refuse(design, y > 100, "is above 1", "Give shares; for amounts, use tweedie or gamma.")
        _refuse(design, y > 1, "is above 1", "If these are percentages, divide them by 100.")
    elif family.link == "log":
        remedy = "Counts and amounts cannot be; use the gaussian family."
        _refuse(design, y < 0, "is negative", remedy)
        if not family.has_unit:
            remedy = "For amounts, use tweedie if there are zeros, and gamma if there are none."
            _refuse(design, _is_fraction(y), "is not a whole number", remedy)
    if family.name == "gamma":
        _refuse(design, y == 0, "is zero", "The gamma family has no zeros; use tweedie.")
    if family.name == "beta":
        remedy = "The beta family has neither; use quasibinomial."
        _refuse(design, (y == 0) | (y == 1), "is exactly 0 or 1", remedy)


def _is_fraction(values: Array) -> Array:
    return np.abs(values - np.round(values)) > _WHOLE


def _refuse(design: Design, bad: Array, problem: str, remedy: str) -> None:
    """Raise an error that names the bad rows, if there are any."""
    if bad.any():
        rows = listing(design.table.index[bad], 5)
        raise InputError(f"The response {design.response_name!r} {problem} (rows {rows}). {remedy}")
