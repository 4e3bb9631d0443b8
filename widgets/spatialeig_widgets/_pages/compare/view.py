"""The Compare page's layout and controls."""

from ..._panels import model_bar
from ..._state import RIVALS
from ..._surface import Node, box, nodes, plot, text
from ..._writing import fixed, number, p_cell, site_labels
from . import exports
from .analysis import Contest
from .page import ComparePage

_GUIDE = (
    "To test a covariate, trust the random-effect filter, GLS or the GLMM.",
    "SAR error and CAR suit polygons and grids. SAR lag and mixed suit real spread between "
    "neighbours.",
    "A trend, a GAM or SEVM maps the pattern, but leaves p-values too small.",
)


class CompareView(ComparePage):
    def view(self, shown: Contest | None) -> Node:
        export = (
            nodes.menu("export", "Export", exports.entries(shown))
            if shown and shown.charts
            else None
        )
        hint = "Each appears as it finishes."
        side = box(
            "side",
            "side",
            nodes.checklist(
                "rivals",
                "Methods",
                hint,
                RIVALS,
                self.state.rivals,
                self.setter("rivals"),
                inline=True,
            ),
            text("guide heading", "Which to use", "heading"),
            *(text(f"guide {n}", words, "hint") for n, words in enumerate(_GUIDE)),
        )
        bar = box("bar", "bar", *model_bar.model_controls(self), export)
        return box(self.title, "page", bar, box("body", "body", side, self._main(shown)))

    def _main(self, shown: Contest | None) -> Node:
        if shown is None or shown.comparison is None:
            words = "" if self.errors else "Computing…"
            if shown and not shown.waiting:
                words = "Tick a method."
            return box("main", "main", text("waiting", words, "hint"))
        comparison, behind = shown.comparison, " behind" * self.stale
        pictures = {name: one for name in comparison.fits if (one := shown.done[name][1])}
        wide = all((one.shape or 9) > 2 for one in pictures.values())
        maps = (
            plot(f"map {name}", one, bare=True, colour_bar=False) for name, one in pictures.items()
        )
        more = f" Still to come: {', '.join(shown.waiting)}." * bool(shown.waiting)
        return box(
            "main",
            "main " + ("wide" if wide else "compact"),
            box(
                "charts",
                "row medium" + behind,
                *(plot(f"chart {n}", one) for n, one in enumerate(shown.charts)),
            ),
            self._table(shown),
            text(
                "legend",
                "Moran's I is of the decorrelated residuals, tested two-sided. "
                "A blank AIC cannot be compared." + more,
                "hint",
            ),
            text("maps heading", "Decorrelated residuals", "heading"),
            box("maps", "gallery" + behind, *maps),
            nodes.notes("notes", [*shown.rows.notes, *comparison.notes]),
            nodes.folded("code", "The code for this", text("code", exports.code(shown), "code")),
            nodes.tips(site_labels(shown.rows.value), {}),
        )

    def _table(self, shown: Contest) -> Node:
        comparison, rows = shown.comparison, []
        terms = [chart.title for chart in shown.charts[:-1]][:2]
        for name, moran, p_value, aic, seconds in comparison.table.itertuples():
            fit, cells = comparison.fits[name], []
            for term in terms:
                slope, p = fit.params[term], fit.pvalues[term]
                cells += [
                    (f"{number(slope, 3)} ± {number(fit.bse[term], 2)}", slope),
                    (p_cell(p), p),
                ]
            cells += [
                (fixed(moran), moran),
                (p_cell(p_value), p_value),
                (fixed(aic, 1), aic if aic == aic else None),
            ]
            rows.append([name, *cells, (fixed(seconds), seconds)])
        slopes = [heading for term in terms for heading in (term, "p")]
        return nodes.table(
            "table", ["Method", *slopes, "Moran's I", "p", "AIC", "Seconds"], rows, sortable=True
        )
