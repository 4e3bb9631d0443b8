"""Eigenvectors of correlation kernels, from the sites' spacing to beyond their extent."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import Array, require_dense
from .._basis import (
    Streamed,
    canonical,
    centred_spectrum,
    landmark_functions,
    pick_landmarks,
    tie_numbers,
)
from .._model import Variances
from .._study import MatrixSites, PointSites, Sites
from ..weights._offers import Kernel, default_landmarks, distant_clusters

EXACT_SITES = 2_500  # beyond it, the vectors come from landmarks
_RANGE_STEP = 3.0  # between neighbouring ranges; the exponents below fill the gaps
_MOST_RANGES = 6
# Vector k has the variance σ²(1 + s·λₖᵃ): s is the spatial part's strength, and a its smoothness.
_EXPONENTS = np.array([0.7, 0.85, 1.0, 1.2, 1.5, 2.0])
_STRENGTHS = np.geomspace(0.01, 3e4, 28)


class Spectrum(NamedTuple):
    name: str
    values: Array  # their mean over all n directions is one
    vectors: Any  # an array, or `Streamed`
    models: Variances

    @classmethod
    def of(cls, name: str, values: Array, vectors: Any) -> "Spectrum":
        shapes = values ** _EXPONENTS[:, None]
        shapes *= len(vectors) / shapes.sum(axis=1, keepdims=True)
        extra = (_STRENGTHS[:, None, None] * shapes).reshape(-1, len(values))
        return cls(name, values, vectors, Variances.of(extra))


def spectra_of(sites: Sites, progress: Callable[[str], None] | None) -> list[Spectrum]:
    """They depend on the sites alone, and are kept: a second model on the same sites is quick."""
    known, landmarks = sites.memo.setdefault("spectra", {}), None
    if isinstance(sites, PointSites) and len(sites) > EXACT_SITES:
        landmarks = pick_landmarks(sites, default_landmarks(len(sites)))
    spacing, extent = float(np.median((landmarks or sites).gaps)), sites.diameter
    steps = int(
        np.clip(np.ceil(np.log(extent / spacing) / np.log(_RANGE_STEP)) + 1, 2, _MOST_RANGES)
    )
    for reach in [*np.geomspace(spacing, extent, steps), *[None] * (sites.kind == "tree")]:
        if reach not in known:
            if progress:
                progress("Calibrating the p-values")
            known[reach] = (
                _spectrum(sites, reach)
                if landmarks is None
                else _approximate(sites, reach, landmarks)
            )
    if landmarks is None and sites.kind != "tree" and "clusters" not in known:
        known["clusters"] = _by_cluster(sites)
    return [spectrum for spectrum in known.values() if spectrum is not None]


def _by_cluster(sites: Sites) -> Spectrum | None:
    """Distant clusters may each have a level of their own: a step that no smooth kernel fits."""
    if (cluster := distant_clusters(sites)) is None:
        return None
    member = cluster[:, None] == np.unique(cluster)
    sizes = member.sum(axis=0).astype(float)
    return Spectrum.of("a level per cluster", sizes, member / np.sqrt(sizes))


def _approximate(sites: Any, reach: Any, landmarks: PointSites) -> Spectrum:
    kernel = Kernel("exponential", reach)
    functions = landmark_functions(sites, kernel, landmarks, centre=False)
    return Spectrum.of(
        kernel.describe(sites), functions.eigenvalues, Streamed(functions, sites.points)
    )


def _spectrum(sites: Sites, reach: float | None) -> Spectrum:
    require_dense(len(sites), "The calibrated test")
    if reach is None:
        assert isinstance(sites, MatrixSites)
        name = "Brownian motion"
        kernel = sites.source.shared / np.diag(sites.source.shared).mean()
    else:
        name = Kernel("exponential", reach).describe(sites)
        kernel = np.exp(-sites.distances / reach)
    # Not centred: under a GLM's weights the intercept is no constant, and needs its variance too.
    values, vectors = centred_spectrum(kernel, np.zeros((len(sites), 0)))
    kept = values > 1e-10 * values[0]
    ties = tie_numbers(values[kept], values[0])
    return Spectrum.of(name, values[kept], canonical(vectors[:, kept], ties, sites.order))
