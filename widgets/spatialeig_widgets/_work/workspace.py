"""What all widgets on one state share: its pages, its history and its data sets."""

import itertools
import uuid
from typing import Any

from .._state.settings import State, lock_of, on_revision, snapshot, writer_of
from .history import History
from .shelf import Shelf

_ordinals = itertools.count(1)


class Workspace:
    def __init__(self, state: State) -> None:
        self.state = state
        self.id = uuid.uuid4().hex  # in the browser, it links the widgets of this state
        self.ordinal = next(_ordinals)  # it tells apart the states of one served notebook
        self.publishing = lock_of(state)  # held while a frame is made
        self.writer = writer_of(state)
        self.pages: dict[type, Any] = {}
        self.history = History(state)
        self.shelf = Shelf(state)
        on_revision(state, self._revised)

    def _visible_pages(self) -> list[Any]:
        return [page for page in self.pages.values() if page.host.viewers]

    def _revised(self) -> None:
        with self.publishing:
            settings = snapshot(self.state)
            self.history.note(settings)
            self.shelf.note(settings)
        for page in self._visible_pages():
            page.refresh()
        # A page that has nothing new to compute still has controls to bring up to date.
        for page in self._visible_pages():
            if not page.pending:
                page.show()
