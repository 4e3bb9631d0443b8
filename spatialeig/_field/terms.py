"""The terms that only the field model has: random levels (1 | g), and penalised curves s(x)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError
from .._model.design import Design
from .._model.formula.syntax import Token, tokens
from .._model.terms import Terms, smoothed_terms
from .._samples.grouping import Grouping
from .._samples.samples import Samples
from .priors import CURVE_KNOTS, VALUES_PER_KNOT

_FEWEST_KNOTS = 3  # two would give a straight line


class Spline(NamedTuple):
    """The bends of a natural cubic spline in x, scaled so that its penalty is their weights' |γ|².

    At the samples they are orthogonal to a straight line, and have a mean variance of 1.
    """

    centre: float
    sd: float
    knots: Array
    mixing: Array  # from [1, x, |x − knots|³] to the basis

    @classmethod
    def of(cls, x: Array, n_knots: int) -> "Spline":
        standard = (x - x.mean()) / x.std()
        distinct = np.unique(standard)
        n_knots = min(n_knots, max(len(distinct) // VALUES_PER_KNOT, _FEWEST_KNOTS))
        knots = np.quantile(distinct, np.linspace(0, 1, n_knots))
        # f = Σ δₖ |x − knotₖ|³, where δ is orthogonal to 1 and to the knots.
        # Its penalty is ∫ f″² ∝ δᵀ |knots − knots′|³ δ.
        allowed = np.linalg.svd(np.vander(knots, 2))[0][:, 2:]
        penalties, vectors = np.linalg.eigh(
            allowed.T @ np.abs(knots[:, None] - knots) ** 3 @ allowed
        )
        kept = penalties > 1e-12 * penalties[-1]
        weights = allowed @ vectors[:, kept] / np.sqrt(penalties[kept])

        raw = _spline_columns(standard, knots)
        straight = np.linalg.lstsq(raw[:, :2], raw[:, 2:] @ weights)[0]
        mixing = np.vstack([-straight, weights])
        size = np.linalg.norm(raw @ mixing) / np.sqrt(len(x))
        return cls(float(x.mean()), float(x.std()), knots, mixing / size)

    def basis(self, x: Array) -> Array:
        return _spline_columns((x - self.centre) / self.sd, self.knots) @ self.mixing


def _spline_columns(x: Array, knots: Array) -> Array:
    return np.column_stack([np.ones(len(x)), x, np.abs(x[:, None] - knots) ** 3])


class CurveTerm(NamedTuple):
    covariate: str  # the design's term that is its straight part
    column: int  # of the design
    spline: Spline


@dataclass(frozen=True)
class RandomTerms:
    """A formula, taken apart. The straight part of each curve stays among the fixed terms."""

    fixed: Any  # the formula or the `Terms`, without groups and curves
    groups: tuple[
        tuple[str, ...], ...
    ] = ()  # each is the columns whose combinations are its levels
    curves: dict[str, int] = field(default_factory=dict)  # the knots of each, by its argument

    @classmethod
    def read(cls, formula: Any, table: pd.DataFrame) -> "RandomTerms":
        if isinstance(formula, Terms):
            curves = dict.fromkeys(smoothed_terms(formula), CURVE_KNOTS)
            return cls(replace(formula, smooths=()), curves=curves)
        if not isinstance(formula, str) or "~" not in formula:
            return cls(formula)
        every = list(tokens(formula))
        tilde = next((at for at, token in enumerate(every) if token.text == "~"), len(every))
        fixed = []
        groups: list[tuple[str, ...]] = []
        curves = {}
        for sign, term in _summands(every[tilde + 1 :]):
            if sign == "+" and _is_group_term(term, table):
                groups += _groups_of(term)
            elif sign == "+" and _is_whole_call(term, "s"):
                argument, n_knots = _curve_of(term)
                curves[argument] = n_knots
                fixed.append(f"+ {argument}")
            else:
                fixed.append(f"{sign} {_text(term)}")
        if not groups and not curves:
            return cls(formula)
        right = " ".join(fixed).removeprefix("+ ") or "1"
        return cls(f"{_text(every[:tilde])} ~ {right}", tuple(dict.fromkeys(groups)), curves)

    def groupings(self, samples: Samples, is_normal: bool) -> list[Grouping]:
        found = []
        for columns in self.groups:
            name = ":".join(columns)
            grouping = samples.grouping(samples.values(list(columns), "the groups"), name)
            if len(grouping) == 1:
                raise InputError(f"All rows have the same {name}. Take (1 | {name}) out.")
            if is_normal and not grouping.repeats:
                raise InputError(
                    f"Each row has a {name} of its own, so its level cannot be told from the "
                    f"residual. Take (1 | {name}) out."
                )
            found.append(grouping)
        return found

    def curve_terms(self, design: Design) -> dict[str, CurveTerm]:
        """By name, such as s(depth)."""
        found = {}
        for argument, n_knots in self.curves.items():
            alike = (one for one in design.terms if _same_code(one, argument))
            term = argument if argument in design.terms else next(alike, None)
            slot = design.terms.get(term or "", slice(0, 0))
            x = design.matrix[:, slot]
            if term is None or design.names[slot] != (term,) or len(np.unique(x)) < _FEWEST_KNOTS:
                raise InputError(
                    f"s({argument}) needs one numeric covariate with at least {_FEWEST_KNOTS} "
                    f"different values. Enter {argument} as it is, without a curve."
                )
            found[f"s({term})"] = CurveTerm(term, slot.start, Spline.of(x[:, 0], n_knots))
        return found


def _text(some: list[Token]) -> str:
    return "".join(token.text + token.gap for token in some).strip()


def _same_code(first: str, second: str) -> bool:
    return re.sub(r"[\s`]", "", first) == re.sub(r"[\s`]", "", second)


def _depths(some: list[Token]) -> list[int]:
    """How many brackets are open around each token. A bracket counts as outside itself."""
    opened = np.cumsum([token.text in "([{" for token in some])
    closed = np.cumsum([token.text in ")]}" for token in some])
    return (opened - closed - [token.text in "([{" for token in some]).tolist()


def _split(some: list[Token], marks: str) -> Iterator[tuple[str, list[Token]]]:
    """The pieces between these marks, outside brackets, each with the mark before it."""
    mark = marks[0]
    piece: list[Token] = []
    for token, depth in zip(some, _depths(some), strict=True):
        if depth == 0 and token.text in tuple(marks):
            yield mark, piece
            mark, piece = token.text, []
        else:
            piece.append(token)
    yield mark, piece


def _summands(right: list[Token]) -> list[tuple[str, list[Token]]]:
    summands = list(_split(right, "+-"))
    return summands[1:] if len(summands) > 1 and not summands[0][1] else summands


def _is_bracketed(some: list[Token]) -> bool:
    return len(some) > 2 and some[0].text == "(" and min(_depths(some)[1:-1]) > 0


def _is_whole_call(term: list[Token], name: str) -> bool:
    return bool(term) and term[0].text == name and _is_bracketed(term[1:])


def _is_group_term(term: list[Token], table: pd.DataFrame) -> bool:
    """Between two conditions, such as (wet | dry), the bar is an "or"."""
    sides = [_text(side) for _, side in _split(term[1:-1], "|")] if _is_bracketed(term) else []
    if len(sides) != 2:
        return False
    is_condition = [
        table[side].dtype.kind == "b" if side in table else side.endswith(")") for side in sides
    ]
    return not all(is_condition)


def _groups_of(term: list[Token]) -> list[tuple[str, ...]]:
    """(1 | a/b) is (1 | a) + (1 | a:b)."""
    (_, left), (_, right) = _split(term[1:-1], "|")
    if _text(left) != "1":
        raise InputError(
            f"{_text(term)} asks for a slope by group, which the field model does not have. Write "
            f"(1 | {_text(right)}) for a level by group; for random slopes, use R's lme4."
        )
    groups: list[tuple[str, ...]] = [()]
    for _, level in _split(right, "/"):
        groups.append((*groups[-1], *(_column_name(one, term) for _, one in _split(level, ":"))))
    return groups[1:]


def _column_name(some: list[Token], term: list[Token]) -> str:
    if any(_is_whole_call(some, name) for name in ("factor", "as.factor", "C", "Q")):
        some = some[2:-1]
    if len(some) != 1:
        raise InputError(
            f"{_text(term)} cannot be read. Name the groups' columns, as in (1 | farm), "
            "(1 | farm/plot) or (1 | farm) + (1 | year). Write an unusual name as `my name`."
        )
    name = some[0].text
    return name[1:-1] if name[0] in "`'\"" else name


def _curve_of(term: list[Token]) -> tuple[str, int]:
    """The argument of s(x) or s(x, k=5), and its number of knots."""
    argument, *options = (_text(piece) for _, piece in _split(term[2:-1], ","))
    knots = re.fullmatch(r"k ?= ?(\d+)", options[0]) if len(options) == 1 else None
    if not argument or (options and (knots is None or int(knots[1]) < _FEWEST_KNOTS)):
        raise InputError(
            f"{_text(term)} cannot be read. A curve has one covariate, and perhaps "
            f"{_FEWEST_KNOTS} or more knots, as in s(depth) or s(depth, k=5). The field already "
            "stands for s(x, y)."
        )
    has_arithmetic = len(list(_split(list(tokens(argument)), "+-*/^:"))) > 1
    if has_arithmetic:  # among the fixed terms, the operators would combine terms
        argument = f"I({argument})"
    return argument, CURVE_KNOTS if knots is None else int(knots[1])
