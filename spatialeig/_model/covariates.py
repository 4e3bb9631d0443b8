"""A design's covariates, and its rows at chosen values of them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError
from .design import Design, coded_rows
from .terms import Terms

_ROUNDING = 1e-8  # of a column's largest value


@dataclass(frozen=True, eq=False)
class Covariates:
    design: Design

    @cached_property
    def table(self) -> pd.DataFrame:
        """The columns that the terms and the formula's offset read, with rows counted from 0."""
        design = self.design
        table = design.table if design.recipe is None else design.recipe.data
        return table[design.inputs].reset_index(drop=True)

    @cached_property
    def by_term(self) -> dict[str, tuple[Hashable, ...]]:
        """The columns that each term reads."""
        model = self.design.model
        read: list[Sequence[Hashable]]
        if isinstance(model, Terms):
            singles = [(name,) for name in (*model.covariates, *model.squares)]
            read = [(), *singles, *model.interactions]
            return dict(zip(self.design.terms, map(tuple, read), strict=True))
        found = {}
        for term in model.right:
            name = ":".join(factor.name() for factor in term) or "Intercept"
            labels = [label for factor in term for _, label in factor.columns]
            found[name] = tuple(dict.fromkeys(labels))
        return found

    @cached_property
    def typical(self) -> dict[Hashable, Any]:
        """Medians and commonest levels. They are values that occur, so any formula takes them."""
        return {
            name: quantiles(column, [0.5])[0] if is_number(column) else column.mode().iloc[0]
            for name, column in self.table.items()
        }

    @cached_property
    def levels(self) -> dict[Hashable, pd.Index]:
        """Of each factor: a column that the model reads as categories, or that has two values."""
        return {
            name: pd.Categorical(column).remove_unused_categories().categories
            for name, column in self.table.items()
            if name in self.categories or column.nunique() <= 2
        }

    @cached_property
    def categories(self) -> list[Hashable]:
        """The columns for which the model has a row at the observed values only."""
        self.coded({})  # whatever is wrong with any new row is not to be blamed on one column
        return [name for name in self.table if not self._takes_other_values(name)]

    def coded(self, varied: dict[Any, Any]) -> tuple[Array, Array]:
        """The design's rows and the formula's offset at these values, and else at typical ones."""
        columns = {name: varied.get(name, typical) for name, typical in self.typical.items()}
        n_rows = max((len(one) for one in columns.values() if np.ndim(one)), default=1)
        return coded_rows(self.design, pd.DataFrame(columns, pd.RangeIndex(n_rows)))

    def require_coding_by_row(self) -> None:
        """Refuse a term such as I(x - x.mean()), which means something else among other rows."""
        design = self.design
        sizes = np.abs(design.matrix).max(axis=0)
        for row in (0, len(self.table) - 1):
            alone = coded_rows(design, self.table.iloc[[row]])[0][0]
            is_same = np.abs(alone - design.matrix[row]) <= _ROUNDING * sizes
            if not is_same.all():
                raise InputError(
                    f"{design.names[is_same.argmin()]} depends on the other rows, so it has no "
                    "value at chosen covariates. Use center() or scale(), or make it a column."
                )

    def _takes_other_values(self, name: Hashable) -> bool:
        """Whether the model has a row for a value between the observed ones."""
        column = self.table[name]
        if column.dtype.kind not in "iufmM":
            return False
        if column.nunique() < 2:  # as an offset may be
            return True
        lowest, second = column.drop_duplicates().nsmallest(2)
        try:
            self.coded({name: lowest + (second - lowest) / 2})
        except InputError:
            return False
        return True


def over_known_levels(
    code: Callable[[pd.DataFrame], Array], table: pd.DataFrame, categories: pd.DataFrame
) -> Array:
    """The coded rows. A level that `categories` lack is the mix of their own, by their shares."""
    for name, known in categories.items():
        is_unseen = table[name].notna() & ~table[name].isin(known.unique())
        if not is_unseen.any():
            continue
        mixed: Any = 0.0
        for level, share in known.astype(object).value_counts(normalize=True).items():
            filled = table.copy()
            filled[name] = table[name].astype(object).where(~is_unseen, level).infer_objects()
            mixed = mixed + share * over_known_levels(code, filled, categories)
        return np.asarray(mixed)
    return code(table)


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def quantiles(column: pd.Series, shares: list[float]) -> list[Any]:
    """The distinct ones, each a value that occurs."""
    return column.quantile(shares, interpolation="lower").unique().tolist()
