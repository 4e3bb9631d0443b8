"""Predictions for an uploaded table of places."""

from typing import Any

import numpy as np
import pandas as pd

import spatialeig as se

from ..._state.design import declared
from .analysis import Forecast
from .grid import LEVEL
from .target import PredictionTask

_DEGREE_NAMES = (["longitude", "latitude"], ["lon", "lat"], ["long", "lat"], ["lng", "lat"])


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
    target = shown.target
    if hasattr(table, "crs"):
        coords = table.geometry
        plain = pd.DataFrame(table.drop(columns=table.geometry.name))
    else:
        coords = _coordinate_columns(target.study, table)
        plain = table
    is_placed = pd.DataFrame(coords.notna()).all(axis=1)
    plain = _with_rasters(target, plain, coords[is_placed])
    if absent := [str(name) for name in target.covariates if name not in plain]:
        raise se.InputError(f"The new places need the covariates too: {', '.join(absent)}.")
    used = list(target.covariates)
    if target.formula:
        optional = (target.per, target.study.date_column, *declared(target.study)["group"])
        used += [name for name in optional if name in plain and name not in used]
    known = is_placed & plain[used].notna().all(axis=1)
    found = _intervals(shown, coords[known], plain.loc[known, used])

    unit = "" if target.per is None or target.per in used else f" per {target.per}"
    columns = {
        "distance to a sample": found["distance"].to_pandas(),
        "supported": found["supported"].to_pandas(),
    }
    for name in target.responses:
        own_layer = found.sel(species=name) if "species" in found.dims else found
        for variable, words in [("prediction", "predicted"), ("lower", "5%"), ("upper", "95%")]:
            columns[f"{name}{unit} {words}"] = own_layer[variable].to_pandas()
        if "mean_sd" in found:
            columns[f"{name}{unit} standard error"] = own_layer["mean_sd"].to_pandas()
    if notes := found.attrs.get("notes"):  # a file has no other place for a warning
        columns["warning"] = pd.Series(notes.replace("\n", " "), plain.index[:1])
    joined = pd.concat([plain, pd.DataFrame(columns)], axis=1)
    return joined.set_axis(pd.RangeIndex(1, len(joined) + 1, name="row"))


def _with_rasters(target: PredictionTask, table: pd.DataFrame, coords: Any) -> pd.DataFrame:
    """The table, with the covariates that it lacks taken from the study's rasters."""
    study = target.study
    lacking = [name for name in target.covariates if name in study.rasters and name not in table]
    return table.join(study.rasters_at(coords)[lacking]) if lacking else table


def _intervals(shown: Forecast, coords: Any, table: pd.DataFrame) -> Any:
    formula = shown.target.formula
    if formula is None:
        return shown.model.predict_interval(coords, table if table.shape[1] else None, LEVEL)
    effort: dict[str, Any] = {}
    if formula.exposure is not None:
        effort["offset"] = np.log(table[formula.exposure]) if formula.exposure in table else 0.0
    if formula.trials in table:
        effort["trials"] = table[formula.trials]
    return shown.model.predict_interval(coords, table, level=LEVEL, **effort)
