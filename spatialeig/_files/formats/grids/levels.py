"""Choosing one date, depth or other level of a grid, or taking them all as visits."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...._base.errors import AmbiguousInput, InputError, count, listing
from ...parts import Reading
from .conventions import dates_of, holds_dates, is_typed_by_pandas

if TYPE_CHECKING:
    import xarray as xr

ALL = "all"
_THEN = " / "  # between the answers for several dimensions
_MOST_CHOICES = 400  # a year of days fits; a longer list is thinned evenly


def is_time(data: "xr.Dataset", dim: Hashable) -> bool:
    axis = _axis(data, dim)
    return holds_dates(axis) or axis.attrs.get("axis") == "T" or str(dim).lower() == "time"


def _axis(data: "xr.Dataset", dim: Hashable) -> "xr.Variable":
    """The variable that labels a dimension."""
    if dim in data.variables and data.variables[dim].ndim == 1:
        return data.variables[dim]
    along = (v for v in data.variables.values() if v.dims == (dim,) and holds_dates(v))
    return next(along, data[dim].variable)


def at_chosen_levels(
    data: "xr.Dataset", extra: list[Hashable], ask: bool, reading: Reading
) -> "xr.Dataset":
    """The data at one level of each extra dimension, or at all, as `reading.date` says."""
    answers = _answers(reading.date)
    if answers == [ALL] or (not answers and not ask):
        answers = [ALL] * len(extra)
    extra = sorted(extra, key=lambda dim: not is_time(data, dim))
    if len(answers) > len(extra) > 0:
        raise InputError(f"The date {reading.date!r} has too many parts for {listing(extra)}.")
    chosen: list[str] = []
    for dim in extra:
        reading.applied.add("date")
        labels = _labels(data, dim)
        noun = "date" if is_time(data, dim) else f"{dim!r} level"
        if len(chosen) == len(answers):
            raise _question(noun, labels, chosen)
        if (answer := answers[len(chosen)]) == ALL:
            reading.notes.append(f"All {count(len(labels), noun)} were read, as visits.")
            chosen.append(ALL)
            continue
        at = _position(answer, labels, noun)
        reading.notes.append(f"Of {count(len(labels), noun)}, {labels[at]} was read.")
        chosen.append(labels[at])
        data = data.isel({dim: at})
    return data


def _answers(date: Any) -> list[str]:
    if date is None:
        return []
    parts = date if isinstance(date, list | tuple) else str(date).split(_THEN)
    return [str(part).strip() for part in parts]


def _labels(data: "xr.Dataset", dim: Hashable) -> list[str]:
    axis = _axis(data, dim)
    values = axis.to_numpy()
    if (
        holds_dates(axis)
        and not is_typed_by_pandas(axis)
        and (dates := dates_of(values, axis.attrs))
    ):
        return dates.labels
    return [text.removesuffix(".0").strip() for text in values.astype(str).tolist()]


def _question(noun: str, labels: list[str], chosen: list[str]) -> AmbiguousInput:
    shown = np.unique(np.linspace(0, len(labels) - 1, _MOST_CHOICES).round().astype(int))
    words = {labels[at]: f"Only {labels[at]}" for at in shown} | {ALL: "All, as repeat visits"}
    choices = {_THEN.join([*chosen, label]): text for label, text in words.items()}
    some = " Some are listed, and any can be named." if len(shown) < len(labels) else ""
    return AmbiguousInput(
        f"The grid has {count(len(labels), noun)}. Which should be read?{some}", "date", choices
    )


def _position(answer: str, labels: list[str], noun: str) -> int:
    """The position of this label, or of the only one with the same number, day, month or year."""
    if answer in labels:
        return labels.index(answer)
    moment = answer.replace(" ", "T").partition(".")[0]
    same = pd.to_numeric(pd.Series(labels), errors="coerce") == pd.to_numeric(answer, "coerce")
    found = np.flatnonzero(same).tolist() or [
        at
        for at, label in enumerate(labels)
        if moment in (label, f"{label}T00:00:00") or label.startswith((f"{moment}-", f"{moment}T"))
    ]
    if len(found) != 1:
        raise InputError(
            f"{answer!r} is not exactly one {noun} of the grid. Choose among {listing(labels)}, "
            f"or {ALL!r}."
        )
    return found[0]
