"""What the Explore page's Export menu gives."""

from collections.abc import Callable

from spatialeig import plots
from spatialeig.plots import Plot

from .._downloads import csv, figure_entries, file_name
from .._scripts import script
from .._surface.nodes import Download
from .analysis import Analysis
from .pictures import Pictures

_ENDING = ["model = fit.to_statsmodels()", "print(model.summary())", "print(fit.caveat)"]


def code(analysis: Analysis) -> str:
    return script(analysis.settings.study, [*analysis.code, *_ENDING])


def summary(analysis: Analysis) -> str:
    fit = analysis.fit
    tests = [f"Residuals without the filter: {fit.before}", f"Residuals with it: {fit.after}"]
    parts = [fit.to_statsmodels().summary(), fit.caveat, fit.basis, *tests, fit.verdict]
    return "\n\n".join(map(str, [*parts, *analysis.notes])) + "\n"


def figures(pictures: Pictures) -> list[Plot]:
    basis = pictures.analysis.fit.basis
    links, curve = pictures.weight_plots
    # Signs as in the exported vectors, whatever the page has reversed.
    vectors = [plots.vector_map(basis, number) for number in pictures.vector_maps]
    charts = [curve, pictures.spectrum, pictures.correlogram, pictures.path]
    return [links, *vectors, *pictures.filter_maps, *charts]


def entries(pictures: Pictures) -> dict[str, Callable[[], Download]]:
    analysis = pictures.analysis
    study, fit = analysis.settings.study, analysis.fit
    rows = study.table.index  # dropped rows stay in the files, empty
    return {
        "Python script": lambda: (file_name(study, "-filter.py"), code(analysis).encode()),
        "Filter and picked vectors (CSV)": lambda: csv(
            study, "-filter.csv", fit.to_frame().reindex(rows)
        ),
        "All vectors (CSV)": lambda: csv(study, "-vectors.csv", fit.basis.to_frame().reindex(rows)),
        "Model summary (text)": lambda: (
            file_name(study, "-model.txt"),
            summary(analysis).encode(),
        ),
        **figure_entries(study, lambda: figures(pictures)),
    }
