"""Eigenvectors of kernel weights, continued to places that were not sampled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from .._base.arrays import BLOCK, Array, orthonormal, require_dense, row_blocks
from .._study.sites.points import PointSites
from ..weights._kernels import Kernel
from .canonical import TIED, canonical, tie_numbers
from .dense import centred_spectrum

# A function is divided by its eigenvalue. Below this share of the largest, that amplifies noise.
SMALLEST_EIGENVALUE = 1e-7
_KERNEL_COPIES = 4  # a block is held as distances, as scaled distances and twice as weights


@dataclass(frozen=True, eq=False)
class Eigenfunctions:
    """U* = (W* − the column means of W) U Λ⁻¹.

    W* holds the weights from new places to the anchors, and W those from the sites, with the
    eigenpairs U and Λ (Guénard & Legendre 2024).
    The formula's other two terms are constant along a row of W*, and vanish because each vector
    sums to zero.
    """

    anchors: PointSites  # the sites, or landmarks
    kernel: Kernel
    means: Array  # the column means of W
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

    def leading(self, number: int | None) -> "Eigenfunctions":
        """The first `number` functions; all for None."""
        return replace(
            self, loadings=self.loadings[:, :number], eigenvalues=self.eigenvalues[:number]
        )

    def positive(self) -> "Eigenfunctions":
        """Those with a positive Moran's I. A kernel's diagonal adds 1 to every eigenvalue."""
        return self.leading(int(np.sum(self.eigenvalues > 1)))


def kernel_blocks(
    kernel: Kernel, anchors: PointSites, points: Array
) -> Iterator[tuple[slice, Array]]:
    """The weights from points to the anchors, a few rows at a time."""
    targets = kernel.stretched(anchors.embedded)
    for rows in row_blocks(len(points), BLOCK // _KERNEL_COPIES // len(anchors)):
        sources = kernel.stretched(anchors.embed(points[rows]))
        distances = anchors.arc(cdist(sources, targets))
        yield rows, kernel(distances)


def kernel_matrix(kernel: Kernel, sites: PointSites) -> Array:
    """The weights among all these sites, with the diagonal."""
    return np.vstack([block for _, block in kernel_blocks(kernel, sites, sites.points)])


def positive_eigenfunctions(
    sites: PointSites, kernel: Kernel, above: float = 1.0
) -> tuple[Eigenfunctions, Array]:
    """The functions with an eigenvalue `above` 1, which is Moran's I > 0, and their site values.

    This is `mem(weights.kernel(…))` without its checks and labels, for a search that makes
    thousands, some of them empty.
    """
    require_dense(len(sites), "A kernel")
    weights = kernel_matrix(kernel, sites)
    constant = orthonormal(np.ones((len(sites), 1)))
    values, vectors = centred_spectrum(weights, constant)
    scale = np.abs(values).max(initial=1)
    kept = values > above + TIED * scale
    values = values[kept]
    vectors = canonical(vectors[:, kept], tie_numbers(values, scale), sites.order)
    functions = Eigenfunctions(sites, kernel, weights.mean(axis=0), vectors / values, values)
    return functions, vectors
