"""A table of responses, and sets of predictors matched to its rows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base.arrays import Array, column_dots
from .._base.errors import InputError, TooFewSites, count, listing
from .._base.labels import labelled, numbers
from .._base.tables import require_table
from .._base.threads import threads_for
from .._base.types import Values
from .._basis.basis import Basis, as_basis
from .._diagnostics.strata import Exchangeability, Stratum
from .._samples.grouping import Grouping
from .._samples.samples import Samples
from .._study.arguments import are_column_names, as_study, own_table, responses_of, table_of
from .._study.dissimilarities import as_dissimilarities
from .._study.sites.matrix import Distances
from .._study.study import Study
from .places import arranged, grouping_notes, grouping_of
from .predictors import Predictors, coded_predictors

# A row per site and a column per species, a matrix of dissimilarities, or a study for its own.
Community = TypeAliasType("Community", Values | Distances | Study)
_REMEMBERED_SITES = 2_500  # the matrix and the coordinates of so many take 100 MB
_ROUNDING = 1e-12  # of the largest eigenvalue: a smaller one is zero
_NO_RESIDUAL = 1e-20  # of the total sum of squares: residuals of ten digits less are rounding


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
    found: tuple[Grouping, ...] = ()  # the places and dates of the studies and bases seen so far
    dates: Any = None  # as the user gave them: None for a study's, and False for none

    @classmethod
    def of(cls, given: Any) -> "Responses":
        """From a table of species, a matrix of dissimilarities, a study or a GeoDataFrame."""
        if isinstance(given, Responses):
            return given
        if are_column_names(given):
            raise InputError(f"Give the responses as values, such as study.table[{given!r}].")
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
        coords = as_basis(coords)
        samples = self.samples.located(coords.weights if isinstance(coords, Basis) else coords)
        samples = replace(samples, site_study=samples.site_study or self.samples.site_study)
        if (table := own_table(coords)) is not None:
            samples = replace(samples, table=table)
        return replace(self, samples=samples)

    def with_data(self, data: Any) -> "Responses":
        """With a table or a study whose columns text may name. A study brings its design."""
        if data is None:
            return self
        samples = replace(self.samples, table=require_table(table_of(data)))
        return replace(self, samples=samples).grouped(data)

    def grouped(
        self, *sources: Any, places: Any = None, dates: Any = None, blocks: Any = None
    ) -> "Responses":
        """With the places, groups and dates that the sources know of, and those that are named."""
        if isinstance(places, Study):
            sources = (*sources, places)
            places = None
        samples = self.samples
        for study in sources:
            if isinstance(study, Study) and not (
                samples.site_study or study is samples.table_study
            ):
                table = study.table if samples.table is None else samples.table
                samples = replace(samples, site_study=study, table=table)
        dates = self.dates if dates is None else dates
        samples = samples.grouped(places, dates)
        found = (*self.found, *(one for given in sources if (one := grouping_of(given, samples))))
        exchangeability = replace(self.exchangeability, groupings=arranged(found, samples))
        if blocks is not None:
            exchangeability = replace(exchangeability, blocks=samples.grouping(blocks, "block"))
        return replace(
            self, samples=samples, exchangeability=exchangeability, found=found, dates=dates
        )

    @property
    def all_notes(self) -> tuple[str, ...]:
        return (*self.notes, *grouping_notes(self.exchangeability, self.samples))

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
        return coded_predictors(given, self.samples, self.species, what)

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
