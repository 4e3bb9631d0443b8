"""Step 1. A study, and its sites in space, in time or on a tree."""

from .arguments import Coordinates, columns_of, or_study, responses_of, table_of
from .dissimilarities import as_dissimilarities, dissimilarity
from .earth import earth_lines, on_land
from .sites.base import Links, Sites, coords_of, separation_name
from .sites.cf import Placement, bounds_of, declared_crs, grid_mapping, placement, with_crs
from .sites.contiguity import grid_cells, grid_links, map_longitudes, polygon_links, thiessen_links
from .sites.convert import as_sites, checked_sites, degree_columns, holds_geometries, point_sites
from .sites.crs import DEGREES, crs_text, in_plain_degrees, is_angular, parsed, reprojected, unit_of
from .sites.matrix import Distances, MatrixSites, Neighbours, unpack_matrix
from .sites.nearness import nearness_notes
from .sites.placing import AT_FACE_VALUE
from .sites.points import EARTH_RADIUS, PointSites, unit_vectors
from .sites.shapes import repaired
from .sites.times import as_times, holds_times, time_sites
from .sites.tree import Tree
from .sites.triangulation import flattened, tangent_frame
from .study import Role, Study, rows_as_read, with_rows_as_read
from .transforms import transform

__all__ = [
    "AT_FACE_VALUE",
    "DEGREES",
    "EARTH_RADIUS",
    "Coordinates",
    "Distances",
    "Links",
    "MatrixSites",
    "Neighbours",
    "Placement",
    "PointSites",
    "Role",
    "Sites",
    "Study",
    "Tree",
    "as_dissimilarities",
    "as_sites",
    "as_times",
    "bounds_of",
    "checked_sites",
    "columns_of",
    "coords_of",
    "crs_text",
    "declared_crs",
    "degree_columns",
    "dissimilarity",
    "earth_lines",
    "flattened",
    "grid_cells",
    "grid_links",
    "grid_mapping",
    "holds_geometries",
    "holds_times",
    "in_plain_degrees",
    "is_angular",
    "map_longitudes",
    "nearness_notes",
    "on_land",
    "or_study",
    "parsed",
    "placement",
    "point_sites",
    "polygon_links",
    "repaired",
    "reprojected",
    "responses_of",
    "rows_as_read",
    "separation_name",
    "table_of",
    "tangent_frame",
    "thiessen_links",
    "time_sites",
    "transform",
    "unit_of",
    "unit_vectors",
    "unpack_matrix",
    "with_crs",
    "with_rows_as_read",
]
