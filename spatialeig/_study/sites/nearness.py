"""Checking supplied neighbours against the coordinates."""

import numpy as np
from scipy import sparse

from ..._base.arrays import Matrix
from ..._base.errors import warn
from .base import Sites

_LINKS, _SHUFFLES = 5_000, 30


def nearness_notes(weights: Matrix, sites: Sites) -> list[str]:
    """Warn if linked sites are about as far apart as they would be under shuffled labels."""
    links = sparse.coo_array(weights)
    between = np.flatnonzero((links.row != links.col) & (links.data > 0))
    kept = between[:: 1 + len(between) // _LINKS]
    if sites.kind not in ("plane", "sphere") or len(sites) < 8 or len(kept) < 8:
        return []
    first, second, weight = links.row[kept], links.col[kept], links.data[kept]
    if np.ptp(weight) == 0 and len(between) == len(sites) * (len(sites) - 1):
        return []  # all are neighbours of all, under any labels
    rng = np.random.default_rng(0)
    orders = [np.arange(len(sites)), *(rng.permutation(len(sites)) for _ in range(_SHUFFLES))]
    own, *shuffled = (
        np.average(sites.between(o[first], o[second]), weights=weight) for o in orders
    )
    chance = np.mean(shuffled)
    if own < 0.7 * chance or own < chance - 4 * np.std(shuffled):
        return []
    unit = f" {sites.unit}".rstrip()
    return [
        warn(
            f"The supplied neighbours are no nearer to each other than random pairs ({own:.3g} "
            f"against {chance:.3g}{unit}). Check that they were matched to the right rows, and "
            "that larger values mean closer."
        )
    ]
