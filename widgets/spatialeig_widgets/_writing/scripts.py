"""Scripts and notebooks that redo what a page shows."""

import base64
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import spatialeig as se

from .._state.design import design_columns
from .._state.opening import bundled_name
from .._state.settings import Settings

_DATA_LINE = 4000  # characters: few lines to scroll past, yet none that stalls an editor
_OWN_FILE = '# To work from your own file instead: study = se.read("your file")'


def script(
    settings: Settings,
    body: Sequence[str],
    columns: Iterable[Any] | None = None,
    imports: Sequence[str] = (),
) -> str:
    """Python source that loads the study and runs `body`, which needs these further `imports`.

    With `columns`, the script runs anywhere: it carries those columns of a user's study, and
    those of its design.
    """
    return "\n".join(_sections(settings, body, columns, imports)) + "\n"


def notebook(
    settings: Settings,
    body: Sequence[str],
    columns: Iterable[Any],
    intro: str,
    imports: Sequence[str] = (),
) -> bytes:
    """The script as a notebook. `intro` is Markdown, so it must hold none of the user's text."""
    sections = _sections(settings, body, columns, imports)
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
    settings: Settings, body: Sequence[str], columns: Iterable[Any] | None, imports: Sequence[str]
) -> list[str]:
    """The imports, the loading of the study, and then each step of the body."""
    study = settings.study
    if name := bundled_name(study):
        loading = f"study = se.datasets.load({name!r})"
    elif columns is None:
        loading = 'study = se.read("your file")  # the exported script carries the data'
    else:
        imports = ["import base64", "import io", "", *imports]
        loading = _embedded(study, list(dict.fromkeys([*design_columns(settings), *columns])))
    return ["\n".join([*imports, "import spatialeig as se\n"]), loading, *body]


def _embedded(study: se.Study, columns: list[Any]) -> str:
    """Source that holds these columns of the study, and reads them back."""
    file = io.BytesIO()
    replace(study, table=study.table[columns], responses=(), covariates=(), settings={}).save(file)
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
