"""The Data page's layout and controls."""

from functools import partial
from typing import Any

import pandas as pd

import spatialeig as se

from ..._panels.design import sampling_of
from ..._panels.model_bar import study_select
from ..._panels.neighbours import scales_of
from ..._panels.sheet import Sheet
from ..._recipe.recipe import making_of
from ..._recipe.saving import LIMIT
from ..._recipe.sources import FromFiles
from ..._recipe.steps import TRANSFORMS, Transform
from ..._state.design import has_design
from ..._state.opening import numeric_columns
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._surface.widget import message_for
from ..._writing.format import named, site_labels
from ..._writing.scripts import recipe_code
from . import analysis as columns
from . import reading, steps
from .analysis import Portrait
from .drafts import Draft, files_of
from .page import DataPage
from .reading import Reading

_WHERE = {
    "plane": "on a plane",
    "sphere": "on the globe, with great-circle distances",
    "time": "in time",
    "tree": "on a tree",
    "matrix": "with supplied distances",
}
_OF_PLACES = ("coords", "time", "geographic", "crs")
_CHANGES_ON_TOP = 4  # lines of the account; any others stand with the notes
_ROLES_LISTED = 300  # the table is sent with every frame


class DataView(DataPage):
    def view(self, shown: Portrait | None) -> Node:
        draft = self.draft
        is_stuck = bool(draft and draft.problem)
        files = self._reading()
        hint = "A table, GIS file, grid or saved analysis. Pick several to join them by id."
        side = [
            text("files heading", "Your files", "heading"),
            nodes.upload("upload", "Open files…", hint, LIMIT, partial(self._receive, False)),
        ]
        if files:
            hint = "Another table, a tree, a matrix, a raster or a boundary."
            side += [
                self._file_list(files.source, is_stuck),
                nodes.upload("add", "Add a file…", hint, LIMIT, partial(self._receive, True)),
                *reading.controls(files, self._answer),
            ]
        if not is_stuck and self._is_in_use(self.recipe):
            side += self._role_controls(self.state.study)
        save = nodes.button("save", "Save analysis", self.save, "end")
        go = nodes.button("go", "Explore", lambda: self.host.turn_to("Explore"), "primary")
        bar = box(
            "bar", "bar", study_select(self), save, go if "Explore" in self.host.titles else None
        )
        parts = self._trouble(draft, files) if draft and is_stuck else self._outcome(shown, files)
        main = box("main", "main data", self._offer_to_replace(), *parts)
        return box(self.title, "page", bar, box("body", "body", box("side", "side", *side), main))

    def _reading(self) -> Reading | None:
        """The files of the recipe on show, if it has any, with the columns that they gave."""
        source = self.recipe.source
        draft = self.draft
        if not isinstance(source, FromFiles):
            return None
        if draft and draft.problem:
            table = draft.table
            names = tuple(name for name in ([] if table is None else table) if name != "geometry")
            # A question about something else leaves the places open, and not unknown.
            is_about_places = getattr(draft.problem, "option", "coords") in _OF_PLACES
            return Reading(source, None, names if is_about_places else (), names)
        if not self._is_in_use(self.recipe):
            return Reading(source, None, (), ())  # they are being read for the first time
        study = self.state.study
        label = study.table.index.name
        copies = making_of(study).copies
        names = tuple(name for name in study.table if name not in copies)
        if label not in (None, "row", *names):
            names = label, *names
        return Reading(source, study, names, study.pivot.columns if study.pivot else names)

    def _file_list(self, source: FromFiles, is_stuck: bool) -> Node:
        def line(number: int, name: str) -> Node:
            take_out = partial(self._take_out, name)
            button = nodes.button(
                f"take out {number}", "✕", take_out, "small", name=f"Take out {name}"
            )
            can_go = is_stuck or len(source.files) > 1
            return box(f"file {number}", "item", text("file", name), button if can_go else None)

        return box("names", "files", *(line(*one) for one in enumerate(source.files)))

    def _offer_to_replace(self) -> Node | None:
        if not self.namesakes:
            return None
        same = [name for name in self.namesakes if name in files_of(self.recipe).files]
        names = ", ".join(f"“{name}”" for name in same)
        return box(
            "offer to replace",
            "offer",
            text("question", f"{names} is open already, with other content."),
            nodes.button("replace", "Replace it", partial(self._settle_namesakes, True), "primary"),
            nodes.button("keep both", "Read both", partial(self._settle_namesakes, False)),
            nodes.button("neither", "Cancel", partial(setattr, self, "_namesakes", None)),
        )

    def _role_controls(self, study: se.Study) -> list[Node | None]:
        def ticked_as(kind: str, before: tuple[Any, ...], names: tuple[Any, ...]) -> None:
            kind = "species" if kind == "response" and len(names) > 1 else kind
            old = set(before)
            new = set(names)
            self._overrule(dict.fromkeys(old - new, "unused") | dict.fromkeys(new - old, kind))

        def apply() -> None:
            if not chosen:
                raise se.InputError("Tick the columns to transform first.")
            are_responses = len(chosen) > 1 and set(chosen) == set(study.responses)
            self._add_step(Transform(self.transform, None if are_responses else chosen))
            self.to_transform = None

        every = named(study.table.columns)
        numbers = set(numeric_columns(study))
        numeric = {name: label for name, label in every.items() if name in numbers}
        copies = making_of(study).copies
        untransformed = tuple(name for name in study.responses if name not in copies)
        ticked = untransformed if self.to_transform is None else self.to_transform
        chosen = tuple(name for name in ticked if name in numeric)
        keep = partial(setattr, self)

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
                "transform", "Method", "", TRANSFORMS, self.transform, partial(keep, "transform")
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

    def _trouble(self, draft: Draft, files: Reading | None) -> list[Node | None]:
        """The reader's question, or why it gave up, and the table as far as it was read."""
        problem = draft.problem
        assert problem is not None and files is not None
        if isinstance(problem, se.AmbiguousInput):
            top = [text("question", problem.question, "headline"), self._answers(problem)]
        else:
            top = [text("problem", message_for(problem), "error banner")]
        name = self.workspace.shelf.current.name
        kept = "The last reading" if self._is_in_use(draft.recipe) else f"The data set {name!r}"
        options = files.source.options
        forget = partial(self._answer, **dict.fromkeys(options))
        way_out = box(
            "way out",
            "line wrap",
            nodes.button("dismiss", "Dismiss", self._dismiss, "small"),
            nodes.button("forget", "Forget my answers", forget, "small") if options else None,
            text("kept", f"{kept} is still in use.", "hint"),
        )
        sheet = None if draft.table is None else self._sheet_of(draft.table, numbered=True)
        return [*top, way_out, reading.pivot_card(files, self._answer), sheet]

    def _answers(self, question: se.AmbiguousInput) -> Node:
        if question.option == "sheet":
            return self._sheet_picker(question.choices)
        buttons = [
            nodes.button(
                f"answer {n}", words, partial(self._answer, **{question.option: value}), "primary"
            )
            for n, (value, words) in enumerate(question.choices.items())
        ]
        return box("answers", "line wrap answers", *buttons)

    def _sheet_picker(self, choices: dict[Any, str]) -> Node:
        """A box for each sheet. A choice repeats the sheets of earlier files, and adds its own."""
        groups = {v if isinstance(v, tuple) else (v,): words for v, words in choices.items()}
        *earlier, _ = min(groups, key=len)
        sheets = {
            group[-1]: words for group, words in groups.items() if len(group) == len(earlier) + 1
        }
        ticked = [sheet for sheet in self.ticked_sheets if sheet in sheets]

        def read() -> None:
            if not ticked:
                raise se.InputError("Tick a sheet first.")
            self._answer(sheet=(*earlier, *ticked) if earlier or ticked[1:] else ticked[0])

        hint = "Several are joined by the id that they share."
        tick = partial(setattr, self, "ticked_sheets")
        return box(
            "answers",
            "card answers",
            nodes.checklist("sheets", "Tick one or more", hint, sheets, ticked, tick, inline=True),
            nodes.button("read sheets", "Read", read, "primary"),
        )

    def _outcome(self, shown: Portrait | None, files: Reading | None) -> list[Node | None]:
        if shown is None:
            return []
        study = shown.study
        name = self.workspace.shelf.current.name if study is self.state.study else study.name
        where = f"{name}: {len(study.table):,} samples {_WHERE[scales_of(study).kind]}"
        summary, *lines = study.account.lines if study.account else [""]
        changes = [text(f"change {n}", line, "hint") for n, line in enumerate(lines)]
        notes = nodes.notes("notes", study.notes) if study.notes else None
        offers = reading.offers(study, self._answer) if files and files.study else []
        return [
            text("name", where, "headline"),
            text("balance", summary),
            box("changes", "changes", *changes[:_CHANGES_ON_TOP]),
            text("sampling", sampling_of(study), "hint") if has_design(study) else None,
            *offers,
            self._date_question(study) if files and files.study else None,
            # A long table's columns are no choice of responses.
            None if offers and "pivot" in study.suggested else self._what_to_explain(shown),
            reading.pivot_card(files, self._answer) if files else None,
            steps.card(study, self._revise),
            self._sheet_of(study.table),
            box("look", "columns", self._portrait(shown), self._roles(study)),
            box(
                "account",
                "card",
                text("title", "What was done in reading", "heading"),
                *changes[_CHANGES_ON_TOP:],
                notes or text("clean", "Nothing was doubtful.", "good"),
            ),
            nodes.folded_code(recipe_code(study)),
        ]

    def _date_question(self, study: se.Study) -> Node | None:
        question = study.date_question
        if question is None or "pivot" in study.suggested:  # a pivot changes what a sample is
            return None
        asked = text("question", question.question, "headline")
        return box("date question", "card framed", asked, self._answers(question))

    def _what_to_explain(self, shown: Portrait) -> Node | None:
        if not shown.candidates:
            return None
        choices = [
            box(
                f"candidate {number}",
                "candidate",
                nodes.button(
                    f"explain {name}", str(name), partial(self._give_role, name, "response")
                ),
                plot("values", histogram, colour_bar=False),
            )
            for number, (name, histogram) in enumerate(shown.candidates)
        ]
        hint = "No column is clearly the response."
        if more := len(shown.study.response_candidates) - len(choices):
            hint += f" For one of the {more:,} others, set its Role below."
        return box(
            "what to explain",
            "card framed",
            text("ask", "What do you want to explain?", "headline"),
            text("why", hint, "hint"),
            box("candidates", "candidates", *choices),
        )

    def _portrait(self, shown: Portrait) -> Node | None:
        if shown.column is None:
            return None
        study = shown.study
        column = shown.column
        kind = columns.roles(study)[column][0]
        kinds = {name: name for name in dict.fromkeys((kind, *columns.FREE_ROLES))}
        if isinstance(self.recipe.source, FromFiles) and study.table[column].dtype.kind in "iuO":
            kinds["coordinate"] = "coordinate"
        pickers = box(
            "pickers",
            "line",
            nodes.select("column", "Column", "", named(study.table), column, self._look_at),
            nodes.select("role", "Role", "", kinds, kind, partial(self._give_role, column)),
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
