"""What the Compare page's Export menu gives."""

from collections.abc import Callable

from ..._state.choices import RIVALS
from ..._surface.nodes import Download
from ..._writing import downloads
from ..._writing.scripts import script
from .analysis import Contest
from .methods import ticked


def code(shown: Contest, with_data: bool = False) -> str:
    explored = shown.explored
    start = explored.code if explored else [*shown.rows.code, *shown.near.code]
    # Without Explore's fit, the script would make another filter.
    methods = [name for name in ticked(shown.settings) if explored or name != "sevm"]
    call = shown.call(methods, explored).assigned_to("result")
    lines = [*start, call, "print(result)", "print(result.coefficients)"]
    columns = shown.model.columns if with_data else None
    return script(shown.settings, lines, columns, shown.model.imports)


def entries(shown: Contest) -> dict[str, Callable[[], Download]]:
    study = shown.settings.study
    comparison = shown.comparison

    def slopes() -> Download:
        table = comparison.coefficients.reset_index("term").join(comparison.table, rsuffix="_moran")
        if comparison.impacts is not None:
            table = table.join(comparison.impacts, on=["method", "term"])
        table["description"] = table.index.map(RIVALS)
        return downloads.csv(study, "-methods.csv", table)

    return {
        "Save analysis": lambda: downloads.saved(shown.settings),
        "Python script": lambda: downloads.file_of(study, "-compare.py", code(shown, True)),
        "Table (CSV)": slopes,
        **downloads.figure_entries(study, lambda: [*shown.charts, *shown.maps.values()]),
    }
