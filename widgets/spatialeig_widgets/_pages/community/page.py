"""What the Community page computes when, and what its buttons do."""

from collections.abc import Callable
from dataclasses import replace

import spatialeig as se

from ..._state.settings import Settings, restore, snapshot, values_of
from ..._surface.nodes import Download
from ..._work.page import Page, Unsuited
from ..._work.runner import Stages
from . import analysis, exports, inputs
from .analysis import Survey

_AT_REST = 0.15  # seconds; the tests are for where the slider comes to rest


class CommunityPage(Page[Survey]):
    title = "Community"
    reads = ("community", "design", "neighbours")

    def compute(self, settings: Settings, stage: Stages) -> Survey:
        if reason := inputs.unsuited(settings):
            is_unticked = settings.last_changed == "species"
            raise se.InputError(reason) if is_unticked else Unsuited(reason)
        return analysis.survey(settings, stage, self.progress)

    def follow_up(self, result: Survey) -> None:
        self.runner.pause(_AT_REST)
        for _ in analysis.missing_tests(result, self.progress):
            self.show()
            self.progress("Testing")

    def exports(self, result: Survey) -> dict[str, Callable[[], Download]]:
        return exports.entries(self, result)

    def _explore(self, shown: Survey, at: int) -> None:
        """Open the species as it is analysed here, so that the numbers are those of its row."""
        settings = shown.settings
        name = shown.table.values.columns[at]
        steps = [] if settings.transform in ("none", "supplied") else [settings.transform]
        if settings.detrend:
            steps.append("detrended")
        column = f"{name} ({', '.join(steps)})" if steps else name
        study = settings.study
        if steps:
            table = study.table.copy()
            table[column] = shown.table.values[name]
            study = replace(study, table=table, settings={})
            self.workspace.shelf.revise(settings.study, study)
        model = {
            "response": column,
            "covariates": inputs.columns_of(settings)[1],
            "family": "gaussian",
            "case_weights": None,
            **dict.fromkeys(("squares", "logs", "interactions"), ()),
        }
        selection = {
            "method": "moran",
            "n_vectors": None,
            "autocorrelation": "positive",
            "orthogonal": False,
        }
        restore(self.state, study, values_of(snapshot(self.state)) | model | selection)
        self.host.turn_to("Explore")
