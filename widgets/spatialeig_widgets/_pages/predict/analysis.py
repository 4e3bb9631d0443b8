"""From the settings to a fitted model, its maps and its scores."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels.neighbours import SHAPED, default_range, scales_of
from ..._state.choices import AREAS
from ..._state.settings import Settings
from ..._work.runner import Stages
from ..._writing.calls import Call
from . import pictures
from .grid import GridCall, covariate_sources, mask_of, modelled
from .pictures import Maps
from .target import PredictionTask, left_out, target_of


@dataclass(frozen=True, eq=False)
class Tuned:
    target: PredictionTask
    model: Any
    plots: list[Plot]
    validations: dict[str, Any] = field(default_factory=dict)  # by kind of outer folds


@dataclass(eq=False)
class Forecast:
    settings: Settings
    target: PredictionTask
    model: Any
    grid: Any
    shown: Any  # the response in the large map
    dated: list[Maps]  # of that response
    species: dict[Any, Plot]  # a small map of each, if there are several
    components: list[Plot]
    functions: list[Plot]
    data_code: list[str]
    model_code: str
    grid_code: str
    warnings: tuple[str, ...]  # on how far the map is to be believed
    notes: tuple[str, ...]
    # These are filled in once the maps are shown.
    totals: pd.DataFrame | None = None
    validation: Any = None
    scatter: Plot | None = None

    @property
    def has_total(self) -> bool:
        """Whether there is an area to sum over, and a model that can."""
        return self.target.formula is not None and self.grid["cell_area"].ndim == 2

    @property
    def area_units(self) -> dict[str, float]:
        """The areas that the map could be per, each in the squared unit of distances."""
        own = self.grid["cell_area"].attrs["units"]
        if own not in AREAS:
            return {own or "unit of area": 1.0}
        return {name: size / AREAS[own] for name, size in AREAS.items()}

    @property
    def area_unit(self) -> str:
        """The one that was chosen; by default, the squared unit of distances."""
        units = self.area_units
        own = next(name for name, size in units.items() if size == 1)
        return self.settings.predict_area if self.settings.predict_area in units else own

    @property
    def date_steps(self) -> list[float]:
        """The slider's values: the dates if they are numbers, and otherwise 1, 2, and so on."""
        dates = pd.Index([maps.date for maps in self.dated])
        steps = dates if dates.dtype.kind in "iuf" else range(1, len(dates) + 1)
        return [float(step) for step in steps]

    def position_of(self, step: float | None) -> int:
        """That of the date nearest to a value of the slider; by default, the last."""
        steps = self.date_steps
        if step is None:
            return len(steps) - 1
        return min(range(len(steps)), key=lambda at: abs(steps[at] - step))


def response_on_show(picked: Any, responses: tuple[Any, ...]) -> Any:
    return picked if picked in responses else responses[0]


def kernel_of(settings: Settings, target: PredictionTask) -> tuple[str, float, float | None]:
    default = default_range(scales_of(target.study), settings.predict_dwf)
    reach = default if settings.predict_range is None else settings.predict_range
    return (
        settings.predict_dwf,
        reach,
        settings.predict_shape if settings.predict_dwf in SHAPED else None,
    )


def model_call(settings: Settings, target: PredictionTask) -> Call:
    if target.formula:
        return target.formula.field_model(target.study)
    if target.method == "field":
        return Call("PMEMRegressor", family=target.family, log=True)
    dwf, reach, shape = kernel_of(settings, target)
    return Call(
        "PMEMRegressor", dwf, range=reach, shape=shape, family=target.family, method=target.method
    )


def forecast(settings: Settings, stage: Stages, progress: Any) -> Forecast:
    target, rows = target_of(settings, stage)
    call = model_call(settings, target)
    model_code = call.assigned_to("model")

    def fit(*_: Any) -> Any:
        if target.formula:
            return call.run(progress=lambda _: progress("Fitting"))
        return call.run().fit(*target.data, progress=progress)

    progress("Fitting")
    model = stage("model", fit, target, model_code)  # the code stands for the call, as a key

    progress("Mapping")
    without_raster = modelled(target)
    logged = target.formula.logs if target.formula else ()
    method = "field" if target.method == "field" else "ridge"
    fit_sources = partial(covariate_sources, progress)
    sources = stage("covariates", fit_sources, target.study, without_raster, logged, method)
    mask = mask_of(settings)
    grid_call = GridCall.of(target, sources, mask)
    grid = stage("grid", lambda *_: grid_call.run(model, progress), model, grid_call.code)

    notes = [*rows.notes, *left_out(settings, target), *grid_call.notes]
    notes += _notes_on_mask(target.study, mask)
    warnings = grid.attrs.get("notes", "").splitlines()
    if target.formula:  # a year follows from each map's date, and is not estimated
        by_cell = [values.attrs.get("long_name") for values in grid.coords.values()]
        without_raster = tuple(name for name in without_raster if str(name) in by_cell)
    if without_raster:
        warnings.append(
            f"Without a raster, the map estimates {', '.join(map(str, without_raster))} from the "
            "samples. The score and the uncertainty leave that error out."
        )
    functions = []
    if not target.formula:
        notes += model.notes_
        if not model.n_components_:
            notes.append("At this range, no eigenfunction has a positive Moran's I.")
        draw = partial(pictures.function_maps, model, grid, stage.last("functions"))
        functions = stage("functions", lambda *_: draw(), model, mask).maps

    shown = response_on_show(settings.response, target.responses)
    layer = grid
    species = {}
    components = []
    if len(target.responses) > 1:
        layer = grid.sel(species=shown)
        species = {n: plots.surface(grid.sel(species=n), title=str(n)) for n in target.responses}
        draw_components = partial(pictures.component_maps, target, grid)
        components = stage("components", lambda *_: draw_components(), model, mask)
    return Forecast(
        settings=settings,
        target=target,
        model=model,
        grid=grid,
        shown=shown,
        dated=pictures.maps_by_date(target, layer, shown),
        species=species,
        components=components,
        functions=functions,
        data_code=rows.code,
        model_code=model_code,
        grid_code=grid_call.code,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _notes_on_mask(study: se.Study, mask: str) -> list[str]:
    """How many samples lie where the coast's mask leaves the map blank."""
    if mask not in ("sea", "land"):
        return []
    beyond = int((se.on_land(study.coords) != (mask == "land")).sum())
    other = "sea" if mask == "land" else "land"
    note = f"By these coarse coasts, the {other} holds {beyond:,} of the samples."
    return [note] if beyond else []


def tune(target: PredictionTask, progress: Any) -> Tuned:
    model = target.search().run().fit(*target.data, progress=progress)
    shaped = next(name for name in model.tuning_.ranking.index if name in SHAPED)
    return Tuned(target, model, [plots.tuning(model.tuning_), plots.tuning(model.tuning_, shaped)])
