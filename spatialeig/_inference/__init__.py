"""Tests of covariates that keep their level under autocorrelation."""

from .calibrated import calibrated_test, field_notes
from .shared import SharedCovariance, shared_covariance
from .surrogates import flipped, surrogates
from .wald import each_coefficient

__all__ = [
    "SharedCovariance",
    "calibrated_test",
    "each_coefficient",
    "field_notes",
    "flipped",
    "shared_covariance",
    "surrogates",
]
