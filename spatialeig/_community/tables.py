"""A table of responses, and sets of predictors matched to its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base import (
    Array,
    InputError,
    Seed,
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
from .._diagnostics import permutation_p, permuted
from .._study import Study, responses_of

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

    @classmethod
    def of(cls, table: Any) -> "Responses":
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
        return cls(values - means, means, frame.index, frame.columns, by_label, tuple(notes))

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def total(self) -> float:
        return float(np.vdot(self.values, self.values))

    @property
    def order(self) -> Array:
        """An order of the rows that follows their labels, for permutations."""
        return np.argsort(np.array([str(label) for label in self.sites]), kind="stable")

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

    def adjusted_r2(self, span: Array) -> tuple[float, float]:
        """R² and Ezekiel's adjustment of it (Peres-Neto et al. 2006)."""
        df = self.n - 1 - span.shape[1]
        if df < 1:
            raise InputError(
                f"{span.shape[1]} predictors leave no degrees of freedom among {self.n} sites. Use "
                "fewer, for example the leading vectors only."
            )
        r2 = float(np.sum((span.T @ self.values) ** 2) / self.total)
        return r2, 1 - (1 - r2) * (self.n - 1) / df


def beyond(columns: Array, span: Array) -> Array:
    """An orthonormal basis of what the columns add to an orthonormal span."""
    left, singular, _ = np.linalg.svd(project_off(orthonormal(columns), span), full_matrices=False)
    return left[:, singular > 1e-7]


def f_test(
    responses: Responses,
    tested: Array,
    given: Array,
    permutations: int,
    rng: Seed,
    others: Array | None = None,
    first_axis: bool = False,
) -> tuple[float, float]:
    """Pseudo-F and its p-value, by permuting the residuals on `given` (Freedman & Lane 1983).

    The three spans are orthonormal and mutually orthogonal. `others` are further terms of the
    model, which count towards the residual only.
    """
    model, size = tested if others is None else np.hstack([tested, others]), tested.shape[1]
    df = responses.n - 1 - given.shape[1] - model.shape[1]
    if not size or df < 1:
        return np.nan, np.nan
    residuals = project_off(responses.values, given)
    if residuals.shape[1] > len(residuals):  # only the cross products between sites matter
        residuals = np.linalg.qr(residuals.T).R.T
    total, both = np.vdot(residuals, residuals), np.hstack([model, given]).T.copy()

    def statistic(batch: Array) -> Array:
        # Projecting off `given` again only lowers the total, by the squares along it.
        scores = (both @ batch.reshape(len(batch), -1)).reshape(len(both), *batch.shape[1:])
        squares = np.einsum("kbc,kbc->kb", scores, scores)
        explained = squares[:size].mean(axis=0)
        if first_axis:
            explained = np.linalg.svd(scores[:size].swapaxes(0, 1), compute_uv=False)[:, 0] ** 2
        return explained * df / np.maximum(total - squares.sum(axis=0), 1e-14 * total)

    observed = statistic(residuals[:, None])
    if not permutations:
        return float(observed[0]), np.nan
    draws = permuted(statistic, residuals, None, responses.order, permutations, rng)
    return float(observed[0]), float(permutation_p(observed[0], draws, "greater"))
