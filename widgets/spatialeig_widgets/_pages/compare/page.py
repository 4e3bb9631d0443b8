"""What the Compare page computes when, and what its buttons do."""

from spatialeig import plots

from ..._panels import Model, model_bar
from ..._state import RIVALS, Settings
from ..._work import Page, Stages, complete_rows
from .analysis import Contest


class ComparePage(Page[Contest]):
    title = "Compare"
    reads = (*model_bar.SETTINGS, "rivals")

    def compute(self, settings: Settings, stage: Stages) -> Contest:
        model = Model.of(settings)
        rows = complete_rows(settings.study, model.columns, stage)
        contest = Contest(settings, model, rows, stage("done", lambda *_: {}, rows, model), [])
        stage("checked", lambda *_: contest.call([]).run(), rows, model)  # a bad model fails here
        contest.collect()
        return contest

    def follow_up(self, result: Contest) -> None:
        for name in list(result.waiting):
            self.runner.check()
            self.host.tell(f"Fitting {RIVALS[name]}")
            found = result.call([name]).run()
            picture = None
            if fit := found.fits.get(name):
                picture = plots.site_map(
                    fit.decorrelated, result.rows.value.coords, name, signed=True
                )
            result.done[name] = found, picture
            result.collect()
            self.show()
