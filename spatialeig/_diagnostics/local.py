"""Moran's I site by site."""

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.types import PerRow
from .._study.arguments import columns_of
from .._study.study import Study
from ..weights._core import Weights, network_of
from ..weights._default import require_weights
from .global_tests import residualise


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
    n, links = network.n, network.values
    z = centred[:, 0] / centred.std()
    lag, totals, squares = links @ z, links.sum(axis=1), (links * links).sum(axis=1)
    statistic, expected = z * lag, -(z**2) * totals / (n - 1)
    unevenness, others = squares - totals**2 / (n - 1), 1 - z**2 / (n - 1)
    # Shuffling changes nothing where all other sites weigh the same, or all have one value.
    varies = (unevenness > 1e-12 * squares) & (others > 1e-12) & (z != 0)
    variance = np.where(varies, z**2 * n / (n - 2) * unevenness * others, 0)
    score = (statistic - expected) / np.sqrt(np.where(varies, variance, np.inf))
    p_value = np.where(squares > 0, 2 * special.ndtr(-np.abs(score)), np.nan)
    quadrant = pd.Categorical.from_codes(
        np.where(squares > 0, 2 * (z <= 0) + (lag <= 0), -1),
        ["high-high", "high-low", "low-high", "low-low"],
    )
    columns = {"statistic": statistic, "expected": expected, "variance": variance}
    columns |= {"p_value": p_value, "p_adjusted": _false_discovery(p_value), "quadrant": quadrant}
    return pd.DataFrame(columns, values.index if hasattr(values, "iloc") else network.labels)


def _false_discovery(p_values: Array) -> Array:
    """Benjamini and Hochberg's correction; missing values do not count as tests."""
    tests = np.count_nonzero(~np.isnan(p_values))
    falling = np.argsort(p_values)[:tests][::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[falling] = np.minimum.accumulate(p_values[falling] * tests / np.arange(tests, 0, -1))
    return adjusted
