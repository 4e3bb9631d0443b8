"""Which family a response's values ask for. It is offered, and never chosen unasked."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

import spatialeig as se

LOOKS = {
    "binomial": "presences (0 or 1)",
    "poisson": "counts",
    "negative_binomial": "counts",
    "gamma": "skewed amounts",
    "tweedie": "amounts with zeros",
    "beta": "shares",
    "quasibinomial": "shares with zeros or ones",
}
_OVERDISPERSED = 1.5  # variance / mean, which is 1 for Poisson counts
_SKEWED = 1.0  # that of a gamma of shape 4; normal samples of 30 pass it about once in 100
_VARIABLE = 0.3  # SD / mean; with less, a log link is nearly straight over the data
_WIDE_SHARE = 0.5  # values that all stay below it may as well be amounts in a large unit
# Words in a column's name that suggest counts, even where none is near zero; and shares.
_COUNTED = re.compile(r"count|abund|rich|cases|deaths|individuals", re.IGNORECASE)
_SHARED = re.compile(r"cover|share|prop|frac|percent|pct|%", re.IGNORECASE)


@lru_cache(maxsize=4)
def suited_family(study: se.Study, response: Any) -> str | None:
    """The family that suits the response; None if nothing speaks against the Gaussian."""
    if response not in study.table or study.table[response].dtype.kind not in "iufb":
        return None
    values = study.table[response].dropna().astype(float)
    if values.nunique() < 2 or (values < 0).any() or not np.isfinite(values).all():
        return None
    name = str(response)
    return _for_counts(values, name) or _for_shares(values, name) or _for_amounts(values, name)


def _for_counts(values: pd.Series, name: str) -> str | None:
    if (values % 1 != 0).any():
        return None
    if values.max() == 1:
        return "binomial"
    # Heights and prices are whole numbers too, but seldom come near zero.
    near_zero = max(5, 0.1 * values.median())
    if values.min() > near_zero and not _COUNTED.search(name):
        return None
    return "negative_binomial" if values.var() > _OVERDISPERSED * values.mean() else "poisson"


def _for_shares(values: pd.Series, name: str) -> str | None:
    if values.max() > 1 or (values.max() < _WIDE_SHARE and not _SHARED.search(name)):
        return None
    return "quasibinomial" if values.isin([0, 1]).any() else "beta"


def _for_amounts(values: pd.Series, name: str) -> str | None:
    if values.max() <= 100 and _SHARED.search(name):  # percentages have a ceiling
        return None
    is_skewed = values.skew() > _SKEWED and values.std() > _VARIABLE * values.mean()
    n_zeros = (values == 0).sum()
    if n_zeros:  # a single one may be the origin of a scale
        return "tweedie" if n_zeros > 1 or is_skewed else None
    return "gamma" if is_skewed else None
