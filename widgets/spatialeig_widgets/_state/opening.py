"""The settings that a study opens on."""

from functools import lru_cache
from typing import Any

import spatialeig as se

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
    first = filter(set(numeric).__contains__, (*study.responses, *study.covariates))
    located = set(getattr(study.coords, "columns", ()))
    return list(dict.fromkeys([*first, *sorted(numeric, key=lambda name: name in located)]))


def has_polygons(study: se.Study) -> bool:
    geometry_types = set(getattr(study.coords, "geom_type", ()))
    return bool(geometry_types & {"Polygon", "MultiPolygon"})


@lru_cache(maxsize=4)
def bundled_name(study: se.Study) -> str | None:
    """The name under which `se.datasets.load` gives exactly this study."""
    if study.name not in se.datasets.names():
        return None
    original = se.datasets.load(study.name)
    same = type(original.coords) is type(study.coords) and original.coords.equals(study.coords)
    same = same and study.neighbours is None
    return study.name if same and original.table.equals(study.table) else None


def first_settings(study: se.Study) -> dict[str, Any]:
    measured = {*study.responses, *study.covariates}  # never a key or a coordinate
    usable = (name for name in numeric_columns(study) if name in measured or not study.roles)
    settings = {"response": next(usable, None)}
    amounts = study.table[list(study.responses)].select_dtypes("number")
    if amounts.shape[1] > 4 and not (amounts < 0).any(axis=None) and (amounts == 0).any(axis=None):
        settings["transform"] = "hellinger"
    if study.dissimilarities is not None:
        settings["transform"] = "supplied"
    settings["neighbours"] = se.weights.default_kind(study)
    return settings | _PRESETS.get(bundled_name(study) or "", {})
