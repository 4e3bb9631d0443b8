"""Turns results into numbers, and keeps their record in tests/data/pinned.jsonl.

The record shows that a number has not changed, and not that it is right. After a change that is
meant to move numbers, record the cases concerned again, and name them in the commit:

    python tests/pinned.py calibrated_test-poisson "varying_coefficients*"
"""

import fnmatch
import json
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

import spatialeig as se
from pinned_cases import CASES

RECORD = Path(__file__).parent / "data" / "pinned.jsonl"
WHOLE_UP_TO = 5  # a longer array is recorded as a summary of this many numbers
NOT_PINNED = {"seconds", "note"}  # columns of timings and of prose
INPUTS = (se.Basis, se.weights.Weights, se.Study)  # within another result; they have own cases


def arrays_in(value, path=""):
    """Yield (path, array) for all the numbers and labels that `value` offers in public."""
    if isinstance(value, xr.Dataset):
        value = dict(value.variables)
    if isinstance(value, xr.DataArray | xr.Variable | pd.Index):
        value = value.to_numpy()
    if sparse.issparse(value):
        # A fixed product stands for the matrix, however its entries are stored.
        value = value @ np.cos(np.arange(value.shape[1]))

    if isinstance(value, pd.DataFrame):
        yield from arrays_in_table(value, path)
    elif isinstance(value, pd.Series):
        yield f"{path}.index", checksum(value.index)
        yield from arrays_in(value.to_numpy(), path)
    elif isinstance(value, np.ndarray | np.number | np.bool_ | int | float):
        value = np.asarray(value)
        yield path, value.astype(float) if value.dtype.kind in "biuf" else checksum(value.ravel())
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if key not in NOT_PINNED:
                yield from arrays_in(item, f"{path}[{key}]")
    elif isinstance(value, list | tuple):
        if value and all(isinstance(item, int | float | np.number) for item in value):
            yield path, np.array(value, float)
        else:
            yield from arrays_in(dict(enumerate(value)), path)
    elif type(value).__module__.startswith("spatialeig"):
        for name in dir(value):
            if not name.startswith("_"):
                member = getattr(value, name)
                if not callable(member) and not isinstance(member, INPUTS):
                    yield from arrays_in(member, f"{path}.{name}")


def arrays_in_table(table, path):
    yield f"{path}.index", checksum(table.index)
    if table.shape[1] > 8 and table.select_dtypes("number").shape == table.shape:
        yield f"{path}.columns", checksum(table.columns)
        yield path, table.to_numpy(float)
        return
    for name, column in table.items():
        if name in NOT_PINNED:
            continue
        if pd.api.types.is_numeric_dtype(column):
            yield f"{path}[{name}]", column.to_numpy(float, na_value=np.nan)
        else:
            yield f"{path}[{name}]", checksum(column)


def checksum(labels):
    """Four bytes that stand for the labels. Each is small, so no tolerance can hide a change."""
    texts = ["" if label is None or label != label else str(label) for label in map(known, labels)]
    code = zlib.crc32("\n".join(texts).encode())
    return np.array(list(code.to_bytes(4, "big")), float)


def known(label):
    """The label in a form that prints alike in all versions of pandas and NumPy."""
    if label is pd.NA:
        return None
    if isinstance(label, tuple):
        return "/".join(map(str, label))
    return pd.Timestamp(label) if isinstance(label, np.datetime64) else label


def summary(array):
    """[size, numbers]. For a long array: its largest magnitude, and sums that every entry moves."""
    values = array.ravel()
    if len(values) <= WHOLE_UP_TO:
        return [len(values), *values]
    is_finite = np.isfinite(values)
    largest = np.abs(values[is_finite]).max(initial=0)
    # A gap gets a value that no entry has, so that its place is pinned too.
    values = np.where(is_finite, values, 2 * largest or 1)
    # Incommensurate frequencies: a change that one sum misses shows in the others.
    frequencies = np.sqrt([0, 2, 3, 5])
    waves = np.cos(np.outer(frequencies, np.arange(len(values))))
    sums = waves @ values / np.sqrt(len(values))
    sums[0] = values.mean()
    return [len(values), largest, *sums]


def measure(name):
    """The summary of each array in a case's result, by path."""
    with se.quiet():
        return {path: summary(array) for path, array in arrays_in(CASES[name].run())}


def read_record():
    lines = RECORD.read_text("utf-8").splitlines()
    return dict(json.loads(line) for line in lines)


def rounded(number):
    """Twelve digits, which is three more than any case is compared by."""
    return int(number) if float(number).is_integer() else float(f"{number:.12g}")


def record(patterns):
    """Record the matching cases again. The other lines stay, unless their case is gone."""
    recorded = read_record()
    for pattern in patterns:
        names = fnmatch.filter(CASES, pattern)
        if not names:
            sys.exit(f"No case matches {pattern!r}. The cases are in tests/pinned_cases.py.")
        for name in names:
            summaries = measure(name).items()
            recorded[name] = {path: list(map(rounded, numbers)) for path, numbers in summaries}
            print("recorded", name)
    kept = sorted(item for item in recorded.items() if item[0] in CASES)
    lines = [json.dumps(item, separators=(",", ":")) + "\n" for item in kept]
    RECORD.write_text("".join(lines), "utf-8")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    record(sys.argv[1:])
