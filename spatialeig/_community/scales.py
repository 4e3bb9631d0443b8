"""How a community's variance is spread over spatial scales."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base import InputError, Printable, Seed, hooked, threads_for, whole
from .._basis import Basis, require_basis, vector_numbers, vectors_of
from .._diagnostics import holm, permutation_p, permuted
from .._study import Study, or_study
from .ordination import Ordination, rda
from .tables import Community, Responses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THREE = ("broad", "medium", "fine")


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
        table = pd.DataFrame(data.values, data.sites, data.species)
        return {
            name: rda(table, self._basis.to_numpy(numbers)) for name, numbers in self._bands.items()
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return hooked("Scalogram.plot", self, ax)

    def _headline(self) -> str:
        return "Scalogram: each scale's share of the variance, from broad to fine"

    def _table(self) -> pd.DataFrame:
        return self.table


def scalogram(
    responses: Community,
    basis: Basis | Study | None = None,
    bands: int | Mapping[str, Iterable[int]] | None = None,
    permutations: int = 999,
    rng: Seed = None,
) -> Scalogram:
    """The share of variance along each vector, or each band of vectors (Dray et al. 2012).

    Parameters
    ----------
    responses
        A row per site and a column per species, or a study.
    basis
        The vectors, or a study for its default basis.
    bands
        A number of equal bands (three are named "broad", "medium" and "fine"), or names with
        their vector numbers. By default each vector stands alone.
    permutations, rng
        How many permutations a test draws, and their seed.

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
    basis = data.aligned(require_basis(or_study(basis, responses, "a basis")))
    numbers, named = np.arange(1, len(basis) + 1), _named_bands(basis, bands)
    member = np.array([np.isin(numbers, own) for own in named.values()], float).reshape(
        len(named), len(basis)
    )

    def shares(batch: Any) -> Any:
        along = (vectors_of(basis).T @ batch.reshape(data.n, -1)).reshape(
            len(basis), *batch.shape[1:]
        )
        return (member @ np.einsum("kbc,kbc->kb", along, along)).T / data.total

    with threads_for(data.n):
        observed, p_value = shares(data.values[:, None])[0], np.full(len(named), np.nan)
        if whole("permutations", permutations):
            null = permuted(shares, data.values, None, data.order, permutations, rng)
            p_value = permutation_p(observed, null, "greater")
    sizes = member.sum(axis=1).astype(int)
    columns = {
        "vectors": sizes,
        "r2": observed,
        "expected": sizes / (data.n - 1),
        "p_value": p_value,
    }
    return Scalogram(data, basis, named, columns | {"p_holm": holm(p_value)}, data.notes)


def _named_bands(basis: Basis, bands: Any) -> dict[Any, list[int]]:
    numbers = np.arange(1, len(basis) + 1)
    if bands is None:
        bands = {number: [number] for number in numbers.tolist()}
    elif not hasattr(bands, "items"):
        if whole("bands", bands, 1) > len(basis):
            raise InputError(f"{len(basis)} vectors cannot form {bands} bands. Ask for fewer.")
        names = _THREE if bands == 3 else [f"band {band + 1}" for band in range(bands)]
        bands = dict(zip(names, np.array_split(numbers, bands), strict=True))
    return {name: vector_numbers(basis, own).tolist() for name, own in bands.items()}
