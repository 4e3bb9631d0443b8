"""What all pages share: compute in the background, keep the last good result, say what failed."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import spatialeig as se

from .._state.settings import Settings, snapshot
from .._surface import nodes
from .._surface.widget import sentence
from .host import Host
from .runner import Cancelled, Overtaken, Runner, Stages

Result = TypeVar("Result")
Changes = Callable[[float], dict[str, Any]]  # the settings that a slider's value stands for

_STATUS_EVERY = 0.2  # seconds
_PAUSE = 0.03  # without a new request, before spare work begins


class Page(Generic[Result]):
    title: ClassVar[str]
    reads: ClassVar[tuple[str, ...]]  # the settings that its result depends on

    def __init__(self, host: Host) -> None:
        self.host, self.state = host, host.state
        self.runner, self.stage = Runner(), Stages()
        self.result: Result | None = None
        self.errors: dict[str, str] = {}
        self.stale = False  # whether the result belongs to earlier settings
        self.answered = threading.Event()  # set once the latest settings are on the page
        self.answered.set()
        self._asked: list[Any] | None = None
        self._reported = 0.0
        self.asked_at = 0.0
        # The threads of results that outlast a request, and how to stop each.
        self.extras: dict[Runner, Callable[[], None]] = {}

    def compute(self, settings: Settings, stage: Stages) -> Result:
        """Runs on the worker thread, and calls `progress` between steps."""
        raise NotImplementedError

    def shown(self, result: Result) -> None:
        """Called once a result is on the page."""

    def swept(self) -> dict[str, Any] | None:
        """Which slider's steps the browser may show by itself, and under which `context`."""
        return None

    def opened(self) -> None:
        """Called when a browser begins to show the page."""

    def follow_up(self, result: Result) -> None:
        """Slow extras, begun once the result is shown. They call `show` as they fill in."""

    def view(self, shown: Result | None) -> nodes.Node:
        raise NotImplementedError

    @property
    def pending(self) -> bool:
        return not self.answered.is_set()

    def refresh(self, force: bool = False) -> None:
        settings = snapshot(self.state)
        if force or self._inputs(settings) != self._asked:
            self._asked, self.answered = self._inputs(settings), (answered := threading.Event())
            self.asked_at = time.monotonic()
            self.runner.submit(lambda: self._run(settings, answered))

    def leave(self) -> None:
        """Give up slow extras that nobody is looking at; they resume on return."""
        if not self.pending and not all(runner.idle for runner in (self.runner, *self.extras)):
            self._asked = None
            self.runner.submit(lambda: None)
            for stop in self.extras.values():
                stop()

    def cancel(self) -> None:
        for runner in (self.runner,) if self.pending else (self.runner, *self.extras):
            runner.cancel()

    def settle(self) -> None:
        """Until no thread has work left. One can set another going."""
        runners = (self.runner, *self.extras)
        while working := [runner for runner in (*runners, *runners) if not runner.idle]:
            working[0].wait()

    def wait(self) -> None:
        """Until the latest settings are answered. A request that is overtaken never is."""
        while not self.runner.is_here and not self.answered.wait(0.05):
            pass

    def progress(self, words: str = "") -> None:
        self.runner.check()
        if words and min(self.runner.elapsed, time.monotonic() - self._reported) > _STATUS_EVERY:
            self._reported = time.monotonic()
            self.host.tell(words)

    def show(self) -> None:
        self.host.publish({})

    def setter(self, name: str) -> Callable[[Any], None]:
        return lambda value: setattr(self.state, name, value)

    def slider(
        self,
        key: str,
        label: str,
        hint: str,
        steps: Sequence[float],
        value: float,
        changes: Changes | None = None,
        **look: Any,
    ) -> nodes.Node:
        """A slider for the setting `key`, or for the settings that `changes` gives."""
        settings_for = changes or (lambda new: {key: new})

        def move(new: float) -> None:
            self.state.update(**settings_for(new))

        return nodes.slider(key, label, hint, steps, value, move, **look)

    def _inputs(self, settings: Settings) -> list[Any]:
        return [getattr(settings, name) for name in (*self.reads, "excluded")]

    @se.quiet()  # the page shows every note itself
    def _run(self, settings: Settings, answered: threading.Event) -> None:
        events, result = self.host.last_events(), None
        try:
            self.result = result = self.compute(settings, self.stage)
            self.errors, self.stale = {}, False
        except Overtaken:
            return
        except Cancelled:
            self.errors, self.stale = {"": "Cancelled. Change a setting to compute again."}, True
        except Exception as error:
            self.errors, self.stale = {settings.last_changed: sentence(error)}, True
        with self.host.shared.publishing:  # or an event could slip in between, and get no answer
            try:
                self.host.tell("")
                self.host.publish(self.host.last_events() if answered is self.answered else events)
                if result is not None:
                    self.shown(result)
            finally:
                answered.set()
        if result is not None:
            self._use_spare_time(result)

    def _use_spare_time(self, result: Result) -> None:
        try:
            self.runner.pause(_PAUSE)
            self.follow_up(result)
        except (Overtaken, Cancelled):
            pass
        except Exception as error:
            self.errors = {"": sentence(error)}
            self.show()
        finally:
            self.host.tell("")
