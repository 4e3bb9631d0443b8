"""The Explore page's results, piece by piece. The page and the panels are both made of these."""

from functools import partial

from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels.sheet import Sheet
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._writing.format import counted, fixed, p_phrase, with_minus
from . import calibration, tables, varying
from .page import ExplorePage
from .pictures import MAPS_PER_PAGE, Pictures
from .preview import Preview

_AGREEMENT_STYLES = {True: "good", False: "bad", None: ""}  # None: there is no covariate
# The widths by heights of a map at which page.css has another layout.
_WIDE = 3.2
_STOUT = 1.8
_TALL = 0.8


class ExploreParts(ExplorePage):
    """A swept step is shown through the same methods, and is never stale or a preview."""

    _sheet: Sheet | None = None
    _sheet_of: object = None

    def behind(self, shown: Pictures) -> str:
        """The style of results that are not yet those of the controls."""
        return " behind" if shown is self.result and (self.stale or self.early) else ""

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
            beside = shown.analysis.fit.beside(calibrated.slopes)
            return beside.verdict, _AGREEMENT_STYLES[beside.agree]
        if problem := self.calibration.problem(key):
            return f"No calibrated test. {problem}", "bad"
        return "The calibrated test is being computed.", ""

    def coefficients(self, shown: Pictures) -> Node:
        fit = shown.analysis.fit
        key = shown.analysis.key
        calibrated = self.calibration.value(key)
        judged, style = self.judgement(shown)
        retry = nodes.button("retry", "Try again", partial(self._calibrate_again, shown), "small")
        return box(
            "table",
            "card" + self.behind(shown),
            text("title", "Coefficients", "heading"),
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

    def diagnostics(self, shown: Pictures) -> list[Node | None]:
        named = shown.checks.influential
        pick = nodes.button(
            "pick", "Select them", partial(self.state.update, selected=named), "small"
        )
        words = f"{counted(len(named), 'influential site')}: {', '.join(map(str, named))}."
        calm = text("influence", "No site stands out by its residual or its influence.", "hint")
        return [
            box(
                "checks",
                "grid pairs captioned" + self.behind(shown),
                *nodes.plots("check", shown.checks.diagnostics),
            ),
            box("influence", "offer", text("words", words), pick) if named else calm,
            self.inflation(shown),
        ]

    def inflation(self, shown: Pictures) -> Node | None:
        if not shown.analysis.model.covariates:
            return None
        hint = (
            "How many times a slope's variance grows because the other terms, the chosen vectors "
            "included, resemble it. At 1, it does not grow."
        )
        return box("vif", "card narrow", tables.inflation(shown), text("hint", hint, "hint"))

    def effects(self, shown: Pictures) -> list[Node | None]:
        if not (pictures := shown.checks.effects):
            return [text("none", "There is no effect to draw. Choose covariates above.", "note")]
        hint = (
            "The filtered model along each covariate, with the others held at typical values. The "
            "bands are its own 95% limits, and too narrow if the calibrated test disagrees."
        )
        grid = box("effects", "grid pairs" + self.behind(shown), *nodes.plots("effect", pictures))
        return [text("about", hint, "hint"), grid, self.coefficients(shown)]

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
            about += f" All {steps} would take too long here; se.sweep has no limit."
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
        return box("pin", "columns", tables.beside_pin(pin, shown), box("filters", "pair", *maps))

    def table(self, shown: Pictures) -> list[Node | None]:
        if self._sheet is None or self._sheet_of is not shown.analysis:
            table = tables.by_site(shown)
            self._sheet = Sheet(table, self.state, like=self._sheet)
            self._sheet_of = shown.analysis
        return [self.filter_maps(shown), box("sites", "long", self._sheet.view())]


def shape_of(shown: Pictures) -> str:
    """The style that lays the maps out. Transects and series are stacked, not side by side."""
    ratio = nodes.width_by_height(shown.filter_maps[0])
    if ratio > _WIDE:
        return "wide"
    if ratio > _STOUT:
        return "wide stout"
    return "compact tall" if ratio < _TALL else "compact"
