"""Where an xarray object's cells are, as the CF conventions say it: axes and grid mappings."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from .convert import degree_columns
from .crs import DEGREES, crs_text, in_plain_degrees, is_angular, parsed

if TYPE_CHECKING:
    import xarray as xr

MAPPING = "spatial_ref"  # the variable that holds an export's CRS
_DEGREE_UNITS = [re.compile(rf"deg(rees?)?[_ ]?({way})") for way in ("e|east", "n|north")]
_PLANAR_NAMES = [
    ("projection_x_coordinate", "grid_longitude", "x", "easting", "rlon"),
    ("projection_y_coordinate", "grid_latitude", "y", "northing", "rlat"),
]
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_METRES |= {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us_survey_foot": 1200 / 3937}
_FALSE_ORIGIN = ("false_easting", "false_northing")
_FURTHEST_ORIGIN = 7e7  # metres; Gauss-Krüger eastings start with the zone, which runs to 60


class Placement(NamedTuple):
    """The two variables that place the cells."""

    axes: tuple[Hashable, Hashable]  # x first
    crs: str = ""
    degrees: bool = False  # whether they are longitude and latitude
    factor: float = 1.0  # from their unit to that of the CRS


def placement(data: "xr.Dataset") -> Placement | None:
    """A grid's own axes if their CRS is known; else longitude and latitude; else any x and y."""
    crs = declared_crs(data)
    degrees = _degree_axes(data)
    planar = _planar_axes(data)
    if planar and planar != degrees and crs and not in_plain_degrees(crs):
        factor = _unit_factor(data[planar[0]], crs)
        if factor is not None:
            return Placement(planar, crs, factor=factor)
    if degrees:
        return Placement(degrees, crs if is_angular(crs) else "", True)
    if planar and in_plain_degrees(crs):
        return Placement(planar, crs, True)
    return Placement(planar) if planar else None


def _said(variable: Any, attribute: str) -> str:
    """An attribute as lower-case text; empty if it is absent."""
    return str(variable.attrs.get(attribute, "")).strip().lower()


def _candidates(data: "xr.Dataset") -> dict[Hashable, Any]:
    """The numeric variables that could be coordinates: axes first, and no cell bounds."""
    bounds = bounds_of(data)
    names = sorted(
        data.variables, key=lambda name: (name not in data.dims, name not in data.coords)
    )
    variables = {name: data.variables[name] for name in names if name not in bounds}
    return {name: v for name, v in variables.items() if v.ndim and v.dtype.kind in "iuf"}


def bounds_of(data: "xr.Dataset") -> set[Hashable]:
    """The variables that hold the edges of cells and periods."""
    named = {
        str({**variable.encoding, **variable.attrs}.get(key))
        for variable in data.variables.values()
        for key in ("bounds", "climatology")
    }
    return {
        name for name in data.variables if name in named or str(name).endswith(("bnds", "bounds"))
    }


def _pair(found: Iterable[list[Hashable]]) -> tuple[Hashable, Hashable] | None:
    """The first candidate for x and the first for y, if both exist and differ."""
    x, y = found
    return (x[0], y[0]) if x and y and x[0] != y[0] else None


def _degree_axes(data: "xr.Dataset") -> tuple[Hashable, Hashable] | None:
    variables = _candidates(data)
    declared = (
        [
            name
            for name, variable in variables.items()
            if units.fullmatch(_said(variable, "units")) or _said(variable, "standard_name") == word
        ]
        for units, word in zip(_DEGREE_UNITS, ("longitude", "latitude"), strict=True)
    )
    return _pair(declared) or degree_columns(variables)


def _planar_axes(data: "xr.Dataset") -> tuple[Hashable, Hashable] | None:
    variables = _candidates(data)
    declared = (
        [
            name
            for name, variable in variables.items()
            if _said(variable, "standard_name") in words or _said(variable, "axis") == axis
        ]
        for words, axis in zip(_PLANAR_NAMES, "xy", strict=True)
    )
    named = ([n for n in variables if str(n).lower() in words] for words in _PLANAR_NAMES)
    return _pair(declared) or _pair(named)


def _unit_factor(axis: "xr.DataArray", crs: str) -> float | None:
    """Axes are often in km where their CRS is in metres. None if they are no lengths at all."""
    unit = _said(axis, "units").removesuffix("s")
    if is_angular(crs):
        return 1.0
    if unit.startswith(("rad", "deg")):
        return None
    own = parsed(crs).axis_info[0].unit_conversion_factor
    return _METRES.get(unit, own) / own


def grid_mapping(data: "xr.Dataset") -> Any:
    """The variable that describes the CRS, if there is one."""
    named = [
        str({**variable.encoding, **variable.attrs}.get("grid_mapping")).partition(":")[0].strip()
        for variable in data.data_vars.values()
    ]
    telling = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    known = (data.variables[name] for name in [*named, *data.variables] if name in data.variables)
    return next((variable for variable in known if telling & set(variable.attrs)), None)


def declared_crs(data: "xr.Dataset") -> str:
    """The CRS as WKT, or empty. PROJ strings are not taken, since they can name files."""
    mapping = grid_mapping(data)
    about = dict(mapping.attrs) if mapping is not None else {}
    noted = (item.attrs["crs"] for item in (data, *data.data_vars.values()) if "crs" in item.attrs)
    written = about.pop("crs_wkt", "") or about.pop("spatial_ref", "") or next(noted, "")
    if not about and not written:
        return ""
    import pyproj

    try:
        if re.fullmatch(r"EPSG:\d+", str(written), re.IGNORECASE):
            return crs_text(written)
        if pyproj.crs.is_wkt(str(written)):
            return pyproj.CRS.from_wkt(written).to_wkt()
        about.pop("spatial_ref", None)
        factor = false_origin_factor(data)
        about |= {name: float(about[name]) * factor for name in _FALSE_ORIGIN if name in about}
        return pyproj.CRS.from_cf(about).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return ""


def false_origin_factor(data: "xr.Dataset") -> float:
    """The metres in a unit of the grid mapping's false easting and northing.

    By CF that is the unit of the axes. Offsets that would then lie beyond any map are metres.
    """
    mapping = grid_mapping(data)
    axes = _planar_axes(data)
    if mapping is None or axes is None or {"crs_wkt", "spatial_ref"} & set(mapping.attrs):
        return 1.0
    factor = _METRES.get(_said(data[axes[0]], "units").removesuffix("s"), 1.0)
    offsets = [np.ravel(mapping.attrs.get(name, 0))[0] for name in _FALSE_ORIGIN]
    furthest = np.abs(pd.to_numeric(offsets, errors="coerce")).max() * factor
    return factor if 0 < furthest < _FURTHEST_ORIGIN else 1.0


def with_crs(data: "xr.Dataset", axes: tuple[Hashable, ...], crs: str) -> "xr.Dataset":
    """A copy that says its CRS. Longitude and latitude without a datum only get their units."""
    if len(axes) < 2:
        return data
    data = data.copy()
    if not crs:  # GDAL places the cells only if the axes say which they are
        for name, axis in zip(axes, "XY", strict=False):
            data[name].attrs["axis"] = axis
        return data
    system = parsed(crs)
    described = {str(axis.get("axis")): axis for axis in system.cs_to_cf()}
    for name, axis in zip(axes, "XY", strict=False):
        data[name].attrs.update(described.get(axis, {}))
    if crs == DEGREES:
        return data
    for variable in data.data_vars.values():
        variable.attrs["grid_mapping"] = MAPPING
    return data.assign_coords({MAPPING: ((), 0, system.to_cf())})


def raster_axes(data: "xr.Dataset") -> dict[Any, Array]:
    """The cell centres of a two-dimensional grid by axis, y first, in the unit of its CRS."""
    where = placement(data)
    if where is None or not set(where.axes) <= set(data.dims):
        where = Placement(next(iter(data.values())).dims[::-1])  # type: ignore[arg-type]
    return {axis: data[axis].to_numpy().astype(float) * where.factor for axis in where.axes[::-1]}


def as_raster(
    cells: Array, axes: Mapping[Any, Array], crs: str, about: Mapping[str, Any]
) -> "xr.DataArray":
    """Cells on their axes, y first, as a DataArray that says its CRS."""
    import xarray as xr

    data = xr.Dataset({"(values)": (tuple(axes), cells, dict(about))}, axes)
    return with_crs(data, tuple(axes)[::-1], crs)["(values)"].rename(None)
