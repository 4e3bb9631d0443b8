"""What the reader of a field model has to know, in sentences."""

from collections.abc import Iterator

import numpy as np

from .._base.errors import listing, warn
from .._base.tables import in_words
from .._samples.grouping import Grouping
from .._study.sites.points import PointSites
from . import priors
from .arrangement import DATE, SAMPLE, group_key
from .composition import has_a_level_each
from .fit import FieldFit
from .sandwiches import Sandwich
from .specification import Specification
from .wald import Wald
from .windows import REGION

_SLOPES = {
    "conditional": "The slopes are conditional: they compare places with the same spatial field.",
    "marginal": "The slopes are marginal: they are the plain model's, averaged over the field.",
    "by group": "The slopes are conditional: they compare samples with the same random levels.",
}
_BY_LINK = {
    "identity": "With normal errors, conditional and marginal slopes are the same.",
    "logit": "On the logit scale, marginal slopes are nearer to zero than conditional ones.",
    "log": "On the log scale, conditional and marginal differ only in the intercept.",
}
_MOST_EXPLAINED = 3  # widened intervals that each get a note


def slope_note(specification: Specification, slopes: str = "conditional") -> str:
    structure = specification.structure
    if structure.sites is None and not structure.groups:
        return "The model has no field and no groups, so it takes the samples for independent."
    kind = "by group" if structure.sites is None else slopes
    return f"{_SLOPES[kind]} {_BY_LINK[specification.setting.base.response.family.link]}"


def fit_notes(specification: Specification, fit: FieldFit) -> Iterator[str]:
    """How the places, groups and dates were used, and how far the numbers can be trusted."""
    for curve in specification.curves:
        yield f"Judge {curve} by its joint test and its plot. A hump may have a mean slope of zero."
    yield from _sampling_notes(specification)
    if not fit.field.arrangement.is_exact:
        yield (
            f"With more than {priors.EXACT_SITES:,} samples, the fit is approximate. The "
            f"covariance comes from {priors.EXACT_SITES:,} of them, and its inverse from "
            "landmarks and neighbours."
        )
    if fit.structure.is_textbook:
        yield from _textbook_notes(fit)
    elif not fit.is_settled:
        yield warn(
            "The random field did not settle, so its p-values are rough. Look for extreme values, "
            "or for a category in which the response never varies."
        )


def _textbook_notes(fit: FieldFit) -> Iterator[str]:
    """What the priors and the nugget would have prevented."""
    sampling = fit.sampling
    covariance = fit.field.covariance
    variances = [covariance.sizes[one.variance] for one in covariance.components]
    has_run_away = not sampling.is_normal and max(variances, default=0) > priors.RUNAWAY_SD**2
    if has_run_away or not fit.is_settled:
        yield warn(
            "Without priors, the variances of this model have no finite estimate, or none was "
            "found. Do not report its numbers: use field='auto', or fewer random parts."
        )
    elif sampling.needs_nugget and not sampling.is_normal:
        # Pearson's χ² over the residual degrees of freedom, tr(D V⁻¹) − p.
        noise = fit.field.variances
        df = noise @ fit.precision.diagonal - len(fit.coefficients)
        ratio = noise @ sampling.score(fit.eta) ** 2 / max(df, 1)
        if ratio > priors.OVERDISPERSED:
            yield (
                f"The residual variance is {ratio:.1f} times what the family allows, so the "
                "standard errors are too small. Use a family with a dispersion, or field='auto'."
            )


def _sampling_notes(specification: Specification) -> Iterator[str]:
    structure = specification.structure
    sites = structure.sites
    design = specification.setting.design.matrix
    groupings = list(structure.groups)
    if sites is not None and not structure.is_textbook:
        places = Grouping.of(sites)
        groupings += [] if any(map(places.equals, groupings)) else [places]
    shared = [
        f"{len(one):,} {one.name}s"
        if one.name in ("place", "date")
        else f"{len(one):,} levels of {one.name}"
        for one in groupings
        if one.repeats
    ]
    if shared:
        yield (
            f"The {len(design):,} samples share {' and '.join(shared)}. For whatever is constant "
            "within such a group, the group is the unit of the test."
        )
    for grouping in specification.setting.groups:
        if not any(map(grouping.equals, structure.groups)):
            yield f"Each {grouping.name} has a fixed level, so the model speaks of these only."

    if structure.is_textbook or sites is None:
        if specification.setting.dates is not None:
            yield "This model ignores the study's dates. Put them in the formula, as in (1 | year)."
        return
    if structure.dates is not None:
        number = len(structure.dates)
        if has_a_level_each(structure.dates.codes, design):
            yield f"The model has a level for each date, so it speaks of these {number} dates only."
        else:
            yield f"The test allows for good and bad times, and for drift, over {number:,} dates."
    elif any(grouping.name == "date" for grouping in specification.setting.groups):
        yield "The dates are labels, so each has a level, and their order plays no part."
    elif (design != design[np.unique(sites.place, return_index=True)[1][sites.place]]).any():
        if sites.kind != "time":
            yield "The test knows no dates. If visits share a year or a season, give their dates."
        elif not structure.groups:
            yield "If the rows of a date belong to several series, give their places."


def widening_notes(
    specification: Specification, fit: FieldFit, tests: dict[str, Wald]
) -> Iterator[str]:
    """An interval that is far wider than the model alone would make it needs its reason."""
    widest = {
        name: max(test.sandwiches, key=lambda one: one.inflation)
        for name, test in tests.items()
        if test.sandwiches and name != "Intercept"
    }
    notable = [name for name in widest if widest[name].inflation > priors.NOTABLY_WIDER]
    notable.sort(key=lambda name: -widest[name].inflation)
    for name in notable[:_MOST_EXPLAINED]:
        sandwich = widest[name]
        widened = f"its standard error is {np.sqrt(sandwich.inflation):.1f} times the model's own"
        over_samples = tests[name].sandwiches[0]
        if (
            over_samples.inflation > priors.NOTABLY_WIDER
            and over_samples.culprit_share > priors.ONE_CULPRIT
        ):
            sandwich = over_samples  # one sample also sways the windows that it lies in
        where = _culprit(specification, fit, sandwich)
        if sandwich.name != SAMPLE:
            yield (
                f"Parts of the study disagree about the effect of {in_words(name)}, so {widened}. "
                f"The one that differs most is {where}. Look for a curve, or a slope that varies."
            )
        elif sandwich.culprit_share > priors.ONE_CULPRIT:
            yield (
                f"The effect of {in_words(name)} leans on {where}, which the model fits badly, so "
                f"{widened}. Check its values, and see whether the result holds without it."
            )
        else:
            yield (
                f"The samples that say most about {in_words(name)} are the noisiest, so {widened}. "
                f"First among them is {where}. Try another family, or transform the covariate."
            )
    if others := notable[_MOST_EXPLAINED:]:
        yield f"The errors of {listing(map(in_words, others))} are widened for such reasons too."


def _culprit(specification: Specification, fit: FieldFit, sandwich: Sandwich) -> str:
    table = specification.setting.design.table
    row = fit.field.rows[sandwich.culprit]
    site = f"site {table.index[row]}"
    if sandwich.name == SAMPLE:
        return site
    if sandwich.name == REGION:
        return f"the region around {site}"
    if sandwich.name == DATE:
        return _date_of(specification.structure.dates, row)
    named = {group_key(one.name): one.name for one in specification.structure.groups}
    grouping = named.get(sandwich.name, sandwich.name)
    if sandwich.name in named and grouping in table:
        return f"{grouping} {table[grouping].iloc[row]}"
    return f"the {grouping} of {site}"


def _date_of(dates: Grouping | None, row: int) -> str:
    assert dates is not None and isinstance(dates.sites, PointSites)
    if dates.sites.dates is None:
        return f"the date {dates.sites.points[row, 0]:.10g}"
    return f"the date {np.datetime_as_string(dates.sites.dates[row], unit='auto')}"


def likelihood_note(specification: Specification) -> str:
    """What the log-likelihood and the AIC may be compared with."""
    structure = specification.structure
    if not specification.setting.base.response.family.has_likelihood:
        return "A quasi-family has no likelihood, and so no AIC."
    if structure.reml:
        note = (
            "The likelihood is restricted (REML): compare it, or the AIC, only with models that "
            "have the same response, family and fixed terms. To compare those, use reml=False."
        )
    else:
        note = (
            "Compare the likelihood, or the AIC, with other fits by maximum likelihood of the same "
            "response values; never a count family with a continuous one."
        )
    if not structure.is_textbook:
        note += " The AIC counts every parameter of the field, so it overcharges this model."
    return note
