"""Checks of a fitted model: collinear terms, influential sites and quantile residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import ROUNDING_SQUARES, Array, column_dots, orthonormal
from .._base.errors import listing
from .._model.families import are_whole
from .._model.glm import Fit, residuals
from .._model.response import Response

_FALSE_ALARMS = 0.001  # the chance that a right model has a residual beyond the bound
_APART = 1.5  # a long tail rises gradually, but an error is this many times the next value
_MOST_NAMED = 5  # more are a pattern, not slips of the hand
_LARGE_COOK = 1.0  # the usual bound on Cook's distance (Cook & Weisberg 1982)
_OWN_COEFFICIENT = 1e-9  # 1 − leverage, where it is zero but for rounding


def variance_inflation(blocks: Sequence[Array]) -> list[float]:
    """Each block's det R₁₁ · det R₂₂ / det R (Fox & Monette 1992).

    The ratio depends on a block's span alone. With an orthonormal basis of each, it is the
    determinant of the block's part of R⁻¹.
    """
    spans = [orthonormal(block - block.mean(axis=0)) for block in blocks]
    if not spans:
        return []
    # With the spans = QT, their correlations are R = TᵀT, and so R⁻¹ = T⁻¹T⁻ᵀ.
    inverse_root = np.linalg.inv(np.linalg.qr(np.hstack(spans), mode="r"))
    ends = np.cumsum([span.shape[1] for span in spans])
    return [float(np.linalg.det(rows @ rows.T)) for rows in np.split(inverse_root, ends[:-1])]


def leverage(fit: Fit) -> Array:
    """The diagonal of the hat matrix QQᵀ."""
    return column_dots(fit.span.T, fit.span.T)


def _one_minus_leverage(fit: Fit) -> Array:
    """1 − leverage; missing where a site has a coefficient to itself, and so no residual."""
    share = 1 - leverage(fit)
    return np.where(share > _OWN_COEFFICIENT, share, np.nan)


def cooks_distance(fit: Fit, dispersion: float) -> Array:
    """Cook (1977), in its one-step form for a GLM."""
    # D = r² h / ((1 − h)² φ p), for the Pearson residual r and the leverage h
    complement = _one_minus_leverage(fit)
    n_coefficients = max(fit.span.shape[1], 1)
    return fit.pearson**2 * (1 - complement) / (complement**2 * dispersion * n_coefficients)


def _deletion_residuals(fit: Fit) -> Array:
    """How far each site lies from the fit to the others, in their SDs (Williams 1987)."""
    complement = _one_minus_leverage(fit)
    deviance_squares = residuals(fit.response, fit.mu, "deviance") ** 2
    # Leaving a site out lowers the deviance by about d² + r² h / (1 − h).
    drop = deviance_squares + fit.pearson**2 * (1 - complement) / complement
    # That guess can pass the whole deviance, so the least squares drop, r² / (1 − h), bounds it.
    deviance_left = fit.deviance - np.minimum(drop, fit.pearson**2 / complement)
    # The others may fit exactly. A fixed dispersion counts as 1 at least.
    least_dispersion = 1e-12 * fit.deviance if fit.response.family.free_scale else 1
    dispersion = np.maximum(deviance_left / (fit.df - 1), least_dispersion)
    return np.sqrt(drop / dispersion)


def _standing_apart(sizes: Array, bound: float) -> list[int]:
    """The positions of the few largest, if they pass the bound and a gap sets them apart."""
    sizes = np.nan_to_num(sizes)
    most = min(_MOST_NAMED, 1 + len(sizes) // 10)  # in a small study, about a tenth of the sites
    ranked = np.argsort(-sizes, kind="stable")[: most + 1]
    stands_apart = sizes[ranked[:-1]] > np.maximum(bound, _APART * sizes[ranked[1:]])
    n_named = np.flatnonzero(stands_apart).max(initial=-1) + 1  # all down to the last gap
    return ranked[:n_named].tolist()


def influential(base: Fit, filtered: Fit) -> list[int]:
    """The positions of sites that are far from either model, or that move the plain one.

    A vector can absorb an outlier, and a spatial pattern can hide one, so both models are asked.
    A local vector gives ordinary sites a large Cook's distance, so only the plain one's counts.
    """
    found = []
    for fit in dict.fromkeys((base, filtered)):
        if fit.df > 2 and fit.deviance > ROUNDING_SQUARES * base.deviance:
            # Student's t, two-sided, with Bonferroni's correction for the number of sites
            bound = -special.stdtrit(fit.df - 1, _FALSE_ALARMS / (2 * len(fit.mu)))
            found += _standing_apart(_deletion_residuals(fit), bound)
    # Overdispersion would make every count look influential, so it is allowed for.
    dispersion = max(base.scale, base.pearson @ base.pearson / base.df)
    found += _standing_apart(np.sqrt(cooks_distance(base, dispersion)), np.sqrt(_LARGE_COOK))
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
    family = response.family
    if not _has_distribution(response):
        # Standardised deviance residuals, d / √(φ(1 − h))
        spread = np.sqrt((fit.scale or 1) * _one_minus_leverage(fit))
        return np.nan_to_num(residuals(response, fit.mu, "deviance") / spread)
    # Tweedie's chance of a zero needs the dispersion that was estimated with the power.
    scale = fit.likelihood_scale if family.shape else fit.scale
    # Φ⁻¹(u), with u uniform between P(Y < y) and P(Y ≤ y)
    below, up_to = family.cdf(response.y, fit.mu, response.weights, response.trials, scale)
    probability = below + uniform * (up_to - below)
    return special.ndtri(probability.clip(1e-15, 1 - 1e-15))  # the clip keeps it finite


def _has_distribution(response: Response) -> bool:
    """Whether the family's distribution says more about a row than its deviance residual does."""
    family = response.family
    is_weighted = (response.weights != 1).any()
    if family.name == "quasipoisson":  # its stand-in for amounts is too arbitrary to judge by
        return are_whole(response.y) and not is_weighted
    return family.link != "identity" and (family.free_scale or not is_weighted)
