"""Land, coasts and borders, from Natural Earth at 1:50 million (public domain)."""

from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError
from .arguments import Coordinates
from .sites.convert import degree_columns, point_sites
from .sites.crs import DEGREES, reprojected

if TYPE_CHECKING:
    import xarray as xr


@cache
def _stored() -> dict[str, Array]:
    with (files(__package__) / "earth.npz").open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def _corners(name: str) -> tuple[Array, Array]:
    """Longitudes and latitudes, and the number of the line that each is on."""
    steps = _stored()[f"{name}_steps"]  # from corner to corner, in hundredths of a degree
    sizes = _stored()[f"{name}_sizes"]
    return np.cumsum(steps, axis=1).T / 100, np.repeat(np.arange(len(sizes)), sizes)


@cache
def earth_lines(name: str) -> tuple[Array, Array]:
    """The corners of the "land" or of each "border", and whether each is joined to the next."""
    corners, line = _corners(name)
    on_cut = (np.abs(corners[:, 0]) == 180) | (corners[:, 1] == -90)  # where the map was opened
    return corners, (np.diff(line) == 0) & ~(on_cut[1:] & on_cut[:-1])


@cache
def _land() -> Any:
    import shapely

    corners, ring = _corners("land")
    rings = shapely.linearrings(corners, indices=ring)
    land = shapely.multipolygons(shapely.polygons(rings, indices=_stored()["land_owner"]))
    shapely.prepare(land)
    return land


def on_land(coords: "Coordinates | xr.Dataset") -> "pd.Series | xr.DataArray":
    """Whether places are on land, by Natural Earth's coasts at 1:50 million.

    Those are a few km off and lack small islands, so they suit regions and not bays. Lakes count
    as land.

    Parameters
    ----------
    coords
        Places in degrees or with a CRS; or a result of `predict_grid`.

    Returns
    -------
    A Series by place. For a grid, a DataArray: mask it by `grid["supported"] &= on_land(grid)`.

    Examples
    --------
    >>> import pandas as pd, spatialeig as se
    >>> se.on_land(pd.DataFrame({"lon": [2.35, -30], "lat": [48.85, 40]})).tolist()
    [True, False]
    """
    if not hasattr(coords, "data_vars"):
        sites = point_sites(coords)
        return pd.Series(is_land(sites.points, sites.frame), sites.labels, name="on_land")
    grid: Any = coords
    cells = grid.get("supported")
    if cells is not None:
        cells = cells.isel(date=0, drop=True, missing_dims="ignore")
    if cells is None or cells.ndim != 2:
        raise InputError("This is no map from predict_grid. Pass one, or the places themselves.")
    y, x = np.meshgrid(*(grid[name].to_numpy() for name in cells.dims), indexing="ij")
    crs = grid.attrs.get("crs") or (DEGREES if degree_columns(cells.dims) else "")
    found = is_land(np.column_stack([x.ravel(), y.ravel()]), crs)
    return cells.copy(data=found.reshape(x.shape)).rename("on_land")


def is_land(points: Array, crs: str) -> Array:
    """Whether each point, in this CRS, is on land."""
    import shapely

    if not crs:
        raise InputError(
            "These coordinates have no CRS, so the coast cannot be placed. Give their EPSG code "
            "in reading, or use longitude and latitude. In Python, write it as in "
            "se.read(file, crs='EPSG:32633')."
        )
    longitude, latitude = reprojected(points[:, :2], crs, DEGREES).T
    known = np.isfinite(longitude)
    longitude = (np.where(known, longitude, 0) + 180) % 360 - 180
    return known & shapely.intersects_xy(_land(), longitude, latitude)
