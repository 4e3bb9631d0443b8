"""Which places a map or a total covers."""

import os
from typing import Any

from .._base.arrays import Array
from .._base.errors import InputError
from .._files.reading import read_table
from .._study.earth import is_land
from .._study.overlay import as_boundary, polygon_rows
from .._study.sites.points import PointSites


def read_mask(mask: Any) -> Any:
    """The word "sea" or "land"; or a GeoSeries, from a layer, a shapely geometry or a file."""
    if isinstance(mask, str) and mask in ("sea", "land"):
        return mask
    if isinstance(mask, str) and not os.path.splitext(mask)[1]:
        raise InputError(f"mask={mask!r} is not known. Give 'sea', 'land', polygons or their file.")
    if isinstance(mask, str | os.PathLike) or hasattr(mask, "read"):
        mask = read_table(mask)
    return as_boundary(mask)


def inside(mask: Any, points: Array, sites: PointSites) -> Array:
    """Whether each point, which is in `sites.frame`, lies in the mask.

    Polygons without a CRS are in the one that the sites were given in.
    """
    if points.shape[1] < 2 or sites.kind == "time":
        raise InputError("A mask needs sites on a map. Leave it out.")
    mask = read_mask(mask)
    if isinstance(mask, str):
        return is_land(points, sites.frame) == (mask == "land")
    return polygon_rows(mask, points, sites) >= 0
