"""The Community page's layout and controls."""

from ..._panels import model_bar, neighbours
from ..._panels.design import design_controls
from ..._state.choices import ORDINATIONS, TRANSFORMS
from ..._state.design import groups_of
from ..._state.settings import snapshot
from ..._surface import nodes
from ..._surface.nodes import Node, box, plot, text
from ..._writing.format import site_labels
from ..._writing.scripts import script
from . import inputs, wording
from .analysis import Survey
from .page import CommunityPage

_NO_SPECIES = (
    "Dissimilarities hold no species, so there is no table of them. For one, choose Hellinger "
    "under Compare by."
)


class CommunityView(CommunityPage):
    def view(self, shown: Survey | None) -> Node:
        body = box("body", "body", self._side(shown), self._main(shown))
        return box(self.title, "page", self._bar(shown), body)

    def _bar(self, shown: Survey | None) -> Node:
        state = self.state
        numeric, every = model_bar.column_options(state.study)
        species, environment = inputs.columns_of(state)
        taken = {*species, inputs.date_column(state), *groups_of(state)}
        others = {name: label for name, label in every.items() if name not in taken}
        ways = dict(TRANSFORMS, none="Values as they are")
        if state.study.dissimilarities is None:
            del ways["supplied"]
        # These two settings can be None, so the ticks are those of the columns in force.
        species_list = nodes.checklist(
            "species", "Species", "The responses.", numeric, species, self.setter("species")
        )
        on = self.setter("environment")
        environment_list = nodes.checklist(
            "environment", "Environment", "The covariates.", others, environment, on
        )
        detrend = self.checkbox("detrend", "Detrend", "Removes the linear gradient first.")
        hint = "Hellinger and Bray–Curtis suit abundances; Jaccard and Sørensen count presences."
        return box(
            "bar",
            "bar",
            model_bar.study_select(self),
            None if inputs.is_supplied(state) else species_list,
            environment_list,
            self.select("transform", "Compare by", hint, ways),
            detrend if inputs.holds_species(state) else None,
            self.export_menu(shown),
        )

    def _side(self, shown: Survey | None) -> Node:
        state = self.state
        scales = neighbours.scales_of(shown.study if shown else state.study)
        weights = shown.sides[0].basis.weights if shown else None
        main, more = neighbours.controls(self, scales, weights)
        kinds = {"": "nothing", **neighbours.kinds_for(state.study)}
        test = shown.headline.test if shown else None
        return box(
            "side",
            "side",
            *main,
            *more,
            self.select("second_neighbours", "Beside", "A second kind, at its defaults.", kinds),
            *self._design(),
            text("ordination heading", "Ordination", "heading"),
            nodes.select(
                "ordinate",
                "On",
                "Which variation the axes show.",
                ORDINATIONS,
                shown.by if shown and not self.stale and not self.pending else state.ordinate,
                self.setter("ordinate"),
            ),
            nodes.notes("notes", (*shown.notes, *(test.notes if test else ())) if shown else ()),
        )

    def _design(self) -> list[Node | None]:
        date = inputs.date_column(self.state)
        controls = design_controls(self, False if date is None else date)
        return [text("design heading", "Sampling", "heading"), *controls] if controls else []

    def _main(self, shown: Survey | None) -> Node:
        if shown is None:
            if inputs.unsuited(self.state):
                return box("main", "main", *self._unsuited())
            words = "Nothing can be shown with these settings." if self.errors else "Computing…"
            return box("main", "main", text("waiting", words, "hint"))
        behind = self.dimmed
        venns = nodes.plots("venn", [side.venn for side in shown.sides], bare=True)
        *axes, contributions = shown.maps
        maps = nodes.plots("axis", axes, bare=True)
        return box(
            "main",
            f"main {nodes.map_style(shown.maps[0])}",
            box("verdict", "verdict" + behind, *wording.verdict(shown)),
            box("top", "row medium" + behind, *venns, plot("biplot", shown.biplot)),
            box(
                "middle",
                "row" + behind,
                box("axes", "pair", *maps),
                plot("contributions", contributions, bare=True),
                plot("scalogram", shown.tests.get("scalogram", shown.scalogram)),
            ),
            text("pictures", wording.pictures(shown), "hint"),
            text("corrected", wording.corrected(shown), "hint"),
            self._terms(shown),
            *self._species(shown),
            nodes.folded_code(script(shown.settings, shown.code)),
            nodes.tips(site_labels(shown.study), {}),
        )

    def _unsuited(self) -> list[Node | None]:
        about = (
            "It splits what many species do among environment, space and time. The mites and the "
            "Doubs fish, under Data set, are such studies."
        )
        why = text("why", inputs.unsuited(snapshot(self.state)) or "", "note")
        headline = text("waiting", "This page is for communities", "headline")
        return [headline, text("about", about), why]

    def _terms(self, shown: Survey) -> Node | None:
        if (test := shown.headline.test) is None:
            return None
        rows = nodes.table("term table", wording.TERM_HEADER, wording.term_rows(test))
        return nodes.folded("each term", "The test of each variable", rows)

    def _species(self, shown: Survey) -> list[Node | None]:
        if not shown.table.has_species:
            is_known = not inputs.is_supplied(shown.settings)
            return [text("no species", _NO_SPECIES if is_known else "", "hint")]
        noun = "species" if shown.table.is_community else "response"
        heading = text("species heading", f"Each {noun}. Click one to explore it.", "heading")
        if (species := shown.tests.get("species")) is None:
            return [heading, text("filtering", "Filtering…", "hint")]
        table = nodes.table(
            "table",
            *wording.species_table(shown, species),
            sortable=True,
            on_pick=lambda at: self._explore(shown, at),
        )
        return [heading, text("filtering", wording.species_notes(shown, species), "hint"), table]
