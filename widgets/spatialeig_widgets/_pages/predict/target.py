"""What the Predict page is asked to map, and by which kind of model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import spatialeig as se

from ..._panels.neighbours import scales_of
from ..._state.choices import FAMILIES, LOG_FAMILIES, MAPPED_FAMILIES, PREDICTED_FAMILIES
from ..._state.design import has_design
from ..._state.settings import Settings, State
from ..._work.rows import complete_rows
from ..._work.runner import Stages
from ..._writing.calls import Call, literal

MOST_SPECIES = 100  # each has a map in every frame
_FEW_SITES = 200  # up to here, a Gaussian fit is cheap enough for the thorough search


@dataclass(frozen=True)
class PredictionTask:
    """What is predicted, from what."""

    study: se.Study  # the complete rows
    responses: tuple[Any, ...]
    covariates: tuple[Any, ...]
    family: str
    method: str
    per: Any = None  # the column of exposures or trials
    log: bool = False

    @property
    def data(self) -> tuple[Any, ...]:
        """The arguments of `fit`: the places, the responses, and the covariates or None."""
        table = self.study.table
        responses = list(self.responses)
        y = table[responses] if len(responses) > 1 else table[responses[0]]
        where = self.study if has_design(self.study) else self.study.coords
        return where, y, table[list(self.covariates)] if self.covariates else None

    @property
    def code(self) -> str:
        responses = list(self.responses) if len(self.responses) > 1 else self.responses[0]
        more = f", study.table[{literal(list(self.covariates))}]" if self.covariates else ""
        where = "study" if has_design(self.study) else "study.coords"
        return f"data = {where}, study.table[{literal(responses)}]{more}"

    @property
    def effort(self) -> dict[str, Any]:
        argument = "trials" if self.family == "binomial" else "exposure"
        return {} if self.per is None else {argument: self.study.table[self.per]}

    @property
    def effort_code(self) -> str:
        return "".join(f", {name}=study.table[{literal(self.per)}]" for name in self.effort)

    def observed(self, name: Any) -> pd.Series:
        """A response's values on the map's scale, which is per exposure or trial."""
        table = self.study.table
        return table[name] if self.per is None else table[name] / table[self.per]

    def title(self, name: Any) -> str:
        if self.per is not None:
            return f"Predicted {name} per {self.per}"
        return f"Probability of {name}" if self.family == "binomial" else f"Predicted {name}"

    def search(self) -> Call:
        """The call that tunes over all weighting functions, thoroughly where a fit is cheap."""
        is_small = len(self.responses) == 1 and len(self.study.table) <= _FEW_SITES
        search = "thorough" if is_small and self.family == "gaussian" else "quick"
        return Call(
            "PMEMRegressor",
            list(se.weights.DWFS),
            family=self.family,
            method=self.method,
            search=search,
        )


def unsuited(study: se.Study) -> str:
    """Why no setting would give a map of this study, if none would."""
    kind = scales_of(study).kind
    if kind in ("tree", "matrix"):
        what = "the tips of a tree" if kind == "tree" else "known only by their distances"
        return f"These sites are {what}. Without coordinates there are no places between them."
    if np.shape(study.coords)[1:] == (3,):
        return "These sites have three coordinates, and a map has room for two."
    return ""


def family_of(settings: Settings | State) -> str:
    """The family in force: the one asked for or, if it has no maps, the nearest that has."""
    family = _asked_family(settings)
    if family in MAPPED_FAMILIES:
        return family
    if settings.predict_method != "field" or settings.predict_all:
        return "gaussian"
    if family == "quasibinomial" and settings.trials is not None:
        return "binomial"
    return "quasipoisson" if family in LOG_FAMILIES else "gaussian"


def _asked_family(settings: Settings | State) -> str:
    """The Explore page's, unless this page has its own, or a method that allows no other."""
    only_gaussian = settings.predict_method in ("ranked", "ridge")
    return str(settings.predict_family or ("gaussian" if only_gaussian else settings.family))


def method_of(settings: Settings | State) -> str:
    """The method in force. Several species need the LASSO, and two methods a Gaussian response."""
    several = settings.predict_all and len(settings.study.responses) > 1
    suits = settings.predict_method == "field" or family_of(settings) == "gaussian"
    return str(settings.predict_method) if suits and not several else "lasso"


def effort_of(settings: Settings | State) -> Any:
    """The column of trials or exposures that the family takes, or None."""
    family = family_of(settings)
    if family == "binomial":
        return settings.trials
    return settings.exposure if family in LOG_FAMILIES else None


def can_log(settings: Settings | State) -> bool:
    if (
        method_of(settings) != "field"
        or family_of(settings) != "gaussian"
        or settings.response not in settings.study.table
    ):
        return False
    values = settings.study.table[settings.response].drop(index=list(settings.excluded)).dropna()
    return bool(values.dtype.kind in "iuf" and (values > 0).all())


def target_of(settings: Settings, stage: Stages) -> tuple[PredictionTask, Any]:
    responses = settings.study.responses if settings.predict_all else (settings.response,)
    if not 0 < len(responses) <= MOST_SPECIES or responses == (None,):
        raise se.InputError(f"Mark 1 to {MOST_SPECIES} columns as responses on the Data page.")
    covariates = tuple(name for name in settings.predict_covariates if name not in responses)
    family = family_of(settings)
    method = method_of(settings)
    per = effort_of(settings) if method == "field" else None
    if method != "field" and family not in PREDICTED_FAMILIES:
        family = "poisson"
    columns = (*responses, *covariates)
    if per is not None:
        columns += (per,)
    rows = complete_rows(settings, columns, stage)
    log = settings.predict_log and can_log(settings)
    return PredictionTask(rows.value, responses, covariates, family, method, per, log), rows


def left_out(settings: Settings, target: PredictionTask) -> list[str]:
    """What is set on the Explore page, and not used here."""
    notes = []
    if (asked := _asked_family(settings)) not in MAPPED_FAMILIES:
        notes.append(
            f"There are no maps for the {FAMILIES[asked]} family. This one is "
            f"{FAMILIES[target.family]}."
        )
    if target.family != family_of(settings):
        notes.append(f"The LASSO has no {FAMILIES[family_of(settings)]} family, and uses Poisson.")
    if effort_of(settings) is not None and target.per is None:
        notes.append(
            f"Only the random field can allow for {effort_of(settings)}. This map does not."
        )
    if settings.case_weights is not None:
        notes.append(f"The row weights, {settings.case_weights}, are not used on this page.")
    return notes
