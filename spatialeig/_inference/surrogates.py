"""Random maps with the spatial pattern of a real one."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import Array, PerRow, Seed, in_order, numbers, site_coordinate, whole
from .._basis import mem, vectors_of
from .._study import Study, columns_of
from ..weights._offers import Weights, network_of, require_weights

if TYPE_CHECKING:
    import xarray as xr


def flipped(centred: Array, weights: Weights, number: int, rng: Seed) -> Array:
    """Surrogates (number, site, column) of centred columns, all flipped alike."""
    vectors = vectors_of(mem(weights, autocorrelation="all"))
    along, generator = vectors.T @ centred, np.random.default_rng(rng)
    signs = generator.choice([-1.0, 1.0], (number, len(along) + 1, 1))
    rest = centred - vectors @ along  # differences within a place or between groups
    return vectors @ (signs[:, 1:] * along) + signs[:, :1] * rest


def surrogates(
    values: PerRow, weights: Weights | Study, n: int = 99, rng: Seed = None
) -> "xr.DataArray":
    """Random maps with the mean, the variance and the Moran spectrum of the given one.

    This is Moran spectral randomisation (Wagner & Dray 2015), by flipping the sign along each
    eigenvector. Several columns keep their correlations.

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
    maps = means + flipped(columns - means, weights, whole("n", n, 1), rng)
    axes = {
        "site": site_coordinate(weights.labels),
        "variable": site_coordinate(pd.DataFrame(given).columns),
    }
    result = xr.DataArray(maps, axes, ("surrogate", "site", "variable"))
    return result.isel(variable=0, drop=True) if given.ndim == 1 else result
