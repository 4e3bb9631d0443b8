"""The Community page's results in words, and what its Export menu gives."""

from collections.abc import Callable
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig import plots

from ..._state import TRANSFORMS
from ..._surface import Download, Node, text
from ..._writing import Report, counted, downloads, fixed, notebook, p_cell, p_phrase, script
from . import analysis
from .analysis import PERMUTATIONS, Survey

HEADER = ["Species", "I before", "p", "I after", "p", "Vectors", "Environment's adj. R²", "p"]


def verdict(shown: Survey) -> list[Node | None]:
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


def entries(shown: Survey) -> dict[str, Callable[[], Download]]:
    study = shown.settings.study
    columns = [n for part in analysis.columns_of(shown.settings) for n in part]

    def tested(name: str) -> Any:
        list(analysis.missing_tests(shown))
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
        for line in filter(None, verdict(shown)):
            page.paragraph(line["text"])
        page.figure(figures())
        page.table(HEADER, species_rows(species))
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


def species_rows(species: pd.DataFrame) -> list[list[Any]]:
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
