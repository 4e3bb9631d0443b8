"""Moran's I site by site."""

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.types import PerRow
from .._study.arguments import columns_of
from .._study.study import Study, notes_on_ignored_design
from ..weights._core import Weights, network_of
from ..weights._default import require_weights
from ..weights._implicit import row_sums
from .global_tests import COUNTS_AS_PATTERN, residualise
from .p_values import benjamini_hochberg

_QUADRANTS = ["high-high", "high-low", "low-high", "low-low"]
_ROUNDING = 1e-12  # what is left of a difference between equal sums, relative to them


def local_moran(values: PerRow, weights: Weights | Study) -> pd.DataFrame:
    """Each site's share of Moran's I (Anselin 1995).

    The moments hold the site's own value fixed and shuffle the others. The test has little power,
    and for residuals it is descriptive only.

    Parameters
    ----------
    values
        One variable. Beside a study, the name of its column.
    weights
        Or a study, for its default weights.

    Returns
    -------
    A DataFrame by site, with `statistic`, `expected`, `variance`, `p_value` (two-sided),
    `p_adjusted` (Benjamini & Hochberg 1995) and `quadrant`. "high-low" is a site above the mean
    whose neighbours are below it. A site without neighbours has no p-value and no quadrant.

    Examples
    --------
    >>> import spatialeig as se
    >>> chain = se.weights.graph([0, 1, 2, 3, 4], "mst")
    >>> se.local_moran([1, 2, 9, 8, 0], chain)["quadrant"].tolist()
    ['low-low', 'low-high', 'high-high', 'high-high', 'low-high']
    """
    values = columns_of(values, weights)
    network = network_of(require_weights(weights))
    values, centred, _ = residualise(values, None, network.labels, network.by_label)
    if centred.shape[1] != 1:
        raise InputError("Local Moran's I is of one variable. Pass one column at a time.")
    n = network.n
    links = network.links

    # Iᵢ = zᵢ Σⱼ wᵢⱼ zⱼ, where z has the mean 0 and Σ zᵢ² = n
    z = centred[:, 0] / centred.std()
    lag = links @ z
    statistic = z * lag

    # With wᵢ = Σⱼ wᵢⱼ (Sokal et al. 1998):
    #     E[Iᵢ] = −zᵢ² wᵢ / (n − 1)
    #     Var[Iᵢ] = zᵢ² · n / (n − 2) · (Σⱼ wᵢⱼ² − wᵢ² / (n − 1)) · (1 − zᵢ² / (n − 1))
    sums = row_sums(links)
    row_squares = row_sums(links, np.square)
    expected = -(z**2) * sums / (n - 1)
    spread_of_weights = row_squares - sums**2 / (n - 1)
    spread_of_others = 1 - z**2 / (n - 1)
    # Shuffling changes nothing where all other sites weigh the same, or all have one value.
    varies = (
        (spread_of_weights > _ROUNDING * row_squares) & (spread_of_others > _ROUNDING) & (z != 0)
    )
    variance = np.where(varies, z**2 * n / (n - 2) * spread_of_weights * spread_of_others, 0)

    has_neighbours = row_squares > 0
    score = (statistic - expected) / np.sqrt(np.where(varies, variance, np.inf))
    p_value = np.where(has_neighbours, 2 * special.ndtr(-np.abs(score)), np.nan)
    columns = {
        "statistic": statistic,
        "expected": expected,
        "variance": variance,
        "p_value": p_value,
        "p_adjusted": benjamini_hochberg(p_value),
        "quadrant": _quadrants(z, lag, has_neighbours),
    }
    is_labelled = isinstance(values, pd.Series | pd.DataFrame)
    result = pd.DataFrame(columns, values.index if is_labelled else network.labels)
    result.attrs["notes"] = notes_on_ignored_design("This test", weights, instead=COUNTS_AS_PATTERN)
    return result


def _quadrants(z: Array, lag: Array, has_neighbours: Array) -> pd.Categorical:
    """Whether each site, and then its neighbours, lie above the mean; missing for an island."""
    codes = np.where(z > 0, 0, 2) + np.where(lag > 0, 0, 1)  # positions in `_QUADRANTS`
    return pd.Categorical.from_codes(np.where(has_neighbours, codes, -1), _QUADRANTS)
