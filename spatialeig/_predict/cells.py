"""The cells of a map: a raster's own, or square ones laid over the sites or a boundary."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, listing, whole
from .._study.overlay import own_axes
from .._study.sites.contiguity import map_longitudes
from .._study.sites.crs import crs_text, reprojected
from .._study.sites.points import PointSites

_MARGIN = 0.04  # of the longer side, added to each axis so that no site lies on the grid's edge


@dataclass(frozen=True, eq=False)
class Cells:
    axes: dict[Any, Array]  # the centres along each, y before x as in a raster
    crs: str
    points: Array  # each cell in the sites' frame; NaN if it has no place there

    @classmethod
    def of(cls, sites: PointSites, grid: Any, boundary: Any = None) -> "Cells":
        """`grid` is an xarray object, or the number of cells along the longer side."""
        given = sites.as_given
        own = own_axes(grid, sites) if hasattr(grid, "coords") else None
        if own is None:
            axes = _axes(given, grid, boundary)
            crs = given.frame
        else:
            axes = {str(name): grid[name].to_numpy() * own.factor for name in own.axes[::-1]}
            crs = own.crs
        mesh = np.meshgrid(*axes.values(), indexing="ij")
        points = np.column_stack([along.ravel() for along in mesh[::-1]])
        points = reprojected(points, crs, sites.frame)
        return cls(axes, crs, np.where(np.isfinite(points), points, np.nan))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def areas(self, sites: PointSites) -> Array:
        """In the unit of the sites' distances, squared on a map: √det(J Jᵀ).

        The rows of J are the steps to the next cell along each axis, so any projection will do.
        """
        if min(self.shape) < 2:
            return np.full(self.shape, np.nan)
        embedded = sites.embed(self.points).reshape(*self.shape, -1)
        steps = np.stack([np.gradient(embedded, axis=axis) for axis in range(len(self.shape))], -2)
        with np.errstate(invalid="ignore"):  # beside a cell that has no place
            return np.asarray(np.sqrt(np.linalg.det(steps @ steps.swapaxes(-1, -2))))


def _axes(sites: PointSites, grid: Any, boundary: Any) -> dict[str, Array]:
    if sites.points.shape[1] > 3:
        raise InputError("These sites have no map to lay a grid on. Use predict_interval.")
    if hasattr(grid, "coords"):
        names = sites.axes[::-1]
        if not set(names) <= set(grid.coords) and len(grid.dims) == len(names) == 2:
            names = tuple(grid.dims)  # a raster has y before x
        if absent := [name for name in names if name not in grid.coords]:
            raise InputError(f"The grid has no axis {listing(absent)}. Rename its coordinates.")
        return {name: grid[name].to_numpy() for name in names}
    is_bounded = boundary is not None and sites.points.shape[1] == 2
    points = _outline(boundary, sites) if is_bounded else np.array(sites.points)
    if sites.kind == "sphere":
        points[:, 0] = map_longitudes(points[:, 0])
    extent = np.ptp(points, axis=0)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2

    # Square cells, of which `grid` span the longer side; 1e-9 keeps rounding from adding one.
    size = (1 + _MARGIN) * extent.max() / whole("grid", grid, 2)
    n_cells = np.maximum(np.ceil((extent + _MARGIN * extent.max()) / size - 1e-9), 2)
    axes = [
        centre + size * (np.arange(n) - (n - 1) / 2)
        for centre, n in zip(middle, n_cells, strict=True)
    ]
    if sites.kind == "sphere":
        axes[1] = axes[1][np.abs(axes[1]) <= 90]
    return dict(zip(sites.axes[::-1], axes[::-1], strict=True))


def _outline(boundary: Any, sites: PointSites) -> Array:
    """The polygons' corners in the sites' frame, which the grid has to cover for a whole total."""
    corners = reprojected(
        boundary.get_coordinates().to_numpy(), crs_text(boundary.crs), sites.frame
    )
    return np.array(corners[np.isfinite(corners).all(axis=1)])
