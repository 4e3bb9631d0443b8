"""`calibrated_test`, and spectral surrogates."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import (
    Array,
    InputError,
    PerRow,
    Progress,
    Seed,
    choice,
    in_order,
    numbers,
    orthonormal,
    probability,
    project_off,
    site_coordinate,
    threads_for,
    whole,
)
from .._basis import mem, vectors_of
from .._model import Formula, Setting
from .._study import Coordinates, Study, columns_of
from ..weights._offers import Weights, network_of, require_weights
from .random_effect import Averaged, random_effect

if TYPE_CHECKING:
    import xarray as xr


def calibrated_test(
    formula: Formula,
    table: pd.DataFrame | Study,
    coords_or_weights: Coordinates | Weights | None = None,
    family: str = "gaussian",
    rng: Seed = None,
    *,
    method: str = "random_effect",
    level: float = 0.95,
    offset: PerRow | None = None,
    weights: PerRow | None = None,
    trials: PerRow | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Estimates, intervals and p-values that allow for autocorrelation, with nothing to tune.

    Parameters
    ----------
    formula, table, family
        As in `spatial_filter`.
    coords_or_weights
        Coordinates, times, distances or a tree. Of weights, only the sites are used: the reach of
        the autocorrelation has to come from the data. Not needed if `table` is a study.
    method, rng
        "random_effect" is the random-effect filter. "spectral" is Moran spectral randomisation,
        which flips signs at random (with `rng`), assumes less, and has less power.
    level
        The coverage of the intervals.
    offset, weights, trials, progress
        As in `spatial_filter`.

    Returns
    -------
    A row per coefficient, with `estimate`, `std_error`, `lower`, `upper` and `p_value`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> result = se.calibrated_test("WatrCont ~ SubsDens", mite.table, mite.coords)
    >>> bool(result.p_value["SubsDens"] < 0.05)
    True
    """
    choice("method", method, ("random_effect", "spectral"))
    tail = (1 - probability("level", level)) / 2
    extras = {"offset": offset, "weights": weights, "trials": trials}
    setting = Setting.of(formula, table, coords_or_weights, None, family, **extras)
    with threads_for(len(setting.base.eta)):
        fit = random_effect(setting, progress)
        exact = isinstance(fit.spectrum.vectors, np.ndarray)
        if method == "spectral" and not exact:
            raise InputError(
                "Spectral randomisation needs all the eigenvectors. Use the default method."
            )
        if method == "spectral":
            columns = _sign_flips(setting, fit, tail, rng)
        else:
            limits = fit.quantile(tail), fit.quantile(1 - tail)
            columns = np.column_stack([fit.estimate, fit.std_error, *limits, fit.p_value])
    names = ["estimate", "std_error", "lower", "upper", "p_value"]
    result = pd.DataFrame(columns, pd.Index(setting.design.names, name="term"), names)
    result.attrs = {
        "method": method,
        "level": level,
        "exact": exact,
        "likeliest": fit.spectrum.name,
    }
    return result


def _sign_flips(
    setting: Setting, fit: Averaged, tail: float, rng: Seed, flips: int = 1999
) -> Array:
    """Flip the signs of the residuals along the likeliest kernel's eigenvectors.

    A flipped statistic passes the observed one exactly where the tested slope passes the slope of
    the flipped vectors alone. So those slopes give the p-value and the interval at once
    (Hartigan 1969).
    """
    vectors, rows = fit.spectrum.vectors, []
    design, residuals = fit.data[:, :-1], fit.data[:, -1]
    # What the vectors leave, such as differences within a place, is flipped site by site.
    size = sum(vectors.shape) if vectors.shape[1] < len(vectors) else len(vectors)
    flipped = (
        np.random.default_rng(rng).integers(2, size=(flips, size), dtype=np.int8).astype(float)
    )
    for term, plain in enumerate(setting.base.estimates(setting.design.matrix)[0]):
        own = project_off(design[:, term], orthonormal(np.delete(design, term, axis=1)))
        x, r = (
            np.r_[v @ vectors, project_off(v, vectors)[setting.sites.order]][:size]
            for v in (own, residuals)
        )
        slopes = plain + (flipped @ (x * r)) / np.maximum(flipped @ (x * x), 1e-300)
        rarer = min((slopes <= 0).sum(), (slopes >= 0).sum())
        limits = np.quantile(slopes, [tail, 1 - tail])
        rows.append([plain, slopes.std(), *limits, min(2 * (rarer + 1) / (flips + 1), 1)])
    return np.array(rows)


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
