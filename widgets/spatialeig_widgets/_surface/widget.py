"""The widget: it sends frames, and turns the browser's events into calls."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import anywidget
from traitlets import Dict, TraitError, Unicode

import spatialeig as se

from .frames import Frame
from .nodes import Download, Export, without_code
from .scripts import STATIC, joined_scripts

log = logging.getLogger("spatialeig")


def message_for(error: Exception) -> str:
    """What to tell the user. A fault of ours goes to the log, never to the page."""
    if isinstance(error, se.InputError):
        return without_code(str(error))
    if isinstance(error, TraitError):  # its own words are for a programmer
        return "A setting cannot take the value that it was given."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Use fewer sites or a narrower neighbourhood."
    log.error("unexpected error", exc_info=error)
    return "This could not be done, which is a fault of the program. Try other settings."


class Surface(anywidget.AnyWidget):
    """Subclasses give `_compose`, and call `_publish` whenever it would have changed."""

    _esm = joined_scripts("page") + "\nexport default { render: modules.page.render };"
    _css = (STATIC / "page.css").read_text("utf-8")

    _frame = Dict().tag(sync=True)
    _status = Unicode().tag(sync=True)  # what is being worked on
    _shared = Unicode().tag(sync=True)  # the same for all widgets on one state

    def __init__(self, shared: str, publishing: threading.RLock) -> None:
        super().__init__(_shared=shared)
        self._publishing = publishing
        self._handlers: dict[str, Callable[[Any], Any]] = {}
        self._last_frame: Frame | None = None
        self._event = 0  # the browser's number for the last event received
        self._answered = 0  # … and for the last one whose effect is on the page
        self._refusal: dict[str, str] = {}  # the last event's error, by the key of its control
        self._frames_sent = 0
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

    def _export(
        self, export: Export, deliver: Callable[[Download], None], refuse: Callable[[str], None]
    ) -> None:
        """Have the file made, and then call one of the two functions."""
        raise NotImplementedError

    def _cancel(self) -> None:
        raise NotImplementedError

    @se.quiet()
    def _publish(self, answered: int | None = None) -> None:
        """Send the page as it is now. It shows the effect of the events up to `answered`."""
        with self._publishing:
            self._answered = max(self._answered, answered or 0)
            frame, more = self._compose(self._refusal)
            self._handlers = frame.handlers | self._services()
            self._last_frame = frame
            self._frames_sent += 1
            self._frame = frame.message(answered=self._answered, number=self._frames_sent, **more)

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
            self._handle_event(content, buffers)

    def _handle_event(self, event: dict[str, Any], buffers: list[Any]) -> None:
        """Call the handler of the control that the browser names, and keep its error, if any."""
        self._refusal = {}
        path = str(event.get("path"))
        value = event.get("value")
        if isinstance(value, dict):  # it describes a piece of an upload, which is in the buffer
            piece = buffers[0] if buffers else b""
            value = value, piece
        key = path.rpartition("/")[2]
        deliver = partial(self._deliver, event.get("view"))
        try:
            handler = self._handlers.get(path)
            result = handler(value) if handler else None
            if isinstance(result, Export):
                self._export(result, deliver, partial(self._refuse, key))
            elif isinstance(result, tuple):
                deliver(result)
        except Exception as error:
            self._refusal = {key: message_for(error)}
        self._event = max(self._event, event["event"])
        self._after_event()

    def _deliver(self, view: Any, file: Download) -> None:
        name, content = file
        self.send({"download": name, "view": view}, [content])

    def _refuse(self, key: str, message: str) -> None:
        self._refusal = {key: message}
        self._publish()

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def last_frame(surface: Surface) -> Frame | None:
    """What the widget was last told to show."""
    return surface._last_frame
