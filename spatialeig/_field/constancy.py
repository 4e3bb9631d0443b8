"""Whether a slope is the same everywhere: a score test of its field's variance (Lin 1997).

The null distribution is that under random signs of the whitened residuals. So noise that grows
with the covariate, or a few wild values, do not pass for a varying slope.
"""

import numpy as np
from scipy import special

from .._base.arrays import Array, orthonormal, project_off
from .._base.matern import matern
from .fit import FieldFit
from .positions import squared_distances
from .priors import LEAST_RESIDUAL, SLOPE_TEST_KNOTS, SLOPE_TEST_RANGES
from .solving import to_independent

_LARGEST_P = 0.9  # a p-value near 1 would swamp Cauchy's combination
_LEAST_SKEW = 0.01  # below it, the χ² that is matched has become a normal distribution


class Constancy:
    """Tests against a model in which the tested slopes are constant. Rows are the table's."""

    def __init__(self, fit: FieldFit) -> None:
        self._fit = fit
        # Smooth shapes F, and for each range a mix M, such that F M Mᵀ Fᵀ is a slope's correlation.
        points = fit.field.arrangement.positions.points
        knots = np.unique(points[:SLOPE_TEST_KNOTS], axis=0)
        shortest = min(SLOPE_TEST_RANGES)
        to_shapes = to_independent(_correlations(knots, knots, shortest))
        self._shapes = _correlations(points, knots, shortest) @ to_shapes
        at_knots = (_correlations(knots, knots, reach) for reach in SLOPE_TEST_RANGES)
        self._mixes = [to_shapes.T @ one @ to_independent(one) for one in at_knots]

    def p_value(self, columns: Array, also: Array | None = None) -> float:
        """For a term's standardised columns. `also` are more covariates to allow for."""
        fit = self._fit
        rows = fit.field.rows
        whiten = fit.precision.whiten
        known = fit.white_design
        if also is not None:
            known = np.column_stack([known, whiten(also[rows])])
        span = orthonormal(known)
        residuals = project_off(fit.white_residuals, span)
        # The statistic is |Σᵢ residualᵢ · (x ∘ F M)ᵢ|², after whitening. These are its terms.
        scores = [
            residuals[:, None] * project_off(whiten(self._shapes * x[:, None]), span)
            for x in columns[rows].T
        ]
        # A row of high leverage hides its own error (MacKinnon & White 1985).
        left = (1 - np.sum(span**2, axis=1)).clip(LEAST_RESIDUAL)
        restored = np.sqrt(left.mean()) / left[:, None]
        p_values = []
        for mix in self._mixes:
            mixed = np.hstack([part @ mix for part in scores])
            p_values.append(_tail(float(np.sum(mixed.sum(axis=0) ** 2)), mixed * restored))
        # Cauchy's combination holds for dependent tests (Liu & Xie 2020): cot πp = mean cot πpₖ.
        angles = np.pi * np.clip(p_values, 1e-300, _LARGEST_P)
        return float(np.arctan2(1, np.mean(1 / np.tan(angles))) / np.pi)


def _correlations(left: Array, right: Array, reach: float) -> Array:
    return matern(np.sqrt(3 * squared_distances(left, right)) / reach).smooth


def _tail(length: float, scores: Array) -> float:
    """How often the rows, with random signs, sum to this squared length or more.

    With A = scores · scoresᵀ less its diagonal, the squared length has the variance 2 tr A² and
    the third moment 8 tr A³. A χ² is matched to those (Zhang 2005).
    """
    gram = scores.T @ scores
    diagonal = np.sum(scores**2, axis=1)
    second = np.sum(gram**2) - diagonal @ diagonal  # tr A²
    if second <= 1e-12 * (diagonal @ diagonal):
        return 1.0
    squared_diagonal = np.sum(scores @ gram * scores, axis=1)
    third = np.vdot(gram @ gram, gram) - 3 * diagonal @ squared_diagonal + 2 * np.sum(diagonal**3)
    df = 1 / max(third / second**1.5, _LEAST_SKEW) ** 2
    excess = length - diagonal.sum()
    return float(special.chdtrc(df, max(df + excess * np.sqrt(df / second), 0)))
