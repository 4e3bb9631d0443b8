"""Step 5. The design, the families and the fits: GLM, LASSO and ridge."""
