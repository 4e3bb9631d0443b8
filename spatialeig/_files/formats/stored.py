"""From the types that files store their columns in to the few that the analyses compute with."""

import datetime
from collections.abc import Callable, Hashable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import listing
from .sheets.cells import EXACT_INTEGERS

_SENTINELS = (-999, -9999, -99999, -32768)


def with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with 64-bit integers, and with numbers, dates and truth values in place of objects.

    Arithmetic on small or unsigned integers wraps around: as one-byte bands, 20 − 30 is 246.
    """
    kinds = frame.dtypes.tolist()
    small = np.array([_may_wrap(kind) for kind in kinds], dtype=bool)
    for at in (at for at, kind in enumerate(kinds) if kind == np.uint64):
        small[at] = not frame.iloc[:, at].max() > np.iinfo(np.int64).max  # or else they are ids
    if small.any():  # all at once, for tables of many species
        order = np.argsort(np.r_[np.flatnonzero(~small), np.flatnonzero(small)])
        parts = [frame.iloc[:, ~small], frame.iloc[:, small].astype(np.int64)]
        frame = pd.concat(parts, axis=1).iloc[:, order]
    others = [at for at, kind in enumerate(kinds) if kind == np.dtype(object) or _is_boxed(kind)]
    if others:
        frame = frame.copy(deep=False)
    for at in others:
        frame.isetitem(at, _unboxed(frame.iloc[:, at]))
    return frame


def with_exact_integers(
    frame: pd.DataFrame, stored: Callable[[Hashable], list[Any]]
) -> pd.DataFrame:
    """The frame with text in place of long integers that a gap has turned into floats.

    Floats round whole numbers beyond 2^53, and so merge ids. `stored` gives a column's own cells.
    """
    largest = frame.select_dtypes(np.float64).abs().max()
    for name in largest.index[largest >= EXACT_INTEGERS]:
        cells = stored(name)
        if all(cell is None or isinstance(cell, int) for cell in cells):
            frame[name] = [None if cell is None else str(cell) for cell in cells]
    return frame


def _may_wrap(kind: Any) -> bool:
    return isinstance(kind, np.dtype) and kind.kind in "iu" and kind != np.int64


def _is_boxed(kind: Any) -> bool:
    """Whether it is a type of Arrow's or pandas' own that may hold decimals, dates or integers."""
    return isinstance(kind, pd.ArrowDtype) or (not isinstance(kind, np.dtype) and kind.kind in "iu")


def _unboxed(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iu":
        return column if (column > np.iinfo(np.int64).max).any() else column.astype("Int64")
    if column.dtype.kind in "fbm":
        return column
    cells = column.astype(object).where(column.notna(), None)
    present = cells.dropna()
    held = pd.api.types.infer_dtype(present)
    if held == "decimal":
        return _from_decimals(cells, present)
    if held == "date" and all(type(cell) is datetime.date for cell in present):
        return pd.Series(np.array(cells.tolist(), "datetime64[D]"), column.index, "datetime64[us]")
    if held == "bytes":  # older writers of Parquet do not mark their text as such
        return cells.map(lambda cell: cell.decode("utf-8", "backslashreplace"), na_action="ignore")
    if held == "boolean":
        return cells.astype("boolean" if cells.hasnans else bool)
    if held in ("floating", "integer", "mixed-integer-float"):
        return pd.to_numeric(cells) if present.abs().max() < EXACT_INTEGERS else column
    return column


def _from_decimals(cells: pd.Series, present: pd.Series) -> pd.Series:
    """A database's exact numbers as ordinary ones; or as text, if they are very long ids."""
    is_whole = all(cell.is_finite() and cell == cell.to_integral_value() for cell in present)
    if is_whole and max(map(Decimal.copy_abs, present)) >= EXACT_INTEGERS:
        return cells.map(lambda cell: str(int(cell)), na_action="ignore")
    return cells.astype(np.int64 if is_whole and not cells.hasnans else float)


def notes_on_sentinels(frame: pd.DataFrame) -> list[str]:
    """A note on the columns that hold -9999 or the like, and do not declare it as missing."""
    least = frame.min(numeric_only=True)
    suspects = least.index[least.to_numpy(float, na_value=np.nan) <= max(_SENTINELS)]
    if suspects.empty:
        return []
    low = frame[suspects]
    # Single precision ends near -3.4e38, which a GIS writes for no data.
    is_sentinel = low.isin(_SENTINELS) | ((low < -1e38) & (low > -np.inf))
    found = low.columns[is_sentinel.any().to_numpy(bool)].tolist()
    remedy = "If it means no data, empty those cells."
    return [f"{listing(found)} holds -999 or the like, which was kept. {remedy}"] if found else []
