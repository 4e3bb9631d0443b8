"""Eigenfunctions of a dense kernel from the weights to a few landmarks.

With C the weights from all sites to the landmarks, and K those among the landmarks, the kernel is
close to C K⁻¹ Cᵀ (Nyström). Its eigenvectors are the left singular vectors of the centred C K^−½,
and the squared singular values estimate its eigenvalues. Only CᵀC is needed, summed block by block.
"""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.farthest import FarthestFirst
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from ..weights._kernels import Kernel
from .dense import canonical
from .eigenfunctions import Eigenfunctions, kernel_blocks

_POOL = 20_000  # sites to pick from


def thinned(sites: Sites, most: int) -> Array:
    """A sample of the rows that does not depend on their order."""
    if len(sites) <= most:
        return sites.order
    return sites.order[np.sort(np.random.RandomState(0).choice(len(sites), most, replace=False))]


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
    m, p = len(landmarks), before.shape[1]
    total = np.zeros((p + m, p + m))
    for rows, block in kernel_blocks(kernel, landmarks, points):
        total[p:, p:] += block.T @ block
        total[:p, p:] += before[rows].T @ block
    total[:p, :p], total[p:, :p] = before.T @ before, total[:p, p:].T
    return total


def from_products(kernel: Kernel, landmarks: PointSites, products: Array) -> Eigenfunctions:
    """From the cross products of [1, C]."""
    among = np.vstack([block for _, block in kernel_blocks(kernel, landmarks, landmarks.points)])
    values, vectors = np.linalg.eigh(among)
    # Some functions are not positive definite: what lies near or below zero would be amplified
    # noise.
    kept = values > max(1e-7 * values[-1], -values[0])
    whiten = vectors[:, kept] / np.sqrt(values[kept])
    means = products[0, 1:] / products[0, 0]
    values, vectors = np.linalg.eigh(
        whiten.T @ (products[1:, 1:] - products[0, 0] * np.outer(means, means)) @ whiten
    )
    kept = values > 1e-7 * values[-1]
    values, loadings = (
        values[kept][::-1],
        (whiten @ vectors[:, kept] / np.sqrt(values[kept]))[:, ::-1],
    )
    # Signs are settled on the functions' values at the landmarks.
    at = (among - means) @ loadings
    signs = np.sign((canonical(at, np.arange(len(values)), np.arange(len(at))) * at).sum(axis=0))
    return Eigenfunctions(landmarks, kernel, means, loadings * signs, values)


def landmark_functions(sites: PointSites, kernel: Kernel, landmarks: PointSites) -> Eigenfunctions:
    products = cross_products(kernel, landmarks, sites.points, np.ones((len(sites), 1)))
    return from_products(kernel, landmarks, products)


def first(functions: Eigenfunctions, number: int) -> Eigenfunctions:
    return replace(
        functions,
        loadings=functions.loadings[:, :number],
        eigenvalues=functions.eigenvalues[:number],
    )
