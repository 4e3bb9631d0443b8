"""A slow result beside a page's own. It has its own thread, and rests while the page works."""

import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import spatialeig as se

from .._surface import sentence
from .page import Page
from .runner import Cancelled, Overtaken, Runner

T = TypeVar("T")
Progress = Callable[[str], None]

_HUSH = 0.25  # seconds after a request, in which the next is likely
_STATUS_EVERY = 0.3


class Extra(Generic[T]):
    """`then` is called when it has finished, well or badly."""

    def __init__(self, page: Page[Any], then: Callable[[], None], silent: bool = False) -> None:
        self._page, self._then, self._silent = page, then, silent
        self._runner = Runner()
        self._wanted: Any = None
        self._done: tuple[Any, T | None, str] = None, None, ""  # key, value and problem
        self._told = 0.0
        page.extras[self._runner] = self.stop

    def value(self, key: Any) -> T | None:
        done, value, _ = self._done
        return value if done == key else None

    def problem(self, key: Any) -> str:
        done, _, words = self._done
        return words if done == key else ""

    def finished(self, key: Any) -> bool:
        return bool(self._done[0] == key)

    def working(self, key: Any) -> bool:
        return bool(self._wanted == key)

    def want(self, key: Any, compute: Callable[[Progress], T], again: bool = False) -> None:
        if again:
            self._done = None, None, ""
        if not self.finished(key) and not self.working(key):
            self._wanted = key
            self._runner.submit(lambda: self._run(key, compute))

    def stop(self) -> None:
        if self._wanted is not None:
            self._wanted = None
            self._runner.submit(lambda: None)

    def rest(self, seconds: float) -> None:
        self._runner.pause(seconds)

    def _progress(self, words: str = "") -> None:
        page = self._page
        self.rest(0)
        while page.pending or time.monotonic() - page.asked_at < _HUSH:
            self.rest(0.03)
        waited = min(self._runner.elapsed - _HUSH, time.monotonic() - self._told)
        if words and not self._silent and waited > _STATUS_EVERY:
            self._told = time.monotonic()
            page.host.tell(words)

    @se.quiet()
    def _run(self, key: Any, compute: Callable[[Progress], T]) -> None:
        try:
            self._progress()
            self._done = key, compute(self._progress), ""
        except Overtaken:
            return
        except Cancelled:
            self._done = key, None, "Cancelled."
        except Exception as error:
            self._done = key, None, sentence(error)
        finally:
            if self._wanted is key:
                self._wanted = None
            if not self._silent:
                self._page.host.tell("")
        self._then()
