"""The account of a reading: what went into each step, what came out, and why the two differ."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.display import for_terminal
from .._base.errors import InputError, count

_ROUNDING = 1e-9  # of the largest sum: the same numbers, added in another order
_CELLS = 250_000  # added up together: few enough to cost no memory worth the name


class Tally(NamedTuple):
    """How much there is at one point of the reading."""

    rows: int
    unit: str  # "line", "record" or "sample"
    amount: float | None = None  # the sum of the species' amounts, where there are any

    def __str__(self) -> str:
        rows = count(self.rows, self.unit)
        return rows if self.amount is None else f"{rows}, {_number(self.amount)} in all"


class Cause(NamedTuple):
    """One reason why a step's output is not its input. Losses are negative."""

    reason: str
    rows: int = 0
    amount: float = 0.0


class Step(NamedTuple):
    """One step of the reading. `before` and the `causes` add up to `after`."""

    kind: str  # "parse", "transpose", "join", "pivot" or "drop"
    subject: str  # the file or the table, if the step is about one
    before: Tally
    after: Tally
    causes: tuple[Cause, ...] = ()

    def __str__(self) -> str:
        title = f"{self.kind.capitalize()} {self.subject}".rstrip()
        causes = "; ".join(map(_cause_text, self.causes))
        return f"{title}: {self.before} → {self.after}" + (f" ({causes})" if causes else "")


class Pivot(NamedTuple):
    """A pivot, spelt out: `read(..., pivot=(names, amount), sample=sample)` repeats it."""

    names: tuple[Hashable, ...]  # one column, or two such as the genus and the epithet
    amount: Hashable | None  # None counts the records
    sample: tuple[Hashable, ...]
    columns: tuple[Hashable, ...]  # all of the long table, from which the three can be chosen


@dataclass(frozen=True, repr=False)
class Account:
    """What became of every record. It prints as its `lines`."""

    opening: Tally  # the table with the amounts as it was parsed, or else the longest table
    steps: tuple[Step, ...]
    species: tuple[Hashable, ...] = ()  # the study's columns that hold the amounts

    @property
    def closing(self) -> Tally:
        return self.steps[-1].after

    @property
    def lines(self) -> tuple[str, ...]:
        """A summary, and then a line for each step that changed something."""
        result = count(self.closing.rows, self.closing.unit)
        if self.species and self.closing.amount is not None:
            result += f" × {len(self.species):,} species, {_number(self.closing.amount)} in all"
        return (f"{self.opening} → {result}", *(str(step) for step in self.steps if step.causes))

    def __repr__(self) -> str:
        return for_terminal("\n".join(self.lines))

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(escape, self.lines))
        return f'<p class="tex2jax_ignore mathjax_ignore">{lines}</p>'


def balanced(kind: str, subject: str, before: Tally, after: Tally, causes: Iterable[Cause]) -> Step:
    """The step, without the causes that changed nothing. Raises unless the rest explain it."""
    plain = (Cause(reason, int(rows), float(amount)) for reason, rows, amount in causes)
    step = Step(kind, subject, before, after, tuple(c for c in plain if c.rows or c.amount))
    rows_balance = before.rows + sum(cause.rows for cause in step.causes) == after.rows
    amounts = [before.amount or 0.0, *(cause.amount for cause in step.causes)]
    tolerance = _ROUNDING * max(map(abs, amounts))
    amounts_balance = math.isclose(sum(amounts), after.amount or 0.0, abs_tol=tolerance)
    if not (rows_balance and amounts_balance):
        raise InputError(
            f"The reading was stopped, since some of the data are not accounted for. {step}. Save "
            "the data as one plain table with a header and a row per sample, and read that."
        )
    return step


def amounts_by_row(table: pd.DataFrame, species: Iterable[Hashable]) -> Array | None:
    """Each row's sum of the finite amounts of these species; None if the table has none."""
    positions = np.flatnonzero(table.columns.isin(set(species)))
    if not len(positions):
        return None
    sums = np.zeros(len(table))
    width = max(1, _CELLS // max(len(table), 1))
    for start in range(0, len(positions), width):
        values = table.iloc[:, positions[start : start + width]].to_numpy(float, na_value=np.nan)
        part = values.sum(axis=1)
        sums += part if np.isfinite(part).all() else values.sum(axis=1, where=np.isfinite(values))
    return sums


def tally(rows: int, unit: str, amounts: Array | None) -> Tally:
    return Tally(int(rows), unit, None if amounts is None else float(amounts.sum()))


def loss(reason: str, lost: Array, amounts: Array | None) -> Cause:
    """The cause that takes out the rows of a mask, with their amounts."""
    return Cause(reason, -lost.sum(), 0.0 if amounts is None else -amounts[lost].sum())


def drop_step(
    table: pd.DataFrame,
    kept: pd.DataFrame,
    species: Sequence[Hashable],
    dropped: Mapping[str, Array],
) -> Step:
    """The step from a table to its `kept` rows. `dropped` has a mask of rows for each reason."""
    amounts = amounts_by_row(table, species)
    left = amounts if kept is table else amounts_by_row(kept, species)
    causes = [loss(reason, rows, amounts) for reason, rows in dropped.items()]
    before = tally(len(table), "sample", amounts)
    return balanced("drop", "", before, tally(len(kept), "sample", left), causes)


def with_step(account: Account, step: Step) -> Account:
    return replace(account, steps=(*account.steps, step))


def _cause_text(cause: Cause) -> str:
    changes = [_signed(cause.rows)] if cause.rows else []
    if cause.amount:
        changes.append(f"amount {_signed(cause.amount)}")
    return f"{cause.reason}: {', '.join(changes)}"


def _signed(value: float) -> str:
    return ("+" if value > 0 else "-") + _number(abs(value))


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
