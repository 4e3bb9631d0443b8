"""The eigen-solver: dense, sparse, or in closed form on a grid, with one canonical result."""

from .dense import TIED, Spectrum, canonical, centred_spectrum, tie_numbers

__all__ = ["TIED", "Spectrum", "canonical", "centred_spectrum", "tie_numbers"]
