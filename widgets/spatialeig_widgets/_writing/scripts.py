"""Scripts and notebooks that redo what a page shows."""

import base64
import io
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import spatialeig as se

from .._recipe.recipe import Making, making_of, recipe_of
from .._recipe.sources import FromFiles, FromStudy
from .._recipe.steps import Roles, Step, Transform
from .._state.design import design_columns
from .._state.settings import Settings
from .._surface.nodes import Download
from .calls import Call, literal
from .downloads import file_of

_DATA_LINE = 4000  # characters: few lines to scroll past, yet none that stalls an editor
_OWN_FILE = '# To work from your own file instead: study = se.read("your file")'


def script(
    settings: Settings,
    body: Sequence[str],
    columns: Iterable[Any] | None = None,
    imports: Sequence[str] = (),
    packed: bool = False,
    maps: bool = False,
) -> str:
    """Python source that loads the study and runs `body`, which needs these further `imports`.

    It follows the study's recipe. With `columns`, it is for export: if it is to be `packed`, or
    has no file to read, it carries those columns and those of the design, and so runs anywhere.
    One that makes `maps` carries their rasters too.
    """
    return "\n".join(_sections(settings, body, columns, imports, packed, maps)) + "\n"


def notebook(
    settings: Settings,
    body: Sequence[str],
    columns: Iterable[Any],
    intro: str,
    imports: Sequence[str] = (),
    packed: bool = False,
) -> bytes:
    """The script as a notebook. `intro` is Markdown, so it must hold none of the user's text."""
    sections = _sections(settings, body, columns, imports, packed)
    code: dict[str, Any] = {"cell_type": "code", "outputs": [], "execution_count": None}
    cells: list[dict[str, Any]] = [{"cell_type": "markdown", "source": intro}]
    cells += [code | {"source": source.strip()} for source in sections]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    document = {
        "cells": [cell | {"id": f"cell-{n}", "metadata": {}} for n, cell in enumerate(cells)],
        "metadata": {"kernelspec": kernel},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(document, indent=1).encode()


def _sections(
    settings: Settings,
    body: Sequence[str],
    columns: Iterable[Any] | None,
    imports: Sequence[str],
    packed: bool,
    maps: bool = False,
) -> list[str]:
    """The imports, the making of the study, and then each step of the body."""
    study = settings.study
    source = recipe_of(study).source
    is_bundled = isinstance(source, FromStudy) and source.bundled
    if columns is not None and not is_bundled and (packed or not reads_files(study)):
        imports = ["import base64", "import io", "", *imports]
        study = study if maps else replace(study, rasters={}, boundary=None)
        making = _embedded(study, list(dict.fromkeys([*design_columns(settings), *columns])))
    else:
        making = recipe_code(study)
    return ["\n".join([*imports, "import spatialeig as se\n"]), making, *body]


def reads_files(study: se.Study) -> bool:
    """Whether the study's script reads the user's files, unless the data are packed into it."""
    source = recipe_of(study).source
    return isinstance(source, FromFiles) or bool(source.file_name and not source.bundled)


def script_entries(
    study: se.Study, label: str, ending: str, content: Callable[[bool], bytes | str]
) -> dict[str, Callable[[], Download]]:
    """An entry of an Export menu, and one with the data packed in if that is another script."""

    def make(packed: bool) -> Download:
        return file_of(study, ending, content(packed))

    entries: dict[str, Callable[[], Download]] = {label: partial(make, False)}
    if reads_files(study):
        entries[f"{label} with the data"] = partial(make, True)
    return entries


@lru_cache(maxsize=2)  # every frame shows it
def recipe_code(study: se.Study) -> str:
    """Source that makes the study: its reading, and then each step."""
    making = making_of(study)
    source = making.recipe.source
    if isinstance(source, FromFiles):
        names = list(source.files)
        call = Call("read", names if len(names) > 1 else names[0], **source.options)
        lines = [call.assigned_to("study")]
    elif source.bundled:
        lines = [Call("datasets.load", source.bundled).assigned_to("study")]
    elif source.file_name:
        lines = [Call("read", source.file_name).assigned_to("study")]
    else:
        lines = ['study = se.read("your file")  # the exported script carries the data']
    return "\n".join([*lines, *steps_code(making)])


def steps_code(making: Making) -> list[str]:
    """The lines that take `study` through the steps of its recipe."""
    return [line for step in making.done for line in _step_code(step)]


def _step_code(step: Step) -> list[str]:
    if isinstance(step, Roles):
        return [f"study = study.with_roles({literal(dict(step.pairs))})"]
    if isinstance(step, Transform):
        columns = "" if step.columns is None else f", {literal(list(step.columns))}"
        return [f"study = study.with_transformed({literal(step.method)}{columns})"]
    lines = [
        f"rows = study.without({literal(list(step.left_out))})",
        f"Y = rows.table[{literal(list(step.species))}]",
    ]
    if step.method == "clr":
        lines.append("Y = Y + 1 if (Y == 0).any(axis=None) else Y")
    if step.method:
        lines.append(f"Y = se.transform(Y, {literal(step.method)})")
    if step.detrend:
        lines.append("Y = se.transform(Y, 'detrend', rows.coords)")
    return [*lines, f"study.table[{literal(step.column)}] = Y[{literal(step.name)}]"]


def _embedded(study: se.Study, columns: list[Any]) -> str:
    """Source that holds these columns of the study, and reads them back."""
    file = io.BytesIO()
    bare = replace(study, responses=(), covariates=(), settings={}, account=None, pivot=None)
    replace(bare, table=study.table[columns], response_candidates=()).save(file)
    text = base64.b64encode(file.getvalue()).decode()
    starts = range(0, len(text), _DATA_LINE)
    data = "\n".join(text[start : start + _DATA_LINE] for start in starts)
    return "\n".join(
        [
            "# The columns that this analysis uses, packed as a saved study.",
            _OWN_FILE,
            f'DATA = """\n{data}\n"""',
            "study = se.read(io.BytesIO(base64.b64decode(DATA)))",
        ]
    )
