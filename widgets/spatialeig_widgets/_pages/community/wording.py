"""The Community page's results in words and in rows."""

from typing import Any

import pandas as pd

import spatialeig as se

from ..._state.choices import DISSIMILARITIES, TRANSFORMS
from ..._state.design import declared, shared_places
from ..._surface.nodes import Node, text
from ..._writing.format import counted, fixed, p_cell, p_phrase
from ..._writing.report import left_out
from .analysis import PERMUTATIONS, Side, Survey
from .inputs import space_name

TERM_HEADER = ["Variable", "Calibrated p, given the others", "Evidence from"]
_FILTER_COLUMNS = {
    "moran_before": "I before",
    "p_before": "p",
    "moran_after": "I after",
    "p_after": "p",
    "vectors": "Vectors",
}
_ENVIRONMENT_COLUMNS = {
    "calibrated_p": "Calibrated p",
    "calibrated_p_adjusted": "Among all",
    "environment_adj_r2": "Environment's share",
    "environment_p": "Filtered p",
}
_P_COLUMNS = ("p_before", "p_after", "environment_p", "calibrated_p", "calibrated_p_adjusted")
_MOST_NAMED = 6  # in one sentence; the rest are counted
_ROUNDS_TO_ZERO = 5e-4  # shares are shown to three decimals


def verdict(shown: Survey) -> list[Node | None]:
    headline, detail = _calibrated(shown)
    partition = shown.sides[0].partition
    problems = " ".join(side.problem for side in shown.sides)
    return [
        text("calibrated", headline, "headline"),
        text("terms", detail),
        text("fractions", _fractions(shown.sides[0]) if partition else ""),
        text("tests", _classic(shown) if partition else "", "hint"),
        text("no partition", problems.strip(), "note"),
    ]


def _calibrated(shown: Survey) -> tuple[str, str]:
    """The headline, and the sentence below it."""
    test = shown.headline.test
    alpha = shown.settings.alpha
    if shown.environment is None:
        share = fixed(shown.space_share, 3)
        space = space_name(shown.study).capitalize()
        return f"{space} explains {share} (adjusted R²)", "Tick an environment to test it."
    if shown.headline.problem:
        return "The environment was not tested", shown.headline.problem
    if test is None:
        return "Testing the environment…", "The test allows for autocorrelation."
    if pd.isna(test.p_value):
        return "The environment cannot be tested", "There are too few places or dates for it."
    units = test.table.unit
    has_one_level = _has_design(shown) and (units == test.unit).all()
    level = f" The evidence is from {test.unit}." if has_one_level else ""
    if test.p_value > alpha:
        headline = f"No clear link with the environment (calibrated {p_phrase(test.p_value)})"
        return headline, f"An unrelated environment that is as patchy could explain as much.{level}"
    subject = "community follows" if shown.table.is_community else "responses follow"
    headline = f"The {subject} the environment (calibrated {p_phrase(test.p_value)})"
    terms = test.table.p_value
    detail = f"The link is stronger than two patchy patterns show by chance.{level}"
    if len(terms) == 1:
        return headline, detail
    clear = terms[terms <= alpha].sort_values(kind="stable")
    if clear.empty:
        return headline, f"{detail} No single variable adds clearly to the others."
    names = []
    for name, p in clear[:_MOST_NAMED].items():
        own_level = f", from {units[name]}" if _has_design(shown) and not has_one_level else ""
        names.append(f"{name} ({p_phrase(p)}{own_level})")
    more = f" and {len(clear) - _MOST_NAMED} more" if len(clear) > _MOST_NAMED else ""
    return headline, f"{detail} What adds to the other variables: {', '.join(names)}{more}."


def _has_design(shown: Survey) -> bool:
    return shown.dates is not None or bool(declared(shown.study)["group"])


def _fractions(side: Side) -> str:
    """Each set's own fraction, the shared ones as one, and the residual."""
    fractions = side.partition.fractions
    unshared = [*side.sets, "residual"]
    first, *others = [f"{name} {fixed(fractions[name], 3)}" for name in unshared]
    shared = f"shared {fixed(fractions.drop(unshared).sum(), 3)}"
    return ",  ".join([first.capitalize(), shared, *others])


def _classic(shown: Survey) -> str:
    sentences = ["Shares of the variation (adjusted R²)."]
    if (shown.sides[0].partition.fractions < -_ROUNDS_TO_ZERO).any():
        sentences.append("Read a negative one as none.")
    sentences.append("Classic permutation tests, whose p is often too small for the environment:")
    for at, side in enumerate(shown.sides):
        if side.partition:
            if (test := shown.tests.get(f"side {at}")) is None:
                return " ".join([*sentences, "testing…"])
            alone = test.p_value[list(side.sets)]
            found = ", ".join(f"{name} alone {_p_words(p)}" for name, p in alone.items())
            sentences.append(f"{side.name}, {found}." if len(shown.sides) > 1 else f"{found}.")
    return " ".join(sentences)


def _p_words(p: float) -> str:
    return "cannot be tested" if pd.isna(p) else p_phrase(p)


def pictures(shown: Survey) -> str:
    """How to read the ordination and its maps."""
    sentences = []
    if shown.biplot is None:
        sentences.append("There is only one axis, so it is mapped, and there is no biplot.")
    else:
        lines = "A line points to where its variable or species is high."
        has_lines = any(layer.mark == "segments" for layer in shown.biplot.layers)
        sentences.append(f"Grey dots are sites. {lines if has_lines else 'Near ones are alike.'}")
    if shown.table.is_community:
        sentences.append("A site with a large share of beta diversity has an unusual community.")
    if shared_places(shown.study) is not None:
        sentences.append("The maps show the mean of the samples that coincide.")
    sentences.append("The scalogram has a bar for each vector.")
    if (axes := shown.tests.get("space")) is not None:
        sentences.append(
            f"Are neighbours alike, over the whole table? Moran's I = {fixed(axes.statistic)}, "
            f"{_p_words(axes.p_value)}. One axis cannot tell: even noise has a smooth one."
        )
    return " ".join(sentences)


def corrected(shown: Survey) -> str:
    if (after := shown.tests.get("corrected")) is None:
        return ""
    before = shown.sides[0].partition
    total, left = (one.totals.adjusted_r2["environment"] for one in (before, after))
    if total <= 0:
        return ""
    start = f"With nothing else in the model, the environment explains {fixed(total, 3)}."
    if left <= 0:
        return f"{start} An unrelated environment that is as patchy would explain as much."
    if left >= total - _ROUNDS_TO_ZERO:
        return f"{start} Its patchiness adds nothing to that by chance."
    chance = fixed(total - left, 3)
    return (
        f"{start} An unrelated environment that is as patchy would explain about {chance} of that."
    )


def term_rows(test: Any) -> list[list[Any]]:
    return [
        [str(name), "adds nothing to them" if not df else p_cell(p) or "no test", unit]
        for name, df, p, unit in test.table.itertuples()
    ]


def species_table(shown: Survey, species: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    headings = _FILTER_COLUMNS
    if shown.environment is not None:
        headings = _ENVIRONMENT_COLUMNS | _FILTER_COLUMNS
    rows = [
        [str(name), *(_cell(column, row[column]) for column in headings)]
        for name, row in species.iterrows()
    ]
    noun = "Species" if shown.table.is_community else "Response"
    return [noun, *headings.values()], rows


def _cell(column: str, value: Any) -> tuple[str, float | None]:
    if column == "vectors":
        count = len(value)
        return ", ".join(map(str, value)) if count <= _MOST_NAMED else f"{count} vectors", count
    shown = p_cell(value) if column in _P_COLUMNS else fixed(value, 3)
    return shown, None if pd.isna(value) else value


def species_notes(shown: Survey, species: pd.DataFrame) -> str:
    sentences = ["Moran's I measures autocorrelation, before and after a row's vectors are fitted."]
    if species["calibrated_p"].notna().any():
        sentences.append(
            "For the environment, the filtered p is often too small. Go by the calibrated p; the "
            f"next column also allows for testing {species['calibrated_p'].count():,} of them."
        )
    elif shown.environment is not None:
        sentences.append("The filtered p is often too small, and none could be calibrated here.")
    for note, names in species.index.groupby(species["note"]).items():
        if note:
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            sentences.append(f"{', '.join(map(str, names[:_MOST_NAMED]))}{more} – {note}")
    return " ".join(sentences)


def methods(shown: Survey) -> str:
    settings = shown.settings
    basis = shown.sides[0].basis
    table = shown.table
    samples = shown.study.sampling
    if table.has_species:
        steps = []
        if settings.transform not in ("none", "supplied"):
            steps.append(f"{TRANSFORMS[settings.transform]}-transformed")
        if settings.detrend:
            steps.append("linearly detrended")
        what = f"{counted(table.values.shape[1], 'response')} ({samples})"
        what += f", {' and '.join(steps)}," if steps else ""
        sentences = [f"We analysed {what} by redundancy analysis."]
    else:
        index = DISSIMILARITIES.get(settings.transform, "supplied")
        sentences = [
            f"We analysed the dissimilarities ({index}; {samples}) "
            "by distance-based redundancy analysis (McArdle & Anderson 2001)."
        ]
    sentences[-1] += left_out(settings, shown.study)
    if shown.environment is not None:
        sentences.append(f"The environment was {', '.join(map(str, shown.environment.columns))}.")
    vector = "smooth kernel eigenfunction" if basis.solver == "broad" else "Moran eigenvector map"
    sentences.append(
        f"{space_name(shown.study).capitalize()} was represented by "
        f"{counted(len(basis), vector)} with positive autocorrelation "
        f"({basis.weights.description})."
    )
    for side in shown.sides[1:]:
        sentences.append(
            f"We repeated this with other neighbours ({side.basis.weights.description})."
        )
    if shown.headline.test:
        sentences.append(
            "To test the environment, both tables were whitened by a fitted covariance, and the "
            f"residuals' signs were flipped {PERMUTATIONS} times or, among few groups, the "
            "residuals were rotated (calibrated p)."
        )
        if _has_design(shown):
            levels = [f"{name}, {unit}" for name, unit in shown.headline.test.table.unit.items()]
            sentences.append(f"Each variable was tested at its own level: {'; '.join(levels)}.")
    if shown.sides[0].partition:
        sentences.append(
            "Variation was partitioned by adjusted R² (Peres-Neto et al. 2006), and fractions were "
            f"tested by {PERMUTATIONS} permutations of reduced-model residuals."
        )
    if shown.by == "spatial_pca":
        sentences.append("The ordination is a spatial PCA (Dray et al. 2008).")
    if table.has_species:
        sentences.append(
            "For each response, vectors were added until the residuals' Moran's I had p > "
            f"{settings.alpha:g} (Griffith & Peres-Neto 2006)."
        )
    return " ".join([*sentences, f"We used spatialeig {se.__version__}."])
