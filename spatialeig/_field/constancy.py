"""Whether a slope is the same everywhere: a score test of its field's variance (Lin 1997).

The null distribution is that under random signs of the whitened residuals. So noise that grows
with the covariate, or a few wild values, do not pass for a varying slope.
"""

from functools import cached_property

import numpy as np
from scipy import special

from .._base.arrays import Array, orthonormal, project_off
from .fitting import FieldFit
from .slopes import SlopeShapes

_LEAST_LEFT = 0.25
_RANGES = (0.3, 1.2)  # of the fields looked for, over the sites' root-mean-square radius


class Constancy:
    """Tests against a model in which the tested slopes are constant. Rows are the table's."""

    def __init__(self, fit: FieldFit) -> None:
        self._fit = fit

    @cached_property
    def _shapes(self) -> SlopeShapes:
        return SlopeShapes.of(self._fit.field.layout.positions, _RANGES)

    def p_value(self, columns: Array, also: Array | None = None) -> float:
        """For a term's standardised columns. `also` are more covariates to allow for."""
        fit, rows, shapes = self._fit, self._fit.field.rows, self._shapes
        known = fit.white_design
        if also is not None:
            known = np.column_stack([known, fit.solver.whiten(also[rows])])
        span = orthonormal(known)
        residuals = project_off(fit.white_residuals, span)
        scores = [
            residuals[:, None] * project_off(fit.solver.whiten(shapes.values * x[:, None]), span)
            for x in columns[rows].T
        ]
        # A row of high leverage hides its own error (MacKinnon & White 1985).
        left = (1 - np.sum(span**2, axis=1)).clip(_LEAST_LEFT)
        restored = np.sqrt(left.mean()) / left[:, None]
        p_values = []
        for mix in shapes.mixes:
            mixed = np.hstack([part @ mix for part in scores])
            p_values.append(_tail(float(np.sum(mixed.sum(axis=0) ** 2)), mixed * restored))
        # Cauchy's combination holds for dependent tests (Liu & Xie 2020).
        angles = np.pi * np.clip(p_values, 1e-300, 0.9)
        return float(np.arctan2(1, np.mean(1 / np.tan(angles))) / np.pi)


def _tail(length: float, scores: Array) -> float:
    """How often the rows, with random signs, sum to this squared length or more (Zhang 2005)."""
    gram, own = scores.T @ scores, np.sum(scores**2, axis=1)
    excess = length - own.sum()
    second = np.sum(gram**2) - own @ own
    if second <= 1e-12 * (own @ own):
        return 1.0
    through = np.sum(scores @ gram * scores, axis=1)
    third = np.vdot(gram @ gram, gram) - 3 * own @ through + 2 * np.sum(own**3)
    df = 1 / max(third / second**1.5, 0.01) ** 2
    return float(special.chdtrc(df, max(df + excess * np.sqrt(df / second), 0)))
