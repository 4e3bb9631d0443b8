"""The Predict page's layout and controls."""

import math
from collections.abc import Callable

from ..._panels import model_bar, neighbours
from ..._recipe.saving import LIMIT
from ..._state.choices import FAMILY_HINTS, FOLDS, MAPPED_FAMILIES, PREDICTED_FAMILIES, PREDICTORS
from ..._surface import nodes
from ..._surface.nodes import Download, Node, box, plot, text
from ..._writing.format import fixed, number, setting, site_labels
from . import exports, wording
from .analysis import Forecast, response_on_show
from .page import PredictPage
from .target import can_log, family_of, method_of, unsuited


class PredictView(PredictPage):
    def view(self, shown: Forecast | None) -> Node:
        state = self.state
        if reason := unsuited(state.study):
            about = text("about", f"{reason} {wording.ABOUT}")
            words = text("waiting", "This study has no map", "headline"), about
            bar = box("bar", "bar", model_bar.study_select(self))
            return box(self.title, "page", bar, box("main", "main", *words))
        numeric, every = model_bar.column_options(state.study)
        others = {name: label for name, label in every.items() if name != state.response}
        hint = "One model for all the study's responses."
        response = state.response
        if state.predict_all and state.study.responses:  # it only picks the species to show
            numeric = {name: numeric[name] for name in state.study.responses if name in numeric}
            response = response_on_show(response, state.study.responses)
        controls = [
            model_bar.study_select(self),
            nodes.select(
                "response",
                "Response",
                "The variable to map.",
                numeric,
                response,
                self.setter("response"),
            ),
            nodes.checkbox("predict_all", "All species", hint, state.predict_all, self._set_all)
            if len(state.study.responses) > 1
            else None,
            self.checklist("predict_covariates", "Covariates", "", others),
            *self._family(),
            self.export_menu(shown),
        ]
        body = box("body", "body", self._side(shown), self._main(shown))
        return box(self.title, "page", box("bar", "bar", *controls), body)

    def exports(self, result: Forecast) -> dict[str, Callable[[], Download]]:
        return exports.entries(self, result)

    def _family(self) -> list[Node]:
        state = self.state
        family = family_of(state)
        is_field = method_of(state) == "field"
        families = MAPPED_FAMILIES if is_field else PREDICTED_FAMILIES
        shown = family if family in families else "poisson"
        hint = FAMILY_HINTS[shown]
        found = [nodes.select("predict_family", "Family", hint, families, shown, self._set_family)]
        if is_field:
            found += model_bar.effort_select(self, family)
        if can_log(state):
            hint = "For skewed amounts. The map and its limits stay above zero."
            found.append(self.checkbox("predict_log", "Log scale", hint))
        return found

    def _kernel(self) -> list[Node | None]:
        state = self.state
        is_field = method_of(state) == "field"
        scales = neighbours.scales_of(state.study)
        sliders = [neighbours.range_slider("predict_range", scales, state.predict_dwf)]
        if state.predict_dwf in neighbours.SHAPED:
            sliders.append(neighbours.shape_slider("predict_shape"))
        hint = "How the weight falls with distance."
        return [
            text("kernel heading", "Weighting function", "heading"),
            self.select("predict_dwf", "Function", hint, neighbours.DWFS),
            *(slider.node(self) | {"muted": is_field} for slider in sliders),
            nodes.button("tune", "Tune", self._tune, "" if is_field else "primary"),
            text("tune hint", wording.TO_THE_LASSO if is_field else wording.TUNING, "hint"),
        ]

    def _side(self, shown: Forecast | None) -> Node:
        state = self.state
        method = method_of(state)
        methods = {
            name: label
            for name, label in PREDICTORS.items()
            if name in ("field", "lasso") or family_of(state) == "gaussian"
        }
        controls = [text("folds heading", "Fit and validation", "heading")]
        if not state.predict_all:
            hint = wording.METHOD_HINTS[method]
            on = self.setter("predict_method")
            controls.append(nodes.select("predict_method", "Method", hint, methods, method, on))
        hint = wording.FOLD_HINTS[state.outer_folds]
        controls.append(self.select("outer_folds", "Folds", hint, FOLDS))
        if shown and shown.has_sea:
            hint = "Leave the sea blank, by coarse coasts."
            controls.append(self.checkbox("predict_land", "Land only", hint))
        controls += self._kernel()
        if shown:
            hint = "A table of coordinates, and of any covariates. Its predictions are downloaded."
            controls += [
                text("places heading", "New places", "heading"),
                nodes.upload("places", "Predict at…", hint, LIMIT, self._new_places),
                nodes.notes("notes", _notes(shown)),
            ]
        return box("side", "side", *controls)

    def _main(self, shown: Forecast | None) -> Node:
        if shown is None:
            words = "No map can be made with these settings." if self.errors else "Computing…"
            return box("main", "main", text("waiting", words, "hint"))
        shape = nodes.map_style(shown.uncertainty)
        behind = self.dimmed
        maps = box(
            "maps",
            "pair",
            plot("surface", shown.surface),
            plot("uncertainty", shown.uncertainty),
        )
        scatter = plot("scatter", shown.scatter) or text(
            "scoring", "Scoring the held-out sites…", "hint"
        )
        # A row for each term, the eigenfunctions last, and a column for each response.
        slopes = shown.model.coef_.to_numpy().reshape(-1, len(shown.maps))
        used = slopes[len(slopes) - shown.model.n_components_ :].any(axis=1).tolist()
        functions = [
            plot(f"function {n}", one, bare=True, colour_bar=False, marked=used[n])
            for n, one in enumerate(shown.functions)
        ]
        about = wording.functions_in_use(used, len(functions), shown.target)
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
            nodes.folded_code(exports.code(self, shown)),
            nodes.tips(
                site_labels(shown.target.study), {"observed": shown.target.observed(shown.shown)}
            ),
        )

    def _verdict(self, shown: Forecast) -> Node:
        score = shown.validation
        tuned = self.at_optimum(shown) is not None
        if score is None:
            words = "Each fold is being tuned afresh." if tuned else "Refitting without each fold."
            headline = text("score", "At held-out sites  …", "headline behind")
            style = "good behind"
        else:
            words, useful = wording.judgement(score, shown.target, tuned)
            headline = text("score", wording.headline(score, shown.target), "headline")
            style = "good" if useful else "bad"
        return box("verdict", "verdict", headline, text("words", words, style))

    def _tuning(self, shown: Forecast) -> list[Node]:
        if self.tuned is None or self.tuned.target != shown.target:
            return []
        ranking = self.tuned.model.tuning_.ranking
        rows = [
            [neighbours.DWFS[dwf], setting(reach), setting(shape), number(loss)]
            for dwf, reach, shape, loss in ranking.itertuples()
        ]

        def use(row: int) -> None:
            reach, shape = ranking.iloc[row][["range", "shape"]].fillna(1.0)
            self.state.update(
                predict_dwf=ranking.index[row], predict_range=reach, predict_shape=shape
            )

        table = nodes.table("ranking", ["Function", "Range", "Shape", "Error"], rows, on_pick=use)
        charts = nodes.plots("error", self.tuned.plots)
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
                [str(name), *((fixed(v), None if math.isnan(v) else v) for v in values)]
                for name, *values in shown.validation.scores.drop(columns="q").itertuples()
            ]
            scores = nodes.table(
                "scores",
                wording.SCORE_HEADER,
                rows,
                sortable=True,
                on_pick=pick,
            )
        components = nodes.plots("pc", shown.components)
        return [box("components", "row", *components), box("species", "gallery", *maps), scores]


def _notes(shown: Forecast) -> list[str]:
    """Those of the map, and of its score once there is one."""
    on_folds = shown.validation.notes if shown.validation else ()
    return list(dict.fromkeys([*shown.notes, *on_folds]))
