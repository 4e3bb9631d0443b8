"""Work is kept by the visitor's own browser. This hands it over, and checks what comes back."""

import hashlib
import io
import threading
from dataclasses import replace
from typing import Any

from traitlets import TraitError

import spatialeig as se

from .._panels.uploads import LIMIT, Uploads, opened
from .._state.opening import bundled_name
from .._state.settings import State, attached, on_revision, restore, snapshot, values_of
from .._surface.widget import message_for
from .._work.host import Viewer
from .._work.links import Link, link_to, read_link
from .._work.page import Page
from .._work.shelf import Entry
from .._work.workspace import Workspace


class Keeper:
    """Python's side of `memory.js`. Settings are kept as links, and data sets as saved files."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._workspace = attached(state, Workspace)
        self._shelf = self._workspace.shelf
        self._uploads = Uploads()
        self._place = ""  # the name under which the browser keeps this page's work
        self._viewer: Viewer | None = None  # whose browser keeps the work, once it has said so
        self._opening = snapshot(state)  # what "Start afresh" returns to
        self._opening_link = ""
        self._touched = False  # whether there is any work to keep
        self._stored: list[Entry] = []  # the data sets that need not be sent to the browser
        self._recalled: list[tuple[str, se.Study]] = []  # those that it has sent back, by id
        self._awaited: Link | None = None  # a link to a data set that is not here yet
        self.message = ""  # for the banner above the page
        on_revision(state, self._revised)

    @property
    def is_active(self) -> bool:
        return self._viewer is not None

    def meet(self, widget: str, files: dict[str, bytes] | None = None) -> None:
        """Name the place where work is kept: one for each widget and way of opening it."""
        if files or not self._place:
            start = f"{widget} {self._workspace.ordinal} {link_to(self._shelf.current, '')}"
            digest = hashlib.sha256(start.encode())
            for content in (files or {}).values():
                digest.update(content)
            self._place = digest.hexdigest()[:16]

    def memory(self, page: str) -> dict[str, Any]:
        """What each frame tells the browser to remember."""
        entry = self._shelf.current
        link = link_to(entry, page)
        self._touched |= self.is_active and link != self._opening_link
        about = {"place": self._place, "ordinal": self._workspace.ordinal}
        return about | {"id": entry.id, "link": link, "touched": self._touched}

    def recall(self, message: tuple[Any, Any]) -> None:
        """A piece of a data set that the browser has kept. It is an upload like any other."""
        try:
            for id, content in (self._uploads.receive(*message) or {}).items():
                study = se.read(opened({"kept.spatialeig": content}))
                self._recalled.append((id, study))
        except Exception as error:
            self.message = (
                f"A data set that this browser kept cannot be opened. {message_for(error)}"
            )

    def restore(self, viewer: Viewer, page: Page[Any], kept: list[Any], link: Any) -> None:
        """Take up what the browser has kept, and then the link in its address.

        `kept` has a link for each data set, the latest last.
        """
        message = self.message
        recalled = self._recalled
        self._recalled = []
        if not self.is_active:
            if page.title == "Data":
                page.wait()  # for the files that the command was given
            self._opening = snapshot(self._state)
            self._opening_link = link_to(self._shelf.current, page.title)
            self._stored = [self._shelf.current]
            self._stored += [self._shelf.add(study, id) for id, study in recalled]
            with self._workspace.history.amending():
                problems = [self._follow(text, viewer) for text in kept]
            self._awaited = None
            message = message or next(filter(None, problems), "")
        self._viewer = viewer
        problem = self._follow(link, viewer) if link else ""
        self.message = problem or message

    def _follow(self, text: Any, viewer: Viewer) -> str:
        """Open a link. If that cannot be done, nothing changes, and the answer says why."""
        try:
            link = text if isinstance(text, Link) else read_link(text)
            if (entry := self._shelf.find(link.id)) is None:
                self._awaited = link
                return (
                    f"This link is to the data set “{link.name}”, which this browser does not "
                    "have. Open the same file on the Data page, and the settings will follow."
                )
            link.check_columns(entry.study)
            restore(self._state, entry.study, link.values_for(entry.study))
        except (se.InputError, TraitError) as error:
            return f"This link cannot be opened. {message_for(error)}"
        viewer.turn_to(link.page)
        return ""

    def start_afresh(self) -> None:
        assert self._viewer is not None
        opening = self._opening
        self._awaited = None
        self._shelf.entries.clear()
        self._stored = [self._shelf.add(opening.study)]
        restore(self._state, opening.study, values_of(opening))
        self._state.selected = ()
        self._viewer.turn_to(read_link(self._opening_link).page)
        self._touched = False
        self.message = ""
        self._viewer.send({"forget": True}, [])

    def _revised(self) -> None:
        """Send a new data set to the browser, and follow the link that was waiting for it."""
        entry = self._shelf.current
        viewer = self._viewer
        if viewer is None:
            return
        if entry not in self._stored:
            self._stored = [*(old for old in self._stored if old in self._shelf.entries), entry]
            if not _is_as_bundled(entry.study):
                threading.Thread(target=self._store, args=(entry, viewer), daemon=True).start()
        if (link := self._awaited) and link.id == entry.id:
            self._awaited = None
            self.message = self._follow(link, viewer)
        elif not link:
            self.message = ""

    def _store(self, entry: Entry, viewer: Viewer) -> None:
        file = io.BytesIO()
        try:
            replace(entry.study, settings={}).save(file)
            if file.tell() > LIMIT:
                raise se.InputError("It is too large. Keep your own files to open again.")
        except se.InputError as error:
            self.message = f"This data set will not outlast a reload. {error}"
            viewer.publish(None)
        else:
            if entry in self._shelf.entries:
                viewer.send({"keep": entry.id, "replaces": entry.replaces}, [file.getvalue()])


def _is_as_bundled(study: se.Study) -> bool:
    """Whether its name alone brings the study back, with the roles of its columns."""
    if name := bundled_name(study):
        original = se.datasets.load(name)
        return (study.responses, study.covariates) == (original.responses, original.covariates)
    return False
