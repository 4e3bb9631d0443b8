"""Undo and redo."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from .._state.settings import Settings, State, restore, snapshot, tagged, values_of

_DEPTH = 100  # steps; each keeps its study in memory
_ONE_DRAG = 1.0  # seconds between moves of a slider that are undone together
_LOOKS = set(tagged(look=True))  # a change of these alone is no step


class History:
    def __init__(self, state: State) -> None:
        self._state = state
        self._now = snapshot(state)
        self._past: deque[Settings] = deque(maxlen=_DEPTH)
        self._future: list[Settings] = []
        self._last_setting = ""
        self._last_time = 0.0
        self._amending = False

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def note(self, settings: Settings) -> None:
        """Record a revision as a step, unless it only carries on the last one."""
        before = self._now
        self._now = settings
        old = values_of(before)
        new = values_of(settings)
        changed = {name for name in new if old[name] != new[name]} - _LOOKS
        if self._amending or (not changed and before.study is settings.study):
            return
        name = settings.last_changed
        time_now = time.monotonic()
        is_slider = any(type(values.get(name)) in (int, float) for values in (old, new))
        is_soon_again = name == self._last_setting and time_now - self._last_time < _ONE_DRAG
        if not (is_slider and is_soon_again):
            self._past.append(before)
        self._future.clear()
        self._last_setting = name
        self._last_time = time_now

    @contextmanager
    def amending(self) -> Iterator[None]:
        """Changes in this block belong to the last step."""
        earlier = self._amending
        self._amending = True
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
        self._last_setting = ""  # the next move of a slider is a new step
        with self.amending():
            restore(self._state, settings.study, values_of(settings) | looks)
