"""The Data page's layout and controls."""

from functools import partial
from typing import Any

import pandas as pd

import spatialeig as se

from ..._panels.design import sampling_of
from ..._panels.model_bar import study_select
from ..._panels.neighbours import scales_of
from ..._panels.sheet import Sheet
from ..._panels.uploads import LIMIT
from ..._state.design import has_design
from ..._state.opening import numeric_columns
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._surface.widget import message_for
from ..._writing.format import named, site_labels
from . import analysis as columns
from . import drafts
from .analysis import Portrait
from .drafts import Draft
from .page import DataPage

_WHERE = {
    "plane": "on a plane",
    "sphere": "on the globe, with great-circle distances",
    "time": "in time",
    "tree": "on a tree",
    "matrix": "with supplied distances",
}
_ROLES_LISTED = 300  # the table is sent with every frame


class DataView(DataPage):
    def view(self, shown: Portrait | None) -> Node:
        study = self.state.study
        draft = self.draft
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
                *drafts.controls(draft, self._answer),
            ]
        if not (draft and draft.problem):
            side += self._role_controls(study)
        save = nodes.button("save", "Save analysis", self.save, "end")
        go = nodes.button("go", "Explore", lambda: self.host.turn_to("Explore"), "primary")
        bar = box(
            "bar", "bar", study_select(self), save, go if "Explore" in self.host.titles else None
        )
        main = self._trouble(draft) if draft and draft.problem else self._account(shown, draft)
        return box(self.title, "page", bar, box("body", "body", box("side", "side", *side), main))

    def _role_controls(self, study: se.Study) -> list[Node | None]:
        def ticked_as(kind: str, before: tuple[Any, ...], names: tuple[Any, ...]) -> None:
            kind = "species" if kind == "response" and len(names) > 1 else kind
            old = set(before)
            new = set(names)
            self._overrule(dict.fromkeys(old - new, "unused") | dict.fromkeys(new - old, kind))

        def apply() -> None:
            self._use(columns.transformed(self.state.study, self.transform, chosen))
            self.to_transform = None

        every = named(study.table.columns)
        numbers = set(numeric_columns(study))
        numeric = {name: label for name, label in every.items() if name in numbers}
        ticked = study.responses if self.to_transform is None else self.to_transform
        chosen = tuple(name for name in ticked if name in numeric)
        keep = partial(setattr, self)
        methods = columns.COLUMN_TRANSFORMS

        def role_list(key: str, kind: str, options: dict[Any, str], now: tuple[Any, ...]) -> Node:
            on = partial(ticked_as, kind, now)
            return nodes.checklist(key, key.title(), "", options, now, on)

        lists = [
            role_list("responses", "response", numeric, study.responses),
            role_list("covariates", "covariate", every, study.covariates),
        ]
        transform = nodes.folded(
            "transforms",
            "Transform",
            nodes.select(
                "transform", "Method", "", methods, self.transform, partial(keep, "transform")
            ),
            nodes.checklist(
                "columns", "Columns", "", numeric, chosen, partial(keep, "to_transform")
            ),
            nodes.button("apply", "Add as new columns", apply),
            open=True,
        )
        return [text("roles heading", "Roles", "heading"), *lists, transform]

    def _sheet_of(self, table: pd.DataFrame, numbered: bool = False) -> Node:
        if self._sheet is None or self._sheet[0] is not table:
            labels = pd.RangeIndex(1, len(table) + 1) if numbered else table.index
            self._sheet = table, Sheet(table.set_axis(labels), None if numbered else self.state)
        return self._sheet[1].view()

    def _trouble(self, draft: Draft) -> Node:
        problem = draft.problem
        kept = f"The study {self.state.study.name!r} is still in use."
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
            top = [text("problem", message_for(problem), "error banner")]
        sheet = None if draft.table is None else self._sheet_of(draft.table, numbered=True)
        return box("main", "main", *top, text("kept", kept, "hint"), sheet)

    def _account(self, shown: Portrait | None, draft: Draft | None) -> Node:
        if shown is None:
            return box("main", "main")
        study = shown.study
        where = f"{study.name}: {len(study.table):,} samples {_WHERE[scales_of(study).kind]}"
        account = nodes.notes("notes", study.notes) if study.notes else None
        return box(
            "main",
            "main",
            text("name", where, "headline"),
            text("sampling", sampling_of(study), "hint") if has_design(study) else None,
            *(drafts.offers(study, self._answer) if draft else ()),
            self._sheet_of(study.table),
            box("look", "columns", self._portrait(shown), self._roles(study)),
            box(
                "account",
                "card",
                text("title", "What was done in reading", "heading"),
                account or text("clean", "Nothing was dropped, changed or doubtful.", "good"),
            ),
        )

    def _portrait(self, shown: Portrait) -> Node | None:
        if shown.column is None:
            return None
        study = shown.study
        column = shown.column
        kind = columns.roles(study)[column][0]
        kinds = {name: name for name in dict.fromkeys((kind, *columns.FREE_ROLES))}
        pickers = box(
            "pickers",
            "line",
            nodes.select("column", "Column", "", named(study.table), column, self._look_at),
            nodes.select(
                "role", "Role", "", kinds, kind, lambda new: self._overrule({column: new})
            ),
        )
        pictures = box(
            "pictures",
            "row medium",
            plot("histogram", shown.histogram, colour_bar=False),
            plot("map", shown.map, colour_bar=shown.numeric),
        )
        mapped = shown.mapped or study
        values = (
            {str(column): mapped.table[column]} if study.table[column].dtype.kind in "iuf" else {}
        )
        tips = nodes.tips(site_labels(mapped), values)
        return box("portrait", "card", pickers, pictures, tips)

    def _roles(self, study: se.Study) -> Node:
        every = list(columns.roles(study).items())
        # Of very many columns, the species and their like go last.
        if cut := len(every) > _ROLES_LISTED:
            every = sorted(every, key=lambda entry: entry[1][0] == "species")[:_ROLES_LISTED]
        rows = [[str(name), kind, reason or "the study came so"] for name, (kind, reason) in every]
        table = nodes.table(
            "roles",
            ["Column", "Role", "Why"],
            rows,
            sortable=True,
            on_pick=lambda row: self._look_at(every[row][0]),
        )
        more = f"{_ROLES_LISTED} of the columns are listed; Column has them all." if cut else ""
        return box("reasons", "card prose", table, text("more", more, "hint"))
