"""From the settings to a fitted model, its maps and its scores."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels import SHAPED, default_range, scales_of
from ..._state import Settings
from ..._work import Stages, complete_rows
from ..._writing import Call, literal

SETTINGS = (
    *("study", "response", "predict_all", "predict_covariates", "predict_family", "predict_method"),
    *("predict_dwf", "predict_range", "predict_shape", "outer_folds"),
)
_CELLS = 110  # along the longer side of a map
_FUNCTIONS = 8
_DEGREE_NAMES = (["longitude", "latitude"], ["lon", "lat"], ["long", "lat"], ["lng", "lat"])
MOST_SPECIES = 100


@dataclass(frozen=True)
class Target:
    """What is predicted, from what."""

    study: se.Study  # the complete rows
    responses: tuple[Any, ...]
    covariates: tuple[Any, ...]
    family: str
    method: str

    @property
    def data(self) -> tuple[Any, ...]:
        table, responses = self.study.table, list(self.responses)
        y = table[responses] if len(responses) > 1 else table[responses[0]]
        return self.study.coords, y, table[list(self.covariates)] if self.covariates else None

    @property
    def code(self) -> str:
        responses = list(self.responses) if len(self.responses) > 1 else self.responses[0]
        more = f", study.table[{literal(list(self.covariates))}]" if self.covariates else ""
        return f"data = study.coords, study.table[{literal(responses)}]{more}"

    def search(self) -> Call:
        """All seven functions; thoroughly where a trial is cheap."""
        cheap = (
            len(self.responses) == 1 and len(self.study.table) <= 200 and self.family == "gaussian"
        )
        search = "thorough" if cheap else "quick"
        return Call(
            "PMEMRegressor",
            list(se.weights.DWFS),
            family=self.family,
            method=self.method,
            search=search,
        )


@dataclass(frozen=True, eq=False)
class Tuned:
    target: Target
    model: Any
    plots: list[Plot]
    validations: dict[str, Any] = field(default_factory=dict)  # by kind of outer folds


@dataclass(eq=False)
class Forecast:
    settings: Settings
    target: Target
    model: Any
    grid: Any
    functions: list[Plot]
    maps: dict[Any, Plot]  # by response
    shown: Any  # the response in the large map
    surface: Plot
    uncertainty: Plot
    components: list[Plot]
    code: list[str]
    notes: tuple[str, ...]
    validation: Any = None  # filled in once the maps are shown
    scatter: Plot | None = None


def target_of(s: Settings, stage: Stages) -> tuple[Target, Any]:
    if scales_of(s.study).kind in ("tree", "matrix") or np.shape(s.study.coords)[1:] == (3,):
        raise se.InputError("This page maps sites with one or two coordinates, or times.")
    responses = s.study.responses if s.predict_all else (s.response,)
    if not 0 < len(responses) <= MOST_SPECIES or responses == (None,):
        raise se.InputError(f"Mark 1 to {MOST_SPECIES} columns as responses on the Data page.")
    covariates = tuple(name for name in s.predict_covariates if name not in responses)
    rows = complete_rows(s, (*responses, *covariates), stage)
    method = s.predict_method if s.predict_family == "gaussian" and len(responses) == 1 else "lasso"
    return Target(rows.value, responses, covariates, s.predict_family, method), rows


def response_on_show(picked: Any, responses: tuple[Any, ...]) -> Any:
    return picked if picked in responses else responses[0]


def kernel_of(s: Settings, target: Target) -> tuple[str, float, float | None]:
    default = default_range(scales_of(target.study), s.predict_dwf)
    reach = default if s.predict_range is None else s.predict_range
    return s.predict_dwf, reach, s.predict_shape if s.predict_dwf in SHAPED else None


def forecast(s: Settings, stage: Stages, progress: Any) -> Forecast:
    target, rows = target_of(s, stage)
    dwf, reach, shape = kernel = kernel_of(s, target)
    call = Call(
        "PMEMRegressor", dwf, range=reach, shape=shape, family=target.family, method=target.method
    )
    progress("Fitting")
    model = stage("model", lambda *_: call.run().fit(*target.data), target, kernel)
    progress("Mapping")
    sources = stage(
        "covariates", partial(_covariate_maps, progress), target.study, target.covariates
    )
    grid = stage("grid", lambda model: model.predict_grid(_CELLS, sources), model)
    coords, table = target.study.coords, target.study.table
    shown = response_on_show(s.response, target.responses)
    several = len(target.responses) > 1

    def layer(name: Any) -> Any:
        return grid.sel(species=name) if several else grid

    notes = [*rows.notes]
    if not model.n_components_:
        notes.append("At this range, no eigenfunction has a positive Moran's I.")
    if target.covariates:
        notes.append(
            "On the map, each covariate is itself predicted, and that error is not in the "
            "uncertainty or the score. They hold where the covariates are measured."
        )
    return Forecast(
        s,
        target,
        model,
        grid,
        stage("functions", partial(_functions, stage.last("functions"), grid), model)[0],
        {name: plots.surface(layer(name), title=str(name)) for name in target.responses},
        shown,
        plots.surface(layer(shown), "prediction", f"Predicted {shown}", coords, table[shown]),
        plots.surface(layer(shown), "sd", "Uncertainty (SD of a new sample)", coords),
        stage("components", lambda _: _components(target, grid), model) if several else [],
        [*rows.code, target.code, call.assigned_to("model"), "model.fit(*data)"],
        tuple(notes),
    )


def _covariate_maps(progress: Any, study: se.Study, covariates: tuple[Any, ...]) -> dict[Any, Any]:
    """Numbers by their own pMEM models, as in the paper; categories by the nearest sample."""
    sources = {}
    for name in covariates:
        column = study.table[name]
        numeric = column.dtype.kind in "iuf"
        sources[name] = (
            se.PMEMRegressor().fit(study.coords, column, progress=progress) if numeric else column
        )
    return sources


def _functions(previous: Any, grid: Any, model: Any) -> tuple[list[Plot], Any]:
    """As in the Explore page, a map is reversed rather than let its colours jump."""
    values = model.eigenfunctions(grid, _FUNCTIONS)
    cells = values.to_numpy().reshape(grid["supported"].size, -1)
    signs = np.ones(cells.shape[1])
    if previous is not None and len(previous[1]) == len(cells):
        both = min(cells.shape[1], previous[1].shape[1])
        signs[:both] = np.where((cells[:, :both] * previous[1][:, :both]).sum(axis=0) < 0, -1, 1)
    maps = [
        plots.surface(grid.assign(f=values[..., at] * sign), "f", f"{'−' * (sign < 0)}MEM{at + 1}")
        for at, sign in enumerate(signs.tolist())
    ]
    return maps, cells * signs


def _components(target: Target, grid: Any) -> list[Plot]:
    """The observed community's first two principal components, over the predicted one."""
    coords, observed, _ = target.data
    predicted = pd.DataFrame(grid["prediction"].to_numpy().reshape(-1, observed.shape[1])).fillna(0)
    if target.family != "gaussian":
        observed, predicted = (
            se.transform(values, "hellinger") for values in (observed, predicted)
        )
    pca = se.pca(observed)
    scores, at_sites = pca.project(predicted), pca.project(observed)
    dims, shape = grid["supported"].dims, grid["supported"].shape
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


def tune(target: Target, progress: Any) -> Tuned:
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
    study, covariates = shown.target.study, list(shown.target.covariates)
    if hasattr(table, "crs"):
        coords, plain = table.geometry, pd.DataFrame(table.drop(columns=table.geometry.name))
    else:
        coords, plain = _coordinate_columns(study, table), table
    if absent := [str(name) for name in covariates if name not in plain]:
        raise se.InputError(f"The new places need the covariates too: {', '.join(absent)}.")
    known = pd.DataFrame(coords.notna()).all(axis=1) & plain[covariates].notna().all(axis=1)
    found = shown.model.predict_interval(
        coords[known], plain.loc[known, covariates] if covariates else None
    )
    columns = {
        "distance to a sample": found["distance"].to_pandas(),
        "supported": found["supported"].to_pandas(),
    }
    for name in shown.target.responses:
        own_layer = found.sel(species=name) if "species" in found.dims else found
        for variable, words in [("prediction", "predicted"), ("lower", "5%"), ("upper", "95%")]:
            columns[f"{name} {words}"] = own_layer[variable].to_pandas()
    joined = pd.concat([plain, pd.DataFrame(columns)], axis=1)
    return joined.set_axis(pd.RangeIndex(1, len(joined) + 1, name="row"))
