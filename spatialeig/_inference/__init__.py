"""Tests of covariates that keep their level under autocorrelation."""

from .calibrated import calibrated_test, flipped, surrogates
from .random_effect import random_effect

__all__ = ["calibrated_test", "flipped", "random_effect", "surrogates"]
