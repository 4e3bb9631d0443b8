"""The Explore page's tables, which its report has too."""

import math

import numpy as np
import pandas as pd

import spatialeig as se

from ..._surface import nodes
from ..._surface.nodes import Node
from ..._writing.format import counted, fixed, number, p_cell, p_phrase
from .calibration import Calibrated
from .pictures import Pictures

_INFLATED = 5  # the usual rule of thumb: the other terms explain 80% of this one
_OF_THE_FILTER = {"fitted": "filter's fit", "residual": "filter's residual"}
_COEFFICIENT_HEADER = [
    *("Term", "Field model", "95% interval", "p"),
    *("With filter", "± SE", "p"),
    *("Without either", "± SE", "p"),
]


def coefficients(shown: Pictures, calibrated: Calibrated | None, waiting: bool = False) -> Node:
    """The field model's columns and rows come first, where they cannot be scrolled out of sight."""
    table = shown.coefficients
    slopes = calibrated.by_term if calibrated else {}
    filtered = dict(zip(table.index.tolist(), table.to_numpy().tolist(), strict=True))
    # A vector has no estimate without the filter.
    vectors = [term for term, values in filtered.items() if np.isnan(values[3])]

    def row(term: str) -> list[str]:
        own = ["…" if waiting and term not in vectors else "", "", ""]
        if term in slopes:
            slope, lower, upper, p_value = slopes[term]
            own = [number(slope), f"{number(lower, 3)} to {number(upper, 3)}", p_cell(p_value)]
        values = filtered.get(term, [np.nan] * 6)
        others = [
            cell
            for estimate, error, p in (values[:3], values[3:])
            for cell in (number(estimate), number(error), p_cell(p))
        ]
        return [se.in_words(term), *own, *others]

    rows = [row(term) for term in slopes]
    for term, p_value, is_curve in calibrated.joint if calibrated else ():
        name = f"{se.in_words(term)}: {'whole curve' if is_curve else 'all levels'}"
        rows.append([name, "", "", p_cell(p_value), *[""] * 6])
    rows += [row(term) for term in filtered if term not in slopes]
    return nodes.table("coefficients", _COEFFICIENT_HEADER, rows)


def fit_line(fit: se.SpatialFilter) -> str:
    facts = [f"Deviance {number(fit.deviance)}"]
    if np.isfinite(fit.aic):
        facts.append(f"AIC {fixed(fit.aic, 1)}")
    if fit.theta:
        facts.append(f"dispersion θ {number(fit.theta)}")
    if fit.power:
        facts.append(f"Tweedie power {fixed(fit.power, 2)}")
    if fit.precision:
        facts.append(f"precision {number(fit.precision)}")
    return f"{', '.join(facts)}. Selection ended because {fit.stopped}."


def inflation(shown: Pictures) -> Node:
    factors = shown.checks.inflation
    own = factors.drop([f"MEM{n}" for n in shown.analysis.fit.selected], errors="ignore")
    rows = [
        [se.in_words(term), fixed(value), "hard to tell from the rest" if value > _INFLATED else ""]
        for term, value in own.items()
    ]
    return nodes.table("inflation", ["Term", "Variance inflation", ""], rows)


def beside_pin(pinned: Pictures, now: Pictures, calibrated: Calibrated | None) -> Node:
    """The field model comes first. It is the same in both columns, since no slider changes it."""

    def facts(shown: Pictures) -> dict[str, str]:
        fit = shown.analysis.fit
        test = fit.after.between_places or fit.after
        slopes = shown.coefficients.dropna(subset="estimate_without").drop("Intercept")
        return {
            "Neighbours": fit.basis.weights.description,
            "Filter": f"{counted(len(fit.selected), 'vector')} of {len(fit.basis)}",
            "Residual Moran's I": f"{fixed(test.statistic, 3)} ({p_phrase(test.p_value)})",
            "Clean": "yes" if fit.clean else "no",
            "AIC": fixed(fit.aic, 1),
        } | {
            f"Slope of {se.in_words(term)}": f"{number(row.estimate)} ± {number(row.std_error, 3)}"
            for term, row in slopes.iterrows()
        }

    then = facts(pinned)
    rows = []
    for term, (slope, lower, upper, _) in calibrated.by_term.items() if calibrated else ():
        if term != "Intercept":
            cell = f"{number(slope)} ({number(lower, 3)} to {number(upper, 3)})"
            rows.append([f"Field model: {se.in_words(term)}", cell, cell])
    rows += [[name, then.get(name, ""), words] for name, words in facts(now).items()]
    return nodes.table("pinned", ["", "Pinned", "Now"], rows)


def _decimals(largest: float) -> int:
    """The decimals that show four digits of the largest value."""
    return 3 - math.floor(math.log10(largest)) if 0 < largest < math.inf else 0


def by_site(shown: Pictures, calibrated: Calibrated | None) -> pd.DataFrame:
    """Every row of the study, also those that the fit left out."""
    found = shown.analysis
    whole = found.settings.study.table
    fit = found.fit
    results = fit.to_frame()[["fitted", "filter", "residual"]].rename(columns=_OF_THE_FILTER)
    results["Cook's distance"] = fit.influence["cooks_distance"]
    if calibrated:
        model = calibrated.model
        reported = pd.DataFrame({"field model's fit": model.fitted, "field": model.field})
        results = pd.concat([reported, results], axis=1)
    results = results.round(results.abs().max().map(_decimals).to_dict())
    status = pd.Series("missing value", whole.index, name="in the fit")
    status[whole.index.isin(results.index)] = "yes"
    status[whole.index.isin(found.settings.excluded)] = "left out"
    parts = [whole[list(found.model.columns)], results.reindex(whole.index), status]
    return pd.concat(parts, axis=1)
