"""The Lab page's layout and controls."""

import math
from functools import partial
from typing import Any

from ..._panels import model_bar
from ..._state.choices import EXPERIMENTS, LAB_VIEWS
from ..._surface import nodes
from ..._surface.nodes import Limits, Node, box, text
from ..._writing.format import fixed
from . import exports, play_view
from .analysis import PUBLISHED, TESTS, Composition, Experiment
from .page import LabPage, Shown
from .play import Painting, Rebuilding, Shrinking

_STRENGTHS = [step / 20 for step in range(20)]
_SIZES = [20, 30, 40, 50, 75, 100, 150, 200, 300]
_RUNS = [100, 200, 300, 500, 1000, 2000]
_AMOUNTS = [step / 10 for step in range(-10, 11)]


class LabView(LabPage):
    def view(self, shown: Shown | None) -> Node:
        composing = self.state.lab_view == "compose"
        chooser = self.select("lab_view", "View", "", LAB_VIEWS)
        bar = box("bar", "bar", chooser, model_bar.study_select(self) if composing else None)
        if self.state.lab_view not in ("tests", "compose"):
            return box(self.title, "page", bar, self.play(shown))
        side = self._mixer(shown) if composing else self._controls()
        if isinstance(shown, Experiment):
            main = self._experiment(shown)
        elif isinstance(shown, Composition):
            main = self._composition(shown)
        else:
            main = box("main", "main")
        return box(self.title, "page", bar, box("body", "body", box("side", "side", *side), main))

    def play(self, shown: Shown | None) -> Node:
        """One of the three things to play with, with its controls."""
        if isinstance(shown, Painting):
            return play_view.painting(self, shown)
        if isinstance(shown, Rebuilding):
            return play_view.rebuilding(self, shown)
        if isinstance(shown, Shrinking):
            return play_view.shrinking(self, shown)
        return box("play", "play", text("waiting", "" if self.errors else "Computing…", "hint"))

    def _composition(self, shown: Composition) -> Node:
        parts = nodes.plots("part", shown.parts, bare=True, colour_bar=False)
        return box(
            "main",
            f"main {nodes.map_style(shown.charts[0])}",
            text("moran", shown.headline, "headline"),
            text("words", "Broad vectors raise Moran's I most; noise dilutes it.", "good"),
            text("neighbours", f"Neighbours, as chosen on Explore: {shown.neighbours}.", "hint"),
            box("charts", "row large", *nodes.plots("chart", shown.charts)),
            box("parts", "gallery", *parts),
        )

    def _controls(self) -> list[Node | None]:
        state = self.state

        def strength(key: str, label: str, hint: str, limits: Limits) -> Node:
            return self.slider(key, label, hint, _STRENGTHS, getattr(state, key), limits=limits)

        def count(key: str, label: str, hint: str, steps: list[int], limits: Limits) -> Node:
            value = getattr(state, key)
            return self.slider(
                key, label, hint, steps, value, lambda new: {key: round(new)}, limits=limits
            )

        controls: list[Node | None] = [
            self.select("experiment", "Samples", "Where the samples come from.", EXPERIMENTS)
        ]
        if state.experiment in PUBLISHED:
            hint = "As in Peres-Neto (2006). There is no true effect."
            controls.append(self.checkbox("lab_both", "Likeness in both variables", hint))
        else:
            of_predictor = "How alike neighbours are in the predictor."
            of_response = "How alike they are in all else that drives the response."
            controls += [
                strength("lab_predictor", "Likeness: predictor", of_predictor, Limits(0, 1)),
                strength("lab_response", "Likeness: response", of_response, Limits(0, 1)),
                strength(
                    "lab_effect",
                    "True effect",
                    "At 0, every effect found is a false alarm.",
                    Limits(),
                ),
                count(
                    "lab_size",
                    "Sample size",
                    "More samples do not cure false alarms.",
                    _SIZES,
                    Limits(10, 2_000),
                ),
            ]
        controls.append(
            count("lab_runs", "Runs", "More runs narrow the limits.", _RUNS, Limits(1, 100_000))
        )
        return controls

    def _mixer(self, shown: Shown | None) -> list[Node | None]:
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
                [2 * strength for strength in _STRENGTHS],
                self.state.lab_noise,
            ),
        ]

    def _experiment(self, shown: Experiment) -> Node:
        what = "Effects found" if shown.effect else "False alarms"
        rows = []
        rates = []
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
                    "" if math.isnan(covered) else f"{covered:.0%}",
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
        charts = nodes.plots("chart", shown.charts)
        examples = nodes.plots("example", shown.examples, bare=True)
        return box(
            "main",
            "main",
            text("rates", f"{what}:  {',  '.join(rates) or '…'}", "headline"),
            text("words", words + runs, "good"),
            box("top", "row medium", *examples, *charts[:1]),
            box("histograms", "row", *charts[1:]),
            nodes.table("table", header, rows),
            nodes.folded_code(exports.code(shown)),
        )
