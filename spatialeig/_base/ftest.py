"""The F test of terms that are added to a regression."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Array, project_off


def f_test_p(
    explained: float, n_tested: int, variance: float, df: float, *, known_variance: bool = False
) -> float:
    """The p-value of `n_tested` columns that lower the residual sum of squares by `explained`.

    `variance` is the residual variance with those columns, and `df` its degrees of freedom. Where
    the variance is known, as in a Poisson or binomial model, the test is χ².

    >>> round(f_test_p(4.9646, 1, 1.0, 10), 3)
    0.05
    >>> round(f_test_p(3.8415, 1, 1.0, 10, known_variance=True), 3)
    0.05
    """
    if n_tested == 0:
        return np.nan
    if explained <= 0:  # below zero only by rounding
        return 1.0
    if variance <= 0:  # an exact fit
        return 0.0
    chi_square = float(explained) / float(variance)
    if known_variance:
        return float(special.chdtrc(n_tested, chi_square))
    # F = (explained / number tested) / variance
    return float(special.fdtrc(n_tested, df, chi_square / n_tested))


class SpanTest(NamedTuple):
    p_value: float
    variance: float  # of the residuals that the span leaves


def f_test_of_span(
    residuals: Array, span: Array, df_before: int, *, known_variance: bool = False
) -> SpanTest:
    """The test of orthonormal columns, against residuals with `df_before` degrees of freedom.

    Both must already be projected off the terms that the model holds. A `known_variance` is 1,
    that of Pearson residuals.
    """
    n_tested = span.shape[1]
    df = df_before - n_tested
    explained = np.sum((span.T @ residuals) ** 2)
    variance = 1.0 if known_variance else float(np.sum(project_off(residuals, span) ** 2) / df)
    p_value = f_test_p(explained, n_tested, variance, df, known_variance=known_variance)
    return SpanTest(p_value, variance)
