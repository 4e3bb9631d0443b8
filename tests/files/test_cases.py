"""Small inputs that once came out wrong, with their right values."""

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from spatialeig_widgets import Community
from support import TESTS, close


def case(*names, **options):
    return se.read([TESTS / "data/cases" / name for name in names], **options)


def moran_of(study, column="value"):
    if study.neighbours is None:
        return se.moran(study.table[column], se.weights.distance(study.coords)).statistic
    weights = se.weights.from_matrix(study.neighbours, study.coords)
    return se.moran(study.table[column], weights).statistic


def fractions(study):
    """Environment, space and shared, as the Community page opens."""
    ui = Community(study)
    found = ui._result(ui._page).sides[0].partition.fractions
    return [round(found[name], 3) for name in ("environment", "space", "environment & space")]


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (("01_cells.csv", "01_zero_based.gal"), "by position"),
        (("02_cells.csv", "02_keyed.gal"), "by 'CELLKEY'"),
    ],
)
def test_neighbour_files_attach_to_the_right_rows(files, said):
    study = case(*files)
    assert moran_of(study) == pytest.approx(0.6402, abs=5e-5) and said in study.notes[-1]


def test_weights_built_from_a_frame_follow_its_index():
    import geopandas
    import libpysal

    columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    shuffled = columbus.sample(frac=1, random_state=1)
    for frame in (columbus, shuffled, shuffled.reset_index(drop=True)):
        for weights in (
            libpysal.weights.Queen.from_dataframe(frame, use_index=True),
            libpysal.graph.Graph.build_contiguity(frame, rook=False),
        ):
            study = se.read([frame, weights], geographic=False)
            assert moran_of(study, "CRIME") == pytest.approx(0.515, abs=5e-4)


def test_coordinates_in_longer_names_are_no_time_series():
    study = case("05_prefixed_lonlat_with_year.csv")
    assert moran_of(study) == pytest.approx(0.559, abs=5e-4)
    assert study.responses == ("value",) and study.roles["year"].kind == "time"


def test_two_utm_zones_become_one_frame():
    study = case("06_two_utm_zones.csv")
    assert se.weights.scales(study.coords).connecting == pytest.approx(7.66, abs=0.005)
    assert moran_of(study) == pytest.approx(0.828, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("05_two_pairs.csv", ["longitude", "latitude"]),
        ("05_utm_ew.csv", ["UTM.EW", "UTM.NS"]),
        ("05_centroid.csv", ["X_CENTROID", "Y_CENTROID"]),
        ("05_spanish.csv", ["Longitud", "Latitud"]),
    ],
)
def test_coordinates_are_found(name, columns):
    study = case(name)
    close(study.coords, study.table[columns])
    assert study.responses == ("value",) and study.covariates == ()


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (["species_plain.csv", "sites.csv"], {}),
        (["13_xy_attributes.geojson"], {}),
        (["08_cover_decimal.csv", "sites.csv"], {}),
        (["sites.csv", "08_cover_decimal.csv"], {}),
        (["09_species_in_rows.csv", "sites.csv"], {}),
        (["sites.csv", "09_species_in_rows.csv"], {}),
        (["11_blank_zeros.csv", "sites.csv"], {"blanks": "zero"}),
    ],
)
def test_every_layout_gives_the_same_partition(files, options):
    study = case(*files, **options)
    assert len(study.responses) == 6 and study.covariates == ("pH",)
    assert fractions(study) == [-0.020, 0.497, -0.006]


def test_what_was_done_or_could_be_is_said():
    assert "transposed" in case("09_species_in_rows.csv", "sites.csv").notes[0]
    blanks = case("11_blank_zeros.csv", "sites.csv")
    assert blanks.suggested == {"blanks": "zero"} and 'blanks="zero"' in blanks.notes[0]


def test_a_long_table_is_offered_a_pivot():
    long = case("10_long.csv")
    assert long.suggested == {"pivot": ("species", "count")} and "pivot=" in long.notes[0]
    wide, plain = case("10_long.csv", **long.suggested), case("species_plain.csv", "sites.csv")
    pd.testing.assert_frame_equal(wide.table[plain.table.columns], plain.table[:8])
    assert wide.responses == plain.responses and wide.covariates == ("pH",)


def test_a_row_number_is_no_response():
    study = case("13_serial_first.csv")
    assert study.responses == ("richness",) and study.covariates == ("pH",)


def test_a_matrix_needs_no_row_labels():
    matrices = ("14_header_only_matrix.csv", "14_lower_triangle.csv")
    ours, expected = (case("14_sites.csv", name).coords.to_frame() for name in matrices)
    pd.testing.assert_frame_equal(ours, expected)
    assert ours.loc["P01", "P02"] == 103.1


def test_a_single_variable_with_row_names():
    study = case("19_one_column.txt", "19_coords.txt")
    assert study.responses == ("moist",) and len(study.table) == 20
    assert study.table.loc["P20"].tolist() == [6.46, 500400, 4000300]


@pytest.mark.parametrize(
    "name", ["15_degree_sign.csv", "15_dms.csv", "15_wkt.csv", "15_one_column.csv", "15_points.gpx"]
)
def test_places_as_people_write_them(name):
    study, plain = case(name), case("05_spanish.csv")
    assert se.weights.scales(study.coords).kind == "sphere"
    points = study.to_geopandas().get_coordinates()
    np.testing.assert_allclose(points, plain.coords, atol=2e-5)  # a tenth of a second
    assert points.x.iloc[0] == pytest.approx(10.2549, abs=2e-5)


def test_darwin_core_is_joined_by_its_events():
    for files in (["16_occurrence.txt", "16_event.txt"], ["16_event.txt", "16_occurrence.txt"]):
        study = case(*files)
        assert len(study.table) == 8 and len(study.coords.drop_duplicates()) == 4
        assert "by 'eventID'" in study.notes[0]


def test_a_key_need_not_be_called_id():
    study = case("16_transects.csv", "16_counts_by_transect.csv")
    close(study.coords.x, 500000 + 100 * np.tile(np.arange(5), 2))


def test_a_repeated_site_is_named():
    with pytest.raises(se.InputError, match="'P05' occurs twice"):
        case("16_visits.csv", "16_sites_one_repeat.csv")
    with pytest.warns(se.SpatialWarning, match="'P05' occurs twice"):
        case("species_plain.csv", "16_sites_one_repeat.csv")


@pytest.mark.parametrize(
    "name", ["17_sites.csv.gz", "17_sites.rds", "17_sites.dta", "18_stray_byte.csv"]
)
def test_other_ways_to_save_the_sites(name):
    study, plain = case(name), case("sites.csv")
    close(study.table[["x", "y", "pH"]], plain.table)
    assert list(study.table.index) == list(plain.table.index)


def test_grids():
    assert se.weights.graph(case("17_grid.tif").coords, "rook").n_links > 0
    with pytest.raises(se.AmbiguousInput) as asked:
        case("20_two_dates.nc")
    first, _, everything = (case("20_two_dates.nc", date=date) for date in asked.value.choices)
    assert len(everything.table) == 2 * len(first.table)
    assert len(everything.coords.drop_duplicates()) == len(first.table)
