"""The widget: it sends frames, and turns the browser's events into calls."""

import logging
import threading
from collections.abc import Callable
from typing import Any

import anywidget
from traitlets import Dict, TraitError, Unicode

import spatialeig as se
from spatialeig.plots import Plot

from .frames import Frame
from .scripts import STATIC, linked

log = logging.getLogger("spatialeig")


def sentence(error: Exception) -> str:
    """What to tell the user. A fault of ours goes to the log, never to the page."""
    if isinstance(error, se.InputError | TraitError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Use fewer sites or a narrower neighbourhood."
    log.error("unexpected error", exc_info=error)
    return f"This could not be done ({type(error).__name__}). Try other settings."


class Surface(anywidget.AnyWidget):
    """Subclasses give `_compose`, and call `_publish` whenever it would have changed."""

    _esm = linked("page") + "\nexport default { render: modules.page.render };"
    _css = (STATIC / "page.css").read_text("utf-8")

    _frame = Dict().tag(sync=True)
    _status = Unicode().tag(sync=True)  # what is being worked on
    _shared = Unicode().tag(sync=True)  # the same for all widgets on one state

    def __init__(self, shared: str, publishing: threading.RLock) -> None:
        super().__init__(_shared=shared)
        self._publishing = publishing
        self._handlers: dict[str, Callable[[Any], Any]] = {}
        self._plots: dict[str, Plot] = {}
        self._event = 0  # the browser's number for the last event received
        self._answered = 0  # … and for the last one whose effect is on the page
        self._refusal: dict[str, str] = {}
        self._frames = 0
        self.on_msg(lambda _, content, buffers: self._receive(content, buffers))

    def _compose(self, refusal: dict[str, str]) -> tuple[Frame, dict[str, Any]]:
        """The page, with these errors by the key of their control, and what else it is to know."""
        raise NotImplementedError

    def _services(self) -> dict[str, Callable[[Any], Any]]:
        """The handlers that belong to no node."""
        return {}

    def _opened(self) -> None:
        """Called when a browser begins to show the widget."""

    def _rung(self) -> None:
        """Called when the browser has returned a ring, which was sent to get a message from it."""

    def _after_event(self) -> None:
        """Called once an event's handler has run."""
        self._publish(self._event)

    def _cancel(self) -> None:
        raise NotImplementedError

    @se.quiet()
    def _publish(self, answered: int | None = None) -> None:
        with self._publishing:
            self._answered = max(self._answered, answered or 0)
            frame, more = self._compose(self._refusal)
            self._handlers, self._plots = frame.handlers | self._services(), frame.plots
            self._frames += 1
            self._frame = frame.message(answered=self._answered, number=self._frames, **more)

    @se.quiet()
    def _receive(self, content: Any, buffers: list[Any]) -> None:
        if not isinstance(content, dict):
            return
        if content.get("cancel"):
            self._cancel()
        elif content.get("hello"):  # a new view may have missed a frame while it loaded
            self.send_state("_frame")
            self._opened()
            self._rung()
        elif content.get("ring"):
            self._rung()
        elif isinstance(content.get("event"), int):
            self._refusal = {}
            path = str(content.get("path"))
            try:
                if handler := self._handlers.get(path):
                    value = content.get("value")
                    piece = buffers[0] if buffers else b""
                    self._offer(
                        handler((value, piece) if isinstance(value, dict) else value), content
                    )
            except Exception as error:
                self._refusal = {path.rpartition("/")[2]: sentence(error)}
            self._event = max(self._event, content["event"])
            self._after_event()

    def _offer(self, result: Any, request: dict[str, Any]) -> None:
        if isinstance(result, tuple):
            name, content = result
            self.send({"download": name, "view": request.get("view")}, [content])

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
