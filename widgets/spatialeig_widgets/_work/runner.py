"""Work off the message thread, where the latest request wins."""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .._state.threads import Worker, Writer

T = TypeVar("T")

# Work that is overtaken this early is finished all the same. Otherwise a slider that keeps
# moving would cancel every picture before it is drawn.
_GRACE = 0.25  # seconds


class Cancelled(Exception):
    """The user pressed Cancel."""


class Overtaken(Exception):
    """Newer settings have arrived."""


class Runner:
    """One worker thread, alive only while there is work, and room for one waiting job."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: Callable[[], None] | None = None
        self._idle = threading.Event()
        self._idle.set()
        self._wanted = threading.Event()  # set while a job is waiting
        self._cancelled = False
        self._gives_way = False  # whether the job has paused, and so has no grace left
        self._started = 0.0
        self._thread: threading.Thread | None = None

    def submit(self, job: Callable[[], None]) -> None:
        with self._lock:
            self._waiting = job
            self._cancelled = False
            self._wanted.set()
            if self._idle.is_set():
                self._idle.clear()
                self._thread = Worker(target=self._work, daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = not self._idle.is_set()

    def check(self) -> None:
        """Jobs call this between steps; it raises if they should stop."""
        if self._wanted.is_set() and (self._gives_way or self.elapsed > _GRACE):
            raise Overtaken
        if self._cancelled:
            raise Cancelled

    def pause(self, seconds: float) -> None:
        """Wait a moment. What the job does afterwards gives way at once to a new one."""
        self._gives_way = True
        self._wanted.wait(seconds)
        self.check()

    def wait(self, writer: Writer, end: float = math.inf) -> None:
        """Wait until it is idle, or `time.monotonic()` reaches the end."""
        while not writer.wait(self._idle) and time.monotonic() < end:
            pass

    @property
    def idle(self) -> bool:
        return self._idle.is_set()

    @property
    def is_here(self) -> bool:
        """Whether the caller is the job itself, which must not wait for its own end."""
        return threading.current_thread() is self._thread

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def _work(self) -> None:
        """Run the latest job, again and again, until none is waiting."""
        while True:
            with self._lock:
                job = self._waiting
                self._waiting = None
                self._wanted.clear()
                if job is None:
                    self._idle.set()
                    return
            self._started = time.monotonic()
            self._gives_way = False
            try:
                job()
            except Exception:  # the next job has to run all the same
                logging.getLogger("spatialeig").exception("a page could not be drawn")


class _Kept(NamedTuple):
    inputs: tuple[Any, ...]
    result: Any


class Stages:
    """The last result of each stage, kept for as long as its inputs stay the same."""

    def __init__(self) -> None:
        self._kept: dict[str, _Kept] = {}

    def __call__(self, name: str, compute: Callable[..., T], *inputs: Any) -> T:
        """`compute(*inputs)`, or the result that this stage has from the same inputs."""
        kept = self._kept.get(name)
        if kept is None or kept.inputs != inputs:
            kept = _Kept(inputs, compute(*inputs))
            self._kept[name] = kept
        return kept.result

    def last(self, name: str) -> Any:
        return self._kept[name].result if name in self._kept else None

    def adopt(self, other: "Stages") -> None:
        self._kept |= other._kept

    def last_only(self, name: str) -> "Stages":
        """Stages that know one result as the `last`, but never reuse it or hold its inputs."""
        copy = Stages()
        copy._kept[name] = _Kept(inputs=(object(),), result=self.last(name))
        return copy

    def copy(self, without: str = "") -> "Stages":
        copy = Stages()
        copy.adopt(self)
        copy._kept.pop(without, None)
        return copy
