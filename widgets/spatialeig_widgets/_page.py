"""What all pages share: compute in the background, keep the last good result, say what failed."""

import time
from collections.abc import Callable
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import spatialeig as se

from ._runner import Cancelled, Overtaken, Runner, Stages
from ._state import Settings, State
from ._surface.nodes import Node
from ._surface.widget import sentence

Result = TypeVar("Result")

_STATUS_EVERY = 0.2  # seconds


class Host(Protocol):
    """The dashboard, as its pages see it."""

    state: State
    _own_study: Any  # the last study that was not a bundled one
    _event: int
    _status: Any

    def _publish(self, answered: int | None = None) -> None: ...

    def _show(self, title: str) -> None: ...


class Page(Generic[Result]):
    title: ClassVar[str]
    reads: ClassVar[tuple[str, ...]]  # the settings that its result depends on

    def __init__(self, host: Host) -> None:
        self.host, self.state = host, host.state
        self.runner, self.stage = Runner(), Stages()
        self.result: Result | None = None
        self.errors: dict[str, str] = {}
        self.stale = False  # whether the result belongs to earlier settings
        self.pending = False  # whether a frame for the latest settings is still to come
        self._asked: list[Any] | None = None
        self._reported = 0.0

    def compute(self, settings: Settings) -> Result:
        """Runs on the worker thread, and calls `progress` between steps."""
        raise NotImplementedError

    def follow_up(self, result: Result) -> None:
        """Slow extras, begun once the result is shown. They call `show` as they fill in."""

    def view(self) -> Node:
        raise NotImplementedError

    def refresh(self, force: bool = False) -> None:
        settings = self.state._snapshot()
        asked = [getattr(settings, name) for name in self.reads]
        if force or asked != self._asked:
            self._asked, self.pending = asked, True
            self.runner.submit(lambda: self._run(settings, asked))

    def progress(self, words: str = "", patient: bool = True) -> None:
        self.runner.check(patient)
        if words and min(self.runner.elapsed, time.monotonic() - self._reported) > _STATUS_EVERY:
            self._reported, self.host._status = time.monotonic(), words

    def show(self) -> None:
        self.host._publish()

    def setter(self, name: str, convert: Callable[[Any], Any] | None = None) -> Callable[..., None]:
        return lambda value: setattr(self.state, name, convert(value) if convert else value)

    @se.quiet()  # the page shows every note itself
    def _run(self, settings: Settings, asked: list[Any]) -> None:
        event, result = self.host._event, None
        try:
            self.result = result = self.compute(settings)
            self.errors, self.stale = {}, False
        except Overtaken:
            return
        except Cancelled:
            self.errors, self.stale = {"": "Cancelled. Change a setting to compute again."}, True
        except Exception as error:
            self.errors, self.stale = {settings.last_changed: sentence(error)}, True
        if asked is self._asked:
            self.pending = False
            event = self.host._event
        self.host._publish(event)
        try:
            if result is not None:
                self.follow_up(result)
        except (Overtaken, Cancelled):
            pass
        except Exception as error:
            self.errors = {"": sentence(error)}
            self.show()
        finally:
            self.host._status = ""
