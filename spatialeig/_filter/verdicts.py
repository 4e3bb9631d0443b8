"""What the residual test and the correlogram say together, in words."""

import numpy as np

from .._base.errors import count, listing
from .._basis.basis import Basis, is_truncated
from .._diagnostics.correlogram import ByDistance
from .._diagnostics.global_tests import AutocorrelationTest
from ..weights._core import network_of, rule_of
from .stopping import Reason
from .workings import Workings

_SLIGHT = 0.1  # an I this near its expectation is small, whatever its p-value
_TINY = 0.02  # an I this near is significant only among very many pairs


def significant_classes(classes: ByDistance | None, alpha: float) -> list[int]:
    """Those that the correlogram draws filled."""
    return [] if classes is None else np.flatnonzero(classes.columns["p_holm"] <= alpha).tolist()


def verdict(
    workings: Workings, before: AutocorrelationTest, after: AutocorrelationTest, alpha: float
) -> str:
    """The gravest finding: a failed test, else a failed class, else an influential site."""
    where = " between places" if after.between_places else ""
    before = before.between_places or before
    after = after.between_places or after
    classes = workings.default_correlogram
    flagged = significant_classes(classes, alpha)
    if after.p_value <= alpha:
        stop = workings.stop
        sizes = _beside_chance(after.statistic, after.expected)
        remains = f"Autocorrelation{where} remains ({sizes}): {stop.in_words()}."
        # A rule that stopped early left it on purpose. Only a lack of vectors calls for advice.
        if stop.reason not in (Reason.NO_CANDIDATE, Reason.NO_HELP):
            return remains
        is_flat = classes is not None and not flagged
        how_much = _how_much_remains(before, after, is_flat)
        return f"{remains} {how_much} {_advice(workings.basis, stop.reason)}"
    if classes is not None and flagged:
        found = _class_finding(classes, flagged)
        advice = _class_advice(classes, flagged, workings.basis, len(workings.chosen))
        return f"The test{where} passes at this neighbourhood, but {found} {advice}"
    if workings.influential:  # a wild value shrinks Moran's I, so that a pass says little
        outliers = workings.design.table.index[list(workings.influential)]
        sites = f"site {listing(outliers)}" if len(outliers) == 1 else f"sites {listing(outliers)}"
        return f"The test{where} passes, but the influential {sites} may hide a pattern."
    if before.p_value <= alpha:
        return f"No detectable autocorrelation is left{where} at this neighbourhood."
    return f"The residuals show no autocorrelation{where} here, even without a filter."


def _beside_chance(moran: float, expected: float) -> str:
    return f"I = {moran:z.3f}; chance gives {expected:z.3f}"


def _how_much_remains(
    before: AutocorrelationTest, after: AutocorrelationTest, is_flat: bool
) -> str:
    """A sentence on the share of the excess that is left. A flat correlogram fails no class."""
    was = abs(before.statistic - before.expected)
    left = abs(after.statistic - after.expected)
    if left >= was:
        return "The filter has removed none of it."
    share = f"That is {left / was:.0%}" if left > 0.01 * was else "That is under 1%"
    if left < _SLIGHT and is_flat:
        return f"{share} of the excess at the start, and too little to show in the correlogram."
    matters = "a weak remainder" if left < _SLIGHT else "enough to matter"
    return f"{share} of the excess at the start: {matters}."


def _advice(basis: Basis, reason: Reason) -> str:
    """What to try when the vectors could not clear the residuals."""
    slider = _what_can_shorten(basis)
    if reason is Reason.NO_HELP:
        change = f"another {slider}" if slider else "other neighbours"
        return f"Try {change}, or look for an outlier or a missing covariate."
    if is_truncated(basis):
        return "These are only the leading vectors, and finer ones would help."
    if slider:
        return f"A shorter {slider} gives more and finer vectors."
    return "Try other neighbours, or look for a missing covariate."


def _what_can_shorten(basis: Basis) -> str:
    """The setting of the weights that would give finer vectors, or "" if there is none."""
    weights = basis.weights
    sites = network_of(weights).sites
    if basis.autocorrelation != "positive" or sites is None:
        return ""
    if rule_of(weights).continuous:
        return "range"
    # A threshold within 1% of the sites' spacing cannot shorten and still link them.
    return "threshold" if (weights.threshold or 0) > 1.01 * np.median(sites.gaps) else ""


def _worst_class(classes: ByDistance, flagged: list[int]) -> int:
    return min(flagged, key=lambda number: classes.columns["p_value"][number])


def _class_finding(classes: ByDistance, flagged: list[int]) -> str:
    """A clause on the class that fails worst, and on how many more do."""
    worst = _worst_class(classes, flagged)
    moran = classes.columns["moran"][worst]
    expected = classes.columns["expected"][worst]
    degree = "slightly too" if abs(moran - expected) < _SLIGHT else "too"
    likeness = "alike" if moran > expected else "unlike"
    sizes = _beside_chance(moran, expected)
    found = f"residuals {classes.span(worst)} apart are {degree} {likeness} ({sizes})"
    if len(flagged) > 1:
        found += f", and {count(len(flagged) - 1, 'more class fails', 'more classes fail')}"
    return f"{found}."


def _class_advice(classes: ByDistance, flagged: list[int], basis: Basis, n_selected: int) -> str:
    """What to try when the global test passes, and a distance class does not."""
    excess = classes.columns["moran"] - classes.columns["expected"]
    if np.abs(excess[flagged]).max() < _TINY:
        return "So little shows only because there are so many pairs."
    worst = _worst_class(classes, flagged)
    too_alike = excess[worst] > 0
    if basis.solver == "broad":  # its vectors do not depend on the neighbours
        return "Try more vectors." if too_alike else "Try fewer vectors."
    # The failing class does not tell which way a clean neighbourhood lies. Only a sweep does.
    if too_alike and n_selected < len(basis):
        return "Try more vectors, or another neighbourhood."
    return "Try another neighbourhood."
