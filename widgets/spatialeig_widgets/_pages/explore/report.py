"""The Explore page's report, with a methods paragraph fit for a manuscript."""

from collections.abc import Callable

import spatialeig as se

from ..._state.choices import FAMILIES, LINKS
from ..._state.design import declared
from ..._writing.format import counted, fixed, number, p_phrase, with_minus
from ..._writing.report import HtmlReport, left_out
from . import field, tables
from .analysis import Analysis
from .calibration import Calibrated, judgement, meaning
from .pictures import Pictures

Cite = Callable[[str], str]  # lists a work among the references, and returns its citation

_RULES = {
    "moran": "one at a time, each to minimise the residuals' Moran's I",
    "forward": "by forward selection after a global test",
    "aic": "one at a time, each to minimise the AIC",
    "lasso": "by the LASSO with a cross-validated penalty, and then fitted unshrunk",
    "all": "by taking all of them",
    "manual": "by hand",
}
_RULE_SOURCES = {"moran": "Griffith & Peres-Neto 2006", "forward": "Blanchet et al. 2008"}
_BY_ALPHA = ("moran", "forward")
_QUASI = ("quasipoisson", "quasibinomial")
# The parts of the field model whose names do not say enough.
_PARTS = {
    "rough field": "an exponential field",
    "smooth field": "a rational quadratic field",
    "trend": "a random trend",
    "place": "a level per place",
    "cluster": "a level per distant cluster",
    "date": "a level per date",
    "nugget": "a nugget",
    "residual": "independent noise",
}


def methods(analysis: Analysis, calibrated: Calibrated, cite: Cite) -> str:
    parts = [
        _about_the_model(analysis),
        _about_the_field(analysis, calibrated, cite),
        _about_the_filter(analysis),
        _about_the_vectors(analysis, cite),
        _about_the_selection(analysis, cite),
        _about_the_tests(analysis, cite),
        f"We used spatialeig {se.__version__}.",
    ]
    return " ".join(parts)


def _about_the_model(analysis: Analysis) -> str:
    model = analysis.model
    terms = "an intercept only"
    if model.covariates:
        terms = str(model.field_terms().run()).removeprefix(f"{model.response} ~ ")
    if model.exposure is not None:
        terms += f", with log({model.exposure}) as an offset"
    if model.trials is not None:
        terms += f", out of {model.trials} trials"
    if model.case_weights is not None:
        terms += f", weighted by {model.case_weights}"
    words = (
        f"We modelled {model.response} ({analysis.study.sampling}) by a generalised linear model "
        f"({FAMILIES[model.family]} family, {LINKS[model.family]} link) of {terms}."
    )
    if model.smooths:
        words += " A term s(x) is a penalised cubic spline."
    return words + left_out(analysis.settings, analysis.study)


def _about_the_filter(analysis: Analysis) -> str:
    fit = analysis.fit
    sentences = ["To map the pattern, we also fitted the GLM with an eigenvector filter."]
    sentences += analysis.model.parabola_notes("It took")
    if fit.basis.weights.groups is not None:
        sentences.append("Each group of its vectors had a mean of its own.")
    for name, value in (("θ", fit.theta), ("power", fit.power), ("precision", fit.precision)):
        if value is not None:
            sentences.append(
                f"Its {name} was estimated by maximum likelihood ({number(value, 3)})."
            )
    return " ".join(sentences)


def _about_the_vectors(analysis: Analysis, cite: Cite) -> str:
    words = _source_of_vectors(analysis.fit.basis, cite)
    if analysis.settings.orthogonal and analysis.model.covariates:
        words += " They were made orthogonal to the covariates."
    return words


def _source_of_vectors(basis: se.Basis, cite: Cite) -> str:
    links = counted(basis.weights.n_links, "link")
    matrix = f"a weights matrix ({basis.weights.description}; {links})"
    if basis.solver == "broad":
        return (
            "Eigenvector maps were taken from a wide Matérn kernel on landmarks "
            f"{cite('Williams & Seeger 2001')}, and Moran's I was measured with {matrix}."
        )
    return f"Moran eigenvector maps {cite('Dray et al. 2006')} were computed from {matrix}."


def _about_the_selection(analysis: Analysis, cite: Cite) -> str:
    fit = analysis.fit
    sign = (
        "positive or negative" if fit.basis.autocorrelation == "all" else fit.basis.autocorrelation
    )
    candidates = f"{counted(len(fit.basis), 'candidate')} with {sign} autocorrelation"
    rule = _RULES[fit.method]
    if fit.method in _RULE_SOURCES:
        rule += f" {cite(_RULE_SOURCES[fit.method])}"
    if fit.method in _BY_ALPHA and analysis.settings.n_vectors is None:
        rule += f", at α = {fit.alpha:g}"
    selected = counted(len(fit.selected), "vector")
    if fit.selected:
        selected += f" ({', '.join(map(str, fit.selected))})"
    return (
        f"Among {candidates}, vectors were selected {rule}. "
        f"Selection ended because {fit.stopped}, with {selected}."
    )


def _allowing_for(study: se.Study) -> str:
    """The end of the sentence on the field model: the design that it obeys."""
    date = study.date_column
    if date is None and not declared(study)["group"]:
        return ""
    words = ", allowing for how the samples were taken"
    return words if date is None else f"{words} and for their dates ({date})"


def _about_the_tests(analysis: Analysis, cite: Cite) -> str:
    fit = analysis.fit
    before = fit.before.between_places or fit.before
    after = fit.after.between_places or fit.after
    averaged = ", averaged by place," if fit.after.between_places else ""
    return (
        f"Moran's I of the Pearson residuals{averaged} was "
        f"{fixed(before.statistic, 3)} ({p_phrase(before.p_value)}) without the filter and "
        f"{fixed(after.statistic, 3)} ({p_phrase(after.p_value)}) with it, tested by the exact "
        f"moments for regression residuals {cite('Cliff & Ord 1981')}."
    )


def _about_the_field(analysis: Analysis, calibrated: Calibrated, cite: Cite) -> str:
    model = calibrated.model
    table = model.parts
    parts = [_PARTS.get(part, se.in_words(part)) for part in table.index]
    method = "Laplace's method, with the family's own likelihood"
    if analysis.model.family == "gaussian":
        method = "the exact likelihood"
    elif analysis.fit.family in _QUASI:
        method = f"penalised quasi-likelihood {cite('Breslow & Clayton 1993')}"
    own = [f"{name} {number(value, 3)}" for name, value in model.family_parameters.items()]
    sentences = [
        "The estimates and tests that we report come from the field model: that GLM with a random "
        f"field on the link scale{_allowing_for(analysis.study)}, fitted by {method}.",
        f"Its covariance was the sum of these parts: {'; '.join(parts)}.",
        "Their variances, their ranges and the direction of any stretch were estimated by "
        f"restricted likelihood, under weak priors {cite('Chung et al. 2013')}.",
        f"The largest was {table.attrs['largest']}.",
        f"The family's own parameters were estimated with them ({', '.join(own)})." if own else "",
        ""
        if table.attrs["exact"]
        else f"The fit was approximated by blocks {cite('Vecchia 1988')}.",
        "Slopes are conditional on the field. Their t and F tests and "
        f"{100 * model.level:g}% intervals allow for the estimated covariance "
        f"{cite('Kackar & Harville 1984')}, with approximate degrees of freedom "
        f"{cite('Satterthwaite 1946')}. They were widened where sandwich estimates over samples, "
        f"groups or regions stood out from the model's variance {cite('Bell & McCaffrey 2002')}.",
    ]
    return " ".join(filter(None, sentences))


def report(pictures: Pictures, calibrated: Calibrated, code: str) -> bytes:
    analysis = pictures.analysis
    study = analysis.settings.study
    fit = analysis.fit
    page = HtmlReport(f"{analysis.model.response} in {study.name}")
    page.paragraph(study.credit)
    if calibrated.findings:
        page.heading("Findings")
    for finding in calibrated.findings:
        page.paragraph(finding.words)
    page.heading("Coefficients")
    table = tables.coefficients(pictures, calibrated)
    page.table(table["header"], table["rows"])
    page.paragraph(f"Report the field model's columns. {meaning(calibrated)}")
    beside = judgement(fit, analysis.model, calibrated)
    page.notes([*([beside.verdict] if beside else []), fit.caveat])
    page.heading("Methods")
    page.paragraph(methods(analysis, calibrated, page.cite))
    response = analysis.settings.response
    if response in study.response_candidates[1:]:  # picked in the bar, so the guess is moot
        study = study.with_roles({response: "response"})
    page.notes([*study.notes, *analysis.notes])
    _add_the_field_model(page, pictures, calibrated)
    _add_the_filter(page, pictures)
    page.references()
    page.heading("Code")
    page.code(code)
    return page.encode()


def _add_the_field_model(page: HtmlReport, pictures: Pictures, calibrated: Calibrated) -> None:
    analysis = pictures.analysis
    page.heading("The field model")
    page.figure([*calibrated.detail("effects"), *calibrated.detail("diagnostics")])
    table = field.parts_table(analysis, calibrated)
    page.table(table["header"], table["rows"])
    page.paragraph(field.about_parts(analysis))
    page.figure(pictures.checks.beside_field(calibrated.model))


def _add_the_filter(page: HtmlReport, pictures: Pictures) -> None:
    fit = pictures.analysis.fit
    page.heading("The filter")
    page.paragraph(f"{with_minus(fit.verdict)} {tables.fit_line(fit)}")
    page.figure(se.plots.panels(fit, vectors=12))
    page.figure([*pictures.weight_plots, pictures.spectrum])
    page.figure(pictures.checks.diagnostics)
    if pictures.analysis.model.covariates:
        source = page.cite("Fox & Monette 1992")
        page.paragraph(f"Variance inflation {source} counts the selected vectors.")
        table = tables.inflation(pictures)
        page.table(table["header"], table["rows"])
