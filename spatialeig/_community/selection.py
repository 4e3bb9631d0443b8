"""Forward selection of vectors for a whole table of responses."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed, column_dots, orthonormal, project_off
from .._base.display import Printable, p_text
from .._base.errors import InputError, count, probability, whole
from .._base.hooks import hooked
from .._base.progress import silent
from .._base.threads import threads_for
from .._base.types import Progress
from .._basis.basis import Basis, PicksVectors, vectors_of
from .._diagnostics.strata import Exchangeability, Stratum
from .._filter.stopping import Reason, Stop, global_stop, step_stop
from .._filter.walks import first_lowest
from .places import marked
from .predictors import beyond
from .tables import Responses
from .testing import selection_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VANISHED = 1e-10  # the squares of a candidate of unit length that the model already spans
STOP_WORDS = {
    Reason.NO_CANDIDATE: "no candidate is left",
    Reason.FIXED_NUMBER: "their number was fixed",
    Reason.GLOBAL_TEST: "all together explain nothing",
    Reason.STEP_TEST: "the next is not significant ({p})",
    Reason.CEILING: "the next would pass the adjusted R² of all",
}


class _Step(NamedTuple):
    vector: int
    r2: float  # of the vectors so far
    adjusted_r2: float
    f: float  # of this vector, given those before it
    p_value: float


@dataclass(frozen=True, repr=False, eq=False)
class Forward(Printable, PicksVectors):
    """Vectors selected for a whole table. R² counts what they add to the covariates.

    Where samples share places, it is a share of the variance between the place means.
    """

    basis: Basis
    global_p_value: float
    global_adjusted_r2: float
    stopped: str
    _steps: tuple[_Step, ...]
    notes: tuple[str, ...] = ()

    @property
    def selected(self) -> list[int]:
        return [step.vector for step in self._steps]

    @property
    def path(self) -> pd.DataFrame:
        steps = pd.RangeIndex(1, len(self._steps) + 1, name="step")
        return pd.DataFrame(self._steps, steps, list(_Step._fields))

    def to_frame(self) -> pd.DataFrame:
        """The selected vectors, to use as predictors."""
        return marked(self.basis.to_frame(self.selected), self.basis)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spectrum with the selected vectors marked."""
        return hooked("Selection.plot", self.basis, ax, self.selected)

    def _headline(self) -> str:
        return (
            f"Forward selection: {count(len(self._steps), 'vector')} of {len(self.basis)}, because "
            f"{self.stopped}\nAll together: adjusted R² {self.global_adjusted_r2:.3f}, "
            f"{p_text(self.global_p_value)}"
        )

    def _table(self) -> pd.DataFrame:
        return self.path


def global_test_then_select(
    data: Responses,
    basis: Basis,
    held: Array,
    alpha: float,
    n_vectors: int | None,
    permutations: int,
    rng: Seed,
    progress: Progress = silent,
) -> Forward:
    """The forward selection, after the test of all vectors together that allows it to start.

    `held` is an orthonormal span of the covariates, which are in the model throughout.
    """
    draws = whole("permutations", permutations, 1)
    alpha = probability("alpha", alpha)
    generator = np.random.default_rng(rng)
    with threads_for(data.n):
        progress("Testing all the vectors together")
        vectors = vectors_of(data.samples.aligned_basis(basis))
        p_value = selection_test(data, beyond(vectors, held), held, draws, generator).p_value
        return select_forward(
            data, basis, held, p_value, alpha, n_vectors, draws, generator, progress
        )


@dataclass(frozen=True, eq=False)
class _AddedR2:
    """Measures what vectors add: on the place means if they are constant there, else by sample."""

    data: Responses
    stratum: Stratum

    @classmethod
    def of(cls, data: Responses, vectors: Array, held: Array) -> "_AddedR2":
        strata = data.strata(beyond(vectors, held), held)
        if len(strata) == 1:
            return cls(data, strata[0])
        ungrouped = Exchangeability(data.exchangeability.order)
        return cls(data, ungrouped.within(held))

    @cached_property
    def residuals(self) -> Array:
        return self.stratum.take(self.data.values)

    @cached_property
    def total(self) -> float:
        """The sum of squares about the mean, of the samples or of the place means."""
        if self.stratum.grouping is None:
            return self.data.total
        constant = orthonormal(self.stratum.reduce(np.ones((self.data.n, 1))))
        centred = project_off(self.stratum.reduce(self.data.values), constant)
        return self.data.squares(centred) or 1.0  # equal means give R² = 0, not 0 / 0

    def r2(self, span: Array) -> tuple[float, float]:
        """The R² that a span of the stratum adds, raw and adjusted."""
        stratum = self.stratum
        n_units, size = span.shape
        if stratum.df - size < 1:
            name = "site" if stratum.grouping is None else stratum.grouping.name
            raise InputError(
                f"{size} vectors and the covariates leave no degrees of freedom among "
                f"{n_units} {name}s. Use fewer, for example the leading vectors only."
            )
        before = self.data.squares(self.residuals)
        explained = self.data.squares(span.T @ self.residuals)
        # added adjusted R² = (residual variance before − after) / (total / (n − 1))
        variance_drop = before / stratum.df - (before - explained) / (stratum.df - size)
        return float(explained / self.total), float(variance_drop * (n_units - 1) / self.total)

    def best(self, candidates: Array) -> int:
        """The column that explains most. They must be projected off the model so far."""
        # A candidate z explains (zᵀr)² / zᵀz, summed over the species.
        squares = column_dots(candidates, candidates)
        along = self.data.pooled((candidates.T @ self.residuals) ** 2)
        explained = along / np.maximum(squares, _VANISHED)
        return first_lowest(np.where(squares > _VANISHED, -explained, np.inf))


def select_forward(
    data: Responses,
    basis: Basis,
    held: Array,
    p_global: float,
    alpha: float,
    n_vectors: int | None,
    draws: int,
    rng: Seed,
    progress: Progress = silent,
) -> Forward:
    """The selection that follows a global test. With `n_vectors`, no rule stops it."""
    if np.isnan(p_global):  # what cannot be tested is not significant
        p_global = 1.0
    vectors = vectors_of(data.samples.aligned_basis(basis))
    measure = _AddedR2.of(data, vectors, held)
    everything = measure.stratum.span(vectors)
    _, ceiling = measure.r2(everything)
    n_possible = everything.shape[1]
    steps: list[_Step] = []

    def ended(stop: Stop) -> Forward:
        stopped = stop.in_words(STOP_WORDS)
        return Forward(basis, p_global, ceiling, stopped, tuple(steps), data.all_notes)

    if n_vectors is None:
        if stop := global_stop(p_global, alpha):
            return ended(stop)
    elif whole("n_vectors", n_vectors) > n_possible:
        raise InputError(f"Only {n_possible} vectors can enter. Ask for fewer.")

    # R² is measured in the stratum, on `chosen`. The tests are of the samples, given `held`.
    candidates = measure.stratum.take(vectors)
    chosen = everything[:, :0]
    while len(steps) < (n_possible if n_vectors is None else n_vectors):
        progress(f"{count(len(steps), 'vector')} selected")
        best = measure.best(candidates)
        new_by_sample = beyond(vectors[:, [best]], held)
        test = selection_test(data, new_by_sample, held, draws, rng)
        held = np.hstack([held, new_by_sample])

        new = orthonormal(candidates[:, [best]])
        chosen = np.hstack([chosen, new])
        candidates = project_off(candidates, new)
        r2, adjusted = measure.r2(chosen)

        stop = step_stop(test.p_value, alpha, fit=adjusted, ceiling=ceiling, n_selected=len(steps))
        if stop and n_vectors is None:
            return ended(stop)
        steps.append(_Step(best + 1, r2, adjusted, float(test.f[0]), test.p_value))
    return ended(Stop(Reason.NO_CANDIDATE if n_vectors is None else Reason.FIXED_NUMBER))
