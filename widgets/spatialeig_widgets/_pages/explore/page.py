"""What the Explore page computes when, and what its buttons do."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import spatialeig as se

from ..._panels import neighbours
from ..._panels.model_bar import ModelSettings
from ..._panels.neighbours import Slider
from ..._state.settings import Settings, changed, only, opens_a_kernel, snapshot, values_in
from ..._work.extra import Extra
from ..._work.host import Host
from ..._work.page import Page
from ..._work.rows import complete_rows
from ..._work.runner import Stages
from . import analysis, calibration, varying
from .analysis import FIT_PARTS
from .observers import Observers
from .pictures import Pictures, picture
from .preview import Preview, preview
from .sweeper import Budget, SliderRun, Sweeper

_SLOW_SITES = 400  # from here on, a preview comes first
_STILL = 0.03  # seconds without a new request, after which the slider is taken to rest
_WITH_SLIDERS = ("", "NeighbourControls")  # the whole page, and the panel, that use swept steps
_PINNED = ("neighbours", "selection")  # the parts of the settings that a pin holds


def scales_for(settings: Settings, shown: Pictures | None) -> se.weights.Scales:
    """The scales of the rows in the fit or, until this study has one, of all its rows."""
    if shown and shown.analysis.settings.study is settings.study:
        return neighbours.scales_of(shown.analysis.study)
    return neighbours.scales_of(settings.study)


def _want(
    extra: Extra[Any], compute: Callable[..., Any], shown: Pictures, again: bool = False
) -> None:
    """Have `extra` run `compute(study, model, progress)` for the analysis on show."""
    study, model = shown.analysis.key
    extra.want((study, model), partial(compute, study, model), again)


class ExplorePage(Page[Pictures]):
    title = "Explore"
    reads = (*FIT_PARTS, "pin", "view")

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.early: Preview | None = None
        self.suggestion: tuple[SliderRun, float, str] | None = (
            None  # the run, the setting, the rule
        )
        self.calibration = Extra[calibration.Calibrated](self, self._carry_on)
        self.detail = Extra[Any](self, self._carry_on)  # of the field model, for the tab on show
        self.check = Extra[Any](self, self.show)
        self.varying = Extra[varying.VaryingSlopes](self, self.show)
        self.sweeper = Sweeper(self, self._after_sweep)
        self._moved_last = ""  # the slider that is swept, if the neighbours still have it
        self._suggest_for: Settings | None = None  # while Suggest is waiting for the sweep
        self._browsers = 0  # how often one has begun to show the page
        self._context = 0  # the last that the browsers were told of; see `Sweeper.context`
        self._pin_stage = Stages()
        self._observers = Observers(host)

    def refresh(self, force: bool = False) -> None:
        if opens_a_kernel(self.state):
            self._suggest_kernel()
        with self.workspace.publishing:
            settings = snapshot(self.state)
            if settings.last_changed in self._sliders(settings):
                self._moved_last = settings.last_changed
            if not self._awaits_suggestion():
                self._suggest_for = None
            self._void_stale_steps()
        super().refresh(force)

    def leave(self) -> None:
        self._suggest_for = None
        super().leave()

    def cancel(self) -> None:
        self._suggest_for = None
        super().cancel()

    @property
    def pin(self) -> Pictures | str | None:
        return self.result and self.result.pin

    @property
    def standing(self) -> str:
        """A preview says by itself which of its parts are behind."""
        return "preview" if self.early else super().standing

    def compute(self, settings: Settings, stage: Stages) -> Pictures:
        if prepared := self.sweeper.prepared(self._sweep_inputs(settings), settings):
            stage.adopt(prepared)
        began = time.thread_time()
        try:
            on_weights = partial(self._preview, settings)
            found = analysis.analyse(settings, stage, self.progress, on_weights)
            self.progress("Drawing")
            result = picture(found, stage, self.progress)
            # As a stage, the time stays that of the real fit when the fit is only reused.
            seconds = stage("seconds", lambda _: time.thread_time() - began, found.fit)
            return replace(result, seconds=seconds, pin=self._pinned(settings))
        finally:
            if self.runner.is_here:
                self.early = None

    def shown(self, result: Pictures) -> None:
        self._observers.hand_over(result.analysis.fit, self.runner.is_here)

    def follow_up(self, result: Pictures) -> None:
        key = result.analysis.key
        _want(self.calibration, calibration.calibrate, result)
        if not self.check.working(key):
            self.check.stop()
        if self.state.explore_view == "slopes" and result.analysis.model.covariates:
            _want(self.varying, varying.compute, result)
        else:
            self.varying.stop()
        calibrated = self.calibration.value(key)
        settings = result.analysis.settings
        tab = None
        if calibrated and calibrated.lacks_detail(settings):
            tab = settings.explore_view
        elif calibrated and "Effects" in self.host.parts and "effects" not in calibrated.details:
            tab = "effects"
        if calibrated and tab:
            self.detail.want((calibrated, tab), partial(calibrated.detail, tab))
        else:
            self.detail.stop()
        if self.calibration.finished(key):
            self._sweep(result)

    def opened(self) -> None:
        self._browsers += 1  # the new one has no step yet
        self._carry_on()

    def redraw(self) -> None:
        """Show the page and its swept steps afresh: a panel has changed by itself."""
        self._browsers += 1
        self._void_stale_steps()
        self._carry_on()

    def _carry_on(self) -> None:
        """Show the page afresh and start whatever slow work is due, unless a request is pending."""
        with self.workspace.publishing:
            if self.result is None or self.pending:
                return
            self.show()
            self.follow_up(self.result)

    def calibrated(self, shown: Pictures) -> calibration.Calibrated:
        """The calibrated test, for an export. It is computed here if the page is not doing so."""
        key = shown.analysis.key
        self.await_follow_up(shown)
        self.rest_while(lambda: self.calibration.working(key) and not self.pending)
        return self.calibration.value(key) or calibration.calibrate(*key, self.progress)

    # The sweep

    def _sliders(self, settings: Settings) -> dict[str, Slider]:
        return neighbours.sliders_for(settings, scales_for(settings, self.result))

    def slider_in_use(self, settings: Settings) -> Slider | None:
        sliders = self._sliders(settings)
        return sliders.get(self._moved_last) or next(iter(sliders.values()), None)

    def sweep_run(self) -> SliderRun | None:
        return self.sweeper.run_for(self._sweep_inputs(snapshot(self.state)))

    @property
    def shows_sweep(self) -> bool:
        parts = self.host.parts
        is_whole_page = "" in parts
        return "Sweep" in parts or (is_whole_page and self.state.explore_view == "sweep")

    def swept(self) -> dict[str, Any] | None:
        settings = snapshot(self.state)
        inputs = self._sweep_inputs(settings)
        run = self.sweeper.run_for(inputs)
        looks = values_in(settings, "pin", "view"), self.host.viewers
        extras = [extra.standing for extra in self.extras if extra is not self.sweeper.extra]
        summary = id(run.summary) if run and self.shows_sweep else None
        context = self.sweeper.context((inputs, looks, extras, summary, self._browsers))
        if not inputs or settings.explore_view in (
            "table",
            "slopes",
        ):  # they have controls of their own
            return None
        return {"key": inputs[0], "context": context}

    def _sweep_inputs(self, settings: Settings) -> tuple[Any, ...]:
        """The slider's key and steps, and all else that a fit depends on. Empty with no slider."""
        slider = self.slider_in_use(settings)
        if slider is None:
            return ()
        others = changed(only(settings, *FIT_PARTS), **{slider.key: None})
        return slider.key, tuple(slider.steps), others

    def pin_on(self, run: SliderRun) -> float | None:
        """Where the pin is on the run's slider, if it differs from the run in nothing else."""
        if not isinstance(pin := self.pin, Pictures):
            return None
        settings = pin.analysis.settings
        return run.slider.at(settings) if self._sweep_inputs(settings) == run.inputs else None

    def _step_context(self) -> int | None:
        return (self.swept() or {}).get("context")

    def _void_stale_steps(self) -> None:
        """If the context has changed, stop the sweep and have the browsers drop their steps."""
        earlier = self._context
        self._context = self._step_context() or 0
        if earlier != self._context:
            self.sweeper.stop()
            for viewer in self.host.viewers:
                if viewer.is_open:
                    viewer.send({"step": {"context": self._context}}, [])

    def _sweep(self, shown: Pictures) -> None:
        """Start the sweep if the user asked for it, or if its slider is on show and it is cheap."""
        with self.workspace.publishing:
            settings = snapshot(self.state)
            asked = self.shows_sweep or self._awaits_suggestion()
            slider = self.slider_in_use(settings)
            inputs = self._sweep_inputs(settings)
            is_wanted = any(
                viewer.is_open and viewer.part in _WITH_SLIDERS for viewer in self.host.viewers
            )
            is_cheap = (
                shown.seconds < Budget.in_force().slowest_step and not shown.weights.default_k
            )
            is_current = inputs == self._sweep_inputs(shown.analysis.settings)
            if slider and is_current and (asked or (is_wanted and is_cheap)):
                self._void_stale_steps()
                self.sweeper.start(inputs, slider, shown, self._step_context, asked)

    def _awaits_suggestion(self) -> bool:
        """Whether Suggest was pressed, and no setting of the fit has changed since."""
        return self._suggest_for == only(snapshot(self.state), *FIT_PARTS)

    def _after_sweep(self) -> None:
        self.workspace.writer.call(self._take_suggestion)
        self._carry_on()

    def _suggest(self) -> None:
        self._suggest_for = only(snapshot(self.state), *FIT_PARTS)
        self._after_sweep()

    def _take_suggestion(self) -> None:
        """Move the slider to the suggested setting, if that is awaited and the sweep has ended."""
        run = self.sweep_run()
        if not self._awaits_suggestion() or run is None or run.summary is None:
            return
        self._suggest_for = None
        setting, rule = run.summary.suggest()
        self.suggestion = run, setting, rule
        self.state.update(**run.slider.changes(setting))

    def _pin(self) -> None:
        now = tuple(values_in(self.state, *_PINNED).items())
        self.state.pinned = () if self.state.pinned else now

    def _pinned(self, settings: Settings) -> Pictures | str | None:
        if not settings.pinned:
            return None
        pinned = changed(settings, **dict(settings.pinned), first_map=1)
        try:
            found = analysis.analyse(pinned, self._pin_stage, self.progress)
            return picture(found, self._pin_stage, self.progress)
        except se.InputError as error:
            return f"The pinned setting cannot be fitted now. {error}"

    # The controls

    @se.quiet()
    def _suggest_kernel(self) -> None:
        settings = snapshot(self.state)
        with suppress(se.InputError):  # the fit itself will say what is wrong
            model = ModelSettings.of(settings)
            study = complete_rows(settings, model.columns, Stages()).value
            start = calibration.on_study("suggest_kernel", study, model, dwf=settings.dwf).run()
            with self.workspace.history.amending():
                self.state.update(range=start.range, shape=start.shape)

    def _preview(self, settings: Settings, weights: se.weights.Weights) -> None:
        """In a large study, show what is quick to draw before the slow steps begin."""
        last = self.result
        if last is None or not (self.pending and self.runner.is_here) or weights.n <= _SLOW_SITES:
            return
        if not last.weights.labels.equals(weights.labels):  # other sites
            return
        basis = self.stage.last("basis")
        if basis and basis.value.weights is weights and weights is not last.weights:
            return  # the sweep has done the slow steps already
        self.early = preview(last, settings, weights, self.stage)
        self.show()
        self.runner.pause(_STILL)  # while the slider moves, previews are all there is time for

    def _calibrate_again(self, shown: Pictures) -> None:
        _want(self.calibration, calibration.calibrate, shown, again=True)

    def _check_calibration(self, shown: Pictures) -> None:
        _want(self.check, calibration.check, shown, again=True)
        self._carry_on()

    def _map_slope(self, term: str) -> None:
        self.state.slope_term = term

    def _retry_slopes(self, shown: Pictures) -> None:
        _want(self.varying, varying.compute, shown, again=True)
        self.show()

    def _turn_to(self, first: int) -> None:
        self.state.first_map = first

    def _map_class(self, number: int | None) -> None:
        self.state.distance_class = None if number == self.state.distance_class else number

    def _selected(self) -> tuple[int, ...]:
        """The vectors that a click adds to or takes from, even if their fit is still to come."""
        if self.state.method == "manual" and (self.pending or not self.stale):
            return self.state.picked
        return tuple(self.result.analysis.fit.selected) if self.result else ()

    def _toggle(self, number: int) -> None:
        picked = self._selected()
        others = tuple(other for other in picked if other != number)
        self.state.update(method="manual", picked=others if number in picked else (*picked, number))

    def _set_method(self, method: Any) -> None:
        self.state.update(method=method, picked=self._selected(), n_vectors=None)

    def _fixed_count(self, count: float) -> dict[str, Any]:
        method = "moran" if self.state.method in ("all", "manual") else self.state.method
        return {"n_vectors": round(count), "method": method}
