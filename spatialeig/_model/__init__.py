"""Step 5. The design, the families and the fits: GLM, LASSO, ridge and the random field."""
