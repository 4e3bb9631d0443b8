"""The Community page's layout and controls."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig import plots

from .. import _downloads as downloads
from .. import _model_bar as model_bar
from .. import _neighbours as neighbours
from .._format import counted, fixed, p_cell, p_phrase, site_labels
from .._page import Page
from .._report import Report
from .._runner import Stages
from .._scripts import notebook, script
from .._state import ORDINATIONS, TRANSFORMS, Settings
from .._surface import nodes
from .._surface.nodes import Download, Node, box, plot, text
from . import analysis
from .analysis import PERMUTATIONS, Survey

_HEADER = ["Species", "I before", "p", "I after", "p", "Vectors", "Environment's adj. R²", "p"]


class CommunityPage(Page[Survey]):
    title = "Community"
    reads = (*analysis.SETTINGS, *neighbours.SETTINGS)

    def compute(self, settings: Settings, stage: Stages) -> Survey:
        return analysis.survey(settings, stage, self.progress)

    def follow_up(self, result: Survey) -> None:
        self.runner.pause(0.15)  # the tests are for where the slider comes to rest
        for _ in self._tests(result, self.progress):
            self.show()
            self.progress("Testing")

    def _tests(self, shown: Survey, progress: Any = False) -> Any:
        """Fill in the tests that are still missing, one at a time."""
        table, basis, tests = shown.table, shown.sides[0].basis, shown.tests
        jobs: dict[Any, Callable[[], Any]] = {
            f"side {at}": lambda side=side: side.partition.test(PERMUTATIONS, 1)  # type: ignore[misc]
            for at, side in enumerate(shown.sides)
            if side.partition
        }
        jobs["scalogram"] = lambda: plots.scalogram(
            se.scalogram(table, basis, None, PERMUTATIONS, 1)
        )
        jobs["species"] = lambda: se.filter_species(
            table, shown.environment, basis, shown.settings.alpha, progress=progress
        )
        if partition := shown.sides[0].partition:
            jobs["corrected"] = lambda: partition.corrected(rng=1)
        for name, job in jobs.items():
            if name not in tests:
                tests[name] = job()
                yield name

    def view(self, shown: Survey | None) -> Node:
        state, set_ = self.state, self.setter
        shown = shown if shown and shown.settings.study is state.study else None
        (numeric, every), (species, environment) = (
            model_bar.columns_of(state.study),
            analysis.columns_of(state),
        )
        others = {name: label for name, label in every.items() if name not in species}
        bar = box(
            "bar",
            "bar",
            model_bar.study_select(self),
            nodes.checklist(
                "species", "Species", "The responses.", numeric, species, set_("species")
            ),
            nodes.checklist(
                "environment",
                "Environment",
                "The covariates.",
                others,
                environment,
                set_("environment"),
            ),
            nodes.select(
                "transform",
                "Transform",
                "Hellinger suits abundances.",
                TRANSFORMS,
                state.transform,
                set_("transform"),
            ),
            nodes.checkbox(
                "detrend",
                "Detrend",
                "Removes the linear gradient first.",
                state.detrend,
                set_("detrend"),
            ),
            nodes.menu("export", "Export", self._exports(shown)) if shown else None,
        )
        scales = neighbours.scales_of(shown.study if shown else state.study)
        main, more = neighbours.controls(
            self, scales, shown.sides[0].basis.weights if shown else None
        )
        kinds = {"": "nothing", **neighbours.kinds_for(state.study)}
        hint = "A second kind, at its defaults."
        side = box(
            "side",
            "side",
            *main,
            *more,
            nodes.select(
                "second_neighbours",
                "Beside",
                hint,
                kinds,
                state.second_neighbours,
                set_("second_neighbours"),
            ),
            text("ordination heading", "Ordination", "heading"),
            nodes.select(
                "ordinate",
                "On",
                "What the RDA's axes are made of.",
                ORDINATIONS,
                state.ordinate,
                set_("ordinate"),
            ),
            nodes.notes("notes", shown.notes if shown else ()),
        )
        return box(self.title, "page", bar, box("body", "body", side, self._main(shown)))

    def _main(self, shown: Survey | None) -> Node:
        if shown is None:
            return box("main", "main", text("waiting", "" if self.errors else "Computing…", "hint"))
        behind, wide = " behind" * self.stale, (shown.axis_maps[0].shape or 9) > 2
        venns = (plot(f"venn {at}", side.venn, bare=True) for at, side in enumerate(shown.sides))
        maps = box(
            "axes",
            "pair",
            *(plot(f"axis {at}", one, bare=True) for at, one in enumerate(shown.axis_maps)),
        )
        species, corrected = shown.tests.get("species"), shown.tests.get("corrected")
        return box(
            "main",
            "main " + ("wide" if wide else "compact"),
            box("verdict", "verdict" + behind, *self._verdict(shown)),
            box("top", "row medium" + behind, *venns, plot("biplot", shown.biplot)),
            box(
                "middle",
                "row" + behind,
                maps,
                plot("scalogram", shown.tests.get("scalogram", shown.scalogram)),
            ),
            text("corrected", corrected.notes[-1] if corrected else "", "hint"),
            text(
                "species heading", "A filter for each species. Click one to explore it.", "heading"
            ),
            text("filtering", "Filtering…", "hint")
            if species is None
            else nodes.table(
                "table",
                _HEADER,
                _rows(species),
                sortable=True,
                on_pick=lambda at: self._explore(shown, at),
            ),
            nodes.folded(
                "code",
                "The code for this",
                text("code", script(shown.settings.study, shown.code), "code"),
            ),
            nodes.tips(site_labels(shown.study), {}),
        )

    def _verdict(self, shown: Survey) -> list[Node | None]:
        if (partition := shown.sides[0].partition) is None:
            headline = f"Space explains {fixed(shown.ordination.adjusted_r2, 3)} (adjusted R²)"
            return [
                text("fractions", headline, "headline"),
                text("tests", "Tick an environment to partition it.", "good"),
            ]
        alone, space, shared, residual = (fixed(value, 3) for value in partition.fractions)
        headline = f"Environment {alone},  shared {shared},  space {space},  residual {residual}"
        sentences = [
            f"{side.name}: environment alone {p_phrase(test.p_value['environment'])}, space alone "
            f"{p_phrase(test.p_value['space'])}."
            for at, side in enumerate(shown.sides)
            if (test := shown.tests.get(f"side {at}")) is not None
        ]
        if (partition.fractions < -5e-4).any():
            sentences.append("A negative fraction is no variance: read it as none.")
        return [
            text("fractions", headline, "headline"),
            text("tests", " ".join(sentences) or "Testing…", "good"),
        ]

    def _explore(self, shown: Survey, at: int) -> None:
        """Open the species as it is analysed here, so that the numbers are those of its row."""
        s, name = shown.settings, shown.table.columns[at]
        steps = [s.transform] * (s.transform != "none") + ["detrended"] * s.detrend
        column, study = f"{name} ({', '.join(steps)})" if steps else name, s.study
        kept = {
            key: value
            for key, value in vars(self.state._snapshot()).items()
            if key != "last_changed"
        }
        if steps:
            table = study.table.copy()
            table[column] = shown.table[name]
            study = replace(study, table=table, settings={})
        model = {
            "response": column,
            "covariates": analysis.columns_of(s)[1],
            "family": "gaussian",
            "case_weights": None,
        }
        selection = {
            "method": "moran",
            "n_vectors": None,
            "autocorrelation": "positive",
            "orthogonal": False,
        }
        self.state.update(**kept | {"study": study} | model | selection)
        self.host._show("Explore")

    def _exports(self, shown: Survey) -> dict[str, Callable[[], Download]]:
        study = shown.settings.study
        columns = [n for part in analysis.columns_of(shown.settings) for n in part]

        def tested(name: str) -> Any:
            list(self._tests(shown))
            return shown.tests[name]

        def figures() -> list[plots.Plot]:
            pictures = [
                *(side.venn for side in shown.sides),
                shown.biplot,
                *shown.axis_maps,
                tested("scalogram"),
            ]
            return [one for one in pictures if one]

        def fractions() -> pd.DataFrame:
            parts = {side.name: side.partition.fractions for side in shown.sides if side.partition}
            return pd.DataFrame(parts).rename_axis("fraction")

        def report() -> bytes:
            page = Report(f"The community of {study.name}")
            page.heading("Methods")
            page.paragraph(_methods(shown))
            page.notes([*study.notes, *shown.notes])
            page.heading("Results")
            species = tested("species")
            for line in filter(None, self._verdict(shown)):
                page.paragraph(line["text"])
            page.figure(figures())
            page.table(_HEADER, _rows(species))
            page.heading("Code")
            page.code(script(study, shown.code))
            return page.encode()

        def named(ending: str, content: bytes) -> Download:
            return downloads.file_name(study, ending), content

        return {
            "Save analysis": lambda: downloads.saved(shown.settings),
            "Report (HTML)": lambda: named("-community.html", report()),
            "Python script": lambda: named(
                "-community.py", script(study, shown.code, columns).encode()
            ),
            "Notebook": lambda: named(
                "-community.ipynb", notebook(study, shown.code, columns, "# A community analysis")
            ),
            "Fractions (CSV)": lambda: downloads.csv(study, "-fractions.csv", fractions()),
            "Species table (CSV)": lambda: downloads.csv(study, "-species.csv", tested("species")),
            "Site scores (CSV)": lambda: downloads.csv(
                study, "-scores.csv", study.on_all_rows(shown.ordination.scores("fitted"))
            ),
            "All vectors (CSV)": lambda: downloads.csv(
                study, "-vectors.csv", study.on_all_rows(shown.sides[0].basis.to_frame())
            ),
            **downloads.figure_entries(study, figures),
        }


def _rows(species: pd.DataFrame) -> list[list[Any]]:
    def cell(value: float, show: Callable[[float], str]) -> tuple[str, float | None]:
        return show(value), value if value == value else None

    def three(value: float) -> str:
        return fixed(value, 3)

    return [
        [
            str(name),
            *(cell(v, show) for v, show in zip(row[:4], (three, p_cell) * 2, strict=True)),
            (
                ", ".join(map(str, row[4])) if len(row[4]) < 7 else f"{len(row[4])} vectors",
                len(row[4]),
            ),
            cell(row[5], three),
            cell(row[6], p_cell),
        ]
        for name, *row in species.itertuples()
    ]


def _methods(shown: Survey) -> str:
    s, basis = shown.settings, shown.sides[0].basis
    steps = [] if s.transform == "none" else [f"{TRANSFORMS[s.transform]}-transformed"]
    if s.detrend:
        steps.append("linearly detrended")
    return (
        f"We analysed {counted(shown.table.shape[1], 'response')} at "
        f"{counted(len(shown.table), 'site')}{', ' * bool(steps)}{' and '.join(steps)}, by "
        "redundancy analysis. Space was represented by "
        f"{counted(len(basis), 'Moran eigenvector map')} with positive autocorrelation "
        f"({basis.weights.description}). Variation was partitioned by adjusted R² (Peres-Neto et "
        f"al. 2006), and fractions were tested by {PERMUTATIONS} permutations of reduced-model "
        "residuals. For each response, vectors were added until the residuals' Moran's I had p > "
        f"{s.alpha:g} (Griffith & Peres-Neto 2006). We used spatialeig {se.__version__}."
    )
