"""Sweeping the slider in use while the page is idle. The browser keeps the steps."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import spatialeig as se

from ..._panels.neighbours import Slider
from ..._state.settings import Settings
from ..._work.extra import Extra
from ..._work.page import Page
from ..._work.runner import Stages
from . import analysis
from .pictures import Pictures, picture

_STRIP_EVERY = 0.7  # seconds


@dataclass(frozen=True)
class Budget:
    seconds: float  # of CPU, for one model
    step: float  # a study that is slower than this is swept on request only
    kept: float  # bytes of results in Python
    sent: float  # bytes of steps in the browser
    rest: float  # after a step, as a multiple of its time

    @staticmethod
    def in_force() -> "Budget":
        shared = os.environ.get("SPATIALEIG_SHARED")  # a class, on one machine
        return Budget(4, 0.3, 20e6, 5e6, 1) if shared else Budget(20, 1.5, 150e6, 40e6, 0)


@dataclass(eq=False)
class Run:
    """One model along one slider."""

    inputs: Any
    slider: Slider
    rows: dict[float, Any] = field(default_factory=dict)  # None where there is no fit
    clean: dict[float, bool] = field(default_factory=dict)
    spent: float = 0.0
    summary: Any = None  # an `se.sweep`, once the run has ended

    @property
    def strip(self) -> str:
        signs = {True: "+", False: "-", None: " "}
        return "".join(signs[self.clean.get(step)] for step in self.slider.steps)


def spread(steps: Sequence[float], value: float) -> Iterator[float]:
    """The nearest step, and then again and again the one farthest from all those before it.

    >>> list(spread([1, 2, 3, 4, 5, 6, 7], 2))
    [2, 7, 4, 1, 3, 5, 6]
    """
    apart = dict.fromkeys(range(len(steps)), len(steps))
    at = min(apart, key=lambda step: abs(steps[step] - value))
    while apart:
        yield steps[at]
        apart = {step: min(gap, abs(step - at)) for step, gap in apart.items() if step != at}
        at = max(apart, key=apart.__getitem__, default=0)


def step_of(
    settings: Settings,
    slider: Slider,
    value: float,
    stage: Stages,
    first_map: int,
    progress: Callable[[str], None],
) -> Pictures:
    moved = Settings(**vars(settings) | slider.changes(value))
    found = analysis.analyse(moved, stage, progress, lambda _: None)
    progress("")
    return picture(found, stage, first_map)


class Sweeper:
    def __init__(self, page: Page[Pictures], then: Callable[[], None]) -> None:
        self._page, self._extra = page, Extra[None](page, then)
        self._run: Run | None = None
        self._stages: dict[tuple[Any, ...], Stages] = {}  # by the step's settings
        self._kept_bytes = 0.0
        self._context: tuple[Any, int] = None, 0

    def run_for(self, inputs: Any) -> Run | None:
        return run if (run := self._run) and run.inputs == inputs else None

    def context(self, everything: Any) -> int:
        """A number that changes with all that a step's picture depends on, the slider apart."""
        with self._page.workspace.publishing:
            if self._context[0] != everything:
                self._context = everything, self._context[1] + 1
            return self._context[1]

    def prepared(self, inputs: Any, settings: Settings) -> Stages | None:
        run = self.run_for(inputs)
        return self._stages.get((getattr(settings, run.slider.key),)) if run else None

    def stop(self) -> None:
        self._extra.stop()

    def problem(self, asked: bool) -> str:
        return self._extra.problem((self._context[1], asked))

    def start(
        self,
        inputs: Any,
        slider: Slider,
        shown: Pictures,
        first_map: int,
        context: Callable[[], int | None],
        asked: bool,
    ) -> None:
        """`context` is None while the browser is to keep no step. `asked`: by the user."""
        run = self.run_for(inputs)
        if run is None:
            run, self._stages, self._kept_bytes = Run(inputs, slider), {}, 0.0
            self._run = run
        job = partial(self._sweep, run, shown, self._page.stage.copy(), first_map, context, asked)
        self._extra.want((self._context[1], asked), job)

    def _sweep(
        self,
        run: Run,
        shown: Pictures,
        start: Stages,
        first_map: int,
        context: Callable[[], int | None],
        asked: bool,
        progress: Callable[[str], None],
    ) -> None:
        budget, slider, settings = Budget.in_force(), run.slider, shown.analysis.settings
        allowed, number, sent = budget.seconds * (5 if asked else 1), context(), 0
        here = slider.at(settings)
        # The maps of each step take their signs from the nearest one that is done.
        done, drawn = {here: start}, time.monotonic()
        order = _order(slider.steps, here, shown.seconds * len(slider.steps) < allowed, shown)
        for count, value in enumerate(order):
            key = tuple(slider.changes(value).values())
            words = (
                f"Sweeping: step {count + 1} of {len(order)}" if asked and not run.summary else ""
            )
            progress(words)
            known = self._stages.get(key)
            is_ready = known is not None and known.last("fit") is not None
            if not is_ready and (run.spent > allowed or run.rows.get(value, True) is None):
                continue
            stage = (known or done[min(done, key=lambda other: abs(other - value))]).copy()
            began = time.thread_time()
            try:
                result = step_of(settings, slider, value, stage, first_map, lambda _: progress(""))
            except se.InputError:  # to be reported if the user goes there
                run.rows[value] = None
                continue
            self._note(run, value, result)
            done[value] = self._stages[key] = self._to_keep(stage, result, is_ready, budget)
            if number is not None and sent < budget.sent:
                sent += self._send(number, context, value, result)
            took = time.thread_time() - began
            run.spent += 0 if is_ready else took
            if not is_ready and time.monotonic() - drawn > _STRIP_EVERY:
                drawn = time.monotonic()
                self._page.show()
            self._extra.rest(took * budget.rest)
        self._sum_up(run)

    def _note(self, run: Run, value: float, result: Pictures) -> None:
        found = result.analysis
        if value not in run.rows:
            run.rows[value] = se.sweep(found.model.terms().run(), found.study, {value: found.fit})
            run.clean[value] = found.fit.clean

    def _to_keep(self, stage: Stages, result: Pictures, counted: bool, budget: Budget) -> Stages:
        weights = result.weights
        size = 8 * (3 * weights.n * (len(result.analysis.fit.basis) + 20) + 6 * weights.n_links)
        if not counted and self._kept_bytes + size > budget.kept:
            return stage.last_only("gallery")
        self._kept_bytes += 0 if counted else size
        return stage

    def _send(
        self, number: int, context: Callable[[], int | None], value: float, result: Pictures
    ) -> int:
        size, host = 0, self._page.host
        with host.workspace.publishing:
            for viewer in host.viewers if context() == number else ():
                frame = viewer.step_frame(result).message(value=value)
                step = {"context": number, "value": value}
                viewer.send({"step": step, "json": frame["json"]}, [frame["arrays"]])
                size += len(frame["json"]) + len(frame["arrays"])
        return size

    def _sum_up(self, run: Run) -> None:
        import xarray as xr

        rows = [row for _, row in sorted(run.rows.items()) if row is not None]
        if rows and (run.summary is None or run.summary.sizes["setting"] < len(rows)):
            run.summary = xr.concat(rows, "setting", join="outer")


def _order(steps: Sequence[float], here: float, is_quick: bool, shown: Pictures) -> list[float]:
    """Outwards if there is time for all steps, and otherwise evenly over the slider."""
    if shown.weights.default_k:  # so many sites that a wide neighbourhood would fill the memory
        steps = [step for step in steps if step <= 2 * here] or steps[:1]
    at = min(range(len(steps)), key=lambda step: abs(steps[step] - here))
    outwards = [steps[step] for step in sorted(range(len(steps)), key=lambda step: abs(step - at))]
    return outwards if is_quick else list(dict.fromkeys([*outwards[:3], *spread(steps, here)]))
