"""The shortest call that opens a page, or a state, as it is now."""

import sys
from functools import lru_cache
from typing import Any

import spatialeig as se

from .._recipe.recipe import making_of
from .._recipe.sources import FromStudy
from .._state.labels import plain
from .._state.settings import State, fewest_settings, opened_with, snapshot, tagged
from .calls import call_source, literal
from .scripts import recipe_code, steps_code

_UNNAMED = "# `study` is the data that this was opened with."


def state_code(state: State) -> str:
    return reopening_code(state, "State")


def reopening_code(state: State, opener: str, page: str = "", refused: str | None = None) -> str:
    """Source whose last expression calls `opener`. It cannot take the setting `refused`."""
    settings = snapshot(state)
    making, study = _study_code(state, settings.study)
    values = fewest_settings(state, settings, _saved_with(settings.study))
    for name in values.keys() & tagged(names="rows"):
        values[name] = plain(values[name])
    parts = [study, *(f"{name}={literal(_listed(value))}" for name, value in values.items())]
    if refused in values:
        parts = [f"State({', '.join(parts)})"]
    if page:
        parts.append(f"page={literal(page)}")
    return "\n".join([*making, call_source(opener, parts)])


def _listed(value: Any) -> Any:
    """A setting as it would be typed."""
    return list(value) if isinstance(value, tuple) else value


@lru_cache(maxsize=2)  # every frame has the code
def _saved_with(study: se.Study) -> se.Study:
    """The study as its code first reads it, and so with any settings that were saved in it."""
    source = making_of(study).recipe.source
    if isinstance(source, FromStudy) and source.bundled:
        return se.datasets.load(source.bundled)
    return source.read()


def _study_code(state: State, study: se.Study) -> tuple[list[str], str]:
    """The lines that make the study, and the expression that then stands for it."""
    making = making_of(study)
    source = making.recipe.source
    if isinstance(source, FromStudy) and source.bundled and not making.done:
        return [], literal(source.bundled)
    if not isinstance(source, FromStudy) or source.bundled or source.file_name:
        return ["import spatialeig as se", recipe_code(study)], "study"
    given = opened_with(state, source.study)
    name = _variable_holding(given)
    lines = [] if name else [_UNNAMED]
    name = name or "study"
    if not making.done:
        return lines, name
    # A copy, since a step may add a column to the table.
    lines += ["import copy", "import spatialeig as se"]
    start = f"copy.deepcopy({name})" if given is source.study else f"se.read({name})"
    return [*lines, f"study = {start}", *steps_code(making)], "study"


def _variable_holding(value: Any) -> str | None:
    """Its name in the notebook or the script. IPython's own names begin with an underscore."""
    variables = list(vars(sys.modules["__main__"]).items())
    names = (name for name, held in variables if held is value and name.isidentifier())
    return next((name for name in names if not name.startswith("_")), None)
