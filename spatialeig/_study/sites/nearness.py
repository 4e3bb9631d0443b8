"""Checking supplied neighbours against the coordinates."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.arrays import Array, Matrix
from ..._base.errors import warn
from .base import Sites

_LINKS = 5_000  # a sample of so many gives their mean length to about 1%
_SHUFFLES = 30  # enough for a rough mean and standard deviation
_FEWEST = 8  # sites or links; with fewer, chance alone makes links short or long
# Links count as short if they are below this share of the shuffled length, or so many SDs below it.
_CLEARLY_SHORTER = 0.7
_CLEAR_SDS = 4


class Nearness(NamedTuple):
    """The mean length of the links: as they are, and under shuffled labels."""

    own: float
    chance: float
    is_short: bool  # beyond what chance explains


def nearness(weights: Matrix, sites: Sites) -> Nearness | None:
    """How near the linked sites are to each other; None if the sites cannot show it."""
    links = sparse.coo_array(weights)
    between = np.flatnonzero((links.row != links.col) & (links.data > 0))
    kept = between[:: 1 + len(between) // _LINKS]
    if sites.kind not in ("plane", "sphere") or min(len(sites), len(kept)) < _FEWEST:
        return None
    first = links.row[kept]
    second = links.col[kept]
    weight = links.data[kept]
    if np.ptp(weight) == 0 and len(between) == len(sites) * (len(sites) - 1):
        return None  # all are neighbours of all, under any labels

    def mean_length(order: Array) -> float:
        return np.average(sites.between(order[first], order[second]), weights=weight)

    rng = np.random.default_rng(0)
    own = mean_length(np.arange(len(sites)))
    shuffled = [mean_length(rng.permutation(len(sites))) for _ in range(_SHUFFLES)]
    chance = np.mean(shuffled)
    is_short = own < _CLEARLY_SHORTER * chance or own < chance - _CLEAR_SDS * np.std(shuffled)
    return Nearness(own, float(chance), bool(is_short))


def nearness_notes(weights: Matrix, sites: Sites) -> list[str]:
    """Warn if linked sites are about as far apart as they would be under shuffled labels."""
    lengths = nearness(weights, sites)
    if lengths is None or lengths.is_short:
        return []
    own, chance, _ = lengths
    unit = f" {sites.unit}".rstrip()
    return [
        warn(
            f"The supplied neighbours are no nearer to each other than random pairs ({own:.3g} "
            f"against {chance:.3g}{unit}). Check that they were matched to the right rows, and "
            "that larger values mean closer."
        )
    ]
