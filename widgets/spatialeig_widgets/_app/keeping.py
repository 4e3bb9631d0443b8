"""Work is kept by the visitor's own browser. This hands it over, and checks what comes back."""

import hashlib
import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from traitlets import TraitError

import spatialeig as se

from .._panels.uploads import Uploads
from .._recipe.plain import as_told
from .._recipe.recipe import replay
from .._recipe.saving import LIMIT, reopen, save
from .._recipe.sources import Files
from .._state.settings import State, attached, on_revision, restore
from .._surface.widget import message_for
from .._work.host import Viewer
from .._work.links import Link, link_to, read_link
from .._work.page import Page
from .._work.shelf import Entry, answers_to, source_id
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
        self._opening_link = ""
        self._touched = False  # whether there is any work to keep
        self._stored: dict[Entry, Entry] = {}  # each as it was last sent to the browser
        self._storing = ThreadPoolExecutor(1)  # one thread, so that they arrive in order
        self._recalled: list[tuple[se.Study, str, str, float]] = []  # for `Shelf.put_back`
        self._awaited: Link | None = None  # a link to a data set that is not here yet
        self.message = ""  # for the banner above the page
        on_revision(state, self._revised)

    @property
    def is_active(self) -> bool:
        return self._viewer is not None

    def meet(self, widget: str, files: Files | None = None) -> None:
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
                study, about = reopen("", content)
                name = str(about.get("name", ""))
                self._recalled.append((study, id, name, float(about.get("opened_at", 0))))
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
            self._opening_link = link_to(self._shelf.current, viewer.page_in_links(page.title))
            entries = [self._shelf.current, *(self._shelf.put_back(*one) for one in recalled)]
            self._stored = {entry: replace(entry) for entry in entries}
            with self._workspace.history.amending():
                problems = [self._follow(text, viewer) for text in kept]
            self._await(None)
            message = message or next(filter(None, problems), "")
        self._viewer = viewer
        problem = self._follow(link, viewer) if link else ""
        self.message = problem or message

    def _follow(self, text: Any, viewer: Viewer) -> str:
        """Open a link. If that cannot be done, nothing changes, and the answer says why."""
        try:
            link = text if isinstance(text, Link) else read_link(text)
            if (entry := self._shelf.find(link.id)) is None:
                self._await(link)
                return (
                    f"This link is to the data set “{link.name}”, which this browser does not "
                    "have. Open the same file on the Data page, and the settings will follow."
                )
            study = _study_for(link, entry)
            link.check_columns(study)
            restore(self._state, study, link.values_for(study))
        except (se.InputError, TraitError) as error:
            return f"This link cannot be opened. {message_for(error)}"
        viewer.turn_to(link.page)
        return ""

    def _revised(self) -> None:
        """Send a new data set to the browser, and follow the link that was waiting for it."""
        entry = self._shelf.current
        viewer = self._viewer
        if viewer is None:
            return
        earlier = self._stored.get(entry)
        if earlier is None or earlier.study is not entry.study:
            self._stored[entry] = now = replace(entry)
            if entry.recipe.data_set != entry.id:  # a link alone brings a bundled one back
                self._storing.submit(self._store, entry, now, (earlier or now).id, viewer)
        if (link := self._awaited) and answers_to(entry, link.id):
            self._await(None)
            self.message = self._follow(link, viewer)
        elif not link:
            self.message = ""

    def _await(self, link: Link | None) -> None:
        self._awaited = link
        self._shelf.expected = {source_id(link.id): link.recipe} if link else {}

    def _store(self, entry: Entry, now: Entry, earlier_id: str, viewer: Viewer) -> None:
        """Send the entry as it is `now`, in place of what the browser has under its earlier id."""
        if entry.study is not now.study and entry.id == now.id == earlier_id:
            return  # a later revision is waiting to be sent
        file = io.BytesIO()
        try:
            save(now.study, {}, file, name=now.name, opened_at=now.opened_at)
            if file.tell() > LIMIT:
                raise se.InputError("It is too large. Keep your own files to open again.")
        except se.InputError as error:
            self.message = f"This data set will not outlast a reload. {error}"
            viewer.publish(None)
        else:
            if entry in self._shelf.entries:
                viewer.send({"keep": now.id, "replaces": earlier_id}, [file.getvalue()])


def _study_for(link: Link, entry: Entry) -> se.Study:
    """The entry's data after the link's recipe. If the link names the final table, that one."""
    if not entry.is_from(link.id):
        return entry.study
    recipe = as_told(entry.recipe, link.recipe)
    return entry.study if recipe is entry.recipe else replay(recipe)
