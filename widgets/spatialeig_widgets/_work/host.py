"""The widget, as its pages see it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import spatialeig as se

from .._state import State


@dataclass(eq=False)
class Host:
    state: State
    titles: tuple[str, ...]  # of its pages
    publishing: threading.RLock  # held while a frame is made
    publish: Callable[[int | None], None]  # given the event that the frame answers, if any
    publish_ahead: Callable[[Any, str, float, Any], None]
    last_event: Callable[[], int]
    tell: Callable[[str], None]  # what is being worked on
    turn_to: Callable[[str], None]  # another page, by its title
    own_study: se.Study | None = None  # the last study that was not a bundled one
