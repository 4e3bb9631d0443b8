"""What the Predict page computes when, and what its buttons do."""

from typing import Any

import spatialeig as se
from spatialeig import plots

from ..._panels.uploads import Uploads
from ..._recipe.sources import opened
from ..._state.settings import Settings
from ..._surface.nodes import Download, Export
from ..._work.host import Host
from ..._work.page import Page, Unsuited
from ..._work.runner import Overtaken, Stages
from ..._writing import downloads
from . import analysis
from .analysis import Forecast, Tuned
from .places import at_new_places
from .target import target_of, unsuited


class PredictPage(Page[Forecast]):
    title = "Predict"
    reads = ("response", "terms", "design", "predict")

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.uploads = Uploads()
        self.tuned: Tuned | None = None
        self._tune_for: Settings | None = None  # as they stood when Tune was pressed

    def compute(self, settings: Settings, stage: Stages) -> Forecast:
        if reason := unsuited(settings.study):
            raise Unsuited(reason)
        if self.runner.is_here and self._wants_tuning(settings):
            self.tuned = analysis.tune(target_of(settings, stage)[0], self.progress)
            best = self.tuned.model
            self.propose(
                lambda: self.wanted() == settings,
                predict_dwf=best.dwf_,
                predict_range=best.range_,
                predict_shape=best.shape_,
            )
            self.refresh(force=True)
            raise Overtaken  # by the request for the tuned settings
        return analysis.forecast(settings, stage, self.progress)

    def _wants_tuning(self, settings: Settings) -> bool:
        """True once, if Tune was pressed and nothing has changed since."""
        with self.workspace.publishing:
            is_wanted = self._tune_for == settings
            if is_wanted or settings == self.wanted():
                self._tune_for = None
            return is_wanted

    def follow_up(self, result: Forecast) -> None:
        if result.has_total:
            self._sum(result, self.stage)
            self.show()
        if not self.host.has_only_panels:
            self._score(result, self.stage)
            self.show()

    def summed(self, result: Forecast) -> Forecast:
        """The result with its totals, if it can have any, for an export."""
        self.rest_while(
            lambda: result.totals is None and self.result is result and not self.runner.idle
        )
        if result.totals is None and result.has_total:
            self._sum(result, Stages())
        return result

    def _sum(self, result: Forecast, stage: Stages) -> None:
        def total(model: Any, _: str) -> Any:
            return model.total(result.grid, progress=self.progress)

        totals = stage("totals", total, result.model, result.grid_code)
        result.totals = totals / result.area_units[result.area_unit]

    def scored(self, result: Forecast) -> Forecast:
        """The result with its validation, for an export."""
        self.await_follow_up(result)
        if result.validation is None:
            self._score(result, Stages())
        return result

    def _score(self, result: Forecast, stage: Stages) -> None:
        folds = result.settings.outer_folds
        data = () if result.target.formula else result.target.data

        def validate(model: Any, folds: str) -> Any:
            return se.validate(model, *data, cv=folds, progress=self.progress)

        if tuned := self.at_optimum(result):
            # These sliders were set by looking at every site, so each fold has to tune afresh.
            if folds not in tuned.validations:
                tuned.validations[folds] = validate(tuned.model, folds)
            validation = tuned.validations[folds]
        else:
            validation = stage("validation", validate, result.model, folds)
        name = result.shown if len(result.target.responses) > 1 else None
        result.scatter = plots.observed_predicted(validation, name)
        result.validation = validation

    def at_optimum(self, shown: Forecast) -> Tuned | None:
        """The tuning, if the sliders still stand where it put them."""
        tuned = self.tuned
        model = shown.model
        if tuned is None or tuned.target != shown.target:
            return None
        same = all(
            getattr(model, name) == getattr(tuned.model, name)
            for name in ("dwf_", "range_", "shape_")
        )
        return tuned if same else None

    def _new_places(self, message: tuple[Any, Any]) -> Export | None:
        if (files := self.uploads.receive(*message)) is None:
            return None

        def predict(result: Forecast) -> Download:
            table = at_new_places(result, se.read_table(opened(files)))
            return downloads.csv(result.settings.study, "-new-places.csv", table)

        return self.export("New places", predict)

    def _tune(self) -> None:
        if self.state.predict_method == "field":  # which has nothing to tune
            self.state.predict_method = "lasso"
        with self.workspace.publishing:
            self._tune_for = self.wanted()
            self.refresh(force=True)

    def _set_all(self, ticked: bool) -> None:
        counts = self.state.study.table[list(self.state.study.responses)].fillna(0)
        family = "poisson" if ((counts >= 0) & (counts % 1 == 0)).all(axis=None) else "gaussian"
        self.state.update(predict_all=ticked, predict_family=family if ticked else None)

    def _set_family(self, family: str) -> None:
        """One response has one family, here and on the Explore page."""
        if self.state.predict_all:
            self.state.predict_family = family
            return
        method = self.state.predict_method
        method = method if method == "field" or family == "gaussian" else "lasso"
        self.state.update(family=family, predict_family=None, predict_method=method)
