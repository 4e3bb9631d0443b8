"""The Explore page's report, with a methods paragraph fit for a manuscript."""

import spatialeig as se

from ..._state import FAMILIES
from ..._writing import Report, counted, fixed, p_phrase
from . import tables
from .analysis import Analysis
from .calibration import Calibrated, meaning
from .pictures import Pictures

_EXACT = "Moran eigenvector maps (Dray et al. 2006) were computed from"
_BROAD = (
    "Eigenvector maps were taken from a wide Matérn kernel on landmarks (Williams & Seeger 2001), "
    "and Moran's I was measured with"
)
_RULES = {
    "moran": "one at a time, each to minimise the residuals' Moran's I (Griffith & Peres-Neto "
    "2006)",
    "forward": "by forward selection after a global test (Blanchet et al. 2008)",
    "aic": "one at a time, each to minimise the AIC",
    "lasso": "by the LASSO with a cross-validated penalty, and then fitted unshrunk",
    "all": "by taking all of them",
    "manual": "by hand",
}


def methods(analysis: Analysis) -> str:
    fit, model, basis = analysis.fit, analysis.model, analysis.fit.basis
    terms = str(model.terms().run()).removeprefix(f"{model.response} ~ ")
    terms = terms if model.covariates else "an intercept only"
    left_out = ""
    if excluded := analysis.settings.excluded:
        left_out = (
            f" We left out {counted(len(excluded), 'sample')} ({', '.join(map(str, excluded))})."
        )
    extras = {
        f", with log({model.exposure}) as an offset": model.exposure,
        f", out of {model.trials} trials": model.trials,
        f", weighted by {model.case_weights}": model.case_weights,
    }
    detail = "".join(words for words, column in extras.items() if column is not None)
    sign = (
        "" if basis.autocorrelation == "all" else f" with {basis.autocorrelation} autocorrelation"
    )
    dates = analysis.study.date_column
    visits = "" if dates is None else f", allowing for repeat visits and for their dates ({dates})"
    picked = ", ".join(map(str, fit.selected))
    before, after = (test.between_places or test for test in (fit.before, fit.after))
    return (
        f"We modelled {model.response} in {counted(basis.weights.n, 'sample')} by a generalised "
        f"linear model ({FAMILIES[model.family]} family) of {terms}{detail}.{left_out} "
        f"{_BROAD if basis.solver == 'broad' else _EXACT} a weights matrix "
        f"({basis.weights.description}; {counted(basis.weights.n_links, 'link')}). Among "
        f"{counted(len(basis), 'candidate')}{sign}, vectors were selected {_RULES[fit.method]}. "
        f"Selection ended because {fit.stopped}, with {counted(len(fit.selected), 'vector')}"
        f"{f' ({picked})' if picked else ''}. Moran's I of the Pearson residuals"
        f"{', averaged by place,' if fit.after.between_places else ''} was "
        f"{fixed(before.statistic, 3)} ({p_phrase(before.p_value)}) without the filter and "
        f"{fixed(after.statistic, 3)} ({p_phrase(after.p_value)}) with it, tested by the exact "
        "moments for regression residuals (Cliff & Ord 1981). Covariates were tested by a "
        "GLM with a random field and a nugget on the link scale (Breslow & Clayton 1993)"
        f"{visits}. We used spatialeig {se.__version__}."
    )


def report(pictures: Pictures, calibrated: Calibrated, code: str) -> bytes:
    analysis = pictures.analysis
    study, fit = analysis.settings.study, analysis.fit
    page = Report(f"{analysis.model.response} in {study.name}: an eigenvector filter")
    page.paragraph(f"{fit.verdict} {study.credit}")
    page.heading("Methods")
    page.paragraph(methods(analysis))
    page.notes([*study.notes, *analysis.notes])
    page.heading("Coefficients")
    page.notes([fit.caveat])
    table = tables.coefficients(pictures, calibrated)
    page.table(table["header"], table["rows"])
    page.paragraph(f"{fit.beside(calibrated.slopes).verdict} {meaning(calibrated)}")
    page.paragraph(tables.fit_line(fit))
    page.heading("Figures")
    page.figure(se.plots.panels(fit, vectors=12))
    page.figure([*pictures.weight_plots, pictures.spectrum])
    page.heading("Diagnostics")
    page.figure([*pictures.checks.diagnostics, *pictures.checks.effects])
    if analysis.model.covariates:
        page.paragraph("Variance inflation (Fox & Monette 1992) counts the selected vectors.")
        table = tables.inflation(pictures)
        page.table(table["header"], table["rows"])
    page.references()
    page.heading("Code")
    page.code(code)
    return page.encode()
