"""One labelled control for one setting."""

from collections.abc import Iterable, Mapping
from typing import Any

import traitlets

import spatialeig as se

from .._panels import model_bar, neighbours
from .._state import choices
from .._state.settings import SETTINGS, Settings, State, check_setting
from .._surface import nodes
from .._surface.nodes import Node, box
from .._work.page import Page
from .._work.runner import Stages
from .._writing.format import named
from .._writing.format import setting as in_digits
from .panels import PagePanel

# What the pages call the values of these settings. The others' values are their own names.
_NAMES: dict[str, Mapping[Any, str]] = {
    "autocorrelation": choices.AUTOCORRELATIONS,
    "coding": choices.CODINGS,
    "family": choices.FAMILIES,
    "method": choices.METHODS,
    "neighbours": choices.NEIGHBOURS,
    "ordinate": choices.ORDINATIONS,
    "outer_folds": choices.FOLDS,
    "predict_family": choices.FAMILIES,
    "predict_mask": choices.MASKS,
    "predict_method": choices.PREDICTORS,
    "rivals": choices.RIVALS,
    "transform": choices.TRANSFORMS,
    "weighting": choices.WEIGHTINGS,
}


class _NoResult(Page[None]):
    """A control follows the state as a page's viewers do, but has nothing to compute."""

    title = "Explore"
    reads = ()

    def compute(self, settings: Settings, stage: Stages) -> None:
        return None


class Choice(PagePanel):
    """One labelled control for a setting: a list, a box to tick, a slider or a number to type.

    `options` limits it to a list of values, or to a dictionary of values and their labels.

    >>> species = Choice(State("mite", response="LRUG"), "response", ["LRUG", "ONOV"], "Species")
    """

    _page_type = _NoResult
    _flex = "0 1 auto"

    def __init__(
        self,
        state: State,
        setting: str,
        options: Iterable[Any] | None = None,
        label: str | None = None,
        *,
        layout: object = None,
    ) -> None:
        if setting not in SETTINGS:
            raise se.InputError(f"There is no setting {setting!r}. Use one of {list(SETTINGS)}.")
        if isinstance(options, str) or (setting == "study" and options is not None):
            raise se.InputError("The options must be a list of values, and the study takes none.")
        self._setting = setting
        self._trait: Any = State.class_traits()[setting]
        self._label = setting.replace("_", " ").capitalize() if label is None else str(label)
        self._options: dict[Any, str] | None = None
        if isinstance(options, Mapping):
            self._options = {value: str(name) for value, name in options.items()}
        elif options is not None:
            values = [value.item() if hasattr(value, "item") else value for value in options]
            self._options = {value: self._name_of(value) for value in values}
        self._is_slider = self._is_number and not isinstance(options, Mapping)
        self._check_options(self._state_of(state))
        super().__init__(state, layout=layout)

    @property
    def _is_number(self) -> bool:
        return isinstance(self._trait, traitlets.Float | traitlets.Int)

    @property
    def _is_several(self) -> bool:
        return isinstance(self._trait, traitlets.Tuple)

    def _name_of(self, value: Any) -> str:
        return "default" if value is None else _NAMES.get(self._setting, {}).get(value, str(value))

    def _check_options(self, state: State) -> None:
        names = self._trait.metadata.get("names")
        has_own = not self._is_several or self._setting in _NAMES or names == "columns"
        if self._options is None and has_own and not self._trait.metadata.get("pairs"):
            return
        if not self._options:
            raise se.InputError(f"A choice of {self._setting} needs a list of options.")
        for value in self._options:
            try:
                check_setting(state, self._setting, (value,) if self._is_several else value)
            except traitlets.TraitError as error:
                raise se.InputError(f"{self._setting} cannot be {value!r}. {error}") from error
            if value is None or value is False:  # the default, and no column
                continue
            columns = value if isinstance(value, tuple) else (value,)
            if names == "columns" and not set(columns) <= set(state.study.table.columns):
                raise se.InputError(f"There is no column {value!r}. Check the options' spelling.")

    def _view(self, shown: None) -> Node:
        return box("panel", "panel plain choose", self._control() | {"label": self._label})

    def _control(self) -> Node:
        page = self._page
        key = self._setting
        value = getattr(self.state, key)
        if key == "study":
            return model_bar.study_select(page)
        if isinstance(self._trait, traitlets.Bool) and self._options is None:
            return page.checkbox(key, "", "")
        if self._is_slider and None not in (self._options or ()):
            return self._number(value)
        options = self._options or self._own_options()
        if self._is_several:
            return nodes.checklist(key, "", "", options, value or (), page.setter(key))
        if value not in options:  # the list must not show one value while another is in force
            options = {value: self._name_of(value), **options}
        return page.select(key, "", "", options)

    def _own_options(self) -> dict[Any, str]:
        study = self.state.study
        columns = model_bar.column_options(study)
        if self._setting == "response":
            is_species = self.state.response in study.responses
            return named(study.responses) if is_species else columns.numeric
        if self._trait.metadata.get("names") == "columns":
            return columns.every if self._is_several else {None: "default", **columns.every}
        values = list(getattr(self._trait, "values", None) or _NAMES[self._setting])
        if self._trait.allow_none:
            values.insert(0, None)
        return {value: self._name_of(value) for value in values}

    def _number(self, value: float | None) -> Node:
        key = self._setting
        kind = round if isinstance(self._trait, traitlets.Int) else float
        own = neighbours.sliders_for(self.state, neighbours.scales_of(self.state.study)).get(key)
        if own and self._options is None:
            return own.node(self._page)
        if self._options is None:
            now = "" if value is None else in_digits(value)
            return nodes.entry(key, "", "", now, lambda typed: self._type(typed, kind))
        steps = sorted(self._options)
        if value is None and own is None:  # a slider has no place for "as the data suggest"
            return self._page.select(key, "", "", {None: "default", **self._options})
        at = own.at(self.state) if own else value
        assert at is not None
        return self._page.slider(key, "", "", steps, at, lambda new: {key: kind(new)})

    def _type(self, typed: str, kind: Any) -> None:
        try:
            value = kind(float(typed.replace("−", "-"))) if typed.strip() else None
        except (ValueError, OverflowError) as error:
            raise se.InputError(f"“{self._label}” must be a number.") from error
        self.state.update(**{self._setting: value})
