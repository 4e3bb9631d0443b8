"""What the Community page computes when, and what its buttons do."""

from collections.abc import Callable

import spatialeig as se

from ..._recipe.recipe import with_step
from ..._recipe.steps import OneSpecies
from ..._state.labels import plain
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
        if self.host.has_only_panels:
            return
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
        method = "" if settings.transform in ("none", "supplied") else settings.transform
        column = name
        study = settings.study
        if method or settings.detrend:
            species = shown.table.values
            left_out = plain(study.table.index.difference(species.index, sort=False))
            step = OneSpecies(name, tuple(species.columns), method, settings.detrend, left_out)
            column = step.column
            study = with_step(study, step)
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
