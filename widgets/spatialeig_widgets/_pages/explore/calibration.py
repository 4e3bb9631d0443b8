"""The calibrated p-values, beside the filtered ones."""

from typing import Any

import spatialeig as se

from ..._panels import Model
from ..._writing import Call, Named


def calibrated_call(study: se.Study, model: Model) -> Call:
    """It does not depend on the neighbourhood, so no slider makes it stale."""
    table, coords = Named("study.table", study.table), Named("study.coords", study.coords)
    return Call("calibrated_test", model.terms(), table, coords, **model.options(study))


def judgement(fit: se.SpatialFilter, calibrated: Any) -> str:
    return (
        "The calibrated test is being computed."
        if calibrated is None
        else fit.beside(calibrated).verdict
    )
