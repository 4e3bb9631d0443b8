"""What a column's values say about it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array

_CELLS = 250_000  # looked at together: few enough to cost no memory worth the name
_GLANCE = 100  # rows, in which a measurement all but surely shows a decimal


class NumericSummary(NamedTuple):
    """What one numeric column holds."""

    low: float
    high: float
    whole: bool
    zeros: float  # the share of the rows
    gaps: float  # the share of the rows
    counts_rows: bool  # it rises by one from row to row, but for a few rows that were taken out

    @property
    def varies(self) -> bool:
        return self.high > self.low

    @property
    def is_amount(self) -> bool:
        return not self.low < 0


def numeric_names(frame: pd.DataFrame) -> list[Hashable]:
    return [name for name, kind in frame.dtypes.items() if kind.kind in "iuf"]


def float_blocks(frame: pd.DataFrame, names: Sequence[Hashable]) -> Iterator[Array]:
    """These columns as floats, a few at a time."""
    positions = frame.columns.get_indexer(pd.Index(names, tupleize_cols=False))
    width = max(1, _CELLS // max(len(frame), 1))
    for start in range(0, len(positions), width):
        yield frame.iloc[:, positions[start : start + width]].to_numpy(float, na_value=np.nan)


def numeric_summaries(frame: pd.DataFrame) -> dict[Hashable, NumericSummary]:
    names = numeric_names(frame)
    found = []
    for values in float_blocks(frame, names):
        whole = _are_whole(values[:_GLANCE])
        counts_rows = np.zeros(values.shape[1], bool)
        if whole.any():  # measurements give themselves away at a glance, and need no more
            whole = _are_whole(values)
            with np.errstate(invalid="ignore"):
                steps = np.diff(values, axis=0)
            # 70 % of the steps, and at least three: a few rows may have been taken out.
            by_one = (steps == 1).sum(axis=0) > 0.7 * max(len(steps), 4)
            counts_rows = whole & by_one & (steps > 0).all(axis=0)
        facts = (
            np.fmin.reduce(values, axis=0, initial=np.inf),
            np.fmax.reduce(values, axis=0, initial=-np.inf),
            whole,
            _share(values == 0),
            _share(np.isnan(values)),
            counts_rows,
        )
        found += [
            NumericSummary(*row) for row in zip(*(fact.tolist() for fact in facts), strict=True)
        ]
    return dict(zip(names, found, strict=True))


def _are_whole(values: Array) -> Array:
    return ((values == np.floor(values)) | np.isnan(values)).all(axis=0)


def _share(truths: Array) -> Array:
    return truths.mean(axis=0) if truths.any() else np.zeros(truths.shape[1])


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O"


def holds_labels(column: pd.Series) -> bool:
    """Whether it holds text, dates or whole numbers, which alone can identify rows."""
    if column.dtype.kind == "f":
        return bool((column.dropna() % 1 == 0).all())
    return column.dtype.kind in "OiuM"


def text_columns(frame: pd.DataFrame, fits: Callable[[str], Any]) -> list[Hashable]:
    """The columns of text whose first cells mostly fit: a few may be slips."""
    found = []
    for name in (name for name, kind in frame.dtypes.items() if kind.kind == "O"):
        cells = frame[name].dropna().iloc[:20]
        if sum(isinstance(cell, str) and bool(fits(cell)) for cell in cells) > 0.6 * len(cells):
            found.append(name)
    return found
