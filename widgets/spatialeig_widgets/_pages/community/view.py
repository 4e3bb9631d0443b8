"""The Community page's layout and controls."""

from ..._panels import model_bar, neighbours
from ..._state import ORDINATIONS, TRANSFORMS
from ..._surface import Node, box, nodes, plot, text
from ..._writing import script, site_labels
from . import analysis, exports
from .analysis import Survey
from .page import CommunityPage


class CommunityView(CommunityPage):
    def view(self, shown: Survey | None) -> Node:
        state, set_ = self.state, self.setter
        shown = shown if shown and shown.settings.study is state.study else None
        (numeric, every), (species, environment) = (
            model_bar.columns_of(state.study),
            analysis.columns_of(state),
        )
        others = {name: label for name, label in every.items() if name not in species}
        bar = box(
            "bar",
            "bar",
            model_bar.study_select(self),
            nodes.checklist(
                "species", "Species", "The responses.", numeric, species, set_("species")
            ),
            nodes.checklist(
                "environment",
                "Environment",
                "The covariates.",
                others,
                environment,
                set_("environment"),
            ),
            nodes.select(
                "transform",
                "Transform",
                "Hellinger suits abundances.",
                TRANSFORMS,
                state.transform,
                set_("transform"),
            ),
            nodes.checkbox(
                "detrend",
                "Detrend",
                "Removes the linear gradient first.",
                state.detrend,
                set_("detrend"),
            ),
            nodes.menu("export", "Export", exports.entries(shown)) if shown else None,
        )
        scales = neighbours.scales_of(shown.study if shown else state.study)
        main, more = neighbours.controls(
            self, scales, shown.sides[0].basis.weights if shown else None
        )
        kinds = {"": "nothing", **neighbours.kinds_for(state.study)}
        hint = "A second kind, at its defaults."
        side = box(
            "side",
            "side",
            *main,
            *more,
            nodes.select(
                "second_neighbours",
                "Beside",
                hint,
                kinds,
                state.second_neighbours,
                set_("second_neighbours"),
            ),
            text("ordination heading", "Ordination", "heading"),
            nodes.select(
                "ordinate",
                "On",
                "What the RDA's axes are made of.",
                ORDINATIONS,
                state.ordinate,
                set_("ordinate"),
            ),
            nodes.notes("notes", shown.notes if shown else ()),
        )
        return box(self.title, "page", bar, box("body", "body", side, self._main(shown)))

    def _main(self, shown: Survey | None) -> Node:
        if shown is None:
            return box("main", "main", text("waiting", "" if self.errors else "Computing…", "hint"))
        behind, wide = " behind" * self.stale, (shown.axis_maps[0].shape or 9) > 2
        venns = (plot(f"venn {at}", side.venn, bare=True) for at, side in enumerate(shown.sides))
        maps = box(
            "axes",
            "pair",
            *(plot(f"axis {at}", one, bare=True) for at, one in enumerate(shown.axis_maps)),
        )
        species, corrected = shown.tests.get("species"), shown.tests.get("corrected")
        return box(
            "main",
            "main " + ("wide" if wide else "compact"),
            box("verdict", "verdict" + behind, *exports.verdict(shown)),
            box("top", "row medium" + behind, *venns, plot("biplot", shown.biplot)),
            box(
                "middle",
                "row" + behind,
                maps,
                plot("scalogram", shown.tests.get("scalogram", shown.scalogram)),
            ),
            text("corrected", corrected.notes[-1] if corrected else "", "hint"),
            text(
                "species heading", "A filter for each species. Click one to explore it.", "heading"
            ),
            text("filtering", "Filtering…", "hint")
            if species is None
            else nodes.table(
                "table",
                exports.HEADER,
                exports.species_rows(species),
                sortable=True,
                on_pick=lambda at: self._explore(shown, at),
            ),
            nodes.folded(
                "code",
                "The code for this",
                text("code", script(shown.settings.study, shown.code), "code"),
            ),
            nodes.tips(site_labels(shown.study), {}),
        )
