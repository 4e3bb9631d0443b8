"""Looking places up in rasters and polygons, which may each have a CRS of their own."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .sites.cf import Placement, placement
from .sites.crs import DEGREES, crs_text, in_plain_degrees, is_angular, reprojected
from .sites.points import PointSites

if TYPE_CHECKING:
    import xarray as xr

_NUDGE = 1e-7  # of a cell: more than the rounding of its centre, and nothing on the ground
_FAR_AWAY = 1e30  # where a point that has no place in a CRS is put: outside every source


def own_axes(grid: Any, sites: PointSites) -> Placement | None:
    """A grid's x and y with their CRS, if both it and the sites have one."""
    data = grid if hasattr(grid, "data_vars") else grid.to_dataset(name="(values)")
    where = placement(data) if sites.points.shape[1] == 2 else None
    if where is None or not set(where.axes) <= set(data.dims):
        return None
    crs = where.crs or (DEGREES if where.degrees else "")
    if not where.crs and where.degrees and in_plain_degrees(sites.crs):
        crs = sites.crs  # degrees without a datum are in that of the sites
    _require_convertible(crs, sites)
    return where._replace(crs=crs) if crs and sites.frame else None


def _require_convertible(crs: str, sites: PointSites) -> None:
    if is_angular(crs) and not sites.frame and (np.abs(sites.points[:, :2]) > [360, 90]).any():
        raise InputError(
            f"The grid or the layer is in degrees, and the sites' {listing(sites.axes)} "
            "have no CRS to convert it to. Read the sites with their CRS."
        )


def in_crs(points: Array, sites: PointSites, crs: str, west: float = -180) -> Array:
    """The points in a source's CRS, which is the user's if it names none.

    Longitudes start at `west`, since some maps run from −180° and others from 0°.
    """
    _require_convertible(crs, sites)
    crs = crs or sites.as_given.frame
    moved = np.nan_to_num(reprojected(points, sites.frame, crs), posinf=_FAR_AWAY, neginf=_FAR_AWAY)
    if sites.frame and in_plain_degrees(crs):
        moved[:, 0] -= 360 * np.floor((moved[:, 0] - west) / 360)
    return moved


def raster_values(raster: "xr.DataArray", points: Array, sites: PointSites) -> Array:
    """The value of the cell that holds each point, or the name of its class; NaN if it has none.

    A raster of classes lists them in its attributes `class_codes` and `class_names`.
    """
    raster = raster.squeeze(drop=True)
    own = own_axes(raster, sites)
    given = sites.as_given.axes
    names: Any
    if own:
        names = own.axes
    elif set(given) == set(raster.dims):
        names = given
    else:
        names = raster.dims[::-1]  # a raster has y before x
    if not len(names) == raster.ndim == points.shape[1] or not set(names) <= set(raster.coords):
        raise InputError(f"A raster needs coordinates for {listing(given)}, and no other axis.")
    x = raster[names[0]].to_numpy()
    west = x.min() - np.abs(np.diff(x)).max() / 2 if len(names) == 2 else 0
    points = in_crs(points, sites, own.crs if own else "", west) / (own.factor if own else 1)

    # The nearest cell along each axis, or −1 if it is more than a hair over half a cell away.
    # As in GDAL, a point on the edge between two cells belongs to the eastern or the southern one.
    where = []
    for name, along, way in zip(names, points.T, (1, -1, 1), strict=False):
        axis = raster.get_index(name)
        cell = np.abs(np.diff(axis)).max()
        nudged = along + way * _NUDGE * cell
        where.append(axis.get_indexer(nudged, "nearest", tolerance=cell / 1.999))
    values = pd.Series(raster.transpose(*names).to_numpy()[tuple(where)])
    values = values.where((np.array(where) >= 0).all(axis=0))
    if "class_codes" in raster.attrs:
        classes = zip(raster.attrs["class_codes"], raster.attrs["class_names"], strict=True)
        values = values.map(dict(classes))
    return values.to_numpy(float if values.dtype.kind == "f" else None)


def polygon_rows(layer: Any, points: Array, sites: PointSites) -> Array:
    """The position of the polygon that holds each point, or −1. Of several, the one drawn last."""
    import shapely

    points = in_crs(points, sites, crs_text(layer.crs), layer.total_bounds[0])
    # The polygons do the asking, since the side that asks is prepared for many tests.
    places = shapely.STRtree(shapely.points(points[:, :2]))
    shape, point = places.query(layer.geometry.to_numpy(), "intersects")
    rows = np.full(len(points), -1)
    np.maximum.at(rows, point, shape)
    return rows


def as_boundary(shapes: Any) -> Any:
    """Polygons as a GeoSeries, from a GeoDataFrame, a GeoSeries or a shapely geometry."""
    import geopandas
    import shapely

    if isinstance(shapes, shapely.Geometry):
        shapes = geopandas.GeoSeries([shapes])
    if not holds_polygons(getattr(shapes, "geometry", None)):
        raise InputError("A boundary must be polygons, and nothing else. Turn lines into polygons.")
    return shapes.geometry


def holds_polygons(geometry: Any) -> bool:
    """Whether this is a GeoSeries of polygons, with gaps at most."""
    kinds = set(geometry.geom_type.dropna()) if hasattr(geometry, "sindex") else set()
    return bool(kinds) and kinds <= {"Polygon", "MultiPolygon"}
