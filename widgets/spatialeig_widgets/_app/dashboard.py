"""A widget that holds one page, or several behind tabs."""

import os
from collections.abc import Mapping
from functools import partial
from typing import IO, Any, ClassVar

import spatialeig as se

from .._state.choices import LOG_FAMILIES, TRIAL_FAMILIES
from .._state.settings import State, snapshot
from .._surface import nodes
from .._surface.nodes import Node, box, text
from .._work.page import Page
from .._writing.downloads import save_analysis
from .live import Live

_KEYS = (
    "Click a site, or drag a box around some; Shift adds, and Alt draws a lasso.",
    "Ctrl and the wheel, or a pinch, zoom all maps. The middle button pans.",
    "By keyboard, tab to a plot. ← and → go across it, ↑ and ↓ by value, End to the largest.",
    "Space picks, Shift and an arrow pick along the way, Escape clears.",
    "E enlarges, D downloads, L labels the sites. +, − and 0 zoom; Alt and an arrow pan.",
    "Ctrl+Z undoes, and Ctrl+Y redoes.",
)


class Dashboard(Live):
    _page_types: ClassVar[tuple[type[Page[Any]], ...]]
    _first_page: ClassVar[str] = ""

    def __init__(self, study: se.Study | str | State = "mite", **settings: object) -> None:
        """`study` is a study, a bundled one's name, or another page's `state` to share."""
        state = study if isinstance(study, State) else State(study)
        state.update(**settings)
        _refuse_idle_effort(state, settings)
        super().__init__(state, tuple(kind.title for kind in self._page_types))
        self._pages = {kind.title: self._shared_page(kind) for kind in self._page_types}
        with self._workspace.history.amending():
            self._show(self._first_page or self._page_types[0].title)

    def save(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the data and all settings to one file, for `se.read` or `spatialeig FILE`."""
        save_analysis(snapshot(self.state), file)

    def _show(self, title: str) -> None:
        if title in self._pages:
            self._show_page(self._pages[title])

    def _view(self, result: Any) -> Node:
        notice = nodes.steady(text("notice", self._keeper.message, "note banner"))
        return box("app", "app", nodes.steady(self._top_bar()), notice, self._page.view(result))

    def _top_bar(self) -> Node:
        tabs = [
            nodes.button(
                title, title, partial(self._show, title), "tab", pressed=page is self._page
            )
            for title, page in self._pages.items()
        ]
        history = self._workspace.history
        tool = partial(nodes.button, style="tool")
        work = [
            tool("undo", "Undo", history.undo, disabled=not history.can_undo),
            tool("redo", "Redo", history.redo, disabled=not history.can_redo),
        ]
        if self._keeper.is_active:  # the browser does these by itself
            work.append(tool("link", "Copy link", lambda: None, local="copyLink"))
            work.append(tool("afresh", "Start afresh", lambda: None, local="startAfresh"))
        keys = nodes.folded("keys", "Keys", *(text(str(n), line) for n, line in enumerate(_KEYS)))
        # The Lab's experiments are on simulated samples, whatever data set is open.
        uses_study = self._page.title != "Lab" or self.state.lab_view == "compose"
        credit = self.state.study.credit if uses_study else "Simulated data"
        sites = self._site_tools() if uses_study else box("site tools", "")
        return box(
            "tabs",
            "tabs",
            text("brand", "spatialeig", "brand"),
            *(tabs if len(tabs) > 1 else ()),
            sites if sites["children"] else text("credit", credit, "credit"),
            box("work", "line work", *work, keys),
        )


def _refuse_idle_effort(state: State, settings: Mapping[str, object]) -> None:
    """Raise if an exposure or trials were given for a family that would ignore them."""
    for name, families in (("exposure", LOG_FAMILIES), ("trials", TRIAL_FAMILIES)):
        if settings.get(name) is not None and {state.family, state.predict_family}.isdisjoint(
            families
        ):
            raise se.InputError(
                f"The {state.family} family takes no {name}. Choose one of {', '.join(families)}."
            )
