"""The virtual island, by the recipe of Dormann et al. (2007).

The bundled realisation is `simulate.island(rng=BUNDLED_SEED).table`.
"""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

from .._base.arrays import Array, Seed
from .._base.errors import InputError
from .._study.study import Study

_DATA = Path(__file__).parents[1] / "datasets" / "data"
_SEA_LEVEL = 104  # metres; leaves about 1,100 cells of the thinned terrain dry
BUNDLED_SEED = 2007


def island(decay: float = 0.3, effect: float = 1.0, rng: Seed = None) -> Study:
    """The virtual island of Dormann et al. (2007), with errors correlated by exp(−decay × d).

    Parameters
    ----------
    decay
        A larger one gives less autocorrelation, and `np.inf` none.
    effect
        Scales the slopes of `rain`; 0 makes it a true null, as `djungle` always is.
    rng
        A seed or a generator.

    Returns
    -------
    A `Study` with the responses `normal`, `presence` and `count`.

    Examples
    --------
    >>> island(rng=0).covariates
    ('rain', 'djungle')
    """
    if not decay > 0:
        raise InputError(
            f"decay must be above zero, not {decay!r}; np.inf gives independent errors."
        )
    table = _terrain()
    errors = np.random.default_rng(rng).standard_normal((len(table), 3))
    if np.isfinite(decay):
        errors = _correlation_root(float(decay)) @ errors
    rain = table["rain"].to_numpy()
    effective_rain = rain.mean() + effect * (rain - rain.mean())
    table = table.assign(**_responses(effective_rain, errors))
    return Study(
        table,
        table[["x", "y"]],
        "simulated island",
        responses=("normal", "presence", "count"),
        covariates=("rain", "djungle"),
    )


@lru_cache(maxsize=4)  # each takes 10 MB, and a simulation draws many islands with one decay
def _correlation_root(decay: float) -> Array:
    """The Cholesky factor of exp(−decay × distance) between the cells."""
    cells = _terrain()[["x", "y"]].to_numpy()
    return np.linalg.cholesky(np.exp(-decay * cdist(cells, cells)))


@cache
def _terrain() -> pd.DataFrame:
    """The island's cells, with two uncorrelated covariates: one smooth and one noisy."""
    heights = np.loadtxt(_DATA / "volcano.csv", delimiter=",")[::2, ::2]
    x, y = np.nonzero(heights > _SEA_LEVEL)
    altitude = heights[x, y]
    # Rain rises with altitude, less a rain shadow that deepens towards the east.
    wetness = (altitude - _SEA_LEVEL) - 0.6 * np.maximum(x - x[altitude.argmax()], 0)
    rain = 200 + 1300 * (wetness - wetness.min()) / np.ptp(wetness)
    # The legacy generator is frozen, so the jungle is the same under every NumPy.
    cover = 0.1 * (altitude % 10) + np.random.RandomState(1).uniform(0, 19, len(x))
    columns = {"x": x + 1, "y": y + 1, "rain": rain.round(1), "djungle": cover.round().astype(int)}
    return pd.DataFrame(columns, pd.RangeIndex(1, len(x) + 1, name="cell"))


def _responses(rain: Array, errors: Array) -> dict[str, Array]:
    """The three responses, from three columns of standard normal errors. Only rain matters."""
    # Each is its mean plus its SD times the error, and then rounded to what can be observed.
    chance = special.expit(3 - 0.003 * rain)
    mean = np.exp(3 - 0.001 * rain)
    return {
        "normal": (80 - 0.015 * rain + 10 * errors[:, 0]).round(1),
        "presence": (chance + np.sqrt(chance * (1 - chance)) * errors[:, 1] >= 0.5).astype(int),
        "count": (mean + np.sqrt(mean) * errors[:, 2]).round().clip(0).astype(int),
    }
