"""What the Explore page computes when, and what its buttons do."""

from functools import partial
from typing import Any

import spatialeig as se

from ..._panels import model_bar, neighbours
from ..._state import Settings
from ..._work import Host, Page, Stages
from . import analysis
from .calibration import calibrated_call
from .pictures import Pictures, picture
from .preview import Preview, preview

_SLOW_SITES = 400  # from here on, a preview comes first
_STILL = 0.03  # seconds


class ExplorePage(Page[Pictures]):
    title = "Explore"
    reads = (*model_bar.SETTINGS, *neighbours.SETTINGS, *analysis.SETTINGS)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.first_map = 1
        self._calibrated: tuple[Any, Any] = None, None  # the study and model, and their test
        self.early: Preview | None = None

    def compute(self, settings: Settings, stage: Stages) -> Pictures:
        try:
            found = analysis.analyse(
                settings, stage, self.progress, partial(self._preview, settings)
            )
            self.progress("Drawing")
            return picture(found, stage, self.first_map)
        finally:
            self.early = None

    def follow_up(self, result: Pictures) -> None:
        if self._known_test(result) is None:
            self.calibrated(result, self.progress)
            self.show()

    def _known_test(self, shown: Pictures) -> Any:
        key, test = self._calibrated
        return test if key == (shown.analysis.study, shown.analysis.model) else None

    def calibrated(self, shown: Pictures, progress: Any = None) -> Any:
        if (test := self._known_test(shown)) is None:
            key = shown.analysis.study, shown.analysis.model
            test = calibrated_call(*key).run(progress=progress)
            self._calibrated = key, test
        return test

    def _preview(self, settings: Settings, weights: se.weights.Weights) -> None:
        last = self.result
        if (
            self.pending
            and weights.n > _SLOW_SITES
            and last
            and last.weights.labels.equals(weights.labels)
        ):
            self.early = preview(last, settings, weights, self.stage)
            self.show()
            self.runner.pause(_STILL)  # while the slider moves, previews are all there is time for

    def _turn_to(self, first: int) -> None:
        self.first_map = first
        self.refresh(force=True)

    def _selected(self) -> tuple[int, ...]:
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
