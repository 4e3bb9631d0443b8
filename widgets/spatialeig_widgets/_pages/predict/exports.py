"""What the Predict page's Export menu gives."""

import io
from collections.abc import Callable
from functools import partial

import spatialeig as se
from spatialeig import plots

from ..._surface.nodes import Download
from ..._writing import downloads
from ..._writing.scripts import script, script_entries
from .analysis import Forecast
from .page import PredictPage


def code(page: PredictPage, shown: Forecast, with_data: bool = False, packed: bool = False) -> str:
    target = shown.target
    folds = shown.settings.outer_folds
    model = target.search().assigned_to("model") if page.at_optimum(shown) else shown.model_code
    lines = [*shown.data_code, model, f"model.fit(*data{target.effort_code})"]
    lines.append(f"print(se.validate(model, *data{target.effort_code}, cv={folds!r}))")
    if not target.covariates:
        lines.append("grid = model.predict_grid()")
        if shown.settings.predict_land and shown.has_sea:
            lines.append('grid["supported"] &= se.on_land(grid)')
        lines.append('grid.to_netcdf("predictions.nc")')
    columns = [*target.responses, *target.covariates]
    if target.per is not None:
        columns.append(target.per)
    return script(
        shown.settings, lines, [*dict.fromkeys(columns)] if with_data else None, (), packed
    )


def entries(page: PredictPage, shown: Forecast) -> dict[str, Callable[[], Download]]:
    study = shown.settings.study
    grid = shown.grid

    def geotiff() -> Download:
        file = io.BytesIO()
        se.to_geotiff(grid, file)
        return downloads.file_name(study, "-predictions.tif"), file.getvalue()

    def figures() -> list[plots.Plot]:
        pictures = [shown.surface, shown.uncertainty]
        if len(shown.maps) > 1:
            pictures += shown.maps.values()
        pictures += shown.components
        if scatter := page.scored(shown).scatter:
            pictures.append(scatter)
        if page.tuned and page.tuned.target == shown.target:
            pictures += page.tuned.plots
        return pictures

    def cells() -> Download:
        plain = grid.drop_vars("spatial_ref", errors="ignore")  # or each row would repeat it
        table = plain.to_dataframe().reset_index().rename_axis("cell")
        return downloads.csv(study, "-predictions.csv", table)

    return {
        **script_entries(study, "Python script", "-predict.py", partial(code, page, shown, True)),
        "Grid (NetCDF)": lambda: downloads.netcdf(study, "-predictions.nc", grid),
        "Grid (GeoTIFF)": geotiff,
        "Grid (CSV)": cells,
        **downloads.figure_entries(study, figures),
    }
