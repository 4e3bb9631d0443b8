"""Eigenfunctions of a dense kernel from the weights to a few landmarks.

With C the weights from all sites to the landmarks, and K those among the landmarks, the kernel is
close to C K⁻¹ Cᵀ (Nyström). Its eigenvectors are the left singular vectors of the centred C K^−½,
and the squared singular values estimate its eigenvalues. Only CᵀC is needed, summed block by block.
"""

import numpy as np

from .._base.arrays import Array
from .._base.farthest import FarthestFirst
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from ..weights._kernels import Kernel
from .canonical import signs
from .dense import Spectrum
from .eigenfunctions import SMALLEST_EIGENVALUE, Eigenfunctions, kernel_blocks, kernel_matrix

_POOL = 20_000  # sites to pick from: enough to cover a study, and few enough to be quick


def thinned(sites: Sites, most: int) -> Array:
    """A sample of the rows that does not depend on their order."""
    if len(sites) <= most:
        return sites.order
    ranks = np.random.RandomState(0).choice(len(sites), most, replace=False)
    return sites.order[np.sort(ranks)]


def pick_landmarks(sites: PointSites, number: int) -> PointSites:
    """Each is the site farthest from those picked so far, so that no area is left uncovered."""
    pool = thinned(sites, max(_POOL, number))
    axes = np.array(sites.embedded[pool].T)  # each axis in one piece, which is faster to sum over

    def squared_distances_from(row: int) -> Array:
        total = (axes[0] - axes[0, row]) ** 2
        for axis in axes[1:]:
            total += (axis - axis[row]) ** 2
        return total

    traversal = FarthestFirst(len(pool), squared_distances_from)
    traversal.extend_to(min(number, sites.n_places))
    is_new_place = np.array(traversal.separations) > 0
    return sites.take(pool[traversal.picked][is_new_place])


def cross_products(kernel: Kernel, landmarks: PointSites, points: Array, before: Array) -> Array:
    """The cross products of [`before`, C] over these points."""
    p = before.shape[1]
    size = p + len(landmarks)
    products = np.zeros((size, size))
    for rows, block in kernel_blocks(kernel, landmarks, points):
        products[p:, p:] += block.T @ block
        products[:p, p:] += before[rows].T @ block
    products[:p, :p] = before.T @ before
    products[p:, :p] = products[:p, p:].T
    return products


def from_products(kernel: Kernel, landmarks: PointSites, products: Array) -> Eigenfunctions:
    """The eigenfunctions, from the cross products of [1, C]."""
    # K = V D Vᵀ, and V D^−½ stands for K^−½. Some kernels are not positive definite: what lies
    # no farther above zero than the lowest eigenvalue lies below it would be amplified noise.
    among = kernel_matrix(kernel, landmarks)
    values, vectors = np.linalg.eigh(among)
    kept = values > max(SMALLEST_EIGENVALUE * values[-1], -values[0])
    inverse_root = vectors[:, kept] / np.sqrt(values[kept])

    # With m the column means of C:  K^−½ (CᵀC − n m mᵀ) K^−½ = R Λ Rᵀ
    n = products[0, 0]
    means = products[0, 1:] / n
    centred = products[1:, 1:] - n * np.outer(means, means)
    values, rotation = np.linalg.eigh(inverse_root.T @ centred @ inverse_root)
    kept = values > SMALLEST_EIGENVALUE * values[-1]

    # U = (C − 1 mᵀ) K^−½ R Λ^−½
    loadings = inverse_root @ rotation[:, kept] / np.sqrt(values[kept])
    values, loadings = Spectrum.from_ascending(values[kept], loadings)

    # Signs are settled on the functions' values at the landmarks.
    at_landmarks = (among - means) @ loadings
    loadings = loadings * signs(at_landmarks, np.arange(len(landmarks)))
    return Eigenfunctions(landmarks, kernel, means, loadings, values)


def landmark_functions(sites: PointSites, kernel: Kernel, landmarks: PointSites) -> Eigenfunctions:
    """The kernel's eigenfunctions over the sites, approximated on the landmarks."""
    products = cross_products(kernel, landmarks, sites.points, np.ones((len(sites), 1)))
    return from_products(kernel, landmarks, products)
