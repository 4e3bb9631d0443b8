"""Tests of covariates that keep their level under autocorrelation."""

from .calibrated import calibrated_test, field_notes
from .checking import check_calibration
from .shared import SharedCovariance, shared_covariance
from .surrogates import surrogates
from .varying import VaryingCoefficients, setting_of, varying_coefficients
from .wald import each_coefficient

__all__ = [
    "SharedCovariance",
    "VaryingCoefficients",
    "calibrated_test",
    "check_calibration",
    "each_coefficient",
    "field_notes",
    "setting_of",
    "shared_covariance",
    "surrogates",
    "varying_coefficients",
]
