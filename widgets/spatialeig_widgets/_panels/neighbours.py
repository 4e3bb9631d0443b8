"""The neighbour controls, and the weights that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import spatialeig as se

from .._state.choices import CODINGS, NEIGHBOURS, WEIGHTINGS
from .._state.opening import has_polygons
from .._state.settings import Settings, State
from .._surface import nodes
from .._work.page import Page
from .._writing.calls import Call, Named
from .._writing.format import setting

DWFS = {name: name.replace("_", " ").capitalize() for name in se.weights.DWFS}
SHAPED = ("power", "hyperbolic")  # the weighting functions that have a shape
_BOUNDED = ("linear", "power", "hyperbolic", "spherical")  # those that end at their range
_SHAPED_WEIGHTINGS = ("power", "inverse")  # the weights of a graph's links that have a shape
_SHAPES = [round(0.05 * step, 2) for step in range(3, 61)]  # 0.15 to 3
_LARGEST_K = 30  # on the slider; any other can be typed
_STEP = 0.05  # of a slider of distances, on the log scale
_FEWEST_STEPS = 10  # so that a narrow span still slides
_MOST_STEPS = 120  # each is a fit for the sweep
_TOO_CLOSE = 0.015  # a step within this share of the connecting threshold would seem to repeat it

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

    def at(self, settings: Settings | State) -> float:
        """Where the slider stands under these settings."""
        value = getattr(settings, self.key)
        return self.usual if value is None else value

    def changes(self, value: float) -> dict[str, Any]:
        """The settings that this value stands for.

        The connecting threshold is None, so that it follows when sites are left out.
        """
        if self.key == "threshold" and setting(value) == setting(self.usual):
            return {"threshold": None}
        if self.key == "k":
            return {"k": round(value)}
        return {self.key: value}

    def node(self, page: Page[Any]) -> nodes.Node:
        value = self.at(page.state)
        return page.slider(
            self.key, self.label, self.hint, self.steps, value, self.changes, mark=self.mark
        )


class Recipe(NamedTuple):
    """How to make the weights. It is a key, so it holds only the settings that are in force."""

    function: str  # of `se.weights`
    options: tuple[tuple[str, Any], ...]
    coding: str


def recipe(settings: Settings) -> Recipe:
    kind = settings.neighbours
    function = kind
    options: dict[str, Any] = {}
    if kind in _BY_THRESHOLD:
        grouped = settings.by_group and kind == "distance"
        options = {"threshold": settings.threshold, "groups": "auto" if grouped else None}
    elif kind == "kernel":
        shape = settings.shape if settings.dwf in SHAPED else None
        options = {"dwf": settings.dwf, "range": settings.range, "shape": shape}
    elif kind not in _WITHOUT_OPTIONS:
        function = "graph"
        options = {
            "kind": kind,
            "k": settings.k if kind == "knn" else None,
            "weighting": None if settings.weighting == "binary" else settings.weighting,
            "shape": settings.shape if settings.weighting in _SHAPED_WEIGHTINGS else None,
        }
    return Recipe(function, tuple(options.items()), settings.coding)


def build(study: se.Study, recipe: Recipe) -> Neighbourhood:
    function, options, coding = recipe
    coords = Named("study.coords", study.coords)
    call = Call(f"weights.{function}", coords, **dict(options))
    if function == "matrix":
        if study.neighbours is None:
            raise se.InputError("This study came with no weights. Choose other neighbours.")
        call = Call("weights.from_matrix", Named("study.neighbours", study.neighbours), coords)
    elif function == "broad":
        call = Call("weights.broad", Named("study", study))
    weights = call.run()
    code = [call.assigned_to("weights")]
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
    count = int(np.clip(np.log(scales.diameter / lowest) / _STEP, _FEWEST_STEPS, _MOST_STEPS))
    rounded = {float(f"{value:.3g}") for value in np.geomspace(lowest, scales.diameter, count)}
    steps = [
        value
        for value in rounded
        if value >= lowest and abs(value / scales.connecting - 1) > _TOO_CLOSE
    ]
    return sorted([*steps, scales.connecting])


def default_range(scales: se.weights.Scales, dwf: str) -> float:
    """The range that `se.weights.kernel` takes when given none."""
    return scales.connecting * (2 if dwf in _BOUNDED else 1)


def _threshold_slider(scales: se.weights.Scales) -> Slider:
    lowest = max(scales.nearest, scales.typical / 2)  # below it, hardly a site has a link
    return Slider(
        key="threshold",
        label=f"Threshold ({scales.unit})" if scales.unit else "Threshold",
        hint="The longest link.",
        steps=ladder(scales, lowest),
        usual=scales.connecting,
        mark=(scales.connecting, "connects all"),
    )


def range_slider(key: str, scales: se.weights.Scales, dwf: str) -> Slider:
    if dwf in _BOUNDED:
        hint = "The weight ends here."
        # The weight is zero at the range, which must therefore exceed the shortest distance.
        lowest = max(scales.nearest * 1.05, scales.typical)
    else:
        hint = "The distance over which the weight fades."
        lowest = scales.typical / 2
    return Slider(
        key=key,
        label=f"Range ({scales.unit})" if scales.unit else "Range",
        hint=hint,
        steps=ladder(scales, min(lowest, scales.connecting)),
        usual=default_range(scales, dwf),
        mark=(scales.connecting, "connects all"),
    )


def shape_slider(key: str) -> Slider:
    return Slider(key, "Shape", "Bends the curve of weight by distance.", _SHAPES)


def sliders_for(settings: Settings | State, scales: se.weights.Scales) -> dict[str, Slider]:
    """The sliders that these neighbours have, by their setting."""
    found = []
    if settings.neighbours in _BY_THRESHOLD:
        found.append(_threshold_slider(scales))
    elif settings.neighbours == "kernel":
        found.append(range_slider("range", scales, settings.dwf))
        if settings.dwf in SHAPED:
            found.append(shape_slider("shape"))
    elif settings.neighbours not in _WITHOUT_OPTIONS:
        if settings.neighbours == "knn":
            largest = min(len(settings.study.table) - 1, _LARGEST_K)
            found.append(Slider("k", "k", "Neighbours per site.", list(range(1, largest + 1))))
        if settings.weighting in _SHAPED_WEIGHTINGS:
            found.append(shape_slider("shape"))
    return {slider.key: slider for slider in found}


def controls(
    page: Page[Any], scales: se.weights.Scales, weights: se.weights.Weights | None
) -> tuple[list[nodes.Node | None], list[nodes.Node | None]]:
    """The main controls, and those that belong under "More"."""
    state = page.state
    kind = state.neighbours
    sliders = {key: slider.node(page) for key, slider in sliders_for(state, scales).items()}
    main: list[nodes.Node | None] = [
        nodes.text("neighbours heading", "Neighbours", "heading"),
        page.select("neighbours", "Kind", _HINTS[kind], kinds_for(state.study)),
    ]
    if kind in _BY_THRESHOLD:
        main.append(sliders.get("threshold"))
        is_connecting = weights is not None and weights.threshold == scales.connecting
        if kind == "distance" and (state.by_group or (is_connecting and scales.inflated)):
            hint = "Each distant cluster gets its own vectors."
            main.append(page.checkbox("by_group", "Vectors per group", hint))
    elif kind == "kernel":
        function = page.select("dwf", "Function", "How the weight falls with distance.", DWFS)
        main += [function, sliders.get("range"), sliders.get("shape")]
    elif kind not in _WITHOUT_OPTIONS:
        hint = "Whether longer links count for less."
        weighting = page.select("weighting", "Weights", hint, WEIGHTINGS)
        main += [sliders.get("k"), weighting, sliders.get("shape")]
    return main, [page.select("coding", "Coding", "Rescales the weights before use.", CODINGS)]


@lru_cache(maxsize=2)
def kinds_for(study: se.Study) -> dict[str, str]:
    """The kinds of neighbours that these sites allow."""
    kind = scales_of(study).kind
    is_mapped = kind in ("plane", "sphere")
    has_borders = is_mapped and (has_polygons(study) or _is_grid(study))
    allowed = {
        "matrix": study.neighbours is not None,
        "temporal": kind == "time",
        "phylogenetic": kind == "tree",
        "broad": se.weights.default_kind(study) == "broad",
        "delaunay": is_mapped,
        "thiessen": is_mapped,
        "rook": has_borders,
        "queen": has_borders,
    }
    return {name: label for name, label in NEIGHBOURS.items() if allowed.get(name, True)}


def _is_grid(study: se.Study) -> bool:
    try:
        se.weights.graph(study.coords, "queen")
    except se.InputError:
        return False
    return True
