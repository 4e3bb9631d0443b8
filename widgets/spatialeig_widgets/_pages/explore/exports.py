"""What the Explore page's Export menu gives."""

from collections.abc import Callable
from functools import partial

from spatialeig import plots

from ..._panels.neighbours import scales_of
from ..._surface.nodes import Download
from ..._writing.downloads import csv, figure_entries, file_of, geopackage, netcdf
from ..._writing.scripts import notebook, script, script_entries
from .analysis import Analysis
from .calibration import Calibrated, has_factors, on_study
from .live_file import live_file
from .parts import ExploreParts
from .pictures import Pictures
from .report import report

_ENDING = [
    "model = fit.to_statsmodels()",
    "print(model.summary())",
    "# Trust the calibrated estimates, intervals and p-values, not the model's.",
    "print(fit.beside(calibrated))",
]


_INTRO = "# An eigenvector filter\n\nRun the cells in order to redo the exported analysis."


def explore_code(analysis: Analysis, with_data: bool = False, packed: bool = True) -> str:
    columns = analysis.model.columns if with_data else None
    body = [*analysis.code, _calibration(analysis), *_ENDING]
    return script(analysis.settings, body, columns, analysis.model.imports, packed)


def _calibration(analysis: Analysis) -> str:
    lines = [on_study("calibrated_test", *analysis.key).assigned_to("calibrated")]
    if has_factors(*analysis.key):
        lines.append(on_study("calibrated_test", *analysis.key, by="term").assigned_to("by_term"))
        lines.append("print(by_term)  # one test for all the levels of a factor")
    return "\n".join(lines)


def as_notebook(analysis: Analysis, packed: bool) -> bytes:
    ending = ["fit", "fit.plot();", "model = fit.to_statsmodels()\nprint(model.summary())"]
    ending += [_calibration(analysis), "fit.beside(calibrated)"]
    model = analysis.model
    body = [*analysis.code, *ending]
    return notebook(analysis.settings, body, model.columns, _INTRO, model.imports, packed)


def summary(analysis: Analysis, calibrated: Calibrated) -> str:
    fit = analysis.fit
    tests = [f"Residuals without the filter: {fit.before}", f"Residuals with it: {fit.after}"]
    parts = [
        fit.to_statsmodels().summary(),
        fit.caveat,
        fit.beside(calibrated.slopes),
        *([] if calibrated.joint is None else [calibrated.joint]),
        fit.basis,
        *tests,
        fit.verdict,
    ]
    return "\n\n".join(map(str, [*parts, *analysis.notes])) + "\n"


def entries(page: ExploreParts, pictures: Pictures) -> dict[str, Callable[[], Download]]:
    analysis = pictures.analysis
    study = analysis.settings.study
    fit = analysis.fit
    calibrated = page.calibrated
    named = partial(file_of, study)
    menu: dict[str, Callable[[], Download]] = {
        "Report (HTML)": lambda: named(
            "-report.html",
            report(pictures, calibrated(pictures), explore_code(analysis)),
        ),
        "Live page (HTML)": lambda: named("-live.html", live_file(page, pictures)),
        **script_entries(
            study, "Python script", "-filter.py", partial(explore_code, analysis, True)
        ),
        **script_entries(study, "Notebook", "-filter.ipynb", partial(as_notebook, analysis)),
        "Model summary (text)": lambda: named(
            "-model.txt", summary(analysis, calibrated(pictures))
        ),
        "All vectors (CSV)": lambda: csv(
            study, "-vectors.csv", study.on_all_rows(fit.basis.to_frame())
        ),
        "Filter and picked vectors (CSV)": lambda: csv(
            study, "-filter.csv", study.on_all_rows(fit.to_frame())
        ),
        "Filter (NetCDF)": lambda: netcdf(study, "-filter.nc", study.to_xarray(fit.to_frame())),
    }
    if scales_of(study).kind in ("plane", "sphere", "matrix"):
        menu["Filter (GeoPackage)"] = lambda: geopackage(study, "-filter.gpkg", fit.to_frame())
    return menu | figure_entries(study, lambda: plots.panels(fit))
