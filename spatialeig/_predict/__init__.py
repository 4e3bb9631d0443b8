"""Predictive Moran eigenvector maps (Guénard & Legendre 2024)."""
