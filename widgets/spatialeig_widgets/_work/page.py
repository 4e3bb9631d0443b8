"""What all pages share: compute in the background, keep the last good result, say what failed."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import spatialeig as se

from .._state.settings import Settings, snapshot
from .._surface import nodes
from .._surface.widget import message_for
from .host import Host
from .runner import Cancelled, Overtaken, Runner, Stages

Result = TypeVar("Result")
Changes = Callable[[float], dict[str, Any]]  # the settings that a slider's value stands for

_STATUS_SECONDS = 0.2  # quicker work shows no status line, which would only flicker
_PAUSE_SECONDS = 0.03  # before the follow-up, so that a moving slider never starts it
_POLL_SECONDS = 0.05  # a newer request replaces the event that is waited for


class Page(Generic[Result]):
    """A subclass says how to `compute` a result from the settings, and how to `view` it."""

    title: ClassVar[str]
    reads: ClassVar[tuple[str, ...]]  # the settings that its result depends on

    def __init__(self, host: Host) -> None:
        self.host = host
        self.workspace = host.workspace
        self.state = host.workspace.state
        self.runner = Runner()
        self.stage = Stages()
        self.result: Result | None = None
        self.errors: dict[str, str] = {}  # by the setting at fault, or "" for none
        self.stale = False  # whether the result belongs to earlier settings
        self.answered = threading.Event()  # set once the latest settings are on the page
        self.answered.set()
        self._asked: list[Any] | None = None  # the inputs of the latest request
        self.asked_at = 0.0
        self._told_at = 0.0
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
        """Compute again, if a setting that the page reads has changed."""
        settings = snapshot(self.state)
        inputs = [getattr(settings, name) for name in (*self.reads, "excluded")]
        if force or inputs != self._asked:
            answered = threading.Event()
            self._asked = inputs
            self.answered = answered
            self.asked_at = time.monotonic()
            self.runner.submit(lambda: self._run(settings, answered))

    def leave(self) -> None:
        """Give up slow extras that nobody is looking at; they resume on return."""
        is_idle = all(runner.idle for runner in (self.runner, *self.extras))
        if not self.pending and not is_idle:
            self._asked = None
            self.runner.submit(lambda: None)
            for stop in self.extras.values():
                stop()

    def cancel(self) -> None:
        """Cancel the request in hand or, if there is none, all the slow extras."""
        runners = [self.runner] if self.pending else [self.runner, *self.extras]
        for runner in runners:
            runner.cancel()

    def settle(self) -> None:
        """Wait until no thread has work left."""
        runners = (self.runner, *self.extras)
        # Each is looked at twice, since a later one can set an earlier one going as it ends.
        while working := [runner for runner in (*runners, *runners) if not runner.idle]:
            working[0].wait()

    def wait(self) -> None:
        """Wait until the latest settings are answered. A request that is overtaken never is."""
        while not self.runner.is_here and not self.answered.wait(_POLL_SECONDS):
            pass

    def progress(self, words: str = "") -> None:
        """Raise if the work is to stop. Otherwise show the words, if it is taking a while."""
        self.runner.check()
        silent_for = time.monotonic() - self._told_at
        if words and min(self.runner.elapsed, silent_for) > _STATUS_SECONDS:
            self._told_at = time.monotonic()
            self.host.tell(words)

    def show(self) -> None:
        self.host.publish({})

    def setter(self, name: str) -> Callable[[Any], None]:
        return lambda value: setattr(self.state, name, value)

    @property
    def dimmed(self) -> str:
        """The style to add to results that belong to earlier settings."""
        return " behind" if self.stale else ""

    def select(self, key: str, label: str, hint: str, options: Mapping[Any, str]) -> nodes.Node:
        """A drop-down list for the setting `key`."""
        return nodes.select(key, label, hint, options, getattr(self.state, key), self.setter(key))

    def checklist(self, key: str, label: str, hint: str, options: Mapping[Any, str]) -> nodes.Node:
        """A list to tick for the setting `key`."""
        chosen = getattr(self.state, key)
        return nodes.checklist(key, label, hint, options, chosen, self.setter(key))

    def checkbox(self, key: str, label: str, hint: str) -> nodes.Node:
        """A box to tick for the setting `key`."""
        return nodes.checkbox(key, label, hint, getattr(self.state, key), self.setter(key))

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

    @se.quiet()  # the page shows every note itself
    def _run(self, settings: Settings, answered: threading.Event) -> None:
        """Answer one request, on the worker thread."""
        events = self.host.last_events()
        result = None
        errors = {}
        try:
            result = self.compute(settings, self.stage)
            self.result = result
        except Overtaken:
            return
        except Cancelled:
            errors = {"": "Cancelled. Change a setting to compute again."}
        except Exception as error:
            errors = {settings.last_changed: message_for(error)}
        self.errors = errors
        self.stale = bool(errors)
        with self.workspace.publishing:  # or an event could slip in between, and get no answer
            try:
                self.host.tell("")
                if answered is self.answered:  # no later event has asked for anything new
                    events = self.host.last_events()
                self.host.publish(events)
                if result is not None:
                    self.shown(result)
            finally:
                answered.set()
        if result is not None:
            self._use_spare_time(result)

    def _use_spare_time(self, result: Result) -> None:
        try:
            self.runner.pause(_PAUSE_SECONDS)
            self.follow_up(result)
        except (Overtaken, Cancelled):
            pass
        except Exception as error:
            self.errors = {"": message_for(error)}
            self.show()
        finally:
            self.host.tell("")
