"""When a selection has run out of candidates, and how many more it may have."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from .._basis.basis import Basis, is_truncated, widened
from .glm_walk import GlmWalk
from .selection import Selection

_GROWTH = 3  # each wider basis repeats the selection, so a few large steps cost least
_LEAST_GROWTH = 1.5  # less is not worth a new basis and a new selection
_MANY_BROAD = 600  # broad patterns; beyond so many, the field model is the better remedy
_NEGLIGIBLE = 1e-4  # of the deviance: data without noise stay autocorrelated to the last digit
_MOST_NUMBERS = 4e7  # sites × vectors; the fit holds a few copies of them
_MOST_GLM_WORK = 1.7e11  # sites × vectors³, since a GLM is fitted again at every step


def wide_enough(basis: Basis, method: Any, n_vectors: Any) -> Basis:
    """A default basis that holds the vectors which were asked for by number."""
    listed = method if isinstance(method, Iterable) and not isinstance(method, str) else []
    numbers = [int(number) for number in (*listed, n_vectors) if isinstance(number, Integral)]
    highest = max(numbers, default=0)
    size = max(len(basis), 1)
    while size < highest:  # by the steps of a selection, so as to give its vectors
        size *= _GROWTH
    limit = max(_most_by_memory(basis), highest)
    return widened(basis, min(size, limit))


def ran_out(selection: Selection, basis: Basis, method: Any, alpha: float, n_vectors: Any) -> bool:
    """Whether finer vectors than this basis has would have been of use."""
    if not is_truncated(basis) or n_vectors is not None or not isinstance(method, str):
        return False
    if method == "moran":
        return selection.steps[-1].p_value <= alpha
    if method == "all":
        return False
    # By chance, the AIC takes one candidate in six. Over half of the finest quarter is no chance,
    # unless that is only one or two.
    finest = range(len(basis) * 3 // 4, len(basis))
    n_taken = len(set(finest) & set(selection.chosen))
    return n_taken > max(len(finest) / 2, 2)


def more_candidates(selection: Selection, basis: Basis) -> Basis:
    """A wider basis, if this is a default one and memory and time allow; or else the same."""
    if selection.steps[-1].deviance < _NEGLIGIBLE * selection.base.deviance:
        return basis
    size = min(_GROWTH * len(basis), _most_by_memory(basis))
    if isinstance(selection.walk, GlmWalk):
        size = min(size, _whole_hundreds((_MOST_GLM_WORK / basis.weights.n) ** (1 / 3)))
    return widened(basis, size) if size >= _LEAST_GROWTH * len(basis) else basis


def shortage_note(basis: Basis) -> str:
    if basis.solver == "broad" and len(basis) >= _MANY_BROAD:
        remedy = "What is left is finer than these patterns: rely on the field model."
    else:
        remedy = (
            "For what is finer, rely on the field model. In Python, "
            f"se.mem(weights, k={_GROWTH * len(basis)}) gives more."
        )
    return f"The {len(basis):,} candidates ran out, and they are only the leading vectors. {remedy}"


def _most_by_memory(basis: Basis) -> int:
    return _whole_hundreds(_MOST_NUMBERS / basis.weights.n)


def _whole_hundreds(number: float) -> int:
    return int(number) // 100 * 100
