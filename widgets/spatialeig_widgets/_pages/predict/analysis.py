"""From the settings to a fitted model, its maps and its scores."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels.neighbours import SHAPED, default_range, scales_of
from ..._state.settings import Settings
from ..._work.runner import Stages
from ..._writing.calls import Call
from .target import PredictionTask, left_out, target_of

_CELLS = 110  # along the longer side of a map
_FUNCTIONS = 8  # eigenfunctions that are mapped: one row of the gallery
_DEGREE_NAMES = (["longitude", "latitude"], ["lon", "lat"], ["long", "lat"], ["lng", "lat"])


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
    functions: list[Plot]
    maps: dict[Any, Plot]  # by response
    shown: Any  # the response in the large map
    surface: Plot
    uncertainty: Plot
    components: list[Plot]
    data_code: list[str]
    model_code: str
    notes: tuple[str, ...]
    has_sea: bool
    validation: Any = None  # filled in once the maps are shown
    scatter: Plot | None = None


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
    if target.method == "field":
        return Call("PMEMRegressor", family=target.family, log=target.log or None)
    dwf, reach, shape = kernel_of(settings, target)
    return Call(
        "PMEMRegressor", dwf, range=reach, shape=shape, family=target.family, method=target.method
    )


def forecast(settings: Settings, stage: Stages, progress: Any) -> Forecast:
    target, rows = target_of(settings, stage)
    call = model_call(settings, target)
    model_code = call.assigned_to("model")
    is_field = target.method == "field"

    def fit(*_: Any) -> Any:
        return call.run().fit(*target.data, progress=progress, **target.effort)

    progress("Fitting")
    model = stage("model", fit, target, model_code)  # the code stands for the call, as a key

    progress("Mapping")
    covariate_maps = partial(_covariate_maps, progress)
    sources = stage("covariates", covariate_maps, target.study, target.covariates, is_field)
    grid = stage("grid", lambda model: model.predict_grid(_CELLS, sources), model)
    has_sea = stage("sea", lambda _: _has_land_and_sea(grid), model)
    on_land = settings.predict_land and has_sea
    if on_land:
        grid = grid.assign(supported=grid["supported"] & se.on_land(grid))
    coords = target.study.coords
    shown = response_on_show(settings.response, target.responses)
    several = len(target.responses) > 1

    def layer(name: Any) -> Any:
        return grid.sel(species=name) if several else grid

    if is_field:
        spread = "mean_sd"
        about = "Uncertainty (the map's standard error)"
    else:
        spread = "sd"
        about = "Uncertainty (SD of held-out errors)"
    notes = [*rows.notes, *left_out(settings, target), *model.notes_]
    if on_land and (at_sea := int((~se.on_land(coords)).sum())):
        notes.append(f"By these coarse coasts, the sea holds {at_sea:,} of the samples.")
    if not model.n_components_:
        notes.append("At this range, no eigenfunction has a positive Moran's I.")
    if target.covariates:
        notes.append(
            "On the map, each covariate is itself predicted, and that error is not in the "
            "uncertainty or the score. They hold where the covariates are measured."
        )
    previous = stage.last("functions")
    functions = stage("functions", lambda *_: _functions(model, grid, previous), model, on_land)
    components = []
    if several:
        components = stage("components", lambda *_: _components(target, grid), model, on_land)
    observed = target.observed(shown)
    return Forecast(
        settings=settings,
        target=target,
        model=model,
        grid=grid,
        functions=functions.maps,
        maps={name: plots.surface(layer(name), title=str(name)) for name in target.responses},
        shown=shown,
        surface=plots.surface(layer(shown), "prediction", target.title(shown), coords, observed),
        uncertainty=plots.surface(layer(shown), spread, about, coords),
        components=components,
        data_code=[*rows.code, target.code],
        model_code=model_code,
        notes=tuple(notes),
        has_sea=has_sea,
    )


def _has_land_and_sea(grid: Any) -> bool:
    if grid["supported"].ndim != 2 or not grid.attrs["crs"]:
        return False
    try:
        land = se.on_land(grid).to_numpy()[grid["supported"].to_numpy()]
    except se.InputError:  # a local grid, or another planet
        return False
    return bool(land.any() and not land.all())


def _covariate_maps(
    progress: Any, study: se.Study, covariates: tuple[Any, ...], by_field: bool
) -> dict[Any, Any]:
    """Numbers by their own models, as in the paper; categories by the nearest sample."""
    sources = {name: study.table[name] for name in covariates}
    for name, column in sources.items():
        if column.dtype.kind in "iuf":
            model = se.PMEMRegressor(method="field" if by_field else "ridge")
            sources[name] = model.fit(study.coords, column, progress=progress)
    return sources


class _FunctionMaps(NamedTuple):
    maps: list[Plot]
    cells: Any  # the values on show, as cells by functions


def _functions(model: Any, grid: Any, previous: _FunctionMaps | None) -> _FunctionMaps:
    """The first eigenfunctions. As on the Explore page, a map is reversed to keep its colours."""
    values = model.eigenfunctions(grid, _FUNCTIONS)
    cells = values.to_numpy().reshape(grid["supported"].size, -1)
    signs = np.ones(cells.shape[1])
    if previous is not None and len(previous.cells) == len(cells):
        # A function is reversed if Σ new × previous < 0 over the cells.
        shared = min(cells.shape[1], previous.cells.shape[1])
        products = (cells[:, :shared] * previous.cells[:, :shared]).sum(axis=0)
        signs[:shared] = np.where(products < 0, -1, 1)
    maps = []
    for at, sign in enumerate(signs.tolist()):
        title = f"−MEM{at + 1}" if sign < 0 else f"MEM{at + 1}"
        maps.append(plots.surface(grid.assign(f=values[..., at] * sign), "f", title))
    return _FunctionMaps(maps, cells * signs)


def _components(target: PredictionTask, grid: Any) -> list[Plot]:
    """The observed community's first two principal components, over the predicted one."""
    _, observed, _ = target.data
    coords = target.study.coords
    predicted = pd.DataFrame(grid["prediction"].to_numpy().reshape(-1, observed.shape[1])).fillna(0)
    if target.family != "gaussian":
        observed = se.transform(observed, "hellinger")
        predicted = se.transform(predicted, "hellinger")
    pca = se.pca(observed)
    scores = pca.project(predicted)
    at_sites = pca.project(observed)
    dims = grid["supported"].dims
    shape = grid["supported"].shape
    return [
        plots.surface(
            grid.assign(pc=(dims, scores[:, axis].reshape(shape))),
            "pc",
            f"{name} of the community ({share:.0%})",
            coords,
            at_sites[:, axis],
        )
        for axis, (name, share) in enumerate(pca.explained[:2].items())
    ]


def tune(target: PredictionTask, progress: Any) -> Tuned:
    model = target.search().run().fit(*target.data, progress=progress)
    shaped = next(name for name in model.tuning_.ranking.index if name in SHAPED)
    return Tuned(target, model, [plots.tuning(model.tuning_), plots.tuning(model.tuning_, shaped)])


def _coordinate_columns(study: se.Study, table: pd.DataFrame) -> Any:
    """The study's own coordinate columns; or else longitude and latitude."""
    own = list(getattr(study.coords, "columns", ("longitude", "latitude")))
    by_case = {str(name).lower(): name for name in table}
    wanted = study.coords.attrs.get("columns", own)
    spellings = [(wanted, own)] if len(wanted) == len(own) else []
    spellings += [(own, own), *((pair, ["longitude", "latitude"]) for pair in _DEGREE_NAMES)]
    if hasattr(study.coords, "crs"):
        spellings.append((["x", "y"], ["x", "y"]))
    for names, meaning in spellings:
        if all(str(name).lower() in by_case for name in names):
            return table[[by_case[str(name).lower()] for name in names]].set_axis(meaning, axis=1)
    raise se.InputError(f"The new places need the columns {', '.join(map(str, wanted))}.")


def at_new_places(shown: Forecast, table: Any) -> pd.DataFrame:
    """The uploaded rows with their predictions; a row that lacks something stays, empty."""
    study = shown.target.study
    covariates = list(shown.target.covariates)
    if hasattr(table, "crs"):
        coords = table.geometry
        plain = pd.DataFrame(table.drop(columns=table.geometry.name))
    else:
        coords = _coordinate_columns(study, table)
        plain = table
    if absent := [str(name) for name in covariates if name not in plain]:
        raise se.InputError(f"The new places need the covariates too: {', '.join(absent)}.")
    known = pd.DataFrame(coords.notna()).all(axis=1) & plain[covariates].notna().all(axis=1)
    per = shown.target.per
    effort = {}
    if per is not None and per in plain:
        known &= plain[per].notna()
        effort = dict.fromkeys(shown.target.effort, plain.loc[known, per])
    found = shown.model.predict_interval(
        coords[known], plain.loc[known, covariates] if covariates else None, **effort
    )
    unit = "" if effort or per is None else f" per {per}"
    columns = {
        "distance to a sample": found["distance"].to_pandas(),
        "supported": found["supported"].to_pandas(),
    }
    for name in shown.target.responses:
        own_layer = found.sel(species=name) if "species" in found.dims else found
        for variable, words in [("prediction", "predicted"), ("lower", "5%"), ("upper", "95%")]:
            columns[f"{name}{unit} {words}"] = own_layer[variable].to_pandas()
        if "mean_sd" in found:
            columns[f"{name}{unit} standard error"] = own_layer["mean_sd"].to_pandas()
    joined = pd.concat([plain, pd.DataFrame(columns)], axis=1)
    return joined.set_axis(pd.RangeIndex(1, len(joined) + 1, name="row"))
