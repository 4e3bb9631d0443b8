"""One model by many methods, as they finish."""

from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Any

from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels import Model
from ..._state import RIVALS, Settings, bundled_name
from ..._work import Step
from ..._writing import Call, Named

# The slopes that the bundled island was simulated with. The binary one is on the logit scale, as
# Dormann et al. corrected it.
_TRUE_RAIN = {
    ("normal", "gaussian"): -0.015,
    ("presence", "binomial"): -0.002,
    ("count", "poisson"): -0.001,
}


@dataclass(eq=False)
class Contest:
    """The methods that have finished so far."""

    settings: Settings
    model: Model
    rows: Step
    done: dict[str, tuple[Any, Plot | None]]  # shared while only the ticks change
    waiting: list[str]
    comparison: Any = None
    charts: list[Plot] = field(default_factory=list)

    def call(self, methods: list[str]) -> Call:
        study, model = self.rows.value, self.model
        options = {k: v for k, v in model.options(study).items() if k != "weights"}
        rain = (
            _TRUE_RAIN.get((model.response, model.family))
            if bundled_name(study) == "island"
            else None
        )
        where = Named("study.coords", study.coords)
        if study.neighbours is not None:
            where = Call("weights.from_matrix", Named("study.neighbours", study.neighbours), where)  # type: ignore[assignment]
        truth = rain and Named(f"{{'rain': {rain}, 'djungle': 0}}", {"rain": rain, "djungle": 0})
        table = Named("study.table", study.table)
        return Call("compare", model.terms(), table, where, **options, methods=methods, truth=truth)

    def collect(self) -> None:
        ticked = [name for name in RIVALS if name in self.settings.rivals]
        parts = [self.done[name][0] for name in ticked if name in self.done]
        comparison = reduce(add, parts) if parts else None
        fitted = comparison is not None and comparison.fits
        self.charts = (
            [*plots.forests(comparison)[:3], plots.correlograms(comparison)] if fitted else []
        )
        self.comparison = comparison
        self.waiting = [name for name in ticked if name not in self.done]
