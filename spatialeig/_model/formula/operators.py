"""What the operators inside a term do to whole columns. Where numpy and R differ, R is followed."""

from typing import Any

import numpy as np
import pandas as pd

_LARGEST_PRODUCT = 2.0**62  # beyond it, 64-bit integers are about to wrap around


def widened(values: Any) -> Any:
    """Numbers in 64 bits, and all else as it is. In one unsigned byte, 20 − 30 is 246."""
    dtype = getattr(values, "dtype", None)
    if dtype is None or dtype.kind not in "iuf":
        return values
    if not isinstance(dtype, np.dtype):  # one of pandas' own, which can hold gaps
        return values.astype(np.float64)
    if dtype.kind == "f" or (dtype == np.uint64 and np.any(values > _LARGEST_PRODUCT)):
        return values if dtype == np.float64 else values.astype(np.float64)
    return values if dtype == np.int64 else values.astype(np.int64)


def number(values: Any) -> Any:
    """An operand of arithmetic, in which a truth value is 0 or 1."""
    return values * 1 if _kind(values) == "b" else widened(values)


def times(first: Any, second: Any) -> Any:
    """The product, which stays whole unless it is too large for that."""
    if _kind(first) == _kind(second) == "i":
        product = (first * 1.0) * second
        if np.any(np.abs(product) > _LARGEST_PRODUCT):
            return product
    return first * second


def power(base: Any, exponent: Any) -> Any:
    if np.ndim(base) == np.ndim(exponent) == 0 and exponent >= 0:
        return base**exponent  # as an argument, 2^2 has to stay whole
    return (number(base) * 1.0) ** number(exponent)  # integers would overflow


def caret(base: Any, exponent: Any) -> Any:
    if _kind(base) == _kind(exponent) == "b":
        return base ^ exponent  # between two conditions, only "exclusive or" can be meant
    return power(base, exponent)


def truth(values: Any) -> Any:
    """An operand of &, | or !, in which any number but 0 is true."""
    if _kind(values) not in ("b", "i", "u", "f"):
        raise ValueError(
            "&, |, ! and ifelse take conditions or numbers, as in I(soil == 'clay' & x > 0)"
        )
    _require_defined(values)
    return values if _kind(values) == "b" else values != 0


def comparable(values: Any, other: Any) -> Any:
    """The values, unless a number meets a text: R would spell it out, and numpy finds no match."""
    _require_defined(values)
    _require_defined(other)
    held = [_held(side) for side in (values, other)]
    if "string" in held and {"integer", "floating", "boolean"} & set(held):
        raise ValueError(
            "it compares text with a number. Write a number without quotes, as in zone == 2, and "
            "text with them, as in soil == 'clay'"
        )
    return values


def is_among(values: Any, among: Any) -> Any:
    return np.isin(comparable(values, among), among)


def _require_defined(values: Any) -> None:
    """Refuse NaN in a condition. R would drop those rows, and numpy counts them as false."""
    if _kind(values) == "f" and np.isnan(np.asarray(values)).any():
        raise ValueError(
            "a condition meets an undefined value, such as the logarithm of a negative number. "
            "Put the condition on the column itself, as in I(x > 1) for I(log(x) > 0)"
        )


def _held(values: Any) -> str:
    if hasattr(values, "contrast"):  # patsy's wrapper of categories, which equals nothing
        raise ValueError("compare the column itself, without factor(), as in zone == 2")
    return str(pd.api.types.infer_dtype(np.ravel(np.asarray(values))))


def _kind(values: Any) -> str:
    return np.asarray(values).dtype.kind
