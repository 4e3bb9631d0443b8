"""Eigenvectors of kernel weights, continued to places that were not sampled."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from .._base.arrays import BLOCK, Array, orthonormal, require_dense
from .._base.errors import InputError, listing
from .._study.sites.base import coords_of
from .._study.sites.convert import point_sites
from .._study.sites.points import PointSites
from ..weights._kernels import Kernel
from .dense import TIED, canonical, centred_spectrum, tie_numbers


@dataclass(frozen=True, eq=False)
class Eigenfunctions:
    """U* = (W* − the column means of W) U Λ⁻¹.

    The formula's other two terms are constant along a row of W*, and vanish because each vector
    sums to zero.
    """

    anchors: PointSites
    kernel: Kernel
    means: Array
    loadings: Array  # U Λ⁻¹
    eigenvalues: Array

    def at(self, points: Array, combination: Array | None = None) -> Array:
        """The functions at these points; or, for less work, given sums of them."""
        loadings = self.loadings if combination is None else self.loadings @ combination
        result = np.empty((len(points), loadings.shape[1]))
        for rows, weights in kernel_blocks(self.kernel, self.anchors, points):
            result[rows] = weights @ loadings
        result -= self.means @ loadings
        return result


def kernel_blocks(
    kernel: Kernel, anchors: PointSites, points: Array
) -> Iterator[tuple[slice, Array]]:
    """The weights from points to the anchors, a few rows at a time."""
    targets, size = kernel.stretched(anchors.embedded), max(BLOCK // 4 // len(anchors), 1)
    for start in range(0, len(points), size):
        rows = slice(start, start + size)
        yield (
            rows,
            kernel(anchors.arc(cdist(kernel.stretched(anchors.embed(points[rows])), targets))),
        )


def positive_eigenfunctions(
    sites: PointSites, kernel: Kernel, above: float = 1.0
) -> tuple[Eigenfunctions, Array]:
    """The functions with an eigenvalue `above` 1, which is Moran's I > 0, and their site values.

    This is `mem(weights.kernel(…))` without its checks and labels, for a search that makes
    thousands, some of them empty.
    """
    require_dense(len(sites), "A kernel")
    weights = np.vstack([block for _, block in kernel_blocks(kernel, sites, sites.points)])
    values, vectors = centred_spectrum(weights, orthonormal(np.ones((len(sites), 1))))
    scale = np.abs(values).max(initial=1)
    keep = values > above + TIED * scale
    values = values[keep]
    vectors = canonical(vectors[:, keep], tie_numbers(values, scale), sites.order)
    return Eigenfunctions(sites, kernel, weights.mean(axis=0), vectors / values, values), vectors


def points_like(coords: object, sites: PointSites) -> PointSites:
    """New places, in the terms of the sampled ones. Named columns are matched by name."""
    coords = coords_of(coords)
    columns = list(getattr(coords, "columns", ()))
    by_geometry = sites.frame and hasattr(coords, "crs")  # its x and y columns may be stale
    if set(sites.axes) <= set(columns) and not by_geometry:
        coords = coords[list(sites.axes)]
    new = point_sites(coords, like=sites)
    named = sites.by_label and columns and not hasattr(coords, "crs") and sites.kind != "time"
    renamed = (
        named and new.kind == "plane" and new.axes != sites.axes and isinstance(columns[0], str)
    )
    if (
        new.points.shape[1] != sites.points.shape[1]
        or renamed
        or (new.kind == "sphere" != sites.kind)
    ):
        raise InputError(
            f"The sites have the coordinates {listing(sites.axes)}, and the new places "
            f"{listing(new.axes)}. Give the same ones."
        )
    return new
