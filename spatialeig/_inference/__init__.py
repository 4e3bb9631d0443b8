"""Tests of covariates that keep their level under autocorrelation."""
