"""Undo and redo."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from .._state.settings import Settings, State, restore, snapshot, values_of

_DEPTH = 100
_ONE_DRAG = 1.0  # seconds between moves of a slider that are undone together
_LOOKS = {"explore_view", "label_sites"}  # a change of these alone is no step


class History:
    def __init__(self, state: State) -> None:
        self._state, self._now = state, snapshot(state)
        self._past: deque[Settings] = deque(maxlen=_DEPTH)
        self._future: list[Settings] = []
        self._last: tuple[str, float] = "", 0.0  # the slider that moved last, and when
        self._amending = False

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def note(self, settings: Settings) -> None:
        before, self._now = self._now, settings
        old, new = values_of(before), values_of(settings)
        changed = {name for name in new if old[name] != new[name]} - _LOOKS
        if self._amending or (not changed and before.study is settings.study):
            return
        name, time_now = settings.last_changed, time.monotonic()
        slides = any(type(values.get(name)) in (int, float) for values in (old, new))
        if not (slides and name == self._last[0] and time_now - self._last[1] < _ONE_DRAG):
            self._past.append(before)
        self._future.clear()
        self._last = name, time_now

    @contextmanager
    def amending(self) -> Iterator[None]:
        """Changes in this block belong to the last step."""
        earlier, self._amending = self._amending, True
        try:
            yield
        finally:
            self._amending = earlier

    def undo(self) -> None:
        if self._past:
            self._future.append(self._now)
            self._return_to(self._past.pop())

    def redo(self) -> None:
        if self._future:
            self._past.append(self._now)
            self._return_to(self._future.pop())

    def _return_to(self, settings: Settings) -> None:
        looks = {name: getattr(self._state, name) for name in _LOOKS}
        self._last = "", 0.0
        with self.amending():
            restore(self._state, settings.study, values_of(settings) | looks)
