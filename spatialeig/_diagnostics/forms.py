"""Moran's I and Geary's c as one thing: a scaled ratio rᵀAr / rᵀr. Moments: Cliff & Ord (1981)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._base.arrays import Array, Matrix, column_dots
from ..weights._implicit import row_sums

_MANY_COLUMNS = 8  # from so many on, halving a sparse matrix saves more than it costs


@dataclass(eq=False)
class QuadraticForm:
    """The statistic scale · rᵀAr / rᵀr of residuals r, which calling it returns.

    For Moran's I, A is the symmetric weights W. For Geary's c, it is their Laplacian D − W, where
    D holds the row sums.
    """

    links: Matrix  # symmetric, with a zero diagonal
    index: str = "moran"

    @property
    def n(self) -> int:
        return self.links.shape[0]

    @cached_property
    def degrees(self) -> Array:
        """The row sums of W."""
        return row_sums(self.links)

    @cached_property
    def total(self) -> float:
        """Σ w"""
        return float(self.degrees.sum())

    @cached_property
    def squares(self) -> float:
        """Σ w², which is tr(W²)."""
        return float(row_sums(self.links, np.square).sum())

    @cached_property
    def scale(self) -> float:
        """n / Σw for Moran's I, and (n − 1) / Σw for Geary's c."""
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
        if (
            self.index == "geary"
            or flat.shape[1] < _MANY_COLUMNS
            or not sparse.issparse(self.links)
        ):
            return column_dots(values, self.lag(values))
        return column_dots(flat, self._upper @ flat).reshape(values.shape[1:])

    def __call__(self, residuals: Array) -> Array:
        return self.scale * (self.products(residuals) / column_dots(residuals, residuals))

    def traces(self, span: Array) -> tuple[float, float]:
        """tr(MA) and tr(MAMA), where M projects off the orthonormal `span`."""
        trace = 0.0
        trace_of_square = self.squares
        if self.index == "geary":
            trace = self.total
            trace_of_square += self.degrees @ self.degrees

        # With Q the span:  tr(MA) = tr(A) − tr(QᵀAQ)
        #                   tr(MAMA) = tr(A²) − 2 ‖AQ‖² + ‖QᵀAQ‖²
        lagged = self.lag(span)
        inner = span.T @ lagged
        trace -= inner.trace()
        trace_of_square = trace_of_square - 2 * np.vdot(lagged, lagged) + np.vdot(inner, inner)
        return trace, trace_of_square

    def normal_moments(self, trace: float, trace_of_square: float, df: int) -> tuple[float, float]:
        """Exact mean and variance for normal errors, from the two `traces`."""
        # E = tr(MA) / df, and Var = 2 (df · tr(MAMA) − tr(MA)²) / (df² (df + 2)), before scaling
        variance = 2 * (df * trace_of_square - trace**2) / (df**2 * (df + 2))
        return self.scale * trace / df, self.scale**2 * max(variance, 0)

    def residual_moments(self, span: Array) -> tuple[float, float]:
        """Exact mean and variance for the residuals of normal errors on `span`."""
        df = self.n - span.shape[1]
        return self.normal_moments(*self.traces(span), df)

    def randomisation_moments(self, centred: Array) -> tuple[float, Array]:
        """Exact mean and variance over all permutations of each centred column."""
        # Cliff & Ord's symbols: S₀ = Σ wᵢⱼ, S₁ = ½ Σ (wᵢⱼ + wⱼᵢ)², and S₂ = Σ (wᵢ. + w.ᵢ)².
        n = float(self.n)
        s0 = self.total
        s1 = 2 * self.squares
        s2 = 4 * self.degrees @ self.degrees
        squared = centred**2
        kurtosis = n * column_dots(squared, squared) / squared.sum(axis=0) ** 2

        if self.index == "moran":
            # Var I = E[I²] − E[I]²
            mean = -1 / (n - 1)
            from_weights = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
            from_kurtosis = kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
            mean_square = (from_weights - from_kurtosis) / ((n - 1) * (n - 2) * (n - 3) * s0**2)
            return mean, np.maximum(mean_square - mean**2, 0)

        # E[c] = 1, and Var c has a term for each of S₁, S₂ and S₀².
        from_s1 = (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
        from_s2 = (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
        from_s0 = s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis)
        variance = (from_s1 - from_s2 + from_s0) / (n * (n - 2) * (n - 3) * s0**2)
        return 1.0, np.maximum(variance, 0)
