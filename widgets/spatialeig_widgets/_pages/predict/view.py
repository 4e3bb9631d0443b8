"""The Predict page's layout and controls."""

import math
from collections.abc import Callable
from typing import Any

from ..._panels import model_bar, neighbours
from ..._recipe.saving import LIMIT
from ..._state.choices import FAMILIES, FAMILY_HINTS, FOLDS, PREDICTED_FAMILIES, PREDICTORS
from ..._surface import nodes
from ..._surface.nodes import Download, Node, box, plot, text
from ..._writing.format import fixed, named, number, setting, site_labels
from . import exports, wording
from .analysis import Forecast, response_on_show
from .grid import mask_of, masks_for
from .page import PredictPage
from .pictures import date_text
from .target import family_of, follows_explore, is_logged, method_of, unsuited


class PredictView(PredictPage):
    def view(self, shown: Forecast | None) -> Node:
        state = self.state
        if reason := unsuited(state.study):
            about = text("about", f"{reason} {wording.ABOUT}")
            words = text("waiting", "This study has no map", "headline"), about
            bar = box("bar", "bar", model_bar.study_select(self))
            return box(self.title, "page", bar, box("main", "main", *words))
        controls = model_bar.model_controls(self) if follows_explore(state) else self._own_model()
        if len(state.study.responses) > 1:
            hint = "One model for all the study's responses, by the paper's LASSO."
            ticked = state.predict_all
            controls.append(
                nodes.checkbox("predict_all", "All species", hint, ticked, self._set_all)
            )
        controls.append(self.export_menu(shown))
        body = box("body", "body", self._side(shown), self._main(shown))
        return box(self.title, "page", box("bar", "bar", *controls), body)

    def exports(self, result: Forecast) -> dict[str, Callable[[], Download]]:
        return exports.entries(self, result)

    def _own_model(self) -> list[Node]:
        """The bar for a model that is not the Explore page's."""
        state = self.state
        numeric, every = model_bar.column_options(state.study)
        others = {name: label for name, label in every.items() if name != state.response}
        response = state.response
        if state.predict_all and state.study.responses:  # it only picks the species to show
            numeric = {name: numeric[name] for name in state.study.responses if name in numeric}
            response = response_on_show(response, state.study.responses)
        covariates = state.predict_covariates or ()
        family = family_of(state)
        is_field = method_of(state) == "field"
        families = FAMILIES if is_field else PREDICTED_FAMILIES
        hint = FAMILY_HINTS[family]
        set_response = self.setter("response")
        set_covariates = self.setter("predict_covariates")
        found = [
            model_bar.study_select(self),
            nodes.select("response", "Response", "What to map.", numeric, response, set_response),
            nodes.checklist(
                "predict_covariates", "Covariates", "", others, covariates, set_covariates
            ),
            nodes.select("predict_family", "Family", hint, families, family, self._set_family),
        ]
        if is_field:
            found += model_bar.effort_select(self, family)
        if is_logged(state):
            hint = "For skewed amounts. The map and its limits stay above zero."
            found.append(self.checkbox("predict_log", "Log scale", hint))
        return found

    def _offers(self) -> list[Node | None]:
        """What would make a better map, each with the button that does it."""
        state = self.state
        if method_of(state) != "field":
            return []
        if not follows_explore(state):
            own: dict[str, Any] = {"predict_covariates": None, "predict_family": None}
            own |= {"predict_log": False, "predict_all": False}
            words = "This map has a model of its own."
            return [self._offer("model", words, "Use the Explore page's", own)]
        offers = [model_bar.family_offer(self)]
        rasters = [name for name in state.study.covariates if name in state.study.rasters]
        if rasters and set(rasters).isdisjoint(state.covariates):
            words = f"There are rasters of {', '.join(map(str, rasters))}."
            covariates = {"covariates": (*state.covariates, *rasters)}
            offers.append(self._offer("rasters", words, "Use them as covariates", covariates))
        return offers

    def _offer(self, key: str, words: str, label: str, values: dict[str, Any]) -> Node:
        use = nodes.button(f"use {key}", label, lambda: self.state.update(**values), "small")
        return box(f"{key} offer", "offer", text("offered", words), use)

    def _kernel(self) -> list[Node | None]:
        state = self.state
        if method_of(state) == "field":
            return []
        scales = neighbours.scales_of(state.study)
        sliders = [neighbours.range_slider("predict_range", scales, state.predict_dwf)]
        if state.predict_dwf in neighbours.SHAPED:
            sliders.append(neighbours.shape_slider("predict_shape"))
        hint = "How the weight falls with distance."
        return [
            text("kernel heading", "Weighting function", "heading"),
            self.select("predict_dwf", "Function", hint, neighbours.DWFS),
            *(slider.node(self) for slider in sliders),
            nodes.button("tune", "Tune", self._tune, "primary"),
            text("tune hint", wording.TUNING, "hint"),
        ]

    def date_slider(self, shown: Forecast) -> Node | None:
        if len(shown.dated) < 2:
            return None
        at = shown.position_of(self.state.predict_date)
        steps = shown.date_steps
        date = date_text(shown.dated[at].date)
        label = "Date" if date == date_text(steps[at]) else date
        hint = "Each date's map borrows from the others. All have one colour scale."
        return self.slider("predict_date", label, hint, steps, steps[at])

    def _map_controls(self, shown: Forecast | None) -> list[Node | None]:
        state = self.state
        controls: list[Node | None] = []
        if shown and (dates := self.date_slider(shown)):
            controls.append(dates)
        if len(masks := masks_for(state.study)) > 1:
            mask = mask_of(state)
            hint = wording.MASK_HINTS[mask]
            on = self.setter("predict_mask")
            controls.append(nodes.select("predict_mask", "Mask", hint, masks, mask, on))
        if shown and shown.has_total and len(areas := named(shown.area_units)) > 1:
            hint = "The area that the response is per, for the total."
            area = state.predict_area or shown.area_unit
            on = self.setter("predict_area")
            controls.append(nodes.select("predict_area", "Per", hint, areas, area, on))
        return [text("map heading", "Map", "heading"), *controls] if controls else []

    def _side(self, shown: Forecast | None) -> Node:
        state = self.state
        method = method_of(state)
        methods = {
            name: label
            for name, label in PREDICTORS.items()
            if name in ("field", "lasso") or family_of(state) == "gaussian"
        }
        controls = [*self._map_controls(shown), text("folds heading", "Fit and score", "heading")]
        if not state.predict_all:
            hint = wording.METHOD_HINTS[method]
            on = self.setter("predict_method")
            controls.append(nodes.select("predict_method", "Method", hint, methods, method, on))
        hint = wording.FOLD_HINTS[state.outer_folds]
        controls.append(self.select("outer_folds", "Folds", hint, FOLDS))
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
            return box("main", "main", *self._offers(), text("waiting", words, "hint"))
        at = shown.position_of(self.state.predict_date)
        on_date = shown.dated[at]
        maps = [plot("surface", on_date.surface), plot("uncertainty", on_date.uncertainty)]
        about = text("about maps", wording.about_uncertainty(shown.target), "hint")
        scatter = plot("scatter", shown.scatter) or text(
            "scoring", "Scoring the held-out sites…", "hint"
        )
        row = "row" + self.dimmed
        if len(shown.dated) > 1 and shown.has_total:
            series = plot("series", exports.total_plot(shown)) or text(
                "summing", "Summing…", "hint"
            )
            results = [box("maps", f"{row} medium", *maps), about, *self.total(shown, at)]
            results.append(box("totals", row, series, scatter))
        else:
            pair = box("maps", "pair", *maps)
            results = [box("results", f"{row} predicted", pair, scatter), about]
            results += self.total(shown, at)
        on_totals = () if shown.totals is None else shown.totals.attrs["notes"]
        return box(
            "main",
            f"main {nodes.map_style(on_date.uncertainty)}",
            self._verdict(shown),
            *self._offers(),
            nodes.notes("warnings", [*shown.warnings, *on_totals]),
            *results,
            *self._tuning(shown),
            *self._community(shown),
            *self._functions(shown),
            nodes.folded_code(exports.code(self, shown)),
            nodes.tips(
                site_labels(shown.target.study), {"observed": shown.target.observed(shown.shown)}
            ),
        )

    def total(self, shown: Forecast, at: int) -> list[Node | None]:
        if not shown.has_total:
            return []
        is_behind = shown.totals is None or self.stale
        style = "headline behind" if is_behind else "headline"
        return [
            text("total", wording.total(shown, at), style),
            text("about total", wording.about_total(shown), "hint"),
        ]

    def _functions(self, shown: Forecast) -> list[Node | None]:
        if shown.target.formula:
            return []
        # A row for each term, the eigenfunctions last, and a column for each response.
        slopes = shown.model.coef_.to_numpy().reshape(-1, len(shown.target.responses))
        used = slopes[len(slopes) - shown.model.n_components_ :].any(axis=1).tolist()
        functions = [
            plot(f"function {n}", one, bare=True, colour_bar=False, marked=used[n])
            for n, one in enumerate(shown.functions)
        ]
        about = wording.functions_in_use(used, len(functions), shown.target)
        title = text("title", "Eigenfunctions", "heading")
        return [
            box("line", "line", title, text("hint", about, "hint")),
            box("functions", "gallery" + self.dimmed, *functions),
        ]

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
            negative = wording.below_zero(shown)
            words = f"{words} {negative}".rstrip()
            style = "good" if useful and not negative else "bad"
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
        names = list(shown.species)

        def pick(at: int) -> None:
            self.state.response = names[at]

        maps = [
            plot(
                f"species {at}",
                shown.species[name],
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
