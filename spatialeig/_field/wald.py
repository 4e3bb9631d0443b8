"""Tests of a random-field model's coefficients, allowing for what was estimated with them.

The covariance is not known: that widens the variance, and sets the degrees of freedom (Kackar &
Harville 1984; Satterthwaite 1946). It may also be uneven, which a sandwich of the whitened
residuals allows for (MacKinnon & White 1985). And whole places or regions may pull a slope their
own way, which sandwiches over windows allow for (Bell & McCaffrey 2002).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .._base.arrays import Array
from .._base.ftest import f_test_p
from .fitting import FieldFit

_LEAST_LEFT = 0.25  # of a residual's variance; a lone row of a category has none left
_DOUBT = 1.25  # standard errors by which the sandwich must exceed the model to count half
_WINDOW_DOUBT = 1.5  # likewise, for each of the several over windows
_LEAST_SEEN = 0.2  # of a slope's variance, in the residuals of the windows


class Wald(NamedTuple):
    """Of one coefficient, or of the several of a term."""

    estimates: Array
    variance: Array
    df: float
    regional: float  # how many times the windows raised the variance

    @property
    def statistic(self) -> float:
        """F, which for one coefficient is the square of t."""
        scale = np.sqrt(np.diag(self.variance))
        ratios = self.estimates / scale
        correlation = self.variance / np.outer(scale, scale)
        return float(ratios @ np.linalg.solve(correlation, ratios)) / len(ratios)

    @property
    def p_value(self) -> float:
        n_tested = len(self.estimates)
        return f_test_p(n_tested * self.statistic, n_tested, 1.0, self.df)


def wald(fit: FieldFit, columns: slice) -> Wald:
    (n, p), variance = fit.white_design.shape, fit.variance[columns, columns]
    size, to_unit = len(variance), np.linalg.inv(np.linalg.cholesky(variance))
    relative = to_unit @ fit.variance_errors[:, columns, columns] @ to_unit.T
    df = float(np.clip(2 * size / max(np.sum(relative**2), 1e-12), 1, n - p))

    influence = fit.white_design @ fit.variance
    left = (1 - np.sum(influence * fit.white_design, axis=1)).clip(_LEAST_LEFT)
    pulls = influence[:, columns] @ to_unit.T / np.sqrt(size)
    shares = np.sum(pulls**2, axis=1)  # they sum to one
    squares = fit.white_residuals**2 / left
    sandwich = shares @ (squares / left)
    # The sandwich is noisy. It counts as far as it stands out, and then costs degrees of freedom.
    chance = np.sqrt(2 * np.sum((shares - 1 / n) ** 2)) + 1e-6
    belief = special.expit(2 * ((shares @ squares / squares.mean() - 1) / chance - _DOUBT))
    inflation = uneven = 1 + belief * max(sandwich - 1, 0)
    noise = 1 / df + belief * max(2 * shares @ shares - 1 / df, 0)
    for windows in fit.field.layout.windows:
        belief, sandwich, its_df = _over_windows(fit, pulls, windows)
        inflation = max(inflation, 1 + belief * (sandwich - 1))
        noise = max(noise, 1 / df + belief**2 * (1 / its_df - 1 / df))

    shifts = fit.coefficient_errors[:, columns]
    variance = inflation * variance + shifts.T @ shifts
    return Wald(fit.coefficients[columns], variance, 1 / noise, inflation / uneven)


def _over_windows(
    fit: FieldFit, pulls: Array, windows: sparse.csr_array
) -> tuple[float, float, float]:
    """How far to believe this sandwich, its ratio to the model's variance, and its df."""
    (n, p), residuals = fit.white_design.shape, fit.white_residuals
    sums = sparse.hstack([windows.multiply(one[:, None]) for one in pulls.T], "csr").T
    # Under the model, the windows' sums of the residuals have the covariance `gram` − `fitted`².
    gram, fitted = sums @ sums.T, sums @ fit.white_design @ np.linalg.cholesky(fit.variance)
    if (expected := gram.trace() - np.sum(fitted**2)) < _LEAST_SEEN:
        return 0.0, 1.0, np.inf
    squares = np.sum(gram.data**2) - 2 * np.sum(fitted * (gram @ fitted))
    df = expected**2 / (squares + np.sum((fitted.T @ fitted) ** 2))
    ratio = np.sum((sums @ residuals) ** 2) / expected
    # The cube root of a χ² is nearly normal (Wilson & Hilferty 1931).
    root, spread = np.cbrt(ratio / max(residuals @ residuals / (n - p), 1)), 2 / (9 * df)
    belief = special.expit(4 * ((root - 1 + spread) / np.sqrt(spread) - _WINDOW_DOUBT))
    return float(belief), float(ratio), float(df)


def each_coefficient(fit: FieldFit) -> tuple[Array, Array, Array]:
    """Standard errors, degrees of freedom and p-values."""
    tests = (wald(fit, slice(at, at + 1)) for at in range(len(fit.coefficients)))
    rows = [(t.variance.item() ** 0.5, t.df, t.p_value) for t in tests]
    errors, df, p = np.reshape(rows, (-1, 3)).T
    return errors, df, p
