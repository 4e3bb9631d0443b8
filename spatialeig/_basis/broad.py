"""Smooth patterns over many sites, from the broadest on, at a cost in proportion to their number.

A Matérn kernel about as wide as the study is decomposed on landmarks, each weighted by the sites
that it stands for. Its eigenfunctions are carried to all sites (Nyström) and made orthonormal in
their order, so asking for more vectors leaves the earlier ones as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from .._base.arrays import Array, orthonormal, project_off
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from .dense import signs
from .landmarks import thinned

_LANDMARKS, _POOL = 1_000, 10_000
MOST_BROAD = 900  # the landmarks resolve no more
# The kernel's range is 8 times the distance within which nine sites in ten have one of the first
# 50 landmarks. That is the width of the occupied area, whatever the gaps and the outliers.
_COARSE, _RANGE = 50, 8
_ROWS = 128  # sites evaluated at once: few enough to stay in the processor's cache


class _Functions(NamedTuple):
    landmarks: Array  # their places
    range: float
    loadings: Array  # of the kernel's columns, a column per function


def broad_vectors(sites: Sites, design: Array, k: int) -> Array:
    """The first k patterns, or all if there are fewer: orthonormal, and orthogonal to `design`."""
    places = sites.places
    if "broad functions" not in sites.memo:
        sites.memo["broad functions"] = _functions(places, np.bincount(sites.place))
    landmarks, reach, loadings = sites.memo["broad functions"]
    span = _constant_within_places(design, sites)
    loadings = np.ascontiguousarray(loadings[:, : min(k, MOST_BROAD, len(places) - span.shape[1])])
    vectors = np.empty((len(places), loadings.shape[1]))
    for start in range(0, len(places), _ROWS):
        rows = np.arange(start, min(start + _ROWS, len(places)))
        vectors[rows] = _matern(_distances(places, rows, landmarks), reach) @ loadings
    vectors = _orthonormalised(vectors if places is sites else vectors[sites.place], span)
    vectors *= signs(vectors[sample := thinned(sites, _POOL)], np.arange(len(sample)))
    return vectors


def _constant_within_places(design: Array, sites: Sites) -> Array:
    """The design's span, as far as a pattern that is constant within each place can meet it."""
    sums = np.column_stack([np.bincount(sites.place, column) for column in design.T])
    means = (sums / np.bincount(sites.place)[:, None])[sites.place]
    seen = np.linalg.norm(means, axis=0) > 1e-10 * np.linalg.norm(design, axis=0)
    return orthonormal(means[:, seen])


def _distances(places: Sites, first: Array, second: Array) -> Array:
    if isinstance(places, PointSites):  # on the globe, chords keep the kernel positive definite
        return cdist(places.embedded[first], places.embedded[second])
    return places.between(first[:, None], second[None, :])


def _matern(distances: Array, reach: float) -> Array:
    """(1 + h) exp(−h), of smoothness 3/2. It overwrites the distances."""
    distances *= -1 / reach
    decay = np.exp(distances)
    distances *= decay
    decay -= distances
    return decay


def _functions(places: Sites, samples: Array) -> _Functions:
    pool = thinned(places, _POOL)
    landmarks, nearest, reach = _spread(places, pool, samples[pool])
    share = np.bincount(nearest, samples[pool]) / samples[pool].sum()
    root = np.sqrt(share)
    among = _matern(_distances(places, landmarks, landmarks), reach) * np.outer(root, root)
    centred = project_off(project_off(among, root[:, None]).T, root[:, None])
    values, vectors = np.linalg.eigh(centred)
    kept = np.flatnonzero(values > 1e-13 * values[-1])[::-1][:MOST_BROAD]
    loadings = root[:, None] * project_off(vectors[:, kept], root[:, None]) / values[kept]
    return _Functions(landmarks, reach, loadings)


def _spread(places: Sites, pool: Array, samples: Array) -> tuple[Array, Array, float]:
    """The landmarks, the nearest one to each place of the pool, and the kernel's range.

    Half are each the farthest from those before, so that no area is left out. The others are
    drawn by chance, so that crowded areas get more.
    """
    number = min(_LANDMARKS, len(pool))
    drawn = iter(np.random.RandomState(0).permutation(len(pool)))
    own, everyone = places.take(pool), np.arange(len(pool))
    gaps, nearest = np.full(len(pool), np.inf), np.zeros(len(pool), dtype=int)
    picked: list[int] = []
    while len(picked) < number:
        by_chance = len(picked) >= _LANDMARKS // 2
        new = next(row for row in drawn if gaps[row] > 0) if by_chance else int(gaps.argmax())
        away = _distances(own, everyone[new : new + 1], everyone)[0]
        nearest[away < gaps] = len(picked)
        np.minimum(gaps, away, out=gaps)
        picked.append(new)
        if len(picked) == min(_COARSE, number // 2):
            apart = gaps > 0
            width = np.quantile(gaps[apart], 0.9, weights=samples[apart], method="inverted_cdf")
    return pool[picked], nearest, _RANGE * float(width)


def _orthonormalised(vectors: Array, span: Array) -> Array:
    """Gram–Schmidt in place, by Cholesky factors, repeated while rounding could have told."""
    rows = vectors.T  # as BLAS wants them, so that nothing is copied
    for _ in range(5):
        rows = blas.dgemm(-1.0, rows @ span, span.T, 1.0, rows, overwrite_c=True)
        products = rows @ rows.T
        # The tiny ridge carries a function through that the covariates have all but absorbed.
        factor = np.linalg.cholesky(products + np.diag(1e-13 * products.diagonal()))
        inverse = lapack.dtrtri(factor, lower=True)[0]
        rows = blas.dtrmm(1.0, inverse, rows, lower=True, overwrite_b=True)
        if np.abs(inverse * np.sqrt(products.diagonal())).max() < 30:
            break
    return rows.T
