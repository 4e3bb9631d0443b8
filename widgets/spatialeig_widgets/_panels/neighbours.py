"""The neighbour controls, and the weights that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import spatialeig as se

from .._state.choices import CODINGS, NEIGHBOURS, WEIGHTINGS
from .._state.opening import has_polygons
from .._state.settings import Settings, State
from .._surface import nodes
from .._work.page import Page
from .._writing.calls import Call, Named

SETTINGS = (
    "neighbours",
    "threshold",
    "by_group",
    "k",
    "dwf",
    "range",
    "shape",
    "weighting",
    "coding",
)
SLIDERS = ("threshold", "range", "shape", "k")
DWFS = {name: name.replace("_", " ").capitalize() for name in se.weights.DWFS}
DEFAULTS = {name: getattr(State, name).default_value for name in SETTINGS[1:]}
SHAPED = ("power", "hyperbolic")
_BOUNDED = ("linear", "power", "hyperbolic", "spherical")
SHAPES = [round(0.05 * step, 2) for step in range(3, 61)]

_BY_THRESHOLD = ("distance", "pcnm", "temporal")
_WITHOUT_OPTIONS = ("broad", "matrix", "phylogenetic")
_HINTS = {
    "broad": "Smooth maps, tested on near neighbours.",
    "matrix": "The weights that came with the data.",
    "temporal": "Each time is linked to the next.",
    "phylogenetic": "Relatives count by the history they share.",
    "distance": "Sites closer than a threshold are linked.",
    "kernel": "Every pair is weighted by its distance.",
    "pcnm": "The same vectors, and some finer ones.",
    "delaunay": "Links form triangles around each site.",
    "thiessen": "Sites whose territories touch are linked.",
    "gabriel": "Linked if no site is in the circle between.",
    "relative": "Linked if no third site is nearer to both.",
    "mst": "The shortest links that connect all sites.",
    "knn": "Each site is linked to its nearest few.",
    "rook": "Cells or polygons that share a side.",
    "queen": "Cells or polygons that touch anywhere.",
}


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    weights: se.weights.Weights
    code: list[str]


@dataclass(frozen=True)
class Slider:
    key: str  # its setting
    label: str
    hint: str
    steps: Sequence[float]
    usual: float = 0.0  # what None stands for
    mark: tuple[float, str] | None = None

    def at(self, settings: Settings) -> float:
        value = getattr(settings, self.key)
        return self.usual if value is None else value

    def changes(self, value: float) -> dict[str, Any]:
        """The connecting threshold is None, so that it follows when sites are left out."""
        is_usual = self.key == "threshold" and value == self.usual
        return {self.key: None if is_usual else round(value) if self.key == "k" else value}

    def node(self, page: Page[Any], value: float | None) -> nodes.Node:
        value = self.usual if value is None else value
        about = self.key, self.label, self.hint, self.steps
        return page.slider(*about, value, self.changes, mark=self.mark)


def recipe(settings: Settings) -> tuple[Any, ...]:
    """The settings in force, as a key: moving a control that is not in force changes nothing."""
    s, kind = settings, settings.neighbours
    options: dict[str, Any]
    if kind in _BY_THRESHOLD:
        grouped = s.by_group and kind == "distance"
        function, options = kind, {"threshold": s.threshold, "groups": "auto" if grouped else None}
    elif kind in _WITHOUT_OPTIONS:
        function, options = kind, {}
    elif kind == "kernel":
        shape = s.shape if s.dwf in SHAPED else None
        function, options = kind, {"dwf": s.dwf, "range": s.range, "shape": shape}
    else:
        function = "graph"
        options = {
            "kind": kind,
            "k": s.k if kind == "knn" else None,
            "weighting": None if s.weighting == "binary" else s.weighting,
            "shape": s.shape if s.weighting in ("power", "inverse") else None,
        }
    return function, tuple(options.items()), s.coding


def build(study: se.Study, recipe: tuple[Any, ...]) -> Neighbourhood:
    function, options, coding = recipe
    coords = Named("study.coords", study.coords)
    call = Call(f"weights.{function}", coords, **dict(options))
    if function == "matrix":
        call = Call("weights.from_matrix", Named("study.neighbours", study.neighbours), coords)
    elif function == "broad":
        call = Call("weights.broad", Named("study", study))
    weights, code = call.run(), [call.assigned_to("weights")]
    if coding != "raw":
        weights = weights.standardize(coding)
        code.append(f"weights = weights.standardize({coding!r})")
    return Neighbourhood(weights, code)


@lru_cache(maxsize=4)
def scales_of(study: se.Study) -> se.weights.Scales:
    return se.weights.scales(study.coords)


@lru_cache(maxsize=8)
def ladder(scales: se.weights.Scales, lowest: float) -> list[float]:
    """Round distances in steps of about 5%, with the connecting threshold exactly among them."""
    steps = int(np.clip(np.log(scales.diameter / lowest) / 0.05, 10, 120))
    values = {float(f"{value:.3g}") for value in np.geomspace(lowest, scales.diameter, steps)}
    apart = (v for v in values if v >= lowest and abs(v / scales.connecting - 1) > 0.015)
    return sorted([*apart, scales.connecting])


def default_range(scales: se.weights.Scales, dwf: str) -> float:
    """The range that `se.weights.kernel` takes when given none."""
    return scales.connecting * (2 if dwf in _BOUNDED else 1)


def _range(key: str, scales: se.weights.Scales, dwf: str) -> Slider:
    bounded = dwf in _BOUNDED
    lowest = max(scales.nearest * 1.05, scales.typical) if bounded else scales.typical / 2
    return Slider(
        key,
        f"Range ({scales.unit})" if scales.unit else "Range",
        "The weight ends here." if bounded else "The distance over which the weight fades.",
        ladder(scales, min(lowest, scales.connecting)),
        default_range(scales, dwf),
        (scales.connecting, "connects all"),
    )


def _shape(key: str) -> Slider:
    return Slider(key, "Shape", "Bends the curve of weight by distance.", SHAPES)


def range_slider(
    page: Page[Any], key: str, scales: se.weights.Scales, dwf: str, value: float | None
) -> nodes.Node:
    return _range(key, scales, dwf).node(page, value)


def shape_slider(page: Page[Any], key: str, value: float) -> nodes.Node:
    return _shape(key).node(page, value)


def sliders_for(s: Settings | State, scales: se.weights.Scales) -> dict[str, Slider]:
    """The sliders that these neighbours have."""
    found = []
    if s.neighbours in _BY_THRESHOLD:
        label = f"Threshold ({scales.unit})" if scales.unit else "Threshold"
        steps, usual = ladder(scales, max(scales.nearest, scales.typical / 2)), scales.connecting
        mark = usual, "connects all"
        found.append(Slider("threshold", label, "The longest link.", steps, usual, mark))
    elif s.neighbours == "kernel":
        found.append(_range("range", scales, s.dwf))
        found += [_shape("shape")] if s.dwf in SHAPED else []
    elif s.neighbours not in _WITHOUT_OPTIONS:
        if s.neighbours == "knn":
            counts = list(range(1, min(len(s.study.table), 31)))
            found.append(Slider("k", "k", "Neighbours per site.", counts))
        found += [_shape("shape")] if s.weighting in ("power", "inverse") else []
    return {slider.key: slider for slider in found}


def controls(
    page: Page[Any], scales: se.weights.Scales, weights: se.weights.Weights | None
) -> tuple[list[nodes.Node | None], list[nodes.Node | None]]:
    """The main controls, and those that belong under "More"."""
    state, kind, set_ = page.state, page.state.neighbours, page.setter
    sliders = sliders_for(state, scales)
    slider = {key: one.node(page, getattr(state, key)) for key, one in sliders.items()}.get
    main: list[nodes.Node | None] = [
        nodes.text("neighbours heading", "Neighbours", "heading"),
        nodes.select(
            "neighbours", "Kind", _HINTS[kind], kinds_for(state.study), kind, set_("neighbours")
        ),
    ]
    if kind in _BY_THRESHOLD:
        main.append(slider("threshold"))
        is_connecting = weights is not None and weights.threshold == scales.connecting
        if kind == "distance" and (state.by_group or (is_connecting and scales.inflated)):
            hint = "Each distant cluster gets its own vectors."
            main.append(
                nodes.checkbox(
                    "by_group", "Vectors per group", hint, state.by_group, set_("by_group")
                )
            )
    elif kind == "kernel":
        hint = "How the weight falls with distance."
        main.append(nodes.select("dwf", "Function", hint, DWFS, state.dwf, set_("dwf")))
        main += [slider("range"), slider("shape")]
    elif kind not in _WITHOUT_OPTIONS:
        main.append(slider("k"))
        hint = "Whether longer links count for less."
        main.append(
            nodes.select(
                "weighting", "Weights", hint, WEIGHTINGS, state.weighting, set_("weighting")
            )
        )
        main.append(slider("shape"))
    hint = "Rescales the weights before use."
    return main, [nodes.select("coding", "Coding", hint, CODINGS, state.coding, set_("coding"))]


@lru_cache(maxsize=2)
def kinds_for(study: se.Study) -> dict[str, str]:
    """The kinds of neighbours that these sites allow."""
    kind = scales_of(study).kind
    allowed = {"matrix": study.neighbours is not None, "temporal": kind == "time"}
    allowed["phylogenetic"] = kind == "tree"
    allowed["broad"] = se.weights.default_kind(study) == "broad"
    allowed["delaunay"] = allowed["thiessen"] = kind in ("plane", "sphere")
    allowed["rook"] = allowed["queen"] = allowed["delaunay"] and (
        has_polygons(study) or _is_grid(study)
    )
    return {name: label for name, label in NEIGHBOURS.items() if allowed.get(name, True)}


def _is_grid(study: se.Study) -> bool:
    try:
        se.weights.graph(study.coords, "queen")
    except se.InputError:
        return False
    return True
