"""The Explore page's results, piece by piece. The page and the panels are both made of these."""

from functools import partial
from typing import Any

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels.neighbours import scales_of
from ..._panels.sheet import Sheet
from ..._state.choices import CHECKED_MODELS
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._writing.format import counted, fixed, p_phrase, setting, with_minus
from . import calibration, field, tables, varying
from .calibration import Calibrated
from .page import ExplorePage
from .pictures import MAPS_PER_PAGE, Pictures
from .preview import Preview

_AGREEMENT_STYLES = {True: "good", False: "bad", None: ""}  # None: there is no covariate
# The widths by heights of a map at which page.css has another layout.
_WIDE = 3.2
_STOUT = 1.8
_TALL = 0.8
_USE = "Report the shaded columns: the field model's tests are calibrated."


class ExploreParts(ExplorePage):
    """A swept step is shown through the same methods, and is never stale or a preview."""

    _sheet: Sheet | None = None
    _sheet_of: object = None

    def behind(self, shown: Pictures) -> str:
        """The style of results that are not yet those of the controls."""
        return " behind" if shown is self.result and (self.stale or self.early) else ""

    @se.quiet()  # its notes are on the page, and on the model
    def field_model(self, shown: Pictures) -> Any:
        return self.calibrated(shown).model

    def verdict(self, shown: Pictures) -> Node:
        fit = shown.analysis.fit
        before, after = (test.between_places or test for test in (fit.before, fit.after))
        tests = [f"{fixed(test.statistic)} ({p_phrase(test.p_value)})" for test in (before, after)]
        vectors = counted(len(fit.selected), "vector")
        headline = f"Residual Moran's I  {' → '.join(tests)},  {vectors}"
        if early := self._preview_of(shown):
            top = text("moran", early.headline, "headline")
            words = text("words", "The exact result follows.", "bad")
        elif shown is self.result and self.stale:
            top = text("moran", headline, "headline behind")
            words = text("words", "This is the last picture that could be drawn.", "bad")
        else:
            top = text("moran", headline, "headline")
            words = text("words", with_minus(fit.verdict), "good" if fit.clean else "bad")
        return box("verdict", "verdict", top, words)

    def finding(
        self, shown: Pictures, calibrated: Calibrated | None = None, offer_more: bool = True
    ) -> Node | None:
        """The field model's clearest finding. No slider changes it."""
        key = shown.analysis.key
        calibrated = calibrated or self.calibration.value(key)
        more = None
        if not shown.analysis.model.covariates:
            words = text("sentence", "Choose covariates, to see what they do.", "soft")
        elif calibrated is None:
            words = text("sentence", self.no_field_model(shown), "soft")
        else:
            clearest, *others = calibrated.findings
            words = text("sentence", clearest.words)
            settings = shown.analysis.settings
            are_listed = settings.explore_view == "effects" and settings.checked_model == "field"
            if others and offer_more and not are_listed:
                go = partial(self.state.update, explore_view="effects", checked_model="field")
                more = nodes.button("others", f"{len(others)} more", go, "small")
        label = text("label", "Field model", "label")
        dimmed = self.dimmed if shown is self.result else ""  # a live file's steps never fade
        return nodes.steady(box("finding", "finding" + dimmed, label, words, more))

    def no_field_model(self, shown: Pictures) -> str:
        problem = self.calibration.problem(shown.analysis.key)
        return f"There is no field model. {problem}" if problem else "It is being computed…"

    def clean_offer(self, shown: Pictures) -> Node | None:
        """Where the residuals are not clean, the nearest step of the sweep at which they are."""
        run = self.sweep_run()
        if shown is not self.result:  # a swept step keeps whatever the page has
            return nodes.steady(box("clean", "clean"))
        offer = None
        if run and not (shown.analysis.fit.clean or self.stale):
            here = run.slider.at(shown.analysis.settings)
            clean = [value for value, fit in list(run.fits.items()) if fit and fit.clean]
            if clean:
                nearest = min(clean, key=lambda value: max(value, here) / min(value, here))
                go = partial(self.state.update, **run.slider.changes(nearest))
                name = f"Move to the nearest clean setting: {run.slider.label} {setting(nearest)}"
                unit = scales_of(shown.analysis.study).unit
                is_length = run.slider.key in ("threshold", "range")
                label = f"Clean at {setting(nearest)} {unit if is_length else ''}".strip()
                offer = nodes.button("go", label, go, "small", name=name)
        return nodes.steady(box("clean", "clean", offer))

    def _preview_of(self, shown: Pictures) -> Preview | None:
        """The preview that stands in for parts of this result, if there is one."""
        return self.early if shown is self.result else None

    def _weight_plots(self, shown: Pictures) -> tuple[Plot, Plot]:
        return (self._preview_of(shown) or shown).weight_plots

    def links(self, shown: Pictures) -> Node | None:
        pairs = shown.checks.pairs(shown.analysis.settings.distance_class)
        return plot("links", pairs or self._weight_plots(shown)[0])

    def curve(self, shown: Pictures) -> Node | None:
        return plot("curve", self._weight_plots(shown)[1])

    def spectrum(self, shown: Pictures) -> Node | None:
        return plot("spectrum", shown.spectrum, on_pick=self._toggle)

    def gallery(self, shown: Pictures) -> Node:
        early = self._preview_of(shown)
        fresh = early.vector_maps if early else None
        selected = shown.analysis.fit.selected
        draw = partial(plot, bare=True, colour_bar=False, on_pick=self._toggle)
        maps = [
            draw(f"map {place}", picture, item=number, marked=number in selected)
            for place, (number, picture) in enumerate((fresh or shown.vector_maps).items())
        ]
        return box("vectors", "gallery" + ("" if fresh else self.behind(shown)), *maps)

    def pager(self, shown: Pictures) -> Node:
        size = len(shown.analysis.fit.basis)
        numbers = list(shown.vector_maps) or [0]

        def turn(key: str, label: str, name: str, first: int) -> Node:
            go = partial(self._turn_to, first)
            off = not 1 <= first <= size
            return nodes.button(key, label, go, "small", name=name, disabled=off)

        hint = "Red is positive, blue negative. Click one to take it in or out of the filter."
        if shown.has_reversed_map:
            hint += " “−”: shown reversed, so colours hold steady."
        return box(
            "pager",
            "line pager",
            text("title", "Eigenvector maps", "heading"),
            text("hint", hint, "hint"),
            turn("back", "‹", "Broader vectors", numbers[0] - MAPS_PER_PAGE),
            text("shown", f"{numbers[0]}–{numbers[-1]} of {size}"),
            turn("on", "›", "Finer vectors", numbers[0] + MAPS_PER_PAGE),
        )

    def filter_maps(self, shown: Pictures) -> Node:
        maps = (plot(str(n), picture, bare=True) for n, picture in enumerate(shown.filter_maps))
        return box("maps", "trio" + self.behind(shown), *maps)

    def correlogram(self, shown: Pictures) -> Node | None:
        return plot("correlogram", shown.correlogram, on_pick=self._map_class)

    def pictures(self, shown: Pictures, pager: Node | None) -> list[Node | None]:
        weights = self.links(shown), self.curve(shown), self.spectrum(shown)
        charts = self.correlogram(shown), plot("path", shown.path)
        results = self.filter_maps(shown), box("charts", "charts" + self.behind(shown), *charts)
        return [
            box("weights", "row top", *weights),
            pager,
            self.gallery(shown),
            box("fit", "bottom", *results),
        ]

    def pairs_offer(self, shown: Pictures) -> Node | None:
        if not shown.checks.pairs(shown.analysis.settings.distance_class):
            return None
        back = nodes.button("all links", "Show the links", lambda: self._map_class(None), "small")
        return box("pairs", "offer", text("words", "The map shows one distance class."), back)

    def judgement(self, shown: Pictures) -> tuple[str, str]:
        """What the calibrated test says of the filtered one, and the style to say it in."""
        key = shown.analysis.key
        if calibrated := self.calibration.value(key):
            beside = calibration.judgement(shown.analysis.fit, shown.analysis.model, calibrated)
            return (beside.verdict, _AGREEMENT_STYLES[beside.agree]) if beside else ("", "")
        if self.calibration.problem(key):
            return self.no_field_model(shown), "bad"
        return "The field model is being computed.", ""

    def coefficients(self, shown: Pictures) -> Node:
        fit = shown.analysis.fit
        key = shown.analysis.key
        calibrated = self.calibration.value(key)
        judged, style = self.judgement(shown)
        retry = nodes.button("retry", "Try again", partial(self._calibrate_again, shown), "small")
        return box(
            "table",
            "card" + self.behind(shown),
            box("top", "line", text("title", "Coefficients", "heading"), text("use", _USE, "hint")),
            tables.coefficients(shown, calibrated, not self.calibration.finished(key)),
            text("judgement", judged, style),
            box("again", "line", retry) if self.calibration.problem(key) else None,
            text("caveat", fit.caveat, "note"),
            text("meaning", calibration.meaning(calibrated), "hint"),
            text("fit", tables.fit_line(fit), "hint"),
        )

    def calibration_check(self, shown: Pictures) -> Node | None:
        key = shown.analysis.key
        if not shown.analysis.model.covariates:
            return None
        rates = self.check.value(key)
        start = partial(self._check_calibration, shown)
        about = (
            "Invents covariates with the pattern of each real one and no effect, and counts how "
            "often each test calls them significant. An honest test does so 5% of the time."
        )
        button = nodes.button("run", "Check calibration", start, disabled=self.check.working(key))
        return box(
            "check",
            "card",
            box("start", "line", button, text("about", about, "hint")),
            text("problem", self.check.problem(key), "error"),
            None if rates is None else calibration.check_table(rates),
            None if rates is None else text("words", " ".join([rates.verdict, *rates.notes])),
        )

    def _detail(self, shown: Pictures, tab: str) -> tuple[Any, Node | None]:
        """What the tab shows of the field model; or None, and why not."""
        calibrated = self.calibration.value(shown.analysis.key)
        if calibrated is None:
            problem = self.calibration.problem(shown.analysis.key) and self.no_field_model(shown)
        elif tab in calibrated.details:
            return calibrated.details[tab], None
        else:
            problem = self.detail.problem((calibrated, tab))
        return None, text("waiting", problem or "Computing…", "note" if problem else "hint")

    def _model_choice(self, shown: Pictures, about: str) -> Node:
        now = shown.analysis.settings.checked_model
        choose = self.setter("checked_model")
        buttons = [
            nodes.button(name, label, partial(choose, name), "choice", pressed=name == now)
            for name, label in CHECKED_MODELS.items()
        ]
        return box("of", "line", box("models", "choices", *buttons), text("about", about, "hint"))

    def field(self, shown: Pictures) -> list[Node | None]:
        _, waiting = self._detail(shown, "field")
        calibrated = self.calibration.value(shown.analysis.key)
        return field.view(shown, calibrated, waiting) if calibrated else [waiting]

    def diagnostics(self, shown: Pictures) -> list[Node | None]:
        if shown.analysis.settings.checked_model == "filter":
            choice = self._model_choice(shown, "The checks of the model with the chosen vectors.")
            return [choice, *self._filter_diagnostics(shown)]
        about = "The checks of the model to report. Each sample is judged by all the others."
        pictures, waiting = self._detail(shown, "diagnostics")
        calibrated = self.calibration.value(shown.analysis.key)
        grid = box("checks", "grid pairs captioned", *nodes.plots("check", pictures or ()))
        notes = nodes.notes("model notes", calibrated.notes if calibrated else ())
        return [self._model_choice(shown, about), waiting or grid, self._influence(shown), notes]

    def _filter_diagnostics(self, shown: Pictures) -> list[Node | None]:
        calm = text("influence", "No site stands out by its residual or its influence.", "hint")
        return [
            box(
                "checks",
                "grid pairs captioned" + self.behind(shown),
                *nodes.plots("check", shown.checks.diagnostics),
            ),
            self._influence(shown) or calm,
            self.inflation(shown),
        ]

    def _influence(self, shown: Pictures) -> Node | None:
        """The sites that the verdict calls influential, if there are any."""
        if not (named := shown.checks.influential):
            return None
        select = partial(self.state.update, selected=named)
        pick = nodes.button("pick", "Select them", select, "small")
        sites = counted(len(named), "influential site")
        words = f"The filter has {sites}: {', '.join(map(str, named))}."
        return box("influence", "offer", text("words", words), pick)

    def inflation(self, shown: Pictures) -> Node | None:
        if not shown.analysis.model.covariates:
            return None
        hint = (
            "How many times a slope's variance grows because the other terms, the chosen vectors "
            "included, resemble it. At 1, it does not grow."
        )
        return box("vif", "card narrow", tables.inflation(shown), text("hint", hint, "hint"))

    def effects(self, shown: Pictures) -> list[Node | None]:
        if not shown.analysis.model.covariates:
            return [text("none", "There is no effect to draw. Choose covariates above.", "note")]
        about = "Each covariate, with all else at typical values. The bands are 95% limits"
        if shown.analysis.settings.checked_model == "filter":
            choice = self._model_choice(shown, f"{about}, and often too narrow.")
            curves = self._curves(shown, shown.checks.effects)
            return [choice, curves, self.coefficients(shown)]
        choice = self._model_choice(shown, f"{about}.")
        others = self.findings(shown, first=1)  # the head of the page has the clearest
        return [choice, others, self.effect_curves(shown), self.coefficients(shown)]

    def findings(self, shown: Pictures, first: int = 0) -> Node | None:
        """A sentence or two on each covariate, the clearest first."""
        calibrated = self.calibration.value(shown.analysis.key)
        lines = [
            text(str(place), one.words, "" if one.is_clear else "soft")
            for place, one in enumerate(calibrated.findings[first:] if calibrated else ())
        ]
        return box("findings", "findings" + self.dimmed, *lines) if lines else None

    def effect_curves(self, shown: Pictures) -> Node | None:
        """The field model's response along each covariate."""
        pictures, waiting = self._detail(shown, "effects")
        return waiting or self._curves(shown, pictures)

    def _curves(self, shown: Pictures, pictures: list[Plot]) -> Node:
        return box("effects", "grid pairs" + self.behind(shown), *nodes.plots("effect", pictures))

    def slopes(self, shown: Pictures) -> list[Node | None]:
        key = shown.analysis.key
        if found := self.varying.value(key):
            return varying.view(shown, found, shown.analysis.settings.slope_term, self._map_slope)
        retry = partial(self._retry_slopes, shown) if self.varying.was_cancelled(key) else None
        return varying.absence(shown, self.varying.problem(key), retry)

    def sweep(self, shown: Pictures) -> list[Node | None]:
        settings = shown.analysis.settings
        run = self.sweep_run()
        if self.slider_in_use(settings) is None:
            words = "These neighbours have no slider. Choose a distance, a weighting function or k."
            return [text("none", words, "note"), self.pinned(shown)]
        if run is None or run.summary is None:
            problem = self.sweeper.problem(asked=True)
            return [text("waiting", problem or "Sweeping the slider…", "hint"), self.pinned(shown)]
        marks = {"now": run.slider.at(settings)}
        if (pinned := self.pin_on(run)) is not None:
            marks["pinned"] = pinned
        calibrated = self.calibration.value(shown.analysis.key)
        pictures = plots.sweep(
            run.summary, calibrated and calibrated.slopes, run.slider.label, marks
        )
        done = run.summary.sizes["setting"]
        steps = len(run.slider.steps)
        about = f"{run.n_clean} of {counted(done, 'step')} have clean residuals."
        if len(run.fits) < steps:
            about += f" All {steps} would take too long here."
        elif done < steps:
            about += f" Another {steps - done} cannot be fitted."
        grid = box("swept", "grid pairs", *nodes.plots("sweep", pictures))
        return [self.pinned(shown), text("about", about, "hint"), grid]

    def pinned(self, shown: Pictures) -> Node | None:
        if not isinstance(pin := self.pin, Pictures):
            return text("pin", pin or "", "note")
        filters = {"Pinned filter": pin, "Filter now": shown}
        maps = [
            plot(title, one.checks.titled_filter(title), bare=True)
            for title, one in filters.items()
        ]
        table = tables.beside_pin(pin, shown, self.calibration.value(shown.analysis.key))
        return box("pin", "columns", table, box("filters", "pair", *maps))

    def table(self, shown: Pictures) -> list[Node | None]:
        field_values, _ = self._detail(shown, "table")
        calibrated = None if field_values is None else self.calibration.value(shown.analysis.key)
        if self._sheet is None or self._sheet_of != (shown.analysis, calibrated):
            table = tables.by_site(shown, calibrated)
            self._sheet = Sheet(table, self.state, like=self._sheet)
            self._sheet_of = shown.analysis, calibrated
        return [self.filter_maps(shown), box("sites", "long", self._sheet.view())]


def shape_of(shown: Pictures) -> str:
    """The style that lays the maps out. Transects and series are stacked, not side by side."""
    ratio = nodes.width_by_height(shown.filter_maps[0])
    if ratio > _WIDE:
        return "wide"
    if ratio > _STOUT:
        return "wide stout"
    return "compact tall" if ratio < _TALL else "compact"
