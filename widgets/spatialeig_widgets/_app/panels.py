"""Each panel shows one part of the Explore page."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import spatialeig as se
from spatialeig.plots import Plot

from .._pages.explore.parts import shape_of
from .._pages.explore.pictures import Pictures
from .._pages.explore.view import ExploreView
from .._panels import model_bar
from .._state.settings import State
from .._surface import nodes
from .._surface.nodes import Node, box, text
from .live import Live

Nodes = Sequence[Node | None]


class Panel(Live):
    _page: ExploreView
    _style: ClassVar[str] = "one"
    _flex: ClassVar[str] = "1 1 auto"

    def __init__(self, state: State, **options: object) -> None:
        """`state` is a `State`, or a page's. `layout` is that of any ipywidget."""
        state = getattr(state, "state", state)
        if not isinstance(state, State):
            raise se.InputError(
                f"A panel takes a state, not a {type(state).__name__}. Make one with State(study), "
                "and give it to every panel."
            )
        if unknown := set(options) - {"layout"}:
            raise se.InputError(f"A panel has no option {sorted(unknown)}. Set those on the state.")
        super().__init__(state, (), type(self).__name__)
        # In a row, panels share the width. In a column, each is as high as it needs to be.
        self.layout = options.get("layout") or {"flex": self._flex, "min_width": "0"}
        with self._workspace.history.amending():
            self._show_page(self._shared_page(ExploreView))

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

    def _view(self, shown: Pictures | None) -> Node:
        if shown is None:
            waiting = text("waiting", "" if self._page.errors else "Computing…", "hint")
            return box("panel", "panel", waiting)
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


class View(Panel):
    """Any plots that `function` makes from the current fit, drawn live.

    It gets a `SpatialFilter`, and returns a `plots.Plot` or a list of them. It is also called for
    the other steps of a slider, on another thread, so it should do nothing else.

    >>> maps = View(State("mite"), lambda fit: se.plots.vector_map(fit.basis, fit.selected[0]))
    """

    _style = "grid"

    def __init__(
        self,
        state: State,
        function: Callable[[se.SpatialFilter], Plot | Sequence[Plot]],
        **options: object,
    ) -> None:
        if not callable(function):
            raise se.InputError("A View needs a function, as in View(state, se.plots.effects).")
        self._function = function
        self._made: WeakKeyDictionary[se.SpatialFilter, Any] = WeakKeyDictionary()
        super().__init__(state, **options)

    def _parts(self, shown: Pictures) -> Nodes:
        fit = shown.analysis.fit
        if fit not in self._made:
            self._made[fit] = self._draw(fit)
        return self._made[fit]

    def _draw(self, fit: se.SpatialFilter) -> Nodes:
        try:
            made = self._function(fit)
        except Exception as error:  # the user's own code, so the user sees all of the message
            return [
                text("problem", f"Your function failed: {type(error).__name__}: {error}", "error")
            ]
        pictures: Sequence[Any] = made if isinstance(made, list | tuple) else [made]
        if not all(isinstance(picture, Plot) for picture in pictures):
            words = "Your function must return a plot from se.plots, or a list of them."
            return [text("problem", words, "error")]
        return nodes.plots("plot", pictures)
