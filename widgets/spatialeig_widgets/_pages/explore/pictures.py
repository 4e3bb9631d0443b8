"""The plots of one analysis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._surface import nodes
from ..._work.runner import Stages
from ..._writing.format import site_labels
from .analysis import Analysis

MAPS_PER_PAGE = 8


class Gallery:
    """Eigenvector maps whose colours hold steady while a slider moves.

    A vector's sign is arbitrary and can jump between two thresholds. The map is then shown
    reversed and titled "−MEM3", so the exported vectors never depend on the slider's history.
    """

    def __init__(self, previous: "Gallery | None", basis: se.Basis, numbers: range) -> None:
        self.rows = basis.weights.labels
        self.values: dict[int, Any] = {}
        self.maps: dict[int, Plot] = {}
        self.has_reversed_map = False
        before = previous.values if previous and self.rows.equals(previous.rows) else {}
        for vector, values in zip(numbers, basis.to_numpy(numbers).T, strict=True):
            reverse = vector in before and bool(values @ before[vector] < 0)
            self.has_reversed_map |= reverse
            self.values[vector] = -values if reverse else values
            self.maps[vector] = plots.vector_map(basis, vector, reverse)


class Checks:
    """What waits behind a tab or a click, and is made when it is first looked at."""

    def __init__(self, fit: se.SpatialFilter) -> None:
        self._fit = fit
        self._pair_maps: dict[int, Plot | None] = {}  # by distance class
        self._filter_maps: dict[str, Plot] = {}  # by title
        self._beside_field: tuple[Any, list[Plot]] = None, []  # the field model, and the plots

    @cached_property
    def diagnostics(self) -> list[Plot]:
        return plots.diagnostics(self._fit)

    @cached_property
    def effects(self) -> list[Plot]:
        return plots.effects(self._fit)

    @cached_property
    def inflation(self) -> Any:
        return self._fit.vif

    @cached_property
    def influential(self) -> tuple[Any, ...]:
        named = self._fit.influence["influential"]
        return tuple(named.index[named].tolist())

    def pairs(self, distance_class: int | None) -> Plot | None:
        """The map of the pairs in one class of the correlogram, if there is such a class."""
        if distance_class is None:
            return None
        if distance_class not in self._pair_maps:
            try:
                self._pair_maps[distance_class] = plots.class_pairs(self._fit, distance_class)
            except se.InputError:  # the class was one of another study
                self._pair_maps[distance_class] = None
        return self._pair_maps[distance_class]

    def beside_field(self, model: Any) -> list[Plot]:
        made_for, pictures = self._beside_field
        if made_for is not model:
            pictures = plots.filter_and_field(self._fit, model)
            self._beside_field = model, pictures
        return pictures

    def titled_filter(self, title: str) -> Plot:
        if title not in self._filter_maps:
            _, filter_map, _ = plots.filter_maps(self._fit)
            self._filter_maps[title] = replace(filter_map, title=title)
        return self._filter_maps[title]


@dataclass(frozen=True, eq=False)
class Pictures:
    analysis: Analysis
    weights: se.weights.Weights
    weight_plots: tuple[Plot, Plot]
    spectrum: Plot
    vector_maps: dict[int, Plot]
    has_reversed_map: bool
    checks: Checks
    filter_maps: list[Plot]
    correlogram: Plot
    path: Plot
    coefficients: Any
    tips: nodes.Node
    seconds: float = 0.0  # of CPU, that the fit took
    pin: "Pictures | str | None" = None  # or why it cannot be fitted


def weight_plots(weights: se.weights.Weights) -> tuple[Plot, Plot]:
    return plots.links(weights), plots.weight_curve(weights)


def picture(analysis: Analysis, stage: Stages, progress: Callable[[str], None]) -> Pictures:
    fit = analysis.fit
    size = len(fit.basis)
    last_page = max(size - 1, 0) // MAPS_PER_PAGE
    first = min(max(analysis.settings.first_map, 1), last_page * MAPS_PER_PAGE + 1)
    numbers = range(first, min(first + MAPS_PER_PAGE, size + 1))
    checks = stage("checks", Checks, fit)
    tab = analysis.settings.explore_view
    if tab in ("diagnostics", "effects") and analysis.settings.checked_model == "filter":
        getattr(checks, tab)  # here, where it can fail with a message
    gallery = stage("gallery", partial(Gallery, stage.last("gallery")), fit.basis, numbers)
    return Pictures(
        analysis=analysis,
        weights=fit.basis.weights,
        weight_plots=stage("weight plots", weight_plots, fit.basis.weights),
        spectrum=stage("spectrum", plots.spectrum, fit.basis, tuple(fit.selected)),
        vector_maps=gallery.maps,
        has_reversed_map=gallery.has_reversed_map,
        checks=checks,
        **stage("fit plots", partial(_fit_plots, progress), fit, analysis.study),
    )


def _fit_plots(
    progress: Callable[[str], None], fit: se.SpatialFilter, study: se.Study
) -> dict[str, Any]:
    """The fields of `Pictures` that change only with the fit."""
    frame = fit.to_frame().to_numpy()
    columns = dict(zip(("observed", "fitted", "filter", "residual"), frame.T, strict=False))
    return {
        "filter_maps": plots.filter_maps(fit),
        "correlogram": plots.residual_correlogram(fit, progress=progress),
        "path": plots.selection_path(fit),
        "coefficients": fit.coefficients,
        "tips": nodes.tips(site_labels(study), columns),
    }
