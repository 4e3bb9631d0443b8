"""What the three things to play with show, from their settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._state.settings import Settings
from ..._work.runner import Stages
from . import grids

MOST_SHUFFLES = 999
GALLERY = 8  # the vectors that are always on show
_HIDDEN_EFFECT = 2.0  # strong enough to fool the field model in most studies
_STUDIES = 200  # they pin a rate of 5% to within about 3 points
_TWO_COLOURS = ("#e6ecf1", "#0072b2")


@dataclass(eq=False)
class Painting:
    """A painted map, and as many of its shuffles as have been dealt so far."""

    picture: Plot
    scatterplot: Plot | None = None  # a map of one colour has neither this nor shuffles
    shuffles: Any = None
    wanted: int = 0
    dealt: int = 0

    @property
    def latest(self) -> Any:
        return self.shuffles.sel(shuffle=self.dealt)

    def shuffle_plots(self) -> list[Plot]:
        if not self.dealt:
            return []
        title = f"Shuffle {self.dealt}: I = {self.latest['moran'].item():.2f}".replace("-", "−")
        so_far = self.shuffles.sel(shuffle=slice(self.dealt))
        return [_two_colour_map(self.latest["map"].to_numpy(), title), plots.shuffles(so_far)]


@dataclass(frozen=True, eq=False)
class Rebuilding:
    number: int
    n_vectors: int
    moran: float
    explained: float
    neighbours: list[Plot]  # the links, and the vector with this number
    sums: list[Plot]  # the target, and what the vectors so far make of it
    gallery: list[Plot]


@dataclass(frozen=True, eq=False)
class Shrinking:
    results: Any
    here: Any  # the results at the slider's step
    maps: list[Plot]
    charts: list[Plot]


def _two_colour_map(values: Any, title: str) -> Plot:
    grid, _ = grids.painted_grid()
    plot = plots.site_map(values, grid, title)
    assert plot.scale
    (layer,) = plot.layers
    # A gap between the cells shows where to click.
    insets = {"x": 0.03, "y": 0.03, "x2": -0.03, "y2": -0.03}
    corners = {name: layer.data[name] + inset for name, inset in insets.items()}
    return replace(
        plot,
        layers=[replace(layer, data=layer.data | corners)],
        scale=replace(plot.scale, low=0, high=1, colours=_TWO_COLOURS, exceeded=(False, False)),
    )


def _painted(occupied: tuple[int, ...]) -> Painting:
    grid, weights = grids.painted_grid()
    values = np.isin(np.arange(len(grid)), occupied).astype(float)
    picture = _two_colour_map(values, "Click or drag to paint")
    if values.all() or not values.any():
        return Painting(picture)
    scatterplot = plots.autocorrelation(se.moran(values, weights))
    shuffles = se.simulate.shuffled(values, weights, MOST_SHUFFLES, rng=1)
    return Painting(picture, replace(scatterplot, title="Cells and their neighbours"), shuffles)


def paint(settings: Settings, stage: Stages) -> Painting:
    """With more shuffles of the same map, it goes on from those that were on show."""
    painted = stage("painted", _painted, settings.lab_painted)
    wanted = 0 if painted.shuffles is None else settings.lab_shuffles
    before = stage.last("dealt")
    dealt = before.dealt if before and before.picture is painted.picture else 0
    fresh = replace(painted, wanted=wanted, dealt=min(dealt + 1, wanted))
    return stage("dealt", lambda painting: painting, fresh)


def _gallery(basis: se.Basis) -> list[Plot]:
    return [plots.vector_map(basis, number) for number in range(1, GALLERY + 1)]


def rebuild(settings: Settings, stage: Stages) -> Rebuilding:
    grid, basis = grids.vector_grid(settings.lab_wall)
    number = min(settings.lab_vector, len(basis))
    values = grids.target(settings.lab_target, grid)
    found = se.simulate.rebuilt(values, basis).sel(vector=number)
    wanted = plots.site_map(values, grid, "The map to build")
    title = "Built from vector 1" if number == 1 else f"Built from vectors 1 to {number}"
    built = plots.site_map(found["map"].to_numpy(), grid, title)
    links = replace(plots.links(basis.weights), title="Who is whose neighbour")
    return Rebuilding(
        number,
        len(basis),
        basis.moran[number - 1],
        found["explained"].item(),
        neighbours=[links, plots.vector_map(basis, number)],
        sums=[wanted, replace(built, scale=wanted.scale)],
        gallery=stage("gallery", _gallery, basis),
    )


def shrink(settings: Settings, stage: Stages, progress: Callable[[str], None]) -> Shrinking:
    def simulate(hidden: float) -> tuple[Any, list[Plot]]:
        results = se.simulate.shrinking(hidden, _STUDIES, rng=1, progress=progress)
        first = results.isel(run=0)
        grid = pd.DataFrame({axis: first[axis].to_numpy() for axis in ("x", "y")})
        return results, [
            plots.site_map(first[name].to_numpy(), grid, f"Study 1: the {name}")
            for name in ("covariate", "response")
        ]

    hidden = _HIDDEN_EFFECT if settings.lab_hidden else 0.0
    results, maps = stage(f"studies {hidden}", simulate, hidden)  # both are kept
    here = results.sel(step=settings.lab_step, method="nearest")
    charts = plots.shrinking(results, settings.lab_step)
    return Shrinking(results, here, maps, charts)
