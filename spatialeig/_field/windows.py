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


class Windows(NamedTuple):
    name: str  # of the grouping, or REGION
    weights: Array | sparse.csr_array  # (sample, window); each row has the length 1
    anchors: Array  # a sample in each window, at its centre if it has one


def windows_of(arrangement: Arrangement) -> Iterator[Windows]:
    """A set for each grouping, and one of overlapping regions."""
    positions = arrangement.positions
    n = len(positions)
    for name, labels in positions.codes.items():
        _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
        if name != SAMPLE and priors.FEWEST_WINDOWS <= len(first) < n:
            yield Windows(name, sparse.csr_array((np.ones(n), (np.arange(n), codes))), first)

    n_places = positions.codes[PLACE].max() + 1
    if priors.WINDOW_SHARE * n_places > priors.FEWEST_WINDOWS:
        points = arrangement.whereabouts
        centres = np.arange(n if n <= priors.ONE_BLOCK else priors.WINDOW_CENTRES)
        distances = np.sqrt(squared_distances(points, points[centres]))
        # A sample counts in the windows of its nearest centres, less so with their distance.
        reach = np.quantile(distances, priors.WINDOW_SHARE, axis=1, keepdims=True) + 1e-12
        weights = (1 - distances / reach).clip(0)
        yield Windows(REGION, weights / np.linalg.norm(weights, axis=1)[:, None], centres)
