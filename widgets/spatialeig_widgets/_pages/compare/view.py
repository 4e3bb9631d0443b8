"""The Compare page's layout and controls."""

import math

import spatialeig as se

from ..._panels import model_bar
from ..._state.choices import RIVALS
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._writing.format import fixed, number, p_cell, p_phrase, site_labels, with_minus
from . import exports, methods
from .analysis import Contest
from .page import ComparePage

_ABREAST = 3  # charts in a row; four are better as two and two
_MOST_REPORTED = 3  # slopes in the first line
_LEGEND = (
    "Moran's I is of the residuals that a method takes to be independent, and a small p says that "
    "neighbours are still alike; a p near 1, that the method has smoothed too much. “At some "
    "distances”: that test passes, but a class of the correlogram does not. "
    "A lower AIC is a better fit; a blank one cannot be compared."
)
_IMPACTS_LEGEND = (
    "In these models a change spreads to the neighbours and back, so a slope is not an effect. "
    "Direct: the change at a site when its own covariate rises by 1. Indirect: when it rises by 1 "
    "at all other sites. Total: when it rises by 1 everywhere."
)


class CompareView(ComparePage):
    def view(self, shown: Contest | None) -> Node:
        bar = box("bar", "bar", *model_bar.model_controls(self), self.export_menu(shown))
        return box(
            self.title, "page", bar, box("body", "body", self._side(shown), self._main(shown))
        )

    def _side(self, shown: Contest | None) -> Node:
        state = self.state
        left_out = shown.unsuited if shown else {}
        offered = {name: label for name, label in RIVALS.items() if name not in left_out}

        def tick(names: tuple[str, ...]) -> None:
            state.rivals = (*names, *(name for name in state.rivals if name in left_out))

        hint = "Each appears as it finishes."
        reasons = methods.why_not_offered(left_out)
        return box(
            "side",
            "side",
            nodes.checklist("rivals", "Methods", hint, offered, state.rivals, tick, inline=True),
            text("unsuited", " ".join(reasons), "hint"),
        )

    def _main(self, shown: Contest | None) -> Node:
        if shown is None or shown.comparison is None:
            notes = nodes.notes("notes", _notes(shown) if shown else ())
            why = self._cancelled(shown) or text("waiting", self._why_empty(shown), "hint")
            return box("main", "main", why, notes)
        behind = self.dimmed
        pictures = shown.maps
        maps = (
            plot(f"map {name}", one, bare=True, colour_bar=False) for name, one in pictures.items()
        )
        charts = nodes.plots("chart", shown.charts)
        abreast = 2 if len(charts) == 4 else _ABREAST
        rows = [
            box(f"charts {at}", "row medium" + behind, *charts[at : at + abreast])
            for at in range(0, len(charts), abreast)
        ]
        reported = " reported" if methods.REPORTED in shown.comparison.fits else ""
        cancelled = self._cancelled(shown)
        coming = "" if cancelled else _waiting(shown)
        return box(
            "main",
            f"main {nodes.map_style(*pictures.values())}",
            *_heading(shown),
            cancelled,
            rows[0],
            box("verdicts", "card prose" + behind, _verdicts(shown)),
            text("legend", _LEGEND + (f" Still to come: {coming}." if coming else ""), "hint"),
            *rows[1:],
            text("slopes heading", "Every term: estimate ± standard error", "heading"),
            box("terms", "card" + reported + behind, _slopes(shown)),
            *_impacts(shown, behind),
            text("maps heading", "What each method leaves unexplained", "heading"),
            box("maps", "gallery" + behind, *maps),
            nodes.notes("notes", _notes(shown)),
            nodes.folded_code(exports.code(shown)),
            nodes.tips(site_labels(shown.rows.value), {}),
        )

    def _cancelled(self, shown: Contest | None) -> Node | None:
        if shown is None or not (shown.was_cancelled and shown.waiting) or self.errors:
            return None
        resume = nodes.button("resume", "Fit them", lambda: self.refresh(force=True), "small")
        return box("cancelled", "offer", text("words", f"Cancelled: {_waiting(shown)}."), resume)

    def _why_empty(self, shown: Contest | None) -> str:
        if self.errors:
            return "This page fits one response by several methods, once the model can be fitted."
        if shown is None or shown.waiting:
            return "Computing…"
        return "No ticked method gave a fit." if shown.finished else "Tick a method."


def _waiting(shown: Contest) -> str:
    return ", ".join(RIVALS[name] for name in shown.waiting)


def _heading(shown: Contest) -> list[Node | None]:
    near = f"Neighbours, as chosen on Explore: {shown.near.weights.description}."
    if not shown.model.covariates:
        near += " With no covariate, only the overall level is compared: tick some above."
    lines = [_reported(shown), text("neighbours", near)]
    if shown.explored is not None:
        fit = shown.explored.fit
        words = f"Eigenvector filter: {with_minus(fit.verdict)}"
        lines.append(text("words", words, "good" if fit.clean else "bad"))
    return lines


def _reported(shown: Contest) -> Node | None:
    """The field model's clearest slopes, which the other methods are to be held against."""
    fit = shown.comparison.fits.get(methods.REPORTED)
    if fit is None or not shown.model.covariates:
        return None
    limits = fit.conf_int()
    terms = fit.pvalues.drop("Intercept").sort_values(kind="stable").index
    slopes = [
        f"{se.in_words(term)} {number(fit.params[term], 3)} "
        f"({number(limits.lower[term], 3)} to {number(limits.upper[term], 3)})"
        for term in terms[:_MOST_REPORTED]
    ]
    more = f"; and {len(terms) - len(slopes)} more below" if len(terms) > len(slopes) else ""
    listed = f"with 95% intervals: {'; '.join(slopes)}{more}."
    words = f"The slopes to report, {listed}"
    if lacking := _only_on_explore(shown):
        words = f"Slopes {listed} Report the model on Explore, which alone has {lacking}."
    return box("finding", "finding", text("label", "Field model", "label"), text("sentence", words))


def _only_on_explore(shown: Contest) -> str:
    """What Explore's field model has, and this page's lacks. Empty if they are the same model."""
    lacking = []
    if shown.model.smooths:
        lacking.append("the smooth curves")
    if shown.settings.case_weights is not None:
        lacking.append("the row weights")
    return " and ".join(lacking)


def _verdicts(shown: Contest) -> Node:
    comparison = shown.comparison
    rows = []
    for name, moran, p_value, aic, _ in comparison.table.itertuples():
        test = (fixed(moran), moran), (p_cell(p_value), p_value)
        fit = fixed(aic, 1), None if math.isnan(aic) else aic
        rows.append([RIVALS[name], *test, comparison.verdicts[name], methods.MEANINGS[name], fit])
    header = ["Method", "Moran's I", "p", "Autocorrelation", "What it does", "AIC"]
    return nodes.table("table", header, rows, sortable=True)


def _slopes(shown: Contest) -> Node:
    fits = shown.comparison.fits
    cells: dict[str, dict[str, str]] = {}
    for name, fit in fits.items():
        lags = {term: f"neighbours' {source}" for term, source in fit.lags.items()}
        terms = [lags.get(term, term) for term in fit.params.index]
        columns = terms, fit.params, fit.bse, fit.pvalues
        for term, slope, error, p in zip(*columns, strict=True):
            cell = f"{number(slope, 3)} ± {number(error, 2)}, {p_phrase(p)}"
            cells.setdefault(term, {})[name] = cell
    rows = [
        [se.in_words(term), *(own.get(name, "") for name in fits)] for term, own in cells.items()
    ]
    return nodes.table("slopes", ["Term", *(RIVALS[name] for name in fits)], rows)


def _impacts(shown: Contest, behind: str) -> list[Node | None]:
    """The covariates' effects in the lag models, if any is ticked."""
    impacts = shown.comparison.impacts
    if impacts is None:
        return []
    kinds = ("direct", "indirect", "total")
    rows = []
    for (name, term), row in impacts.iterrows():
        cells = [
            f"{number(row[kind], 3)} ± {number(row[f'{kind}_std_error'], 2)}" for kind in kinds
        ]
        rows.append([RIVALS[name], se.in_words(term), *cells])
    header = ["Method", "Term", *(kind.capitalize() for kind in kinds)]
    return [
        text("impacts heading", "Effects with spillover: impact ± standard error", "heading"),
        box("effects", "card" + behind, nodes.table("impacts", header, rows)),
        text("impacts legend", _IMPACTS_LEGEND, "hint"),
    ]


def _notes(shown: Contest) -> list[str]:
    """A note that several methods share is given once."""
    sources: dict[str, list[str]] = {}
    for name, one in shown.finished.items():
        own = [f"No fit. {one.failure}"] if one.failure else one.comparison.fits[name].notes
        for note in (*own, *(one.explored.fit.notes if one.explored else ())):
            sources.setdefault(note, []).append(RIVALS[name])
    notes = [*shown.rows.notes, *shown.model.parabola_notes("Unlike on Explore, all methods take")]
    if shown.settings.case_weights is not None:
        notes.append("The row weights are not used here, so these fits differ from Explore's.")
    for note, names in sources.items():
        who = dict.fromkeys(names)
        notes.append(note if 1 < len(who) == len(shown.finished) else f"{', '.join(who)}: {note}")
    return notes
