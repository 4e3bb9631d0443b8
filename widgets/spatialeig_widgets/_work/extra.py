"""A slow result beside a page's own. It has its own thread, and rests while the page works."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import spatialeig as se

from .._surface.widget import message_for
from .page import Page
from .runner import Cancelled, Overtaken, Runner

T = TypeVar("T")
Progress = Callable[[str], None]

_QUIET_SECONDS = 0.25  # after a request, the next is likely within this time
_STATUS_SECONDS = 0.3  # a status line that changes faster cannot be read
_POLL_SECONDS = 0.03  # between looks at whether the page is still working


@dataclass(frozen=True, eq=False)
class _Outcome(Generic[T]):
    """How the work for one key ended."""

    key: Any = None
    value: T | None = None
    problem: str = ""
    was_cancelled: bool = False


class Extra(Generic[T]):
    """Holds one result, under the key that it was asked for by.

    `on_finish` is called when the work has ended, well or badly.
    """

    def __init__(self, page: Page[Any], on_finish: Callable[[], None]) -> None:
        self._page = page
        self.on_finish = on_finish
        self.runner = Runner()
        self._wanted: Any = None  # the key that is being worked on
        self._outcome: _Outcome[T] = _Outcome()
        self._told_at = 0.0
        page.extras.append(self)

    @property
    def standing(self) -> tuple[Any, ...]:
        """It changes whenever a view of this extra could."""
        return self._outcome, self._wanted is None

    def _outcome_for(self, key: Any) -> _Outcome[T]:
        outcome = self._outcome  # read once: the worker can replace it
        return outcome if outcome.key == key else _Outcome()

    def value(self, key: Any) -> T | None:
        return self._outcome_for(key).value

    def problem(self, key: Any) -> str:
        return self._outcome_for(key).problem

    def was_cancelled(self, key: Any) -> bool:
        return self._outcome_for(key).was_cancelled

    def finished(self, key: Any) -> bool:
        return bool(self._outcome.key == key)

    def working(self, key: Any) -> bool:
        return bool(self._wanted == key)

    def want(self, key: Any, compute: Callable[[Progress], T], again: bool = False) -> None:
        """Start the work for this key unless it is under way, or done and not wanted `again`."""
        if again:
            self._outcome = _Outcome()
        if self.finished(key):
            self.stop()  # or the work for another key would replace the result that is wanted
        elif not self.working(key):
            self._wanted = key
            self.runner.submit(lambda: self._run(key, compute))

    def stop(self) -> None:
        if self._wanted is not None:
            self._wanted = None
            self.runner.submit(lambda: None)  # an empty job overtakes the running one

    def cancel(self) -> bool:
        """Give up the work at once, and return whether there was any."""
        key = self._wanted
        if key is not None:
            self._outcome = _Outcome(key, problem="Cancelled.", was_cancelled=True)
            self.stop()
        return key is not None

    def rest(self, seconds: float) -> None:
        self.runner.pause(seconds)

    def _progress(self, words: str = "") -> None:
        """Raise if the work is to stop, wait while the page works, and then show the words."""
        page = self._page
        self.rest(0)
        while page.pending or time.monotonic() - page.asked_at < _QUIET_SECONDS:
            self.rest(_POLL_SECONDS)
        working_for = self.runner.elapsed - _QUIET_SECONDS
        silent_for = time.monotonic() - self._told_at
        if words and min(working_for, silent_for) > _STATUS_SECONDS:
            self._told_at = time.monotonic()
            page.host.tell(words)

    @se.quiet()
    def _run(self, key: Any, compute: Callable[[Progress], T]) -> None:
        """Compute, and keep the result or the problem under `key`; if overtaken, keep nothing."""
        try:
            self._progress()
            self._outcome = _Outcome(key, compute(self._progress))
        except Overtaken:
            return
        except Cancelled:
            self._outcome = _Outcome(key, problem="Cancelled.", was_cancelled=True)
        except Exception as error:
            self._outcome = _Outcome(key, problem=message_for(error))
        finally:
            if self._wanted is key:
                self._wanted = None
            self._page.host.tell("")
        self.on_finish()
