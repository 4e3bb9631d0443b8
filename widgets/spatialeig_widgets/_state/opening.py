"""The settings that a study opens on."""

from functools import lru_cache
from typing import Any

import spatialeig as se

from .design import declared, has_design

_FEWEST_SPECIES = 5  # fewer responses are more likely to be traits or measurements
# Where each bundled study makes its point best.
_PRESETS: dict[str, dict[str, Any]] = {
    "mite": {"response": "WatrCont", "covariates": ("SubsDens",), "detrend": True},
    "island": {"covariates": ("rain", "djungle")},
    "doubs": {"response": "Satr", "covariates": ("oxy",)},
    "nile_huron": {"covariates": ("huron",)},
    "anoles": {"response": "LAM", "covariates": ("SVL",)},
    "sids": {"family": "poisson", "exposure": "BIR74"},
}


def numeric_columns(study: se.Study) -> list[Any]:
    """The columns that can be a response, the study's own responses first."""
    numeric = [name for name, kind in study.table.dtypes.items() if kind.kind in "iufb"]
    is_numeric = set(numeric)
    with_a_role = [name for name in (*study.responses, *study.covariates) if name in is_numeric]
    coordinates = set(getattr(study.coords, "columns", ()))
    coordinates_last = sorted(numeric, key=lambda name: name in coordinates)
    return list(dict.fromkeys([*with_a_role, *coordinates_last]))


def has_polygons(study: se.Study) -> bool:
    geometry_types = set(getattr(study.coords, "geom_type", ()))
    return bool(geometry_types & {"Polygon", "MultiPolygon"})


@lru_cache(maxsize=4)
def bundled_name(study: se.Study) -> str | None:
    """The name under which `se.datasets.load` gives exactly this study."""
    if study.name not in se.datasets.names():
        return None
    original = se.datasets.load(study.name)
    is_unchanged = (
        type(original.coords) is type(study.coords)
        and original.coords.equals(study.coords)
        and study.neighbours is None
        and not has_design(study)
        and original.table.equals(study.table)
    )
    return study.name if is_unchanged else None


def _holds_abundances(study: se.Study) -> bool:
    """Whether the responses look like species: many, never negative, and sometimes absent."""
    amounts = study.table[list(study.responses)].select_dtypes("number")
    if amounts.shape[1] < _FEWEST_SPECIES:
        return False
    return not (amounts < 0).any(axis=None) and bool((amounts == 0).any(axis=None))


def first_settings(study: se.Study) -> dict[str, Any]:
    measured = {*study.responses, *study.covariates}  # never a key or a coordinate
    usable = (name for name in numeric_columns(study) if name in measured or not study.roles)
    settings = {"response": next(usable, None)}
    if _holds_abundances(study):
        settings["transform"] = "hellinger"
    if study.dissimilarities is not None:
        settings["transform"] = "supplied"
    settings["neighbours"] = se.weights.default_kind(study)
    for kind in ("exposure", "trials"):
        settings[kind] = next(iter(declared(study)[kind]), None)
    return settings | _PRESETS.get(bundled_name(study) or "", {})
