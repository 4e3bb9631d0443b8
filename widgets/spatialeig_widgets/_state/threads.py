"""Settings change on the kernel's thread. A worker hands its change over, and waits for it."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.02  # between looks at whether there is a change to make, or a kernel to make it


class Worker(threading.Thread):
    """A thread that computes for a page."""


def on_worker() -> bool:
    return isinstance(threading.current_thread(), Worker)


class Writer:
    """Makes the workers' changes between two of the kernel's messages.

    So a change never lands in the middle of an event or a cell, and a user's observers run where
    pyplot works. A plain script has no such thread to wake, and there the worker goes ahead.
    """

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]]
        self._waiting = queue.SimpleQueue()
        self._loop: asyncio.AbstractEventLoop | None = None
        self.move_here()

    def move_here(self) -> None:
        """Use the caller's event loop. JupyterLab has a second one for the widgets' messages."""
        with suppress(RuntimeError):  # there is none outside a kernel
            self._loop = asyncio.get_running_loop()

    def call(self, change: Callable[[], T]) -> T:
        """What `change()` returns or raises, on the kernel's thread."""
        loop = self._loop
        if not (on_worker() and loop and loop.is_running()):
            return change()
        outcome: Future[T] = Future()
        self._waiting.put((change, outcome))
        loop.call_soon_threadsafe(self._catch_up)
        while not wait([outcome], _POLL_SECONDS).done:
            if not loop.is_running():
                self._catch_up()
        return outcome.result()

    def wait(self, event: threading.Event, seconds: float = _POLL_SECONDS) -> bool:
        """Like `event.wait`, for a caller that would otherwise hold up the worker it waits for."""
        if not on_worker():
            self._catch_up()
        return event.wait(seconds)

    def _catch_up(self) -> None:
        while True:
            try:
                change, outcome = self._waiting.get_nowait()
            except queue.Empty:
                return
            try:
                outcome.set_result(change())
            except BaseException as error:  # the worker must never be left waiting
                outcome.set_exception(error)
                if not isinstance(error, Exception):
                    raise
