"""When a selection has run out of candidates, and how many more it may have."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from .._basis.basis import Basis, is_truncated, widened
from .glm_walk import GlmWalk
from .rules import Selection

_GROWTH = 3
_NEGLIGIBLE = 1e-4  # of the deviance: data without noise stay autocorrelated to the last digit
_MOST_NUMBERS = 4e7  # sites × vectors; the fit holds a few copies of them
_MOST_GLM_WORK = 1.7e11  # sites × vectors³, since a GLM is fitted again at every step


def wide_enough(basis: Basis, method: Any, n_vectors: Any) -> Basis:
    """A default basis that holds the vectors which were asked for by number."""
    listed = method if isinstance(method, Iterable) and not isinstance(method, str) else []
    numbers = [int(number) for number in (*listed, n_vectors) if isinstance(number, Integral)]
    size = max(len(basis), 1)
    while size < max(numbers, default=0):  # by the steps of a selection, so as to give its vectors
        size *= _GROWTH
    return widened(basis, min(size, max([_room(basis), *numbers])))


def ran_out(selection: Selection, basis: Basis, method: Any, alpha: float, n_vectors: Any) -> bool:
    """Whether finer vectors than this basis has would have been of use."""
    if not is_truncated(basis) or n_vectors is not None or not isinstance(method, str):
        return False
    if method == "moran":
        return selection.standings[-1].p_value <= alpha
    # By chance, the AIC takes one candidate in six.
    finest = range(len(basis) * 3 // 4, len(basis))
    return method != "all" and 2 * len(set(finest) & set(selection.chosen)) > max(len(finest), 4)


def more_candidates(selection: Selection, basis: Basis) -> Basis:
    """A wider basis, if this is a default one and memory and time allow; or else the same."""
    if selection.standings[-1].deviance < _NEGLIGIBLE * selection.base.deviance:
        return basis
    size = min(_GROWTH * len(basis), _room(basis))
    if isinstance(selection.walk, GlmWalk):
        size = min(size, int((_MOST_GLM_WORK / basis.weights.n) ** (1 / 3)) // 100 * 100)
    return widened(basis, size) if size >= 1.5 * len(basis) else basis


def shortage_note(basis: Basis) -> str:
    if basis.solver == "broad" and len(basis) >= 600:
        remedy = "What is left is finer than these patterns: rely on the calibrated test."
    else:
        remedy = f"For finer ones, give the basis se.mem(weights, k={_GROWTH * len(basis)})."
    return f"The {len(basis):,} candidates ran out, and they are only the leading vectors. {remedy}"


def _room(basis: Basis) -> int:
    return int(_MOST_NUMBERS / basis.weights.n) // 100 * 100
