"""A correlation of the errors that falls with distance, and the search for its parameters.

    R = (1 − nugget) K(distance / range) + nugget I

With regions, R is zero between them, and within each it gains a random intercept's variance.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import lapack

from .._base.arrays import Array
from .._base.errors import InputError, choice, warn
from .._model.likelihood import Profile, profile
from .._study.sites.base import Sites
from ..weights._kernels import Kernel

CORRELATIONS = ("exponential", "gaussian", "spherical")
_LEAST_PIVOT = 1e-6  # of the Cholesky factor; below it, R's condition number passes 1e12
_SINGULAR_COST = 1e15  # worse than any likelihood, but finite, as the optimisers need


class Parameters(NamedTuple):
    """On the scales of the search. Squares keep the variances positive, and let them reach zero."""

    log_range: float
    root_nugget: float = 0.0
    root_between_regions: float = 0.0

    @property
    def range(self) -> float:
        return float(np.exp(self.log_range))

    @property
    def nugget(self) -> float:
        return self.root_nugget**2

    @property
    def between_regions(self) -> float:
        """The variance between regions, over that within."""
        return self.root_between_regions**2


@dataclass(frozen=True, eq=False)
class WhitenedFit:
    """A fit under one correlation. Rows are in the canonical order, so that residuals are too."""

    parameters: Parameters
    kernel: Kernel
    cholesky: Array  # L, with R = LLᵀ; only its lower triangle is valid
    whitened_data: Array  # L⁻¹ [X, y]
    profile: Profile

    @property
    def residuals(self) -> Array:
        """L⁻¹ (y − Xβ)"""
        return self.whitened_data @ np.r_[-self.profile.coefficients, 1]


class ErrorCorrelation:
    """Fits weighted columns [X, y] under one kind of correlation."""

    def __init__(self, sites: Sites, kind: str, nugget: bool, regions: Array | None = None) -> None:
        self.sites = sites
        self.kind = choice("correlation", kind, CORRELATIONS)
        self.distances = sites.distances[np.ix_(sites.order, sites.order)]
        self.same_region = None
        if regions is not None:
            self.same_region = regions[sites.order, None] == regions[sites.order]
        # Samples that are no distance apart would be perfectly correlated without a nugget.
        self.has_nugget = nugget or sites.n_places < len(sites) or sites.n_touching > 0

    def fit_at(
        self, parameters: Parameters, data: Array, root_weights: Array, reml: bool
    ) -> WhitenedFit | None:
        """The fit at these parameters, or None if R is singular there."""
        order = self.sites.order
        kernel = Kernel(self.kind, parameters.range)
        matrix = kernel(self.distances)
        if parameters.nugget:
            matrix *= 1 - parameters.nugget
            np.fill_diagonal(matrix, 1)
        if self.same_region is not None:
            # Weighted, a random intercept adds τ² √w √wᵀ, with τ² relative to the mean weight.
            root = root_weights[order]
            intercept = parameters.between_regions * np.outer(root, root) / np.mean(root**2)
            matrix = self.same_region * (matrix + intercept)

        # The transpose is the same matrix in Fortran's order, which LAPACK need not copy.
        cholesky, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if failed or np.diag(cholesky).min() < _LEAST_PIVOT:
            return None
        whitened = linalg.solve_triangular(cholesky, data[order], lower=True, check_finite=False)
        log_determinant = 2 * np.log(np.diag(cholesky)).sum()
        fit = profile(whitened, log_determinant, reml)
        return WhitenedFit(parameters, kernel, cholesky, whitened, fit)

    def search(
        self, data: Array, root_weights: Array, reml: bool, start: Parameters | None = None
    ) -> WhitenedFit:
        """The fit with the highest likelihood that is found."""
        # From no correlation between neighbours to nearly full correlation across the study.
        shortest, longest = np.log([np.median(self.sites.gaps) / 10, 100 * self.sites.diameter])
        bounds = {"log_range": (shortest, longest)}
        if self.has_nugget:
            bounds["root_nugget"] = (0, 0.9999)  # at 1, the range has no effect
        if self.same_region is not None:
            bounds["root_between_regions"] = (0, 100)
        best: WhitenedFit | None = None

        def cost(values: Any) -> float:
            """Minus the log-likelihood, at values of the parameters that `bounds` names."""
            nonlocal best
            parameters = Parameters(**dict(zip(bounds, np.atleast_1d(values), strict=True)))
            fit = self.fit_at(parameters, data, root_weights, reml)
            if fit is None:
                return _SINGULAR_COST
            if best is None or fit.profile.loglik > best.profile.loglik:
                best = fit
            return -float(fit.profile.loglik)

        def searched(parameters: Parameters) -> list[float]:
            return [getattr(parameters, name) for name in bounds]

        # The likelihood can have several peaks, the spherical one many, so start from the best of
        # a grid of ranges. The variances start at a modest 0.16 and 0.25.
        grid = np.linspace(shortest + 1, longest - 3, 24 if self.kind == "spherical" else 5)
        if start is None:
            starts = [Parameters(at, root_nugget=0.4, root_between_regions=0.5) for at in grid]
            start = starts[np.argmin([cost(searched(candidate)) for candidate in starts])]

        # The tolerances find the range to a few parts in a thousand, far within its uncertainty.
        if len(bounds) > 1:
            corner = np.array(searched(start))
            simplex = np.vstack([corner, corner + 0.2 * np.eye(len(corner))])
            options = {"xatol": 2e-3, "fatol": 1e-4, "initial_simplex": simplex}
            limits = list(bounds.values())
            optimize.minimize(cost, corner, method="Nelder-Mead", bounds=limits, options=options)
        else:  # between the start's neighbours on the grid; past the grid's end, up to the limit
            spacing = grid[1] - grid[0]
            lower = max(start.log_range - spacing, shortest)
            upper = start.log_range + spacing
            if upper > grid[-1] + 1e-9:
                upper = longest
            optimize.minimize_scalar(cost, bounds=(lower, upper), options={"xatol": 1e-3})

        if best is None and self.has_nugget:
            raise InputError(
                f"The {self.kind} correlation is impossible at these distances, which no map could "
                "have. Use a SAR or CAR model, which need only neighbours."
            )
        if best is None:
            raise InputError(f"The {self.kind} correlation is singular here. Add a nugget.")
        return best

    def decorrelated(self, fit: WhitenedFit) -> Array:
        """The whitened residuals, in the order of the rows.

        A Cholesky factor treats each sample given the earlier ones, but samples at one place have
        no order. So their block of L, which is UΣVᵀ, gives way to the symmetric root UΣUᵀ.
        """
        residuals = fit.residuals
        place = self.sites.place[self.sites.order]
        for shared in np.flatnonzero(np.bincount(place) > 1):
            rows = np.flatnonzero(place == shared)
            left, _, right = np.linalg.svd(np.tril(fit.cholesky[np.ix_(rows, rows)]))
            residuals[rows] = left @ right @ residuals[rows]
        return residuals[self.sites.rank]

    def notes(self, fit: WhitenedFit) -> tuple[str, ...]:
        """What to tell the user if the correlation ran to either extreme."""
        if fit.parameters.range > 10 * self.sites.diameter:
            note = (
                f"The range ran away, to {fit.parameters.range:.3g}: far beyond the study. The "
                "intercept and sigma mean little. Look for a trend, or try a nugget or another "
                "correlation."
            )
            return (warn(note),)
        # Under 1% of correlation is left, even between the closest places.
        between_closest_places = fit.kernel(self.sites.gaps[:1])[0]
        if fit.parameters.nugget > 0.99 or between_closest_places < 0.01:
            return ("The correlation ran to zero: this is the model without space.",)
        return ()
