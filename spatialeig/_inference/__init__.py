"""Tests of covariates that keep their level under autocorrelation."""

from .calibrated import calibrated_test, flipped, surrogates
from .random_effect import random_effect
from .shared import SharedCovariance, shared_covariance

__all__ = [
    "SharedCovariance",
    "calibrated_test",
    "flipped",
    "random_effect",
    "shared_covariance",
    "surrogates",
]
