"""The virtual island, by the recipe of Dormann et al. (2007).

The bundled realisation is `simulate.island(rng=BUNDLED_SEED).table`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array

_DATA = Path(__file__).parents[1] / "datasets" / "data"
_SEA_LEVEL = 104  # metres; leaves about 1,100 cells of the thinned terrain dry
BUNDLED_SEED = 2007


def terrain() -> pd.DataFrame:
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


def responses(rain: Array, errors: Array) -> dict[str, Array]:
    """The three responses, from three columns of standard normal errors. Only rain matters."""
    chance, mean = special.expit(3 - 0.003 * rain), np.exp(3 - 0.001 * rain)
    return {
        "normal": (80 - 0.015 * rain + 10 * errors[:, 0]).round(1),
        "presence": (chance + np.sqrt(chance * (1 - chance)) * errors[:, 1] >= 0.5).astype(int),
        "count": (mean + np.sqrt(mean) * errors[:, 2]).round().clip(0).astype(int),
    }
