"""Make spatialeig/_study/earth.npz from Natural Earth's 1:50 million countries.

    npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
    python tools/make_coasts.py package/countries-50m.json

The file holds the land's rings and the borders, as steps of a hundredth of a degree.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

TARGET = Path(__file__).parents[1] / "spatialeig/_study/earth.npz"
LONGEST_SIDE = 0.25  # degrees; so short a side stays straight in any projection


def polygons_of(collection):
    """Each polygon as rings of arc numbers, where ~k is arc k backwards."""
    for shape in collection["geometries"]:
        yield from shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]


def enclosed(ring, arcs):
    """The inside of a ring, cut at the date line, which the source's rings run across."""
    corners = np.vstack([arcs[k] if k >= 0 else arcs[~k][::-1] for k in ring])
    corners[:, 0] = np.unwrap(corners[:, 0], period=360)
    start, end = corners[[0, -1], 0]
    if abs(end - start) > 180:  # Antarctica: close it over the pole
        corners = np.vstack([corners, [end, -90], [start, -90]])
    copies = [shapely.Polygon(corners + np.array([turn, 0])).buffer(0) for turn in (-360, 0, 360)]
    return shapely.union_all(copies) & shapely.box(-180, -90, 180, 90)


def land(topology, arcs):
    pieces = []
    for rings in polygons_of(topology["objects"]["land"]):
        outer, *holes = sorted((enclosed(ring, arcs) for ring in rings), key=lambda x: -x.area)
        # Antarctica's second ring runs around the pole itself, and is no lake.
        pieces.append(outer - shapely.union_all([x for x in holes if x.bounds[3] > -89]))
    parts = shapely.get_parts(shapely.set_precision(shapely.union_all(pieces), 0.01))
    parts = shapely.get_parts(parts)  # rounding can split an island
    return parts[shapely.area(parts) > 0]


def borders(topology, arcs):
    """The arcs that two countries share."""
    countries = polygons_of(topology["objects"]["countries"])
    uses = Counter(max(k, ~k) for rings in countries for ring in rings for k in ring)
    shared = [arcs[k] for k, times in uses.items() if times > 1 and np.ptp(arcs[k][:, 0]) < 180]
    return shapely.get_parts(shapely.line_merge(shapely.MultiLineString(shared)))


def packed(name, lines):
    lines = shapely.segmentize(lines, LONGEST_SIDE)
    corners = np.round(100 * shapely.get_coordinates(lines)).astype(np.int32)
    steps = np.ascontiguousarray(np.diff(corners, axis=0, prepend=0).T)
    return {f"{name}_steps": steps, f"{name}_sizes": shapely.get_num_coordinates(lines)}


if __name__ == "__main__":
    topology = json.loads(Path(sys.argv[1]).read_text())
    scale, origin = (topology["transform"][key] for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    rings, owner = shapely.get_rings(land(topology, arcs), return_index=True)
    parts = packed("land", rings) | packed("border", borders(topology, arcs))
    np.savez_compressed(TARGET, land_owner=owner, **parts)
