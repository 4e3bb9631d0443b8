"""Checks of a fitted model: collinear terms, influential sites and quantile residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array, column_dots, orthonormal
from .._base.errors import listing
from .._model.glm import Fit, residuals

_FALSE_ALARMS = 0.001  # the chance that a right model has a residual beyond the bound
_APART = 1.5  # a long tail rises gradually, but an error is this many times the next value
_MOST_NAMED = 5


def variance_inflation(blocks: Sequence[Array]) -> list[float]:
    """Each block's det R₁₁ · det R₂₂ / det R (Fox & Monette 1992).

    The ratio depends on a block's span alone. With an orthonormal basis of each, it is the
    determinant of the block's part of R⁻¹.
    """
    spans = [orthonormal(block - block.mean(axis=0)) for block in blocks]
    if not spans:
        return []
    root = np.linalg.inv(np.linalg.qr(np.hstack(spans), mode="r"))
    parts = np.split(root, np.cumsum([span.shape[1] for span in spans])[:-1])
    return [float(np.linalg.det(part @ part.T)) for part in parts]


def leverage(fit: Fit) -> Array:
    return column_dots(fit.span.T, fit.span.T)


def _unexplained_share(fit: Fit) -> Array:
    """1 − leverage; missing where a site has a coefficient to itself, and so no residual."""
    share = 1 - leverage(fit)
    return np.where(share > 1e-9, share, np.nan)


def cooks_distance(fit: Fit, dispersion: float) -> Array:
    """Cook (1977), in its one-step form for a GLM."""
    free = _unexplained_share(fit)
    return fit.pearson**2 * (1 - free) / (free**2 * dispersion * max(fit.span.shape[1], 1))


def _deletion_residuals(fit: Fit) -> Array:
    """How far each site lies from the fit to the others, in their SDs (Williams 1987)."""
    free = _unexplained_share(fit)
    drop = residuals(fit.response, fit.mu, "deviance") ** 2 + fit.pearson**2 * (1 - free) / free
    least = 1e-12 * fit.deviance if fit.response.family.free_scale else 1
    # The one-step guess of the drop can pass the whole deviance.
    left = np.maximum(fit.deviance - drop, fit.deviance - fit.pearson**2 / free)
    return np.sqrt(drop / np.maximum(left / (fit.df - 1), least))


def _standing_apart(sizes: Array, bound: float) -> list[int]:
    """The few largest, if they pass the bound and a gap parts them from the rest."""
    sizes = np.nan_to_num(sizes)
    top = np.argsort(-sizes, kind="stable")[: min(_MOST_NAMED, 1 + len(sizes) // 10) + 1]
    ends = np.flatnonzero(sizes[top[:-1]] > np.maximum(bound, _APART * sizes[top[1:]]))
    return top[: ends.max(initial=-1) + 1].tolist()


def influential(base: Fit, filtered: Fit) -> list[int]:
    """The positions of sites that are far from either model, or that move the plain one.

    A vector can absorb an outlier, and a spatial pattern can hide one, so both models are asked.
    A local vector gives ordinary sites a large Cook's distance, so only the plain one's counts.
    """
    found = []
    for fit in dict.fromkeys((base, filtered)):
        if fit.df > 2 and fit.deviance > 1e-20 * base.deviance:
            bound = -special.stdtrit(fit.df - 1, _FALSE_ALARMS / (2 * len(fit.mu)))
            found += _standing_apart(_deletion_residuals(fit), bound)
    dispersion = max(base.scale, base.pearson @ base.pearson / base.df)
    found += _standing_apart(np.sqrt(cooks_distance(base, dispersion)), 1.0)
    return list(dict.fromkeys(found))


def influence_notes(labels: pd.Index) -> list[str]:
    sites, its, it = ("site", "its", "it") if len(labels) == 1 else ("sites", "their", "them")
    return [
        f"Influential {sites}: {listing(labels)}. The fit leans on {it} far more than on the rest. "
        f"Check {its} values for a typing error, and see whether the result holds without {it}."
    ]


def quantile_residuals(fit: Fit, uniform: Array) -> Array:
    """Dunn & Smyth (1996): standard normal if the model is right, also for counts."""
    response = fit.response
    counts = response.y * response.trials
    is_count = np.allclose(counts, counts.round(), rtol=0) and (response.weights == 1).all()
    if response.family.name == "gaussian" or not is_count:
        spread = np.sqrt((fit.scale or 1) * _unexplained_share(fit))
        return np.nan_to_num(residuals(response, fit.mu, "deviance") / spread)
    counts = counts.round()
    below = np.where(counts > 0, _at_most(fit, np.maximum(counts - 1, 0)), 0)
    share = below + uniform * (_at_most(fit, counts) - below)
    return special.ndtri(share.clip(1e-15, 1 - 1e-15))


def _at_most(fit: Fit, counts: Array) -> Array:
    """The chance of at most these counts."""
    family, mu = fit.response.family, fit.mu
    if family.name == "binomial":
        return special.bdtr(counts, fit.response.trials.round().astype(int), mu)
    # Quasi-Poisson has no distribution. The negative binomial with its variance stands in.
    theta = mu / (fit.scale - 1) if fit.scale > 1 else getattr(family, "theta", None)
    if theta is None:
        return special.pdtr(counts, mu)
    return special.betainc(theta, counts + 1, theta / (theta + mu))
