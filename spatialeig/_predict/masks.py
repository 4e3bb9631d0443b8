"""Which places a map or a total covers."""

import os
from typing import Any

from .._base.arrays import Array
from .._base.errors import InputError
from .._files.reading import read_table
from .._study.earth import is_land
from .._study.overlay import as_boundary, polygon_rows
from .._study.sites.points import PointSites


def inside(mask: Any, points: Array, sites: PointSites) -> Array:
    """Whether each point, which is in `sites.frame`, lies in the mask.

    The mask is "sea", "land", or polygons: a GeoDataFrame, a GeoSeries, a shapely geometry or a
    file. Polygons without a CRS are in the one that the sites were given in.
    """
    if points.shape[1] < 2 or sites.kind == "time":
        raise InputError("A mask needs sites on a map. Leave it out.")
    if isinstance(mask, str) and mask in ("sea", "land"):
        return is_land(points, sites.frame) == (mask == "land")
    if isinstance(mask, str) and not os.path.splitext(mask)[1]:
        raise InputError(f"mask={mask!r} is not known. Give 'sea', 'land', polygons or their file.")
    if isinstance(mask, str | os.PathLike) or hasattr(mask, "read"):
        mask = read_table(mask)
    return polygon_rows(as_boundary(mask), points, sites) >= 0
