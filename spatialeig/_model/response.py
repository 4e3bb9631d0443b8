"""A response checked against its family."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .design import Design
from .families import Family


@dataclass(frozen=True, eq=False)
class Response:
    y: Array  # for the binomial family, the share of successes
    weights: Array
    trials: Array
    offset: Array
    family: Family

    @property
    def prior(self) -> Array:
        return self.weights * self.trials


def checked_response(design: Design, family: Family) -> Response:
    y, trials, name = design.response, design.trials, design.response_name
    n = len(y)

    def refuse(bad: Array, problem: str, remedy: str) -> None:
        if bad.any():
            rows = listing(design.table.index[bad], 5)
            raise InputError(f"The response {name!r} {problem} (rows {rows}). {remedy}")

    def fractional(values: Array) -> Array:
        return np.abs(values - np.round(values)) > 1e-8

    if y.ndim == 2:
        if family.name != "binomial" or y.shape[1] != 2 or trials is not None:
            raise InputError(
                f"{name!r} is several responses. Fit one at a time; only the binomial family "
                "takes two columns, 'successes + failures ~ …', in place of trials."
            )
        y, trials = y[:, 0], y.sum(axis=1)
    if family.name == "binomial":
        if trials is None:
            refuse(
                (y != 0) & (y != 1),
                "is not 0 or 1",
                "For successes out of several trials, name the trials; or choose another family.",
            )
        else:
            refuse(
                (trials < 1) | fractional(trials), "lacks a whole number of trials", "Drop them."
            )
            refuse(
                (y < 0) | (y > trials) | fractional(y),
                "is not a count of successes between 0 and the trials",
                "Give counts, not proportions, and check the trials column.",
            )
            y = y / trials
    elif trials is not None:
        raise InputError(f"Trials belong to the binomial family, not {family.name}. Use an offset.")
    elif family.name != "gaussian":
        refuse(y < 0, "is negative", "Counts cannot be; use the gaussian family.")
        if family.name != "quasipoisson":
            refuse(fractional(y), "is not a whole number", "Use quasipoisson or gaussian.")
    if np.ptp(y) <= 1e-13 * np.abs(y).max():
        raise InputError(f"The response {name!r} is constant, so there is nothing to explain.")
    return Response(
        y,
        np.ones(n) if design.weights is None else design.weights,
        np.ones(n) if trials is None else trials,
        np.zeros(n) if design.offset is None else design.offset,
        family,
    )
