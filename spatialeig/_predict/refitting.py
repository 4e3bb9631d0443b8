"""The field model of any part of the data, even where `field_model` would refuse it.

A fold may lack a category, or hold no presence at all, and still has to predict.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._base.arrays import Array
from .._base.threads import threads_for
from .._field.arrangement import Structure
from .._field.blocks import Check
from .._field.fitting import fit_field
from .._field.predictor import Predictor
from .._model.baseline import is_separated
from .._model.glm import Fit, fit_design
from .._model.response import Response

_NEW_DIRECTION = 1e-7  # of a column's largest value: a row that strays by more is of a new kind


@dataclass(frozen=True, eq=False)
class Refit:
    predictor: Predictor
    design: Array  # of the fitted rows; some of its columns may repeat others
    terms: Sequence[slice]
    to_independent: Array  # from those columns to the predictor's

    @classmethod
    def of(
        cls,
        response: Response,
        design: Array,
        terms: Sequence[slice],
        structure: Structure,
        check: Check,
        is_logged: bool = False,
    ) -> "Refit":
        to_independent = _independent(design)
        columns = design @ to_independent
        with threads_for(len(design)):
            fit = fit_field(columns, _plain_fit(response, columns), structure, check)
        return cls(Predictor.of(fit, check, is_logged), design, terms, to_independent)

    def rows(self, new: Array) -> Array:
        """For the predictor. Where a term has a category that the fit lacks, it is at its mean."""
        if self.to_independent.shape[1] < self.design.shape[1]:
            new = new.copy()
            for term in self.terms:
                known = self.design[:, term]
                new[_is_unseen(new[:, term], known), term] = known.mean(axis=0)
        return new @ self.to_independent


def _plain_fit(response: Response, columns: Array) -> Fit:
    """The GLM without a field, nudged where it would leave the field nothing to start from."""
    plain = fit_design(response, columns)
    spread = np.ptp(response.y)
    if response.family.name == "gaussian":
        size = spread or np.abs(response.y).max() or 1.0
        is_exact = np.ptp(response.y - plain.mu) <= 1e-10 * size
        return replace(plain, mu=plain.mu + 1e-8 * size) if is_exact else plain
    if spread == 0 or not plain.converged or is_separated(plain):
        return fit_design(_flattened(response, columns.shape[1]), columns)
    return plain


def _flattened(response: Response, terms: int) -> Response:
    """Half an observation per term, spread over all rows, keeps coefficients finite.

    They would not be where the covariates tell all presences from absences (Clogg et al. 1991).
    """
    is_share = response.family.link == "logit"
    effort = np.exp(response.offset)
    total = response.trials @ response.y + 0.5 * (response.unit or 1.0)
    usual = effort * total / (response.trials @ effort + is_share)
    share = terms / 2 / response.trials.sum()
    return replace(response, y=(response.y + share * usual) / (1 + share))


def _independent(columns: Array) -> Array:
    """Combinations of the columns without any that repeat others, as a fold's categories may."""
    sizes = np.linalg.norm(columns, axis=0)
    scaled = np.diag(1 / np.where(sizes > 0, sizes, 1))
    _, values, turned = linalg.svd(columns @ scaled, full_matrices=False)
    kept = values > 1e-9 * values[0]
    return scaled @ turned[kept].T / values[kept]


def _is_unseen(new: Array, known: Array) -> Array:
    """Which new rows differ from the known ones' mean in a direction in which none of those do."""
    centre = known.mean(axis=0)
    sizes = np.abs(np.vstack([known, new])).max(axis=0)
    sizes[sizes == 0] = 1
    _, values, directions = linalg.svd((known - centre) / sizes, full_matrices=False)
    seen = directions[values > _NEW_DIRECTION]
    away = (new - centre) / sizes
    return np.asarray(np.abs(away - away @ seen.T @ seen).max(axis=1) > _NEW_DIRECTION)
