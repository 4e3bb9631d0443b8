"""Variation partitioning (Borcard et al. 1992) by adjusted R² (Peres-Neto et al. 2006)."""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed, orthonormal
from .._base.display import Printable, p_text
from .._base.errors import InputError, whole
from .._base.hooks import hooked
from .._base.progress import listening
from .._base.threads import threads_for
from .._base.types import Progress, Values
from .._basis.basis import Basis, PicksVectors, vectors_of
from .._basis.canonical import tie_numbers
from .._field.shared import shared_covariance
from .._samples.samples import sites_of_weights
from .._study.study import Study
from .calibrated import at_sites, overall_p
from .places import Places
from .predictors import Explanatory, beyond, is_formula
from .tables import Community, Responses
from .testing import pseudo_f_test, tests_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BY_SAMPLE = (
    "The fractions count every sample, so a set that is constant at a place or on a date gains "
    "some by chance. Go by the tests."
)


@dataclass(frozen=True, repr=False, eq=False)
class Partition(Printable):
    """The fractions are named: "environment" is what it alone explains, "environment & space" what
    both do. A fraction can be negative; it is a difference of R², and no variance.
    """

    _responses: Responses
    _sets: dict[str, Array]
    _explained: dict[tuple[str, ...], tuple[float, float]]  # raw and adjusted, by union of sets
    notes: tuple[str, ...] = ()
    _space: tuple[str, Basis] | None = None
    p_value: float | None = None  # after `corrected`, of the environment in all

    @property
    def fractions(self) -> pd.Series:
        """By adjusted R². They sum to one."""
        return self._fractions("adjusted_r2")

    @property
    def raw_fractions(self) -> pd.Series:
        return self._fractions("r2")

    @property
    def totals(self) -> pd.DataFrame:
        """What each set, and each union of sets, explains in all."""
        rows = {" + ".join(names): values for names, values in self._explained.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["r2", "adjusted_r2"])

    def test(
        self,
        permutations: int = 999,
        rng: Seed = None,
        *,
        places: Places | None = None,
        blocks: Values | str | None = None,
    ) -> pd.DataFrame:
        """Test each set's own fraction, and its total. A shared fraction cannot be tested.

        `places` and `blocks` are as in `rda`; a basis or a study brings its own places and dates.
        """
        data = self._responses.grouped(places=places, blocks=blocks)
        draws = whole("permutations", permutations)
        generator = np.random.default_rng(rng)
        rows = {}
        with threads_for(data.n):
            for name, own in self._sets.items():
                others = orthonormal(np.hstack([s for key, s in self._sets.items() if key != name]))
                for row, given in [(name, others), (f"{name}, in all", own[:, :0])]:
                    tested = beyond(own, given)
                    test = pseudo_f_test(data, tested, given, draws, generator)
                    rows[row] = {"df": tested.shape[1]}, test
        return tests_table(rows, data)

    def corrected(
        self, surrogates: int = 199, rng: Seed = None, *, progress: bool | Progress | None = None
    ) -> "Partition":
        """Allow for an environment that is itself spatially structured (Clappe et al. 2018).

        Such an environment explains some of any structured community by chance, and more than its
        degrees of freedom suggest. That chance R² is the mean of its spectral surrogates.
        `p_value` is that of `community_test`, from so many `surrogates`.
        """
        if self._space is None or len(self._sets) != 2:
            raise InputError("The correction needs two sets, one of them a basis or a selection.")
        data = self._responses
        space, basis = self._space
        (other,) = set(self._sets) - {space}
        span = self._sets[other]
        sites = sites_of_weights(basis.weights)
        draws = whole("surrogates", surrogates, 1)
        if not span.size:
            raise InputError(f"The set {other!r} is constant, so there is nothing to correct.")
        with threads_for(data.n), listening(progress, "Correcting") as tell:
            by_chance = _share_by_chance(data, span, basis, tell)
            p_value = overall_p(at_sites(data, sites), span, draws, rng, tell)
        raw, before = self._explained[(other,)]
        # adjusted R² = 1 − (1 − R²) / (1 − R² by chance)
        total = 1 - (1 - raw) / (1 - by_chance)
        note = (
            f"Corrected for what a pattern like it would explain by chance, {other} explains "
            f"{total:.3f} in all ({p_text(p_value)}); uncorrected, {before:.3f}."
        )
        if total < self.fractions[other]:
            note += f" None of its overlap with {space} can be credited to it."
        if data.samples.groups or data.samples.dates is not None:
            note += " The p-value allows for groups and dates; the share allows only for space."
        explained = self._explained | {(other,): (raw, float(total))}
        return Partition(data, self._sets, explained, (*self.notes, note), p_value=p_value)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the Venn diagram."""
        return hooked("Partition.plot", self, ax)

    def _fractions(self, name: str) -> pd.Series:
        """The fractions of "r2" or of "adjusted_r2", from what each union of sets explains."""
        # A union explains every fraction that involves one of its sets: covers · parts = totals
        unions = list(self._explained)
        covers = [[bool(set(union) & set(part)) for part in unions] for union in unions]
        totals = [raw if name == "r2" else adjusted for raw, adjusted in self._explained.values()]
        parts = np.linalg.solve(np.array(covers, float), totals)
        labels = [*(" & ".join(part) for part in unions), "residual"]
        return pd.Series([*parts, 1 - parts.sum()], labels, name=name)

    def _headline(self) -> str:
        return f"Variation partitioning of {self._responses.n:,} sites"

    def _table(self) -> pd.DataFrame:
        return pd.concat([self.fractions, self.raw_fractions], axis=1)


def varpart(responses: Community, /, **sets: Explanatory | Study) -> Partition:
    """Split the responses' variance among two to four sets of predictors (Borcard et al. 1992).

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    **sets
        Each a table, an array, a basis, a selection or a one-sided formula, under a name of your
        choice. Vectors of places and of dates bring those groupings along, for the tests. `data=`
        is the table or study that the formulas read; a study brings its groups and dates.

    Returns
    -------
    A partition, with `.fractions`, `.totals`, `.test()`, `.corrected()` and `.plot()`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> parts = se.varpart(species, water=mite.table[["WatrCont"]], space=se.mem(mite))
    >>> parts.fractions.index.tolist()
    ['water', 'space', 'water & space', 'residual']
    """
    # Without a formula, a table under that name is a set like any other.
    has_data = isinstance(sets.get("data"), Study) or any(map(is_formula, sets.values()))
    table = sets.pop("data", None) if has_data else None
    if not 2 <= len(sets) <= 4 or "residual" in sets or any(one is None for one in sets.values()):
        raise InputError("Name two to four sets, as in varpart(Y, environment=X, space=basis).")
    data = Responses.of(responses).with_data(table)
    with threads_for(data.n):
        spans = {name: data.predictors(given, name).span for name, given in sets.items()}
        unions = [union for size in range(len(sets)) for union in combinations(sets, size + 1)]
        explained = {}
        for union in unions:
            together = orthonormal(np.hstack([spans[name] for name in union]))
            explained[union] = data.adjusted_r2(together)
    # Surrogates need all of the spectrum, and not just the vectors that were selected from it.
    bases = [
        (name, data.samples.aligned_basis(given if isinstance(given, Basis) else given.basis))
        for name, given in sets.items()
        if isinstance(given, Basis | PicksVectors)
    ]
    data = data.grouped(*sets.values())
    notes = (*data.all_notes, _BY_SAMPLE) if data.exchangeability.groupings else data.all_notes
    return Partition(data, spans, explained, notes, bases[0] if len(bases) == 1 else None)


def unions_of(partition: Partition) -> list[tuple[str, ...]]:
    """The sets that share each fraction, in the order of the fractions."""
    return list(partition._explained)


def _share_by_chance(
    data: Responses, span: Array, basis: Basis, progress: Progress | None
) -> float:
    """The mean R² of the predictors' spectral surrogates, over all patterns of signs.

    Vectors that suit the pattern badly scramble it, and understate that R². So the signs are
    flipped along the basis and along the predictors' fitted covariance, and the larger counts.
    """
    covariance = shared_covariance(sites_of_weights(basis.weights), span, None, progress)
    # The vectors must be centred, as the responses are. So take those of H V H = root · rootᵀ,
    # where H centres; the first has no variance, and is the constant.
    root = covariance.vectors * np.sqrt(covariance.variances)
    root -= root.mean(axis=0)
    variances, vectors = np.linalg.eigh(root @ root.T)
    along_covariance = _mean_share(data, span, vectors[:, 1:], variances[1:])
    along_basis = _mean_share(data, span, vectors_of(basis), basis.eigenvalues)
    return max(along_covariance, along_basis)


def _mean_share(data: Responses, span: Array, vectors: Array, eigenvalues: Array) -> float:
    """The mean R² of `span`, when its signs along these vectors are flipped at random.

    Within a tie, and among what the vectors leave, any direction is as likely as another.
    """
    # E[explained] = Σ over the ties of (predictors' squares) · (responses' squares) / its size
    of_predictors = ((vectors.T @ span) ** 2).sum(axis=1)
    of_responses = data.pooled((vectors.T @ data.values) ** 2)
    ties = tie_numbers(eigenvalues, np.abs(eigenvalues).max(initial=0))
    by_tie = np.bincount(ties, of_predictors) * np.bincount(ties, of_responses) / np.bincount(ties)
    # What the vectors leave is one more tie.
    size_of_rest = max(data.n - 1 - len(eigenvalues), 1)
    rest = (span.shape[1] - of_predictors.sum()) * (data.total - of_responses.sum()) / size_of_rest
    return float(by_tie.sum() + rest) / data.total
