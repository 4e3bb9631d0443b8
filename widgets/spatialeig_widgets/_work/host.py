"""The widgets, as a page sees them. Several can show one page, which then computes once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._surface.frames import Frame
from .workspace import Workspace

if TYPE_CHECKING:
    from .._state.settings import State


@dataclass(eq=False)
class Viewer:
    titles: tuple[str, ...]  # of its pages
    publish: Callable[[int | None], None]  # given the event that the frame answers, if any
    step_frame: Callable[[Any], Frame]  # as it would be with another result
    send: Callable[[dict[str, Any], list[bytes]], None]
    last_event: Callable[[], int]
    tell: Callable[[str], None]  # what is being worked on
    turn_to: Callable[[str], None]  # another page, by its title
    part: str = ""  # of the page, if it is a panel
    is_open: bool = False  # whether a browser has shown it


class Host:
    def __init__(self, shared: Workspace) -> None:
        self.shared = shared
        self.state: State = shared.state
        self.viewers: tuple[Viewer, ...] = ()  # those that show the page now

    @property
    def titles(self) -> set[str]:
        return {title for viewer in self.viewers for title in viewer.titles}

    @property
    def speaker(self) -> Viewer | None:
        """Of several panels, the one that tells of errors and progress."""
        ranked = sorted(self.viewers[::-1], key=lambda viewer: viewer.part != "Verdict")
        return next((viewer for viewer in ranked if viewer.part), None)

    def last_events(self) -> dict[Viewer, int]:
        return {viewer: viewer.last_event() for viewer in self.viewers}

    def publish(self, answered: Mapping[Viewer, int]) -> None:
        for viewer in self.viewers:
            viewer.publish(answered.get(viewer))

    def tell(self, words: str) -> None:
        for viewer in self.viewers:
            viewer.tell(words if not viewer.part or viewer is self.speaker else "")

    def turn_to(self, title: str) -> None:
        for viewer in self.viewers:
            viewer.turn_to(title)
