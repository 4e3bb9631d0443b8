"""The Lab's three things to play with, each as a panel. They bring their own data."""

from typing import Any, ClassVar

import spatialeig as se

from .._pages.lab.view import LabView
from .._state.settings import Settings, State, changed
from .._surface.nodes import Node, box
from .live import Live


class _OneView(LabView):
    """The Lab page, held on one view, so that several can share a state."""

    held: ClassVar[str]

    def wanted(self) -> Settings:
        return changed(super().wanted(), lab_view=self.held)


class _MoranView(_OneView):
    held = "moran"


class _VectorsView(_OneView):
    held = "vectors"


class _ShrinkingView(_OneView):
    held = "shrinking"


class PlayPanel(Live):
    _page: LabView
    _page_type: ClassVar[type[LabView]]

    def __init__(self, state: State | None = None, *, layout: Any = None) -> None:
        """A `State` lets a script move the controls. `layout` is that of any ipywidget."""
        state = State() if state is None else getattr(state, "state", state)
        if not isinstance(state, State):
            raise se.InputError(f"{type(self).__name__} brings its own data. Give it nothing.")
        super().__init__(state, (), type(self).__name__)
        self.layout = layout or {"flex": "1 1 auto", "min_width": "0"}
        self._show_page(self._shared_page(self._page_type))

    def _view(self, result: Any) -> Node:
        return box("panel", "panel", self._page.play(result))


class MoranByHand(PlayPanel):
    """Paint a grid, see its Moran scatterplot, and shuffle it to build the null distribution.

    >>> MoranByHand().error is None
    True
    """

    _page_type = _MoranView


class BuildAMap(PlayPanel):
    """The eigenvector maps of a grid, from the smoothest on, and a map that is built from them."""

    _page_type = _VectorsView


class PickOrShrink(PlayPanel):
    """Slide from the filter to the field model, count false alarms, and add a hidden cause."""

    _page_type = _ShrinkingView
