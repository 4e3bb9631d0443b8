"""Random maps with the spatial pattern of a real one."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.errors import whole
from .._base.labels import in_order, numbers, site_coordinate
from .._base.types import PerRow
from .._basis.basis import vectors_of
from .._basis.mem import mem
from .._study.arguments import columns_of
from .._study.sites.base import Sites
from .._study.study import Study
from ..weights._core import Weights, network_of
from ..weights._default import require_weights
from .shared import SharedCovariance, shared_covariance

if TYPE_CHECKING:
    import xarray as xr


def _flipped(centred: Array, weights: Weights, number: int, rng: Seed) -> Array:
    """Surrogates (number, site, column) of centred columns, all flipped alike."""
    vectors, sites = vectors_of(mem(weights, autocorrelation="all")), network_of(weights).sites
    along, generator = vectors.T @ centred, np.random.default_rng(rng)
    rest = centred - vectors @ along  # differences within a place or between groups
    if sites is None or not centred.any():
        signs = generator.choice([-1.0, 1.0], (number, len(along) + 1))
    else:
        # A long-range pattern ties the signs of these vectors together, and independent flips
        # would roughen it. So each map takes the signs that bring it nearest to a guide.
        scales = centred.std(axis=0).clip(1e-300)
        guides = _guides(centred / scales, sites, number, generator)
        likeness = np.einsum("nkc,kc->nk", vectors.T @ guides, along / scales)
        likeness = np.column_stack([np.einsum("nsc,sc->n", guides, rest / scales), likeness])
        signs = np.where(likeness < 0, -1.0, 1.0)
    return vectors @ (signs[:, 1:, None] * along) + signs[:, :1, None] * rest


def _guides(centred: Array, sites: Sites, number: int, rng: np.random.Generator) -> Array:
    """The columns, flipped along the eigenvectors of their own covariance about the mean."""
    covariance = shared_covariance(sites, centred)
    root = covariance.vectors * np.sqrt(covariance.variances)
    directions, sizes, _ = np.linalg.svd(root - root.mean(axis=0))
    vectors = SharedCovariance(covariance.name, sizes**2, directions).settled(sites.order)
    return vectors @ (rng.choice([-1.0, 1.0], (number, len(vectors), 1)) * (vectors.T @ centred))


def surrogates(
    values: PerRow, weights: Weights | Study, n: int = 99, rng: Seed = None
) -> "xr.DataArray":
    """Random maps with the mean, the variance and the Moran spectrum of the given one.

    This is Moran spectral randomisation (Wagner & Dray 2015), by flipping the sign along each
    eigenvector. The signs follow the map's fitted covariance, so that a broad pattern stays
    smooth. Several columns keep their correlations.

    Parameters
    ----------
    values
        One or several columns; beside a study, their names.
    weights
        Spatial weights, or a study for its default ones.
    n, rng
        The number of maps, and the seed of their signs.

    Returns
    -------
    A DataArray (surrogate, site), or (surrogate, site, variable).

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> se.surrogates("WatrCont", mite, 5, rng=1).shape
    (5, 70)
    """
    import xarray as xr

    named, weights = columns_of(values, weights), require_weights(weights)
    given = in_order(named, weights.labels, network_of(weights).by_label, "the values")
    columns = numbers(given, "the values", weights.labels).reshape(weights.n, -1)
    means = columns.mean(axis=0)
    maps = means + _flipped(columns - means, weights, whole("n", n, 1), rng)
    axes = {
        "site": site_coordinate(weights.labels),
        "variable": site_coordinate(pd.DataFrame(given).columns),
    }
    result = xr.DataArray(maps, axes, ("surrogate", "site", "variable"))
    return result.isel(variable=0, drop=True) if given.ndim == 1 else result
