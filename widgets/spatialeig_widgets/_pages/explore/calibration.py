"""The field model, whose tests are calibrated. No neighbourhood enters it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import spatialeig as se

from ..._panels.model_bar import ModelSettings
from ..._state.choices import LINKS
from ..._state.settings import Settings
from ..._surface import nodes
from ..._surface.nodes import Node
from ..._writing.calls import Call, Named
from ..._writing.findings import Finding, findings

Progress = Callable[[str], None]


def _scales(model: Any, progress: Progress | None) -> Any:
    """The slopes by scale. With no covariate there are none, and the model is not fitted again."""
    return model.by_scale(progress=progress) if len(model.terms) else None


# What a tab shows of the model, if that is too slow to be made before anyone looks.
_DETAILS: dict[str, Callable[[Any, Progress | None], Any]] = {
    "field": _scales,
    "table": lambda model, _: model.field,
    "effects": lambda model, _: se.plots.effects(model),
    "diagnostics": lambda model, _: se.plots.diagnostics(model),
}


class JointTest(NamedTuple):
    term: str
    p_value: float
    is_curve: bool


@dataclass(frozen=True, eq=False)
class Calibrated:
    model: Any  # of `se.field_model`
    slopes: Any
    joint: list[JointTest]  # of the curves, and of the terms that have several coefficients
    findings: list[Finding]
    notes: tuple[str, ...]
    details: dict[str, Any] = field(default_factory=dict)  # by tab, as they are made

    @cached_property
    def by_term(self) -> dict[str, list[float]]:
        """Each term's estimate, limits and p-value, as a list: every frame looks them up."""
        columns = self.slopes[["estimate", "lower", "upper", "p_value"]]
        return dict(zip(columns.index, columns.to_numpy().tolist(), strict=True))

    def detail(self, tab: str, progress: Progress | None = None) -> Any:
        if tab not in self.details:
            self.details[tab] = _DETAILS[tab](self.model, progress)
        return self.details[tab]

    def lacks_detail(self, settings: Settings) -> bool:
        """Whether the tab on show needs something of the model that has not been made."""
        tab = settings.explore_view
        is_of_model = tab in ("field", "table") or settings.checked_model == "field"
        return tab in _DETAILS and is_of_model and tab not in self.details


def on_study(function: str, study: se.Study, model: ModelSettings, **options: Any) -> Call:
    """The call of `se.<function>` on the model and the study, which brings sites and dates."""
    return Call(function, model.terms(), Named("study", study), **model.options(study), **options)


def calibrate(
    study: se.Study, model: ModelSettings, progress: Progress | None = None
) -> Calibrated:
    fitted = model.field_model(study).run(progress=progress)
    slopes = fitted.coefficients
    curves = fitted.parts.index if model.smooths else ()  # a curve is a random part too
    joint = [
        JointTest(test.Index, test.p_value, is_curve=test.Index in curves)
        for test in fitted.terms.itertuples()
        if test.df > 1 or test.Index in curves
    ]
    return Calibrated(
        model=fitted,
        slopes=slopes,
        joint=joint,
        findings=findings(fitted.changes(), _subject(model), LINKS[model.family] == "logit"),
        notes=fitted.notes[:-1],  # the last is on its likelihood, which no page shows
    )


def _subject(model: ModelSettings) -> str:
    """What the model's mean is called in a sentence."""
    if model.trials is not None:
        return f"{model.response} as a share of {model.trials}"
    if model.exposure is not None:
        return f"{model.response} per unit of {model.exposure}"
    if model.family in ("poisson", "negative_binomial"):  # "sedge is twice as high" reads as height
        return f"the count of {model.response}"
    return f"the chance of {model.response}" if model.family == "binomial" else str(model.response)


def meaning(calibrated: Calibrated | None) -> str:
    return " ".join(calibrated.notes) if calibrated else ""


def judgement(fit: se.SpatialFilter, model: ModelSettings, calibrated: Calibrated) -> Any:
    """The filter beside the field model, in the terms that they share; None if they share none."""
    slopes = calibrated.slopes
    if not model.smooths:
        return fit.beside(slopes)
    shared = slopes[slopes.index.isin(fit.coefficients.index)]
    return fit.beside(shared) if len(shared) > 1 else None


def check(study: se.Study, model: ModelSettings, progress: Progress) -> Any:
    return on_study("check_calibration", study, model, rng=0).run(progress=progress)


def check_table(found: Any) -> Node:
    rows = []
    for term, tests in found.table.groupby(level=0, sort=False):
        rates = tests.droplevel(0).loc[["calibrated", "filtered", "plain"]].itertuples()
        cells = [f"{one.rate:.0%} ({one.lower:.0%} to {one.upper:.0%})" for one in rates]
        rows.append([se.in_words(term), *cells, str(tests["runs"].min())])
    header = ["Invented like", "Field model", "With the default filter", "Without either", "Runs"]
    return nodes.table("rates", header, rows)
