"""A formula with all that it needs to code rows, now or after pickling."""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.parse_formula import parse_formula

from ..._base.arrays import Array
from ..._base.errors import InputError, listing
from .functions import FIXED, FROM_R
from .names import Factor, Names, caller_variables
from .operators import widened
from .syntax import Spelling, Unreadable

TermList = tuple[tuple[Factor, ...], ...]


@dataclass(frozen=True, eq=False)
class ParsedFormula:
    """A formula's terms, with the columns, variables and functions that they name."""

    text: str
    response_name: str
    covariates_text: str
    left: TermList
    right: TermList
    offsets: TermList
    data: pd.DataFrame  # the columns that it reads
    tables: dict[str, Any]  # these three as in `Names`
    values: dict[str, Any]
    functions: dict[str, str]

    @classmethod
    def read(
        cls, text: str, table: pd.DataFrame, dot: Sequence[Hashable] | None = None
    ) -> "ParsedFormula":
        """Parse the text and look its names up, without running it. `dot` is as in `Spelling`."""
        with reading(text, table.columns):
            spelling = Spelling(text, table, dot)
            names = Names(spelling, table, caller_variables())
            model = patsy.ModelDesc.from_formula(f"{spelling.left} ~ {spelling.right}")
            left = tuple(
                tuple(names.factor(factor.code, is_response=True) for factor in term.factors)
                for term in model.lhs_termlist
            )
            terms = [
                tuple(names.factor(factor.code) for factor in term.factors)
                for term in model.rhs_termlist
            ]
            offsets = tuple(term for term in terms if any(map(_is_offset, term)))
            if any(len(term) > 1 for term in offsets):
                raise Unreadable("an offset cannot be part of an interaction. Add it with +")
            _require_same_in_r(parse_formula(spelling.right))
            responses = {factor.code for term in left for factor in term}
            if any(len(term) == 1 and term[0].code in responses for term in terms):
                raise Unreadable("the response is among the covariates too. Take it out there")
        right = tuple(term for term in terms if term not in offsets)
        return cls(
            text=text,
            response_name=spelling.response,
            covariates_text=spelling.covariates,
            left=left,
            right=right,
            offsets=offsets,
            data=pd.DataFrame(names.columns, table.index),
            tables=names.tables,
            values=names.values,
            functions=names.functions,
        )

    @property
    def inputs(self) -> list[Hashable]:
        """The columns that a prediction needs."""
        return _columns_of(self.right + self.offsets)

    @property
    def response_inputs(self) -> list[Hashable]:
        """The columns that the response is made of."""
        return _columns_of(self.left)

    @property
    def gaps(self) -> Array:
        """Which rows lack a value."""
        words = re.findall(r"[\w.]+", self.text) + re.split(r"\W", self.text)
        parts = [self.data]
        for table in self.tables.values():
            # Of a table of the caller's, the columns that the text names; if it names none, all.
            named = table.loc[:, table.columns.isin(words)] if hasattr(table, "loc") else table
            parts.append(named if named.shape[1] else table)
        missing = np.hstack([np.asarray(pd.isna(part), bool) for part in parts])
        return np.asarray(missing.any(axis=1))

    def without(self, dropped: Array) -> "ParsedFormula":
        """The same formula, with those rows gone from all that it reads."""
        tables = {name: table[~dropped] for name, table in self.tables.items()}
        return replace(self, data=self.data[~dropped], tables=tables)

    def matrices(self) -> tuple[Any, Any, Array | None]:
        """The response and the covariates as patsy's matrices, and the offset."""
        with reading(self.text, self.data.columns):
            left, right, offsets = _coded(self._recipes, self.typed)
        return left, right, np.asarray(offsets).sum(axis=1) if self.offsets else None

    def new_rows(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """The covariates and the offset of other rows."""
        codes = " ".join(factor.code for term in self.right + self.offsets for factor in term)
        if fixed := [name for name in self.tables if name in re.split(r"\W", codes)]:
            raise InputError(
                f"The formula reads {listing(fixed)}, which holds the fitted rows only. To "
                "predict, put its columns in the table and fit again."
            )
        columns = {name: _like(table[name], self.typed[name]) for name in self.inputs}
        try:
            matrix, offsets = _coded(self._recipes[1:], pd.DataFrame(columns, table.index))
        except patsy.PatsyError as error:
            raise InputError(f"The new table does not fit the formula: {error.message}") from error
        return np.asarray(matrix), np.asarray(offsets).sum(axis=1)

    def recipe_with(self, more: pd.DataFrame) -> Any:
        """patsy's description of the covariates, followed by these columns."""
        added = tuple((Factor(name, name, ((name, name),)),) for name in more)
        return self._learn([self.right + added], self.typed.assign(**more))[0]

    @cached_property
    def typed(self) -> pd.DataFrame:
        """The columns in types that patsy codes as `Terms` would."""
        columns = {name: _plain(column) for name, column in self.data.items()}
        return pd.DataFrame(columns, self.data.index)

    @cached_property
    def _recipes(self) -> list[Any]:
        """patsy's descriptions of the response, the covariates and the offsets."""
        return self._learn([self.left, self.right, self.offsets], self.typed)

    def _learn(self, sides: Sequence[TermList], data: pd.DataFrame) -> list[Any]:
        """For each side, patsy's description: the levels, knots and means in these data."""
        known = FROM_R | FIXED
        ours = {identifier: known[name] for identifier, name in self.functions.items()}
        environment = patsy.EvalEnvironment([self.tables, self.values, ours])
        terms = [[patsy.Term(factors) for factors in side] for side in sides]
        with np.errstate(all="ignore"):
            return list(patsy.design_matrix_builders(terms, lambda: [data], environment, _KEEP))

    def __getstate__(self) -> dict[str, Any]:
        """patsy's recipes cannot be pickled, and are learnt again. Lambdas go by value."""
        from joblib import wrap_non_picklable_objects

        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"values": wrap_non_picklable_objects(self.values, keep_wrapper=False)}


_KEEP = patsy.NAAction(NA_types=[])  # no row is dropped: log(−1) is reported later, with its row


def _coded(recipes: list[Any], data: pd.DataFrame) -> list[Any]:
    """A matrix for each recipe."""
    with np.errstate(all="ignore"):
        return list(patsy.build_design_matrices(recipes, data, NA_action=_KEEP))


def _columns_of(terms: TermList) -> list[Hashable]:
    factors = [factor for term in terms for factor in term]
    return list(dict.fromkeys(label for factor in factors for _, label in factor.columns))


def _is_offset(factor: Factor) -> bool:
    return factor.code.startswith("_call_offset(")


def _require_same_in_r(node: Any) -> None:
    """Refuse the sums and products of terms that patsy and R expand differently."""
    if node.type == "-" and any(map(_is_offset_node, _nodes(node.args[-1]))):
        raise Unreadable("an offset cannot be taken away. To subtract z, add offset(-z)")
    nested = [operand for operand in node.args[1:] if len(operand.args) == 2]  # as in a + (b + 0)
    if node.type in ("*", "/", ":", "**"):
        nested = node.args
    inner = [one for operand in nested for one in _nodes(operand)]
    if node.type != "~" and any(map(_removes_intercept, inner)):
        raise Unreadable("0 and - 1 stand by themselves, as in 0 + a:b or a * b - 1")
    for operand in node.args:
        _require_same_in_r(operand)


def _nodes(node: Any) -> Iterator[Any]:
    """A node of patsy's parse tree, and all below it."""
    yield node
    for operand in node.args:
        yield from _nodes(operand)


def _is_offset_node(node: Any) -> bool:
    return bool(node.type == "PYTHON_EXPR" and node.token.extra.startswith("offset("))


def _removes_intercept(node: Any) -> bool:
    return bool(node.type == "ZERO" or (node.type == "-" and node.args[-1].type == "ONE"))


def _plain(column: pd.Series) -> Any:
    """The values in a type that patsy knows; it does not know pandas' nullable ones."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_unused_categories()
    if isinstance(column.dtype, np.dtype):
        return widened(column.to_numpy())
    kind = column.dtype.kind
    if kind == "b":
        return column.to_numpy(bool)
    return column.to_numpy(float if kind in "iuf" else object)


def _like(column: pd.Series, fitted: pd.Series) -> Any:
    """A new column in the fitted one's type. patsy refuses other levels, even unused ones."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if isinstance(fitted.dtype, pd.CategoricalDtype) and column.isin(fitted).all():
        return pd.Categorical(column, dtype=fitted.dtype)
    return _plain(column)


@contextmanager
def reading(text: str, columns: pd.Index) -> Iterator[None]:
    """Turn whatever goes wrong with a formula into an error that says what to write."""
    try:
        yield
    except InputError:
        raise
    except (patsy.PatsyError, SyntaxError, TypeError, ValueError, Unreadable) as error:
        reason = getattr(error, "message", None) or getattr(error, "msg", error)
        reason = re.sub(r"_call_|Error evaluating factor: (ValueError: )?", "", str(reason))
        if "mismatch between" in reason:
            reason = "a variable of yours does not have the table's rows and labels"
        on_names = (
            f" The columns are {listing(columns, 12)}. Write an unusual name as `my name` or "
            "Q('my name'), or use se.Terms(response, covariates)."
        )
        problem = f"The formula {text!r} cannot be read: {reason}."
        raise InputError(problem + on_names if len(columns) else problem) from error
