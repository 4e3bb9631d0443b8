"""Noticing that the leading vectors each sit on a few sites, and miss the broad patterns."""

import numpy as np

from .._base.arrays import Array
from .._base.errors import count, warn
from .._study.sites.base import Sites
from ..weights._core import Weights, network_of

# A wave over all sites covers 0.4 to 0.7 of them by this measure, and white noise a third.
_LEAST_COVER = 0.1
_LEAST_HELD = 0.95  # of a trend across the study: local vectors may still add up to it
_JUDGED_VECTORS = 100  # the leading ones, which should be the broadest


def cover(vector: Array) -> float:
    """The share of the sites that a vector of unit norm sits on: its participation ratio.

    >>> cover(np.array([0.5, -0.5, 0.5, -0.5, 0, 0, 0, 0]))
    0.5
    """
    # 1 / (n Σ u⁴)
    squares = vector * vector
    return float(1 / (len(vector) * (squares @ squares)))


def _trend_held(sites: Sites | None, vectors: Array) -> float:
    """The share of the distance from one end of the study that the vectors can express."""
    if sites is None:
        return 0.0
    trend = sites.between(sites.order[:1], np.arange(len(sites)))
    trend = trend - trend.mean()
    # R² = ‖Uᵀt‖² / ‖t‖², as the vectors are orthonormal
    return float(np.sum((trend @ vectors) ** 2) / (trend @ trend))


def localisation_notes(weights: Weights, vectors: Array, autocorrelation: str) -> list[str]:
    """A warning for a truncated basis. A group's or a clade's vectors are local on purpose."""
    network = network_of(weights)
    on_purpose = network.groups is not None or getattr(network.sites, "kind", "") == "tree"
    if on_purpose or autocorrelation == "negative" or not vectors.shape[1]:
        return []
    typical = np.median([cover(vector) for vector in vectors.T[:_JUDGED_VECTORS]])
    if typical >= _LEAST_COVER or _trend_held(network.sites, vectors) >= _LEAST_HELD:
        return []
    remedy = 'se.weights.broad(weights); on a page, the neighbours "Broad patterns"'
    if network.sites is None:
        remedy = 'weights.standardize("row"), or give the coordinates and use se.weights.broad'
    note = (
        f"This basis of {count(vectors.shape[1], 'leading vector')} is localised: a typical "
        f"one sits on {100 * typical:.2g}% of the sites, so a filter can miss broad patterns. "
        f"Use {remedy}."
    )
    return [warn(note)]
