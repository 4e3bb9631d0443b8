"""The bar that picks the data set and the model, and the model that it stands for."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

import spatialeig as se

from .._state.choices import FAMILIES, FAMILY_HINTS, LOG_FAMILIES, TRIAL_FAMILIES
from .._state.opening import numeric_columns
from .._state.settings import Settings
from .._surface import nodes
from .._work.page import Page
from .._writing.calls import Call, Named, literal
from .._writing.format import named
from .design import design_controls
from .family_advice import LOOKS, suited_family

_MOST_PAIRS = 300  # interactions on offer: all those of 25 covariates


@dataclass(frozen=True)
class ModelSettings:
    """The model settings in force. Columns are named, never evaluated."""

    response: Any
    covariates: tuple[Any, ...]
    family: str
    exposure: Any
    trials: Any
    case_weights: Any
    squares: tuple[Any, ...]
    logs: tuple[Any, ...]
    interactions: tuple[tuple[Any, Any], ...]
    smooths: tuple[Any, ...]

    @classmethod
    def of(cls, settings: Settings) -> "ModelSettings":
        if settings.response is None:
            raise se.InputError(
                "There is no response. Choose one above, or add a table of measurements."
            )
        covariates = tuple(name for name in settings.covariates if name != settings.response)
        return cls(
            response=settings.response,
            covariates=covariates,
            family=settings.family,
            exposure=settings.exposure if settings.family in LOG_FAMILIES else None,
            trials=settings.trials if settings.family in TRIAL_FAMILIES else None,
            case_weights=settings.case_weights,
            squares=tuple(name for name in settings.squares if name in covariates),
            logs=tuple(name for name in settings.logs if name in covariates),
            interactions=tuple(
                pair for pair in settings.interactions if set(pair) <= set(covariates)
            ),
            smooths=tuple(name for name in settings.smooths if name in covariates),
        )

    @property
    def columns(self) -> tuple[Any, ...]:
        extras = (self.exposure, self.trials, self.case_weights)
        used = (self.response, *self.covariates, *(name for name in extras if name is not None))
        return tuple(dict.fromkeys(used))

    @property
    def imports(self) -> tuple[str, ...]:
        """What the code of `options` needs besides spatialeig."""
        return () if self.exposure is None else ("import numpy as np",)

    def parabola_notes(self, who: str) -> tuple[str, ...]:
        """What to say where `terms` stand in for the field model's."""
        names = ", ".join(map(str, self.smooths))
        return (f"{who} a parabola in place of the smooth curve of {names}.",) if names else ()

    def terms(self, *more: Any) -> Call:
        """The call that makes the formula for all but the field model, with `more` covariates.

        Only the field model has smooth curves, so a parabola stands in for each.
        """
        squares = dict.fromkeys([*self.squares, *self.smooths])
        return self._terms([*self.covariates, *more], squares, smooths=())

    def field_terms(self) -> Call:
        """The call that makes the field model's formula. A curve takes the place of a square."""
        squares = [name for name in self.squares if name not in self.smooths]
        return self._terms(self.covariates, squares, self.smooths)

    def field_model(self, study: se.Study) -> Call:
        """The call that fits the model to report.

        `study` is that of `complete_rows`. It brings the sites, the dates and the groups.
        """
        return Call("field_model", self.field_terms(), Named("study", study), **self.options(study))

    def _terms(
        self, covariates: Iterable[Any], squares: Iterable[Any], smooths: Iterable[Any]
    ) -> Call:
        return Call(
            "Terms",
            self.response,
            list(covariates),
            squares=list(squares) or None,
            logs=list(self.logs) or None,
            interactions=list(self.interactions) or None,
            smooths=list(smooths) or None,
        )

    def options(self, study: se.Study) -> dict[str, Any]:
        """The family, offset, trials and weights, as arguments of a fit."""
        options: dict[str, Any] = {"family": self.family}
        for argument, name in (("trials", self.trials), ("weights", self.case_weights)):
            if name is not None:
                options[argument] = Named(f"study.table[{literal(name)}]", study.table[name])
        if self.exposure is not None:
            exposure = study.table[self.exposure]
            if exposure.dtype.kind not in "iuf" or (exposure <= 0).any():
                raise se.InputError(
                    f"The exposure {self.exposure!r} must be above zero, since its log is the "
                    "offset. Choose another column."
                )
            code = f"np.log(study.table[{literal(self.exposure)}])"
            options["offset"] = Named(code, np.log(exposure))
        return options


def study_select(page: Page[Any]) -> nodes.Node:
    shelf = page.workspace.shelf
    hint = "The study to analyse. Each keeps its settings."
    return nodes.select("study", "Data set", hint, shelf.names(), shelf.current, shelf.choose)


def model_controls(page: Page[Any]) -> list[nodes.Node]:
    state = page.state
    numeric, every = column_options(state.study)
    others = {name: label for name, label in every.items() if name != state.response}
    return [
        study_select(page),
        page.select("response", "Response", "The variable to explain.", numeric),
        page.checklist("covariates", "Covariates", "The variables that may explain it.", others),
        *_terms_picker(page),
        page.select("family", "Family", FAMILY_HINTS[state.family], FAMILIES),
        *effort_select(page, state.family),
        *design_controls(page),
    ]


def effort_select(page: Page[Any], family: str) -> list[nodes.Node]:
    """The control for the exposure or the trials, if the family takes either."""
    numeric = column_options(page.state.study).numeric
    if family in LOG_FAMILIES:
        hint = "Effort or population: its log is the offset."
        return [page.select("exposure", "Exposure", hint, {None: "none", **numeric})]
    if family in TRIAL_FAMILIES:
        hint = "How many trials the successes are out of."
        without = "one (0/1)" if family == "binomial" else "none (shares)"
        return [page.select("trials", "Trials", hint, {None: without, **numeric})]
    return []


def _terms_picker(page: Page[Any]) -> list[nodes.Node]:
    """Curves, logarithms, squares and interactions of the covariates, as one list to tick."""
    state = page.state
    used = [name for name in state.covariates if name != state.response]
    numeric = [name for name in used if name in column_options(state.study).numeric]
    # Through two values, every curve is a straight line. One that is ticked stays, to be unticked.
    bent = (*state.smooths, *state.squares)
    curved = [name for name in numeric if name in bent or state.study.table[name].nunique() > 2]
    options: dict[Any, str] = {("smooths", name): f"s({name}): smooth curve" for name in curved}
    options |= {("logs", name): f"log({name})" for name in numeric}
    options |= {("squares", name): f"{name}²" for name in curved}
    for first, second in islice(combinations(used, 2), _MOST_PAIRS):
        if (second, first) in state.interactions:  # a script gave it the other way round
            first, second = second, first
        options["interactions", (first, second)] = f"{first} × {second}"
    kinds = ("smooths", "logs", "squares", "interactions")
    chosen = [(kind, term) for kind in kinds for term in getattr(state, kind)]

    def pick(ticked: tuple[Any, ...]) -> None:
        kept = [*ticked, *(one for one in chosen if one not in options)]
        state.update(**{kind: [term for own, term in kept if own == kind] for kind in kinds})

    hint = "A curve or a logarithm replaces the straight line. Squares and interactions are added."
    return [nodes.checklist("logs", "Terms", hint, options, chosen, pick)] if options else []


def family_offer(page: Page[Any]) -> nodes.Node | None:
    """A suggestion, where a response of another kind is being fitted as Gaussian."""
    state = page.state
    family = suited_family(state.study, state.response) if state.family == "gaussian" else None
    if family is None:
        return None
    use = nodes.button(
        "use family", f"Fit as {FAMILIES[family]}", lambda: state.update(family=family), "small"
    )
    words = nodes.text("words", f"“{state.response}” looks like {LOOKS[family]}.")
    return nodes.box("family offer", "offer", words, use)


def case_weights_select(page: Page[Any]) -> nodes.Node:
    options = {None: "none", **column_options(page.state.study).numeric}
    return page.select("case_weights", "Row weights", "More precise rows count for more.", options)


class ColumnOptions(NamedTuple):
    numeric: dict[Any, str]  # the responses first
    every: dict[Any, str]  # the covariates first


@lru_cache(maxsize=2)
def column_options(study: se.Study) -> ColumnOptions:
    numeric = named(numeric_columns(study))
    every = named([*study.covariates, *study.table.columns])
    return ColumnOptions(numeric, every)
