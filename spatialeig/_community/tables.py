"""A table of responses, and sets of predictors matched to its rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base import (
    Array,
    InputError,
    Values,
    code_columns,
    count,
    in_order,
    labelled,
    listing,
    numbers,
    orthonormal,
    project_off,
    require_table,
)
from .._basis import Basis, basis_for_rows, vectors_of
from .._diagnostics import Layout
from .._study import Study, columns_of, responses_of
from .places import arranged, layout_notes, named, seen

# A row per site and a column per species; or a study, for its responses.
Community = TypeAliasType("Community", Values | Study)
Explanatory = TypeAliasType("Explanatory", Values | Basis)  # a table, an array or a basis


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
    values: Array  # centred
    means: Array
    sites: pd.Index
    species: pd.Index
    by_label: bool
    notes: tuple[str, ...]
    layout: Layout
    study: Study | None = None  # if one was given, so that text can name its columns

    @classmethod
    def of(cls, table: Any) -> "Responses":
        study = table if isinstance(table, Study) else None
        table = labelled(responses_of(table))
        frame = pd.DataFrame(table)
        values = numbers(frame, "the responses")
        if len(values) < 4 or not np.ptp(values, axis=0).any():
            raise InputError("The responses must vary, over at least 4 sites. Check the columns.")
        notes = []
        if (flat := np.ptp(values, axis=0) == 0).any():
            notes.append(f"{listing(frame.columns[flat])} never vary, and add nothing.")
        if values.shape[1] > 2 and (empty := ~values.any(axis=1)).any():
            sites = count(int(empty.sum()), "site is", "sites are")
            notes.append(f"{sites} empty ({listing(frame.index[empty])}), and kept as zeros.")
        means, by_label = values.mean(axis=0), isinstance(table, pd.DataFrame | pd.Series)
        # An order of the rows that follows their labels, for permutations.
        layout = Layout(np.argsort(np.array([str(label) for label in frame.index]), kind="stable"))
        labels = frame.index, frame.columns, by_label
        return cls(values - means, means, *labels, tuple(notes), layout, study).grouped(study)

    def grouped(self, *sources: Any, places: Any = None, blocks: Any = None) -> "Responses":
        """With the places and dates that the sources know of, and those that the user names."""
        rows = self.sites, self.by_label
        found = [one for source in sources if (one := seen(source, *rows))]
        places, blocks = (
            None if given is None else named(columns_of(given, self.study), name, *rows)
            for name, given in [("place", places), ("block", blocks)]
        )
        return replace(self, layout=arranged(self.layout, found, places, blocks))

    @property
    def all_notes(self) -> tuple[str, ...]:
        return (*self.notes, *layout_notes(self.layout))

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def total(self) -> float:
        return float(np.vdot(self.values, self.values))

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
        frame = pd.DataFrame(in_order(given, self.sites, self.by_label, what)).infer_objects()
        matrix, names, terms = code_columns(require_table(frame), list(frame.columns))
        terms = {name: slice(at.start - 1, at.stop - 1) for name, at in list(terms.items())[1:]}
        columns = (matrix - matrix.mean(axis=0)) * (np.ptp(matrix, axis=0) > 0)
        return Predictors(columns[:, 1:], names[1:], terms)

    def aligned(self, basis: Basis) -> Basis:
        return basis_for_rows(basis, self.sites, self.by_label)

    def along(self, span: Array) -> float:
        """The sum of squares that an orthonormal span explains."""
        return float(np.sum((span.T @ self.values) ** 2))

    def adjusted_r2(self, span: Array) -> tuple[float, float]:
        """R² and Ezekiel's adjustment of it (Peres-Neto et al. 2006)."""
        df = self.n - 1 - span.shape[1]
        if df < 1:
            raise InputError(
                f"{span.shape[1]} predictors leave no degrees of freedom among {self.n} sites. Use "
                "fewer, for example the leading vectors only."
            )
        r2 = self.along(span) / self.total
        return r2, 1 - (1 - r2) * (self.n - 1) / df


def beyond(columns: Array, span: Array) -> Array:
    """An orthonormal basis of what the columns add to an orthonormal span."""
    left, singular, _ = np.linalg.svd(project_off(orthonormal(columns), span), full_matrices=False)
    return left[:, singular > 1e-7]
