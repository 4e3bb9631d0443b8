"""A study's exposure and trials, for a model that was given none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.labels import numbers
from .._samples.samples import Samples
from .design import Design
from .families import Family, Poisson


def with_declared_effort(
    design: Design, samples: Samples, family: Family
) -> tuple[Design, list[str]]:
    """The design with the offset log(exposure), or with the trials; and notes on their use."""
    notes = []
    if (exposure := samples.declared("exposure")) is not None:
        name = exposure.name
        if not isinstance(family, Poisson):
            notes.append(f"The exposure {name!r} is not used: {family.name} has no log link.")
        elif design.offset is not None:
            notes.append(f"The exposure {name!r} is not used: the model has an offset of its own.")
        elif _is_in_model(exposure, design):
            notes.append(f"The exposure {name!r} is in the model already, so it is no offset.")
        else:
            offset = np.log(_on_rows(exposure, design, "exposure"))
            design = replace(design, offset=offset, given_offset=offset, exposure=name)
            notes.append(f"The exposure {name!r} is the offset: the model is of rates per unit.")
    if (trials := samples.declared("trials")) is not None:
        name = trials.name
        if family.name not in ("binomial", "quasibinomial"):
            notes.append(f"The trials {name!r} are not used: they belong to the binomial family.")
        elif design.trials is not None or design.response.ndim == 2:
            notes.append(f"The trials {name!r} are not used: the model has trials of its own.")
        else:
            design = replace(design, trials=_on_rows(trials, design, "trials"))
            notes.append(f"The response counts successes out of the trials {name!r}.")
    return design, notes


def _is_in_model(column: pd.Series, design: Design) -> bool:
    return column.name in design.inputs or str(column.name) == design.response_name


def _on_rows(column: pd.Series, design: Design, kind: str) -> np.ndarray:
    """The column's numbers in the rows that the design kept."""
    kept = column if len(column) == len(design.table) else column.loc[design.table.index]
    return numbers(kept, f"the {kind} {column.name!r}", design.table.index)
