"""One model by many methods, as they finish."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import Any

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels import neighbours
from ..._panels.model_bar import ModelSettings
from ..._state.choices import RIVALS
from ..._state.opening import bundled_name
from ..._state.settings import Settings, changed
from ..._work.rows import StageResult, table_or_study
from ..._work.runner import Stages
from ..._writing.calls import Call, Named, literal
from ..explore.analysis import Analysis, analyse
from .methods import REPORTED

# The slopes that the bundled island was simulated with. The binary one is on the logit scale, as
# Dormann et al. corrected it.
_TRUE_RAIN = {
    ("normal", "gaussian"): -0.015,
    ("presence", "binomial"): -0.002,
    ("count", "poisson"): -0.001,
}


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's comparison and map, or why it has none."""

    comparison: Any = None
    picture: Plot | None = None
    failure: str = ""
    explored: Analysis | None = None  # of the eigenvector filter


@dataclass(eq=False)
class Contest:
    """The methods that have finished so far."""

    settings: Settings
    model: ModelSettings
    rows: StageResult
    near: neighbours.Neighbourhood
    done: dict[str, MethodResult]  # shared while only the ticks change
    unsuited: Mapping[str, str] = field(default_factory=dict)  # what each of those needs
    finished: dict[str, MethodResult] = field(default_factory=dict)  # of the ticked ones
    waiting: list[str] = field(default_factory=list)
    was_cancelled: bool = False  # so that the waiting ones will not come
    comparison: Any = None
    charts: list[Plot] = field(default_factory=list)  # the correlograms, then one for each term

    @property
    def ticked(self) -> list[str]:
        """Ticks that do not suit are kept in the settings, for when the family changes back."""
        chosen = self.settings.rivals
        return [name for name in RIVALS if name in chosen and name not in self.unsuited]

    @property
    def explored(self) -> Analysis | None:
        return self.finished.get("sevm", MethodResult()).explored

    @property
    def maps(self) -> dict[str, Plot]:
        return {name: one.picture for name, one in self.finished.items() if one.picture}

    def call(self, methods: list[str], explored: Analysis | None = None) -> Call:
        """The call that compares these methods. The filter is the `explored` one, if given."""
        study = self.rows.value
        model = self.model
        options = model.options(study)
        is_island = bundled_name(study) == "island"
        if is_island and (rain := _TRUE_RAIN.get((model.response, model.family))):
            truth = {"rain": rain, "djungle": 0}
            options["truth"] = Named(repr(truth), truth)
        weights = Named("weights", self.near.weights)
        if self.settings.neighbours == "matrix":  # supplied weights are used as they are
            where = weights
        else:
            where = Named("study.coords", study.coords)
            options["neighbours"] = weights
        table = table_or_study(study)
        chosen = _with_filter(methods, explored.fit) if explored else methods
        return Call("compare", model.terms(), table, where, **options, methods=chosen)

    def fit(self, name: str, stage: Stages, progress: Callable[[str], None]) -> MethodResult:
        explored = None
        if name == "sevm":  # Explore's own steps, so that one fit has one verdict
            unweighted = changed(self.settings, case_weights=None)
            try:
                explored = analyse(unweighted, stage, progress)
            except se.InputError as error:
                return MethodResult(failure=str(error))
        found = self.call([name], explored).run()
        if name in found.failures:
            return MethodResult(failure=found.failures[name])
        residuals = found.fits[name].decorrelated
        picture = plots.site_map(residuals, self.rows.value.coords, RIVALS[name], signed=True)
        caption = "The residuals that each method takes to be independent."
        return MethodResult(found, replace(picture, caption=caption), explored=explored)

    def add(self, name: str, stage: Stages, progress: Callable[[str], None]) -> None:
        """Fit one of the methods that are waiting."""
        if name not in self.done:
            self.done[name] = self.fit(name, stage, progress)
        self.collect()

    def collect(self) -> None:
        """Join the ticked methods that have finished into one comparison, and chart it."""
        names = self.ticked
        finished = {name: self.done[name] for name in names if name in self.done}
        parts = [one.comparison for one in finished.values() if one.comparison is not None]
        if parts:
            both = reduce(add, parts)
            self.charts = [plots.correlograms(both, RIVALS), *plots.forests(both, RIVALS)]
            self.comparison = both
        self.finished = finished
        # The field model is shown first. It is fitted last, so that it holds up no quicker method.
        waiting = (name for name in names if name not in finished)
        self.waiting = sorted(waiting, key=lambda name: name == REPORTED)


def _with_filter(methods: list[str], fit: se.SpatialFilter) -> Named:
    """The methods with their options, of which only the filter has one."""
    code = [f"{literal(name)}: " + ("{'fit': fit}" if name == "sevm" else "{}") for name in methods]
    options = {name: {"fit": fit} if name == "sevm" else {} for name in methods}
    return Named(f"{{{', '.join(code)}}}", options)
