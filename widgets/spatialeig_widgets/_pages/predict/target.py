"""What the Predict page is asked to map, and by which kind of model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import spatialeig as se

from ..._panels.model_bar import ModelSettings
from ..._panels.neighbours import scales_of
from ..._state.choices import FAMILIES, LOG_FAMILIES, PREDICTED_FAMILIES, TRIAL_FAMILIES
from ..._state.design import has_design
from ..._state.settings import Settings, State, changed
from ..._work.rows import StageResult, complete_rows
from ..._work.runner import Stages
from ..._writing.calls import Call, literal

MOST_SPECIES = 100  # each has a map in every frame
_FEW_SITES = 200  # up to here, a Gaussian fit is cheap enough for the thorough search
_COUNT_FAMILIES = ("quasipoisson", "negative_binomial")  # Poisson stands in for them in a LASSO


@dataclass(frozen=True)
class PredictionTask:
    """What is predicted, from what."""

    study: se.Study  # the complete rows
    responses: tuple[Any, ...]
    covariates: tuple[Any, ...]
    family: str
    method: str
    formula: ModelSettings | None = None  # of a field model; None for a `PMEMRegressor`

    @property
    def data(self) -> tuple[Any, ...]:
        """The arguments of a regressor's `fit`: places, responses, and covariates or None."""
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
    def columns(self) -> tuple[Any, ...]:
        return self.formula.columns if self.formula else (*self.responses, *self.covariates)

    @property
    def per(self) -> Any:
        """The column of exposures or trials, or None."""
        if self.formula is None:
            return None
        return self.formula.trials if self.formula.exposure is None else self.formula.exposure

    def observed(self, name: Any) -> pd.Series:
        """A response's values on the map's scale, which is per exposure or trial."""
        table = self.study.table
        return table[name] if self.per is None else table[name] / table[self.per]

    def unit(self, name: Any) -> str:
        """What a map of this response shows."""
        if self.per is not None:
            return f"{name} per {self.per}"
        return f"Probability of {name}" if self.family == "binomial" else str(name)

    def title(self, name: Any) -> str:
        is_chance = self.family == "binomial" and self.per is None
        return self.unit(name) if is_chance else f"Predicted {self.unit(name)}"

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


def _asked_family(settings: Settings | State) -> str:
    """The Explore page's, unless this page has its own, or a method that allows no other."""
    only_gaussian = settings.predict_method in ("ranked", "ridge")
    return str(settings.predict_family or ("gaussian" if only_gaussian else settings.family))


def _is_several(settings: Settings | State) -> bool:
    return bool(settings.predict_all and len(settings.study.responses) > 1)


def family_of(settings: Settings | State) -> str:
    """The family in force: the one asked for or, if a kernel lacks it, the nearest that it has."""
    family = _asked_family(settings)
    is_field = settings.predict_method == "field" and not _is_several(settings)
    if is_field or family in PREDICTED_FAMILIES:
        return family
    return "poisson" if family in _COUNT_FAMILIES else "gaussian"


def method_of(settings: Settings | State) -> str:
    """The method in force. Several species need the LASSO, and two methods a Gaussian response."""
    suits = settings.predict_method == "field" or family_of(settings) == "gaussian"
    return str(settings.predict_method) if suits and not _is_several(settings) else "lasso"


def is_logged(settings: Settings | State) -> bool:
    """Whether the field is fitted to the logarithm, which needs a positive Gaussian response."""
    if (
        not settings.predict_log
        or (method_of(settings), family_of(settings)) != ("field", "gaussian")
        or settings.response not in settings.study.table
    ):
        return False
    values = settings.study.table[settings.response].drop(index=list(settings.excluded)).dropna()
    return bool(values.dtype.kind in "iuf" and (values > 0).all())


def follows_explore(settings: Settings | State) -> bool:
    """Whether the map is of the Explore page's whole model."""
    has_own = settings.predict_covariates is not None or settings.predict_family is not None
    is_special = has_own or settings.predict_all or is_logged(settings)
    return method_of(settings) == "field" and not is_special


def target_of(settings: Settings, stage: Stages) -> tuple[PredictionTask, StageResult]:
    responses = settings.study.responses if settings.predict_all else (settings.response,)
    if not 0 < len(responses) <= MOST_SPECIES or responses == (None,):
        raise se.InputError(f"Mark 1 to {MOST_SPECIES} columns as responses on the Data page.")
    covariates = tuple(name for name in settings.predict_covariates or () if name not in responses)
    family = family_of(settings)
    method = method_of(settings)
    formula = None
    if method == "field" and not is_logged(settings):
        own: dict[str, Any] = {"response": responses[0], "family": family}
        if not follows_explore(settings):
            own |= dict.fromkeys(("squares", "logs", "interactions", "smooths"), ())
            own["covariates"] = covariates
        formula = ModelSettings.of(changed(settings, **own))
        covariates = formula.covariates
    columns = formula.columns if formula else (*responses, *covariates)
    rows = complete_rows(settings, columns, stage)
    return PredictionTask(rows.value, responses, covariates, family, method, formula), rows


def left_out(settings: Settings, target: PredictionTask) -> list[str]:
    """What is set on the Explore page, and not used here."""
    if target.formula:
        return []
    notes = []
    asked = _asked_family(settings)
    if asked != target.family:
        notes.append(
            f"Only the field model has the {FAMILIES[asked]} family. This map is "
            f"{FAMILIES[target.family]}."
        )
    unused = [settings.case_weights]
    if asked in LOG_FAMILIES:
        unused.append(settings.exposure)
    if asked in TRIAL_FAMILIES:
        unused.append(settings.trials)
    return notes + [
        f"Only the field model can allow for {name}. This map does not."
        for name in unused
        if name is not None
    ]
