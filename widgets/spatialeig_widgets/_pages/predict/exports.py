"""What the Predict page's Export menu gives."""

import io
from collections.abc import Callable

import spatialeig as se
from spatialeig import plots

from ..._surface.nodes import Download
from ..._writing import downloads
from ..._writing.scripts import script
from .analysis import Forecast
from .page import PredictPage


def code(page: PredictPage, shown: Forecast, with_data: bool = False) -> str:
    target, tuned, lines = shown.target, page.at_optimum(shown), list(shown.code)
    folds = shown.settings.outer_folds
    if tuned:
        lines[-2] = target.search().assigned_to("model")
    lines.append(f"print(se.validate(model, *data{target.effort_code}, cv={folds!r}))")
    if not target.covariates:
        lines.append("grid = model.predict_grid()")
        if shown.settings.predict_land and shown.has_sea:
            lines.append('grid["supported"] &= se.on_land(grid)')
        lines.append('grid.to_netcdf("predictions.nc")')
    columns = [*target.responses, *target.covariates, *[target.per] * len(target.effort)]
    return script(shown.settings.study, lines, [*dict.fromkeys(columns)] if with_data else None)


def entries(page: PredictPage, shown: Forecast) -> dict[str, Callable[[], Download]]:
    study, grid = shown.settings.study, shown.grid

    def geotiff() -> Download:
        se.to_geotiff(grid, file := io.BytesIO())
        return downloads.file_name(study, "-predictions.tif"), file.getvalue()

    def figures() -> list[plots.Plot]:
        charts = [
            *filter(None, [shown.scatter]),
            *(page.tuned.plots if page.tuned and page.tuned.target == shown.target else []),
        ]
        return [
            shown.surface,
            shown.uncertainty,
            *list(shown.maps.values()) * (len(shown.maps) > 1),
            *shown.components,
            *charts,
        ]

    def cells() -> Download:
        plain = grid.drop_vars("spatial_ref", errors="ignore")  # or each row would repeat it
        table = plain.to_dataframe().reset_index().rename_axis("cell")
        return downloads.csv(study, "-predictions.csv", table)

    return {
        "Save analysis": lambda: downloads.saved(shown.settings),
        "Python script": lambda: (
            downloads.file_name(study, "-predict.py"),
            code(page, shown, True).encode(),
        ),
        "Grid (NetCDF)": lambda: downloads.netcdf(study, "-predictions.nc", grid),
        "Grid (GeoTIFF)": geotiff,
        "Grid (CSV)": cells,
        **downloads.figure_entries(study, figures),
    }
