"""Spatial filtering: a GLM with selected eigenvectors as extra terms."""
