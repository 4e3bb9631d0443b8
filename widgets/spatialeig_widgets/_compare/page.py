"""The Compare page: one model by many methods."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Any

from spatialeig import plots
from spatialeig.plots import Plot

from .. import _downloads as downloads
from .. import _model_bar as model_bar
from .._calls import Call, Named
from .._format import fixed, number, p_cell, site_labels
from .._model_bar import Model
from .._page import Page
from .._runner import Stages
from .._scripts import script
from .._state import RIVALS, Settings, bundled_name
from .._steps import Step, complete_rows
from .._surface import nodes
from .._surface.nodes import Download, Node, box, plot, text

# The slopes that the bundled island was simulated with. The binary one is on the logit scale, as
# Dormann et al. corrected it.
_TRUE_RAIN = {
    ("normal", "gaussian"): -0.015,
    ("presence", "binomial"): -0.002,
    ("count", "poisson"): -0.001,
}
_GUIDE = (
    "To test a covariate, trust the random-effect filter, GLS or the GLMM.",
    "SAR error and CAR suit polygons and grids. SAR lag and mixed suit real spread between "
    "neighbours.",
    "A trend, a GAM or SEVM maps the pattern, but leaves p-values too small.",
)


@dataclass(eq=False)
class Contest:
    """The methods that have finished so far."""

    settings: Settings
    model: Model
    rows: Step
    done: dict[str, tuple[Any, Plot | None]]  # shared while only the ticks change
    waiting: list[str]
    comparison: Any = None
    charts: list[Plot] = field(default_factory=list)

    def call(self, methods: list[str]) -> Call:
        study, model = self.rows.value, self.model
        options = {k: v for k, v in model.options(study).items() if k != "weights"}
        rain = (
            _TRUE_RAIN.get((model.response, model.family))
            if bundled_name(study) == "island"
            else None
        )
        where = Named("study.coords", study.coords)
        if study.neighbours is not None:
            where = Call("weights.from_matrix", Named("study.neighbours", study.neighbours), where)  # type: ignore[assignment]
        truth = rain and Named(f"{{'rain': {rain}, 'djungle': 0}}", {"rain": rain, "djungle": 0})
        table = Named("study.table", study.table)
        return Call("compare", model.terms(), table, where, **options, methods=methods, truth=truth)

    def collect(self) -> None:
        ticked = [name for name in RIVALS if name in self.settings.rivals]
        parts = [self.done[name][0] for name in ticked if name in self.done]
        comparison = reduce(add, parts) if parts else None
        fitted = comparison is not None and comparison.fits
        self.charts = (
            [*plots.forests(comparison)[:3], plots.correlograms(comparison)] if fitted else []
        )
        self.comparison = comparison
        self.waiting = [name for name in ticked if name not in self.done]


class ComparePage(Page[Contest]):
    title = "Compare"
    reads = (*model_bar.SETTINGS, "rivals")

    def compute(self, settings: Settings, stage: Stages) -> Contest:
        model = Model.of(settings)
        rows = complete_rows(settings.study, model.columns, stage)
        contest = Contest(settings, model, rows, stage("done", lambda *_: {}, rows, model), [])
        stage("checked", lambda *_: contest.call([]).run(), rows, model)  # a bad model fails here
        contest.collect()
        return contest

    def follow_up(self, result: Contest) -> None:
        for name in list(result.waiting):
            self.runner.check()
            self.host._status = f"Fitting {RIVALS[name]}"
            found = result.call([name]).run()
            picture = None
            if fit := found.fits.get(name):
                picture = plots.site_map(
                    fit.decorrelated, result.rows.value.coords, name, signed=True
                )
            result.done[name] = found, picture
            result.collect()
            self.show()

    def view(self, shown: Contest | None) -> Node:
        export = (
            nodes.menu("export", "Export", self._exports(shown)) if shown and shown.charts else None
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
            nodes.folded("code", "The code for this", text("code", self._script(shown), "code")),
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

    def _script(self, shown: Contest, with_data: bool = False) -> str:
        call = shown.call([name for name in RIVALS if name in shown.settings.rivals])
        code = [
            *shown.rows.code,
            call.assigned_to("result"),
            "print(result)",
            "print(result.coefficients)",
        ]
        return script(shown.settings.study, code, shown.model.columns if with_data else None)

    def _exports(self, shown: Contest) -> dict[str, Callable[[], Download]]:
        study, comparison = shown.settings.study, shown.comparison
        maps = [one for name in comparison.fits if (one := shown.done[name][1])]

        def slopes() -> Download:
            table = comparison.coefficients.reset_index("term").join(
                comparison.table, rsuffix="_moran"
            )
            return downloads.csv(study, "-methods.csv", table)

        return {
            "Save analysis": lambda: downloads.saved(shown.settings),
            "Python script": lambda: (
                downloads.file_name(study, "-compare.py"),
                self._script(shown, True).encode(),
            ),
            "Table (CSV)": slopes,
            **downloads.figure_entries(study, lambda: [*shown.charts, *maps]),
        }
