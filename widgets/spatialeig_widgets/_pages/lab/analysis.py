"""An experiment on the tests, or a map composed of eigenvectors."""

from dataclasses import dataclass, field, replace
from typing import Any

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels import neighbours
from ..._state.settings import Settings
from ..._work.runner import Stages
from ..._writing.calls import Call
from ..._writing.format import fixed, p_phrase

PUBLISHED = ("clustered_points", "density_dependent")  # the experiments of Peres-Neto (2006)
TESTS = {"naive": "Ordinary test", "filter": "Filter", "calibrated": "Field model"}


@dataclass(eq=False)
class Experiment:
    scenario: Call
    effect: float
    runs: int
    examples: list[Plot]
    done: dict[Any, Any]  # the runner's checkpoint
    results: Any = None
    charts: list[Plot] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Composition:
    parts: list[Plot]
    charts: list[Plot]
    headline: str
    neighbours: str


def scenario_of(settings: Settings) -> Call:
    if settings.experiment in PUBLISHED:
        return Call(f"simulate.{settings.experiment}", both=settings.lab_both)
    strengths = (settings.lab_predictor, settings.lab_response)
    return Call(
        "simulate.pair",
        kind=settings.experiment,
        n=settings.lab_size,
        autocorrelation=strengths,
        effect=settings.lab_effect,
    )


def charts_of(results: Any) -> list[Plot]:
    """The rejection rates, and each test's p-values on one scale."""
    rates = plots.rejections(results)
    lines = [replace(layer, label=TESTS.get(layer.label, layer.label)) for layer in rates.layers]
    y = replace(rates.y, label="runs so far (%)", high=1.35 * rates.y.high)  # room for the legend
    histograms = [
        replace(plots.p_values(results, test), title=name) for test, name in TESTS.items()
    ]
    tallest = max((one.y for one in histograms), key=lambda axis: axis.high)
    return [
        replace(rates, title="How often an effect is found", y=y, layers=lines),
        *(replace(one, y=tallest) for one in histograms),
    ]


def compose(settings: Settings, stage: Stages) -> Composition:
    weights = stage(
        "weights", neighbours.build, settings.study, neighbours.recipe(settings)
    ).weights
    basis = stage("basis", se.mem, weights, weights.default_k)
    if not len(basis):
        raise se.InputError(
            f"These neighbours ({weights.description}) give no vector to compose a map of. Choose "
            "fewer or nearer ones on Explore."
        )
    amounts = settings.lab_mixture[: len(basis)]
    parts = stage(
        "parts",
        lambda basis, n: [plots.vector_map(basis, k + 1) for k in range(n)],
        basis,
        len(amounts),
    )
    values = se.simulate.mixture(basis, amounts, settings.lab_noise, rng=1)
    picture = plots.site_map(values, settings.study.coords, "The composed map", signed=True)
    if not values.any():
        return Composition(parts, [picture], "A flat map has no Moran's I", weights.description)
    test = se.moran(values, weights)
    correlogram = plots.correlogram(se.correlogram(values, settings.study.coords))
    return Composition(
        parts,
        [picture, correlogram],
        f"Moran's I  {fixed(test.statistic)} ({p_phrase(test.p_value)})",
        weights.description,
    )
