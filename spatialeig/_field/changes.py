"""What each covariate does to the response, on the response's own scale.

The model's mean is compared at two values of the covariate, with all else at typical values. The
difference of the two linear predictors is a contrast like any other, and has its Wald interval.
"""

from collections.abc import Hashable, Iterator
from itertools import pairwise
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._filter.effects import Effects
from .means import Adjusted
from .wald import Wald

_LOW, _MIDDLE, _HIGH = 0.1, 0.5, 0.9  # quantiles that are far apart, and still well sampled
_ROUNDING = 0.02  # of the distance from the low value to the high one: the most that one moves
_COLUMNS = ["shape", "start", "end", "before", "after", "change", "lower", "upper", "p_value"]


def changes(adjusted: Adjusted, effects: Effects, term_tests: dict[str, Wald]) -> pd.DataFrame:
    """The table of `FieldModel.changes`."""
    rows = []
    names = []
    for name in effects.covariates.table:
        if not effects.has_effect(name):
            continue
        held = {other: effects.covariates.typical[other] for other in effects.partners_of(name)}
        p_value = _joint_p_value(adjusted, effects, name, term_tests)
        for shape, start, end, level in _comparisons(adjusted, effects, name):
            found = _compared(adjusted, effects, name, [start, end], level)
            rows.append([shape, start, end, *found, p_value, held])
            names.append(name)

    index = pd.Index(names, name="covariate", tupleize_cols=False)
    table = pd.DataFrame(rows, index, [*_COLUMNS, "given"], dtype=object)
    table = table.astype(dict.fromkeys(_COLUMNS[3:], float))
    is_ratio = effects.response.family.link == "log"
    table.attrs = {"change": "ratio" if is_ratio else "difference", "level": adjusted.level}
    return table


def _comparisons(
    adjusted: Adjusted, effects: Effects, name: Hashable
) -> Iterator[tuple[str, Any, Any, float]]:
    """The effect's shape, the two values to compare, and the level of the interval."""
    levels = effects.covariates.levels.get(name)
    if levels is not None:
        eta = effects.predictor(effects.coded({name: levels}))
        start, end = levels[[0, 1] if len(levels) == 2 else [eta.argmin(), eta.argmax()]].tolist()
        # The data chose this pair, so its interval has to hold for all pairs at once (Bonferroni).
        level = 1 - (1 - adjusted.level) / comb(len(levels), 2)
        yield "pair" if len(levels) == 2 else "levels", start, end, level
        return
    low, middle, high = _round_values(effects.covariates.table[name])
    if not _may_turn(adjusted, effects, name):
        yield "steady", low, high, adjusted.level
        return
    # A hump is as high at one end as at the other, so a curve is told in two steps.
    for start, end in pairwise(dict.fromkeys([low, middle, high])):
        yield "curve", start, end, adjusted.level


def _round_values(column: pd.Series) -> list[float]:
    """A low, a middle and a high value, with few digits, and within the observed range."""
    column = column.astype(float)
    low, middle, high = column.quantile([_LOW, _MIDDLE, _HIGH])
    if low == high:  # most of the values are the same
        low, high = column.min(), column.max()
    decimals = -int(np.floor(np.log10(2 * _ROUNDING * (high - low))))
    return [_rounded_within(float(value), decimals, column) for value in (low, middle, high)]


def _rounded_within(value: float, decimals: int, column: pd.Series) -> float:
    """To so many decimals, or to as many more as keep it within the column's range."""
    while not column.min() <= round(value, decimals) <= column.max():
        decimals += 1
    return round(value, decimals) + 0.0  # which takes the sign from −0


def _may_turn(adjusted: Adjusted, effects: Effects, name: Hashable) -> bool:
    """Whether the model lets the effect rise and fall: by a curve, or by several columns."""
    own = [term for term, read in effects.covariates.by_term.items() if read == (name,)]
    slots = [effects.covariates.design.terms[term] for term in own]
    has_curve = any(term in adjusted.specification.term_names for term in own)
    return has_curve or sum(slot.stop - slot.start for slot in slots) > 1


def _compared(
    adjusted: Adjusted, effects: Effects, name: Hashable, values: list[Any], level: float
) -> list[float]:
    """The means at the two values; and their difference or ratio, with its limits."""
    rows = effects.coded({name: pd.Index(values)})
    first, second = adjusted.with_curves(rows)
    if np.array_equal(first, second):  # an interaction's partner is at zero
        steps = np.zeros(3)
    else:
        test = adjusted.inference.of((second - first)[None])
        steps = np.array([test.estimates.item(), *test.limits(level)])

    family = effects.response.family
    eta = effects.at_typical_offset(rows[:1])
    with np.errstate(over="ignore"):  # a level without any presence has no upper limit
        before = family.mean(eta)
        after: Array = family.mean(eta + steps)
        change = np.exp(steps) if family.link == "log" else after - before
    return [before[0], after[0], *change]


def _joint_p_value(
    adjusted: Adjusted, effects: Effects, name: Hashable, term_tests: dict[str, Wald]
) -> float:
    """Of the test that all the terms which read the covariate are zero."""
    covariates = effects.covariates
    renamed = adjusted.specification.term_names
    terms = [term for term, read in covariates.by_term.items() if name in read]
    if len(terms) == 1 or any(term in renamed for term in terms):
        # A curve has a test of its own, which other terms can join only by Bonferroni's bound.
        least = min(term_tests[renamed.get(term, term)].p_value for term in terms)
        return min(len(terms) * least, 1.0)
    unit = np.eye(len(adjusted.inference.estimates))
    contrast = np.vstack([unit[covariates.design.terms[term]] for term in terms])
    return adjusted.inference.of(contrast).p_value
