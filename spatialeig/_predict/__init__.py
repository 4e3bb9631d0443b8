"""Predictive Moran eigenvector maps (Guénard & Legendre 2024)."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # importing them would load scikit-learn
    from .tuning import Tuning
    from .validation import Validation

__all__ = ["Tuning", "Validation"]
