"""The Data page: upload, see what was read, correct it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig.plots import Plot

from .._downloads import saved
from .._format import named
from .._model_bar import study_select
from .._neighbours import scales_of
from .._page import Host, Page
from .._runner import Stages
from .._state import Settings, numeric_columns
from .._surface import nodes
from .._surface.nodes import Node, box, text
from .._surface.widget import sentence
from . import preview
from .uploads import LIMIT, Files, Uploads, opened

_SPELLING: dict[str, tuple[str, dict[Any, str]]] = {
    "encoding": (
        "Encoding",
        {
            "utf-8": "UTF-8",
            "cp1252": "Western Windows",
            "cp1250": "Central European",
            "cp1251": "Cyrillic",
            "cp932": "Japanese",
            "cp949": "Korean",
            "cp1253": "Greek",
            "gb18030": "Chinese",
            "mac_roman": "Old Mac",
        },
    ),
    "delimiter": ("Delimiter", {",": "Comma", ";": "Semicolon", "\t": "Tab", " ": "Spaces"}),
    "decimal": ("Decimals", {".": "1.5", ",": "1,5"}),
    "dayfirst": ("Dates", {True: "Day first", False: "Month first"}),
}
_ASKED = {"sheet": "Sheet", "matrix": "Matrix"}  # options whose choices only the file can tell
_WHERE = {
    "plane": "on a plane",
    "sphere": "on the globe, with great-circle distances",
    "time": "in time",
    "tree": "on a tree",
    "matrix": "with supplied distances",
}


@dataclass(frozen=True, eq=False)
class Draft:
    """Uploaded files and how to read them. Until they read, the study in use stays."""

    files: Files
    options: dict[str, Any] = field(default_factory=dict)
    asked: dict[str, dict[Any, str]] = field(default_factory=dict)
    study: se.Study | None = None
    problem: Exception | None = None
    table: pd.DataFrame | None = None  # as much as could be read


@dataclass(frozen=True, eq=False)
class Overview:
    study: se.Study
    map: Plot | None


class DataPage(Page[Overview]):
    title = "Data"
    reads = ("study",)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.uploads = Uploads()
        self.draft: Draft | None = None
        self._unread: Draft | None = None
        self.transform = "hellinger"
        self.to_transform: tuple[Any, ...] | None = None

    def open(self, files: Files) -> None:
        self._read_again(Draft(files))

    def compute(self, settings: Settings, stage: Stages) -> Overview:
        study, (draft, self._unread) = settings.study, (self._unread, None)
        if draft is not None:
            self.host._status = "Reading"
            self.draft = self._read(draft)
            study = self.state.study
        return stage("overview", _overview, study)

    def _read(self, draft: Draft) -> Draft:
        try:
            study = se.read(opened(draft.files), **draft.options)
            self.state.study, self.to_transform = study, None
            self.host._own_study = study
            if study.settings:
                self.host._show("Explore")
            return replace(
                draft,
                study=study,
                problem=None,
                table=study.table.reset_index(allow_duplicates=True),
            )
        except Exception as error:
            asked, table = dict(draft.asked), None
            if isinstance(error, se.AmbiguousInput) and error.option in _ASKED:
                asked[error.option] = error.choices
            with suppress(se.InputError):
                spelling = {k: v for k, v in draft.options.items() if k in (*_SPELLING, "sheet")}
                table = se.read_table(opened(draft.files), **spelling)
            return replace(draft, asked=asked, study=None, problem=error, table=table)

    def _read_again(self, draft: Draft) -> None:
        self._unread = draft
        self.refresh(force=True)

    def _answer(self, **options: Any) -> None:
        assert self.draft is not None
        if "sheet" in options:  # another sheet has other columns
            options = dict.fromkeys(("id", "coords", "time", "geographic")) | options
        self._read_again(replace(self.draft, options=self.draft.options | options))

    def _receive(self, add: bool, message: tuple[Any, Any]) -> None:
        if (files := self.uploads.receive(*message)) is not None:
            earlier = self.draft if add and self.draft else Draft({})
            self._read_again(Draft(earlier.files | files, earlier.options, earlier.asked))

    def _use(self, study: se.Study) -> None:
        if self.draft and self.draft.study is self.state.study:
            self.draft = replace(self.draft, study=study)
        self.state.study = study

    def view(self, shown: Overview | None) -> Node:
        study, draft = self.state.study, self.draft
        if draft and not draft.problem and draft.study is not study:
            draft = None  # the user has moved on to another data set
        hint = "A table, GIS file, grid or saved analysis. Pick several to join them by id."
        side = [
            text("files heading", "Your files", "heading"),
            nodes.upload("upload", "Open files…", hint, LIMIT, partial(self._receive, False)),
        ]
        if draft:
            hint = "Another table, a tree, or a matrix between sites."
            side += [
                text("names", ", ".join(draft.files), "files"),
                nodes.upload("add", "Add a file…", hint, LIMIT, partial(self._receive, True)),
                *self._reading_controls(draft),
            ]
        if not (draft and draft.problem):
            side += self._role_controls(study)
        save = nodes.button("save", "Save analysis", lambda: saved(self.state._snapshot()), "end")
        go = nodes.button("go", "Explore", lambda: self.host._show("Explore"), "primary")
        bar = box(
            "bar", "bar", study_select(self), save, go if "Explore" in self.host._pages else None
        )
        main = self._trouble(draft) if draft and draft.problem else self._account(shown)
        return box(self.title, "page", bar, box("body", "body", box("side", "side", *side), main))

    def _reading_controls(self, draft: Draft) -> list[Node | None]:
        def option(name: str, label: str, hint: str, choices: dict[Any, str], value: Any) -> Node:
            return nodes.select(
                name, label, hint, choices, value, lambda v: self._answer(**{name: v})
            )

        given, study = draft.options, draft.study
        controls: list[Node | None] = [
            option(name, _ASKED[name], "", choices, given.get(name))
            for name, choices in draft.asked.items()
        ]
        if draft.table is not None and not (study and study.settings):
            columns = named(name for name in draft.table if name not in ("row", "geometry"))
            label = study.table.index.name if study else given.get("id")
            ids = {False: "row number", **columns}
            controls.append(text("where heading", "Where", "heading"))
            controls.append(
                option("id", "Id", "Labels the rows.", ids, label if label in columns else False)
            )
            kind = scales_of(study).kind if study else ""
            place = getattr(study.coords, "coords", study.coords) if study else None
            used = getattr(place, "attrs", {}).get("columns", list(getattr(place, "columns", ())))
            if kind != "tree" and not hasattr(place, "crs"):
                controls += self._place_controls(
                    columns, used if study else given.get("coords") or (), kind
                )
            if kind in ("plane", "sphere") or (not study and given.get("coords")):
                degrees = kind == "sphere" if study else bool(given.get("geographic"))
                hint = "x is longitude and y latitude."
                controls.append(
                    nodes.checkbox(
                        "geographic", "Degrees", hint, degrees, lambda v: self._answer(geographic=v)
                    )
                )
        spelling = [
            option(name, label, "", {None: "Work it out", **choices}, given.get(name))
            for name, (label, choices) in _SPELLING.items()
        ]
        return [*controls, nodes.folded("spelling", "Spelling", *spelling)]

    def _place_controls(self, columns: dict[Any, str], used: Any, kind: str) -> list[Node | None]:
        axes = [*([] if kind == "time" else used), None, None, None][:3]

        def set_axis(at: int, name: Any) -> None:
            chosen = [axis for axis in (*axes[:at], name, *axes[at + 1 :]) if axis is not None]
            self._answer(coords=chosen or None, time=None, geographic=None)

        def set_time(name: Any) -> None:
            self._answer(time=name, coords=None, geographic=None)

        options, time = {None: "none", **columns}, used[0] if kind == "time" else None
        selects: list[Node | None] = [
            nodes.select(key, key, "", options, axes[at], partial(set_axis, at))
            for at, key in enumerate("xyz")
            if at < 2 or axes[1] is not None
        ]
        hint = "For a series, in place of coordinates."
        return [*selects, nodes.select("time", "Time", hint, options, time, set_time)]

    def _role_controls(self, study: se.Study) -> list[Node | None]:
        def role(name: str) -> Callable[[Any], None]:
            return lambda names: self._use(replace(self.state.study, settings={}, **{name: names}))

        def apply() -> None:
            self._use(preview.transformed(self.state.study, self.transform, chosen))
            self.to_transform = None

        every, numbers = named(study.table.columns), set(numeric_columns(study))
        numeric = {name: label for name, label in every.items() if name in numbers}
        ticked = study.responses if self.to_transform is None else self.to_transform
        chosen = tuple(name for name in ticked if name in numeric)
        keep = partial(setattr, self)
        return [
            text("roles heading", "Roles", "heading"),
            nodes.checklist(
                "responses", "Responses", "", numeric, study.responses, role("responses")
            ),
            nodes.checklist(
                "covariates", "Covariates", "", every, study.covariates, role("covariates")
            ),
            text("transform heading", "Transform", "heading"),
            nodes.select(
                "transform",
                "Method",
                "",
                preview.TRANSFORMS,
                self.transform,
                partial(keep, "transform"),
            ),
            nodes.checklist(
                "columns", "Columns", "", numeric, chosen, partial(keep, "to_transform")
            ),
            nodes.button("apply", "Add as new columns", apply),
        ]

    def _trouble(self, draft: Draft) -> Node:
        problem, kept = draft.problem, f"The study {self.state.study.name!r} is still in use."
        assert problem is not None
        if isinstance(problem, se.AmbiguousInput):
            answers = [
                nodes.button(
                    f"answer {n}",
                    words,
                    partial(self._answer, **{problem.option: value}),
                    "primary",
                )
                for n, (value, words) in enumerate(problem.choices.items())
            ]
            top = [
                text("question", problem.question, "headline"),
                box("answers", "line wrap", *answers),
            ]
        else:
            top = [text("problem", sentence(problem), "error banner")]
        table = draft.table
        return box(
            "main",
            "main",
            *top,
            text("kept", kept, "hint"),
            None if table is None else text("size", preview.size(table), "heading"),
            None if table is None else preview.head(table.set_axis(table.index + 1)),
        )

    def _account(self, shown: Overview | None) -> Node:
        if shown is None:
            return box("main", "main")
        study = shown.study
        where = f"{study.name}: {len(study.table):,} samples {_WHERE[scales_of(study).kind]}"
        account = nodes.notes("notes", study.notes) if study.notes else None
        return box(
            "main",
            "main",
            text("name", where, "headline"),
            text("size", preview.size(study.table), "hint"),
            preview.head(study.table),
            box(
                "below",
                "columns",
                box("map", "row large", nodes.plot("map", shown.map)),
                box(
                    "account",
                    "card",
                    text("title", "What was done in reading", "heading"),
                    account or text("clean", "Nothing was dropped, changed or doubtful.", "good"),
                ),
            ),
        )


def _overview(study: se.Study) -> Overview:
    for name in numeric_columns(study)[:10]:
        with suppress(se.InputError):  # a column that is nearly empty has no map
            known = study.dropna([name])
            return Overview(study, se.plots.site_map(known.table[name], known.coords, str(name)))
    return Overview(study, None)
