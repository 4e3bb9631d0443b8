"""A response checked against its family."""

from dataclasses import dataclass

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


def checked_response(design: Design, family: Family) -> Response:
    """The design's response, if the family can describe it."""
    y = design.response
    trials = design.trials
    name = design.response_name
    n = len(y)
    if y.ndim == 2:
        if family.name != "binomial" or y.shape[1] != 2 or trials is not None:
            raise InputError(
                f"{name!r} is several responses. Fit one at a time; only the binomial family "
                "takes two columns, 'successes + failures ~ …', in place of trials."
            )
        trials = y.sum(axis=1)
        y = y[:, 0]
    if family.name == "binomial":
        y = _shares(design, y, trials)
    elif trials is not None:
        raise InputError(f"Trials belong to the binomial family, not {family.name}. Use an offset.")
    elif family.name != "gaussian":
        _refuse(design, y < 0, "is negative", "Counts cannot be; use the gaussian family.")
        if family.name != "quasipoisson":
            remedy = "Use quasipoisson or gaussian."
            _refuse(design, _is_fraction(y), "is not a whole number", remedy)
    if np.ptp(y) <= _CONSTANT * np.abs(y).max():
        raise InputError(f"The response {name!r} is constant, so there is nothing to explain.")
    return Response(
        y,
        np.ones(n) if design.weights is None else design.weights,
        np.ones(n) if trials is None else trials,
        np.zeros(n) if design.offset is None else design.offset,
        family,
    )


def _shares(design: Design, successes: Array, trials: Array | None) -> Array:
    """The share of successes in each row."""
    if trials is None:
        _refuse(
            design,
            (successes != 0) & (successes != 1),
            "is not 0 or 1",
            "For successes out of several trials, name the trials; or choose another family.",
        )
        return successes
    bad_trials = (trials < 1) | _is_fraction(trials)
    _refuse(design, bad_trials, "lacks a whole number of trials", "Drop them.")
    _refuse(
        design,
        (successes < 0) | (successes > trials) | _is_fraction(successes),
        "is not a count of successes between 0 and the trials",
        "Give counts, not proportions, and check the trials column.",
    )
    return successes / trials


def _is_fraction(values: Array) -> Array:
    return np.abs(values - np.round(values)) > _WHOLE


def _refuse(design: Design, bad: Array, problem: str, remedy: str) -> None:
    """Raise an error that names the bad rows, if there are any."""
    if bad.any():
        rows = listing(design.table.index[bad], 5)
        raise InputError(f"The response {design.response_name!r} {problem} (rows {rows}). {remedy}")
