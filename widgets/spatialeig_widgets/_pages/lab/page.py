"""What the Lab page computes when, and what its buttons do."""

import time
from typing import Any

import spatialeig as se
from spatialeig import plots

from ..._state.settings import Settings
from ..._work.page import Page
from ..._work.runner import Stages
from ..._writing.calls import literal
from .analysis import Composition, Experiment, charts_of, compose, scenario_of
from .play import Painting, Rebuilding, Shrinking, paint, rebuild, shrink

Shown = Experiment | Composition | Painting | Rebuilding | Shrinking

_BATCH_SECONDS = 0.3  # between pictures; the runs in a batch are adjusted to it
_FIRST_BATCH = 5  # runs, so that a picture comes soon
_LARGEST_BATCH = 200  # runs; those from the checkpoint take no time, and would inflate the next
_DEAL_SECONDS = 0.08  # between pictures of shuffles
_DEAL_GROWTH = 8  # each picture adds an eighth, so that 200 shuffles take about three seconds


class LabPage(Page[Shown]):
    title = "Lab"
    reads = ("lab", "neighbours")

    def compute(self, settings: Settings, stage: Stages) -> Shown:
        if settings.lab_view == "moran":
            return paint(settings, stage)
        if settings.lab_view == "vectors":
            return rebuild(settings, stage)
        if settings.lab_view == "shrinking":
            return shrink(settings, stage, self.progress)
        if settings.lab_view == "compose":
            return compose(settings, stage)
        if settings.lab_size > 2_000 or not 0 < settings.lab_runs <= 100_000:
            raise se.InputError("The lab takes up to 2,000 samples, and 1 to 100,000 runs.")
        scenario = scenario_of(settings)
        study = scenario.run(rng=1)
        examples = [
            plots.site_map(study.table[name], study.coords, f"The {name} in one run")
            for name in ("predictor", "response")
        ]
        done: dict[Any, Any] = stage("done", lambda _: {}, literal(scenario))
        return Experiment(
            scenario, scenario.options.get("effect", 0.0), settings.lab_runs, examples, done
        )

    def follow_up(self, result: Shown) -> None:
        if isinstance(result, Experiment):
            self._simulate(result)
        elif isinstance(result, Painting):
            self._deal(result)

    def _deal(self, result: Painting) -> None:
        """Show the shuffles a few at a time, so that their histogram is seen to build up."""
        while result.dealt < result.wanted:
            self.runner.pause(_DEAL_SECONDS)
            result.dealt = min(result.dealt + 1 + result.dealt // _DEAL_GROWTH, result.wanted)
            self.show()

    def _simulate(self, result: Experiment) -> None:
        runs = 0
        batch = _FIRST_BATCH
        while runs < result.runs:
            runs = min(runs + batch, result.runs)
            began = time.monotonic()
            found = se.simulate.run(
                {"lab": result.scenario.run},
                runs=runs,
                truth={"lab": result.effect},
                checkpoint=result.done,
                progress=lambda _: self.progress("Simulating"),  # its count is of one batch
            )
            result.charts = charts_of(found)
            result.results = found
            self.show()
            in_time = round(batch * _BATCH_SECONDS / (time.monotonic() - began))
            batch = max(1, min(in_time, _LARGEST_BATCH))
