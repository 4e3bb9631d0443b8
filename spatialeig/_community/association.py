"""`association`: Peres-Neto's test of two sides that may both be autocorrelated."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Seed
from .._base.display import Printable, p_text
from .._base.errors import InputError
from .._base.threads import threads_for
from .._base.types import Values
from .._basis.basis import Basis, PicksVectors, vectors_of
from .._study.arguments import or_study
from .._study.study import Study
from .places import Places
from .predictors import Explanatory, beyond
from .selection import Forward, global_test_then_select
from .tables import Community, Responses
from .testing import pseudo_f_test

_STILL_LIBERAL = (
    "The vectors remove only the patterns that these weights can express, so this p-value is still "
    "too small, and far too small if the neighbourhood is wider than the patches. Use "
    "se.community_test instead."
)


@dataclass(frozen=True, repr=False, eq=False)
class Association(Printable):
    """`p_value` is of the association, filtered if that was needed; `naive_p_value` never is."""

    adjusted_r2: float
    p_value: float
    naive_p_value: float
    filtered: bool
    sides: tuple[Forward, Forward]  # each side's test of autocorrelation, and its vectors
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        tests = " and ".join(p_text(side.global_p_value) for side in self.sides)
        how = (
            "both are, so they were filtered"
            if self.filtered
            else "not both are, so no filter is needed"
        )
        return (
            f"Association: adjusted R² {self.adjusted_r2:.3f}, {p_text(self.p_value)} (naively, "
            f"{p_text(self.naive_p_value)})\nAre the sides autocorrelated? {tests}: {how}."
        )


def association(
    responses: Community,
    predictors: Explanatory,
    basis: Basis | PicksVectors | Study | None = None,
    alpha: float = 0.05,
    permutations: int = 999,
    rng: Seed = None,
    *,
    places: Places | None = None,
    blocks: Values | str | None = None,
) -> Association:
    """Test two variables, or two tables, for association (Peres-Neto 2006).

    Autocorrelation misleads only if both sides have it. So each is tested against all the vectors;
    if both show it, the vectors are partialled out of both.

    Parameters
    ----------
    responses, predictors
        The two sides, each a variable or a table.
    basis
        The candidate vectors, or a study for its default basis.
    alpha
        The level at which a side counts as autocorrelated.
    permutations, rng
        How many permutations a test draws, and their seed.
    places, blocks
        As in `rda`.

    Returns
    -------
    A test, with `.p_value`, `.naive_p_value`, `.adjusted_r2` and `.filtered`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> se.association(species, mite.table["WatrCont"], mite, permutations=99, rng=0).filtered
    True
    """
    data = Responses.of(responses)
    generator = np.random.default_rng(rng)
    source = or_study(basis, responses, "a basis")
    data = data.grouped(source)
    basis = data.samples.aligned_basis(source)
    span = data.predictors(predictors, "the predictors").span
    if not span.size:
        raise InputError("The predictors are constant. Give some that vary.")
    data = data.grouped(basis, predictors, places=places, blocks=blocks)
    other_side = replace(Responses.of(span), exchangeability=data.exchangeability)
    none = span[:, :0]
    first = global_test_then_select(data, basis, none, alpha, None, permutations, generator)
    second = global_test_then_select(other_side, basis, none, alpha, None, permutations, generator)
    both_autocorrelated = max(first.global_p_value, second.global_p_value) <= alpha

    given = vectors_of(basis) if both_autocorrelated else none
    notes = data.all_notes
    with threads_for(data.n):
        tested = beyond(span, given)
        naive_p = pseudo_f_test(data, span, none, permutations, generator).p_value
        p_value = naive_p
        if both_autocorrelated:
            p_value = pseudo_f_test(data, tested, given, permutations, generator).p_value
            notes += (_STILL_LIBERAL,)
    _, with_predictors = data.adjusted_r2(np.hstack([given, tested]))
    _, without = data.adjusted_r2(given)
    gain = with_predictors - without
    return Association(gain, p_value, naive_p, both_autocorrelated, (first, second), notes)
