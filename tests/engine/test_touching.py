"""Polygons whose borders do not quite fit, and places that are no distance apart."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import affinity

import spatialeig as se
from support import TESTS, close, grid, links_of, plain_moran

CASES = TESTS / "data" / "cases"
CELLS = grid(6, 6)


def squares(grown=0.0):
    x, y = CELLS.to_numpy().T * 1000
    return shapely.box(x - grown, y - grown, x + 1000 + grown, y + 1000 + grown)


def neighbours(shapes, kind):
    return se.weights.graph(geopandas.GeoSeries(shapes), kind)


@pytest.mark.parametrize("name", ["08a-one-cm-seam", "08c-one-cm-gaps"])
def test_gaps_of_a_centimetre_part_no_cells_of_a_kilometre(name):
    study = se.read(CASES / f"{name}.gpkg")
    for kind, n_links in {"queen": 110, "rook": 60}.items():
        weights = se.weights.graph(study, kind)
        assert (weights.n_links, weights.n_components) == (n_links, 1)
        assert "Gaps of up to 1 " in weights.notes[0]


@pytest.mark.parametrize("kind", ["rook", "queen"])
@pytest.mark.parametrize("grown", [-0.3, -0.001, 0.01, 5])
@pytest.mark.parametrize("angle", [0, 33])
def test_gaps_and_overlaps_leave_the_links_of_the_grid(kind, grown, angle):
    shapes = [affinity.rotate(shape, angle, (0, 0)) for shape in squares(grown)]
    close(links_of(neighbours(shapes, kind)), links_of(se.weights.graph(CELLS, kind)))


@pytest.mark.parametrize("kind", ["rook", "queen"])
def test_corners_drawn_anew_for_each_polygon(kind):
    rng = np.random.default_rng(0)
    corners = shapely.get_coordinates(squares()).reshape(36, 5, 2)[:, :4]
    shapes = shapely.polygons(corners + rng.uniform(-0.2, 0.2, corners.shape))
    close(links_of(neighbours(shapes, kind)), links_of(se.weights.graph(CELLS, kind)))


def test_a_path_between_plots_is_a_real_gap():
    with pytest.raises(se.InputError, match="No two sites are neighbours"):
        neighbours(squares(-2), "queen")


@pytest.mark.parametrize("kind", ["rook", "queen"])
def test_borders_that_fit_get_no_tolerance(kind):
    # The four cells meet in a border of 10 cm, which joins two of them and parts the other two.
    points = shapely.multipoints([(0, 0), (1000, 0), (0, 1000), (1000.1, 1000.1)])
    weights = neighbours(shapely.get_parts(shapely.voronoi_polygons(points)), kind)
    assert weights.n_links == 5 and not weights.notes


def test_ranges_that_overlap_widely_are_rook_neighbours():
    discs = shapely.buffer(shapely.points([(0, 0), (1.5, 0), (3, 0), (4.5, 0)]), 1)
    assert neighbours(discs, "rook").n_links == 3


@pytest.fixture(scope="module")
def patches():
    """Four blocks of twelve cells, with distances from edge to edge."""
    return se.read([CASES / "18-cells.csv", CASES / "18-border-distances.csv"], matrix="distances")


def test_cells_that_touch_are_separate_places(patches):
    weights = se.weights.distance(patches, 0.1)
    touching = (patches.coords.to_frame().to_numpy() == 0) - np.eye(48)
    close(links_of(weights), touching)
    assert round(se.moran(patches.table.richness, weights).statistic, 3) == 0.594
    assert not any("come from" in note for note in weights.notes)
    assert any("116 pairs of sites at distance 0" in note for note in weights.notes)
    first_class = se.correlogram("richness", patches, [0, 0.5, 3]).moran[0]
    richness = patches.table.richness.to_numpy()
    close(first_class, plain_moran(richness - richness.mean(), touching))


def test_where_all_cells_are_joined_by_touch_those_are_the_default_neighbours(patches):
    block = patches.coords.take(range(12))
    close(links_of(se.weights.distance(block)), (block.to_frame() == 0) - np.eye(12))


@pytest.mark.parametrize("kind", ["gabriel", "relative", "mst"])
def test_cells_that_touch_do_not_block_each_others_links(patches, kind):
    assert se.weights.graph(patches, kind).n_components == 1


def test_two_samples_in_one_cell_still_share_a_place(patches):
    twice = patches.coords.take([*range(48), 5]).set_axis(pd.RangeIndex(49))
    assert any(
        "49 samples come from 48 places" in note for note in se.weights.distance(twice, 1).notes
    )


def test_cells_that_touch_have_broad_patterns(patches):
    basis = se.mem(se.weights.broad(patches.coords.take(range(12))), 2)
    assert basis.moran[0] > 0
