"""Sets of windows that each cover a part of the samples: for looking at a fit region by region."""

import numpy as np
from scipy import sparse

from .positions import Positions, squared_distances

_FEWEST, _BROAD, _PLACES_EACH = 4, 12, 8


def windows_of(positions: Positions, spread: int) -> list[sparse.csr_array]:
    """Each set has a row of length 1 per sample, and a column per window.

    There is a set for each grouping, and one or two that overlap, around the first positions. The
    first `spread` of those must be far apart.
    """
    n, places, found = len(positions), positions.place.max() + 1, []
    for labels in positions.groupings:
        groups, codes = np.unique(labels, return_inverse=True)
        if _FEWEST <= len(groups) < n:
            found.append(sparse.csr_array((np.ones(n), (np.arange(n), codes))))
    points = positions.whereabouts
    for number in sorted({_BROAD, min(places // _PLACES_EACH, spread)}):
        if _FEWEST < number < places:
            distances = np.sqrt(squared_distances(points, points[:number]))
            # Each sample is in the windows of its four nearest centres.
            reach = 1.05 * np.partition(distances, 3, axis=1)[:, [3]] + 1e-12
            weights = (1 - distances / reach).clip(0)
            found.append(sparse.csr_array(weights / np.linalg.norm(weights, axis=1)[:, None]))
    return found
