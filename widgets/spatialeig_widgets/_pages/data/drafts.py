"""A recipe whose files are yet to be read. Until they are, the study in use stays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

import spatialeig as se

from ..._recipe.plain import plain_options
from ..._recipe.recipe import Recipe
from ..._recipe.sources import Files, FromFiles, opened
from ..._work.runner import Overtaken

_OF_THE_TABLE = ("encoding", "delimiter", "decimal", "dayfirst", "sheet", "date", "key")
OF_THE_PIVOT = ("pivot", "sample", "uncounted", "fill_down")
_OF_COLUMNS = ("id", "coords", "time", "geographic", "key", "roles", *OF_THE_PIVOT)


@dataclass(frozen=True, eq=False)
class Draft:
    recipe: Recipe
    beside: se.Study  # the study that was in use; the draft goes when the user turns to another
    problem: Exception | None = None
    table: pd.DataFrame | None = None  # as much as could be read

    def failed(self, error: Exception, progress: Callable[[str], None]) -> "Draft":
        """The draft with this problem, and with the table if that much can be read."""
        source = files_of(self.recipe)
        options = {name: value for name, value in source.options.items() if name in _OF_THE_TABLE}
        try:
            table = se.read_table(opened(source.files), **options, progress=progress)
        except Overtaken:
            raise
        except Exception:  # the first problem is the one to tell
            table = None
        return replace(self, problem=error, table=table)


def files_of(recipe: Recipe) -> FromFiles:
    assert isinstance(recipe.source, FromFiles)
    return recipe.source


def answered(recipe: Recipe, answers: Mapping[str, Any]) -> Recipe:
    """The recipe with these arguments of `se.read`. None takes one out."""
    source = files_of(recipe)
    options = dict(source.options)
    if "sheet" in answers:  # another sheet has other columns
        options |= dict.fromkeys(_OF_COLUMNS)
    roles = options.get("roles") or {}
    options |= answers
    if answers.get("roles"):  # each question is about other columns
        options["roles"] = roles | answers["roles"]
    return replace(recipe, source=FromFiles(source.files, plain_options(options)))


def with_files(recipe: Recipe, files: Files) -> Recipe:
    """The recipe for other files. If one has gone, so has the way in which they were matched."""
    source = files_of(recipe)
    options = dict(source.options)
    if not set(source.files) <= set(files):
        options |= {"key": None, "matrix": None}
    return replace(recipe, source=FromFiles(files, plain_options(options)))
