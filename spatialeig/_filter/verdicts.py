"""What the residual test and the correlogram say together, in words."""

import numpy as np
import pandas as pd

from .._base.errors import count, listing
from .._basis.basis import Basis, is_truncated
from .._diagnostics.correlogram import ByDistance
from .._diagnostics.global_tests import AutocorrelationTest
from ..weights._core import network_of, rule_of
from .rules import NO_CANDIDATE, NO_HELP

_SLIGHT = 0.1  # an I this near its expectation is small, whatever its p-value
_TINY = 0.02


def significant_classes(classes: ByDistance | None, alpha: float) -> list[int]:
    """Those that the correlogram draws filled."""
    return [] if classes is None else np.flatnonzero(classes.columns["p_holm"] <= alpha).tolist()


def verdict(
    before: AutocorrelationTest,
    after: AutocorrelationTest,
    classes: ByDistance | None,
    alpha: float,
    stopped: str,
    basis: Basis,
    outliers: pd.Index,
) -> str:
    where = " between places" if after.between_places else ""
    before, after = (test.between_places or test for test in (before, after))
    flagged = significant_classes(classes, alpha)
    if after.p_value <= alpha:
        sizes = f"I = {after.statistic:z.3f}; chance gives {after.expected:z.3f}"
        remains = f"Autocorrelation{where} remains ({sizes}): {stopped}."
        if stopped not in (NO_CANDIDATE, NO_HELP):
            return remains
        weight = _how_much(before, after, classes is not None and not flagged)
        return f"{remains} {weight} {_way_out(basis, stopped)}"
    if classes is not None and flagged:
        found = _by_class(classes, flagged, basis)
        return f"The test{where} passes at this neighbourhood, but {found}"
    if len(outliers):  # a wild value shrinks Moran's I, so that a pass says little
        sites = f"site {listing(outliers)}" if len(outliers) == 1 else f"sites {listing(outliers)}"
        return f"The test{where} passes, but the influential {sites} may hide a pattern."
    if before.p_value <= alpha:
        return f"No detectable autocorrelation is left{where} at this neighbourhood."
    return f"The residuals show no autocorrelation{where} here, even without a filter."


def _how_much(before: AutocorrelationTest, after: AutocorrelationTest, is_flat: bool) -> str:
    was, left = (abs(test.statistic - test.expected) for test in (before, after))
    if left >= was:
        return "The filter has removed none of it."
    share = f"That is {left / was:.0%}" if left > 0.01 * was else "That is under 1%"
    if left < _SLIGHT and is_flat:
        return f"{share} of the excess at the start, and too little to show in the correlogram."
    matters = "a weak remainder" if left < _SLIGHT else "enough to matter"
    return f"{share} of the excess at the start: {matters}."


def _way_out(basis: Basis, stopped: str) -> str:
    slider = _what_can_shorten(basis)
    if stopped == NO_HELP:
        change = f"a shorter {slider}" if slider else "other neighbours"
        return f"Try {change}, or look for an outlier or a missing covariate."
    if is_truncated(basis):
        return "These are only the leading vectors, and finer ones would help."
    if slider:
        return f"A shorter {slider} gives more and finer vectors."
    return "Try other neighbours, or look for a missing covariate."


def _what_can_shorten(basis: Basis) -> str:
    weights, sites = basis.weights, network_of(basis.weights).sites
    if basis.autocorrelation != "positive" or sites is None:
        return ""
    if rule_of(weights).continuous:
        return "range"
    return "threshold" if (weights.threshold or 0) > 1.01 * np.median(sites.gaps) else ""


def _by_class(classes: ByDistance, flagged: list[int], basis: Basis) -> str:
    columns = classes.columns
    worst = min(flagged, key=lambda number: columns["p_value"][number])
    moran, expected = columns["moran"][worst], columns["expected"][worst]
    more = (
        f", and {count(len(flagged) - 1, 'more class fails', 'more classes fail')}"
        if len(flagged) > 1
        else ""
    )
    kind = "alike" if moran > expected else "unlike"
    size = "slightly " if abs(moran - expected) < _SLIGHT else ""
    value = f"I = {moran:z.3f}; chance gives {expected:z.3f}"
    found = f"residuals {classes.span(worst)} apart are {size}too {kind} ({value}){more}."
    if np.abs(columns["moran"] - columns["expected"])[flagged].max() < _TINY:
        return f"{found} So little shows only because there are so many pairs."
    if basis.solver == "broad":  # its vectors do not depend on the neighbours
        return f"{found} Try {'more' if kind == 'alike' else 'fewer'} vectors."
    way = "another" if kind == "unlike" else "a narrower" if worst == 0 else "a wider"
    # Patches that are filtered too hard leave their edges behind, so more vectors may not help.
    return f"{found} Try {'more vectors, or ' if kind == 'alike' else ''}{way} neighbourhood."
