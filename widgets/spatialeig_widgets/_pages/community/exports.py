"""What the Community page's Export menu gives."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from spatialeig import plots

from ..._surface.nodes import Download
from ..._work.page import Page
from ..._writing import downloads
from ..._writing.report import HtmlReport
from ..._writing.scripts import notebook, script, script_entries
from . import analysis, inputs, wording
from .analysis import Survey


def entries(page: Page[Survey], shown: Survey) -> dict[str, Callable[[], Download]]:
    study = shown.settings.study
    columns = inputs.used_columns(shown.settings)
    named = partial(downloads.file_of, study)

    def tested() -> Survey:
        page.await_follow_up(shown)
        for _ in analysis.missing_tests(shown, page.progress):
            page.progress("Testing")
        return shown

    def figures() -> list[plots.Plot]:
        venns = [side.venn for side in shown.sides]
        return list(filter(None, [*venns, shown.biplot, *shown.maps, tested().tests["scalogram"]]))

    def by_site() -> pd.DataFrame:
        return analysis.site_scores(shown.ordination).join(shown.table.contributions)

    def fractions() -> pd.DataFrame:
        parts = {side.name: side.partition.fractions for side in shown.sides if side.partition}
        return pd.DataFrame(parts).rename_axis("fraction")

    def report() -> bytes:
        html = HtmlReport(f"The community of {study.name}")
        html.heading("Methods")
        html.paragraph(wording.methods(tested()))
        html.notes([*study.notes, *shown.notes])
        html.heading("Results")
        for line in filter(None, wording.verdict(shown)):
            html.paragraph(line["text"])
        if shown.headline.test:
            html.table(wording.TERM_HEADER, wording.term_rows(shown.headline.test))
        html.figure(figures())
        html.paragraph(f"{wording.pictures(shown)} {wording.corrected(shown)}")
        if (species := shown.tests.get("species")) is not None:
            html.paragraph(wording.species_notes(shown, species))
            html.table(*wording.species_table(shown, species))
        html.heading("Code")
        html.code(script(shown.settings, shown.code))
        return html.encode()

    as_script = partial(script, shown.settings, shown.code, columns, ())
    as_notebook = partial(
        notebook, shown.settings, shown.code, columns, "# A community analysis", ()
    )
    every: dict[str, Callable[[], Download]] = {
        "Report (HTML)": lambda: named("-community.html", report()),
        **script_entries(study, "Python script", "-community.py", as_script),
        **script_entries(study, "Notebook", "-community.ipynb", as_notebook),
        "Fractions (CSV)": lambda: downloads.csv(study, "-fractions.csv", fractions()),
        "Species table (CSV)": lambda: downloads.csv(
            study, "-species.csv", tested().tests["species"]
        ),
        "Site scores (CSV)": lambda: downloads.csv(
            study, "-scores.csv", study.on_all_rows(by_site())
        ),
        "All vectors (CSV)": lambda: downloads.csv(
            study, "-vectors.csv", study.on_all_rows(shown.sides[0].basis.to_frame())
        ),
        **downloads.figure_entries(study, figures),
    }
    if not shown.table.has_species:
        del every["Species table (CSV)"]
    if not shown.sides[0].partition:
        del every["Fractions (CSV)"]
    return every
