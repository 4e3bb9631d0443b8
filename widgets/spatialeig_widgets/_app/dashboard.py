"""A widget that holds one page, or several behind tabs."""

import os
import warnings
from functools import partial
from typing import IO, Any, ClassVar

import spatialeig as se

from .._state import State, on_revision, snapshot
from .._surface import Surface, nodes
from .._work import Host, Page
from .._writing import with_settings


class Dashboard(Surface):
    _page_types: ClassVar[tuple[type[Page[Any]], ...]]
    _first_page: ClassVar[str] = ""

    def __init__(self, study: se.Study | str | State = "mite", **settings: object) -> None:
        """`study` is a study, a bundled one's name, or another page's `state` to share."""
        super().__init__()
        if isinstance(study, str):
            study = se.datasets.load(study)
        if not isinstance(study, se.Study | State):
            raise se.InputError(
                f"Expected a study, not a {type(study).__name__}. Make one with se.read(table)."
            )
        self.state = study if isinstance(study, State) else State(study)
        self.state.update(**settings)
        host = Host(
            self.state,
            tuple(kind.title for kind in self._page_types),
            self._publishing,
            self._publish,
            self._publish_ahead,
            lambda: self._event,
            partial(setattr, self, "_status"),
            self._show,
        )
        self._pages = {kind.title: kind(host) for kind in self._page_types}
        self._page = self._pages[self._first_page or self._page_types[0].title]
        on_revision(self.state, lambda: self._page.refresh())
        self._publish()
        self._page.refresh()

    @property
    def error(self) -> str | None:
        """What is wrong with the current settings, as the page says it."""
        self._page.wait()
        return next(iter(self._page.errors.values()), None)

    def save(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the data and all settings to one file, for `se.read` or `spatialeig FILE`."""
        with_settings(snapshot(self.state)).save(file)

    def _result(self, title: str) -> Any:
        """A page's result for the current settings; failing that, its last good one."""
        page = self._pages[title]
        page.refresh()
        page.wait()
        message = next(iter(page.errors.values()), "")
        if page.result is None:
            raise se.InputError(message)
        if page.stale:
            message += " This result is from the last settings that worked."
            warnings.warn(message, se.SpatialWarning, stacklevel=3)
        return page.result

    def _show(self, title: str) -> None:
        if title in self._pages:
            left, self._page = self._page, self._pages[title]
            if left is not self._page:
                left.leave()
            self._page.refresh()
            self._publish()

    def _publish_ahead(self, page: Page[Any], key: str, value: float, result: Any) -> None:
        with self._publishing:
            if page is self._page and not page.pending:
                self._send_ahead(self._framed(page.view(result)), key, value)

    def _tree(self) -> tuple[nodes.Node, dict[str, str]]:
        return self._framed(self._page.view(self._page.result)), self._page.errors

    def _framed(self, view: nodes.Node) -> nodes.Node:
        tabs = [
            nodes.button(
                title, title, partial(self._show, title), "tab", pressed=page is self._page
            )
            for title, page in self._pages.items()
        ]
        brand = nodes.text("brand", "spatialeig", "brand")
        credit = nodes.text("credit", self.state.study.credit, "credit")
        bar = nodes.box("tabs", "tabs", brand, *tabs, credit) if len(tabs) > 1 else None
        return nodes.box("app", "app", bar, view)

    def _after_event(self) -> None:
        page = self._page
        if page.pending and not self._refusal:
            # Returning makes the kernel report "idle", which would compete with a quick answer.
            page.answered.wait(0.03)
        with self._publishing:
            if self._refusal or not (page.pending or self._answered == self._event):
                self._publish(None if page.pending else self._event)

    def _cancel(self) -> None:
        self._page.runner.cancel()
