"""The Predict page's layout and controls."""

from ..._panels import LIMIT, model_bar, neighbours
from ..._state import FOLDS, PREDICTED_FAMILIES, PREDICTORS
from ..._surface import Node, box, nodes, plot, text
from ..._writing import fixed, number, site_labels
from . import exports
from .analysis import Forecast, response_on_show
from .page import PredictPage

_METHOD_HINTS = {
    "lasso": "The paper's way. Ridge often predicts better.",
    "ranked": "The strongest functions, unshrunk.",
    "ridge": "All functions, the finer ones shrunk more.",
}
_FOLD_HINTS = {
    "random": "Scores the gaps between samples.",
    "systematic": "Every seventh row, as in the paper.",
    "blocks": "Scores areas away from the samples.",
}


class PredictView(PredictPage):
    def view(self, shown: Forecast | None) -> Node:
        state, set_ = self.state, self.setter
        shown = shown if shown and shown.settings.study is state.study else None
        numeric, every = model_bar.columns_of(state.study)
        others = {name: label for name, label in every.items() if name != state.response}
        hint = "One model for all the study's responses."
        response = state.response
        if state.predict_all and state.study.responses:  # it only picks the species to show
            numeric = {name: numeric[name] for name in state.study.responses if name in numeric}
            response = response_on_show(response, state.study.responses)
        bar = [
            model_bar.study_select(self),
            nodes.select(
                "response",
                "Response",
                "The variable to map.",
                numeric,
                response,
                set_("response"),
            ),
            nodes.checkbox("predict_all", "All species", hint, state.predict_all, self._set_all)
            if len(state.study.responses) > 1
            else None,
            nodes.checklist(
                "predict_covariates",
                "Covariates",
                "",
                others,
                state.predict_covariates,
                set_("predict_covariates"),
            ),
            nodes.select(
                "predict_family",
                "Family",
                "",
                PREDICTED_FAMILIES,
                state.predict_family,
                set_("predict_family"),
            ),
            nodes.menu("export", "Export", exports.entries(self, shown)) if shown else None,
        ]
        body = box("body", "body", self._side(shown), self._main(shown))
        return box(self.title, "page", box("bar", "bar", *bar), body)

    def _side(self, shown: Forecast | None) -> Node:
        state, set_ = self.state, self.setter
        dwf, scales = state.predict_dwf, neighbours.scales_of(state.study)
        hint = "How the weight falls with distance."
        controls = [
            text("kernel heading", "Weighting function", "heading"),
            nodes.select(
                "predict_dwf", "Function", hint, neighbours.DWFS, dwf, set_("predict_dwf")
            ),
            neighbours.range_slider(self, "predict_range", scales, dwf, state.predict_range),
            neighbours.shape_slider(self, "predict_shape", state.predict_shape)
            if dwf in neighbours.SHAPED
            else None,
            nodes.button("tune", "Tune", self._tune, "primary"),
            text(
                "tune hint", "Tries all seven functions, and moves the sliders to the best.", "hint"
            ),
            text("folds heading", "Fit and validation", "heading"),
            nodes.select(
                "predict_method",
                "Method",
                _METHOD_HINTS[state.predict_method],
                PREDICTORS,
                state.predict_method,
                set_("predict_method"),
            )
            if state.predict_family == "gaussian" and not state.predict_all
            else None,
            nodes.select(
                "outer_folds",
                "Folds",
                _FOLD_HINTS[state.outer_folds],
                FOLDS,
                state.outer_folds,
                set_("outer_folds"),
            ),
        ]
        if shown:
            hint = "A table of coordinates, and of any covariates. Its predictions are downloaded."
            controls += [
                text("places heading", "New places", "heading"),
                nodes.upload(
                    "places", "Predict at…", hint, LIMIT, lambda m: self._new_places(shown, m)
                ),
                nodes.notes("notes", shown.notes),
            ]
        return box("side", "side", *controls)

    def _main(self, shown: Forecast | None) -> Node:
        if shown is None:
            return box("main", "main", text("waiting", "" if self.errors else "Computing…", "hint"))
        shape = "wide" if (shown.uncertainty.shape or 9) > 2 else "compact"
        behind = " behind" * self.stale
        maps = box(
            "maps",
            "pair",
            plot("surface", shown.surface),
            plot("uncertainty", shown.uncertainty),
        )
        scatter = plot("scatter", shown.scatter) or text(
            "scoring", "Scoring the held-out sites…", "hint"
        )
        functions = [
            plot(f"function {n}", one, bare=True, colour_bar=False)
            for n, one in enumerate(shown.functions)
        ]
        slopes = shown.model.coef_.to_numpy().reshape(-1, len(shown.maps))
        used = int(slopes[len(slopes) - shown.model.n_components_ :].any(axis=1).sum())
        about = f"The model uses {used} of {shown.model.n_components_}. Far places are left white."
        return box(
            "main",
            f"main {shape}",
            self._verdict(shown),
            box("results", "row predicted" + behind, maps, scatter),
            *self._tuning(shown),
            *self._community(shown),
            box(
                "line",
                "line",
                text("title", "Eigenfunctions", "heading"),
                text("hint", about, "hint"),
            ),
            box("functions", "gallery" + behind, *functions),
            nodes.folded(
                "code", "The code for this", text("code", exports.code(self, shown), "code")
            ),
            nodes.tips(
                site_labels(shown.target.study), {"observed": shown.target.study.table[shown.shown]}
            ),
        )

    def _verdict(self, shown: Forecast) -> Node:
        score, tuned = shown.validation, self.at_optimum(shown)
        if score is None:
            words = (
                "Each outer fold is being tuned afresh."
                if tuned
                else "Refitting without each fold."
            )
            return box(
                "verdict",
                "verdict",
                text("score", "Held-out P²  …", "headline behind"),
                text("words", words, "good behind"),
            )
        gaussian = shown.target.family == "gaussian"
        headline = f"Held-out P² = {fixed(score.p2)},  RMSE = {number(score.rmse, 3)}"
        headline += f",  Q = {fixed(score.q)}"
        headline += "" if gaussian else f",  deviance R² = {fixed(score.deviance_r2)}"
        useful = score.deviance_r2 > 0.05
        words = "Better than the mean." if useful else "Hardly better than the mean, if at all."
        if useful and score.p2 <= 0:
            useful, words = False, "Better than the mean by deviance, but not by squared error."
        name = "P²" if gaussian else "deviance R²"
        words += f" The tuning score, {name} = {fixed(score.optimistic_r2)}, is optimistic"
        words += "." if tuned else "; so is this one, if you slide to raise it."
        return box(
            "verdict",
            "verdict",
            text("score", headline, "headline"),
            text("words", words, "good" if useful else "bad"),
        )

    def _tuning(self, shown: Forecast) -> list[Node]:
        if self.tuned is None or self.tuned.target != shown.target:
            return []
        ranking = self.tuned.model.tuning_.ranking
        rows = [
            [neighbours.DWFS[dwf], number(r, 3), fixed(s), number(loss)]
            for dwf, r, s, loss in ranking.itertuples()
        ]

        def use(row: int) -> None:
            reach, shape = ranking.iloc[row][["range", "shape"]].fillna(1.0)
            self.state.update(
                predict_dwf=ranking.index[row], predict_range=reach, predict_shape=shape
            )

        table = nodes.table("ranking", ["Function", "Range", "Shape", "Error"], rows, on_pick=use)
        charts = (plot(f"error {n}", chart) for n, chart in enumerate(self.tuned.plots))
        return [box("tuning", "row", table, *charts)]

    def _community(self, shown: Forecast) -> list[Node | None]:
        if not shown.components:
            return []
        names = list(shown.maps)

        def pick(at: int) -> None:
            self.state.response = names[at]

        maps = [
            plot(
                f"species {at}",
                shown.maps[name],
                bare=True,
                on_pick=pick,
                item=at,
                marked=name == shown.shown,
            )
            for at, name in enumerate(names)
        ]
        scores = None
        if shown.validation is not None:
            rows = [
                [str(name), *((fixed(v), v if v == v else None) for v in values)]
                for name, *values in shown.validation.scores.itertuples()
            ]
            scores = nodes.table(
                "scores",
                ["Species", "P²", "RMSE", "Q", "Deviance R²"],
                rows,
                sortable=True,
                on_pick=pick,
            )
        components = (plot(f"pc {n}", one) for n, one in enumerate(shown.components))
        return [box("components", "row", *components), box("species", "gallery", *maps), scores]
