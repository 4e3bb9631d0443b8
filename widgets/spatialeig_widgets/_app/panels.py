"""What all panels share, and those that show a part of the Explore page."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import ipywidgets

import spatialeig as se
from spatialeig.plots import Plot

from .._pages.explore.live_file import OF_MAPS
from .._pages.explore.parts import shape_of
from .._pages.explore.pictures import Pictures
from .._pages.explore.view import ExploreView
from .._panels import model_bar
from .._state.settings import State
from .._surface import nodes
from .._surface.nodes import Node, box, text
from .._surface.widget import message_for
from .._work.page import Page
from .live import Live

Nodes = Sequence[Node | None]


class PagePanel(Live):
    """A part of the page of `_page_type`. Subclasses give `_content`."""

    _page_type: ClassVar[type[Page[Any]]]
    _flex: ClassVar[str] = "1 1 auto"
    _has_places: ClassVar[bool] = True  # whether the sites in its plots can be where they lie

    def __init__(self, state: State, **options: object) -> None:
        """`state` is a `State`, or a page's. `layout` is that of any ipywidget.

        `backdrop` is a `plots.Backdrop`, or one of its sources, or a list of those.
        """
        state = self._state_of(state)
        if unknown := set(options) - {"layout", "backdrop"}:
            raise se.InputError(f"A panel has no option {sorted(unknown)}. Set those on the state.")
        self._backdrop = _as_backdrop(options.get("backdrop"))
        self._backed: WeakKeyDictionary[Plot, Plot] = WeakKeyDictionary()
        super().__init__(state, (), type(self).__name__)
        # In a row, panels share the width. In a column, each is as high as it needs to be.
        self.layout = options.get("layout") or {"flex": self._flex, "min_width": "0"}
        with self._workspace.history.amending():
            self._show_page(self._shared_page(self._page_type))

    @staticmethod
    def _state_of(given: Any) -> State:
        state = getattr(given, "state", given)
        if not isinstance(state, State):
            raise se.InputError(
                f"A panel takes a state, not a {type(state).__name__}. Make one with State(study), "
                "and give it to every panel."
            )
        return state

    def _content(self, shown: Any) -> Node:
        raise NotImplementedError

    def _columns(self, shown: Any) -> tuple[Hashable, ...]:
        """The columns whose value at each site can be read from the panel's plots."""
        return ()

    def _view(self, shown: Any) -> Node:
        if shown is None:
            waiting = text("waiting", "" if self._page.errors else "Computing…", "hint")
            return box("panel", "panel", waiting)
        try:
            return self._with_backdrop(self._content(shown))
        except se.InputError as error:  # of this panel's own options
            return box("panel", "panel", text("problem", message_for(error), "error"))

    def _sent_view(self) -> Node:
        """The panel for a file, where no earlier result may stand in for one that failed."""
        if problem := self.error:
            return box("panel", "panel", text("problem", problem, "error"))
        return self._view(self._page.result)

    def _with_backdrop(self, node: Node) -> Node:
        if self._backdrop is None:
            return node
        if "children" in node:
            return node | {"children": [self._with_backdrop(child) for child in node["children"]]}
        picture = node.get("plot")
        if picture is None or picture.crs is None:
            return node
        if picture not in self._backed:  # the browser draws a new plot again
            self._backed[picture] = self._backdrop.behind(picture)
        return node | {"plot": self._backed[picture]}


def _as_backdrop(given: Any) -> se.plots.Backdrop | None:
    if given is None or isinstance(given, se.plots.Backdrop):
        return given
    return se.plots.Backdrop(*(given if isinstance(given, list | tuple) else [given]))


class Panel(PagePanel):
    """A part of the Explore page. Subclasses give `_parts`."""

    _page: ExploreView
    _page_type = ExploreView
    _style: ClassVar[str] = "one"

    @property
    def filter(self) -> se.SpatialFilter:
        """The fit for the current settings. Reading it waits until that is ready."""
        return self._result(self._page).analysis.fit

    @property
    def model(self) -> Any:
        """The field model for the current settings, which is the one to report."""
        return self._page.field_model(self._result(self._page))

    def _parts(self, shown: Pictures) -> Nodes:
        raise NotImplementedError

    def _columns(self, shown: Pictures) -> tuple[Hashable, ...]:
        return (shown.analysis.model.response,)

    def _content(self, shown: Pictures) -> Node:
        style = f"panel {self._style} {shape_of(shown)}"
        parts = box("parts", style, *self._parts(shown))
        return box("panel", self._page.behind(shown) if self._page.stale else "", parts, shown.tips)


class Controls(Panel):
    """These work before there is a result, and when there can be none."""

    _style = "side"
    _flex = "0 0 auto"

    def _controls(self, shown: Pictures | None) -> Nodes:
        raise NotImplementedError

    def _view(self, shown: Pictures | None) -> Node:
        return box("panel", f"panel {self._style}", *self._controls(shown))

    def _sent_view(self) -> Node:
        return self._view(self._page.result)


class ModelControls(Controls):
    """The data set, response, covariates, terms and family."""

    _style = "bar"
    _flex = "1 1 auto"

    def _controls(self, shown: Pictures | None) -> Nodes:
        controls = [*model_bar.model_controls(self._page), model_bar.family_offer(self._page)]
        return [nodes.steady(control) for control in controls]


class NeighbourControls(Controls):
    """The kind of neighbours and its sliders, with the strip of the sweep, Suggest and Pin."""

    def _controls(self, shown: Pictures | None) -> Nodes:
        main, more = self._page.neighbour_controls(shown)
        return [*main, nodes.folded("more", "More", *more)]

    def _sent_view(self) -> Node:
        tree = super()._sent_view()
        return tree | {"children": [one for one in tree["children"] if one["key"] != "sweep tools"]}


class SelectionControls(Controls):
    """How the vectors are selected."""

    def _controls(self, shown: Pictures | None) -> Nodes:
        main, more = self._page.selection_controls(shown)
        return [*main, nodes.folded("more", "More", *more)]


class Links(Panel):
    """The sites and their links, or the pairs of the class that was clicked in the correlogram."""

    def _parts(self, shown: Pictures) -> Nodes:
        return [self._page.links(shown), self._page.pairs_offer(shown)]


class WeightCurve(Panel):
    """Weight against distance."""

    def _parts(self, shown: Pictures) -> Nodes:
        return [self._page.curve(shown)]


class Spectrum(Panel):
    """Each vector's Moran's I. A click takes it in or out of the filter."""

    def _parts(self, shown: Pictures) -> Nodes:
        return [self._page.spectrum(shown)]


class EigenvectorMaps(Panel):
    """Eight vectors at a time, from broad to fine."""

    _style = "card"

    def _parts(self, shown: Pictures) -> Nodes:
        return [self._page.pager(shown), self._page.gallery(shown)]

    def _sent_view(self) -> Node:
        """The pager's hint invites a click, which a file cannot answer."""
        tree = super()._sent_view()
        for node in nodes.within(tree):
            if node["key"] == "pager":
                node["children"] = [text("hint", OF_MAPS, "soft")]
        return tree


class FilterMaps(Panel):
    """The response, the filter and the residuals."""

    _style = "card"

    def _parts(self, shown: Pictures) -> Nodes:
        return [self._page.filter_maps(shown)]


class Correlogram(Panel):
    """The residuals' correlogram, before and after filtering."""

    def _parts(self, shown: Pictures) -> Nodes:
        return [self._page.correlogram(shown)]


class Verdict(Panel):
    """Moran's I of the residuals and what it means, the finding, notes and selected sites."""

    _style = "card"

    def _parts(self, shown: Pictures) -> Nodes:
        page = self._page
        finding = page.finding(shown, offer_more=False)
        return [page.verdict(shown), finding, nodes.steady(self._site_tools()), page.notes(shown)]


class Coefficients(Panel):
    """The slopes of the field model, with the filter, and without either."""

    _style = "card"

    def _parts(self, shown: Pictures) -> Nodes:
        return [self._page.coefficients(shown)]


class Sweep(Panel):
    """The residuals' Moran's I and each slope, along the whole of the slider in use."""

    _style = "card"

    def _parts(self, shown: Pictures) -> Nodes:
        return self._page.sweep(shown)


def _has_value(control: Any) -> bool:
    return isinstance(control, ipywidgets.Widget) and control.has_trait("value")


class View(Panel):
    """Any plots that `function` makes from the current fit, drawn live.

    It gets a `SpatialFilter`, and returns a `plots.Plot` or a list of them. `controls` are your
    own ipywidgets by name, whose values it gets as keywords. It runs on another thread, and for
    the other steps of a `NeighbourControls` slider too, so it should do nothing else.

    >>> maps = View(State("mite"), lambda fit: se.plots.vector_map(fit.basis, fit.selected[0]))
    """

    _style = "grid"

    def __init__(
        self,
        state: State,
        function: Callable[..., Plot | Sequence[Plot]],
        controls: Mapping[str, ipywidgets.ValueWidget] | None = None,
        **options: object,
    ) -> None:
        if not callable(function):
            raise se.InputError("A View needs a function, as in View(state, se.plots.effects).")
        controls = {} if controls is None else controls
        if not isinstance(controls, Mapping) or not all(map(_has_value, controls.values())):
            raise se.InputError("Give a View's controls by name, as in {'number': slider}.")
        self._function = function
        self._followed = dict(controls)
        self._made: WeakKeyDictionary[se.SpatialFilter, Any] = WeakKeyDictionary()
        super().__init__(state, **options)
        for control in self._followed.values():
            control.observe(self._follow, "value")

    def _follow(self, change: Any) -> None:
        with self._publishing:
            self._made.clear()
            self._page.redraw()

    def _columns(self, shown: Pictures) -> tuple[Hashable, ...]:
        return shown.analysis.model.columns

    def _parts(self, shown: Pictures) -> Nodes:
        fit = shown.analysis.fit
        if fit not in self._made:
            self._made[fit] = self._draw(fit)
        return self._made[fit]

    def _draw(self, fit: se.SpatialFilter) -> Nodes:
        values = {name: control.value for name, control in self._followed.items()}
        try:
            made = self._function(fit, **values)
        except Exception as error:  # the user's own code, so the user sees all of the message
            return [
                text("problem", f"Your function failed: {type(error).__name__}: {error}", "error")
            ]
        pictures: Sequence[Any] = made if isinstance(made, list | tuple) else [made]
        if not all(isinstance(picture, Plot) for picture in pictures):
            words = "Your function must return a plot from se.plots, or a list of them."
            return [text("problem", words, "error")]
        return nodes.plots("plot", pictures)
