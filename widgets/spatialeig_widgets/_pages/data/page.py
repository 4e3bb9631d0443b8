"""What the Data page computes when, and what its buttons do."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import spatialeig as se

from ..._panels.sheet import Sheet
from ..._panels.uploads import Uploads, distinct, within_limits
from ..._recipe.plain import as_told
from ..._recipe.recipe import Recipe, replay
from ..._recipe.saving import is_saved, reopen
from ..._recipe.sources import Files, FromFiles, stem
from ..._recipe.steps import Roles, Step
from ..._state.design import role_changes
from ..._state.opening import numeric_columns
from ..._state.settings import Settings
from ..._work.host import Host
from ..._work.page import Page
from ..._work.runner import Cancelled, Overtaken, Stages
from . import analysis as columns
from .analysis import Portrait
from .drafts import Draft, answered, files_of, with_files


class DataPage(Page[Portrait]):
    title = "Data"
    reads = ("study",)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.uploads = Uploads()
        self._draft: Draft | None = None
        # Added files with the names of earlier ones, and the recipe that they were added to.
        self._namesakes: tuple[Files, Recipe] | None = None
        self._sheet: tuple[Any, Sheet] | None = None
        self.column: Any = None
        self.transform = "hellinger"
        self.to_transform: tuple[Any, ...] | None = None
        self.ticked_sheets: tuple[Any, ...] = ()

    @property
    def draft(self) -> Draft | None:
        if self._draft and self._draft.beside is not self.state.study:
            self._draft = None
        return self._draft

    @property
    def recipe(self) -> Recipe:
        """The one that the controls show and change."""
        return draft.recipe if (draft := self.draft) else self.workspace.shelf.current.recipe

    @property
    def namesakes(self) -> Files:
        files, recipe = self._namesakes or ({}, None)
        return files if recipe is self.recipe else {}

    def _is_in_use(self, recipe: Recipe) -> bool:
        """Whether it is that of the study in use, or a revision of it."""
        return recipe.data_set == self.workspace.shelf.current.recipe.data_set

    def open(self, files: Files) -> None:
        """Begin a new data set, read as a link says that was waiting for these files."""
        source = FromFiles(files)
        self.column = None
        self.to_transform = None
        self._revise(self._as_expected(Recipe(source)))

    def _as_expected(self, recipe: Recipe) -> Recipe:
        if told := self.workspace.shelf.expected.get(recipe.source.id):
            with suppress(se.InputError):  # the link will say so itself
                return as_told(recipe, told)
        return recipe

    def compute(self, settings: Settings, stage: Stages) -> Portrait:
        study = settings.study
        draft = self.draft
        if draft and not draft.problem:
            self.host.tell("Reading")
            self._read(draft)
            if self.state.study is not study:
                raise Overtaken  # by the request that the new study has made
        column = self.column
        if column not in study.table:
            column = next(iter([*numeric_columns(study), *study.table]), None)
        portrait = stage("portrait", columns.portrait, study, column)
        return replace(portrait, candidates=stage("candidates", columns.candidates, study))

    def _read(self, draft: Draft) -> None:
        """Read on the worker's thread. Whatever goes wrong becomes the draft's problem."""
        files = files_of(draft.recipe).files
        (name, content), *others = files.items()
        try:
            if not (others or draft.recipe.name) and is_saved(content):
                study, _ = reopen(name, content)
                title = stem(name)
            else:
                study = replay(draft.recipe, self.progress)
                title = ""
            self.progress()
            self.workspace.writer.call(partial(self._take_up, draft, study, title))
            return
        except Overtaken:
            raise
        except Cancelled:
            failed = replace(draft, problem=se.InputError("The reading was cancelled."))
        except Exception as error:
            failed = draft.failed(error, self.progress)
        if self._draft is draft:
            self._draft = failed

    def _take_up(self, draft: Draft, study: se.Study, name: str) -> None:
        if self.draft is draft:  # or the user has moved on while it was read
            self.workspace.shelf.use(study, name)
            if study.settings:
                self.host.turn_to("Explore")

    def _revise(self, recipe: Recipe) -> None:
        """Replay the recipe: at once, or in the background if its files have to be read."""
        if recipe.source.is_read:
            self._draft = None
            self.workspace.shelf.use(replay(recipe))
        else:
            self._draft = Draft(recipe, self.state.study)
            self.ticked_sheets = ()
            self.refresh(force=True)

    def _add_step(self, step: Step) -> None:
        step.applied_to(self.state.study)  # one that cannot be done is refused beside its control
        self._revise(self.recipe.then(step))

    def _dismiss(self) -> None:
        self._draft = None

    def _answer(self, **options: Any) -> None:
        self._revise(answered(self.recipe, options))

    def _receive(self, add: bool, message: tuple[Any, Any]) -> None:
        files = self.uploads.receive(*message)
        if files is None:
            return
        if not (add and isinstance(self.recipe.source, FromFiles)):
            self.open(files)
            return
        earlier = files_of(self.recipe).files
        new = {name: content for name, content in files.items() if earlier.get(name) != content}
        if new.keys() & earlier.keys():
            self._namesakes = new, self.recipe
        elif new:
            self._use_files({**earlier, **new})

    def _settle_namesakes(self, replaces: bool) -> None:
        earlier = files_of(self.recipe).files
        new = self.namesakes
        self._use_files(
            {**earlier, **new} if replaces else distinct([*earlier.items(), *new.items()])
        )

    def _take_out(self, name: str) -> None:
        files = dict(files_of(self.recipe).files)
        del files[name]
        in_use = self.workspace.shelf.current.recipe
        is_as_before = isinstance(in_use.source, FromFiles) and in_use.source.files == files
        if not files or (is_as_before and self._is_in_use(self.recipe)):
            self._dismiss()
        else:
            self._use_files(files)

    def _use_files(self, files: Files) -> None:
        self._revise(self._as_expected(with_files(self.recipe, within_limits(files))))

    def _overrule(self, chosen: dict[Any, str]) -> None:
        # The design is declared in one place, so a date and groups from Explore's bar come along.
        study = self.state.study
        concerned = {*chosen.values(), *(columns.roles(study)[name][0] for name in chosen)}
        step = Roles(tuple(chosen.items()))
        if concerned & {"time", "group"}:
            step = Roles(tuple(role_changes(self.state).items())).followed_by(step)
        if chosen:
            self._add_step(step)

    def _give_role(self, column: Any, kind: str) -> None:
        """A response that is named takes the place of one that was guessed."""
        self.column = column  # it stays in view, whichever is the first response now
        if kind == "coordinate":  # it labels areas, which the reader has to lay apart
            self._answer(roles={column: kind})
            return
        guessed = self.state.study.response_candidates[:1] if kind == "response" else ()
        self._overrule({column: kind} | {name: "covariate" for name in guessed if name != column})

    def _look_at(self, column: Any) -> None:
        self.column = column
        self.refresh(force=True)
