"""What the Predict page's Export menu gives."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import spatialeig as se
from spatialeig import plots

from ..._surface.nodes import Download
from ..._writing import downloads
from ..._writing.scripts import script, script_entries
from .analysis import Forecast
from .grid import as_shown, as_shown_code, labels_of
from .page import PredictPage


def code(page: PredictPage, shown: Forecast, with_data: bool = False, packed: bool = False) -> str:
    target = shown.target
    folds = shown.settings.outer_folds
    if target.formula:
        lines = [shown.model_code, f"print(se.validate(model, cv={folds!r}))"]
    else:
        model = target.search().assigned_to("model") if page.at_optimum(shown) else shown.model_code
        lines = [target.code, model, "model.fit(*data)"]
        lines.append(f"print(se.validate(model, *data, cv={folds!r}))")
    lines.append(shown.grid_code)
    if shown.has_total:
        size = shown.area_units[shown.area_unit]
        scaled = "" if size == 1 else f" / {size:g}  # the map is per {shown.area_unit}"
        lines += [f"totals = model.total(grid){scaled}", "print(totals)"]
    lines.append(as_shown_code(shown.grid, labels_of(target, shown.grid)))
    lines.append('grid.to_netcdf("predictions.nc")')
    columns = list(dict.fromkeys(target.columns)) if with_data else None
    imports = target.formula.imports if target.formula else ()
    return script(shown.settings, [*shown.data_code, *lines], columns, imports, packed, maps=True)


def entries(page: PredictPage, shown: Forecast) -> dict[str, Callable[[], Download]]:
    study = shown.settings.study
    target = shown.target

    def ending(last: str) -> str:
        """Files are named for what the map shows."""
        unit = "species" if shown.species else target.unit(shown.shown)
        return f"-{downloads.as_stem(unit)}-{last}"

    def grid() -> Any:
        return as_shown(shown.grid, labels_of(target, shown.grid))

    def geotiff() -> Download:
        file = io.BytesIO()
        se.to_geotiff(grid(), file)
        return downloads.file_of(study, ending("map.tif"), file.getvalue())

    def cells() -> Download:
        plain = grid().drop_vars("spatial_ref", errors="ignore")  # or each row would repeat it
        table = plain.to_dataframe().reset_index().rename_axis("cell")
        table = table.rename(columns=labels_of(target, plain))
        return downloads.csv(study, ending("map.csv"), table)

    def totals() -> Download:
        return downloads.csv(study, ending("totals.csv"), page.summed(shown).totals)

    def figures() -> list[plots.Plot]:
        maps = shown.dated[shown.position_of(page.state.predict_date)]
        pictures = [maps.surface, maps.uncertainty, *shown.species.values(), *shown.components]
        if series := total_plot(page.summed(shown)):
            pictures.append(series)
        if scatter := page.scored(shown).scatter:
            pictures.append(scatter)
        if page.tuned and page.tuned.target == target:
            pictures += page.tuned.plots
        return pictures

    found = {
        **script_entries(study, "Python script", "-predict.py", partial(code, page, shown, True)),
        "Grid (NetCDF)": lambda: downloads.netcdf(study, ending("map.nc"), grid()),
        "Grid (GeoTIFF)": geotiff,
        "Grid (CSV)": cells,
    }
    if shown.has_total:
        found["Totals (CSV)"] = totals
    return found | downloads.figure_entries(study, figures)


def total_plot(shown: Forecast) -> plots.Plot | None:
    """The series of totals, if there are several."""
    if shown.totals is None or len(shown.totals) < 2:
        return None
    return plots.total(shown.totals, f"Total by {shown.totals.index.name}")
