"""Moran's I and Geary's c as one thing: a scaled ratio rᵀAr / rᵀr. Moments: Cliff & Ord (1981)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._base.arrays import Array, Matrix, column_dots


@dataclass(eq=False)
class Form:
    """For Moran's I, A is the symmetric weights; for Geary's c, it is their Laplacian."""

    links: Matrix  # symmetric, with a zero diagonal
    index: str = "moran"

    @property
    def n(self) -> int:
        return self.links.shape[0]

    @cached_property
    def degrees(self) -> Array:
        return np.asarray(self.links.sum(axis=1))

    @cached_property
    def total(self) -> float:
        return float(self.degrees.sum())

    @cached_property
    def squares(self) -> float:
        return float((self.links * self.links).sum())

    @cached_property
    def scale(self) -> float:
        return (self.n if self.index == "moran" else self.n - 1) / self.total

    def lag(self, values: Array) -> Array:
        """A times the values, whose first axis is the sites."""
        flat = values.reshape(self.n, -1)
        lagged = self.links @ flat
        if self.index == "geary":
            lagged = self.degrees[:, None] * flat - lagged
        return lagged.reshape(values.shape)

    @cached_property
    def _upper(self) -> Matrix:
        """Each link once, at twice its weight: the same rᵀAr for half the work."""
        return 2 * sparse.triu(self.links, format="csr")

    def products(self, values: Array) -> Array:
        """rᵀAr for each r along the first axis."""
        flat = values.reshape(self.n, -1)
        if self.index == "geary" or flat.shape[1] < 8 or not sparse.issparse(self.links):
            return column_dots(values, self.lag(values))
        return column_dots(flat, self._upper @ flat).reshape(values.shape[1:])

    def __call__(self, residuals: Array) -> Array:
        return self.scale * (self.products(residuals) / column_dots(residuals, residuals))

    def traces(self, span: Array) -> tuple[float, float]:
        """tr(MA) and tr(MAMA), where M projects off the orthonormal `span`."""
        first, second = 0.0, self.squares
        if self.index == "geary":
            first, second = self.total, second + self.degrees @ self.degrees
        lagged = self.lag(span)
        inner = span.T @ lagged
        return first - inner.trace(), second - 2 * np.vdot(lagged, lagged) + np.vdot(inner, inner)

    def normal_moments(self, first: float, second: float, df: int) -> tuple[float, float]:
        """Exact mean and variance for normal errors, from the two traces."""
        variance = 2 * (df * second - first**2) / (df**2 * (df + 2))
        return self.scale * first / df, self.scale**2 * max(variance, 0)

    def residual_moments(self, span: Array) -> tuple[float, float]:
        return self.normal_moments(*self.traces(span), self.n - span.shape[1])

    def randomisation_moments(self, centred: Array) -> tuple[float, Array]:
        """Exact mean and variance over all permutations of each centred column."""
        n, s0, s1, s2 = float(self.n), self.total, 2 * self.squares, 4 * self.degrees @ self.degrees
        squared = centred**2
        kurtosis = n * column_dots(squared, squared) / squared.sum(axis=0) ** 2
        if self.index == "moran":
            raw = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2) - kurtosis * (
                (n * n - n) * s1 - 2 * n * s2 + 6 * s0**2
            )
            mean = -1 / (n - 1)
            return mean, np.maximum(raw / ((n - 1) * (n - 2) * (n - 3) * s0**2) - mean**2, 0)
        raw = (
            (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
            - (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
            + s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis)
        )
        return 1.0, np.maximum(raw / (n * (n - 2) * (n - 3) * s0**2), 0)
