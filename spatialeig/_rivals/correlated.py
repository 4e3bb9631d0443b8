"""Methods with a correlation that falls with distance: GLS, GLMM and fixed GEE."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, optimize
from scipy.linalg import lapack

from .._base.arrays import Array
from .._base.errors import InputError, choice, probability, warn
from .._basis.eigenfunctions import kernel_blocks, points_like
from .._diagnostics.forms import Form
from .._model.design import new_rows
from .._model.likelihood import Profile, profile
from .._model.setting import Setting
from .._study.sites.points import PointSites
from ..weights._kernels import Kernel
from ..weights._network import link_matrix
from .random_field import field_model
from .result import Estimate

CORRELATIONS = ("exponential", "gaussian", "spherical")
_PQL_STEPS = 50


@dataclass(frozen=True, eq=False)
class Whitened:
    """A fit under one correlation. Rows are in the canonical order, so that residuals are too."""

    kernel: Kernel
    nugget: float
    between: float  # the variance between regions, over that within
    factor: Array
    data: Array
    fit: Profile

    @property
    def residuals(self) -> Array:
        return self.data @ np.r_[-self.fit.coefficients, 1]


class Correlation:
    """Fits [X, y] under a family of correlations, and searches it."""

    def __init__(self, setting: Setting, kind: str, nugget: bool, regions: Any = None) -> None:
        self.sites, self.kind = setting.sites, choice("correlation", kind, CORRELATIONS)
        self.order = self.sites.order
        self.distances = self.sites.distances[np.ix_(self.order, self.order)]
        self.together = (
            None if regions is None else regions[self.order, None] == regions[self.order]
        )
        # Samples at one place would be perfectly correlated without a nugget.
        self.nugget = nugget or self.sites.n_places < len(self.sites)
        self.limits = np.log([np.median(self.sites.gaps) / 10, 100 * self.sites.diameter])

    def at(self, point: Any, data: Array, root: Array, reml: bool) -> Whitened | None:
        """`point` is the log range, the root of the nugget, and the root of `between`."""
        kernel = Kernel(self.kind, float(np.exp(point[0])))
        nugget = point[1] ** 2 if self.nugget else 0.0
        matrix, between = kernel(self.distances), 0.0
        if nugget:
            matrix *= 1 - nugget
            np.fill_diagonal(matrix, 1)
        if self.together is not None:
            between, root = point[-1] ** 2, root[self.order]
            matrix = self.together * (matrix + between * np.outer(root, root) / np.mean(root**2))
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if failed or np.diag(factor).min() < 1e-6:
            return None
        white = linalg.solve_triangular(factor, data[self.order], lower=True, check_finite=False)
        fit = profile(white.T @ white, 2 * np.log(np.diag(factor)).sum(), len(data), reml)
        return Whitened(kernel, nugget, between, factor, white, fit)

    def search(
        self, data: Array, root: Array, reml: bool, start: Any = None
    ) -> tuple[Array, Whitened]:
        """From the best of several ranges, since the likelihood can have several peaks."""
        best: list[tuple[Array, Whitened]] = []

        def cost(point: Any) -> float:
            if (found := self.at(point := np.atleast_1d(point), data, root, reml)) is None:
                return 1e15
            if not best or found.fit.loglik > best[0][1].fit.loglik:
                best[:] = [(point.copy(), found)]
            return -float(found.fit.loglik)

        others = [0.4] * self.nugget + [0.5] * (self.together is not None)
        grid = np.linspace(
            self.limits[0] + 1, self.limits[1] - 3, 24 if self.kind == "spherical" else 5
        )
        step = grid[1] - grid[0]
        if start is None:
            start = [grid[np.argmin([cost([reach, *others]) for reach in grid])], *others]
        if others:
            bounds = [self.limits, *[(0, 0.9999)] * self.nugget, (0, 100)][: len(start)]
            simplex = np.array(start) + np.vstack([np.zeros(len(start)), 0.2 * np.eye(len(start))])
            options = {"xatol": 2e-3, "fatol": 1e-4, "initial_simplex": simplex}
            optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
        else:
            upper = self.limits[1] if start[0] + step > grid[-1] + 1e-9 else start[0] + step
            around = max(start[0] - step, self.limits[0]), upper
            optimize.minimize_scalar(cost, bounds=around, options={"xatol": 1e-3})
        if not best:
            raise InputError(f"The {self.kind} correlation is singular here. Use nugget=True.")
        return best[0]

    def notes(self, found: Whitened) -> tuple[str, ...]:
        reach = found.kernel.range
        if reach > 10 * self.sites.diameter:
            return (
                warn(
                    f"The range ran away, to {reach:.3g}: far beyond the study. The intercept and "
                    "sigma mean little. Look for a trend, or try a nugget or another correlation."
                ),
            )
        if found.nugget > 0.99 or found.kernel(self.sites.gaps[:1])[0] < 0.01:
            return ("The correlation ran to zero: this is the model without space.",)
        return ()


def gls(
    setting: Setting, correlation: str = "exponential", nugget: bool = False, reml: bool = True
) -> Estimate:
    """The correlations are nlme's: exp(−d/r), exp(−(d/r)²) and the spherical."""
    base, family = setting.base, Correlation(setting, correlation, nugget)
    root, data = setting.working(base.eta)
    found = family.search(data, root, reml)[1]
    fit, slopes = found.fit, base.estimates(setting.design.matrix)[0] + found.fit.coefficients
    sigma = float(np.sqrt(fit.rss / (base.df if reml else len(root))))
    own = {"range": found.kernel.range, "sigma": sigma} | (
        {"nugget": found.nugget} if family.nugget else {}
    )
    return Estimate(
        slopes,
        np.sqrt(np.diag(fit.unscaled_covariance) * fit.rss / base.df),
        setting.design.matrix @ slopes + base.response.offset,
        found.residuals[setting.sites.rank],
        base.df,
        float(fit.loglik),
        None if reml else len(slopes) + len(own),
        own,
        notes=family.notes(found),
        predictor=partial(_krige, setting, found, slopes, sigma),
    )


def _krige(
    setting: Setting, found: Whitened, slopes: Array, sigma: float, coords: Any, table: Any
) -> pd.DataFrame:
    sites = setting.sites
    if not isinstance(sites, PointSites) or setting.design.given_offset is not None:
        raise InputError("Kriging needs a model on coordinates, and any offset in its formula.")
    new = points_like(coords, sites)
    design, offset = new_rows(setting.design, table, new.labels, new.by_label)
    mean, variance = design @ slopes + offset, np.empty(len(new))
    for rows, block in kernel_blocks(found.kernel, sites.take(sites.order), new.points):
        white = linalg.solve_triangular(found.factor, (1 - found.nugget) * block.T, lower=True).T
        mean[rows] += white @ found.residuals
        gap = design[rows] - white @ found.data[:, :-1]
        variance[rows] = (
            1 - (white**2).sum(axis=1) + ((gap @ found.fit.unscaled_covariance) * gap).sum(axis=1)
        )
    return pd.DataFrame(
        {"prediction": mean, "std_error": sigma * np.sqrt(variance.clip(0))}, new.labels
    )


def _iterate(
    setting: Setting, step: Callable[[Array, Array], tuple[Whitened, Array]]
) -> tuple[Array, Array, Whitened]:
    """Refit the linearised model until it settles. `step` also returns the regions' effects."""
    design, offset = setting.design.matrix, setting.base.response.offset
    slopes, effects = setting.base.estimates(design)[0], np.zeros(len(design))
    for number in range(_PQL_STEPS):
        eta = design @ slopes + offset + effects
        root, data = setting.working(eta)
        data[:, -1] += root * effects
        found, new_effects = step(data, root)
        change = design @ found.fit.coefficients + new_effects - effects
        # Shorter steps damp the see-saw that strong correlation causes in binary data.
        share = min(1 if number < 10 else 0.5, 2 / np.abs(change).max(initial=1e-9))
        slopes = slopes + share * found.fit.coefficients
        effects = effects + share * (new_effects - effects)
        if (
            np.abs(change).max() < 1e-5 * (1 + np.abs(eta).max())
            or setting.base.response.family.name == "gaussian"
        ):
            return (
                slopes + (1 - share) * found.fit.coefficients,
                design @ found.fit.coefficients + eta + new_effects - effects,
                found,
            )
    raise InputError("The fit did not converge. Try a nugget, or the random-effect filter.")


def glmm(
    setting: Setting, correlation: str = "exponential", nugget: bool = False, regions: Any = None
) -> Estimate:
    """Penalised quasi-likelihood (Breslow & Clayton 1993), as in MASS's glmmPQL.

    With `regions`, each gets a random intercept, and errors are correlated within a region only.
    The correlation "auto" is the random field instead, which always has a nugget.
    """
    groups = None if regions is None else setting.samples.grouping(regions, "region")
    if choice("correlation", correlation, (*CORRELATIONS, "auto")) == "auto":
        return field_model(setting, groups)
    codes = None if groups is None else groups.codes
    family, point = Correlation(setting, correlation, nugget, codes), None

    def step(data: Array, root: Array) -> tuple[Whitened, Array]:
        nonlocal point
        point, found = family.search(data, root, False, point)
        if codes is None:
            return found, np.zeros(len(root))
        pull = linalg.solve_triangular(found.factor, found.residuals, lower=True, trans="T")
        sums = np.bincount(codes, pull[setting.sites.rank] * root)
        return found, (found.between / np.mean(root**2) * sums)[codes]

    slopes, eta, found = _iterate(setting, step)
    own = {"range": found.kernel.range} | ({"nugget": found.nugget} if family.nugget else {})
    own |= {} if codes is None else {"between_regions": found.between}
    variance = found.fit.rss / setting.base.df
    errors = np.sqrt(np.diag(found.fit.unscaled_covariance) * variance)
    mu = setting.base.response.family.mean(eta)
    white = found.residuals[setting.sites.rank]
    return Estimate(
        slopes, errors, mu, white, setting.base.df, spatial=own, notes=family.notes(found)
    )


def gee(setting: Setting, alpha: float | None = None) -> Estimate:
    """One cluster with the correlation alpha^distance, and model-based standard errors."""
    sites, family = setting.sites, Correlation(setting, "exponential", False)
    if alpha is None:  # from the residuals' Moran's I among near neighbours
        near = sites.within(1.01 * float(np.median(sites.gaps)))
        near = near.where(sites.place[near.first] != sites.place[near.second])
        moran = float(
            np.clip(Form(link_matrix(len(sites), near, 1.0))(setting.base.pearson), 1e-6, 0.99)
        )
        reach = -sites.between(*near).mean() / np.log(moran)
    else:
        reach = -1 / np.log(probability("alpha", alpha))
    if family.nugget:
        raise InputError("Samples at one place would be perfectly correlated. Use 'glmm' or 'gls'.")

    def step(data: Array, root: Array) -> tuple[Whitened, Array]:
        if (found := family.at([np.log(reach)], data, root, False)) is None:
            raise InputError("This correlation is singular here. Use a smaller alpha.")
        return found, np.zeros(len(root))

    slopes, eta, found = _iterate(setting, step)
    pearson = setting.working(eta)[1][:, -1]
    scale = float(pearson @ pearson / setting.base.df)
    errors = np.sqrt(np.diag(found.fit.unscaled_covariance) * scale)
    mu = setting.base.response.family.mean(eta)
    own = {"alpha": float(np.exp(-1 / reach)), "scale": scale}
    return Estimate(slopes, errors, mu, found.residuals[sites.rank], spatial=own)
