"""What the Data page computes when, and what its buttons do."""

from dataclasses import replace
from typing import Any

import spatialeig as se

from ..._panels.sheet import Sheet
from ..._panels.uploads import Files, Uploads, merged
from ..._state.design import role_changes
from ..._state.opening import numeric_columns
from ..._state.settings import Settings
from ..._work.host import Host
from ..._work.page import Page
from ..._work.runner import Cancelled, Overtaken, Stages
from . import analysis as columns
from .analysis import Portrait
from .drafts import Draft


class DataPage(Page[Portrait]):
    title = "Data"
    reads = ("study",)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.uploads = Uploads()
        self.draft: Draft | None = None
        self._unread: Draft | None = None
        self._is_new = True  # whether the files being read are another data set than the last
        self._overruled: dict[Any, str] = {}  # roles that outlast a second reading
        self._sheet: tuple[Any, Sheet] | None = None
        self.column: Any = None
        self.transform = "hellinger"
        self.to_transform: tuple[Any, ...] | None = None

    def open(self, files: Files) -> None:
        self._read_again(Draft(files))

    def compute(self, settings: Settings, stage: Stages) -> Portrait:
        study = settings.study
        draft = self._unread
        self._unread = None
        if draft is not None:
            self.host.tell("Reading")
            self._read(draft)
            study = self.state.study
        column = self.column
        if column not in study.table:
            column = next(iter([*numeric_columns(study), *study.table]), None)
        return stage("portrait", columns.portrait, study, column)

    def _read(self, draft: Draft) -> None:
        try:
            draft = draft.read(self.progress)
        except Overtaken:
            self._unread = self._unread or draft
            raise
        except Cancelled:
            problem = se.InputError("The reading was cancelled. Open the files to start again.")
            draft = replace(draft, study=None, table=None, problem=problem)
        if (study := draft.study) is not None:
            chosen = {name: kind for name, kind in self._overruled.items() if name in study.table}
            try:
                study = columns.with_roles(study, chosen) if chosen else study
                if self.draft and self.draft.study and not self._is_new:
                    self.workspace.shelf.revise(self.draft.study, study)
                self.state.study = study
                self.to_transform = None
                self._is_new = False
            except Exception as error:  # such as settings that cannot be used
                self.draft = replace(draft, study=None, problem=error)
                return
            draft = replace(draft, study=study)
            if study.settings:
                self.host.turn_to("Explore")
        self.draft = draft

    def _read_again(self, draft: Draft) -> None:
        self._unread = draft
        self.refresh(force=True)

    def _answer(self, **options: Any) -> None:
        assert self.draft is not None
        self._read_again(self.draft.answered(options))

    def _receive(self, add: bool, message: tuple[Any, Any]) -> None:
        if (files := self.uploads.receive(*message)) is not None:
            earlier = self.draft if add and self.draft else Draft({})
            if not add:
                self._is_new = True
                self._overruled = {}
            self.column = None
            self._read_again(replace(earlier, files=merged(earlier.files, files)))

    def _use(self, study: se.Study) -> None:
        if self.draft and self.draft.study is self.state.study:
            self.draft = replace(self.draft, study=study)
        self.workspace.shelf.revise(self.state.study, study)
        self.state.study = study

    def _overrule(self, chosen: dict[Any, str]) -> None:
        # A new study resets the settings, so the date and the groups of the bar become roles.
        from_bar = role_changes(self.state)
        self._use(columns.with_roles(self.state.study.with_roles(from_bar), chosen))
        # Only one column can be the time, so a choice may have undone an earlier one.
        roles = self.state.study.roles
        every = self._overruled | from_bar | chosen
        self._overruled = {name: roles[name].kind for name in every if name in roles}

    def _look_at(self, column: Any) -> None:
        self.column = column
        self.refresh(force=True)
