"""The plots and tables of one analysis."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._surface import nodes
from ..._work import Stages
from ..._writing import fixed, number, p_cell, site_labels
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
        before = previous.values if previous and self.rows.equals(previous.rows) else {}
        for vector, values in zip(numbers, basis.to_numpy(numbers).T, strict=True):
            reverse = vector in before and bool(values @ before[vector] < 0)
            self.values[vector] = -values if reverse else values
            self.maps[vector] = plots.vector_map(basis, vector, reverse)


@dataclass(frozen=True, eq=False)
class Pictures:
    analysis: Analysis
    weights: se.weights.Weights
    weight_plots: tuple[Plot, Plot]
    spectrum: Plot
    vector_maps: dict[int, Plot]
    filter_maps: list[Plot]
    correlogram: Plot
    path: Plot
    coefficients: Any
    tips: nodes.Node


def weight_plots(weights: se.weights.Weights) -> tuple[Plot, Plot]:
    return plots.links(weights), plots.weight_curve(weights)


def picture(analysis: Analysis, stage: Stages, first_map: int) -> Pictures:
    fit = analysis.fit
    size = len(fit.basis)
    first = min(first_map, max(size - 1, 0) // MAPS_PER_PAGE * MAPS_PER_PAGE + 1)
    numbers = range(first, min(first + MAPS_PER_PAGE, size + 1))
    return Pictures(
        analysis,
        fit.basis.weights,
        stage("weight plots", weight_plots, fit.basis.weights),
        stage("spectrum", plots.spectrum, fit.basis, tuple(fit.selected)),
        stage("gallery", partial(Gallery, stage.last("gallery")), fit.basis, numbers).maps,
        *stage("fit plots", _fit_plots, fit, site_labels(analysis.study)),
    )


def _fit_plots(fit: se.SpatialFilter, labels: list[str]) -> tuple[Any, ...]:
    frame = fit.to_frame().to_numpy()
    columns = dict(zip(("observed", "fitted", "filter", "residual"), frame.T, strict=False))
    return (
        plots.filter_maps(fit),
        plots.residual_correlogram(fit),
        plots.selection_path(fit),
        fit.coefficients,
        nodes.tips(labels, columns),
    )


def coefficient_table(pictures: Pictures, calibrated: Any) -> nodes.Node:
    trusted = (
        {} if calibrated is None else dict(zip(calibrated.index, calibrated.p_value, strict=True))
    )
    table, rows = pictures.coefficients, []
    for term, values in zip(table.index.tolist(), table.to_numpy().tolist(), strict=True):
        estimate, error, p, estimate_without, error_without, p_without = values
        without = [number(estimate_without), number(error_without), p_cell(p_without)]
        last = (
            p_cell(trusted[term])
            if term in trusted
            else "…" * (calibrated is None and without[0] != "")
        )
        rows.append([term, *without, number(estimate), number(error), p_cell(p), last])
    header = ["Term", "Without filter", "± SE", "p", "With filter", "± SE", "p", "Calibrated p"]
    return nodes.table("coefficients", header, rows)


def fit_line(fit: se.SpatialFilter) -> str:
    facts = [f"Deviance {number(fit.deviance)}"]
    facts += [f"AIC {fixed(fit.aic, 1)}"] * bool(np.isfinite(fit.aic))
    facts += [f"θ {number(fit.theta)}"] if fit.theta else []
    return f"{', '.join(facts)}. Selection ended because {fit.stopped}."
