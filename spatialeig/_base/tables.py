"""Checking a table, and coding its columns as numbers."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .errors import InputError, listing
from .labels import in_order, labelled, numbers

# From patsy's names of coefficients to plain ones, in this order.
_SPELLINGS = (
    (r"(?<=[\])]):(?=\S)|:(?=(?:C|I|factor|np\.\w+)\()", " × "),  # but "C:N" may be a column
    (r"""\bQ\((['"])(.*?)\1\)""", r"\2"),  # Q('a b') → a b
    (r"\b(?:C|(?:as\.)?factor)\(([^,()]+)(?:,.*?)?\)(?=\[)", r"\1"),  # C(a)[…] → a[…]
    (r"\bI\(([\w.]+) ?(?:\*\*|\^) ?2\)", r"\1²"),  # I(a ** 2) → a²
    (r"^\(1 \| (.+)\)$", r"level per \1"),  # (1 | farm) → level per farm
    (r"\bnp\.(?=\w+\()", ""),  # np.log(a) → log(a)
    (r"\[T\.(.*?)\](?= × |$)", r": \1"),  # a[T.b] → a: b
)


def require_table(table: Any) -> pd.DataFrame:
    """A DataFrame whose columns have distinct names."""
    table = labelled(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a DataFrame, such as study.table, not {type(table).__name__}.")
    if not table.columns.is_unique:
        repeated = listing(table.columns[table.columns.duplicated()].unique())
        raise InputError(f"Several columns are called {repeated}. Rename them.")
    return table


def require_columns(table: pd.DataFrame, names: Sequence[Hashable]) -> None:
    unknown = [name for name in names if name not in table.columns]
    if unknown:
        raise InputError(
            f"The table has no column {listing(unknown)}. Its columns are "
            f"{listing(table.columns, 12)}."
        )


def require_complete(table: pd.DataFrame) -> None:
    gaps = table.isna()
    if gaps.to_numpy().any():
        raise InputError(
            f"Missing values in {listing(table.columns[gaps.any()])}: rows "
            f"{listing(table.index[gaps.any(axis=1)])}. The weights and the basis must be built "
            'without those rows: use study.dropna(columns), or missing="drop" in spatial_filter.'
        )


def code_columns(
    table: pd.DataFrame, chosen: Sequence[Hashable], levels: dict[Any, pd.Index] | None = None
) -> tuple[Array, tuple[str, ...], dict[str, slice]]:
    """An intercept, the numeric columns, and an indicator for each level but the first.

    Returns the matrix, its columns' names, and the columns of each term.
    `levels` are those of an earlier table; without them, each column's own are used.
    """
    blocks = [np.ones((len(table), 1))]
    names = ["Intercept"]
    terms = {"Intercept": slice(0, 1)}
    for name in chosen:
        column = table[name]
        if column.dtype.kind in "mM":
            raise InputError(f"{name!r} holds dates. Convert it to a number, such as the year.")
        is_numeric = column.dtype.kind in "iuf" if levels is None else name not in levels
        if is_numeric:
            blocks.append(numbers(column, f"the column {name!r}")[:, None])
            coded = [str(name)]
        else:
            require_complete(column.to_frame())
            known = own_levels(column) if levels is None else levels[name]
            codes = known.get_indexer(column.astype(object))
            if (codes < 0).any():
                raise InputError(
                    f"{name!r} holds {listing(column[codes < 0].unique())}, which the model has "
                    f"not seen. It knows {listing(known)}."
                )
            blocks.append(codes[:, None] == np.arange(1, len(known)))
            coded = [f"{name}[T.{level}]" for level in known[1:]]
        terms[str(name)] = slice(len(names), len(names) + len(coded))
        names += coded
    if len(set(names)) < len(names):
        raise InputError(f"Two of the terms {listing(names)} share a name. Rename a column.")
    return np.hstack(blocks), tuple(names), terms


def in_words(term: Hashable) -> str:
    """A coefficient's name as a reader would say it.

    Parameters
    ----------
    term
        A name from a table of coefficients. One that needs no change is returned as it is.

    Returns
    -------
    Text for a figure or a page.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.in_words("Shrub[T.Few]"), se.in_words("depth:C(soil)[T.clay]"), se.in_words("I(x ** 2)")
    ('Shrub: Few', 'depth × soil: clay', 'x²')
    """
    text = str(term)
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text


def own_levels(column: pd.Series) -> pd.Index:
    """The categories that occur in a column, in their order."""
    levels = pd.Categorical(column).remove_unused_categories().categories
    if not 1 < len(levels) < len(column):
        raise InputError(
            f"{column.name!r} has {len(levels)} different values in {len(column)} rows, so it "
            "cannot serve as a category. Leave it out."
        )
    return levels


def covariate_matrix(covariates: Any, labels: pd.Index, by_label: bool) -> Array:
    """An intercept and the coded covariates, a row per label."""
    if covariates is None:
        return np.ones((len(labels), 1))
    covariates = in_order(covariates, labels, by_label, "the covariates")
    frame = require_table(pd.DataFrame(covariates).infer_objects())
    return code_columns(frame, [name for name in frame.columns if name != "Intercept"])[0]
