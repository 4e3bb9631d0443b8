"""What the Compare page's Export menu gives."""

from collections.abc import Callable

import spatialeig as se

from ..._state.choices import RIVALS
from ..._surface.nodes import Download
from ..._work.page import Page
from ..._work.runner import Stages
from ..._writing import downloads
from ..._writing.scripts import script, script_entries
from .analysis import Contest


def code(shown: Contest, with_data: bool = False, packed: bool = False) -> str:
    explored = shown.explored
    start = explored.code if explored else [*shown.rows.code, *shown.near.code]
    # Without Explore's fit, the script would make another filter.
    methods = [name for name in shown.ticked if explored or name != "sevm"]
    call = shown.call(methods, explored).assigned_to("result")
    lines = [*start, call, "print(result)", "print(result.coefficients)"]
    columns = shown.model.columns if with_data else None
    return script(shown.settings, lines, columns, shown.model.imports, packed)


def entries(page: Page[Contest], shown: Contest) -> dict[str, Callable[[], Download]]:
    study = shown.settings.study

    def finished() -> Contest:
        """The contest with every method that is ticked."""
        page.await_follow_up(shown)
        for name in list(shown.waiting):
            page.progress(f"Fitting: {RIVALS[name]}")
            shown.add(name, Stages(), page.progress)
        if shown.comparison is None:
            raise se.InputError("No method has a result. Tick others.")
        return shown

    def slopes() -> Download:
        comparison = finished().comparison
        by_term = comparison.coefficients.reset_index("term")
        by_method = comparison.table.rename(
            columns=lambda name: f"{name}_moran" if name in by_term else name
        )
        table = by_term.join(by_method)
        if comparison.impacts is not None:
            table = table.join(comparison.impacts, on=["method", "term"])
        table["description"] = table.index.map(RIVALS)
        return downloads.csv(study, "-methods.csv", table)

    return {
        **script_entries(
            study, "Python script", "-compare.py", lambda packed: code(finished(), True, packed)
        ),
        "Table (CSV)": slopes,
        **downloads.figure_entries(study, lambda: [*finished().charts, *shown.maps.values()]),
    }
