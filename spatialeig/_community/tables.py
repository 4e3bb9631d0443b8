"""A table of responses, and sets of predictors matched to its rows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base.arrays import Array, column_dots, orthonormal, project_off, threads_for
from .._base.errors import InputError, TooFewSites, count, listing
from .._base.labels import in_order, labelled, numbers
from .._base.tables import code_columns, require_table
from .._base.types import Values
from .._basis.basis import Basis, basis_for_rows, vectors_of
from .._diagnostics.strata import Grouping, Layout, Stratum
from .._study.arguments import columns_of, responses_of
from .._study.dissimilarities import as_dissimilarities
from .._study.sites.matrix import Distances
from .._study.study import Study
from .places import arranged, dated, layout_notes, named, seen

# A row per site and a column per species, a matrix of dissimilarities, or a study for its own.
Community = TypeAliasType("Community", Values | Distances | Study)
Explanatory = TypeAliasType("Explanatory", Values | Basis)  # a table, an array or a basis
_REMEMBERED_SITES = 2_500


@dataclass(frozen=True, eq=False)
class Predictors:
    columns: Array  # centred
    names: tuple[str, ...]
    terms: dict[str, slice]

    @property
    def span(self) -> Array:
        return orthonormal(self.columns)


@dataclass(frozen=True, eq=False)
class Responses:
    """Species, or the principal coordinates of dissimilarities.

    Some of those may be imaginary. Their squares count negatively (McArdle & Anderson 2001).
    """

    values: Array  # centred
    means: Array
    sites: pd.Index
    species: pd.Index  # empty for dissimilarities
    by_label: bool
    notes: tuple[str, ...]
    layout: Layout
    study: Study | None = None  # if one was given, so that text can name its columns
    imaginary: int = 0  # how many of the last columns are
    dates: Grouping | None = None

    @classmethod
    def of(cls, given: Any) -> "Responses":
        if isinstance(given, Responses):
            return given
        study, matrix = given if isinstance(given, Study) else None, as_dissimilarities(given)
        table = labelled(responses_of(given)) if matrix is None else matrix
        frame, by_label = pd.DataFrame(table), isinstance(table, pd.DataFrame | pd.Series)
        values = numbers(frame, "the responses")
        if len(values) < 4 or not np.ptp(values, axis=0).any():
            raise InputError("The responses must vary, over at least 4 sites. Check the columns.")
        if matrix is None:
            species, imaginary, notes = frame.columns, 0, _species_notes(frame, values)
        else:
            decompose = _remembered if len(values) <= _REMEMBERED_SITES else _coordinates
            (values, imaginary, notes), species = decompose(values.tobytes()), pd.Index([])
        # An order of the rows that follows their labels, for permutations.
        layout = Layout(np.argsort(np.array([str(label) for label in frame.index]), kind="stable"))
        means, labels = values.mean(axis=0), (frame.index, species, by_label)
        return cls(values - means, means, *labels, notes, layout, study, imaginary).grouped(study)

    def grouped(
        self, *sources: Any, places: Any = None, dates: Any = None, blocks: Any = None
    ) -> "Responses":
        """With the places and dates that the sources know of, and those that the user names."""
        rows = self.sites, self.by_label
        found = [one for source in sources if (one := seen(source, *rows))]
        places, blocks = (
            None if given is None else named(columns_of(given, self.study), name, *rows)
            for name, given in [("place", places), ("block", blocks)]
        )
        if dates is None and self.dates is None and self.study is not None:
            dates = self.study.date_column
        when = self.dates if dates is None else dated(columns_of(dates, self.study), *rows)
        return replace(self, layout=arranged(self.layout, found, places, when, blocks), dates=when)

    @property
    def all_notes(self) -> tuple[str, ...]:
        return (*self.notes, *layout_notes(self.layout))

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def size_text(self) -> str:
        if self.species.empty:
            return f"the dissimilarities between {self.n:,} sites"
        return f"{self.n:,} sites, {count(len(self.species), 'response')}"

    @property
    def real(self) -> Array:
        return self.values[:, : self.values.shape[1] - self.imaginary]

    @cached_property
    def signs(self) -> Array:
        return np.repeat([1.0, -1.0], [self.real.shape[1], self.imaginary])

    @property
    def divisor(self) -> int:
        """From a sum of squares to a variance. The inertia of dissimilarities is not divided."""
        return 1 if self.species.empty else self.n - 1

    @cached_property
    def total(self) -> float:
        return self.squares(self.values)

    def pooled(self, squares: Array) -> Array:
        """The sum over the last axis, which runs over the columns of `values`."""
        return squares @ self.signs

    def squares(self, columns: Array) -> float:
        return float(self.pooled(column_dots(columns, columns)))

    def varies(self, residuals: Array) -> bool:
        return self.squares(residuals) > 1e-20 * self.total

    def strata(self, tested: Array, given: Array) -> list[Stratum]:
        return self.layout.strata(self.real, tested, given)

    def orientation(self, of_sites: Array, of_species: Array) -> Array:
        """For each axis, the sign that makes its main species positive; or else its main site."""
        scores = of_sites[self.layout.order] if self.species.empty else of_species
        return np.sign(scores[np.abs(scores).round(10).argmax(axis=0), np.arange(scores.shape[1])])

    def require_species(self, wanted: str) -> None:
        if self.species.empty:
            raise InputError(
                f"Dissimilarities hold no species, so there are no {wanted}. For those, analyse "
                "the table of species, for example after se.transform(table, 'hellinger')."
            )

    def predictors(self, given: Any, what: str) -> Predictors:
        """From a table, an array, a basis, or None."""
        if given is None:
            return Predictors(np.zeros((self.n, 0)), (), {})
        if isinstance(given, Study):
            raise InputError(
                f"A study as {what} could mean its covariates or its vectors. Pass "
                "study.table[columns], or se.mem(study)."
            )
        if isinstance(given, Basis):
            names = tuple(f"MEM{number + 1}" for number in range(len(given)))
            terms = {name: slice(at, at + 1) for at, name in enumerate(names)}
            return Predictors(vectors_of(self.aligned(given)), names, terms)
        if as_dissimilarities(given) is not None:
            raise InputError(
                f"A matrix between sites cannot be {what}. Use its first axes, from "
                "se.pca(matrix).scores(), or the vectors of se.mem(se.weights.distance(matrix))."
            )
        given = in_order(columns_of(given, self.study), self.sites, self.by_label, what)
        frame = pd.DataFrame(given).infer_objects()
        matrix, names, terms = code_columns(require_table(frame), list(frame.columns))
        terms = {name: slice(at.start - 1, at.stop - 1) for name, at in list(terms.items())[1:]}
        columns = (matrix - matrix.mean(axis=0)) * (np.ptp(matrix, axis=0) > 0)
        return Predictors(columns[:, 1:], names[1:], terms)

    def aligned(self, basis: Basis) -> Basis:
        return basis_for_rows(basis, self.sites, self.by_label)

    def along(self, span: Array) -> float:
        """The sum of squares that an orthonormal span explains."""
        return self.squares(span.T @ self.values)

    def adjusted_r2(self, span: Array) -> tuple[float, float]:
        """R² and Ezekiel's adjustment of it (Peres-Neto et al. 2006)."""
        df = self.n - 1 - span.shape[1]
        if df < 1:
            raise TooFewSites(
                f"{span.shape[1]} predictors leave no degrees of freedom among {self.n} sites. Use "
                "fewer, for example the leading vectors only."
            )
        r2 = self.along(span) / self.total
        return r2, 1 - (1 - r2) * (self.n - 1) / df


def _species_notes(frame: pd.DataFrame, values: Array) -> tuple[str, ...]:
    notes = []
    if (flat := np.ptp(values, axis=0) == 0).any():
        notes.append(f"{listing(frame.columns[flat])} never vary, and add nothing.")
    if values.shape[1] > 2 and (empty := ~values.any(axis=1)).any():
        sites = count(int(empty.sum()), "site is", "sites are")
        notes.append(f"{sites} empty ({listing(frame.index[empty])}), and kept as zeros.")
    return tuple(notes)


def _coordinates(matrix: bytes) -> tuple[Array, int, tuple[str, ...]]:
    """Principal coordinates (Gower 1966), how many of them are imaginary, and notes."""
    squares = np.frombuffer(matrix) ** 2
    products = -squares.reshape(math.isqrt(len(squares)), -1) / 2
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    with threads_for(len(products)):
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(products))
    kept = np.abs(values) > 1e-12 * values[0]
    negative = values[kept & (values < 0)]
    notes = ["The responses are dissimilarities between sites."]
    if len(negative):
        notes.append(
            f"No arrangement of points has exactly these distances: {len(negative):,} eigenvalues "
            f"are negative, together {-negative.sum() / values.sum():.0%} of the total. They are "
            "kept in every sum and test. A square root often removes them."
        )
    return vectors[:, kept] * np.sqrt(np.abs(values[kept])), len(negative), tuple(notes)


_remembered = lru_cache(maxsize=1)(_coordinates)  # a slider asks again and again


def narrowed(columns: Array) -> Array:
    """No more columns than rows, with the same cross products between the rows."""
    return np.linalg.qr(columns.T).R.T if columns.shape[1] > len(columns) else columns


def beyond(columns: Array, span: Array) -> Array:
    """An orthonormal basis of what the columns add to an orthonormal span."""
    left, singular, _ = np.linalg.svd(project_off(orthonormal(columns), span), full_matrices=False)
    return left[:, singular > 1e-7]
