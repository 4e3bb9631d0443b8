"""A study's exposure and trials, for a model that was given none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.errors import warn
from .._base.labels import numbers
from .._samples.samples import Samples
from .design import Design
from .families import Family


def with_declared_effort(
    design: Design, samples: Samples, family: Family
) -> tuple[Design, list[str]]:
    """The design with the offset log(exposure), or with the trials; and notes on their use."""
    notes = []
    for kind, use in (("exposure", _with_exposure), ("trials", _with_trials)):
        if (column := samples.declared(kind)) is None:
            continue
        if kind != effort_kind(family):
            notes.append(note_on_other_family(family, kind, column))
            continue
        if len(column) > len(design.table):  # incomplete rows were dropped
            column = column.loc[design.table.index]
        design, note = use(design, column)
        notes.append(note)
    return design, notes


def effort_kind(family: Family) -> str | None:
    """The role of the column that says how much was sampled, if the family takes one."""
    if family.takes_trials:
        return "trials"
    return "exposure" if family.link == "log" else None


def note_on_other_family(family: Family, kind: str, column: pd.Series) -> str:
    in_words = family.name.replace("_", " ")
    return f"The {in_words} family takes no {kind}, so {column.name!r} is not used."


def declared_columns(samples: Samples, family: Family) -> list[pd.Series]:
    """The study's exposure or trials, if the family takes it."""
    kind = effort_kind(family)
    column = None if kind is None else samples.declared(kind)
    return [] if column is None else [column]


def _with_exposure(design: Design, column: pd.Series) -> tuple[Design, str]:
    name = column.name
    used = f"The log of the exposure {name!r} is the offset, so the model is of rates per unit."
    if design.offset is not None:
        is_same = np.allclose(
            np.exp(design.offset), column.to_numpy(float, na_value=np.nan), atol=0
        )
        return (
            design,
            used if is_same else f"The model's own offset replaces {name!r}.",
        )
    if name in (*design.inputs, *design.response_inputs):
        return design, f"The exposure {name!r} is in the model already, so it is no offset."
    offset = np.log(numbers(column, f"the exposure {name!r}", design.table.index))
    return replace(design, offset=offset, given_offset=offset, exposure=name), used


def _with_trials(design: Design, column: pd.Series) -> tuple[Design, str]:
    name = column.name
    used = f"The response counts successes out of the trials {name!r}."
    own = design.response.sum(axis=1) if design.response.ndim == 2 else design.trials
    if own is not None:
        is_same = np.array_equal(own, column.to_numpy(float, na_value=np.nan))
        return design, used if is_same else f"The model's own trials replace {name!r}."
    trials = numbers(column, f"the trials {name!r}", design.table.index)
    # Rare successes look the same as presences, so only the user can tell.
    if np.isin(design.response, (0, 1)).all() and trials.max() > 1:
        used = warn(
            f"{design.response_name!r} is only ever 0 or 1, yet was taken for successes out of the "
            f"trials {name!r}. If it is a presence, leave the trials unused. In Python, use "
            f"study.with_roles({{{name!r}: 'unused'}})."
        )
    return replace(design, trials=trials), used
