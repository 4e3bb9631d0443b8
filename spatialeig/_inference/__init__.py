"""Tests of covariates that keep their level under autocorrelation."""

from .calibrated import calibrated_test, field_notes
from .checking import check_calibration
from .shared import SharedCovariance, shared_covariance
from .surrogates import surrogates
from .wald import each_coefficient

__all__ = [
    "SharedCovariance",
    "calibrated_test",
    "check_calibration",
    "each_coefficient",
    "field_notes",
    "shared_covariance",
    "surrogates",
]
