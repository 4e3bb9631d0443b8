"""The Explore page's layout and controls."""

import spatialeig as se

from ..._panels import model_bar, neighbours
from ..._state import AUTOCORRELATIONS, METHODS
from ..._surface import Node, box, nodes, plot, text
from ..._writing import counted, fixed, p_phrase
from . import exports
from .calibration import judgement
from .page import ExplorePage
from .pictures import MAPS_PER_PAGE, Pictures, coefficient_table, fit_line

_ALPHAS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]
_METHOD_HINTS = {
    "moran": "Adds vectors until no pattern is left.",
    "forward": "Adds vectors while they are significant.",
    "aic": "Adds vectors while the AIC falls.",
    "lasso": "Keeps what helps to predict left-out sites.",
    "all": "Uses every vector, at a cost in power.",
    "manual": "Click a map or a bar to take it in or out.",
}


class ExploreView(ExplorePage):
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
                    text("code", exports.explore_code(shown.analysis), "code"),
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
