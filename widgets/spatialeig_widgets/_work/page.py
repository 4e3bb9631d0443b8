"""What all pages share: compute in the background, keep the last good result, say what failed."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import spatialeig as se

from .._state.settings import Settings, changed, only, snapshot, values_in
from .._surface import nodes
from .._surface.nodes import Download, Export
from .._surface.widget import message_for
from .._writing.downloads import saved
from . import exports
from .host import Host, Viewer
from .runner import Cancelled, Overtaken, Runner, Stages

Result = TypeVar("Result")
Changes = Callable[[float], dict[str, Any]]  # the settings that a slider's value stands for

_STATUS_SECONDS = 0.2  # quicker work shows no status line, which would only flicker
_PAUSE_SECONDS = 0.03  # before the follow-up, so that a moving slider never starts it
_POLL_SECONDS = 0.03  # between an export's looks at whether the page is still working
_SAVE = "Save analysis"
_CANCELLED = "Cancelled. Change a setting to compute again."


class Unsuited(se.InputError):
    """The page has nothing to show for this study, and no control is at fault."""


class Beside(Protocol):
    """An `Extra`, by what its page asks of it."""

    runner: Runner
    on_finish: Callable[[], None]

    @property
    def standing(self) -> tuple[Any, ...]: ...

    def stop(self) -> None: ...

    def cancel(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Answer(Generic[Result]):
    """A result, with the settings and the stages that made it."""

    settings: Settings
    result: Result
    stage: Stages


class Page(Generic[Result]):
    """A subclass says how to `compute` a result from the settings, and how to `view` it."""

    title: ClassVar[str]
    reads: ClassVar[tuple[str, ...]]  # the parts of the settings; `compute` gets no others

    def __init__(self, host: Host) -> None:
        self.host = host
        self.workspace = host.workspace
        self.state = host.workspace.state
        self.runner = Runner()
        self.stage = Stages()
        self.errors: dict[str, str] = {}  # by the setting at fault, or "" for none
        self.answered = threading.Event()  # set once the latest request is on the page
        self.answered.set()
        self.asked_at = 0.0
        self.extras: list[Beside] = []  # results that outlast a request
        self._asked: Settings | None = None  # of the latest request
        self._tried: Settings | None = None  # of the last one that ended, well or badly
        self._last_good: Answer[Result] | None = None  # of the last one that ended well
        self._told_at = 0.0

    def compute(self, settings: Settings, stage: Stages) -> Result:
        """Runs on the page's thread or an export's, and calls `progress` between steps."""
        raise NotImplementedError

    def exports(self, result: Result) -> Mapping[str, Callable[[], Download]]:
        """How to make each file, by its name in the menu. A slow one calls `progress`."""
        return {}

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

    def wanted(self) -> Settings:
        """The settings that the page reads, as the controls stand."""
        return only(snapshot(self.state), *self.reads)

    @property
    def result(self) -> Result | None:
        """The last good result, unless it is of another study."""
        answer = self._last_good
        return answer.result if answer and answer.settings.study is self.state.study else None

    @property
    def pending(self) -> bool:
        return not self.answered.is_set()

    @property
    def stale(self) -> bool:
        """Whether the result is that of earlier settings, because later ones gave none."""
        return self._last_good is not None and self._last_good.settings != self._tried

    @property
    def standing(self) -> str:
        """Whether the result is the controls': "current", "pending" or "failed"."""
        if self.stale:
            return "failed"
        return "current" if self._tried == self.wanted() else "pending"

    def refresh(self, force: bool = False) -> None:
        """Compute again, if a setting that the page reads has changed."""
        with self.workspace.publishing:
            settings = self.wanted()
            if force or settings != self._asked:
                answered = threading.Event()
                self._asked = settings
                self.answered = answered
                self.asked_at = time.monotonic()
                self.runner.submit(lambda: self._run(settings, answered))

    def propose(self, is_still_wanted: Callable[[], bool], **values: Any) -> None:
        """Change settings from a worker, unless the user has moved on while it worked."""

        def change() -> None:
            if is_still_wanted():
                self.state.update(**values)

        self.workspace.writer.call(change)

    def _runners(self) -> list[Runner]:
        return [self.runner, *(extra.runner for extra in self.extras)]

    def leave(self) -> None:
        """Give up slow extras that nobody is looking at; they resume on return."""
        if not self.pending and not all(runner.idle for runner in self._runners()):
            self._asked = None
            self.runner.submit(lambda: None)
            for extra in self.extras:
                extra.stop()

    def cancel(self) -> None:
        """Cancel the request in hand or, if there is none, all the slow extras.

        The page answers at once. A step that cannot be interrupted runs out in the background.
        """
        with self.workspace.publishing:
            self.runner.cancel()
            if self.pending and self._asked is not None:
                self._finish(self._asked, self.answered, {}, None, {"": _CANCELLED})
                return
            # All are stopped before any says so, since one that ends can set another going.
            stopped = [extra for extra in self.extras if extra.cancel()]
            self.host.tell("")
            for extra in stopped:
                extra.on_finish()

    def settle(self, seconds: float = math.inf) -> None:
        """Wait until no thread has work left."""
        end = time.monotonic() + seconds
        runners = self._runners()
        # Each is looked at twice, since a later one can set an earlier one going as it ends.
        while working := [runner for runner in (*runners, *runners) if not runner.idle]:
            if time.monotonic() >= end:
                return
            working[0].wait(self.workspace.writer, end)

    def wait(self, seconds: float = math.inf) -> None:
        """Wait until the latest settings are answered. A request that is overtaken never is."""
        end = time.monotonic() + seconds
        while self.pending and not self.runner.is_here and time.monotonic() < end:
            self.workspace.writer.wait(self.answered)

    def progress(self, words: str = "") -> None:
        """Raise if the caller's work is to stop. Otherwise show the words, if it takes a while."""
        if not self.runner.is_here:
            exports.progress(words)
            return
        self.runner.check()
        silent_for = time.monotonic() - self._told_at
        if words and min(self.runner.elapsed, silent_for) > _STATUS_SECONDS:
            self._told_at = time.monotonic()
            self.host.tell(words)

    # Exports

    def export_menu(self, shown: Result | None) -> nodes.Node:
        """The settings can always be saved. All else needs a result."""
        labels = self.exports(shown) if shown is not None and not self.stale else ()
        return nodes.menu("export", "Export", [_SAVE, *labels], self._chosen_export)

    def save(self) -> Export:
        return Export(_SAVE, partial(saved, snapshot(self.state)))

    def export(self, label: str, make: Callable[[Result], Download]) -> Export:
        """A file of the result for the controls as they stand, whatever the page is showing."""
        settings = self.wanted()
        return Export(label, lambda: make(self._result_for(settings)))

    def _chosen_export(self, label: str) -> Export:
        def make(result: Result) -> Download:
            if (entry := self.exports(result).get(label)) is None:
                raise se.InputError(f"These settings give no “{label}”.")
            return entry()

        return self.save() if label == _SAVE else self.export(label, make)

    def _result_for(self, settings: Settings) -> Result:
        """The page's own result if it is that of these settings, and otherwise a new one."""
        self.rest_while(lambda: self.pending and self._asked == settings)
        answer = self._last_good
        if answer and answer.settings == settings:
            return answer.result
        return self.compute(settings, self.stage.copy())

    def rest_while(self, is_working: Callable[[], bool]) -> None:
        """Hold up an export while the page is computing what it needs."""
        while is_working():
            self.progress("Waiting for the result")
            time.sleep(_POLL_SECONDS)

    def await_follow_up(self, result: Result) -> None:
        """Hold up an export while the page is filling in this result."""
        self.rest_while(lambda: self.result is result and not self.runner.idle)

    # The controls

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
        answer = None
        errors = {}
        try:
            answer = Answer(settings, self.compute(settings, self.stage), self.stage.copy())
        except Overtaken:
            return
        except Cancelled:
            errors = {"": _CANCELLED}
        except Exception as error:
            errors = self._blame(error, settings)
            answer = self._last_in_view(settings)
        if settings.study is not self.state.study and answered is not self.answered:
            return  # nothing of this study would be shown
        self._finish(settings, answered, events, answer, errors)
        if answer:
            self._use_spare_time(answer.result)

    def _blame(self, error: Exception, settings: Settings) -> dict[str, str]:
        """The message, by the setting that brought it about. Further changes leave it there."""
        message = message_for(error)
        if message in self.errors.values():
            return self.errors
        return {"" if isinstance(error, Unsuited) else settings.last_changed: message}

    def _last_in_view(self, settings: Settings) -> Answer[Result] | None:
        """The last good answer in the view that is now asked for, so that its tabs still work."""
        last = self._last_good
        if "view" not in self.reads or last is None or last.settings.study is not settings.study:
            return None
        turned = changed(last.settings, **values_in(settings, "view"))
        if turned in (last.settings, settings):  # nothing to turn to, or the view itself fails
            return None
        stage = last.stage.copy()
        try:
            return Answer(turned, self.compute(turned, stage), stage)
        except Exception:  # there is an error on the page already
            return None

    def _finish(
        self,
        settings: Settings,
        answered: threading.Event,
        events: dict[Viewer, int],
        answer: Answer[Result] | None,
        errors: dict[str, str],
    ) -> None:
        """Put a request's outcome on the page."""
        with self.workspace.publishing:  # or an event could slip in between, and get no answer
            self._tried = settings
            self._last_good = answer or self._last_good
            self.errors = errors
            try:
                self.host.tell("")
                if answered is self.answered:  # no later event has asked for anything new
                    events = self.host.last_events()
                self.host.publish(events)
                if answer and self.result is not None:
                    self.shown(answer.result)
            finally:
                answered.set()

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
