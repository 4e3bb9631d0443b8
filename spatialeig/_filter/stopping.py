"""Why a selection ends, and the stopping rules of forward selection (Blanchet et al. 2008).

The rules serve one response, its place means, and a whole community alike.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._base.display import p_text

_ROUNDING = 1e-12  # the last candidate reaches the fit of all, and must not pass it by rounding


class Reason(Enum):
    CLEAN = auto()
    NO_HELP = auto()
    NO_CANDIDATE = auto()
    NO_DF = auto()
    EXACT_FIT = auto()
    NOTHING_TO_ADD = auto()
    GLOBAL_TEST = auto()
    STEP_TEST = auto()
    CEILING = auto()
    AIC = auto()
    LASSO = auto()
    FIXED_NUMBER = auto()
    LISTED = auto()
    ALL = auto()


_WORDS = {
    Reason.CLEAN: "the residual test has p > {alpha:g}",
    Reason.NO_HELP: "no vector reduces the autocorrelation further",
    Reason.NO_CANDIDATE: "no candidate is left",
    Reason.NO_DF: "no degrees of freedom are left",
    Reason.EXACT_FIT: "the model fits exactly",
    Reason.NOTHING_TO_ADD: "no vector can add to the model of the {unit} means",
    Reason.GLOBAL_TEST: "all candidates together explain nothing ({p})",
    Reason.STEP_TEST: "the next vector is not significant ({p})",
    Reason.CEILING: "the next vector would pass the adjusted R² of all candidates",
    Reason.AIC: "no vector lowers the AIC",
    Reason.LASSO: "the LASSO's cross-validated error was lowest",
    Reason.FIXED_NUMBER: "the number of vectors was fixed",
    Reason.LISTED: "the vectors were picked by hand",
    Reason.ALL: "all vectors were asked for",
}


class Stop(NamedTuple):
    """The end of a selection. Code asks for the `reason`; the words are for the reader alone."""

    reason: Reason
    p_value: float = np.nan  # of the test that failed
    alpha: float = np.nan  # the level at which the residuals are clean
    unit: str = ""  # "place" or "date", where the selection was on their means

    def in_words(self, wording: dict[Reason, str] = _WORDS) -> str:
        """A clause that can follow "because"."""
        return wording[self.reason].format(p=p_text(self.p_value), alpha=self.alpha, unit=self.unit)


def global_stop(p_value: float, alpha: float) -> Stop | None:
    """The first rule: select nothing, unless all candidates together are significant."""
    return Stop(Reason.GLOBAL_TEST, p_value) if p_value > alpha else None


def step_stop(
    p_value: float, alpha: float, *, fit: float, ceiling: float, n_selected: int
) -> Stop | None:
    """The other two: the next vector must be significant, and not fit better than all together.

    `fit` is the adjusted R² with that vector, or any number that rises with it, such as minus the
    residual variance. `ceiling` is the same number with all candidates.
    """
    if np.isnan(p_value) or p_value > alpha:
        return Stop(Reason.STEP_TEST, p_value)
    # The first is exempt: a lone true vector beats the model of all candidates half the time.
    if n_selected and fit > ceiling + _ROUNDING * abs(ceiling):
        return Stop(Reason.CEILING)
    return None
