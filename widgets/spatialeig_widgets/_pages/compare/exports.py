"""What the Compare page's Export menu gives."""

from collections.abc import Callable

from ..._state import RIVALS
from ..._surface import Download
from ..._writing import downloads, script
from .analysis import Contest


def code(shown: Contest, with_data: bool = False) -> str:
    call = shown.call([name for name in RIVALS if name in shown.settings.rivals])
    lines = [
        *shown.rows.code,
        call.assigned_to("result"),
        "print(result)",
        "print(result.coefficients)",
    ]
    return script(shown.settings.study, lines, shown.model.columns if with_data else None)


def entries(shown: Contest) -> dict[str, Callable[[], Download]]:
    study, comparison = shown.settings.study, shown.comparison
    maps = [one for name in comparison.fits if (one := shown.done[name][1])]

    def slopes() -> Download:
        table = comparison.coefficients.reset_index("term").join(comparison.table, rsuffix="_moran")
        return downloads.csv(study, "-methods.csv", table)

    return {
        "Save analysis": lambda: downloads.saved(shown.settings),
        "Python script": lambda: (
            downloads.file_name(study, "-compare.py"),
            code(shown, True).encode(),
        ),
        "Table (CSV)": slopes,
        **downloads.figure_entries(study, lambda: [*shown.charts, *maps]),
    }
