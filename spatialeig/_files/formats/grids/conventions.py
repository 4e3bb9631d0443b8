"""The values and dates of NetCDF variables, where the CF conventions go beyond xarray."""

import re
import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...._base.arrays import Array
from ...._base.errors import InputError, count

if TYPE_CHECKING:
    import xarray as xr

_MOST_DATES = 500_000  # cftime makes a Python object of each
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.IGNORECASE)
# What the netCDF library leaves in cells that were never written. Single bytes have none.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
}


class Dates(NamedTuple):
    values: Array  # in today's calendar
    labels: list[str]  # as the file's own calendar has them
    note: str = ""


def decoded(data: "xr.Dataset") -> "xr.Dataset":
    """Scale, offset and the declared missing values, applied as the values are read."""
    import xarray as xr

    typed = {name: v for name, v in data.variables.items() if is_typed_by_pandas(v)}
    plain = data.drop_vars(list(typed)).copy()
    for variable in plain.variables.values():  # None only tells a writer to declare no fill value
        variable.encoding = {k: v for k, v in variable.encoding.items() if v is not None}
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        plain = xr.decode_cf(plain, decode_times=False, decode_timedelta=False)
    return plain.assign(typed)[list(data.data_vars)] if typed else plain  # in their old order


def is_typed_by_pandas(variable: "xr.Variable") -> bool:
    """Whether it holds categories, zoned dates or the like, which need no decoding."""
    return not isinstance(variable.dtype, np.dtype)


def valid_values(name: Hashable, variable: "xr.Variable", notes: list[str]) -> Array:
    """The values, with NaN for the default fill value and for those outside the valid range."""
    values = variable.to_numpy()
    if values.dtype.kind == "S":
        return np.char.decode(values, "utf-8", "replace").astype(object)
    if values.dtype.kind not in "iuf":
        return values
    unwritten = _unwritten(values, variable.encoding)
    low, high = _valid_range(variable)
    outside = ((values < low) | (values > high)) & ~unwritten
    if outside.any() and not ((values >= low) & (values <= high) & ~unwritten).any():
        notes.append(f"No value of {name!r} is in its stated valid range, so that was ignored.")
        outside = np.zeros_like(outside)
    for absent, why in ((unwritten, "never written"), (outside, "outside its valid range")):
        if absent.any():
            notes.append(f"{count(int(absent.sum()), 'value')} of {name!r} {why}, and so missing.")
            values = np.where(absent, np.nan, values)
    return values


def _packing(encoding: dict[Any, Any]) -> tuple[float, float]:
    """The scale and the offset."""
    return float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))


def _unwritten(values: Array, encoding: dict[Any, Any]) -> Array:
    """Which unpacked values are the default fill value, allowing for rounding."""
    stored = np.dtype(encoding.get("dtype", values.dtype))
    scale, offset = _packing(encoding)
    if stored.kind == "f":
        low, high = np.sort(_FLOAT_FILL * scale * np.array([0.999999, 1.000001]))
        return (values > low) & (values < high)
    fill = _INTEGER_FILLS.get(stored.str[1:])
    if fill is None or "_FillValue" in encoding or "_Unsigned" in encoding:
        return np.zeros(values.shape, dtype=bool)
    return np.abs(values - (fill * scale + offset)) < abs(scale) / 2


def _valid_range(variable: "xr.Variable") -> tuple[Any, Any]:
    """The lowest and highest valid value, where value = stored × scale + offset.

    Limits on packed integers are widened by half a step, so that rounding excludes no value.
    """
    attrs = variable.attrs
    encoding = variable.encoding
    stated = list(np.ravel(attrs.get("valid_range", ())))
    if len(stated) != 2:
        stated = [np.ravel(attrs.get(key, np.nan))[0] for key in ("valid_min", "valid_max")]
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale, offset = _packing(encoding)
    ends = []
    for limit, direction in zip(map(np.asarray, stated), (-1, 1), strict=True):
        if limit.dtype.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true":
            limit = limit.astype(f"u{stored.itemsize}")
        if limit.dtype.kind not in "iuf" or np.isnan(limit):
            ends.append(direction * np.inf * np.sign(scale))
        elif stored.kind == "f":
            ends.append(float(limit) * scale + offset)  # a Python float compares in their type
        elif limit.dtype.kind == "f" and (scale, offset) != (1, 0):  # stated as unpacked
            ends.append(float(limit) + direction * abs(scale) / 2)
        else:
            ends.append((float(limit) + direction / 2) * scale + offset)
    return min(ends), max(ends)


def flag_names(attrs: dict[Any, Any], codes: pd.Series) -> dict[float, str]:
    """The meaning of each code, if the variable is one of flags (CF section 3.5).

    A meaning applies where code & mask == value. Flags that cover few of the cells only mark
    exceptions among measurements, and name nothing.
    """
    meanings = str(attrs.get("flag_meanings", "")).split()
    values = _listed_numbers(attrs.get("flag_values", attrs.get("flag_masks", ())))
    masks = _listed_numbers(attrs.get("flag_masks", [-1] * len(values)))
    if codes.dtype.kind not in "iuf" or not len(meanings) == len(values) == len(masks) > 0:
        return {}
    codes = codes.dropna()
    if (codes % 1 != 0).any() or not ("flag_masks" in attrs or codes.isin(values).mean() > 0.5):
        return {}
    flags = list(zip(meanings, masks, values, strict=True))
    return {
        code: " + ".join(meaning for meaning, mask, value in flags if int(code) & mask == value)
        for code in codes.unique().tolist()
    }


def _listed_numbers(attribute: Any) -> list[int]:
    """The whole numbers in an attribute, which some programs write as text."""
    if isinstance(attribute, str):
        return [int(number) for number in re.findall(r"-?\d+", attribute)]
    return [int(number) for number in np.ravel(attribute)]


def holds_dates(variable: "xr.Variable") -> bool:
    if variable.dtype.kind == "O":
        return variable.size > 0 and hasattr(variable.to_numpy().flat[0], "calendar")
    counted = variable.dtype.kind in "iuf" and _SINCE.match(str(variable.attrs.get("units", "")))
    return variable.dtype.kind == "M" or bool(counted)


def dates_of(values: Array, attrs: dict[Any, Any]) -> Dates | None:
    """Dates in any calendar, flattened; None if their units cannot be understood."""
    codes, distinct = pd.factorize(values.ravel())
    if len(distinct) > _MOST_DATES:
        raise InputError(f"The file has over {_MOST_DATES:,} dates. Keep only those that you need.")
    note = ""
    if values.dtype.kind == "M":
        dates = distinct
        texts = list(np.datetime_as_string(distinct, "s"))
    else:
        try:
            own = distinct if values.dtype.kind == "O" else _counted_dates(distinct, attrs)
        except (ValueError, OverflowError):
            return None
        texts = [date.isoformat(timespec="seconds") for date in own]
        try:
            dates = np.array(texts, dtype="datetime64[s]")
        except ValueError:
            dates = np.array([_at_same_season(date) for date in own], dtype="datetime64[s]")
            note = (
                f"The {own[0].calendar} calendar has days that ours lacks, so each date was put "
                "at the same point of the real year."
            )
    if all(text.endswith("T00:00:00") for text in texts):
        texts = [text.partition("T")[0] for text in texts]
    labels = np.array([*texts, ""], dtype=object)[codes].tolist()
    return Dates(np.append(dates, np.datetime64("NaT"))[codes], labels, note)


def _counted_dates(numbers: Array, attrs: dict[Any, Any]) -> list[Any]:
    import cftime

    found = _SINCE.match(str(attrs["units"]))
    assert found is not None
    unit = found[1].lower().removesuffix("s")
    origin = found[2].strip()
    origin = re.sub(r"^(\d{1,4})$", r"\1-01", origin)
    origin = re.sub(r"^(\d{1,4}-\d\d?)$", r"\1-01", origin)
    calendar = str(attrs.get("calendar", "standard")).lower()
    calendar = {"360": "360_day", "365": "noleap", "no_leap": "noleap"}.get(calendar, calendar)
    if unit not in ("month", "year", "common_year"):
        return list(cftime.num2date(numbers, f"{found[1].lower()} since {origin}", calendar))
    # Whatever the standard says of their length, people who count months mean calendar months.
    start = cftime.num2date(0, f"days since {origin}", calendar)
    dates = []
    for months in np.round(numbers.astype(float) * (1 if unit == "month" else 12), 4):
        before, after = (_months_later(start, int(months // 1) + more) for more in (0, 1))
        dates.append(before + (after - before) * (months % 1))
    return dates


def _months_later(date: Any, months: int) -> Any:
    years, month = divmod(date.month - 1 + months, 12)
    first = date.replace(year=date.year + years, month=month + 1, day=1)
    return first.replace(day=min(date.day, first.daysinmonth))


def _at_same_season(date: Any) -> np.datetime64:
    """The real date that lies as far through its year as this one does in its own calendar."""
    start, end = (np.datetime64(date.year - 1970 + more, "Y").astype("M8[D]") for more in (0, 1))
    own_days = 360 if date.calendar == "360_day" else 366
    day = int((date.dayofyr - 0.5) * (end - start).astype(int) / own_days)
    return start + day + np.timedelta64(3600 * date.hour + 60 * date.minute + date.second, "s")
