"""What all widgets on one state share: its pages, its history and its data sets."""

import itertools
import threading
import uuid
from typing import Any

from .._state.settings import State, on_revision, snapshot
from .history import History
from .shelf import Shelf

_ordinals = itertools.count(1)


class Workspace:
    def __init__(self, state: State) -> None:
        self.state, self.id = state, uuid.uuid4().hex
        self.ordinal = next(_ordinals)  # it tells apart the states of one served notebook
        self.publishing = threading.RLock()  # held while a frame is made
        self.pages: dict[type, Any] = {}
        self.history, self.shelf = History(state), Shelf(state)
        on_revision(state, self._revised)
        state.observe(lambda _: self._show(), "selected")

    def _on_show(self) -> list[Any]:
        return [page for page in self.pages.values() if page.host.viewers]

    def _revised(self) -> None:
        settings = snapshot(self.state)
        self.history.note(settings)
        self.shelf.note(settings)
        for page in self._on_show():
            page.refresh()
        self._show()

    def _show(self) -> None:
        """A page that has nothing new to compute still has controls to bring up to date."""
        for page in self._on_show():
            if not page.pending:
                page.show()
