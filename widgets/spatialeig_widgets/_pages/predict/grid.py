"""The grid of predictions: its cells, its mask and its covariates, and the code that makes it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import spatialeig as se

from ..._state.choices import MASKS
from ..._state.settings import Settings, State
from ..._writing.calls import Call, Named, literal
from .target import PredictionTask

LEVEL = 0.9  # of the limits in a grid and at new places
_CELLS = 110  # along the longer side of a map
_FINE_CELLS = 200  # where a raster has detail to show
_MOST_CELLS = 60_000  # in a raster whose own cells are mapped: each is sent with every frame
_MOST_PREDICTIONS = 150_000  # cells times dates, which take some seconds
_MOST_EXACT = 2_500  # samples of a Gaussian response, up to which each cell is kriged from all
_MOST_PAIRS = 50_000_000  # of such a sample and a prediction, which take some seconds too
_MOST_DATES = 40  # that the engine maps
_VARIABLES = {
    "prediction": "prediction",
    "lower": "lower 90% limit of a new sample",
    "upper": "upper 90% limit of a new sample",
    "sd": "SD of a new sample",
    "mean_lower": "lower 90% limit of the mean",
    "mean_upper": "upper 90% limit of the mean",
    "mean_sd": "standard error",
}


@lru_cache(maxsize=4)
def masks_for(study: se.Study) -> dict[str, str]:
    """The masks that the study can have. The coast can be placed only if it has a CRS."""
    names = ["none"]
    try:
        se.on_land(study.coords)
        names += ["sea", "land"]
    except se.InputError:
        pass
    if study.boundary is not None:
        names.append("boundary")
    return {name: MASKS[name] for name in names}


def mask_of(settings: Settings | State) -> str:
    """The mask in force: the chosen one if the study can have it, or else its boundary."""
    offered = masks_for(settings.study)
    chosen = settings.predict_mask or ("land" if settings.predict_land else None)
    return next(name for name in (chosen, "boundary", "none") if name in offered)


def modelled(target: PredictionTask) -> tuple[Any, ...]:
    """The covariates that have no raster, and so are mapped from their values at the samples."""
    study = target.study
    known = [*study.rasters, study.date_column] if target.formula else list(study.rasters)
    return tuple(name for name in target.covariates if name not in known)


def covariate_sources(
    progress: Any, study: se.Study, names: tuple[Any, ...], logged: tuple[Any, ...], method: str
) -> dict[Any, Named]:
    """Numbers by their own models, as in the paper; categories by the nearest sample."""
    sources = {}
    for name in names:
        column = Named(f"study.table[{literal(name)}]", study.table[name])
        sources[name] = column
        if column.value.dtype.kind in "iuf":
            # What enters by its logarithm must stay above zero on the map.
            call = Call("PMEMRegressor", method=method, log=name in logged or None)
            model = call.run().fit(study.coords, column.value, progress=progress)
            sources[name] = Named(f"{literal(call)}.fit(study.coords, {column.code})", model)
    return sources


@dataclass(frozen=True, eq=False)
class GridCall:
    """A call of `predict_grid` that can be both made and printed."""

    cells: Named
    sources: dict[Any, Named]
    mask: Named
    notes: tuple[str, ...]

    @classmethod
    def of(cls, target: PredictionTask, made: dict[Any, Named], mask: str) -> "GridCall":
        study = target.study
        rasters = {
            name: Named(f"study.rasters[{literal(name)}]", study.rasters[name])
            for name in target.covariates
            if name in study.rasters
        }
        masks = {"none": Named("False", False), "boundary": Named("study.boundary", study.boundary)}
        cells, notes = _cells(target, list(rasters.values()))
        return cls(cells, rasters | made, masks.get(mask, Named(repr(mask), mask)), notes)

    @property
    def code(self) -> str:
        lines = [f"    {literal(name)}: {source.code}," for name, source in self.sources.items()]
        lines = ["covariates = {", *lines, "}"] if lines else []
        arguments = [self.cells.code, *(["covariates"] if lines else [])]
        arguments += [f"mask={self.mask.code}", f"level={LEVEL}"]
        return "\n".join([*lines, f"grid = model.predict_grid({', '.join(arguments)})"])

    def run(self, model: Any, progress: Callable[[str], None]) -> Any:
        sources = {name: source.value for name, source in self.sources.items()}
        more = {} if isinstance(model, se.PMEMRegressor) else {"progress": progress}
        mask = self.mask.value
        return model.predict_grid(self.cells.value, sources, mask=mask, level=LEVEL, **more)


def _cells(target: PredictionTask, rasters: list[Named]) -> tuple[Named, tuple[str, ...]]:
    """The cells of the largest raster, or a number of cells if those are too many; and a note."""
    study = target.study
    n_dates = 1
    if target.formula and study.date_column is not None:
        n_dates = min(study.table[study.date_column].nunique(), _MOST_DATES)
    most = min(_MOST_CELLS, _MOST_PREDICTIONS // n_dates)
    largest = max(rasters, key=lambda raster: raster.value.size, default=None)
    if largest and largest.value.size <= most:
        return largest, ()
    if target.family == "gaussian" and len(study.table) <= _MOST_EXACT:
        most = min(most, _MOST_PAIRS // (len(study.table) * n_dates))
    number = min(_FINE_CELLS if largest else _CELLS, math.isqrt(most))
    note = "The raster has too many cells for this page, so the map has cells of its own."
    return Named(str(number), number), (note,) if largest else ()


def labels_of(target: PredictionTask, grid: Any) -> dict[str, str]:
    """What each variable of the grid holds. Several species are named by its own axis."""
    names = [name for name in _VARIABLES if name in grid]
    if len(target.responses) > 1:
        return {name: _VARIABLES[name] for name in names}
    unit = target.unit(target.responses[0])
    return {name: f"{unit}: {_VARIABLES[name]}" for name in names}


def as_shown(grid: Any, labels: dict[str, str]) -> Any:
    """The grid, blank where the page is blank, and with its variables described."""
    grid = grid.copy()
    for name, label in labels.items():
        grid[name] = grid[name].where(grid["supported"]).assign_attrs(long_name=label)
    if "species" in grid.dims:  # GDAL reads no names from an axis
        grid.attrs["bands"] = ", ".join(map(str, grid["species"].to_numpy()))
    return grid


def as_shown_code(grid: Any, labels: dict[str, str]) -> str:
    """The source of `as_shown`."""
    lines = [
        "# As on the page, places that the samples do not support are left blank.",
        "labels = {",
        *(f"    {literal(name)}: {literal(label)}," for name, label in labels.items()),
        "}",
        "for name, label in labels.items():",
        '    grid[name] = grid[name].where(grid["supported"]).assign_attrs(long_name=label)',
    ]
    if "species" in grid.dims:
        lines.append('grid.attrs["bands"] = ", ".join(map(str, grid["species"].to_numpy()))')
    return "\n".join(lines)
