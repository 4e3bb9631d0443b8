"""Forward selection of environmental variables, by calibrated tests or by the classic ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.display import Printable, p_text
from .._base.errors import InputError, count, listing
from .._base.types import Progress
from .._diagnostics.p_values import extremeness, permutation_p
from .._filter.stopping import Reason, Stop, global_stop, step_stop
from .predictors import PicksTerms, Predictors, beyond
from .selection import STOP_WORDS
from .tables import Responses
from .testing import PermutationTests, selection_test
from .whitening import Calibration

_CALIBRATED = (
    "Each p-value allows for autocorrelation, and for the number of candidates that were left."
)
_CLASSIC = (
    "These tests take the sites to be independent, and often select a smooth variable that has no "
    "effect. Pass coords for calibrated tests."
)


class _Step(NamedTuple):
    term: str
    df: int
    r2: float  # of the terms so far
    adjusted_r2: float
    p_value: float  # of this term, given those before it
    unit: str


class _Best(NamedTuple):
    term: str
    p_value: float
    unit: str


@dataclass(frozen=True, repr=False, eq=False)
class VariableSelection(Printable, PicksTerms):
    """Variables selected for the responses. R² counts what they add to the covariates."""

    global_p_value: float  # that none of the candidates matters
    global_adjusted_r2: float  # of all together; NaN if they are too many for the sites
    stopped: str
    _steps: tuple[_Step, ...]
    _candidates: Predictors
    _labels: pd.Index
    notes: tuple[str, ...] = ()

    @property
    def selected(self) -> list[str]:
        return [step.term for step in self._steps]

    @property
    def path(self) -> pd.DataFrame:
        steps = pd.RangeIndex(1, len(self._steps) + 1, name="step")
        return pd.DataFrame(self._steps, steps, list(_Step._fields))

    def to_frame(self) -> pd.DataFrame:
        """The selected columns of a table or, of a formula, their terms as numbers."""
        parts = [self._candidates.uncoded[term].set_axis(self._labels) for term in self.selected]
        return pd.concat(parts, axis=1) if parts else pd.DataFrame(index=self._labels)

    def _headline(self) -> str:
        return (
            f"Forward selection: {count(len(self._steps), 'variable')} of "
            f"{len(self._candidates.terms)}, because {self.stopped}\n"
            f"Does any of them matter? {p_text(self.global_p_value)}"
        )

    def _table(self) -> pd.DataFrame | None:
        return self.path if self._steps else None


def select_variables(
    data: Responses,
    candidates: Predictors,
    held: Array,
    *,
    is_calibrated: bool,
    alpha: float,
    n_steps: int | None,
    draws: int,
    rng: np.random.Generator,
    progress: Progress,
) -> VariableSelection:
    """Calibrated selection needs responses that are `at_sites`. No rule stops `n_steps`."""
    everything = beyond(candidates.columns, held)
    if not everything.size:
        raise InputError("The candidates are constant, or add nothing to the covariates.")
    base_r2, base_adjusted = data.adjusted_r2(held)
    full = np.hstack([held, everything])
    # Calibrated steps need no model of all the candidates, so those may outnumber the sites.
    has_no_full_model = is_calibrated and full.shape[1] > data.n - 2
    ceiling = np.nan if has_no_full_model else data.adjusted_r2(full)[1] - base_adjusted
    notes = [*data.all_notes, _CALIBRATED if is_calibrated else _CLASSIC]
    steps: list[_Step] = []

    # The calibrated first step allows for the number of candidates, and so is the global test.
    global_p = np.nan
    stop = None
    if not is_calibrated:
        global_p = selection_test(data, everything, held, draws, rng).p_value
        stop = global_stop(global_p, alpha) if n_steps is None else None

    while stop is None and len(steps) != n_steps:
        progress(f"{count(len(steps), 'variable')} selected")
        spans = _open_terms(data, candidates, held, [step.term for step in steps])
        if not spans:
            if n_steps is not None:
                raise InputError(f"Only {count(len(steps), 'variable')} can enter. Ask for fewer.")
            stop = Stop(Reason.NO_CANDIDATE)
            break
        if is_calibrated:
            best, untested = _calibrated_best(data, spans, held, draws, rng, progress)
            if not steps:
                global_p = best.p_value
                if untested:
                    notes.append(f"Too few places, groups or dates test {listing(untested)}.")
        else:
            best = _classic_best(data, spans, held, draws, rng)
        held = np.hstack([held, spans[best.term]])
        r2, adjusted = data.adjusted_r2(held)
        adjusted -= base_adjusted
        if n_steps is None:
            most = np.inf if is_calibrated else ceiling
            stop = step_stop(best.p_value, alpha, fit=adjusted, ceiling=most, n_selected=len(steps))
        if stop is None:
            df = spans[best.term].shape[1]
            steps.append(_Step(best.term, df, r2 - base_r2, adjusted, best.p_value, best.unit))

    stopped = (stop or Stop(Reason.FIXED_NUMBER)).in_words(STOP_WORDS)
    labels = data.samples.labels
    return VariableSelection(
        global_p, ceiling, stopped, tuple(steps), candidates, labels, tuple(notes)
    )


def _open_terms(
    data: Responses, candidates: Predictors, held: Array, selected: list[str]
) -> dict[str, Array]:
    """What each term that may enter adds to the model. An interaction waits for its parts."""
    left = [term for term in candidates.terms if term not in selected]
    added = {term: beyond(candidates.of_terms([term]), held) for term in left}
    added = {term: span for term, span in added.items() if span.size}
    return {
        term: span
        for term, span in added.items()
        if held.shape[1] + span.shape[1] < data.n - 1
        and not any(candidates.contains(term, part) for part in added)
    }


def _classic_best(
    data: Responses, spans: dict[str, Array], held: Array, draws: int, rng: np.random.Generator
) -> _Best:
    """The term that gives the highest adjusted R², with its permutation test."""
    term = max(spans, key=lambda name: data.adjusted_r2(np.hstack([held, spans[name]]))[1])
    test = selection_test(data, spans[term], held, draws, rng)
    return _Best(term, test.p_value, test.unit)


def _calibrated_best(
    data: Responses,
    spans: dict[str, Array],
    held: Array,
    draws: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[_Best, list[str]]:
    """The term with the strongest calibrated evidence, and those that cannot be tested.

    Its p-value is against the strongest term of each draw (Westfall & Young 1993).
    """
    calibration = Calibration(data, draws, progress)
    seed = rng.integers(2**63)  # all terms get the same flips, so that similar ones cost little
    tests: dict[str, list[PermutationTests]] = {}
    for term, span in spans.items():
        kinds = calibration.tests(span, held, np.random.default_rng(seed))
        if not np.isnan(kinds[0].p_value):
            tests[term] = kinds
    untested = [term for term in spans if term not in tests]
    if not tests:
        return _Best(untested[0], np.nan, PermutationTests.untestable(1).unit), untested

    # As in `community_test`, the kind of flip that gives the weaker evidence counts.
    strength = np.full(len(tests), np.inf)
    p_values = np.zeros(len(tests))
    for of_kind in zip(*tests.values(), strict=True):
        scores = extremeness(np.hstack([one.evidence for one in of_kind]), "greater")
        strongest = scores[1:].max(axis=1, keepdims=True)
        strength = np.minimum(strength, scores[0])
        p_values = np.maximum(p_values, permutation_p(scores[0], strongest, "greater"))
        p_values = np.maximum(p_values, [one.p_value for one in of_kind])
    best = np.lexsort((-strength, p_values))[0]
    term = list(tests)[best]
    return _Best(term, float(p_values[best]), tests[term][0].unit), untested
