"""Tests of a random-field model's coefficients, allowing for what was estimated with them.

The covariance is not known: that widens the variance, and sets the degrees of freedom (Kackar &
Harville 1984; Satterthwaite 1946). It may also be uneven, which a sandwich of the whitened
residuals allows for (MacKinnon & White 1985).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._base import Array
from .._model import FieldFit

_LEAST_LEFT = 0.25  # of a residual's variance; a lone row of a category has none left
_DOUBT = 1.25  # standard errors by which the sandwich must exceed the model to count half


class Wald(NamedTuple):
    """Of one coefficient, or of the several of a term."""

    estimates: Array
    variance: Array
    df: float

    @property
    def statistic(self) -> float:
        """F, which for one coefficient is the square of t."""
        scale = np.sqrt(np.diag(self.variance))
        ratios = self.estimates / scale
        correlation = self.variance / np.outer(scale, scale)
        return float(ratios @ np.linalg.solve(correlation, ratios)) / len(ratios)

    @property
    def p_value(self) -> float:
        return float(special.fdtrc(len(self.estimates), self.df, self.statistic))


def wald(fit: FieldFit, columns: slice) -> Wald:
    (n, p), variance = fit.white_design.shape, fit.variance[columns, columns]
    size, to_unit = len(variance), np.linalg.inv(np.linalg.cholesky(variance))
    relative = to_unit @ fit.variance_errors[:, columns, columns] @ to_unit.T
    df = float(np.clip(2 * size / max(np.sum(relative**2), 1e-12), 1, n - p))

    influence = fit.white_design @ fit.variance
    left = (1 - np.sum(influence * fit.white_design, axis=1)).clip(_LEAST_LEFT)
    shares = np.sum((influence[:, columns] @ to_unit.T) ** 2, axis=1) / size  # they sum to one
    squares = fit.white_residuals**2 / left
    sandwich = shares @ (squares / left)
    # The sandwich is noisy. It counts as far as it stands out, and then costs degrees of freedom.
    chance = np.sqrt(2 * np.sum((shares - 1 / n) ** 2)) + 1e-6
    belief = special.expit(2 * ((shares @ squares / squares.mean() - 1) / chance - _DOUBT))
    inflation = 1 + belief * max(sandwich - 1, 0)
    df = 1 / ((1 - belief) / df + belief * max(1 / df, 2 * shares @ shares))

    shifts = fit.coefficient_errors[:, columns]
    return Wald(fit.coefficients[columns], inflation * variance + shifts.T @ shifts, float(df))


def each_coefficient(fit: FieldFit) -> tuple[Array, Array, Array]:
    """Standard errors, degrees of freedom and p-values."""
    tests = (wald(fit, slice(at, at + 1)) for at in range(len(fit.coefficients)))
    errors, df, p = np.array([(t.variance.item() ** 0.5, t.df, t.p_value) for t in tests]).T
    return errors, df, p
