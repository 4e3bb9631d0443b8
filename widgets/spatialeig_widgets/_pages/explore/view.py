"""The Explore page's layout and controls."""

from collections.abc import Callable
from functools import partial

from ..._panels import model_bar, neighbours
from ..._panels.design import sampling_of
from ..._state.choices import AUTOCORRELATIONS, EXPLORE_VIEWS, METHODS
from ..._state.settings import snapshot
from ..._surface import nodes
from ..._surface.nodes import Download, Node, box, text
from ..._writing.format import counted, fixed, setting
from . import exports
from .page import scales_for
from .parts import ExploreParts, shape_of
from .pictures import Pictures

_ALPHAS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]
_METHOD_HINTS = {
    "moran": "Adds vectors until no pattern is left.",
    "forward": "Adds vectors while they are significant.",
    "aic": "Adds vectors while the AIC falls.",
    "lasso": "Keeps what helps to predict left-out sites.",
    "all": "Uses every vector, at a cost in power.",
    "manual": "Click a map or a bar to take it in or out.",
}
_MOST_VECTORS = 500  # on the slider; any other number can be typed
Nodes = list[Node | None]


class ExploreView(ExploreParts):
    def view(self, shown: Pictures | None) -> Node:
        export = self.export_menu(shown)
        bar = box("bar", "bar", *model_bar.model_controls(self), export)
        main, more = self.neighbour_controls(shown)
        selection, further = self.selection_controls(shown)
        side = box(
            "side",
            "side",
            text("sampling", sampling_of(shown.analysis.study), "hint") if shown else None,
            model_bar.family_offer(self),
            *main,
            *selection,
            nodes.folded("more", "More", *more, *further, model_bar.case_weights_select(self)),
            self.notes(shown),
        )
        body = box("body", "body", side, self._main(shown))
        return box(self.title, "page", nodes.steady(bar), body)

    def exports(self, result: Pictures) -> dict[str, Callable[[], Download]]:
        return exports.entries(self, result)

    def notes(self, shown: Pictures | None) -> Node:
        return nodes.notes("notes", shown.analysis.notes if shown else ())

    def neighbour_controls(self, shown: Pictures | None) -> tuple[Nodes, Nodes]:
        """The main controls, and those that belong under "More"."""
        settings = snapshot(self.state)
        run = self.sweep_run()
        scales = scales_for(settings, shown)
        main, more = neighbours.controls(self, scales, shown.weights if shown else None)
        sliders = [node for node in main if node and node["type"] == "slider"]
        for node in sliders:
            node["strip"] = run.strip if run and run.slider.key == node["key"] else ""
        main = [nodes.steady(node) if node in sliders else node for node in main]
        return [*main, nodes.steady(self._sweep_tools(bool(sliders))), self._suggested(shown)], more

    def _sweep_tools(self, has_slider: bool) -> Node:
        name = "Suggest a setting with clean residuals"
        suggest = nodes.button("suggest", "Suggest", self._suggest, "small", name=name)
        if self.state.pinned:
            label = "Unpin"
            name = "Unpin the setting"
        else:
            label = "Pin"
            name = "Pin this setting, to compare others with"
        line = [
            text("key", "Green: clean", "hint key") if has_slider else None,
            suggest if has_slider else None,
            nodes.button("pin", label, self._pin, "small", name=name),
        ]
        pinned = None
        if isinstance(pin := self.pin, Pictures):
            fit = pin.analysis.fit
            facts = f"I = {fixed(fit.after.statistic)}, {counted(len(fit.selected), 'vector')}"
            go = partial(self.state.update, explore_view="sweep")
            compare = nodes.button("compare", "Compare", go, "small") if self.host.titles else None
            pinned = box("pinned", "line", text("facts", f"Pinned: {facts}", "hint"), compare)
        return box("sweep tools", "card", box("buttons", "line", *line), pinned)

    def _suggested(self, shown: Pictures | None) -> Node | None:
        if not self.suggestion or shown is not self.result:
            return None
        run, value, rule = self.suggestion
        if run != self.sweep_run() or run.slider.at(snapshot(self.state)) != value:
            return None
        return text("suggested", f"Suggested {setting(value)}: {rule}.", "offer")

    def selection_controls(self, shown: Pictures | None) -> tuple[Nodes, Nodes]:
        state = self.state
        by_count = state.n_vectors is not None and state.method not in ("all", "manual")
        hint = _METHOD_HINTS[state.method]
        main = [
            text("selection heading", "Selection", "heading"),
            nodes.select("method", "Method", hint, METHODS, state.method, self._set_method),
            self.slider(
                "alpha",
                "Level α",
                "A larger α asks for cleaner residuals.",
                _ALPHAS,
                state.alpha,
                lambda alpha: {"alpha": alpha, "n_vectors": None},
                muted=by_count,
                limits=nodes.Limits(0, 1, is_open=True),
            ),
        ]
        if shown:
            fit = shown.analysis.fit
            hint = (
                "Fixed. Move α to use the rule again." if by_count else "Move to fix their number."
            )
            steps = list(range(min(len(fit.basis), _MOST_VECTORS) + 1))
            count = len(fit.selected)
            slider = self.slider(
                "n_vectors", "Vectors", hint, steps, count, self._fixed_count, muted=not by_count
            )
            main.append(slider)
        hint = "Patches, chequers, or both kinds of pattern."
        candidates = self.select("autocorrelation", "Candidates", hint, AUTOCORRELATIONS)
        hint = "The covariates keep all that their straight effects can explain."
        orthogonal = self.checkbox("orthogonal", "Orthogonal to covariates", hint)
        return main, [candidates, orthogonal]

    def _main(self, shown: Pictures | None) -> Node:
        if shown is None:
            why = next(iter(self.errors.values()), "")
            waiting = text("why", f"There is nothing to show yet. {why}", "note")
            return box("main", "main", waiting if why else text("waiting", "Computing…", "hint"))
        now = shown.analysis.settings.explore_view
        tabs = [
            nodes.button(
                name, label, partial(self.setter("explore_view"), name), "view", pressed=name == now
            )
            for name, label in EXPLORE_VIEWS.items()
        ]
        views = nodes.steady(box("views", "views", *tabs))
        verdict = box("said", "with-offer", self.verdict(shown), self.clean_offer(shown))
        head = box("head", "head", verdict, self.finding(shown), views)
        return box("main", f"main {shape_of(shown)}", head, *getattr(self, now)(shown), shown.tips)

    def overview(self, shown: Pictures) -> Nodes:
        return [
            *self.pictures(shown, self.pager(shown)),
            self.pairs_offer(shown),
            box("model", "card", self.coefficients(shown), self.calibration_check(shown)),
            nodes.folded_code(exports.explore_code(shown.analysis), open=True),
        ]
