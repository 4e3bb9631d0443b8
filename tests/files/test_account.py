"""The account of a reading, the pivot, and what the reader will not guess."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

import spatialeig as se
from spatialeig._files.tables import pivoting
from support import TESTS, close, file

RNG = np.random.default_rng(0)
SITES = pd.DataFrame(
    {
        "site": [f"s{n}" for n in range(12)],
        "lon": RNG.uniform(7, 8, 12),
        "lat": RNG.uniform(47, 48, 12),
    }
)
BIRDS = ["wren", "jay", "tit", "owl", "rook"]
ALL = SITES.merge(pd.DataFrame({"species": BIRDS}), how="cross").assign(count=RNG.poisson(1.5, 60))
LONG = ALL[ALL["count"] > 0].reset_index(drop=True)
WIDE = ALL.pivot(index="site", columns="species", values="count").loc[SITES.site, BIRDS]


def case(*names, **options):
    with se.quiet():
        return se.read([TESTS / "data/cases" / name for name in names], **options)


def followed(*names, **options):
    return case(*names, **case(*names).suggested, **options)


def read(*tables, **options):
    files = [file(table.to_csv(index=False), f"t{at}.csv") for at, table in enumerate(tables)]
    return se.read(files, **options)


def question(reader, *sources, **options):
    with pytest.raises(se.AmbiguousInput) as asked:
        reader(*sources, **options)
    return asked.value.option, list(asked.value.choices)


def totals(study):
    return study.table[list(study.responses)].sum().to_dict()


def kinds(study):
    return {name: role.kind for name, role in study.roles.items()}


@pytest.mark.parametrize("name", ["birds-first-row.csv", "birds-clock-time.csv"])
def test_every_bird_is_accounted_for(name):
    study = followed(name)
    assert study.account.lines[0] == "260 records, 594 in all → 36 samples × 10 species, 594 in all"
    assert sum(totals(study).values()) == 594 and not study.table.isna().any(axis=None)
    assert study.pivot[:3] == (("Species",), "Count", ("Site",))
    assert [step.kind for step in study.account.steps] == ["parse", "pivot", "drop"]


def test_the_user_says_what_a_sample_is():
    by_time = followed("birds-clock-time.csv", sample=["Site", "Time"])
    assert len(by_time.table) > 250 and sum(totals(by_time).values()) == 594
    spelt = by_time.pivot
    again = case("birds-clock-time.csv", pivot=(spelt.names, spelt.amount), sample=spelt.sample)
    pd.testing.assert_frame_equal(again.table, by_time.table)


def test_each_loss_has_its_cause():
    records = LONG.drop(columns=["lon", "lat"])
    records.loc[20, "species"] = None
    with pytest.warns(se.SpatialWarning):
        study = read(records, SITES[1:], pivot=("species", "count"))
    study = study.without(["s11"])
    lost = {c.reason: -c.amount for step in study.account.steps for c in step.causes if c.amount}
    assert lost == {
        "records without a name": LONG["count"][20],
        "dropped for lack of coordinates": WIDE.loc["s0"].sum(),
        "left out": WIDE.loc["s11"].sum(),
    }
    assert study.account.closing == (10, "sample", sum(totals(study).values()))
    assert "dropped for lack of coordinates: -1" in repr(study.account)


def test_a_join_accounts_for_the_species_that_it_leaves_out():
    with pytest.warns(se.SpatialWarning, match="2 rows only in 't1' left out"):
        account = read(SITES[2:], WIDE.reset_index()).account
    assert account.opening == (12, "record", WIDE.sum(axis=None))
    assert account.closing == (10, "sample", WIDE[2:].sum(axis=None))
    assert ("only in t1, left out", -2, -WIDE[:2].sum(axis=None)) in account.steps[2].causes


def test_an_unexplained_difference_stops_the_read(monkeypatch):
    cells = pivoting._cells
    monkeypatch.setattr(pivoting, "_cells", lambda *given: (cells(*given)[0].clip(0, 3), []))
    with pytest.raises(se.InputError, match="not accounted for"):
        read(LONG, pivot=("species", "count"))


def test_absences_stay_absences():
    right = {"vole": 3, "shrew": 2, "stoat": 4, "hare": 3, "mole": 4}
    name = "03a-zeros-and-second-number.csv"
    assert totals(followed(name)) == totals(case(name, pivot=("species", None))) == right
    archive = case("dwc-absent.zip", pivot=("scientificName", "individualCount"))
    assert archive.table["Pica pica"].tolist() == [0, 4, 0, 4, 2, 4]
    close(read(ALL, pivot=("species", None)).table[BIRDS], WIDE > 0)


def test_what_is_present_on_a_record_is_not_its_presence():
    records = LONG.drop(columns="count").assign(eggs_present=np.resize(["yes", "no"], len(LONG)))
    close(read(records, pivot=("species", None)).table[BIRDS], WIDE > 0)
    assert question(read, records, pivot=("species",))[1][-1] == ("species", None)


def test_a_name_may_be_two_columns():
    study = followed("04-genus-and-epithet.csv")
    assert len(study.responses) == 6 and totals(study)["Picea nigra"] == 26
    with pytest.warns(se.SpatialWarning, match="lack their genus"):
        se.read(TESTS / "data/cases/04-genus-and-epithet.csv", pivot=("species", "count"))


@pytest.mark.parametrize("heading", ["AOU", "species_id", "species"])
def test_names_may_be_numbers(heading):
    codes = LONG.species.map(dict(zip(BIRDS, [4120, 77, 310, 5, 990], strict=True)))
    records = LONG.drop(columns="species").assign(**{heading: codes})
    close(read(records, **read(records).suggested).table["77"], WIDE.jay)


def test_seen_but_not_counted_is_a_question():
    for name in ("05-seen-but-not-counted.csv", "06-count-with-X.csv"):
        assert question(followed, name) == ("uncounted", ["presence", "one", "missing", "zero"])
    found = totals(followed("06-count-with-X.csv", uncounted="presence"))
    assert (found["robin"], found["wren"]) == (7, 5)
    newts = {
        answer: followed("05-seen-but-not-counted.csv", uncounted=answer).table.newt[:5]
        for answer in ("presence", "one", "missing", "zero")
    }
    close(pd.DataFrame(newts).iloc[[0, 2, 4]], [[1, 5, 5, 5], [0, 0, 0, 0], [1, 1, np.nan, 0]])


@pytest.mark.parametrize("cameras", ["17-cameras.csv", "19-cameras.csv"])
def test_effort_without_a_record_gives_zeros(cameras):
    assert case(cameras, "17-photos.csv").suggested == {"pivot": ("species", None)}
    study = followed(cameras, "17-photos.csv")
    photos = study.table[list(study.responses)].sum(axis=1)
    assert (len(photos), (photos == 0).sum(), photos.sum()) == (8, 2, 60)
    assert "workbook" not in " ".join(study.notes)


def test_a_table_of_traits_or_of_unvisited_sites_is_no_effort():
    traits = pd.DataFrame({"species": [*BIRDS, "emu"], "mass": [3, 9, 2, 7, 8, 5]})
    close(read(LONG, traits, pivot=("species", "count")).table[BIRDS], WIDE)
    visits = pd.concat([LONG.assign(year=2020), LONG.assign(year=2021)]).query("site != 's3'")
    study = read(visits.drop(columns=["lon", "lat"]), SITES, pivot=("species", "count"))
    assert len(study.table) == 22 and "'s3' have no record" in " ".join(study.notes)


@pytest.mark.parametrize(
    ("column", "values"),
    [("method", ("net", "trap")), ("depth", (5, 10)), ("time", ("06:00", "19:00"))],
)
def test_what_may_part_the_samples_is_a_question(column, values):
    twice = pd.concat([LONG.assign(**{column: value}) for value in values])
    pivot = ("species", "count")
    assert question(read, twice, pivot=pivot) == ("sample", [("site",), ("site", column)])
    close(read(twice, pivot=pivot, sample="site").table[BIRDS], 2 * WIDE)
    assert len(read(twice, pivot=pivot, sample=("site", column)).table) == 24


def test_stems_with_places_of_their_own_can_be_counted_by_plot():
    stems = LONG.loc[LONG.index.repeat(LONG["count"])].drop(columns="count")
    stems["lon"] += np.arange(len(stems)) * 1e-6
    assert question(read, stems, pivot=("species", None))[0] == "sample"
    study = read(stems, pivot=("species", None), sample="site")
    close(study.table[BIRDS], WIDE)
    close(study.coords.lon, stems.groupby("site", sort=False).lon.first())


def test_shapes_may_make_the_samples():
    points = geopandas.points_from_xy(LONG.lon, LONG.lat, crs=4326)
    layer = geopandas.GeoDataFrame(LONG[["species", "count"]], geometry=points)
    study = se.read(layer, **se.read(layer).suggested)
    assert study.pivot.sample == ("geometry",) and set(study.table) == set(BIRDS)
    close(study.table[BIRDS], WIDE)
    close(study.coords.x, SITES.lon)
    stems = se.read(layer.drop(columns="count").assign(plot=LONG.site), pivot=("species",))
    close(stems.table[BIRDS], WIDE > 0)


def test_blanks_that_only_the_order_explains_are_a_question():
    by_site = LONG.copy()
    by_site.loc[LONG.site.duplicated(), ["site", "lon", "lat"]] = None
    by_name = LONG.sort_values("species", kind="stable")
    by_name = by_name.assign(species=by_name.species.mask(by_name.species.duplicated()))
    for records in (by_site, by_name):
        assert question(read, records, pivot=("species", "count")) == ("fill_down", [True, False])
        study = read(records, pivot=("species", "count"), fill_down=True)
        close(study.table.loc[SITES.site, BIRDS], WIDE)


def test_no_site_lends_its_place_to_the_next():
    records = LONG.copy()
    records.loc[LONG.site.duplicated() | (LONG.site == "s4"), ["lon", "lat"]] = None
    with pytest.warns(se.SpatialWarning, match="lack of coordinates: 's4'"):
        study = read(records, pivot=("species", "count"), fill_down=True)
    close(study.table[BIRDS], WIDE.drop("s4"))


def test_a_measurement_that_was_not_made_is_not_zero():
    names = pd.DataFrame({"analyte": ["pH", "NO3", "Ca"]})
    records = SITES.merge(names, how="cross").assign(value=np.arange(36) / 4 + 1)[1:]
    table = read(
        pd.concat([records, records[:1].assign(value=2.25)]), pivot=("analyte", "value")
    ).table
    close(table.loc["s0", ["pH", "NO3", "Ca"]], [np.nan, 1.75, 1.5])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"sample": "site"}, "there is no pivot"),
        ({"uncounted": "one"}, "there is no pivot"),
        ({"pivot": "species"}, "pivot is .names, amount."),
        ({"pivot": ("species", "species")}, "different columns"),
        ({"pivot": ("species", "count"), "sample": ["site", "species"]}, "Take it out"),
        ({"pivot": ("species", "count"), "sample": "plot"}, "no column 'plot'"),
        ({"pivot": ("species", "count"), "uncounted": "1"}, "Choose one of"),
    ],
)
def test_a_pivot_that_makes_no_sense_is_refused(options, said):
    with pytest.raises(se.InputError, match=said):
        read(LONG, **options)


def test_an_id_that_disagrees_with_the_positions_is_a_question():
    names = "spdep-sites.csv", "spdep-default.gal"
    assert question(case, *names) == ("key", ["id", False])
    study = case(*names, key=False)
    weights = se.weights.from_matrix(study.neighbours, study.coords)
    assert round(se.moran(study.table.richness, weights).statistic, 4) == 0.3507


def test_a_key_is_no_species_and_a_species_no_key():
    ponds = case("ponds.xlsx", "pond-species.csv")
    assert len(ponds.responses) == 8 and kinds(ponds)["Pond"] == "id"
    for names in (("09-fish.csv", "09-places.csv"), ("09b-fish.csv", "09b-places.csv")):
        assert case(*names).responses == ("ABR", "BAR", "COT", "LOC", "GOB", "PER", "TIN")
    assert "by the row labels" in case("09-fish.csv", "09-places.csv").notes[0]


def test_names_are_joined_under_any_headings():
    study = case("12-samples.csv", "12-areas.csv")
    areas = pd.read_csv(TESTS / "data/cases/12-areas.csv", index_col="name")
    close(study.coords, areas.loc[study.table.area, ["lon", "lat"]])


def test_doubtful_coordinates_are_asked_about_beside_many_species():
    option, choices = question(case, "13-species.csv", "13-plots.csv")
    assert (
        option == "coords"
        and len(case("13-species.csv", "13-plots.csv", coords=choices[0]).responses) == 260
    )


def test_half_counts_are_counts():
    assert len(case("16e-pollen.csv", "16e-places.csv").responses) == 20
    joined = case("16e-pollen.csv", "16e-places.csv").table
    assert len(read(joined).responses) == 20


@pytest.mark.parametrize("apart", [False, True])
def test_the_total_and_the_richness_are_no_species(apart):
    counts = (WIDE - 1).clip(lower=0)
    species = counts.assign(all=counts.sum(axis=1), kinds=(counts > 0).sum(axis=1)).reset_index()
    study = read(SITES, species) if apart else read(SITES.merge(species))
    assert study.responses == tuple(BIRDS) and study.covariates == ()


def test_sums_denominators_and_serial_numbers_are_no_response():
    prevalence = case("16a-prevalence.csv")
    assert prevalence.responses == ("positives",) and kinds(prevalence)["examined"] == "trials"
    cases = case("16d-cases.csv", "16d-places.csv")
    assert cases.responses == ("O",) and kinds(cases)["E"] == "exposure"
    assert "'E' was taken for the exposure" in cases.notes[-1]
    serial = case("16b-serial-number.csv")
    assert serial.responses == ("height",) and serial.covariates == ()
    sexes = read(
        SITES.assign(both=WIDE.wren.values + WIDE.jay.values, m=WIDE.wren.values, f=WIDE.jay.values)
    )
    assert sexes.response_candidates == ("m", "f") and sexes.covariates == ("f",)
    assert (
        not prevalence.response_candidates + cases.response_candidates + serial.response_candidates
    )


def test_a_guess_is_called_one_until_the_user_has_spoken():
    table = SITES.assign(depth=RNG.normal(size=12), a=RNG.normal(size=12), b=RNG.normal(size=12))
    study = read(table)
    assert study.responses == ("a",) and study.response_candidates == ("a", "b", "depth")
    assert "is a guess" in study.notes[-1]
    for settled in (
        study.with_roles({"a": "response"}),
        read(table, roles={"b": "response"}),
        read(table.rename(columns={"b": "yield"})),
    ):
        assert not settled.response_candidates and "is a guess" not in " ".join(settled.notes)


def test_a_duration_called_time_is_no_date():
    counts = SITES.assign(time=np.resize([5, 10, 15], 12), count=WIDE.wren.values)
    study = read(counts)
    assert study.date_column is None and study.covariates == ("time",)
    assert "'time' was not taken for the date" in " ".join(study.notes)
    visits = read(pd.concat([counts.assign(time=visit) for visit in (1, 2, 3)]))
    assert visits.date_column == "time"


def test_a_gap_in_the_dates_is_a_warning_and_an_open_question():
    table = SITES.assign(
        date=[None, *np.resize(["2020-05-01", "2021-05-01"], 11)], n=WIDE.wren.values
    )
    with pytest.warns(se.SpatialWarning, match="1 sample has no 'date'"):
        study = read(table)
    assert len(study.table) == 12 and study.date_column is None
    assert list(study.date_question.choices) == [{"date": "time"}, {"date": "unused"}]
    with pytest.warns(se.SpatialWarning, match="1 row dropped for lack of 'date': 's0'"):
        dated = read(table, roles={"date": "time"})
    assert dated.date_column == "date" and dated.account.closing.rows == 11
    assert len(read(table, roles={"date": "unused"}).table) == 12


@pytest.mark.parametrize("ending", ["parquet", "geo.parquet", "geojson", "gpkg", "shp"])
def test_long_integers_beside_a_gap_keep_their_digits(ending, tmp_path):
    tags = [None, *(2**53 + n for n in range(1, 12))]
    table = SITES.assign(tag=pd.array(tags, "Int64"), mass=2.0**60 * np.arange(12))
    layer = geopandas.GeoDataFrame(table)
    layer = layer.set_geometry(geopandas.points_from_xy(table.lon, table.lat), crs=4326)
    path = tmp_path / f"tags.{ending}"
    if ending.endswith("parquet"):  # as R writes it, without pandas' own account of the types
        (table if ending == "parquet" else layer).to_parquet(path)
        stored = parquet.read_table(path)
        about = {key: value for key, value in stored.schema.metadata.items() if key != b"pandas"}
        parquet.write_table(stored.replace_schema_metadata(about), path)
    else:
        layer.drop(columns="mass").to_file(path)
    found = se.read(path).table
    assert found.tag.isna().sum() == 1 and [int(tag) for tag in found.tag[1:]] == tags[1:]
    assert "mass" not in found or found.mass.dtype == float


@pytest.mark.parametrize("n_shapes", [1, 7])
def test_shapes_for_some_rows_give_way_to_coordinates_for_all(n_shapes):
    points = "POINT (" + SITES.lon.astype(str) + " " + SITES.lat.astype(str) + ")"
    study = read(SITES.assign(footprint=points[:n_shapes], n=WIDE.wren.values))
    close(study.coords, SITES[["lon", "lat"]])


def test_sightings_with_about_one_name_a_place_are_offered_a_pivot():
    names = {
        "verbatimScientificName": list("aAbBcCaAbBcCa"),
        "scientificName": list("aabbccaabbccb"),
    }
    table = SITES.iloc[[*range(12), 0]].assign(
        orderNumber=np.arange(13) * 3, **names, organismQuantity=np.arange(13) % 5 + 1
    )
    assert read(table).suggested == {"pivot": ("scientificName", "organismQuantity")}
    assert not read(table[:12]).suggested  # as with each site's dominant species


def test_animals_that_are_listed_on_two_levels_are_not_added_up_unasked():
    photos = [LONG.assign(observationLevel="media")] * 5
    records = pd.concat([LONG.assign(observationLevel="event"), *photos])
    asked = question(read, records, pivot=("species", "count"))
    assert asked == ("sample", [("site",), ("site", "observationLevel")])


def test_the_rows_of_a_second_table_are_offered_as_the_samples():
    events = pd.concat([LONG.assign(eventID=LONG.site + visit) for visit in "abc"])
    records = pd.concat([events.assign(method=method) for method in ("net", "trap")])
    _, ways = question(
        read, records.drop(columns=["lon", "lat"]), SITES, pivot=("species", "count")
    )
    assert ways == [("eventID",), ("eventID", "method"), ("site",), ("site", "method")]


def test_species_that_were_never_found_count_towards_a_community():
    found = WIDE[BIRDS[:3]].where(WIDE > 1).add_prefix("Avis ").reset_index(drop=True)
    table = SITES.join(found).assign(**{f"Avis {name}": np.nan for name in ("emu", "moa", "kea")})
    assert read(table).suggested == {"blanks": "zero"}
    assert totals(read(table, blanks="zero")) == found.sum().to_dict()


def test_a_series_names_the_times_that_it_passed_over_and_the_rows_that_lack_one():
    frozen = [None, *(f"{year}-12-20" for year in range(2001, 2008))]
    table = pd.DataFrame(
        {"frozen": frozen, "year": range(2000, 2008), "days": WIDE.wren.values[:8]}
    )
    with pytest.warns(se.SpatialWarning, match="1 row dropped for lack of a time"):
        assert "'frozen' was taken as the time, and not 'year'" in read(table).notes[0]


def test_a_number_that_may_label_the_records_is_not_added_up_unasked():
    records = LONG.drop(columns="count").assign(fieldSheetNumber=np.arange(len(LONG)) * 3)
    choices = [("species", "fieldSheetNumber"), ("species", None)]
    assert question(read, records, **read(records).suggested) == ("pivot", choices)


def test_a_pivot_keeps_the_coordinates_that_the_user_named():
    stems = LONG.assign(along=np.arange(len(LONG)) * 7.0, across=np.arange(len(LONG)) % 9 * 31.0)
    options = {"coords": ("along", "across"), "geographic": False, "pivot": ("species", None)}
    stems = stems.drop(columns=["lon", "lat"])
    assert question(read, stems, **options) == ("sample", [("site",), ("site", "along", "across")])
    study = read(stems, sample="site", **options)
    close(study.coords, stems.groupby("site", sort=False)[["along", "across"]].first())


def test_a_projection_for_columns_of_degrees_gets_a_warning():
    with pytest.warns(se.SpatialWarning, match="'lon', 'lat' look like degrees"):
        read(SITES, crs=32632)
    metres = SITES.assign(lon=SITES.lon * 6e4, lat=SITES.lat * 1.1e5)
    assert "look like degrees" not in " ".join(read(metres, crs=32632).notes)


def test_effort_that_is_lost_beside_sightings_gets_a_warning_whose_advice_works():
    seen = pd.DataFrame({"site": ["s1", "s1", "s4", "s7", "s9"], "size": [3, 8, 2, 5, 1]})
    with pytest.warns(se.SpatialWarning, match="8 rows only in 't0'.*give 't1' a column"):
        read(SITES, seen)
    study = read(SITES, seen.assign(species="seal"), pivot=("species", "size"))
    assert len(study.table) == 12 and totals(study) == {"seal": 19}
