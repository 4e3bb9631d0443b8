"""The Field tab: the filter and the field as one idea, the field's parts, and slopes by scale."""

import math
from typing import Any

import spatialeig as se

from ..._panels.neighbours import scales_of
from ..._state.choices import LINKS
from ..._surface import nodes
from ..._surface.nodes import Node, box, text
from ..._writing.format import number, p_cell
from .analysis import Analysis
from .calibration import Calibrated
from .pictures import Pictures

_ALPHA = 0.05
_ABOUT = (
    "Both describe what near samples share. The filter follows your neighbours. The field takes "
    "its reach from the data, so no slider changes it."
)
_OF_PARTS = "The larger a part's SD{scale}, the more it matters. Likeness fades over its range."
_OF_SCALES = (
    "A true slope is the same at every scale. If the two differ, something with a broad pattern "
    "may drive both the covariate and the response, and the fine slope is nearer to the truth."
)


def view(shown: Pictures, calibrated: Calibrated, waiting: Node | None) -> list[Node | None]:
    """`waiting` stands in for the slopes by scale, until they are there."""
    *maps, shares, correlation = shown.checks.beside_field(calibrated.model)
    analysis = shown.analysis
    parts = box(
        "parts",
        "card",
        text("title", "Parts of the field model", "heading"),
        parts_table(analysis, calibrated),
        text("about", about_parts(analysis), "hint"),
    )
    scales = None
    if analysis.model.covariates:
        found = calibrated.details.get("field")
        scales = box(
            "scales",
            "card",
            text("title", "Slopes by scale", "heading"),
            waiting if found is None else scales_table(found),
            text("about", _OF_SCALES, "hint"),
        )
    return [
        text("about", _ABOUT, "hint"),
        box("maps", "twin", *nodes.plots("map", maps)),
        box(
            "kept", "twin captioned", nodes.plot("shares", shares), nodes.plot("reach", correlation)
        ),
        box("tables", "columns even", parts, scales),
    ]


def about_parts(analysis: Analysis) -> str:
    link = LINKS[analysis.model.family]
    return _OF_PARTS.format(scale="" if link == "identity" else f" on the {link} scale")


def parts_table(analysis: Analysis, calibrated: Calibrated) -> Node:
    """The largest part comes first."""
    parts = calibrated.model.parts.sort_values("sd", ascending=False, kind="stable")
    rows = [
        [
            se.in_words(part.Index),
            number(part.sd, 3),
            _span(part.sd_lower, part.sd_upper),
            number(part.range, 3),
            _span(part.range_lower, part.range_upper),
        ]
        for part in parts.itertuples()
    ]
    # The range of a part in time has the unit of the dates, so one unit would not fit all rows.
    unit = scales_of(analysis.study).unit if analysis.study.date_column is None else ""
    header = ["Part", "SD", "95% interval", f"Range ({unit})" if unit else "Range", "95% interval"]
    return nodes.table("part table", header, rows)


def _span(lower: float, upper: float) -> str:
    """Limits that are a thousand times apart say only that the data cannot tell."""
    if math.isnan(lower):
        return ""
    if upper > 1000 * lower:
        return "unclear"
    return " to ".join(number(float(f"{limit:.2g}")) for limit in (lower, upper))


def scales_table(scales: Any) -> Node:
    rows = []
    for name, row in scales.iterrows():
        if name in scales.attrs["too_smooth"]:
            verdict = "too smooth to tell"
        elif math.isnan(row.p_value):
            verdict = "it has one scale"
        else:
            verdict = "yes" if row.p_value <= _ALPHA else "no clear sign"
        cells = [number(row.broad, 3), number(row.fine, 3), verdict, p_cell(row.p_value)]
        rows.append([se.in_words(name), *cells])
    return nodes.table("scale table", ["Term", "Broad", "Fine", "Differ?", "p"], rows)
