"""Forward selection for many responses, and choosing among candidate weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base import (
    Array,
    InputError,
    Printable,
    Seed,
    column_dots,
    count,
    hooked,
    p_text,
    probability,
    project_off,
    threads_for,
    whole,
)
from .._basis import Basis, mem, require_basis, vectors_of
from .._diagnostics import permutation_p, permuted
from .._filter import lowest
from .._study import Study, or_study
from ..weights._offers import Weights
from .tables import Community, Explanatory, Responses, beyond, f_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Forward(Printable):
    """Vectors selected for a whole table. R² counts what they add to the covariates."""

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
        return self.basis.to_frame(self.selected)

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
) -> Forward:
    """Select vectors for a whole table (Blanchet et al. 2008).

    All are tested together first. Then the best are added while they are significant, and their
    adjusted R² stays below that of all.

    Parameters
    ----------
    responses
        A row per site and a column per species, or a study.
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
    data, generator = Responses.of(responses), np.random.default_rng(rng)
    basis = require_basis(or_study(basis, responses, "a basis"))
    held = data.predictors(covariates, "the covariates").span
    draws = whole("permutations", permutations, 1)
    with threads_for(data.n):
        everything = beyond(vectors_of(data.aligned(basis)), held)
        data.adjusted_r2(np.hstack([held, everything]))  # refuses too many vectors
        p_value = f_test(data, everything, held, draws, generator)[1] if everything.size else 1.0
        return _forward(
            data, basis, held, p_value, probability("alpha", alpha), n_vectors, draws, generator
        )


def _forward(
    data: Responses,
    basis: Basis,
    held: Array,
    p_global: float,
    alpha: float,
    n_vectors: int | None,
    draws: int,
    rng: Seed,
) -> Forward:
    candidates = project_off(vectors_of(data.aligned(basis)), held)
    span = held
    base = data.adjusted_r2(held)
    everything = beyond(candidates, held)
    ceiling = data.adjusted_r2(np.hstack([held, everything]))[1] - base[1]
    if n_vectors is not None and whole("n_vectors", n_vectors) > everything.shape[1]:
        raise InputError(f"Only {everything.shape[1]} vectors can enter. Ask for fewer.")
    steps: list[tuple[int, float, float, float, float]] = []
    stopped = "no candidate is left" if n_vectors is None else "their number was fixed"
    if n_vectors is None and p_global > alpha:
        return Forward(basis, p_global, ceiling, "all together explain nothing", (), data.notes)
    while len(steps) < (everything.shape[1] if n_vectors is None else n_vectors):
        squares = column_dots(candidates, candidates)
        gains = ((candidates.T @ data.values) ** 2).sum(axis=1) / np.maximum(squares, 1e-10)
        best = lowest(np.where(squares > 1e-10, -gains, np.inf))
        new = candidates[:, [best]] / np.sqrt(squares[best])
        f, p_value = f_test(data, new, span, draws, rng)
        span, candidates = np.hstack([span, new]), project_off(candidates, new)
        r2, adjusted = np.subtract(data.adjusted_r2(span), base)
        if n_vectors is None and p_value > alpha:
            stopped = f"the next is not significant ({p_text(p_value)})"
            break
        # As for one response, the first is exempt: a lone true vector often beats all together.
        if n_vectors is None and steps and adjusted > ceiling + 1e-12:
            stopped = "the next would pass the adjusted R² of all"
            break
        steps.append((best + 1, r2, adjusted, f, p_value))
    return Forward(basis, p_global, ceiling, stopped, tuple(steps), data.notes)


@dataclass(frozen=True, repr=False, eq=False)
class WeightsChoice(Printable):
    """`best` is the name of the chosen weights, or None if no candidate is significant."""

    best: str | None
    selection: Forward | None
    _rows: dict[Any, tuple[Any, ...]]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        columns = ["vectors", "p_value", "p_corrected", "selected", "adjusted_r2"]
        return pd.DataFrame.from_dict(self._rows, "index", columns=columns)

    def _headline(self) -> str:
        return (
            "No candidate is significant"
            if self.selection is None
            else f"Best weights: {self.best}"
        )

    def _table(self) -> pd.DataFrame:
        return self.table


def choose_weights(
    responses: Community,
    candidates: Mapping[str, Weights | Basis],
    covariates: Explanatory | None = None,
    alpha: float = 0.05,
    permutations: int = 999,
    rng: Seed = None,
) -> WeightsChoice:
    """Choose among named weights, allowing for the number tried (after Bauman et al. 2018).

    Each gets a global test. The correction compares it with the smallest p-value among all
    candidates on the same permutations, so similar candidates cost little. Among those that pass,
    the one whose forward selection reaches the highest adjusted R² wins.

    Parameters
    ----------
    responses
        A row per site and a column per species, or a study.
    candidates
        Weights or bases, by name.
    covariates
        Predictors that are in the model from the start.
    alpha
        The level of the tests.
    permutations, rng
        How many permutations a test draws, and their seed.

    Returns
    -------
    A choice, with the name of the `.best`, its `.selection`, and a `.table` of all.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> graphs = {kind: se.weights.graph(mite, kind) for kind in ("gabriel", "mst")}
    >>> se.choose_weights(species, graphs, permutations=99, rng=0).best
    'gabriel'
    """
    if not isinstance(candidates, Mapping) or not candidates:
        raise InputError("Give the candidates by name, as in {'gabriel': w1, 'distance': w2}.")
    data = Responses.of(responses)
    generator = np.random.default_rng(rng)
    alpha = probability("alpha", alpha)
    held = data.predictors(covariates, "the covariates").span
    draws = whole("permutations", permutations, 1)
    bases = {name: one if isinstance(one, Basis) else mem(one) for name, one in candidates.items()}
    spans = [beyond(vectors_of(data.aligned(basis)), held) for basis in bases.values()]

    def shares(batch: Array) -> Array:
        flat = batch.reshape(data.n, -1)
        explained = [
            ((span.T @ flat) ** 2).sum(axis=0).reshape(batch.shape[1:]).sum(axis=1)
            for span in spans
        ]
        return (np.array(explained) / (batch**2).sum(axis=(0, 2))).T

    with threads_for(data.n):
        residuals = project_off(data.values, held)
        null = permuted(shares, residuals, held, data.order, draws, generator)
        every = np.vstack([shares(residuals[:, None]), null])
        ranks = np.column_stack(
            [len(c) - np.searchsorted(np.sort(c), c - 1e-12) for c in every.T]
        ) / len(every)
        corrected = permutation_p(ranks[0], ranks[1:].min(axis=1, keepdims=True), "less")
        rows: dict[Any, tuple[Any, ...]] = {}
        passed: dict[Any, Forward] = {}
        for (name, basis), plain, p_value in zip(bases.items(), ranks[0], corrected, strict=True):
            found = _forward(data, basis, held, p_value, alpha, None, draws, generator)
            rows[name] = (
                len(basis),
                plain,
                p_value,
                len(found._steps),
                found._steps[-1][2] if found._steps else np.nan,
            )
            passed |= {name: found} if found._steps else {}
    best = max(passed, key=lambda name: rows[name][-1], default=None)
    return WeightsChoice(best, passed.get(best), rows, data.notes)
