"""Smooth patterns over many sites, from the broadest on, at a cost in proportion to their number.

A Matérn kernel about as wide as the study is decomposed on landmarks, each weighted by the sites
that it stands for. Its eigenfunctions are carried to all sites (Nyström) and made orthonormal in
their order, so asking for more vectors leaves the earlier ones as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from .._base.arrays import RANK_TOLERANCE, TIE, Array, orthonormal, project_off, row_blocks
from .._base.farthest import FarthestFirst
from .._base.matern import matern
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from .canonical import canonical, signs, tie_numbers
from .landmarks import thinned

_LANDMARKS = 1_000  # their kernel is decomposed in a fraction of a second
_POOL = 10_000  # places that the landmarks are picked from: ten for each
MOST_BROAD = 900  # the landmarks resolve no more
# The kernel's range is 8 times the distance within which nine sites in ten have one of the first
# 50 landmarks. That is the width of the occupied area, whatever the gaps and the outliers.
_RANGE_IN_GAPS = 8
_GAP_QUANTILE = 0.9
_COARSE_LANDMARKS = 50
_BLOCK_ROWS = 128  # sites evaluated at once: few enough to stay in the processor's cache
_ROUNDING = 1e-13  # what rounding can leave in a sum over the landmarks, relative to its size
_WELL_CONDITIONED = 30  # a pass loses the square of this in precision: three digits of sixteen
_MOST_PASSES = 5  # two are enough unless the vectors are all but dependent


class _Patterns(NamedTuple):
    """A pattern's value at a place is the kernel from there to the landmarks, times loadings."""

    landmarks: Array  # rows of the places
    range: float
    loadings: Array  # (landmark, pattern)


def broad_vectors(sites: Sites, design: Array, k: int) -> Array:
    """The first k patterns, or all if there are fewer: orthonormal, and orthogonal to `design`."""
    places = sites.places
    if "broad patterns" not in sites.memo:
        sites.memo["broad patterns"] = _find_patterns(places, np.bincount(sites.place))
    patterns = sites.memo["broad patterns"]
    span = _span_between_places(design, sites)
    n_vectors = min(k, MOST_BROAD, len(places) - span.shape[1])
    loadings = np.ascontiguousarray(patterns.loadings[:, :n_vectors])

    every_place = np.arange(len(places))
    vectors = np.empty((len(places), loadings.shape[1]))
    for rows in row_blocks(len(places), _BLOCK_ROWS):
        kernel = _kernel(places, every_place[rows], patterns.landmarks, patterns.range)
        vectors[rows] = kernel @ loadings
    if places is not sites:
        vectors = vectors[sites.place]

    vectors = _gram_schmidt(vectors, span)
    sample = thinned(sites, _POOL)
    vectors *= signs(vectors[sample], np.arange(len(sample)))
    return vectors


def _span_between_places(design: Array, sites: Sites) -> Array:
    """An orthonormal basis of the design's place means, with a row per sample.

    A pattern that is constant within each place is orthogonal to the design if it is to these.
    """
    sums = np.column_stack([np.bincount(sites.place, column) for column in design.T])
    means = (sums / np.bincount(sites.place)[:, None])[sites.place]
    is_left = np.linalg.norm(means, axis=0) > RANK_TOLERANCE * np.linalg.norm(design, axis=0)
    return orthonormal(means[:, is_left])


def _distances(places: Sites, rows: Array, columns: Array) -> Array:
    if isinstance(places, PointSites):  # on the globe, chords keep the kernel positive definite
        # `take` is several times as fast as indexing, and this runs once for each landmark.
        points = places.embedded
        return cdist(points.take(rows, axis=0), points.take(columns, axis=0))
    return places.between(rows[:, None], columns[None, :])


def _kernel(places: Sites, rows: Array, columns: Array, kernel_range: float) -> Array:
    """The Matérn 3/2 correlations between two sets of places."""
    h = _distances(places, rows, columns)
    h *= 1 / kernel_range
    return matern(h).smooth


def _find_patterns(places: Sites, samples_per_place: Array) -> _Patterns:
    """The landmarks, the kernel's range, and the loadings that carry its vectors to any place."""
    pool = thinned(places, _POOL)
    n_samples = samples_per_place[pool]
    traversal, kernel_range = _pick_landmarks(places.take(pool), n_samples)
    landmarks = pool[traversal.picked]

    # With D the share of the samples that each landmark stands for, and M the projection off
    # D^½ 1:  M D^½ K D^½ M = V Λ Vᵀ
    shares = np.bincount(traversal.nearest, n_samples) / n_samples.sum()
    roots = np.sqrt(shares)[:, None]
    weighted = _kernel(places, landmarks, landmarks, kernel_range) * (roots * roots.T)
    centred = project_off(project_off(weighted, roots).T, roots)
    values, vectors = np.linalg.eigh(centred)
    kept = np.flatnonzero(values > _ROUNDING * values[-1])[::-1][:MOST_BROAD]
    # A symmetric layout has equal eigenvalues. They span many decades, so compare their logs.
    ties = tie_numbers(np.log(values[kept]), scale=1)
    vectors = canonical(vectors[:, kept], ties, order=np.arange(len(landmarks)))

    # loadings = D^½ M V Λ⁻¹
    loadings = roots * project_off(vectors, roots) / values[kept]
    return _Patterns(landmarks, kernel_range, loadings)


def _pick_landmarks(pool: Sites, n_samples: Array) -> tuple[FarthestFirst, float]:
    """The landmarks among the pool's places, and the kernel's range.

    Half are each the farthest from those before, so that no area is left out. The others are
    drawn by chance, so that crowded areas get more.
    """
    number = min(_LANDMARKS, len(pool))
    rows = np.arange(len(pool))
    traversal = FarthestFirst(len(pool), lambda row: _distances(pool, rows[[row]], rows)[0], TIE)

    traversal.extend_to(min(_COARSE_LANDMARKS, number // 2))
    is_unpicked = traversal.gaps >= 0  # a pick's own gap is −1
    gap = np.quantile(
        traversal.gaps[is_unpicked],
        _GAP_QUANTILE,
        weights=n_samples[is_unpicked],
        method="inverted_cdf",
    )
    gap = gap or pool.gaps[0]  # nearly all places may touch a landmark

    traversal.extend_to(_LANDMARKS // 2)
    for row in np.random.RandomState(0).permutation(len(pool)):
        if len(traversal.picked) == number:
            break
        if traversal.gaps[row] >= 0:
            traversal.pick(row)
    return traversal, _RANGE_IN_GAPS * float(gap)


def _gram_schmidt(vectors: Array, span: Array) -> Array:
    """The vectors made orthogonal to `span`, and orthonormal in their order. Works in place.

    This is the Cholesky QR, repeated until a pass is well conditioned.
    """
    rows = vectors.T  # as BLAS wants them, so that nothing is copied
    for _ in range(_MOST_PASSES):
        # Vᵀ ← Vᵀ − (Vᵀ S) Sᵀ
        rows = blas.dgemm(-1.0, rows @ span, span.T, 1.0, rows, overwrite_c=True)

        # VᵀV = L Lᵀ, and Vᵀ ← L⁻¹ Vᵀ
        # The tiny ridge carries a vector through that the covariates have all but absorbed.
        products = rows @ rows.T
        factor = np.linalg.cholesky(products + np.diag(_ROUNDING * products.diagonal()))
        inverse = lapack.dtrtri(factor, lower=True)[0]
        rows = blas.dtrmm(1.0, inverse, rows, lower=True, overwrite_b=True)

        magnification = np.abs(inverse * np.sqrt(products.diagonal())).max()
        if magnification < _WELL_CONDITIONED:
            break
    return rows.T
