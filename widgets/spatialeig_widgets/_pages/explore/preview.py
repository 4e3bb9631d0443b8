"""What a large study shows at once, while the exact result is on its way."""

from dataclasses import dataclass

import spatialeig as se
from spatialeig.plots import Plot

from ..._state.settings import Settings
from ..._work.runner import Stages
from ..._writing.format import counted, fixed, p_phrase
from .pictures import MAPS_PER_PAGE, Gallery, Pictures, weight_plots


@dataclass(frozen=True, eq=False)
class Preview:
    headline: str
    weight_plots: tuple[Plot, Plot]
    vector_maps: dict[int, Plot] | None  # None where the last ones cannot be updated quickly


def preview(
    last: Pictures, settings: Settings, weights: se.weights.Weights, stage: Stages
) -> Preview:
    fit = last.analysis.fit
    if weights is last.weights:
        headline = _from_path(fit, settings, last.analysis.settings)
        return Preview(headline, last.weight_plots, last.vector_maps)
    maps = None
    shows_leading = 1 in last.vector_maps and fit.basis.autocorrelation != "negative"
    if shows_leading and weights.groups is None:
        rough = se.mem(weights, MAPS_PER_PAGE, near=fit.basis)
        maps = Gallery(stage.last("gallery"), rough, range(1, len(rough) + 1)).maps
    headline = "Preview: the links are exact, and the eigenvector maps approximate"
    return Preview(headline, stage("weight plots", weight_plots, weights), maps)


def _from_path(fit: se.SpatialFilter, settings: Settings, before: Settings) -> str:
    """A headline for the new settings, read from the last fit's path of selection.

    A selection that stops sooner is the start of the one that is known.
    """
    path = fit.path
    if settings.method == before.method == "moran" and settings.last_changed in (
        "alpha",
        "n_vectors",
    ):
        steps = (
            path[path["p_value"] > settings.alpha]
            if settings.n_vectors is None
            else path[settings.n_vectors :]
        )
        if len(steps):
            step, row = next(steps.iterrows())
            test = f"{fixed(row.moran)} ({p_phrase(row.p_value)})"
            return f"Preview: residual Moran's I {test}, {counted(step, 'vector')}"
        return f"Preview: more than {counted(len(path) - 1, 'vector')}"
    return "Preview: the filter is being fitted"
