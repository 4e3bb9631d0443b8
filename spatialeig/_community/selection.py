"""`forward_select`: vectors for a whole table of responses."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed, column_dots, orthonormal, project_off
from .._base.display import Printable, p_text
from .._base.errors import InputError, count, probability, whole
from .._base.hooks import hooked
from .._base.progress import listening, silent
from .._base.threads import threads_for
from .._base.types import Progress, Values
from .._basis.basis import Basis, vectors_of
from .._basis.mem import require_basis
from .._diagnostics.strata import Exchangeability, Stratum
from .._filter.walks import first_lowest
from .._study.arguments import or_study
from .._study.study import Study
from .places import Places, marked
from .tables import Community, Explanatory, Responses, beyond
from .testing import f_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Forward(Printable):
    """Vectors selected for a whole table. R² counts what they add to the covariates.

    Where samples share places, it is a share of the variance between the place means.
    """

    basis: Basis
    global_p_value: float
    global_adjusted_r2: float
    stopped: str
    _steps: tuple[tuple[int, float, float, float, float], ...]
    notes: tuple[str, ...] = ()

    @property
    def selected(self) -> list[int]:
        return [step[0] for step in self._steps]

    @property
    def path(self) -> pd.DataFrame:
        steps = pd.RangeIndex(1, len(self._steps) + 1, name="step")
        return pd.DataFrame(self._steps, steps, ["vector", "r2", "adjusted_r2", "f", "p_value"])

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


def forward_select(
    responses: Community,
    basis: Basis | Study | None = None,
    covariates: Explanatory | None = None,
    alpha: float = 0.05,
    n_vectors: int | None = None,
    permutations: int = 999,
    rng: Seed = None,
    *,
    places: Places | None = None,
    blocks: Values | str | None = None,
    progress: bool | Progress | None = None,
) -> Forward:
    """Select vectors for a whole table (Blanchet et al. 2008).

    All are tested together first. Then the best are added while they are significant, and their
    adjusted R² stays below that of all.

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    basis
        The candidate vectors, or a study for its default basis.
    covariates
        Predictors that are in the model from the start.
    alpha
        The level of the tests.
    n_vectors
        Take this many steps, whatever the tests say.
    permutations, rng
        How many permutations a test draws, and their seed.
    places, blocks
        As in `rda`.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A selection, with `.selected`, `.path`, `.global_p_value` and `.to_frame()`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> se.forward_select(species, mite, permutations=99, rng=0).selected[0]
    2
    """
    data = Responses.of(responses)
    basis = require_basis(or_study(basis, responses, "a basis"))
    held = data.predictors(covariates, "the covariates").span
    data = data.grouped(basis, covariates, places=places, blocks=blocks)
    with listening(progress, "Selecting vectors") as tell:
        return selected_for(data, basis, held, alpha, n_vectors, permutations, rng, tell)


def selected_for(
    data: Responses,
    basis: Basis,
    held: Array,
    alpha: float,
    n_vectors: int | None,
    permutations: int,
    rng: Seed,
    progress: Progress = silent,
) -> Forward:
    draws, generator = whole("permutations", permutations, 1), np.random.default_rng(rng)
    with threads_for(data.n):
        progress("Testing all the vectors together")
        everything = beyond(vectors_of(data.samples.aligned_basis(basis)), held)
        p_value = f_test(data, everything, held, draws, generator).p_value
        alpha = probability("alpha", alpha)
        return select_forward(
            data, basis, held, p_value, alpha, n_vectors, draws, generator, progress
        )


@dataclass(frozen=True, eq=False)
class _Gauge:
    """Measures what vectors add: on the place means if they are constant there, else by sample."""

    data: Responses
    unit: Stratum

    @classmethod
    def of(cls, data: Responses, vectors: Array, held: Array) -> "_Gauge":
        strata = data.strata(beyond(vectors, held), held)
        return cls(
            data, strata[0] if len(strata) == 1 else Exchangeability(data.layout.order).within(held)
        )

    @cached_property
    def residuals(self) -> Array:
        return self.unit.take(self.data.values)

    @cached_property
    def total(self) -> float:
        constant = orthonormal(self.unit.reduce(np.ones((self.data.n, 1))))
        own = project_off(self.unit.reduce(self.data.values), constant)
        return self.data.total if self.unit.grouping is None else self.data.squares(own) or 1.0

    def r2(self, span: Array) -> tuple[float, float]:
        """The R² that a span of the stratum adds, raw and adjusted."""
        unit, size = self.unit, span.shape[1]
        if unit.df - size < 1:
            name = "site" if unit.grouping is None else unit.grouping.name
            raise InputError(
                f"{size} vectors and the covariates leave no degrees of freedom among "
                f"{len(span)} {name}s. Use fewer, for example the leading vectors only."
            )
        before, gain = map(self.data.squares, (self.residuals, span.T @ self.residuals))
        adjusted = (before / unit.df - (before - gain) / (unit.df - size)) * (len(span) - 1)
        return float(gain / self.total), float(adjusted / self.total)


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
    vectors, notes = vectors_of(data.samples.aligned_basis(basis)), data.all_notes
    gauge, p_global = _Gauge.of(data, vectors, held), 1.0 if np.isnan(p_global) else p_global
    candidates, everything = gauge.unit.take(vectors), gauge.unit.span(vectors)
    ceiling, chosen = gauge.r2(everything)[1], everything[:, :0]
    if n_vectors is not None and whole("n_vectors", n_vectors) > everything.shape[1]:
        raise InputError(f"Only {everything.shape[1]} vectors can enter. Ask for fewer.")
    steps: list[tuple[int, float, float, float, float]] = []
    stopped = "no candidate is left" if n_vectors is None else "their number was fixed"
    if n_vectors is None and p_global > alpha:
        return Forward(basis, p_global, ceiling, "all together explain nothing", (), notes)
    while len(steps) < (everything.shape[1] if n_vectors is None else n_vectors):
        progress(f"{count(len(steps), 'vector')} selected")
        squares = column_dots(candidates, candidates)
        gains = data.pooled((candidates.T @ gauge.residuals) ** 2) / np.maximum(squares, 1e-10)
        best = first_lowest(np.where(squares > 1e-10, -gains, np.inf))
        new, by_sample = orthonormal(candidates[:, [best]]), beyond(vectors[:, [best]], held)
        test = f_test(data, by_sample, held, draws, rng)
        held, chosen = np.hstack([held, by_sample]), np.hstack([chosen, new])
        candidates, (r2, adjusted) = project_off(candidates, new), gauge.r2(chosen)
        if n_vectors is None and not test.p_value <= alpha:
            stopped = f"the next is not significant ({p_text(test.p_value)})"
            break
        # As for one response, the first is exempt: a lone true vector often beats all together.
        if n_vectors is None and steps and adjusted > ceiling + 1e-12:
            stopped = "the next would pass the adjusted R² of all"
            break
        steps.append((best + 1, r2, adjusted, float(test.f[0]), test.p_value))
    return Forward(basis, p_global, ceiling, stopped, tuple(steps), notes)
