"""Cells whose numbers stand for classes, such as land cover, because their file says so."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...parts import numbered


def class_labels(codes: list[Any], names: Mapping[Any, str]) -> list[str]:
    """A label of its own for each code."""
    return numbered([names.get(code) or f"class {code:.15g}" for code in codes])


def as_classes(column: pd.Series, names: Mapping[Any, str], notes: list[str]) -> pd.Series:
    """The codes as categories, under their names if the file has any.

    A band of 0 and 1 stays numeric: that gives the same model, and it can be the response.
    """
    codes = sorted(column.dropna().unique().tolist())
    if set(codes) <= {0, 1}:
        return column
    labels = class_labels(codes, names)
    notes.append(f"The file says that the numbers in {column.name!r} stand for classes.")
    classes = pd.Categorical.from_codes(pd.Index(codes).get_indexer(column), pd.Index(labels))
    return pd.Series(classes, column.index)
