"""Rasters and boundaries among the sources, which are laid over the sites and not joined."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError, count, listing, warn
from .._base.labels import loose
from .._study.overlay import as_boundary, holds_polygons, in_crs, polygon_rows, raster_values
from .._study.roles import Role
from .._study.sites.cf import declared_crs
from .._study.sites.convert import as_sites
from .._study.sites.crs import crs_text, is_angular, parsed, reprojected
from .._study.sites.points import PointSites
from .._study.sites.shapes import repaired
from .._study.study import Study
from .._study.words import has_word, vocabulary, words
from .clues.coordinates import coordinate_columns
from .formats.grids.rasters import CELL_AXES
from .parts import Raster, Reading, Table, numbered
from .places.locating import PlaceOptions
from .tables.arranging import with_wkt_geometry
from .tables.joining import join

if TYPE_CHECKING:
    import xarray as xr

_BOUNDARY_WORDS = vocabulary("boundary mask outline extent aoi domain studyarea surveyarea")
_LEAST_SITES = 3  # so fewer polygons than this cannot be the sites
_WHOLE_CELLS = 1_000_000  # a larger raster is cut down, so that the study stays light to save
_MARGIN = 0.25  # of the sites' longer side, kept around them


@dataclass(frozen=True)
class Layers:
    """What lies over the sites."""

    rasters: list[Raster]
    boundaries: list[Table]

    def __bool__(self) -> bool:
        return bool(self.rasters or self.boundaries)


def as_tables(parts: list[Any]) -> list[Any]:
    """The parts, with each raster unfolded into a row per cell."""
    return [part.as_table() if isinstance(part, Raster) else part for part in parts]


def without_layers(parts: list[Any], where: PlaceOptions, key: Any) -> tuple[list[Any], Layers]:
    """The parts that make the table and its sites, and the layers.

    Where nothing else has a place, the cells of the rasters are the sites.
    """
    parts = [part.as_table() if _is_joined_by_cell(part, parts) else part for part in parts]
    tables = [part for part in parts if isinstance(part, Table)]
    rasters = [part for part in parts if isinstance(part, Raster)]
    if len(parts) == 1:
        return as_tables(parts), Layers([], [])
    shapes = [table for table in tables if holds_polygons(table.geometry) or _is_outline(table)]
    # Of two layers of polygons, the one with fewer is the likelier boundary.
    boundaries: list[Table] = []
    for table in sorted(shapes, key=lambda one: (not _is_named_boundary(one), len(one.frame))):
        others = _without(tables, [table, *boundaries])
        if (others or rasters) and _is_boundary(table, others, where, key):
            boundaries.append(table)
    tables = _without(tables, boundaries)
    rest = _without(parts, boundaries)
    is_saved = any(isinstance(part, Study) for part in parts)
    if rasters and not (is_saved or _have_sites(tables, where, rasters)):
        return as_tables(rest), Layers([], boundaries)
    return _without(rest, rasters), Layers(rasters, boundaries)


def _is_joined_by_cell(part: Any, parts: list[Any]) -> bool:
    """Whether it is a raster of rows and columns, which a table names for each of its samples."""
    if not isinstance(part, Raster) or not part.layers:
        return False
    axes = next(iter(part.layers.values())).dims
    is_numbered = all(str(axis).lower() in CELL_AXES for axis in axes)
    tables = [other for other in parts if isinstance(other, Table)]
    return is_numbered and any(set(axes) <= set(table.frame) for table in tables)


def _without(parts: list[Any], left_out: list[Any]) -> list[Any]:
    return [part for part in parts if not any(part is other for other in left_out)]


def _has_places(table: Table, where: PlaceOptions) -> bool:
    if table.axes or with_wkt_geometry(table, []).geometry is not None:
        return True
    given = () if where.coords is None else where.coords
    named = {loose(name) for name in ([given] if isinstance(given, str) else given)}
    has_named = bool(named) and named <= set(map(loose, table.frame))
    return has_named or bool(coordinate_columns(table.frame, []))


def _have_sites(tables: list[Table], where: PlaceOptions, rasters: list[Raster]) -> bool:
    """Whether the tables are of samples, unlike a legend, which has a column of the raster's."""
    if any(_has_places(table, where) for table in tables):
        return True
    bands = {"value", *(name for raster in rasters for name in raster.layers)}
    return any(bands.isdisjoint(table.frame.columns) for table in tables)


def _is_outline(table: Table) -> bool:
    """Whether it holds a line or two, which were surely meant as a boundary."""
    is_few = table.geometry is not None and len(table.frame) < _LEAST_SITES
    return is_few and bool(table.geometry.geom_type.str.contains("Line").all())


def _is_named_boundary(table: Table) -> bool:
    return has_word(table.name, _BOUNDARY_WORDS) or "".join(words(table.name)) in _BOUNDARY_WORDS


def _is_boundary(polygons: Table, others: list[Table], where: PlaceOptions, key: Any) -> bool:
    """Whether the polygons only bound the study, and are not the shapes of its rows."""
    if len(polygons.frame) < _LEAST_SITES:
        return True
    if others and not any(_has_places(table, where) for table in others):
        return False
    if _is_named_boundary(polygons) or polygons.frame.columns.empty:
        return not any(len(table.frame) == len(polygons.frame) for table in others)
    return bool(others) and not any(_gives_rows(polygons, table, key) for table in others)


def _gives_rows(polygons: Table, table: Table, key: Any) -> bool:
    """Whether most of the table's rows find a polygon by an id, or by their order."""
    if len(table.frame) == len(polygons.frame):
        return True
    try:
        joined = join([replace(table, geometry=None), polygons], key, Reading())
    except InputError as error:
        # If the question is which id to join by, it is asked only where most rows have a polygon.
        return hasattr(error, "choices") and len(polygons.frame) > len(table.frame) / 2
    return bool(joined.geometry.notna().mean() > 0.5)


def with_layers(study: Study, layers: Layers) -> Study:
    """The study with its boundary, and with a covariate for each layer of each raster."""
    if not layers:
        return study
    for raster in layers.rasters:
        if raster.problem:
            raise InputError(f"The raster {raster.name!r} {raster.problem}")
    study = _in_crs_of_layers(study, layers)
    if layers.boundaries:
        study = _with_boundary(study, layers.boundaries)
    for raster in layers.rasters:
        study = _with_raster(study, raster)
    return study


def _map_sites(study: Study) -> PointSites:
    coords = getattr(study.coords, "coords", study.coords)  # distances may have a map
    sites = None if coords is None else as_sites(coords)
    if not isinstance(sites, PointSites) or sites.points.shape[1] != 2:
        raise InputError(
            "Rasters and boundaries need sites with two map coordinates, which this study does "
            "not have. Name them, or read the table by itself. In Python, use coords=."
        )
    return sites


def _crs_of(layer: "xr.DataArray") -> str:
    return declared_crs(layer.to_dataset(name="(values)"))


def _in_crs_of_layers(study: Study, layers: Layers) -> Study:
    """The study with the layers' projection, if its sites have no CRS of their own."""
    systems = [_crs_of(layer) for raster in layers.rasters for layer in raster.layers.values()]
    systems += [crs_text(table.geometry.crs) for table in layers.boundaries]
    projections = [parsed(crs) for crs in systems if crs and not is_angular(crs)]
    if _map_sites(study).frame or not projections:
        return study
    crs = projections[0]
    if other := next((one for one in projections if one != crs), None):
        raise InputError(
            f"The sites have no CRS, and the layers are in {crs.name!r} and {other.name!r}. Say "
            "which the sites are in, by its EPSG code. In Python, write it as in crs='EPSG:32633'."
        )
    coords = study.coords
    if hasattr(coords, "set_crs"):
        coords = coords.set_crs(crs)
    elif isinstance(coords, pd.DataFrame):
        coords = coords.copy()
        coords.attrs["crs"] = crs.to_wkt()
    note = f"The sites have no CRS, and were taken to be in that of the layers, {crs.name!r}."
    return replace(study, coords=coords, notes=(*study.notes, note))


def _with_boundary(study: Study, tables: list[Table]) -> Study:
    import geopandas

    if len(tables) > 1:
        names = listing(table.name for table in tables)
        raise InputError(f"{names} each look like the boundary. Give one, or merge them in a GIS.")
    (table,) = tables
    given = as_boundary(table.geometry).dropna()
    shapes, repairs = repaired(given.to_numpy(), given.index + 1, is_angular(crs_text(given.crs)))
    boundary = geopandas.GeoSeries(shapes, crs=given.crs)
    unused = f" Its columns are not used: {listing(table.frame)}." if table.frame.shape[1] else ""
    notes = [f"{table.name!r} is the boundary of maps and totals.{unused}", *repairs]
    sites = _map_sites(study)
    if (outside := polygon_rows(boundary, sites.points, sites) < 0).any():
        notes.append(
            warn(
                f"Outside the boundary, but kept: {count(int(outside.sum()), 'site')} "
                f"({listing(study.table.index[outside], 20)})."
            )
        )
    return replace(study, boundary=boundary, notes=(*study.notes, *notes))


def _with_raster(study: Study, raster: Raster) -> Study:
    sites = _map_sites(study)
    notes = list(raster.notes)
    layers = {}
    for name, layer in raster.layers.items():
        column = _free_name(name, study.table)
        if column != name:
            notes.append(f"There is a column {name!r} already, so the raster's is {column!r}.")
        layers[column] = _around(layer, sites, study.boundary)
    sampled = {name: raster_values(layer, sites.points, sites) for name, layer in layers.items()}
    added = pd.DataFrame(sampled, study.table.index)
    if added.isna().all(axis=None):
        raise InputError(_no_overlap(raster, sites))

    at = "the sites" if sites.polygons is None else "the centres of the polygons"
    notes.append(f"The raster {raster.name!r} was sampled at {at}, for {listing(layers)}.")
    if classes := [name for name, layer in layers.items() if "class_codes" in layer.attrs]:
        notes.append(f"The codes in {listing(classes)} were read as categories.")
    if sum(layer.size for layer in layers.values()) < sum(x.size for x in raster.layers.values()):
        notes.append(f"{raster.name!r} is large, so only its part around the sites was kept.")
    if (outside := added.isna().any(axis=1)).any():
        notes.append(
            warn(
                f"Outside the raster {raster.name!r} or on its empty cells, so missing values: "
                f"{count(int(outside.sum()), 'site')} ({listing(added.index[outside], 20)})."
            )
        )
    varying = [name for name in added if added[name].nunique() > 1]
    roles = dict.fromkeys(added, Role("unused", "it has one value at the sites"))
    roles |= dict.fromkeys(varying, Role("covariate", f"it is from the raster {raster.name!r}"))
    return replace(
        study,
        table=study.table.join(added),
        covariates=(*study.covariates, *varying),
        roles={**study.roles, **roles},
        rasters={**study.rasters, **layers},
        notes=(*study.notes, *notes),
    )


def _free_name(name: Hashable, table: pd.DataFrame) -> Hashable:
    if name not in table and name != table.index.name:
        return name
    return numbered([*map(str, table.columns), f"{name} (raster)"])[-1]


def _in_layer(layer: "xr.DataArray", points: Array, sites: PointSites) -> Array:
    """The points in the layer's own coordinates."""
    x = layer[layer.dims[1]].to_numpy()
    return in_crs(points, sites, _crs_of(layer), x.min() - abs(x[1] - x[0]) / 2)


def _around(layer: "xr.DataArray", sites: PointSites, boundary: Any) -> "xr.DataArray":
    """The layer; or if it is large, its part around the sites and the boundary."""
    import shapely

    if layer.size <= _WHOLE_CELLS:
        return layer
    points = sites.points
    if boundary is not None:
        corners = shapely.get_coordinates(boundary.to_numpy())
        crs = crs_text(boundary.crs) or sites.as_given.frame
        points = np.vstack([points, reprojected(corners, crs, sites.frame)])
    points = _in_layer(layer, points, sites)
    margin = _MARGIN * np.ptp(points, axis=0).max()
    kept = {}
    for dim, along in zip(layer.dims[::-1], points.T, strict=True):
        centres = layer[dim].to_numpy()
        reach = margin + 2 * abs(centres[1] - centres[0])
        kept[dim] = (centres > along.min() - reach) & (centres < along.max() + reach)
    return layer.isel(kept) if all(near.sum() > 1 for near in kept.values()) else layer


def _no_overlap(raster: Raster, sites: PointSites) -> str:
    """The message for a raster that has no value at any site."""
    layer = next(iter(raster.layers.values()))

    def extent(x: Any, y: Any) -> str:
        return f"x {np.min(x):.7g} to {np.max(x):.7g} and y {np.min(y):.7g} to {np.max(y):.7g}"

    y, x = (layer[dim].to_numpy() for dim in layer.dims)
    return (
        f"The raster {raster.name!r} has no value at any site. It covers {extent(x, y)}; in its "
        f"coordinates, the sites cover {extent(*_in_layer(layer, sites.points, sites).T)}. Check "
        "the CRS and the unit of both, and that x and y are not swapped."
    )
