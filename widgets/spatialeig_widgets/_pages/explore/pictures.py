"""The plots of one analysis."""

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
        self._plots: dict[Any, Plot | None] = {None: None}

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
        if distance_class not in self._plots:
            try:
                self._plots[distance_class] = plots.class_pairs(self._fit, distance_class or 0)
            except se.InputError:  # the class was one of another study
                self._plots[distance_class] = None
        return self._plots[distance_class]

    def titled_filter(self, title: str) -> Plot | None:
        if title not in self._plots:
            self._plots[title] = replace(plots.filter_maps(self._fit)[1], title=title)
        return self._plots[title]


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


def weight_plots(weights: se.weights.Weights) -> tuple[Plot, Plot]:
    return plots.links(weights), plots.weight_curve(weights)


def picture(analysis: Analysis, stage: Stages, first_map: int) -> Pictures:
    fit = analysis.fit
    size = len(fit.basis)
    first = min(first_map, max(size - 1, 0) // MAPS_PER_PAGE * MAPS_PER_PAGE + 1)
    numbers = range(first, min(first + MAPS_PER_PAGE, size + 1))
    checks = stage("checks", Checks, fit)
    if analysis.settings.explore_view in ("diagnostics", "effects"):
        getattr(checks, analysis.settings.explore_view)  # here, where it can fail with a message
    gallery = stage("gallery", partial(Gallery, stage.last("gallery")), fit.basis, numbers)
    return Pictures(
        analysis,
        fit.basis.weights,
        stage("weight plots", weight_plots, fit.basis.weights),
        stage("spectrum", plots.spectrum, fit.basis, tuple(fit.selected)),
        gallery.maps,
        gallery.has_reversed_map,
        checks,
        *stage("fit plots", _fit_plots, fit, analysis.study),
    )


def _fit_plots(fit: se.SpatialFilter, study: se.Study) -> tuple[Any, ...]:
    frame = fit.to_frame().to_numpy()
    columns = dict(zip(("observed", "fitted", "filter", "residual"), frame.T, strict=False))
    return (
        plots.filter_maps(fit),
        plots.residual_correlogram(fit),
        plots.selection_path(fit),
        fit.coefficients,
        nodes.tips(site_labels(study), columns),
    )
