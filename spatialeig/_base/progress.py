"""Telling how far a long job is. Every slow public function takes `progress`, which is

- None or False, for silence;
- True, for a bar;
- or a function of a line of text, which cancels the job by raising an exception.

The function opens `listening` or `reporting` on it, and hands on what that gives. A long loop
far below it calls `pulse`, so that it can be cancelled too.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .errors import InputError
from .types import Progress

Advance = Callable[[int, str], None]  # takes the parts done, and what is being worked on

_PULSE_SECONDS = 0.2  # soon enough for a person who cancels, and too rare to cost time


@dataclass
class _Listener:
    tell: Progress
    told_at: float


_LISTENER: ContextVar[_Listener | None] = ContextVar("listener", default=None)


@contextmanager
def heeding(progress: Any) -> Iterator[None]:
    """In this block, `pulse` reaches `progress`, if that is a function."""
    listener = _Listener(progress, time.monotonic()) if callable(progress) else _LISTENER.get()
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def pulse(line: str) -> None:
    """Tell this line to whoever heeds the job, but no more than a few times a second."""
    listener = _LISTENER.get()
    if listener is not None and time.monotonic() - listener.told_at >= _PULSE_SECONDS:
        listener.tell(line)
        listener.told_at = time.monotonic()


def silent(*_: object) -> None:
    """Does nothing. It stands in where no progress is shown."""


@contextmanager
def listening(progress: Any, job: str) -> Iterator[Progress]:
    """A function to call with a line of text, for a job whose number of steps is not known."""
    if callable(progress):
        with heeding(progress):
            yield progress
    elif _wants_bar(progress):
        from tqdm.auto import tqdm

        with tqdm(desc=job, unit=" steps") as bar:

            def step(line: str) -> None:
                bar.set_postfix_str(line, refresh=False)
                bar.update()

            yield step
    else:
        yield silent


@contextmanager
def reporting(progress: Any, total: int, job: str) -> Iterator[Advance]:
    """A function to call with the parts done and the one in hand, for a job of `total` parts."""
    if callable(progress):
        yield lambda done, what: progress(f"{job}: {what} ({min(done + 1, total):,} of {total:,})")
    elif _wants_bar(progress):
        from tqdm.auto import tqdm

        with tqdm(total=total, desc=job) as bar:

            def advance(done: int, what: str) -> None:
                bar.set_postfix_str(what, refresh=False)
                bar.update(done - bar.n)

            yield advance
            bar.update(total - bar.n)
    else:
        yield silent


def _wants_bar(progress: Any) -> bool:
    if progress is not None and not isinstance(progress, Integral | np.bool_):
        raise InputError(
            f"progress={progress!r} is not known. Pass True for a bar, or a function that takes a "
            "line of text."
        )
    return bool(progress)
