"""The widget: it sends frames, and turns the browser's events into calls."""

import logging
import threading
from collections.abc import Callable
from typing import Any

import anywidget
from traitlets import Dict, TraitError, Unicode

import spatialeig as se

from .frames import Frame
from .nodes import Node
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
    """Subclasses give `_tree`, and call `_publish` whenever it would have changed."""

    _esm = linked("page") + "\nexport default { render: modules.page.render };"
    _css = (STATIC / "page.css").read_text("utf-8")

    _frame = Dict().tag(sync=True)
    _status = Unicode().tag(sync=True)  # what is being worked on

    def __init__(self) -> None:
        super().__init__()
        self._publishing = threading.RLock()
        self._handlers: dict[str, Callable[[Any], Any]] = {}
        self._event = 0  # the browser's number for the last event received
        self._answered = 0  # … and for the last one whose effect is on the page
        self._refusal: dict[str, str] = {}
        self._frames = 0
        self.on_msg(lambda _, content, buffers: self._receive(content, buffers))

    def _tree(self) -> tuple[Node, dict[str, str]]:
        """The page, and error messages by the key of their control."""
        raise NotImplementedError

    def _after_event(self) -> None:
        """Called once an event's handler has run."""
        self._publish(self._event)

    def _cancel(self) -> None:
        raise NotImplementedError

    @se.quiet()
    def _publish(self, answered: int | None = None) -> None:
        with self._publishing:
            self._answered = max(self._answered, answered or 0)
            tree, errors = self._tree()
            frame = Frame(tree, errors | self._refusal)
            self._handlers, self._frames = frame.handlers, self._frames + 1
            self._frame = frame.message(answered=self._answered, number=self._frames)

    def _send_ahead(self, tree: Node, key: str, value: float) -> None:
        """The page as it will be if the slider `key` moves to `value` next."""
        frame = Frame(tree, {}).message()
        self.send({"ahead": [self._answered, key, value], "json": frame["json"]}, [frame["arrays"]])

    @se.quiet()
    def _receive(self, content: Any, buffers: list[Any]) -> None:
        if not isinstance(content, dict):
            return
        if content.get("cancel"):
            self._cancel()
        elif content.get("hello"):  # a new view may have missed a frame while it loaded
            self.send_state("_frame")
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
