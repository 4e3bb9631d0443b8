"""How a community's variance is spread over spatial scales."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.display import Printable
from .._base.errors import InputError, whole
from .._base.hooks import hooked
from .._base.threads import threads_for
from .._base.types import Values
from .._basis.basis import Basis, PicksVectors, vector_numbers, vectors_of
from .._diagnostics.p_values import corrected_p
from .._study.arguments import or_study
from .._study.study import Study
from .ordination import Ordination, rda
from .places import Places
from .tables import Community, Responses
from .testing import pseudo_f_tests

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THREE_BANDS = ("broad", "medium", "fine")


@dataclass(frozen=True, repr=False, eq=False)
class Scalogram(Printable):
    _responses: Responses
    _basis: Basis
    _bands: dict[Any, list[int]]
    _columns: dict[str, Any]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """By vector or band: its share of variance `r2`, that `expected` by chance, and tests."""
        return pd.DataFrame(self._columns, list(self._bands))

    def submodels(self) -> dict[Any, Ordination]:
        """An RDA on each band's vectors; its "fitted" scores map the pattern at that scale."""
        data = self._responses
        return {
            name: rda(data, self._basis.to_numpy(numbers)) for name, numbers in self._bands.items()
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return hooked("Scalogram.plot", self, ax)

    def _headline(self) -> str:
        return "Scalogram: each scale's share of the variance, from broad to fine"

    def _table(self) -> pd.DataFrame:
        return self.table


def scalogram(
    responses: Community,
    basis: Basis | PicksVectors | Study | None = None,
    bands: int | Mapping[str, Iterable[int]] | None = None,
    permutations: int = 999,
    rng: Seed = None,
    *,
    places: Places | None = None,
    blocks: Values | str | None = None,
) -> Scalogram:
    """The share of variance along each vector, or each band of vectors (Dray et al. 2012).

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    basis
        The vectors, or a study for its default basis.
    bands
        A number of equal bands (three are named "broad", "medium" and "fine"), or names with
        their vector numbers. By default each vector stands alone.
    permutations, rng
        How many permutations a test draws, and their seed.
    places, blocks
        As in `rda`.

    Returns
    -------
    A scalogram, with `.table`, `.submodels()` and `.plot()`. `p_holm` corrects for the number of
    vectors or bands.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> se.scalogram(species, mite, bands=3, rng=0).table["r2"].idxmax()
    'broad'
    """
    data = Responses.of(responses)
    source = or_study(basis, responses, "a basis")
    basis = data.samples.aligned_basis(source)
    data = data.grouped(source, basis, places=places, blocks=blocks)
    named = _named_bands(basis, bands)
    spans = [basis.to_numpy(numbers) for numbers in named.values()]
    vectors = vectors_of(basis)
    p_value = np.full(len(named), np.nan)
    p_holm = np.full(len(named), np.nan)
    with threads_for(data.n):
        shares = np.array([data.along(span) for span in spans]) / data.total
        if whole("permutations", permutations) and spans:
            strata = data.strata(vectors, vectors[:, :0])
            tests = pseudo_f_tests(data, strata, spans, permutations, rng)
            p_value = tests.p_values
            if (tested := ~np.isnan(p_value)).any():
                evidence = tests.evidence[:, tested]
                p_holm[tested] = corrected_p(evidence[0], evidence[1:], "greater")
        sizes = np.array([span.shape[1] for span in spans], int)
        columns = {"vectors": sizes, "r2": shares, "expected": sizes * _by_chance(data, vectors)}
    columns |= {"p_value": p_value, "p_holm": p_holm}
    return Scalogram(data, basis, named, columns, data.all_notes)


def _by_chance(data: Responses, vectors: Array) -> float:
    """A vector's expected share: of the variance between places, if it is constant at them."""
    for one in data.exchangeability.groupings:
        is_constant = np.allclose(vectors[one.first_rows][one.codes], vectors)
        if len(one) > 1 and is_constant:
            means = pd.DataFrame(data.values).groupby(one.codes).transform("mean").to_numpy()
            return data.squares(means) / data.total / (len(one) - 1)
    return 1 / (data.n - 1)


def _named_bands(basis: Basis, bands: Any) -> dict[Any, list[int]]:
    """The vector numbers of each band, by its name."""
    numbers = np.arange(1, len(basis) + 1)
    if bands is None:
        bands = {number: [number] for number in numbers.tolist()}
    elif not hasattr(bands, "items"):
        if whole("bands", bands, 1) > len(basis):
            raise InputError(f"{len(basis)} vectors cannot form {bands} bands. Ask for fewer.")
        names = _THREE_BANDS if bands == 3 else [f"band {band + 1}" for band in range(bands)]
        bands = dict(zip(names, np.array_split(numbers, bands), strict=True))
    return {name: vector_numbers(basis, own).tolist() for name, own in bands.items()}
