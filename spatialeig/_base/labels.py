"""Matching rows by label, and turning users' columns into checked numbers."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .errors import InputError, listing


def loose(label: Any) -> str:
    """A label with the differences removed that files introduce on their own.

    >>> loose("Anolis_ahli") == loose("anolis ahli") == loose("Anolis.ahli"), loose(7.0)
    (True, '7')
    """
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    if isinstance(label, str) and label.isascii() and label.isdecimal():  # spreadsheets drop zeros
        label = label.lstrip("0") or "0"
    return re.sub(r"[\s_.]+", " ", str(label)).strip().casefold()


def locate(wanted: pd.Index, among: pd.Index, what: str) -> Array:
    """The position in `among` of each wanted label, or -1. Exact matches come first."""
    if among.equals(wanted):
        return np.arange(len(wanted))
    for labels in (wanted, among):
        if labels.has_duplicates:
            raise InputError(
                f"The labels {listing(labels[labels.duplicated()].unique())} occur more than "
                f"once, so {what} cannot be matched by label. Give each row its own label."
            )
    positions = among.get_indexer(wanted)
    unmatched = np.flatnonzero(positions < 0)
    if unmatched.size:
        # The rest match loosely, if one label that is still free has the same loose form.
        free: dict[str, list[int]] = {}
        for position in np.setdiff1d(np.arange(len(among)), positions):
            free.setdefault(loose(among[position]), []).append(position)
        for row in unmatched:
            found = free.pop(loose(wanted[row]), [])
            if len(found) == 1:
                positions[row] = found[0]
    return positions


def alignment(
    wanted: pd.Index, among: pd.Index, by_label: bool, names: tuple[str, str], remedy: str = ""
) -> Array | None:
    """The position in `among` of each wanted row; None if the rows are in that order already.

    Both sides must hold the same rows. They are matched `by_label` if both have labels of their
    own, and otherwise by position. `names` are what an error calls the two sides.
    """
    if not by_label:
        if len(wanted) != len(among):
            raise InputError(
                f"There are {len(wanted):,} rows in {names[0]} and {len(among):,} in {names[1]}. "
                + (remedy or "Match them.")
            )
        return None
    if wanted.equals(among):
        return None
    positions = locate(wanted, among, " and ".join(names))
    found = positions >= 0
    if len(wanted) == len(among) and found.all():
        return positions
    unmatched = (wanted[~found], among.delete(positions[found]))
    differences = [
        f"Only in {name}: {listing(labels)}."
        for name, labels in zip(names, unmatched, strict=True)
        if len(labels)
    ]
    raise InputError(
        f"The labels of {names[0]} and {names[1]} differ. {' '.join(differences)} "
        + (remedy or "Give both the same rows, with the site labels as the index.")
    )


def labelled(values: Any) -> Any:
    """xarray objects as pandas ones, whose index holds the labels; anything else unchanged."""
    if hasattr(values, "dims") and hasattr(values, "to_pandas") and len(values.dims) <= 2:
        return values.to_pandas()
    return values


def in_order(values: Any, labels: pd.Index, by_label: bool, what: str) -> Any:
    """`values` with a row per label: matched by label if both sides have labels."""
    values = labelled(values)
    if isinstance(values, pd.Series | pd.DataFrame):
        if by_label:
            rows = alignment(labels, values.index, True, ("the sites", what))
            return values if rows is None else values.iloc[rows]
    else:
        try:
            values = np.asarray(values)
        except ValueError as error:
            raise InputError(f"The rows of {what} differ in length. Pass a table.") from error
    if values.ndim not in (1, 2) or len(values) != len(labels):
        raise InputError(
            f"There are {len(labels):,} sites, but the shape of {what} is {values.shape}. "
            "Give one row per site."
        )
    return values


def numbers(values: Any, what: str, labels: pd.Index | None = None) -> Array:
    """Finite floats, or an error that names the rows and columns at fault."""
    try:
        from_pandas = isinstance(values, pd.Series | pd.DataFrame)
        array = values.to_numpy() if from_pandas else np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError("complex numbers and dates would be converted silently")
        if from_pandas:
            labels = values.index
            array = values.to_numpy(na_value=np.nan) if array.dtype == object else array
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        columns = ""
        if isinstance(values, pd.DataFrame):
            columns = f" (columns {listing(values.select_dtypes(exclude=['number', 'bool']))})"
        raise InputError(
            f"Some values in {what} are not numbers{columns}. Use numeric columns only."
        ) from error
    bad = ~np.isfinite(array)
    if bad.any():
        rows = np.flatnonzero(bad.reshape(len(array), -1).any(axis=1))
        columns = ""
        if isinstance(values, pd.DataFrame):
            columns = f" of {listing(values.columns[bad.any(axis=0)])}"
        raise InputError(
            f"Missing or infinite values in {what}: rows "
            f"{listing(rows if labels is None else labels[rows])}{columns}. Correct them, or "
            "drop those rows before building the weights. In Python, study.dropna() does so."
        )
    return array


def square_frame(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """The columns put in the order of the rows."""
    if frame.shape[0] != frame.shape[1]:
        return frame
    columns_are_numbered = frame.columns.equals(pd.RangeIndex(len(frame)))
    by_label = not columns_are_numbered or frame.index.isin(frame.columns).all()
    names = (f"the rows of {what}", "its columns")
    columns = alignment(frame.index, frame.columns, by_label, names, "Label both alike.")
    return frame if columns is None else frame.iloc[:, columns]


def site_coordinate(labels: pd.Index) -> Array:
    """Labels as a plain array, which xarray takes whatever the index's name or type."""
    return labels.to_flat_index().to_numpy()
