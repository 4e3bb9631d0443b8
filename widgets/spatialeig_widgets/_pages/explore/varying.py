"""The Slopes tab: does an effect differ from place to place, and where?"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import spatialeig as se
from spatialeig.plots import Plot

from ..._panels import neighbours
from ..._panels.model_bar import ModelSettings
from ..._state.choices import LINKS
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._writing.format import counted, number, p_cell, p_phrase
from ..._writing.scripts import script
from .calibration import on_study
from .pictures import Pictures

_CLEAR_P = 0.01  # above it, the page says only that an effect may differ
_ABOUT = (
    "The p-values allow for the number of effects. The neighbours and the filter play no part "
    "here. An effect that seems to vary can also stand for a missing covariate or interaction."
)


@dataclass(frozen=True, eq=False)
class VaryingSlopes:
    fit: Any  # of `se.varying_coefficients`
    pictures: Callable[[str], list[Plot]]

    @property
    def terms(self) -> list[str]:
        return list(self.fit.varies.index[1:])  # the first is the intercept

    @property
    def clearest(self) -> str:
        return min(
            self.terms, key=lambda term: (not self.fit.varies[term], self.fit.p_values[term])
        )


def compute(
    study: se.Study, model: ModelSettings, progress: Callable[[str], None]
) -> VaryingSlopes:
    fit = on_study("varying_coefficients", study, model).run(progress=progress)
    found = VaryingSlopes(fit, lru_cache(maxsize=4)(lambda term: se.plots.slope_maps(fit, term)))
    found.pictures(found.clearest)  # here, where it can fail with a message
    return found


def absence(shown: Pictures, problem: str, retry: Callable[[], None] | None) -> list[Node | None]:
    """Why there is nothing to show, or nothing yet. With `retry`, a button starts again."""
    if not shown.analysis.model.covariates:
        return [
            text("none", "There is no effect that could vary. Choose covariates above.", "note")
        ]
    if retry:
        again = nodes.button("again", "Start again", retry, "small")
        return [box("none", "offer", text("words", problem), again)]
    if problem:
        return [text("none", problem, "note")]
    return [text("waiting", "Testing whether each effect is the same everywhere…", "hint")]


def view(
    shown: Pictures, found: VaryingSlopes, term: str | None, pick: Callable[[str], None]
) -> list[Node | None]:
    """`term` is the one last asked for, perhaps in another model."""
    fit = found.fit
    terms = found.terms
    analysis = shown.analysis
    term = term if term is not None and term in terms else found.clearest
    options = {name: se.in_words(name) for name in terms}
    choose = nodes.select("term", "Effect of", "", options, term, pick)
    said = text("words", answer(fit, term, _place_words(analysis.study)), "said")
    pictures = found.pictures(term) if fit.varies[term] else []  # or the maps would be blank
    maps = [plot(f"slope {at}", one, bare=bool(one.aspect)) for at, one in enumerate(pictures)]
    link = LINKS[analysis.fit.family]
    scale = "" if link == "identity" else f" Slopes are on the {link} scale."
    lines = [
        on_study("varying_coefficients", *analysis.key).assigned_to("slopes"),
        "print(slopes)",
        "slopes.plot()",
    ]
    code = script(analysis.settings, [*analysis.row_code, *lines], imports=analysis.model.imports)
    return [
        box("answer", "line answer", choose, said),
        nodes.notes("slope notes", fit.notes),
        box("slopes", "row slopes", *maps) if maps else None,
        box(
            "by term",
            "card",
            _table(fit, terms, lambda row: pick(terms[row])),
            text("about", _ABOUT + scale, "hint"),
        ),
        nodes.folded_code(code, open=True),
    ]


def _place_words(study: se.Study) -> tuple[str, str]:
    """How things differ in this kind of study, and what one row is."""
    by_kind = {"time": ("over time", "sample"), "tree": ("across the tree", "tip")}
    return by_kind.get(neighbours.scales_of(study).kind, ("from place to place", "site"))


def answer(fit: Any, term: str, place_words: tuple[str, str]) -> str:
    how, noun = place_words
    row = fit.table.loc[term]
    name = se.in_words(term)
    if not row["varies"]:
        error = fit.std_errors[term].iloc[0]
        return (
            f"No clear sign that the effect of {name} differs {how} ({p_phrase(row['p_value'])}). "
            f"One slope serves for all: {number(row['mean'], 3)}, with a standard error of "
            f"{number(error, 2)}. A small study can miss real differences."
        )
    span = f"from {number(row['lowest'], 3)} to {number(row['highest'], 3)}"
    off = _sides(fit.departures[term], ("above that mean", "below that mean"), noun)
    signs = _sides(fit.signs[term], ("positive", "negative"), noun)
    sentences = [
        f"The effect of {name} {'differs' if _is_clear(fit, term) else 'may differ'} {how} "
        f"({p_phrase(row['p_value'])}).",
        f"Its slope runs {span}, around a mean of {number(row['mean'], 3)}.",
        f"It is {off}." if off else f"No single {noun} clearly departs from that mean.",
        f"It is {signs}." if signs else f"At no {noun} is its sign clear.",
    ]
    return " ".join(sentences)


def _is_clear(fit: Any, term: str) -> bool:
    return bool(fit.p_values[term] < _CLEAR_P and not fit.may_be_curved[term])


def _sides(sides: Any, names: tuple[str, str], noun: str) -> str:
    """Such as "clearly positive at 3 sites", from a value of +1, 0 or −1 for each site."""
    counts = int((sides > 0).sum()), int((sides < 0).sum())
    parts = [f"{name} at {counted(n, noun)}" for name, n in zip(names, counts, strict=True) if n]
    return "clearly " + " and ".join(parts) if parts else ""


def _table(fit: Any, terms: list[str], pick: Callable[[int], None]) -> Node:
    rows = []
    for term, row in fit.table.loc[terms].iterrows():
        low, high = (number(row[end], 3) if row["varies"] else "" for end in ("lowest", "highest"))
        verdict = "yes" if _is_clear(fit, term) else "perhaps" if row["varies"] else "no clear sign"
        cells = [verdict, p_cell(row["p_value"]), number(row["mean"], 3), low, high]
        rows.append([se.in_words(term), *cells])
    header = ["Effect of", "Varies?", "p", "Mean slope", "Lowest", "Highest"]
    return nodes.table("varies", header, rows, on_pick=pick)
