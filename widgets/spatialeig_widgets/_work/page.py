"""What all pages share: compute in the background, keep the last good result, say what failed."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import spatialeig as se

from .._state import Settings, snapshot
from .._surface import nodes, sentence
from .host import Host
from .runner import Cancelled, Overtaken, Runner, Stages

Result = TypeVar("Result")
Changes = Callable[[float], dict[str, Any]]  # the settings that a slider's value stands for

_STATUS_EVERY = 0.2  # seconds
_PAUSE = 0.03  # without a new request, before spare work begins
_QUICK = 0.15  # a look ahead cannot be interrupted at once, so only quick results get one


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
        self._sliders: dict[str, tuple[Sequence[float], float, Changes]] = {}
        self._moved = ""  # the slider that made the latest request
        self._ahead: list[tuple[list[Any], Stages]] = []

    def compute(self, settings: Settings, stage: Stages) -> Result:
        """Runs on the worker thread, and calls `progress` between steps."""
        raise NotImplementedError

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
            self.runner.submit(lambda: self._run(settings, answered))

    def leave(self) -> None:
        """Give up slow extras that nobody is looking at; they resume on return."""
        if not self.pending and not self.runner.idle:
            self._asked = None
            self.runner.submit(lambda: None)

    def wait(self) -> None:
        """Until the latest settings are answered. A request that is overtaken never is."""
        while not self.answered.wait(0.05):
            pass

    def progress(self, words: str = "") -> None:
        self.runner.check()
        if words and min(self.runner.elapsed, time.monotonic() - self._reported) > _STATUS_EVERY:
            self._reported = time.monotonic()
            self.host.tell(words)

    def show(self) -> None:
        self.host.publish(None)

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
        self._sliders[key] = steps, value, settings_for

        def move(new: float) -> None:
            self._moved = key
            self.state.update(**settings_for(new))

        return nodes.slider(key, label, hint, steps, value, move, **look)

    def _inputs(self, settings: Settings) -> list[Any]:
        return [getattr(settings, name) for name in self.reads]

    @se.quiet()  # the page shows every note itself
    def _run(self, settings: Settings, answered: threading.Event) -> None:
        event, result, moved = self.host.last_event(), None, self._moved == settings.last_changed
        prepared = (stage for inputs, stage in self._ahead if inputs == self._inputs(settings))
        self.stage, self._ahead = next(prepared, self.stage), []
        try:
            self.result = result = self.compute(settings, self.stage)
            self.errors, self.stale = {}, False
        except Overtaken:
            return
        except Cancelled:
            self.errors, self.stale = {"": "Cancelled. Change a setting to compute again."}, True
        except Exception as error:
            self.errors, self.stale = {settings.last_changed: sentence(error)}, True
        quick = self.runner.elapsed < _QUICK
        with self.host.publishing:  # or an event could slip in between, and get no answer
            try:
                self.host.tell("")
                self.host.publish(self.host.last_event() if answered is self.answered else event)
            finally:
                answered.set()
        if result is not None:
            self._use_spare_time(settings, result, moved and quick)

    def _use_spare_time(self, settings: Settings, result: Result, look_ahead: bool) -> None:
        try:
            self.runner.pause(_PAUSE)
            if look_ahead and settings.last_changed in self._sliders:
                self._look_ahead(settings, settings.last_changed)
            self.follow_up(result)
        except (Overtaken, Cancelled):
            pass
        except Exception as error:
            self.errors = {"": sentence(error)}
            self.show()
        finally:
            self.host.tell("")

    def _look_ahead(self, settings: Settings, key: str) -> None:
        """Send the page for a slider's two next steps, so that an arrow key needs no round trip."""
        steps, value, changes = self._sliders[key]
        at = min(range(len(steps)), key=lambda step: abs(steps[step] - value))
        for near in (steps[step] for step in (at + 1, at - 1) if 0 <= step < len(steps)):
            moved, stage = Settings(**(vars(settings) | changes(near))), self.stage.copy()
            try:
                result = self.compute(moved, stage)
            except se.InputError:
                continue  # to be reported if the user goes there
            self._ahead.append((self._inputs(moved), stage))
            self.host.publish_ahead(self, key, near, result)
