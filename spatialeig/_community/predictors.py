"""Sets of predictors, from a table, a formula, a basis or a selection, matched to the samples."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError
from .._base.labels import numbers
from .._base.tables import code_columns, require_table
from .._base.types import Values
from .._basis.basis import Basis, PicksVectors, vector_names, vectors_of
from .._model.design import one_sided_design
from .._samples.samples import Samples
from .._study.arguments import are_column_names
from .._study.dissimilarities import as_dissimilarities
from .._study.study import Study

_VANISHES = 1e-7  # what rounding may leave of a column of unit length


class PicksTerms(ABC):
    """The base of a selection of variables, by which it can stand for them."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The variables that were picked."""


# A table, an array, a one-sided formula, a basis or a selection.
Explanatory = TypeAliasType("Explanatory", Values | str | Basis | PicksVectors | PicksTerms)


@dataclass(frozen=True, eq=False)
class Predictors:
    """A set of predictors, coded as numbers."""

    columns: Array  # centred
    names: tuple[str, ...]
    terms: dict[str, slice]  # the columns of each term
    variables: dict[str, frozenset[str]] = field(default_factory=dict)  # of a formula's terms
    uncoded: dict[str, pd.DataFrame] = field(default_factory=dict)  # each term, as it was given

    @property
    def span(self) -> Array:
        return orthonormal(self.columns)

    def of_terms(self, terms: Iterable[str]) -> Array:
        """The columns of these terms."""
        return np.hstack([self.columns[:, :0], *(self.columns[:, self.terms[t]] for t in terms)])

    def contains(self, outer: str, inner: str) -> bool:
        """Whether one term is an interaction of the other, as a:b is of a."""
        return bool(self.variables) and self.variables[inner] < self.variables[outer]

    def beside(self, term: str) -> Array:
        """The columns that a term is tested given: all others, but for its own interactions.

        With those held, its test would depend on the origin of the other variable (Nelder 1977).
        """
        return self.of_terms(t for t in self.terms if t != term and not self.contains(t, term))


def is_formula(given: Any, table: pd.DataFrame | None = None) -> bool:
    """Whether it is text with a tilde, and not the name of a column."""
    return isinstance(given, str) and "~" in given and (table is None or given not in table)


def coded_predictors(given: Any, samples: Samples, species: pd.Index, what: str) -> Predictors:
    """From anything `Explanatory`, columns' names, or None."""
    if isinstance(given, PicksTerms):
        given = given.to_frame()
    if given is None:
        return Predictors(np.zeros((len(samples), 0)), (), {})
    if isinstance(given, Study):
        raise InputError(
            f"A study as {what} could mean its covariates or its vectors. Pass "
            "study.table[columns], a formula such as '~ a + b', or se.mem(study)."
        )
    if isinstance(given, PicksVectors):
        vectors = samples.aligned_basis(given.basis).to_numpy(given.selected)
        return _of_vectors(vectors, given.selected)
    if isinstance(given, Basis):
        return _of_vectors(vectors_of(samples.aligned_basis(given)), range(1, len(given) + 1))
    if is_formula(given, samples.table):
        return _of_formula(given, samples, species, what)
    if not are_column_names(given) and as_dissimilarities(given) is not None:
        raise InputError(
            f"A matrix between sites cannot be {what}. Use its first axes, from "
            "se.pca(matrix).scores(), or the vectors of se.mem(se.weights.distance(matrix))."
        )
    frame = require_table(pd.DataFrame(samples.values(given, what)).infer_objects())
    matrix, names, terms = code_columns(frame, list(frame.columns))
    uncoded = {str(name): frame[[name]] for name in frame.columns}
    return _centred(matrix, names, terms, {}, uncoded)


def _of_vectors(vectors: Array, numbers: Iterable[int]) -> Predictors:
    names = tuple(vector_names(numbers))
    return Predictors(vectors, names, {name: slice(at, at + 1) for at, name in enumerate(names)})


def _of_formula(text: str, samples: Samples, species: pd.Index, what: str) -> Predictors:
    table = pd.DataFrame(index=samples.labels) if samples.table is None else samples.table
    dot: list[Hashable] = [name for name in table.columns if name not in species]
    for study in samples.studies:
        if study.table is table:
            dot = [name for name in study.covariates if name not in species]
    try:
        matrix, terms, variables = one_sided_design(text, table, dot)
    except InputError as error:
        if samples.table is not None:
            raise
        raise InputError(
            f"Pass the table or study that {text!r} reads as data=. {error}"
        ) from error
    matrix = samples.values(matrix, what)
    uncoded = {name: matrix.iloc[:, at] for name, at in terms.items()}
    return _centred(numbers(matrix, what), tuple(matrix.columns), terms, variables, uncoded)


def _centred(
    matrix: Array,
    names: tuple[str, ...],
    terms: dict[str, slice],
    variables: dict[str, frozenset[str]],
    uncoded: dict[str, pd.DataFrame],
) -> Predictors:
    """Centring takes the place of the intercept, which is the first column if there is one."""
    first = 1 if "Intercept" in terms else 0
    terms = {
        name: slice(at.start - first, at.stop - first)
        for name, at in terms.items()
        if name != "Intercept"
    }
    centred = matrix - matrix.mean(axis=0)
    centred[:, np.ptp(matrix, axis=0) == 0] = 0  # or its rounding would pass for a predictor
    return Predictors(centred[:, first:], names[first:], terms, variables, uncoded)


def beyond(columns: Array, span: Array) -> Array:
    """An orthonormal basis of what the columns add to an orthonormal span."""
    left, singular, _ = np.linalg.svd(project_off(orthonormal(columns), span), full_matrices=False)
    return left[:, singular > _VANISHES]
