"""Two things that a class can follow step by step: shuffling a map, and rebuilding it."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Array, Seed
from .._base.errors import InputError, whole
from .._base.labels import in_order, numbers
from .._base.types import Values
from .._basis.basis import Basis
from .._diagnostics.global_tests import moran
from ..weights._core import Weights, network_of

if TYPE_CHECKING:
    import xarray as xr


def shuffled(values: Values, weights: Weights, n: int = 999, rng: Seed = None) -> "xr.Dataset":
    """A permutation test with its workings: the same values, dealt out to the sites at random.

    It keeps every map, so it is for teaching. To test, use `moran` with `permutations`.

    Parameters
    ----------
    values
        One number per site.
    weights
        Who is whose neighbour.
    n
        The number of shuffles.
    rng
        A seed or a generator.

    Returns
    -------
    An xarray Dataset by `shuffle`, where 0 is the map as given: each `map` and its `moran`; how
    many shuffles so far were `as_high` as the given map; and the `p_value` so far.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> found = shuffled(mite.table["WatrCont"], se.weights.distance(mite), 99, rng=0)
    >>> found["p_value"].item(-1)
    0.01
    """
    import xarray as xr

    given = _by_site(values, weights)
    copies = np.tile(given, (whole("n", n, 1), 1))
    maps = np.vstack([given, np.random.default_rng(rng).permuted(copies, axis=1)])
    statistics = np.asarray(moran(maps.T, weights).statistic)
    # Maps of two colours often tie, and rounding must not break a tie.
    is_as_high = statistics >= statistics[0] - 1e-12
    as_high = np.cumsum(is_as_high) - 1
    shuffles = np.arange(len(maps))
    return xr.Dataset(
        {
            "map": (("shuffle", "site"), maps),
            "moran": ("shuffle", statistics),
            "as_high": ("shuffle", as_high),
            "p_value": ("shuffle", (as_high + 1) / (shuffles + 1)),
        },
        {"shuffle": shuffles},
    )


def rebuilt(values: Values, basis: Basis) -> "xr.Dataset":
    """A map taken apart into eigenvector maps, and put together again one vector at a time.

    Parameters
    ----------
    values
        One number per site.
    basis
        The vectors. With all of them, the last map is the given one.

    Returns
    -------
    An xarray Dataset by `vector`: its `amount`, which is the slope of the values on it; the `map`
    that the mean and the vectors so far add up to; and the share of variance `explained` so far.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> found = rebuilt(mite.table["WatrCont"], se.mem(mite, autocorrelation="all"))
    >>> round(found["explained"].item(-1), 6)
    1.0
    """
    import xarray as xr

    given = _by_site(values, basis.weights)
    centred = given - given.mean()
    vectors = basis.to_numpy()
    # The vectors are orthonormal, so each slope is uᵀy, whichever others are in the regression.
    amounts = vectors.T @ centred
    maps = given.mean() + np.cumsum(amounts[:, None] * vectors.T, axis=0)
    return xr.Dataset(
        {
            "amount": ("vector", amounts),
            "map": (("vector", "site"), maps),
            "explained": ("vector", np.cumsum(amounts**2) / (centred @ centred)),
        },
        {"vector": np.arange(1, len(amounts) + 1)},
    )


def _by_site(values: Values, weights: Weights) -> Array:
    """The values as numbers, in the order of the weights' sites."""
    ordered = in_order(values, weights.labels, network_of(weights).by_label, "the values")
    found = numbers(ordered, "the values")
    if found.ndim != 1:
        raise InputError("The values have several columns. Give one number for each site.")
    if not np.ptp(found):
        raise InputError("All the values are the same, so there is no pattern. Change some.")
    return found
