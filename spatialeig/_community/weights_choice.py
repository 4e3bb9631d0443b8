"""`choose_weights`: the best of several candidate weights, allowing for the number tried."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.display import Printable
from .._base.errors import InputError, probability, whole
from .._base.progress import listening
from .._base.threads import threads_for
from .._base.types import Progress, Values
from .._basis.basis import Basis, as_basis, vectors_of
from .._basis.mem import mem
from .._diagnostics.p_values import extremeness, permutation_p
from ..weights._core import Weights
from .places import Places
from .predictors import Explanatory, beyond
from .selection import Forward, select_forward
from .tables import Community, Responses
from .testing import PermutationTests, pseudo_f_tests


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
        if self.selection is None:
            return "No candidate is significant"
        return f"Best weights: {self.best}"

    def _table(self) -> pd.DataFrame:
        return self.table


def choose_weights(
    responses: Community,
    candidates: Mapping[str, Weights | Basis],
    covariates: Explanatory | None = None,
    alpha: float = 0.05,
    permutations: int = 999,
    rng: Seed = None,
    *,
    places: Places | None = None,
    blocks: Values | str | None = None,
    progress: bool | Progress | None = None,
) -> WeightsChoice:
    """Choose among named weights, allowing for the number tried (after Bauman et al. 2018).

    Each gets a global test. The correction compares it with the smallest p-value among all
    candidates on the same permutations, so similar candidates cost little. Among those that pass,
    the one whose forward selection reaches the highest adjusted R² wins.

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    candidates
        Weights or bases, by name.
    covariates
        Predictors that are in the model from the start.
    alpha
        The level of the tests.
    permutations, rng
        How many permutations a test draws, and their seed.
    places, blocks
        As in `rda`.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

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
    bases = {name: as_basis(one) for name, one in candidates.items()}
    bases = {name: one if isinstance(one, Basis) else mem(one) for name, one in bases.items()}
    spans = [
        beyond(vectors_of(data.samples.aligned_basis(basis)), held) for basis in bases.values()
    ]
    data = data.grouped(
        *candidates.values(), *bases.values(), covariates, places=places, blocks=blocks
    )
    with threads_for(data.n), listening(progress, "Choosing weights") as tell:
        tell("Testing each candidate")
        strata = data.strata(np.hstack(spans), held)
        plain_p, corrected_p = _global_p(pseudo_f_tests(data, strata, spans, draws, generator))
        rows: dict[Any, tuple[Any, ...]] = {}
        passed: dict[Any, Forward] = {}
        reached: dict[Any, float] = {}  # the adjusted R² of each selection that is not empty
        for number, (name, basis) in enumerate(bases.items()):
            p_value = corrected_p[number]
            found = select_forward(data, basis, held, p_value, alpha, None, draws, generator, tell)
            if found.selected:
                passed[name] = found
                reached[name] = float(found.path["adjusted_r2"].iloc[-1])
            adjusted_r2 = reached.get(name, np.nan)
            rows[name] = len(basis), plain_p[number], p_value, len(found.selected), adjusted_r2
    best = max(reached, key=lambda name: reached[name], default=None)
    return WeightsChoice(best, passed.get(best), rows, data.all_notes)


def _global_p(tests: PermutationTests) -> tuple[Array, Array]:
    """Each candidate's own p-value, and the same corrected for the number of candidates."""
    plain = np.nan_to_num(tests.p_values, nan=1)
    # Each is compared with the most extreme candidate of every permutation.
    scores = extremeness(tests.evidence, "greater")
    most_extreme = scores[1:].max(axis=1, keepdims=True)
    corrected = permutation_p(scores[0], most_extreme, "greater")
    return plain, np.maximum(corrected, plain)
