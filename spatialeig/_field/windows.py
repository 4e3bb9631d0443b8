"""Sets of windows that each cover a part of the samples, for looking at a fit piece by piece."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._base.arrays import Array
from . import priors
from .arrangement import PLACE, SAMPLE, Arrangement
from .positions import squared_distances

REGION = "region"  # the name of the sets that are not a grouping
_CENTRES = 64  # of a study that is too large for a window around every sample


class Windows(NamedTuple):
    name: str  # of the grouping, or REGION
    weights: Array | sparse.csr_array  # (sample, window); each row has the length 1
    anchors: Array  # a sample in each window, at its centre if it has one


def windows_of(arrangement: Arrangement) -> Iterator[Windows]:
    """A set for each grouping; and overlapping regions, broad and narrow."""
    positions = arrangement.positions
    n = len(positions)
    for name, labels in positions.codes.items():
        _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
        if name != SAMPLE and priors.FEWEST_WINDOWS <= len(first) < n:
            yield Windows(name, sparse.csr_array((np.ones(n), (np.arange(n), codes))), first)

    points = arrangement.whereabouts
    centres = np.arange(n if n <= priors.ONE_BLOCK else _CENTRES)
    distances = np.sqrt(squared_distances(points, points[centres]))
    n_places = positions.codes[PLACE].max() + 1
    narrow = max(priors.WINDOW_PLACES / n_places, priors.FEWEST_WINDOWS / _CENTRES)
    for share in sorted({priors.WINDOW_SHARE, narrow}):
        if share < 3 / priors.FEWEST_WINDOWS and share * n_places > priors.FEWEST_WINDOWS:
            # A sample counts in the windows of its nearest centres, less so with their distance.
            reach = np.quantile(distances, share, axis=1, keepdims=True) + 1e-12
            weights = (1 - distances / reach).clip(0)
            yield Windows(REGION, weights / np.linalg.norm(weights, axis=1)[:, None], centres)
