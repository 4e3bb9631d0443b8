"""Values by site as the objects that write GIS and NetCDF files."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import site_coordinate
from .sites.cf import with_crs
from .sites.convert import as_sites
from .sites.points import PointSites

if TYPE_CHECKING:
    import xarray as xr


def _drawn_at(coords: Any) -> tuple[Any, PointSites | None]:
    """The coordinates that a map is drawn at, and their sites if they are points."""
    coords = getattr(coords, "coords", coords)  # distances may have a map
    sites = None if coords is None else as_sites(coords)
    return coords, sites.as_given if isinstance(sites, PointSites) else None


def with_geometry(values: pd.DataFrame, coords: Any) -> Any:
    """The values as a GeoDataFrame, with the study's own shapes or else with points."""
    import geopandas

    coords, sites = _drawn_at(coords)
    if sites is None or sites.points.shape[1] < 2:
        raise InputError("A GIS layer needs map coordinates. Export a CSV or NetCDF file instead.")
    if hasattr(coords, "crs"):
        return geopandas.GeoDataFrame(values, geometry=coords.geometry)
    points = geopandas.points_from_xy(*sites.points.T)
    return geopandas.GeoDataFrame(values, geometry=points, crs=sites.frame or None)


def as_dataset(values: pd.DataFrame, coords: Any) -> "xr.Dataset":
    """A study that was read from a grid goes back onto it; any other, or visits, along `site`."""
    import xarray as xr

    coords, sites = _drawn_at(coords)
    about = getattr(coords, "attrs", {})
    crs = "" if sites is None else sites.frame
    if "grid" in about and set(about["grid"]) == set(about.get("columns", ())):
        cells = pd.MultiIndex.from_frame(
            coords.set_axis(about["columns"], axis=1)[list(about["grid"])]
        )
        if cells.is_unique:
            on_grid = values.drop(columns=list(about["grid"]), errors="ignore").set_axis(cells)
            return with_crs(on_grid.to_xarray().reindex(about["grid"]), about["columns"], crs)
    axes: dict[Any, Any] = {"site": site_coordinate(values.index)}
    if sites is not None:
        along = sites.points.T if sites.dates is None else [sites.dates]
        axes |= {
            name: ("site", np.array(axis)) for name, axis in zip(sites.axes, along, strict=True)
        }
    data = {
        name: ("site", column.to_numpy()) for name, column in values.items() if name not in axes
    }
    return with_crs(xr.Dataset(data, axes), () if sites is None else sites.axes, crs)
