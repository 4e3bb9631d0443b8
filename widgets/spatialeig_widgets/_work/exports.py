"""Files are made in the background, in the order that they were asked for."""

import threading
import time
from collections.abc import Callable

import spatialeig as se

from .._state.threads import Worker
from .._surface.nodes import Download, Export
from .._surface.widget import message_for
from .runner import Cancelled

_STATUS_SECONDS = 0.2  # a status line that changes faster cannot be read


def progress(words: str = "") -> None:
    """Within an export, raise if it was cancelled, and show the words. Elsewhere, do nothing."""
    if isinstance(task := threading.current_thread(), _Task):
        task.progress(words)


class Exports:
    """One widget's exports. `tell` shows what is being worked on."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._lock = threading.RLock()  # so that nothing is told or sent after Cancel
        self._tasks: list[_Task] = []  # those that are still wanted
        self._last: _Task | None = None

    @property
    def idle(self) -> bool:
        return not self._tasks

    def add(
        self, export: Export, deliver: Callable[[Download], None], refuse: Callable[[str], None]
    ) -> None:
        with self._lock:
            task = _Task(self, export, deliver, refuse, after=self._last)
            self._tasks.append(task)
            self._last = task
            self._tell_of_first()
        task.start()

    def cancel(self) -> None:
        """Drop them all at once. One that is in a long step stops when that ends."""
        with self._lock:
            self._tasks = []
            self._tell_of_first()

    def report(self, task: "_Task", words: str) -> None:
        with self._lock:
            if task not in self._tasks:
                raise Cancelled
            if words:
                self._tell(f"{task.title}. {words}")

    def finish(self, task: "_Task", answer: Callable[[], None]) -> None:
        """Give the answer, if it is still wanted."""
        try:
            if task in self._tasks:
                answer()
        finally:
            with self._lock:
                self._tasks = [other for other in self._tasks if other is not task]
                self._last = None if self._last is task else self._last
                self._tell_of_first()

    def _tell_of_first(self) -> None:
        self._tell(self._tasks[0].title if self._tasks else "")


class _Task(Worker):
    def __init__(
        self,
        exports: Exports,
        export: Export,
        deliver: Callable[[Download], None],
        refuse: Callable[[str], None],
        after: "_Task | None",
    ) -> None:
        super().__init__(daemon=True)
        self.title = f"Exporting: {export.label}"
        self._exports = exports
        self._make = export.make
        self._deliver = deliver
        self._refuse = refuse
        self._after = after
        self._told_at = time.monotonic()

    def progress(self, words: str) -> None:
        is_due = bool(words) and time.monotonic() - self._told_at > _STATUS_SECONDS
        self._exports.report(self, words if is_due else "")
        if is_due:
            self._told_at = time.monotonic()

    @se.quiet()
    def run(self) -> None:
        if self._after:  # one at a time, which bounds the memory and suits matplotlib
            self._after.join()
            self._after = None
        try:
            self.progress("")
            file = self._make()
        except Cancelled:
            self._exports.finish(self, lambda: None)
        except Exception as error:
            message = f"Nothing was exported. {message_for(error)}"
            self._exports.finish(self, lambda: self._refuse(message))
        else:
            self._exports.finish(self, lambda: self._deliver(file))
