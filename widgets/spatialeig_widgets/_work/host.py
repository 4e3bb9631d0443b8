"""The widgets, as a page sees them. Several can show one page, which then computes once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .._surface.frames import Frame
from .workspace import Workspace


@dataclass(eq=False)
class Viewer:
    """One widget, by what a page can ask of it."""

    titles: tuple[str, ...]  # of its pages
    publish: Callable[[int | None], None]  # given the event that the frame answers, if any
    step_frame: Callable[[Any], Frame]  # as it would be with another result
    send: Callable[[dict[str, Any], list[bytes]], None]
    last_event: Callable[[], int]
    tell: Callable[[str], None]  # what is being worked on
    turn_to: Callable[[str], None]  # another page, by its title
    part: str = ""  # of the page, if it is a panel
    is_open: bool = False  # whether a browser has shown it

    def page_in_links(self, title: str) -> str:
        """Panels of several pages share one address, so they all name the same page."""
        return "Explore" if self.part else title


class Host:
    """All the widgets that show one page."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.viewers: tuple[Viewer, ...] = ()  # those that show the page now

    @property
    def titles(self) -> set[str]:
        return {title for viewer in self.viewers for title in viewer.titles}

    @property
    def parts(self) -> set[str]:
        """The panels that show the page. "" stands for the whole of it."""
        return {viewer.part for viewer in self.viewers}

    @property
    def has_only_panels(self) -> bool:
        """Then the slow results that no panel shows can be left out."""
        return bool(self.viewers) and "" not in self.parts

    @property
    def speaker(self) -> Viewer | None:
        """Of several panels, the one that tells of errors and progress."""
        newest_first = [viewer for viewer in reversed(self.viewers) if viewer.part]
        verdicts = [viewer for viewer in newest_first if viewer.part == "Verdict"]
        return next(iter(verdicts or newest_first), None)

    def last_events(self) -> dict[Viewer, int]:
        return {viewer: viewer.last_event() for viewer in self.viewers}

    def publish(self, answered: Mapping[Viewer, int]) -> None:
        for viewer in self.viewers:
            viewer.publish(answered.get(viewer))

    def tell(self, words: str) -> None:
        """Show what is being worked on: on each whole page, and on one of the panels."""
        for viewer in self.viewers:
            speaks = not viewer.part or viewer is self.speaker
            viewer.tell(words if speaks else "")

    def turn_to(self, title: str) -> None:
        for viewer in self.viewers:
            viewer.turn_to(title)
