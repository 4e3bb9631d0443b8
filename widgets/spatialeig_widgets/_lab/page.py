"""The Lab page: simulate to see tests fail and hold, or compose a map from eigenvectors."""

import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from .. import _model_bar as model_bar
from .. import _neighbours as neighbours
from .._calls import Call, literal
from .._format import fixed, p_phrase
from .._page import Page
from .._runner import Stages
from .._state import EXPERIMENTS, LAB_VIEWS, Settings
from .._steps import leading
from .._surface import nodes
from .._surface.nodes import Node, box, plot, text

_STRENGTHS = [step / 20 for step in range(20)]
_SIZES = [20, 30, 40, 50, 75, 100, 150, 200, 300]
_RUNS = [100, 200, 300, 500, 1000, 2000]
_AMOUNTS = [step / 10 for step in range(-10, 11)]
_BATCH = 0.3  # seconds between pictures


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


def _scenario(s: Settings) -> Call:
    if s.experiment in ("clustered_points", "density_dependent"):
        return Call(f"simulate.{s.experiment}", both=s.lab_both)
    strengths = (s.lab_predictor, s.lab_response)
    return Call(
        "simulate.pair",
        kind=s.experiment,
        n=s.lab_size,
        autocorrelation=strengths,
        effect=s.lab_effect,
    )


class LabPage(Page[Experiment | Composition]):
    title = "Lab"
    reads = (
        *("lab_view", "experiment", "lab_predictor", "lab_response", "lab_size", "lab_effect"),
        *("lab_both", "lab_runs", "study", "lab_mixture", "lab_noise", *neighbours.SETTINGS),
    )

    def compute(self, settings: Settings, stage: Stages) -> Experiment | Composition:
        if settings.lab_view == "compose":
            return _compose(settings, stage)
        if settings.lab_size > 2_000 or not 0 < settings.lab_runs <= 100_000:
            raise se.InputError("The lab takes up to 2,000 samples, and 1 to 100,000 runs.")
        scenario = _scenario(settings)
        study = scenario.run(rng=1)
        examples = [
            plots.site_map(study.table[name], study.coords, f"One {name}")
            for name in ("predictor", "response")
        ]
        done: dict[Any, Any] = stage("done", lambda _: {}, literal(scenario))
        return Experiment(
            scenario, scenario.options.get("effect", 0.0), settings.lab_runs, examples, done
        )

    def follow_up(self, result: Experiment | Composition) -> None:
        if not isinstance(result, Experiment):
            return
        runs, step = 0, 5
        while runs < result.runs:
            runs, start = min(runs + step, result.runs), time.monotonic()
            options: dict[str, Any] = {
                "truth": {"lab": result.effect},
                "checkpoint": result.done,
                "progress": lambda _: self.progress("Simulating"),  # its count is of one batch
            }
            found = se.simulate.run({"lab": result.scenario.run}, runs=runs, **options)
            histograms = [
                plots.p_values(found, method) for method in found["approach"].to_numpy().tolist()
            ]
            result.results, result.charts = found, [plots.rejections(found), *histograms]
            self.show()
            step = max(min(round(step * _BATCH / (time.monotonic() - start)), 200), 1)

    def view(self, shown: Experiment | Composition | None) -> Node:
        state, composing = self.state, self.state.lab_view == "compose"
        chooser = nodes.select(
            "lab_view", "View", "", LAB_VIEWS, state.lab_view, self.setter("lab_view")
        )
        bar = box("bar", "bar", chooser, model_bar.study_select(self) if composing else None)
        side = self._mixer() if composing else self._controls()
        main = box("main", "main")
        if isinstance(shown, Experiment):
            main = self._experiment(shown)
        elif shown is not None:
            shape = "wide" if (shown.charts[0].shape or 9) > 2 else "compact"
            main = box(
                "main",
                f"main {shape}",
                text("moran", shown.headline, "headline"),
                text("words", "Broad vectors raise Moran's I most; noise dilutes it.", "good"),
                box(
                    "charts",
                    "row large",
                    *(plot(f"chart {n}", one) for n, one in enumerate(shown.charts)),
                ),
                box(
                    "parts",
                    "gallery",
                    *(
                        plot(f"part {n}", p, bare=True, colour_bar=False)
                        for n, p in enumerate(shown.parts)
                    ),
                ),
            )
        return box(self.title, "page", bar, box("body", "body", box("side", "side", *side), main))

    def _controls(self) -> list[Node | None]:
        state = self.state
        hint = "Where the samples come from."
        controls: list[Node | None] = [
            nodes.select(
                "experiment",
                "Samples",
                hint,
                EXPERIMENTS,
                state.experiment,
                self.setter("experiment"),
            )
        ]
        if state.experiment in ("clustered_points", "density_dependent"):
            hint = "As in Peres-Neto (2006). There is no true effect."
            controls.append(
                nodes.checkbox(
                    "lab_both",
                    "Both sides autocorrelated",
                    hint,
                    state.lab_both,
                    self.setter("lab_both"),
                )
            )
        else:
            for key, label, hint, steps in [
                (
                    "lab_predictor",
                    "Likeness: predictor",
                    "How alike neighbours are in the predictor.",
                    _STRENGTHS,
                ),
                (
                    "lab_response",
                    "Likeness: errors",
                    "How alike they are in all else that matters.",
                    _STRENGTHS,
                ),
                ("lab_effect", "True effect", "At 0, every rejection is false.", _STRENGTHS),
            ]:
                controls.append(self.slider(key, label, hint, steps, getattr(state, key)))
            controls.append(
                self.slider(
                    "lab_size",
                    "Sample size",
                    "More samples do not cure it.",
                    _SIZES,
                    state.lab_size,
                    partial(_whole, "lab_size"),
                )
            )
        hint = "More runs narrow the limits."
        return [
            *controls,
            self.slider(
                "lab_runs", "Runs", hint, _RUNS, state.lab_runs, partial(_whole, "lab_runs")
            ),
        ]

    def _mixer(self) -> list[Node | None]:
        amounts = self.state.lab_mixture

        def changes(at: int, amount: float) -> dict[str, Any]:
            now = self.state.lab_mixture
            return {"lab_mixture": (*now[:at], amount, *now[at + 1 :])}

        return [
            text("heading", "How much of each vector", "heading"),
            *(
                self.slider(f"amount {at}", f"MEM{at + 1}", "", _AMOUNTS, one, partial(changes, at))
                for at, one in enumerate(amounts)
            ),
            self.slider(
                "lab_noise",
                "Noise",
                "Its SD; a vector at 1 has SD 1.",
                [2 * s for s in _STRENGTHS],
                self.state.lab_noise,
            ),
        ]

    def _experiment(self, shown: Experiment) -> Node:
        what, rows, rates = "Power" if shown.effect else "False rejections", [], []
        if (found := shown.results) is not None:
            for method in found["approach"].to_numpy().tolist():
                own = found.sel(scenario="lab", approach=method)
                rate, low, high = own["rejection_rate"].to_numpy()
                covered = own["coverage"].item(0)
                rates.append(f"{method} {rate:.0%}")
                cells = [
                    f"{rate:.1%}",
                    f"{low:.1%} to {high:.1%}",
                    fixed(own["bias"].item(0), 3),
                    f"{covered:.0%}" * (covered >= 0),
                ]
                rows.append([method, *cells, str(own["failures"].item())])
        runs = (
            f" So far {found.sizes['run']:,} of {shown.runs:,} runs." if found is not None else ""
        )
        words = (
            "Power is worth nothing in a test that also rejects true nulls."
            if shown.effect
            else "An honest test rejects 5% of true nulls."
        )
        options = ", ".join(
            f"{name}={literal(value)}" for name, value in shown.scenario.options.items()
        )
        code = (
            "from functools import partial\nimport spatialeig as se\n\nscenario = "
            f"partial(se.{shown.scenario.function}, {options})\nresults = "
            f"se.simulate.run({{'lab': scenario}}, runs={shown.runs}, "
            f"truth={{'lab': {shown.effect!r}}})"
        )
        header = ["Test", what, "95% limits", "Bias", "Intervals cover", "Failed"]
        charts = [plot(f"chart {n}", one) for n, one in enumerate(shown.charts)]
        return box(
            "main",
            "main",
            text("rates", f"{what}:  {',  '.join(rates) or '…'}", "headline"),
            text("words", words + runs, "good"),
            box(
                "top",
                "row medium",
                *(plot(f"example {n}", one, bare=True) for n, one in enumerate(shown.examples)),
                *charts[:1],
            ),
            box("histograms", "row", *charts[1:]),
            nodes.table("table", header, rows),
            nodes.folded("code", "The code for this", text("code", code, "code")),
        )


def _whole(key: str, value: float) -> dict[str, Any]:
    return {key: round(value)}


def _compose(s: Settings, stage: Stages) -> Composition:
    weights = stage("weights", neighbours.build, s.study, neighbours.recipe(s)).weights
    basis = stage("basis", se.mem, weights, leading(weights))
    amounts = s.lab_mixture[: len(basis)]
    parts = stage(
        "parts",
        lambda basis, n: [plots.vector_map(basis, k + 1) for k in range(n)],
        basis,
        len(amounts),
    )
    values = se.simulate.mixture(basis, amounts, s.lab_noise, rng=1)
    picture = plots.site_map(values, s.study.coords, "The composed map", signed=True)
    if not values.any():
        return Composition(parts, [picture], "A flat map has no Moran's I")
    test = se.moran(values, weights)
    correlogram = plots.correlogram(se.correlogram(values, s.study.coords))
    return Composition(
        parts,
        [picture, correlogram],
        f"Moran's I  {fixed(test.statistic)} ({p_phrase(test.p_value)})",
    )
