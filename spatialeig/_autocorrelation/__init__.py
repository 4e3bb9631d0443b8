"""Statistics of autocorrelation, for variables and for residuals."""
