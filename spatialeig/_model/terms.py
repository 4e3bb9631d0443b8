"""A model picked by column names, and its columns as numbers."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .._base.tables import code_columns

Block = dict[str, Array]  # one term's columns, by the names of their coefficients


@dataclass(frozen=True)
class Terms:
    """A model given by column names, in place of a formula.

    A formula is Python code, and is run. These names are only looked up, so any text is safe.
    Text and categorical columns are coded against their first level, as in a formula.

    Parameters
    ----------
    response
        The column to explain.
    covariates
        The columns that explain it. The other arguments pick among these.
    squares
        Those whose square is a term too.
    logs
        Those that their natural logarithm replaces, in squares and interactions as well.
    interactions
        Pairs whose product is a term too. Either or both may be categories.
    smooths
        Those whose effect is a smooth curve, as s(x) is in a formula. Only `field_model` has these.

    Examples
    --------
    >>> print(Terms("LRUG", ["WatrCont", "Topo"]))
    LRUG ~ WatrCont + Topo
    >>> print(Terms("y", ["a", "b"], squares=["a"], logs=["b"], interactions=[("a", "b")]))
    y ~ a + log(b) + a² + a × log(b)
    >>> print(Terms("y", ["a", "b"], smooths=["a"]))
    y ~ s(a) + b
    """

    response: Hashable
    covariates: Sequence[Hashable] = ()
    _: KW_ONLY
    squares: Sequence[Hashable] = ()
    logs: Sequence[Hashable] = ()
    interactions: Sequence[Sequence[Hashable]] = ()
    smooths: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "covariates", _names(self.covariates))
        for option in ("squares", "logs", "smooths"):
            object.__setattr__(self, option, tuple(dict.fromkeys(_names(getattr(self, option)))))
        object.__setattr__(self, "interactions", _pairs(self.interactions))
        if self.response in self.covariates:
            raise InputError(f"{self.response!r} is the response. Take it out of the covariates.")
        paired = (name for pair in self.interactions for name in pair)
        picked = [*self.squares, *self.logs, *self.smooths, *paired]
        if absent := [name for name in dict.fromkeys(picked) if name not in self.covariates]:
            raise InputError(
                "Squares, logarithms, curves and interactions are of covariates. Add "
                f"{listing(absent)} to the covariates."
            )

    def __str__(self) -> str:
        curved = smoothed_terms(self)
        names = [f"s({name})" if name in curved else name for name in _term_names(self)]
        return f"{self.response} ~ {' + '.join(names) or 1}"


def smoothed_terms(model: Terms) -> list[str]:
    """The names of the terms that are the straight parts of its curves."""
    return [_own_name(model, column) for column in model.smooths]


def _names(given: Any) -> tuple[Hashable, ...]:
    """One name or several, as a tuple."""
    return (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)


def _pairs(given: Any) -> tuple[tuple[Hashable, ...], ...]:
    """The interactions, each once: a × b is also b × a."""
    pairs: dict[frozenset[Hashable], tuple[Hashable, ...]] = {}
    for pair in map(_names, _names(given)):
        if len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(
                "Give each interaction as a pair of different columns, as in [('a', 'b')]. For a "
                "column with itself, use squares."
            )
        pairs.setdefault(frozenset(pair), pair)
    return tuple(pairs.values())


def _own_name(model: Terms, column: Hashable) -> str:
    """What a covariate is called in the model."""
    return f"log({column})" if column in model.logs else str(column)


def _term_names(model: Terms) -> list[str]:
    return [
        *(_own_name(model, column) for column in model.covariates),
        *(f"{_own_name(model, column)}²" for column in model.squares),
        *(" × ".join(_own_name(model, column) for column in pair) for pair in model.interactions),
    ]


def code_terms(
    model: Terms, table: pd.DataFrame, levels: dict[Hashable, pd.Index]
) -> tuple[Array, tuple[str, ...], dict[str, slice]]:
    """The design matrix, its columns' names, and the columns of each term."""
    matrix, names, terms = code_columns(table, model.covariates, levels)
    if not (model.squares or model.logs or model.interactions):
        return matrix, names, terms
    if categories := [name for name in levels if name in (*model.squares, *model.logs)]:
        raise InputError(
            f"Categories have no square or logarithm. Take {listing(categories)} out of those."
        )
    main_effects: dict[Hashable, Block] = {}
    for column in model.covariates:
        at = terms[str(column)]
        main_effects[column] = dict(zip(names[at], matrix[:, at].T, strict=True))
    for column in model.logs:
        main_effects[column] = {_own_name(model, column): _logarithm(table, column)}

    blocks = [{"Intercept": matrix[:, 0]}, *main_effects.values()]
    for column in model.squares:
        blocks.append({f"{name}²": x**2 for name, x in main_effects[column].items()})
    for first, second in model.interactions:
        blocks.append(_products(main_effects[first], main_effects[second]))

    terms = {}
    start = 0
    for term, block in zip(["Intercept", *_term_names(model)], blocks, strict=True):
        terms[term] = slice(start, start + len(block))
        start += len(block)
    names = tuple(name for block in blocks for name in block)
    if len(set(names)) < len(names) or len(terms) < len(blocks):
        raise InputError(f"Two of the terms {listing(names)} share a name. Rename a column.")
    return np.column_stack([x for block in blocks for x in block.values()]), names, terms


def _logarithm(table: pd.DataFrame, column: Hashable) -> Array:
    values = table[column].to_numpy(float)
    if (values <= 0).any():
        raise InputError(
            f"{column!r} is zero or less in rows {listing(table.index[values <= 0])}, and has no "
            "logarithm there. Use it as it is, or add a constant to the column first."
        )
    return np.log(values)


def _products(first: Block, second: Block) -> Block:
    """Each column of one term times each column of the other."""
    return {f"{a} × {b}": first[a] * second[b] for a, b in product(first, second)}
