"""What the Compare page computes when, and what its buttons do."""

from collections.abc import Callable
from dataclasses import replace

from ..._panels import neighbours
from ..._panels.model_bar import ModelSettings
from ..._state.choices import RIVALS
from ..._state.settings import Settings, values_in
from ..._surface.nodes import Download
from ..._work.page import Page
from ..._work.rows import complete_rows
from ..._work.runner import Stages
from ..explore.analysis import FIT_PARTS
from . import exports
from .analysis import Contest, MethodResult


class ComparePage(Page[Contest]):
    title = "Compare"
    reads = (*FIT_PARTS, "compare")

    def compute(self, settings: Settings, stage: Stages) -> Contest:
        model = replace(ModelSettings.of(settings), case_weights=None)  # no other method takes them
        rows = complete_rows(settings, model.columns, stage)
        near = stage("weights", neighbours.build, rows.value, neighbours.recipe(settings))
        selection = values_in(settings, "selection")
        # An empty dictionary that lasts, and fills up, for as long as these inputs stay the same.
        done: dict[str, MethodResult] = stage("done", lambda *_: {}, rows, model, near, selection)
        contest = Contest(settings, model, rows, near, done)
        # A bad model fails here.
        contest.unsuited = stage(
            "needs", lambda *_: contest.call([]).run().unsuited, rows, model, near
        )
        contest.collect()
        return contest

    def follow_up(self, result: Contest) -> None:
        for name in list(result.waiting):
            self.runner.check()
            self.host.tell(f"Fitting: {RIVALS[name]}")
            result.add(name, self.stage, self.progress)
            self.show()

    def cancel(self) -> None:
        with self.workspace.publishing:
            if self.result and not (self.pending or self.runner.idle):
                self.result.was_cancelled = True
                self.show()
            super().cancel()

    def exports(self, result: Contest) -> dict[str, Callable[[], Download]]:
        return exports.entries(self, result)
