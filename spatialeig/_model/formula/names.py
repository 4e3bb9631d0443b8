"""What each name in a formula stands for: a column, a value of the caller's, or a function."""

import ast
import copy
import inspect
from collections import ChainMap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..._base.errors import InputError
from ..._base.labels import in_order, labelled
from .expressions import expression
from .functions import ALTERNATIVES, FIXED, FROM_R
from .syntax import Spelling, Unreadable


@dataclass(frozen=True)
class Factor:
    """One variable of a model, by patsy's factor protocol. It sees only the columns it names."""

    shown: str
    code: str
    columns: tuple[tuple[str, Hashable], ...]  # each one's name in the code, and in the table
    is_response: bool = False
    origin = None

    def name(self) -> str:
        return self.shown

    def memorize_passes_needed(self, state: dict[str, Any], environment: Any) -> int:
        state["factor"] = patsy.EvalFactor(self.code)
        return int(state["factor"].memorize_passes_needed(state, environment))

    def memorize_chunk(self, state: dict[str, Any], which_pass: int, table: Any) -> None:
        state["factor"].memorize_chunk(state, which_pass, self._own(table))

    def memorize_finish(self, state: dict[str, Any], which_pass: int) -> None:
        state["factor"].memorize_finish(state, which_pass)

    def eval(self, state: dict[str, Any], table: Any) -> Any:
        values = state["factor"].eval(state, self._own(table))
        return values * 1.0 if self.is_response and np.asarray(values).dtype == bool else values

    def _own(self, table: Any) -> dict[str, Any]:
        return {name: table[label] for name, label in self.columns}


def caller_variables() -> Mapping[str, Any]:
    """The variables of the code that called into this package."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "spatialeig":
        frame = frame.f_back
    if frame is None:
        return {}
    scopes = [frame.f_locals]
    # Before Python 3.12, a comprehension has a frame of its own.
    while frame.f_code.co_name in ("<listcomp>", "<dictcomp>") and frame.f_back:
        frame = frame.f_back
        scopes.append(frame.f_locals)
    return ChainMap(*scopes, frame.f_globals)


@dataclass
class Names:
    """Makes factors, and collects what they need, so that the caller's frame can be let go."""

    spelling: Spelling
    table: pd.DataFrame
    caller: Mapping[str, Any]
    columns: dict[Hashable, pd.Series] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)  # the caller's, with a row per site
    values: dict[str, Any] = field(default_factory=dict)  # the caller's other ones
    functions: dict[str, str] = field(default_factory=dict)  # ours, by their name in the code

    def factor(self, code: str, is_response: bool = False) -> Factor:
        """One variable of the model, with each name in its code looked up."""
        tree = expression(code)
        nodes = list(ast.walk(tree))
        calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
        owners = {node.value: node for node in nodes if isinstance(node, ast.Attribute)}
        names = [node for node in nodes if isinstance(node, ast.Name)]
        if any(isinstance(node, ast.Lambda | ast.comprehension) for node in nodes):
            raise Unreadable("it holds a lambda or a loop. Define a function, and call that")
        columns: dict[str, Hashable] = {}
        for node in names:
            name = self.spelling.aliases.get(node.id, node.id)
            if node in calls:
                if name == "Q":
                    columns |= self._quoted(calls[node])
                node.id = self._function(node.id, str(name))
            elif self._is_column(name):
                columns[node.id] = name
            else:
                self._value(node.id, name, ast.unparse(owners[node]) if node in owners else name)
        for subscript in (node for node in nodes if isinstance(node, ast.Subscript)):
            self._require_no_position(subscript, columns)
        shown = self.spelling.shown(code)
        return Factor(shown, ast.unparse(tree), tuple(columns.items()), is_response)

    def _require_no_position(self, node: ast.Subscript, columns: dict[str, Hashable]) -> None:
        """Refuse x[1], which is a column's first value to R, and the one labelled 1 to pandas."""
        if isinstance(node.value, ast.Attribute) or isinstance(node.slice, ast.Tuple):
            return  # x.iloc[0] and m[:, 0] can only be Python's
        if not any(getattr(inner, "id", None) in columns for inner in ast.walk(node.value)):
            return
        match node.slice:
            case ast.Compare() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                return
            case ast.Call(ast.Name("_call__not" | "_call__isin")) | ast.UnaryOp(ast.Invert()):
                return
            case ast.Name(name) if (
                name in columns and self.columns[columns[name]].dtype.kind == "b"
            ):
                return
        raise Unreadable(
            "R and Python count positions differently, so [ ] takes only a condition, as in "
            "I(x - mean(x[wet])). Write a single value as its number"
        )

    def _quoted(self, call: ast.Call) -> dict[str, Hashable]:
        """The column that Q("name") or Q(variable) reads, if it reads one."""
        match call.args:
            case [ast.Constant(str(name))]:
                pass
            case [ast.Name(variable)] if isinstance(self.caller.get(variable), str):
                name = self.caller[variable]
            case _:
                return {}
        return {name: name} if self._is_column(name) else {}

    def _function(self, identifier: str, name: str) -> str:
        """A called function's own name in the code: as in R, no column or number may hide it."""
        identifier = f"_call_{identifier}"
        own = self.caller.get(name)
        # `from numpy import *` and `from math import *` bring another poly, and a scalar log10.
        is_namesake = name in FROM_R and getattr(own, "__module__", "") in ("numpy", "math")
        if callable(own) and name not in FIXED and not is_namesake:
            self.values[identifier] = own
        elif name in FIXED or name in FROM_R:
            self.functions[identifier] = name
        else:
            remedy = ALTERNATIVES.get(name, "Define it, or make its result a column")
            raise Unreadable(f"there is no function {name}(). {remedy}")
        return identifier

    def _is_column(self, name: Hashable) -> bool:
        """Whether the table has it, or the caller has it with a value per row."""
        if name in self.table:
            self.columns[name] = self.table[name]
        elif (values := self._by_row(name)) is not None and values.ndim == 1:
            self.columns[name] = pd.Series(values).set_axis(self.table.index).infer_objects()
        return name in self.columns

    def _by_row(self, name: Any) -> Any:
        """The caller's variable in the table's order, if it has a value per row; else None."""
        values = labelled(self.caller.get(name))
        if isinstance(values, pd.Categorical | pd.Index | list) and len(values) == len(self.table):
            is_nested = isinstance(values[0], list)
            return np.array(values) if is_nested else pd.Series(values, self.table.index)
        if not isinstance(values, np.ndarray | pd.Series | pd.DataFrame):
            return None
        try:
            return in_order(values, self.table.index, True, name).copy()
        except InputError:  # something else, such as knots or a look-up table
            return None

    def _value(self, identifier: str, name: Any, written: Hashable) -> None:
        """Keep what a name stands for that is neither a column nor called."""
        own = self.caller.get(name)
        is_fixed = name in FIXED and (name == "np" or callable(own))
        if name in self.caller and not is_fixed:
            if (rows := self._by_row(name)) is not None:
                self.tables[identifier] = rows
            else:
                can_change = isinstance(own, list | dict | np.ndarray | pd.Series | pd.DataFrame)
                self.values[identifier] = copy.copy(own) if can_change else own
        elif name in FIXED or name in FROM_R:
            self.functions[identifier] = name
        else:
            raise Unreadable(f"{written!r} is neither a column nor a variable")
