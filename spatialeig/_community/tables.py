"""A table of responses, and sets of predictors matched to its rows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base.arrays import Array, column_dots, orthonormal, project_off
from .._base.errors import InputError, TooFewSites, count, listing
from .._base.labels import labelled, numbers
from .._base.tables import code_columns, require_table
from .._base.threads import threads_for
from .._base.types import Values
from .._basis.basis import Basis, vectors_of
from .._diagnostics.strata import Exchangeability, Stratum
from .._samples.samples import Samples
from .._study.arguments import are_column_names, as_study, own_table, responses_of
from .._study.dissimilarities import as_dissimilarities
from .._study.sites.matrix import Distances
from .._study.study import Study
from .places import arranged, grouping_notes, grouping_of

# A row per site and a column per species, a matrix of dissimilarities, or a study for its own.
Community = TypeAliasType("Community", Values | Distances | Study)
Explanatory = TypeAliasType("Explanatory", Values | Basis)  # a table, an array or a basis
_REMEMBERED_SITES = 2_500  # the matrix and the coordinates of so many take 100 MB
_ROUNDING = 1e-12  # of the largest eigenvalue: a smaller one is zero
_NO_RESIDUAL = 1e-20  # of the total sum of squares: residuals of ten digits less are rounding
_VANISHES = 1e-7  # what rounding may leave of a column of unit length


@dataclass(frozen=True, eq=False)
class Predictors:
    """A set of predictors, coded as numbers."""

    columns: Array  # centred
    names: tuple[str, ...]
    terms: dict[str, slice]  # the columns of each term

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
    samples: Samples
    species: pd.Index  # empty for dissimilarities
    notes: tuple[str, ...]
    exchangeability: Exchangeability
    imaginary: int = 0  # how many of the last columns are

    @classmethod
    def of(cls, given: Any) -> "Responses":
        """From a table of species, a matrix of dissimilarities, a study or a GeoDataFrame."""
        if isinstance(given, Responses):
            return given
        # A GeoDataFrame's columns are all responses, so none of them can be named as more.
        columns = given.table if isinstance(given, Study) else None
        given = as_study(given)
        study = given if isinstance(given, Study) else None
        matrix = as_dissimilarities(given)
        table = labelled(responses_of(given)) if matrix is None else matrix
        frame = pd.DataFrame(table)
        values = numbers(frame, "the responses")
        if len(values) < 4 or not np.ptp(values, axis=0).any():
            raise InputError("The responses must vary, over at least 4 sites. Check the columns.")
        if matrix is None:
            species = frame.columns
            imaginary = 0
            notes = _species_notes(frame, values)
        else:
            species = pd.Index([])
            decompose = (
                _remembered_coordinates
                if len(values) <= _REMEMBERED_SITES
                else _principal_coordinates
            )
            values, imaginary, notes = decompose(values.tobytes())
        samples = Samples(
            frame.index,
            by_label=isinstance(table, pd.DataFrame | pd.Series),
            name="the responses",
            table=columns,
            table_study=study,
        )
        # Permutations go by the order of the labels, so that the order of the rows cannot matter.
        by_name = np.argsort(np.array([str(label) for label in frame.index]), kind="stable")
        exchangeability = Exchangeability(by_name)
        means = values.mean(axis=0)
        responses = cls(values - means, means, samples, species, notes, exchangeability, imaginary)
        return responses.grouped(study)

    def located(self, coords: Any) -> "Responses":
        """At these coordinates. If they bring a table, text now names its columns."""
        samples = self.samples.located(coords)
        if (table := own_table(coords)) is not None:
            samples = replace(samples, table=table)
        return replace(self, samples=samples)

    def grouped(
        self, *sources: Any, places: Any = None, dates: Any = None, blocks: Any = None
    ) -> "Responses":
        """With the places and dates that the sources know of, and those that the user names."""
        samples = self.samples.grouped(places, dates)
        found = [one for source in sources if (one := grouping_of(source, samples))]
        named = None if places is None else samples.named_places
        within = None if blocks is None else samples.grouping(blocks, "block")
        exchangeability = arranged(self.exchangeability, found, named, samples.dates, within)
        return replace(self, samples=samples, exchangeability=exchangeability)

    @property
    def all_notes(self) -> tuple[str, ...]:
        return (*self.notes, *grouping_notes(self.exchangeability))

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
        """The columns of `values` that are not imaginary."""
        return self.values[:, : self.values.shape[1] - self.imaginary]

    @cached_property
    def signs(self) -> Array:
        """How each column's squares count: 1, or −1 if it is imaginary."""
        return np.repeat([1.0, -1.0], [self.real.shape[1], self.imaginary])

    @property
    def divisor(self) -> int:
        """From a sum of squares to a variance. The inertia of dissimilarities is not divided."""
        return 1 if self.species.empty else self.n - 1

    @cached_property
    def total(self) -> float:
        """The total sum of squares."""
        return self.squares(self.values)

    def pooled(self, squares: Array) -> Array:
        """The sum over the last axis, which runs over the columns of `values`."""
        return squares @ self.signs

    def squares(self, columns: Array) -> float:
        """The sum of squares of columns that correspond to those of `values`."""
        return float(self.pooled(column_dots(columns, columns)))

    def varies(self, residuals: Array) -> bool:
        """Whether the residuals are more than rounding."""
        return self.squares(residuals) > _NO_RESIDUAL * self.total

    def strata(self, tested: Array, given: Array) -> list[Stratum]:
        return self.exchangeability.strata(self.real, tested, given)

    def orientation(self, of_sites: Array, of_species: Array) -> Array:
        """For each axis, the sign that makes its main species positive; or else its main site."""
        scores = of_sites[self.exchangeability.order] if self.species.empty else of_species
        largest = np.abs(scores).round(10).argmax(axis=0)  # rounded, so that ties go to the first
        return np.sign(scores[largest, np.arange(scores.shape[1])])

    def require_species(self, wanted: str) -> None:
        if self.species.empty:
            raise InputError(
                f"Dissimilarities hold no species, so there are no {wanted}. For those, analyse "
                "the table of species, for example after se.transform(table, 'hellinger')."
            )

    def predictors(self, given: Any, what: str) -> Predictors:
        """Coded predictors, from a table, an array, columns' names, a basis, or None."""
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
            return Predictors(vectors_of(self.samples.aligned_basis(given)), names, terms)
        if not are_column_names(given) and as_dissimilarities(given) is not None:
            raise InputError(
                f"A matrix between sites cannot be {what}. Use its first axes, from "
                "se.pca(matrix).scores(), or the vectors of se.mem(se.weights.distance(matrix))."
            )
        given = self.samples.values(given, what)
        frame = pd.DataFrame(given).infer_objects()
        matrix, names, terms = code_columns(require_table(frame), list(frame.columns))
        # Centring takes the place of the intercept, which is the first column.
        del terms["Intercept"]
        terms = {name: slice(at.start - 1, at.stop - 1) for name, at in terms.items()}
        centred = matrix - matrix.mean(axis=0)
        centred[:, np.ptp(matrix, axis=0) == 0] = 0  # or its rounding would pass for a predictor
        return Predictors(centred[:, 1:], names[1:], terms)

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
        # R²_adj = 1 − (1 − R²) (n − 1) / (n − 1 − p)
        r2 = self.along(span) / self.total
        return r2, 1 - (1 - r2) * (self.n - 1) / df


def _species_notes(frame: pd.DataFrame, values: Array) -> tuple[str, ...]:
    """Notes on the species that never vary, and on the sites without any."""
    notes = []
    if (flat := np.ptp(values, axis=0) == 0).any():
        notes.append(f"{listing(frame.columns[flat])} never vary, and add nothing.")
    if values.shape[1] > 2 and (empty := ~values.any(axis=1)).any():
        sites = count(int(empty.sum()), "site is", "sites are")
        notes.append(f"{sites} empty ({listing(frame.index[empty])}), and kept as zeros.")
    return tuple(notes)


def _principal_coordinates(matrix: bytes) -> tuple[Array, int, tuple[str, ...]]:
    """Principal coordinates (Gower 1966), how many of them are imaginary, and notes.

    The matrix comes as bytes, which can be the key of a cache.
    """
    flat = np.frombuffer(matrix)
    dissimilarities = flat.reshape(math.isqrt(len(flat)), -1)
    # G = −½ C D² C, where C centres. With G = V Λ Vᵀ, the coordinates are V √|Λ|.
    gower = -(dissimilarities**2) / 2
    gower -= gower.mean(axis=0)
    gower -= gower.mean(axis=1, keepdims=True)
    with threads_for(len(gower)):
        values, vectors = np.linalg.eigh(gower)
    values = values[::-1]
    vectors = vectors[:, ::-1]
    kept = np.abs(values) > _ROUNDING * values[0]
    negative = values[kept & (values < 0)]
    notes = ["The responses are dissimilarities between sites."]
    if len(negative):
        notes.append(
            f"No arrangement of points has exactly these distances: {len(negative):,} eigenvalues "
            f"are negative, together {-negative.sum() / values.sum():.0%} of the total. They are "
            "kept in every sum and test. A square root often removes them."
        )
    return vectors[:, kept] * np.sqrt(np.abs(values[kept])), len(negative), tuple(notes)


# A slider asks about the same matrix again and again.
_remembered_coordinates = lru_cache(maxsize=1)(_principal_coordinates)


def narrowed(columns: Array) -> Array:
    """No more columns than rows, with the same cross products between the rows."""
    # Yᵀ = Q R, so Y Yᵀ = Rᵀ R.
    return np.linalg.qr(columns.T).R.T if columns.shape[1] > len(columns) else columns


def beyond(columns: Array, span: Array) -> Array:
    """An orthonormal basis of what the columns add to an orthonormal span."""
    left, singular, _ = np.linalg.svd(project_off(orthonormal(columns), span), full_matrices=False)
    return left[:, singular > _VANISHES]
