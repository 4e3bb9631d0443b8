"""Sweeping the slider in use while the page is idle. The browser keeps the steps."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import spatialeig as se

from ..._panels.neighbours import Slider
from ..._state.settings import Settings, changed
from ..._work.extra import Extra
from ..._work.page import Page
from ..._work.runner import Stages
from . import analysis
from .pictures import Pictures, picture

_STRIP_SECONDS = 0.7  # between drawings of the strip, each of which costs a whole frame
_ASKED_FOR = 5  # times the budget's seconds, for a sweep that the user is waiting to see
_NEAREST_FIRST = 3  # steps: the slider's own and the two that one key press leads to


@dataclass(frozen=True)
class Budget:
    seconds: float  # of CPU, for one model
    slowest_step: float  # seconds; a slower study is swept on request only
    kept_bytes: float  # of results in Python
    sent_bytes: float  # of steps in the browser
    rest: float  # after a step, as a multiple of its time

    @staticmethod
    def in_force() -> "Budget":
        if os.environ.get("SPATIALEIG_SHARED"):  # a class, on one machine
            return Budget(seconds=4, slowest_step=0.3, kept_bytes=20e6, sent_bytes=5e6, rest=1)
        return Budget(seconds=20, slowest_step=1.5, kept_bytes=150e6, sent_bytes=40e6, rest=0)


class StepFit(NamedTuple):
    row: Any  # an `se.sweep` of this one setting
    clean: bool


@dataclass(eq=False)
class SliderRun:
    """One model along one slider."""

    inputs: Any
    slider: Slider
    fits: dict[float, StepFit | None] = field(default_factory=dict)  # None where there is none
    spent: float = 0.0  # seconds of CPU
    summary: Any = None  # an `se.sweep`, once the run has ended

    @property
    def strip(self) -> str:
        return strip_of([fit and fit.clean for fit in map(self.fits.get, self.slider.steps)])

    @property
    def n_clean(self) -> int:
        return sum(fit.clean for fit in list(self.fits.values()) if fit)

    def has_failed(self, value: float) -> bool:
        return value in self.fits and self.fits[value] is None

    def record(self, value: float, found: analysis.Analysis) -> None:
        if value not in self.fits:
            row = se.sweep(found.model.terms().run(), found.study, {value: found.fit})
            self.fits[value] = StepFit(row, found.fit.clean)

    def sum_up(self) -> None:
        """Join the steps into `summary`, unless it has them all already."""
        import xarray as xr

        rows = [fit.row for _, fit in sorted(self.fits.items()) if fit]
        if rows and (self.summary is None or self.summary.sizes["setting"] < len(rows)):
            self.summary = xr.concat(rows, "setting", join="outer")


def strip_of(clean: Sequence[bool | None]) -> str:
    """A slider's `strip`, from whether each step's residuals are clean. None is unknown."""
    signs = {True: "+", False: "-", None: " "}
    return "".join(signs[is_clean] for is_clean in clean)


def within_memory(steps: Sequence[float], here: float, shown: Pictures) -> list[float]:
    """The steps that are safe to fit. With very many sites, a wide one would fill the memory."""
    is_large = bool(shown.weights.default_k)
    return [step for step in steps if not is_large or step <= 2 * here]


def nearest_done(done: Mapping[float, Stages], value: float) -> Stages:
    """The stages of the nearest finished step, from whose maps the new ones take their signs."""
    return done[min(done, key=lambda other: abs(other - value))]


def _nearest_position(steps: Sequence[float], value: float) -> int:
    return min(range(len(steps)), key=lambda position: abs(steps[position] - value))


def spread(steps: Sequence[float], value: float) -> Iterator[float]:
    """The nearest step, and then again and again the one farthest from all those before it.

    >>> list(spread([1, 2, 3, 4, 5, 6, 7], 2))
    [2, 7, 4, 1, 3, 5, 6]
    """
    # For each position that is still to come, how far it is from the nearest one that has come.
    gaps = dict.fromkeys(range(len(steps)), len(steps))
    position = _nearest_position(steps, value)
    while gaps:
        yield steps[position]
        del gaps[position]
        gaps = {other: min(gap, abs(other - position)) for other, gap in gaps.items()}
        position = max(gaps, key=gaps.__getitem__, default=0)


def step_of(
    settings: Settings,
    slider: Slider,
    value: float,
    stage: Stages,
    progress: Callable[[str], None],
) -> Pictures:
    """The page's result with the slider moved to `value`."""
    moved = changed(settings, **slider.changes(value))
    found = analysis.analyse(moved, stage, progress)
    progress("")
    return picture(found, stage, progress)


class Sweeper:
    def __init__(self, page: Page[Pictures], on_finish: Callable[[], None]) -> None:
        self._page = page
        self.extra = Extra[None](page, on_finish)
        self._run: SliderRun | None = None
        self._stages: dict[float | None, Stages] = {}  # by the setting that a step stands for
        self._kept_bytes = 0.0
        self._context = 0
        self._context_inputs: Any = None

    def run_for(self, inputs: Any) -> SliderRun | None:
        run = self._run  # read once: another thread can replace it
        return run if run and run.inputs == inputs else None

    def context(self, everything: Any) -> int:
        """A number that changes with all that a step's picture depends on, the slider apart."""
        with self._page.workspace.publishing:
            if self._context_inputs != everything:
                self._context_inputs = everything
                self._context += 1
            return self._context

    def prepared(self, inputs: Any, settings: Settings) -> Stages | None:
        """The finished stages for these settings, if the sweep has been there."""
        run = self.run_for(inputs)
        return self._stages.get(getattr(settings, run.slider.key)) if run else None

    def stop(self) -> None:
        self.extra.stop()

    def problem(self, asked: bool) -> str:
        if self._page.stale:
            return "There is no sweep until these settings can be fitted."
        return self.extra.problem((self._context, asked))

    def start(
        self,
        inputs: Any,
        slider: Slider,
        shown: Pictures,
        context: Callable[[], int | None],
        asked: bool,
    ) -> None:
        """`context` is None while the browser is to keep no step. `asked`: by the user."""
        run = self.run_for(inputs)
        if run is None:
            run = SliderRun(inputs, slider)
            self._stages = {}
            self._kept_bytes = 0.0
            self._run = run
        job = partial(self._sweep, run, shown, self._page.stage.copy(), context, asked)
        self.extra.want((self._context, asked), job)

    def _sweep(
        self,
        run: SliderRun,
        shown: Pictures,
        start: Stages,
        context: Callable[[], int | None],
        asked: bool,
        progress: Callable[[str], None],
    ) -> None:
        """Fit each step that the budget allows, and send its picture to the browsers."""
        budget = Budget.in_force()
        allowed = budget.seconds * _ASKED_FOR if asked else budget.seconds
        slider = run.slider
        settings = shown.analysis.settings
        here = slider.at(settings)
        steps = within_memory(slider.steps, here, shown) or slider.steps[:1]
        order = _order(steps, here, has_time=shown.seconds * len(slider.steps) < allowed)

        first_context = context()
        done = {here: start}
        sent_bytes = 0
        drawn_at = time.monotonic()
        for count, value in enumerate(order, 1):
            is_awaited = asked and not run.summary
            progress(f"Sweeping: step {count} of {len(order)}" if is_awaited else "")
            setting = slider.changes(value)[slider.key]
            known = self._stages.get(setting)
            is_new = known is None or known.last("fit") is None
            if is_new and (run.spent > allowed or run.has_failed(value)):
                continue

            stage = (known or nearest_done(done, value)).copy()
            began = time.thread_time()
            try:
                result = step_of(settings, slider, value, stage, lambda _: progress(""))
            except se.InputError:  # to be reported if the user goes there
                run.fits[value] = None
                continue
            run.record(value, result.analysis)
            if is_new and not self._reserve(result, budget):
                stage = stage.last_only("gallery")
            done[value] = stage
            self._stages[setting] = stage
            if first_context is not None and sent_bytes < budget.sent_bytes:
                sent_bytes += self._send(first_context, context, value, result)

            took = time.thread_time() - began
            if is_new:
                run.spent += took
                if time.monotonic() - drawn_at > _STRIP_SECONDS:
                    drawn_at = time.monotonic()
                    self._page.show()
            self.extra.rest(took * budget.rest)
        run.sum_up()

    def _reserve(self, result: Pictures, budget: Budget) -> bool:
        """Count the result's memory as kept, if the budget has room for it."""
        weights = result.weights
        # Roughly, in doubles: three copies of the vectors and of 20 other columns, and six a link.
        doubles = 3 * weights.n * (len(result.analysis.fit.basis) + 20) + 6 * weights.n_links
        size = 8 * doubles
        if self._kept_bytes + size > budget.kept_bytes:
            return False
        self._kept_bytes += size
        return True

    def _send(
        self, made_for: int, context: Callable[[], int | None], value: float, result: Pictures
    ) -> int:
        """Send a step if the context is still the one it was `made_for`. Returns the bytes sent."""
        size = 0
        with self._page.workspace.publishing:
            if context() != made_for:
                return 0
            for viewer in self._page.host.viewers:
                frame = viewer.step_frame(result).message(value=value)
                step = {"context": made_for, "value": value}
                viewer.send({"step": step, "json": frame["json"]}, [frame["arrays"]])
                size += len(frame["json"]) + len(frame["arrays"])
        return size


def _order(steps: Sequence[float], here: float, has_time: bool) -> list[float]:
    """The steps outwards from `here` if there is time for all, and otherwise evenly spread."""
    start = _nearest_position(steps, here)
    positions = sorted(range(len(steps)), key=lambda position: abs(position - start))
    outwards = [steps[position] for position in positions]
    if has_time:
        return outwards
    return list(dict.fromkeys([*outwards[:_NEAREST_FIRST], *spread(steps, here)]))
