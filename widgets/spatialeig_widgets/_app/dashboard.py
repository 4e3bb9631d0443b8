"""A widget that holds one page, or several behind tabs."""

import os
from collections.abc import Mapping
from functools import partial
from typing import IO, Any, ClassVar

import spatialeig as se

from .._state.choices import LOG_FAMILIES, TRIAL_FAMILIES
from .._state.settings import Openable, State, snapshot, values_in
from .._surface import nodes
from .._surface.nodes import Node, box, text
from .._work.page import Page
from .._writing.downloads import save_analysis
from .._writing.reopening import reopening_code
from . import still
from .live import Live

_EFFORTS = {"exposure": LOG_FAMILIES, "trials": TRIAL_FAMILIES}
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

    def __init__(
        self, study: "Openable | State" = "mite", *, page: str = "", **settings: object
    ) -> None:
        """`study` is what a `State` takes, or a state to share. `page` names the tab to open on."""
        titles = tuple(kind.title for kind in self._page_types)
        if page and page not in titles:
            raise se.InputError(f"There is no page {page!r} here. Use one of {list(titles)}.")
        state = study if isinstance(study, State) else State(study)
        state.update(**settings)
        _refuse_idle_effort(state, settings)
        super().__init__(state, titles)
        self._pages = {kind.title: self._shared_page(kind) for kind in self._page_types}
        with self._workspace.history.amending():
            self._show(page or self._opening_page)

    @property
    def _opening_page(self) -> str:
        return self._first_page or self._page_types[0].title

    @property
    def code(self) -> str:
        """The shortest call that opens this page again, as it is now."""
        state = self.state
        title = self._page.title
        page = "" if title == self._opening_page else title
        # A page refuses to be given an effort that its family ignores, but a state can hold one.
        idle = _idle_effort(state, values_in(state, "design"))
        return reopening_code(state, type(self).__name__, page, refused=idle)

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
        elif not still.is_served() and (code := self._code_if_any()):
            work.append(tool("copy code", "Copy code", lambda: None, local="copyCode", code=code))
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


def _idle_effort(state: State, settings: Mapping[str, object]) -> str | None:
    """The name of the exposure or the trials, if it is given and the family would ignore it."""
    in_use = {state.family, state.predict_family}
    for name, families in _EFFORTS.items():
        if settings.get(name) is not None and in_use.isdisjoint(families):
            return name
    return None


def _refuse_idle_effort(state: State, settings: Mapping[str, object]) -> None:
    if name := _idle_effort(state, settings):
        raise se.InputError(
            f"The {state.family} family takes no {name}. Choose one of {', '.join(_EFFORTS[name])}."
        )
