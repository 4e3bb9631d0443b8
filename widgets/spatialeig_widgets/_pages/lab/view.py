"""The Lab page's layout and controls."""

from functools import partial
from typing import Any

from ..._panels import model_bar
from ..._state.choices import EXPERIMENTS, LAB_VIEWS
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._writing.format import fixed
from . import exports
from .analysis import TESTS, Composition, Experiment
from .page import LabPage

_STRENGTHS = [step / 20 for step in range(20)]
_SIZES = [20, 30, 40, 50, 75, 100, 150, 200, 300]
_RUNS = [100, 200, 300, 500, 1000, 2000]
_AMOUNTS = [step / 10 for step in range(-10, 11)]


class LabView(LabPage):
    def view(self, shown: Experiment | Composition | None) -> Node:
        state, composing = self.state, self.state.lab_view == "compose"
        chooser = nodes.select(
            "lab_view", "View", "", LAB_VIEWS, state.lab_view, self.setter("lab_view")
        )
        bar = box("bar", "bar", chooser, model_bar.study_select(self) if composing else None)
        side = self._mixer(shown) if composing else self._controls()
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
                text(
                    "neighbours", f"Neighbours, as chosen on Explore: {shown.neighbours}.", "hint"
                ),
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
                    "Likeness in both variables",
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
                    "Likeness: response",
                    "How alike they are in all else that drives the response.",
                    _STRENGTHS,
                ),
                (
                    "lab_effect",
                    "True effect",
                    "At 0, every effect found is a false alarm.",
                    _STRENGTHS,
                ),
            ]:
                controls.append(self.slider(key, label, hint, steps, getattr(state, key)))
            controls.append(
                self.slider(
                    "lab_size",
                    "Sample size",
                    "More samples do not cure false alarms.",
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

    def _mixer(self, shown: Experiment | Composition | None) -> list[Node | None]:
        amounts = self.state.lab_mixture
        if isinstance(shown, Composition):  # a small study has fewer vectors than sliders
            amounts = amounts[: len(shown.parts)]

        def changes(at: int, amount: float) -> dict[str, Any]:
            now = self.state.lab_mixture
            return {"lab_mixture": (*now[:at], amount, *now[at + 1 :])}

        return [
            text("heading", "How much of each vector", "heading"),
            *(
                self.slider(
                    f"amount {at}",
                    f"Vector {at + 1} (MEM{at + 1})",
                    "",
                    _AMOUNTS,
                    one,
                    partial(changes, at),
                )
                for at, one in enumerate(amounts)
            ),
            self.slider(
                "lab_noise",
                "Noise",
                "Random scatter. At 1 it is as strong as a vector at 1.",
                [2 * s for s in _STRENGTHS],
                self.state.lab_noise,
            ),
        ]

    def _experiment(self, shown: Experiment) -> Node:
        what, rows, rates = "Effects found" if shown.effect else "False alarms", [], []
        if (found := shown.results) is not None:
            for method in found["approach"].to_numpy().tolist():
                own = found.sel(scenario="lab", approach=method)
                rate, low, high = own["rejection_rate"].to_numpy()
                covered = own["coverage"].item(0)
                rates.append(f"{TESTS[method].lower()} {rate:.0%}")
                cells = [
                    f"{rate:.1%}",
                    f"{low:.1%} to {high:.1%}",
                    fixed(own["bias"].item(0), 3),
                    f"{covered:.0%}" * (covered >= 0),
                ]
                rows.append([TESTS[method], *cells, str(own["failures"].item())])
        runs = f" Done: {found.sizes['run']:,} of {shown.runs:,} runs." if found is not None else ""
        words = (
            "The effect is real. Finding it counts only in a test that raises few false alarms."
            if shown.effect
            else "There is no effect. An honest test still claims one in 5% of the runs."
        )
        header = [
            "Test",
            what,
            "95% limits",
            "Slope's mean error",
            "Intervals that hold the true slope",
            "Runs that failed",
        ]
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
            nodes.folded("code", "The code for this", text("code", exports.code(shown), "code")),
        )


def _whole(key: str, value: float) -> dict[str, Any]:
    return {key: round(value)}
