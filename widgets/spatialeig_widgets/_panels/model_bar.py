"""The bar that picks the data set and the model, and the model that it stands for."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, islice
from typing import Any

import numpy as np

import spatialeig as se

from .._state.choices import FAMILIES
from .._state.opening import numeric_columns
from .._state.settings import Settings
from .._surface import nodes
from .._work.page import Page
from .._writing.calls import Call, Named, literal
from .._writing.format import named

SETTINGS = (
    "study",
    "response",
    "covariates",
    "family",
    "exposure",
    "trials",
    "case_weights",
    "squares",
    "logs",
    "interactions",
)
_COUNTS = ("poisson", "quasipoisson", "negative_binomial")
_MOST_PAIRS = 300
_COUNTED = re.compile(r"count|abund|rich|cases|deaths|individuals", re.IGNORECASE)


@dataclass(frozen=True)
class Model:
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

    @classmethod
    def of(cls, s: Settings) -> "Model":
        if s.response is None:
            raise se.InputError(
                "There is no response. Choose one above, or add a table of measurements."
            )
        covariates = tuple(name for name in s.covariates if name != s.response)
        exposure = s.exposure if s.family in _COUNTS else None
        trials = s.trials if s.family == "binomial" else None
        squares, logs = (tuple(filter(covariates.__contains__, on)) for on in (s.squares, s.logs))
        pairs = tuple(pair for pair in s.interactions if set(pair) <= set(covariates))
        extras = exposure, trials, s.case_weights
        return cls(s.response, covariates, s.family, *extras, squares, logs, pairs)

    @property
    def columns(self) -> tuple[Any, ...]:
        extras = (self.exposure, self.trials, self.case_weights)
        used = (self.response, *self.covariates, *(name for name in extras if name is not None))
        return tuple(dict.fromkeys(used))

    @property
    def imports(self) -> tuple[str, ...]:
        """What the code of `options` needs besides spatialeig."""
        return () if self.exposure is None else ("import numpy as np",)

    def terms(self, *more: Any) -> Call:
        picked = {"squares": self.squares, "logs": self.logs, "interactions": self.interactions}
        options = {name: list(columns) or None for name, columns in picked.items()}
        return Call("Terms", self.response, [*self.covariates, *more], **options)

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


def model_controls(page: Page[Any], families: dict[str, str] = FAMILIES) -> list[nodes.Node]:
    state, set_ = page.state, page.setter
    numeric, every = columns_of(state.study)
    others = {name: label for name, label in every.items() if name != state.response}
    found = [
        study_select(page),
        nodes.select(
            "response",
            "Response",
            "The variable to explain.",
            numeric,
            state.response,
            set_("response"),
        ),
        nodes.checklist(
            "covariates",
            "Covariates",
            "The variables that may explain it.",
            others,
            state.covariates,
            set_("covariates"),
        ),
        *_terms_picker(page),
        nodes.select(
            "family",
            "Family",
            "Measurements, presences or counts.",
            families,
            state.family,
            set_("family"),
        ),
    ]
    return [*found, *effort_select(page, state.family)]


def effort_select(page: Page[Any], family: str) -> list[nodes.Node]:
    """The exposure of counts, or the trials of successes."""
    state, set_, numeric = page.state, page.setter, columns_of(page.state.study)[0]
    if family in _COUNTS:
        hint, options = "Effort or population: its log is the offset.", {None: "none", **numeric}
        return [
            nodes.select("exposure", "Exposure", hint, options, state.exposure, set_("exposure"))
        ]
    if family == "binomial":
        hint, options = "How many trials the successes are out of.", {None: "one (0/1)", **numeric}
        return [nodes.select("trials", "Trials", hint, options, state.trials, set_("trials"))]
    return []


def _terms_picker(page: Page[Any]) -> list[nodes.Node]:
    """Logarithms, squares and interactions of the covariates in use, as one list to tick."""
    state = page.state
    used = [name for name in state.covariates if name != state.response]
    numeric = [name for name in used if name in columns_of(state.study)[0]]
    pairs = dict.fromkeys([*islice(combinations(used, 2), _MOST_PAIRS)])
    options: dict[Any, str] = {("logs", name): f"log({name})" for name in numeric}
    options |= {("squares", name): f"{name}²" for name in numeric}
    # A pair that a script gave the other way round is the same interaction.
    pairs = {pair[::-1] if pair[::-1] in state.interactions else pair: None for pair in pairs}
    options |= {("interactions", (a, b)): f"{a} × {b}" for a, b in pairs}
    kinds = ("logs", "squares", "interactions")
    chosen = [(kind, term) for kind in kinds for term in getattr(state, kind)]

    def pick(ticked: tuple[Any, ...]) -> None:
        kept = [*ticked, *(one for one in chosen if one not in options)]
        state.update(**{kind: [term for own, term in kept if own == kind] for kind in kinds})

    hint = "A logarithm replaces its covariate. Squares and interactions are added."
    return [nodes.checklist("logs", "Terms", hint, options, chosen, pick)] if options else []


def family_offer(page: Page[Any]) -> nodes.Node | None:
    """A suggestion, where counts or presences are being fitted as measurements."""
    state = page.state
    family = _fitting_family(state.study, state.response) if state.family == "gaussian" else None
    if family is None:
        return None
    what = "presences (0 or 1)" if family == "binomial" else "counts"
    use = nodes.button(
        "use family", f"Fit as {FAMILIES[family]}", lambda: state.update(family=family), "small"
    )
    words = nodes.text("words", f"“{state.response}” looks like {what}.")
    return nodes.box("family offer", "offer", words, use)


@lru_cache(maxsize=4)
def _fitting_family(study: se.Study, response: Any) -> str | None:
    if response not in study.table or study.table[response].dtype.kind not in "iufb":
        return None
    values = study.table[response].dropna().astype(float)
    if values.nunique() < 2 or (values < 0).any() or (values % 1 != 0).any():
        return None
    if values.max() == 1:
        return "binomial"
    # Heights and prices are whole numbers too, but seldom come near zero.
    if values.min() > max(5, 0.1 * values.median()) and not _COUNTED.search(str(response)):
        return None
    return "negative_binomial" if values.var() > 1.5 * values.mean() else "poisson"


def case_weights_select(page: Page[Any]) -> nodes.Node:
    options = {None: "none", **columns_of(page.state.study)[0]}
    hint = "More precise rows count for more."
    value, on = page.state.case_weights, page.setter("case_weights")
    return nodes.select("case_weights", "Row weights", hint, options, value, on)


@lru_cache(maxsize=2)
def columns_of(study: se.Study) -> tuple[dict[Any, str], dict[Any, str]]:
    return named(numeric_columns(study)), named([*study.covariates, *study.table.columns])
