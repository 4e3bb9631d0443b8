"""The Explore page's layout and controls."""

from functools import partial
from typing import Any

import spatialeig as se

from .. import _model_bar as model_bar
from .. import _neighbours as neighbours
from .._format import counted, fixed, p_phrase
from .._page import Host, Page
from .._runner import Stages
from .._state import AUTOCORRELATIONS, METHODS, Settings
from .._surface import nodes
from .._surface.nodes import Node, box, plot, text
from . import analysis, exports
from .calibration import calibrated_call, judgement
from .pictures import (
    MAPS_PER_PAGE,
    Pictures,
    coefficient_table,
    fit_line,
    picture,
)
from .preview import Preview, preview

_ALPHAS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]
_METHOD_HINTS = {
    "moran": "Adds vectors until no pattern is left.",
    "forward": "Adds vectors while they are significant.",
    "aic": "Adds vectors while the AIC falls.",
    "lasso": "Keeps what helps to predict left-out sites.",
    "all": "Uses every vector, at a cost in power.",
    "manual": "Click a map or a bar to take it in or out.",
}
_SLOW_SITES = 400  # from here on, a preview comes first
_STILL = 0.03  # seconds


class ExplorePage(Page[Pictures]):
    title = "Explore"
    reads = (*model_bar.SETTINGS, *neighbours.SETTINGS, *analysis.SETTINGS)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.first_map = 1
        self._calibrated: tuple[Any, Any] = None, None  # the study and model, and their test
        self.early: Preview | None = None

    def compute(self, settings: Settings, stage: Stages) -> Pictures:
        try:
            found = analysis.analyse(
                settings, stage, self.progress, partial(self._preview, settings)
            )
            self.progress("Drawing")
            return picture(found, stage, self.first_map)
        finally:
            self.early = None

    def follow_up(self, result: Pictures) -> None:
        if self._known_test(result) is None:
            self.calibrated(result, self.progress)
            self.show()

    def _known_test(self, shown: Pictures) -> Any:
        key, test = self._calibrated
        return test if key == (shown.analysis.study, shown.analysis.model) else None

    def calibrated(self, shown: Pictures, progress: Any = None) -> Any:
        if (test := self._known_test(shown)) is None:
            key = shown.analysis.study, shown.analysis.model
            test = calibrated_call(*key).run(progress=progress)
            self._calibrated = key, test
        return test

    def _preview(self, settings: Settings, weights: se.weights.Weights) -> None:
        last = self.result
        if (
            self.pending
            and weights.n > _SLOW_SITES
            and last
            and last.weights.labels.equals(weights.labels)
        ):
            self.early = preview(last, settings, weights, self.stage)
            self.show()
            self.runner.pause(_STILL)  # while the slider moves, previews are all there is time for

    def view(self, shown: Pictures | None) -> Node:
        export = (
            nodes.menu("export", "Export", exports.entries(shown, self.calibrated))
            if shown
            else None
        )
        bar = box("bar", "bar", *model_bar.model_controls(self), export)
        body = box("body", "body", self._side(shown), self._main(shown))
        return box(self.title, "page", bar, body)

    def _side(self, shown: Pictures | None) -> Node:
        state, set_ = self.state, self.setter
        current = shown and shown.analysis.settings.study is state.study
        study = shown.analysis.study if shown and current else state.study
        scales = neighbours.scales_of(study)
        main, more = neighbours.controls(self, scales, shown.weights if shown else None)
        method = nodes.select(
            "method", "Method", _METHOD_HINTS[state.method], METHODS, state.method, self._set_method
        )
        by_count = state.n_vectors is not None and state.method not in ("all", "manual")
        alpha = self.slider(
            "alpha",
            "Level α",
            "A larger α asks for cleaner residuals.",
            _ALPHAS,
            state.alpha,
            lambda alpha: {"alpha": alpha, "n_vectors": None},
            muted=by_count,
        )
        fit = shown.analysis.fit if shown else None
        count = (
            None
            if fit is None
            else self.slider(
                "n_vectors",
                "Vectors",
                "Fixed. Move α to use the rule again." if by_count else "Move to fix their number.",
                list(range(min(len(fit.basis), 500) + 1)),
                len(fit.selected),
                self._fixed_count,
                muted=not by_count,
            )
        )
        more += [
            nodes.select(
                "autocorrelation",
                "Candidates",
                "Patches, chequers, or both kinds of pattern.",
                AUTOCORRELATIONS,
                state.autocorrelation,
                set_("autocorrelation"),
            ),
            nodes.checkbox(
                "orthogonal",
                "Orthogonal to covariates",
                "The covariates keep all they can explain.",
                state.orthogonal,
                set_("orthogonal"),
            ),
            model_bar.case_weights_select(self),
        ]
        notes = nodes.notes("notes", shown.analysis.notes if shown else ())
        heading = text("selection heading", "Selection", "heading")
        return box(
            "side",
            "side",
            model_bar.family_offer(self),
            *main,
            heading,
            method,
            alpha,
            count,
            nodes.folded("more", "More", *more),
            notes,
        )

    def _main(self, shown: Pictures | None) -> Node:
        if shown is None:
            return box("main", "main", text("waiting", "" if self.errors else "Computing…", "hint"))
        fit = shown.analysis.fit
        calibrated = self._known_test(shown)
        judged = judgement(fit, calibrated)
        early = self.early
        links, curve = (early or shown).weight_plots
        fresh = early.vector_maps if early else None
        # Long, low maps (transects, series) are better stacked than set side by side.
        ratio = shown.filter_maps[0].shape or 9
        shape = "wide" if ratio > 2 else "compact tall" if ratio < 0.8 else "compact"
        behind = " behind" * bool(self.stale or self.early)
        maps = [
            plot(
                f"map {place}",
                picture,
                bare=True,
                colour_bar=False,
                on_pick=self._toggle,
                item=number,
                marked=number in fit.selected,
            )
            for place, (number, picture) in enumerate((fresh or shown.vector_maps).items())
        ]
        trio = [plot(str(n), picture, bare=True) for n, picture in enumerate(shown.filter_maps)]
        spectrum = plot("spectrum", shown.spectrum, on_pick=self._toggle)
        return box(
            "main",
            f"main {shape}",
            self._verdict(fit, behind),
            box("weights", "row top", plot("links", links), plot("curve", curve), spectrum),
            self._pager(shown),
            box("vectors", "gallery" + behind * (not fresh), *maps),
            box(
                "fit",
                "row bottom" + behind,
                box("maps", "trio", *trio),
                plot("correlogram", shown.correlogram),
                plot("path", shown.path),
            ),
            box(
                "model",
                "columns",
                box(
                    "table",
                    "card" + behind,
                    text("title", "Coefficients", "heading"),
                    text("caveat", fit.caveat, "note"),
                    coefficient_table(shown, calibrated),
                    text("judgement", judged, "good" if "agree" in judged else "bad"),
                    text("fit", fit_line(fit), "hint"),
                ),
                nodes.folded(
                    "code",
                    "The code for this",
                    text("code", exports.code(shown.analysis), "code"),
                    open=True,
                ),
            ),
            shown.tips,
        )

    def _verdict(self, fit: se.SpatialFilter, behind: str) -> Node:
        before, after = (test.between_places or test for test in (fit.before, fit.after))
        tests = " → ".join(f"{fixed(t.statistic)} ({p_phrase(t.p_value)})" for t in (before, after))
        headline = f"Residual Moran's I  {tests},  {counted(len(fit.selected), 'vector')}"
        words = "This is the last picture that could be drawn." if self.stale else fit.verdict
        style = "bad" if self.stale or after.p_value <= fit.alpha else "good"
        if early := self.early:
            headline, words, style, behind = early.headline, "The exact result follows.", "bad", ""
        return box(
            "verdict",
            "verdict",
            text("moran", headline, "headline" + behind),
            text("words", words, style),
        )

    def _pager(self, shown: Pictures) -> Node:
        size, numbers = len(shown.analysis.fit.basis), list(shown.vector_maps) or [0]

        def turn(key: str, label: str, name: str, first: int) -> Node:
            return nodes.button(
                key,
                label,
                lambda: self._turn_to(first),
                "small",
                name=name,
                disabled=not 1 <= first <= size,
            )

        turned = any(picture.title.startswith("−") for picture in shown.vector_maps.values())
        hint = "Red is positive, blue negative. Click one to take it in or out of the filter."
        return box(
            "pager",
            "line",
            text("title", "Eigenvector maps", "heading"),
            text("hint", hint + " “−”: shown reversed, so colours hold steady." * turned, "hint"),
            turn("back", "‹", "Broader vectors", numbers[0] - MAPS_PER_PAGE),
            text("shown", f"{numbers[0]}–{numbers[-1]} of {size}"),
            turn("on", "›", "Finer vectors", numbers[0] + MAPS_PER_PAGE),
        )

    def _turn_to(self, first: int) -> None:
        self.first_map = first
        self.refresh(force=True)

    def _selected(self) -> tuple[int, ...]:
        if self.state.method == "manual" and (self.pending or not self.stale):
            return self.state.picked
        return tuple(self.result.analysis.fit.selected) if self.result else ()

    def _toggle(self, number: int) -> None:
        picked = self._selected()
        others = tuple(other for other in picked if other != number)
        self.state.update(method="manual", picked=others if number in picked else (*picked, number))

    def _set_method(self, method: Any) -> None:
        self.state.update(method=method, picked=self._selected(), n_vectors=None)

    def _fixed_count(self, count: float) -> dict[str, Any]:
        method = "moran" if self.state.method in ("all", "manual") else self.state.method
        return {"n_vectors": round(count), "method": method}
