"""What the Explore page's Export menu gives."""

from collections.abc import Callable
from functools import partial

import pandas as pd

import spatialeig as se
from spatialeig import plots

from ..._panels.neighbours import scales_of
from ..._surface.nodes import Download
from ..._writing.downloads import csv, figure_entries, file_of, geopackage, netcdf
from ..._writing.scripts import notebook, script, script_entries
from .analysis import Analysis
from .calibration import Calibrated, judgement
from .live_file import live_file
from .parts import ExploreParts
from .pictures import Pictures
from .report import report

_INTRO = "# A field model and a filter\n\nRun the cells in order to redo the exported analysis."
_FILTER_EXPORT = "model = fit.to_statsmodels()\nprint(model.summary())"
_FIELD_EXPORT = "model = field.to_statsmodels()\nprint(model.summary())"


def explore_code(analysis: Analysis, with_data: bool = False, packed: bool = True) -> str:
    body = [
        *_field_code(analysis),
        "print(field)",
        "calibrated = field.coefficients",
        "\n# The filter maps the pattern. Its p-values are too small to report.",
        *analysis.code[len(analysis.row_code) :],
        _FILTER_EXPORT,
    ]
    if not analysis.model.smooths:  # or the two models have other terms
        body.append("print(fit.beside(calibrated))")
    return _script(analysis, body, with_data, packed)


def _script(
    analysis: Analysis, body: list[str], with_data: bool = True, packed: bool = True
) -> str:
    columns = analysis.model.columns if with_data else None
    return script(analysis.settings, body, columns, analysis.model.imports, packed)


def _field_code(analysis: Analysis) -> list[str]:
    call = analysis.model.field_model(analysis.study).assigned_to("field")
    return [*analysis.row_code, f"# The model to report.\n{call}"]


def _field_in_statsmodels(analysis: Analysis, calibrated: Calibrated) -> str:
    calibrated.model.to_statsmodels()  # a refusal belongs on the page, not in the user's script
    return _script(analysis, [*_field_code(analysis), "print(field)", _FIELD_EXPORT])


def as_notebook(analysis: Analysis, packed: bool) -> bytes:
    body = [*_field_code(analysis), "field", "field.changes()", "field.plot();"]
    body += [*analysis.code[len(analysis.row_code) :], "fit", "fit.plot();", _FILTER_EXPORT]
    model = analysis.model
    return notebook(analysis.settings, body, model.columns, _INTRO, model.imports, packed)


def summary(analysis: Analysis, calibrated: Calibrated) -> str:
    fit = analysis.fit
    tests = [f"Residuals without the filter: {fit.before}", f"Residuals with it: {fit.after}"]
    beside = judgement(fit, analysis.model, calibrated)
    parts = [
        *(finding.words for finding in calibrated.findings),
        calibrated.model,
        fit.to_statsmodels().summary(),
        fit.caveat,
        *([beside] if beside else []),
        fit.basis,
        *tests,
        fit.verdict,
    ]
    return "\n\n".join(map(str, [*parts, *analysis.notes])) + "\n"


def _by_row(page: ExploreParts, pictures: Pictures) -> pd.DataFrame:
    """The field model's values, and then the filter's with its vectors."""
    filtered = pictures.analysis.fit.to_frame()
    try:
        model = page.calibrated(pictures).model
    except se.InputError:  # the page says why there is no field model
        return filtered
    return pd.concat([model.fitted.rename("field_fitted"), model.field, filtered], axis=1)


def _field_figures(page: ExploreParts, pictures: Pictures) -> list[plots.Plot]:
    """The field model's effects, and the plots of the Field tab."""
    calibrated = page.calibrated(pictures)
    return [*calibrated.detail("effects"), *pictures.checks.beside_field(calibrated.model)]


def entries(page: ExploreParts, pictures: Pictures) -> dict[str, Callable[[], Download]]:
    analysis = pictures.analysis
    study = analysis.settings.study
    fit = analysis.fit
    calibrated = page.calibrated
    named = partial(file_of, study)
    by_row = partial(_by_row, page, pictures)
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
        "Field model to statsmodels": lambda: named(
            "-field-statsmodels.py", _field_in_statsmodels(analysis, calibrated(pictures))
        ),
        "Filter to statsmodels": lambda: named(
            "-filter-statsmodels.py", _script(analysis, [*analysis.code, _FILTER_EXPORT])
        ),
        "Model summary (text)": lambda: named(
            "-model.txt", summary(analysis, calibrated(pictures))
        ),
        "All vectors (CSV)": lambda: csv(
            study, "-vectors.csv", study.on_all_rows(fit.basis.to_frame())
        ),
        "Field and filter (CSV)": lambda: csv(study, "-models.csv", study.on_all_rows(by_row())),
        "Field and filter (NetCDF)": lambda: netcdf(study, "-models.nc", study.to_xarray(by_row())),
    }
    if scales_of(study).kind in ("plane", "sphere", "matrix"):
        menu["Field and filter (GeoPackage)"] = lambda: geopackage(study, "-models.gpkg", by_row())
    menu |= figure_entries(study, partial(_field_figures, page, pictures))
    return menu | figure_entries(study, lambda: plots.panels(fit), "Filter figures")
