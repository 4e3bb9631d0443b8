"""A widget that shows a page, or a part of one, and follows its state."""

import io
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import spatialeig as se

from .._state.settings import State, attached
from .._surface import nodes
from .._surface.frames import Frame
from .._surface.nodes import Download, Export, Node
from .._surface.widget import Surface
from .._work.exports import Exports
from .._work.host import Host, Viewer
from .._work.page import Page
from .._work.workspace import Workspace
from .._writing.downloads import file_name
from .._writing.format import counted
from . import notebook, still
from .keeping import Keeper

_QUICK_ANSWER = 0.03  # seconds that an event waits for its result; see `_after_event`


class Live(Surface):
    """Subclasses give `_view`, and call `_show_page` with the page that they open on."""

    _page: Page[Any]

    def __init__(self, state: State, titles: tuple[str, ...], part: str = "") -> None:
        self._workspace = attached(state, Workspace)
        super().__init__(self._workspace.id, self._workspace.publishing)
        self.state = state
        self._keeper = attached(state, Keeper)
        self._keeper.meet(type(self).__name__)
        self._telling = threading.Lock()
        self._doing = {"export": "", "page": ""}  # the first that has words is shown
        self._exports = Exports(partial(self._tell, "export"))
        self._viewer = Viewer(
            titles=titles,
            publish=self._publish,
            step_frame=self._step_frame,
            send=lambda message, buffers: self.send(message, buffers),
            last_event=lambda: self._event,
            tell=partial(self._tell, "page"),
            turn_to=self._show,
            part=part,
        )
        notebook.display_with_stills()

    @property
    def error(self) -> str | None:
        """What is wrong with the current settings, as the page says it."""
        self._page.wait()
        return next(iter(self._page.errors.values()), None)

    @property
    def code(self) -> str:
        """The shortest call that makes this state again, as it is now."""
        return self.state.code

    def _code_if_any(self) -> str:
        """Nothing, if a column has a name that cannot be written as code."""
        try:
            return self.code
        except se.InputError:
            return ""

    def _view(self, result: Any) -> Node:
        raise NotImplementedError

    def _tell(self, source: str, words: str) -> None:
        with self._telling:
            self._doing[source] = words
            self._status = next(filter(None, self._doing.values()), "")

    def _receive(self, content: Any, buffers: list[Any]) -> None:
        self._workspace.writer.move_here()
        super()._receive(content, buffers)

    def _step_frame(self, result: Any) -> Frame:
        return Frame(self._view(result), {}, self.state.study.table.index, step=True)

    def _show(self, title: str) -> None:
        """Turn to another page, if this widget has it."""

    def _shared_page(self, kind: type[Page[Any]]) -> Page[Any]:
        """The state's one page of this kind, which is made on first use."""
        pages = self._workspace.pages
        if kind not in pages:
            pages[kind] = kind(Host(self._workspace))
        return pages[kind]

    def _show_page(self, page: Page[Any]) -> None:
        with self._publishing:
            if getattr(self, "_page", page) is not page:
                self._leave()
            self._page = page
            needs_more = page.host.has_only_panels and not self._viewer.part
            if self._viewer not in page.host.viewers:
                page.host.viewers += (self._viewer,)
        page.refresh(force=needs_more)
        self._publish()
        if self._viewer.is_open or self._viewer.part:
            page.opened()

    def _leave(self) -> None:
        self._tell("page", "")
        host = self._page.host
        host.viewers = tuple(other for other in host.viewers if other is not self._viewer)
        if not host.viewers:
            self._page.leave()

    def close(self) -> None:
        if hasattr(self, "_page") and self.comm:
            self._exports.cancel()
            self._leave()
        super().close()

    def _result(self, page: Page[Any]) -> Any:
        """A page's result for the current settings; failing that, its last good one."""
        page.refresh()
        page.wait()
        message = next(iter(page.errors.values()), "")
        if page.result is None:
            raise se.InputError(message)
        if page.stale:
            message += " This result is from the last settings that worked."
            warnings.warn(message, se.SpatialWarning, stacklevel=3)
        page.shown(page.result)
        return page.result

    def _finished(self, page: Page[Any]) -> Any:
        """As `_result`, but with the slow parts that the page fills in afterwards."""
        self._result(page)
        page.settle()
        return page.result

    def _compose(self, refusal: dict[str, str]) -> tuple[Frame, dict[str, Any]]:
        """The page's frame, and the facts that the browser is sent beside it."""
        page = self._page
        state = self.state
        viewer = self._viewer
        rows = state.study.table.index
        frame = Frame(self._view(page.result), page.errors | refusal, rows)
        if viewer.part and viewer is not page.host.speaker:  # or every panel would repeat them
            frame.unplaced = {key: frame.unplaced[key] for key in refusal if key in frame.unplaced}
        return frame, {
            "study": self._workspace.shelf.current.id,
            "selected": rows.get_indexer(list(state.selected)).tolist() if state.selected else [],
            "labels": state.label_sites,
            "standing": page.standing,
            "swept": page.swept(),
            "memory": self._keeper.memory(viewer.page_in_links(page.title)),
        }

    def _services(self) -> dict[str, Callable[[Any], Any]]:
        history = self._workspace.history
        keeper = self._keeper
        return {
            "/select": self._select,
            "/labels": lambda shown: self.state.update(label_sites=bool(shown)),
            "/save": self._save_plot,
            "/undo": lambda _: history.undo(),
            "/redo": lambda _: history.redo(),
            "/recall": keeper.recall,
            "/restore": lambda found: keeper.restore(self._viewer, self._page, *found),
        }

    def _select(self, rows: list[int]) -> None:
        index = self.state.study.table.index
        self.state.selected = tuple(index[[int(row) for row in rows if 0 <= row < len(index)]])

    def _save_plot(self, request: list[Any]) -> Export:
        """One plot as it is zoomed, drawn by matplotlib."""
        path, kind, *limits = request
        assert self._last_frame is not None
        picture = self._last_frame.plots[path]
        left, right, bottom, top = map(float, limits)
        x = replace(picture.x, low=left, high=right)
        y = replace(picture.y, low=bottom, high=top)
        kind = "svg" if kind == "svg" else "png"
        name = file_name(self.state.study, f".{kind}", picture.title)

        def draw() -> Download:
            file = io.BytesIO()
            se.plots.save([replace(picture, x=x, y=y)], file, kind)
            return name, file.getvalue()

        return Export(name, draw)

    def _site_tools(self) -> Node:
        """What can be done with the selected sites, and with those left out."""
        state = self.state
        selected = set(state.selected)
        excluded = set(state.excluded)
        tools: list[Node | None] = []

        def offer(key: str, label: str, **changes: Any) -> None:
            tools.append(nodes.button(key, label, partial(state.update, **changes), "small"))

        if selected:
            tools.append(nodes.text("selected", f"{counted(len(selected), 'site')} selected"))
            if selected - excluded:
                offer("leave out", "Leave out", excluded=tuple(excluded | selected), selected=())
            offer("clear", "Clear", selected=())
        if excluded:
            returning = (selected & excluded) or excluded
            label = "Put back" if returning == excluded else f"Put {len(returning)} back"
            tools.append(nodes.text("excluded", f"{counted(len(excluded), 'site')} left out"))
            offer("put back", label, excluded=tuple(excluded - returning))
        return nodes.box("site tools", "line chosen", *tools)

    def _opened(self) -> None:
        self._viewer.is_open = True
        self._page.opened()

    def _rung(self) -> None:
        if self._page.result is not None:
            self._page.shown(self._page.result)

    def _after_event(self) -> None:
        page = self._page
        if page.pending and not self._refusal:
            # Returning makes the kernel report "idle", which would compete with a quick answer.
            page.answered.wait(_QUICK_ANSWER)
        with self._publishing:
            if page.pending:  # the worker will answer the event, but a refusal cannot wait
                if self._refusal:
                    self._publish()
            elif self._refusal or self._answered != self._event:
                self._publish(self._event)

    def _export(
        self, export: Export, deliver: Callable[[Download], None], refuse: Callable[[str], None]
    ) -> None:
        self._exports.add(export, deliver, refuse)

    def _cancel(self) -> None:
        """Cancel what the status line tells of."""
        if self._exports.idle:
            self._page.cancel()
        else:
            self._exports.cancel()

    def __repr__(self) -> str:
        """Where there is no kernel, this stands for a panel of words or numbers."""
        if not self._viewer.part or not hasattr(self, "_page"):
            return super().__repr__()
        self._page.wait(0 if still.is_served() else still.PATIENCE)
        return still.words_of(self._view(self._page.result)) or super().__repr__()
