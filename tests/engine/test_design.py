"""Roles declare how a study was sampled, and the tests obey them."""

import io

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from spatialeig._samples.samples import Samples
from support import TESTS, close, file, grid, scattered

CASES = TESTS / "data" / "cases"
SAVED = TESTS / "data" / "saved-v2"


def p_of_temp(study, **options):
    return se.calibrated_test("biomass ~ temp", study, **options).p_value["temp"]


def study_of(table, **roles):
    return se.Study(table, table[["x", "y"]]).with_roles(roles)


def farms(seed=0, plots=4, samples=3):
    """Six farms, each with plots that are numbered from 1, and three roving observers."""
    rng = np.random.default_rng(seed)
    farm, plot, observer = np.indices((6, plots, samples)).reshape(3, -1)
    where = rng.uniform(0, 1000, (6, 2))[farm] + rng.uniform(0, 60, (6, plots, 2))[farm, plot]
    table = pd.DataFrame(where + rng.uniform(0, 5, where.shape), columns=["x", "y"])
    return table.assign(farm=farm, a=plot + 1, b=observer + 1, unique=10 * farm + plot)


def sizes(study):
    samples = Samples.of(study).grouped()
    return {group.name: len(group) for group in samples.groups}, " ".join(samples.notes)


def test_years_count_at_new_stations():
    study = se.read(CASES / "01-new-stations-each-year.csv")
    assert study.date_column == "year"
    assert p_of_temp(study) == p_of_temp(study, dates="year") > 0.5
    assert p_of_temp(study.with_roles({"year": "unused"})) < 0.001


def test_the_date_of_observation_beats_that_of_editing():
    study = se.read(CASES / "02-edit-date-first.csv")
    assert study.date_column == "observation_date"
    assert study.roles["last_edited_date"].kind == "unused"
    assert p_of_temp(study) > 0.5
    assert se.Study(study.table, study.coords).date_column == "observation_date"
    assert study.with_roles({"last_edited_date": "time"}).date_column == "last_edited_date"


def test_two_likely_dates_are_asked_about_unless_they_agree():
    table = scattered(0)
    days = pd.to_timedelta(np.random.default_rng(0).integers(0, 300, (2, 40)).ravel(), "D")
    table["sown"] = pd.Timestamp("2020-01-01") + days[:40]
    table["cut"] = pd.Timestamp("2021-01-01") + days[40:]
    with pytest.warns(se.SpatialWarning, match="'sown' was taken.*'cut': 'time'"):
        study = se.read(table)
    assert study.with_roles({"cut": "time"}).date_question is None
    answers = [se.read(table, roles=answer).date_column for answer in study.date_question.choices]
    assert answers == ["sown", "cut", None]
    assert se.read(table.assign(cut=table.sown + pd.Timedelta(days=90))).date_column == "sown"


def test_the_year_beats_the_month_and_the_day():
    rng = np.random.default_rng(0)
    parts = {"day": (1, 29), "month": (1, 13), "year": (2001, 2009)}
    table = scattered(0).assign(**{n: rng.integers(*span, 40) for n, span in parts.items()})
    assert se.read(table).date_column == "year"


def test_dates_with_gaps_are_not_ignored_in_silence():
    table = scattered(0).assign(year=[np.nan, *np.arange(39) % 4 + 2000])
    study = study_of(table, year="time")
    with pytest.warns(se.SpatialWarning, match="1 row lacks a 'year'"):
        se.calibrated_test("gaussian ~ z", study)
    assert study.dropna(["year"]).date_column == "year"


@pytest.mark.parametrize("seed", range(10))
def test_the_coordinates_tell_plots_from_observers(seed):
    table = farms(seed).sample(frac=1, random_state=seed)
    found, notes = sizes(study_of(table, farm="group", a="group", b="group"))
    assert found == {"farm": 6, "a": 24, "b": 3}
    assert "'a' is nested in 'farm'" in notes and "'farm' and 'b' are crossed" in notes


def test_labels_that_are_used_once_show_their_nesting():
    found, notes = sizes(study_of(farms(), unique="group", farm="group"))
    assert found == {"farm": 6, "unique": 24}
    assert notes == "'unique' is nested in 'farm'."


def test_where_the_coordinates_cannot_tell_the_name_may_or_both_are_allowed_for():
    table = farms()
    table[["x", "y"]] = table.groupby("farm")[["x", "y"]].transform("first")
    found, notes = sizes(study_of(table, farm="group", a="group"))
    assert found == {"farm": 6, "a": 4, "farm × a": 24}
    assert "do not tell" in notes
    named = study_of(table.rename(columns={"a": "plot"}), farm="group", plot="group")
    assert sizes(named)[0] == {"farm": 6, "plot": 24}


def test_a_group_is_what_named_places_are():
    rng = np.random.default_rng(1)
    table = farms()
    table["temp"] = rng.normal(size=6)[table.farm]
    table["biomass"] = rng.normal(size=6)[table.farm] + rng.normal(size=len(table))
    named = p_of_temp(study_of(table), places="farm")
    close(p_of_temp(study_of(table, farm="group")), named)
    close(p_of_temp(study_of(table, farm="group"), places="farm"), named)


def test_an_exposure_is_the_offset_of_a_log_link():
    table = scattered(2).assign(hours=np.linspace(1, 5, 40))
    study = study_of(table, hours="exposure")
    declared = se.calibrated_test("poisson ~ z", study, family="poisson")
    written = se.calibrated_test("poisson ~ z + offset(log(2 * hours))", study, family="poisson")
    close(declared.loc["z"], written.loc["z"], 1e-5)
    assert "is the offset" in " ".join(declared.attrs["notes"])
    assert "own offset replaces" in " ".join(written.attrs["notes"])
    linear = se.calibrated_test("gaussian ~ z", study)
    close(linear, se.calibrated_test("gaussian ~ z", study_of(table)))
    assert "'hours' is not used" in " ".join(linear.attrs["notes"])


def test_declared_trials_are_the_binomials():
    table = scattered(3)
    table["examined"] = table.poisson + np.arange(40) % 5 + 1
    declared = se.calibrated_test(
        "poisson ~ z", study_of(table, examined="trials"), family="binomial"
    )
    given = se.calibrated_test("poisson ~ z", study_of(table), family="binomial", trials="examined")
    close(declared, given)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"frm": "group"}, "frm"),
        ({"farm": "block"}, "'group'"),
        ({"x": "group"}, "groups nothing"),
        ({"farm": "exposure"}, "zero or less"),
        ({"x": "trials"}, "fractions"),
        ({"a": "time", "b": "time"}, "Only one column"),
        ({"a": "coordinate"}, "coords="),
        (["farm"], "by column"),
    ],
)
def test_a_role_that_a_column_cannot_play_is_refused(roles, message):
    with pytest.raises(se.InputError, match=message):
        study_of(farms()).with_roles(roles)


def test_roles_are_read_saved_and_never_guessed():
    text = farms().assign(effort=2.5, mass=np.arange(72) % 7 / 2).to_csv(index=False)
    guessed = {role.kind for role in se.read(file(text), geographic=False).roles.values()}
    assert not guessed & {"group", "exposure", "trials"}
    study = se.read(file(text), geographic=False, roles={"Farm": "group", "effort": "exposure"})
    assert "farm" not in (*study.covariates, *study.responses)
    saved = io.BytesIO()
    study.save(saved)
    again = se.read(io.BytesIO(saved.getvalue()))
    assert again.roles == study.roles and sizes(again)[0] == {"farm": 6}


@pytest.mark.parametrize(
    ("name", "then"), [("new-stations", None), ("edit-date", "last_edited_date")]
)
def test_a_file_of_format_2_keeps_the_dates_that_it_had(name, then):
    study = se.read(SAVED / f"{name}.spatialeig")
    assert study.date_column == then
    assert p_of_temp(study) == p_of_temp(study, dates=then or False) < 0.01
    assert "so that the numbers stay the same" in study.notes[-1]
    saved = io.BytesIO()
    study.save(saved)
    assert se.read(io.BytesIO(saved.getvalue())).date_column == then


def test_fields_that_lie_over_each_other_are_asked_about_and_laid_apart():
    with pytest.raises(se.AmbiguousInput, match="separate areas") as asked:
        se.read(CASES / "10-three-fields.csv")
    apart, same = (se.read(CASES / "10-three-fields.csv", roles=one) for one in asked.value.choices)
    assert len(same.coords.drop_duplicates()) == 30
    assert len(apart.coords.drop_duplicates()) == 90
    assert sizes(apart)[0] == {"location": 3}
    first, second = se.mem(apart).weights.matrix.nonzero()
    location = apart.table.location.to_numpy()
    assert (location[first] == location[second]).all()
    assert len(first) == 3 * 2 * (5 * 5 + 4 * 6)  # the rook's moves on three fields of 5 × 6


def test_stems_that_were_mapped_within_each_plot_are_pointed_out_and_can_be_laid_apart():
    table = scattered(0, 90).assign(plot=np.arange(90) % 3)
    assert "roles={'plot': 'coordinate'}" in " ".join(se.read(table).notes)
    apart = se.read(table, roles={"plot": "coordinate"})
    first, second = apart.neighbours.sparse.nonzero()
    assert (first % 3 == second % 3).all() and apart.roles["plot"].kind == "group"
    close(apart.coords[::3].diff()[1:], table[["x", "y"]][::3].diff()[1:])


@pytest.mark.parametrize("name", ["plot", "field", "site"])
@pytest.mark.parametrize("has_own_places", [True, False])
def test_plots_that_are_numbered_within_farms_stay_where_they_are(name, has_own_places):
    table = farms().rename(columns={"a": name})
    if not has_own_places:
        table[["x", "y"]] = table.groupby("farm")[["x", "y"]].transform("first")
    study = se.read(table, roles={"farm": "group", name: "group"})
    close(study.coords, table[["x", "y"]])
    assert "same ground" not in " ".join(study.notes)


def test_the_line_on_what_was_sampled():
    assert se.read(CASES / "01-new-stations-each-year.csv").sampling == (
        "120 samples, 8 years, new places each year"
    )
    visits = pd.concat([scattered(0, 10).assign(year=year) for year in (2001, 2002, 2004)])
    assert se.read(visits).sampling == "30 samples, 3 years, the same 10 places each year"
    assert se.read(visits[1:]).sampling == "29 samples, 3 years, 10 places with repeat visits"
    assert study_of(farms(), farm="group", a="group").sampling == (
        "72 samples, 6 groups by farm, 24 groups by a within farm"
    )


def test_the_filter_takes_the_exposure_and_says_what_it_cannot_use():
    table = scattered(2).assign(hours=np.linspace(1, 5, 40), farm=np.arange(40) % 4)
    study = study_of(table, hours="exposure", farm="group")
    declared = se.spatial_filter("poisson ~ z", study, family="poisson")
    given = se.spatial_filter(
        "poisson ~ z", study_of(table), family="poisson", offset=np.log(table.hours)
    )
    close(declared.to_statsmodels().params, given.to_statsmodels().params)
    assert "does not allow for the groups ('farm')" in " ".join(declared.notes)
    gappy = study_of(table.assign(hours=table.hours.mask(table.index == 3)), hours="exposure")
    with pytest.warns(se.SpatialWarning, match="1 row with missing"):
        se.spatial_filter("poisson ~ z", gappy, family="poisson", missing="drop")


def test_whatever_cannot_use_the_dates_says_so():
    study = se.read(CASES / "01-new-stations-each-year.csv")
    formula = "biomass ~ temp"
    ignoring = [
        se.spatial_filter(formula, study).notes,
        se.fit_model("gls", formula, study).notes,
        se.compare(formula, study, methods=["glm", "sar_error"]).notes,
        se.lagrange_tests(formula, study).attrs["notes"],
        se.moran("biomass", study).notes,
        se.local_moran("biomass", study).attrs["notes"],
        se.correlogram("biomass", study).attrs["notes"],
        se.PMEMRegressor("power", 3e4, 1).fit(study, study.table.biomass).notes_,
    ]
    for notes in ignoring:
        assert " ".join(notes).count("does not allow for the dates ('year')") == 1
    assert "does not allow" not in " ".join(
        se.fit_model("random_effect_filter", formula, study).notes
    )


@pytest.mark.parametrize("cv", ["random", "systematic", "blocks"])
def test_folds_hold_out_whole_farms(cv):
    rng = np.random.default_rng(0)
    table = farms()
    table["mass"] = 3 * rng.normal(size=6)[table.farm] + rng.normal(size=len(table))
    model = se.PMEMRegressor("exponential", 60)
    study = study_of(table, farm="group", a="group", b="group")
    whole = se.validate(model, study, table.mass, cv=cv, n_folds=3)
    assert (whole.folds.groupby(table.farm).nunique() == 1).all() and whole.folds.nunique() == 3
    assert "whole groups of 'farm', 'a'" in " ".join(whole.notes)
    assert "divide the groups of 'b'" in " ".join(whole.notes)
    # Farms differ at random, so only their own samples can predict them.
    assert whole.p2 < 0.1 < 0.5 < se.validate(model, study.coords, table.mass, n_folds=3).p2


def test_the_predictor_takes_a_studys_exposure():
    table = scattered(2).assign(hours=np.linspace(1, 5, 40))
    model = se.PMEMRegressor(family="poisson")
    declared = model.fit(study_of(table, hours="exposure"), table.poisson).predict(
        table[["x", "y"]]
    )
    given = model.fit(table[["x", "y"]], table.poisson, exposure=table.hours)
    close(declared, given.predict(table[["x", "y"]]))


@pytest.mark.parametrize(
    "idle", [{"date": "year"}, {"sheet": "one"}, {"key": "year"}, {"matrix": "distances"}]
)
def test_an_argument_that_a_text_file_has_no_use_for_is_refused(idle):
    with pytest.raises(se.InputError, match=f"leave out {next(iter(idle))}="):
        se.read(CASES / "01-new-stations-each-year.csv", **idle)


def test_so_is_one_for_a_frame_a_series_or_a_saved_analysis():
    with pytest.raises(se.InputError, match="leave out delimiter="):
        se.read(scattered(0), delimiter=";")
    with pytest.raises(se.InputError, match="leave out crs="):
        se.read(scattered(0).assign(year=range(1900, 1940)), time="year", crs=32633)
    with pytest.raises(se.InputError, match="Leave out 'coords'"):
        se.read(SAVED / "new-stations.spatialeig", coords=["y", "x"])


def test_the_rows_and_columns_of_a_field_are_not_taken_for_nested():
    table = grid(8, 12)
    table = table.assign(a=table.x // 2, b=table.y // 3)
    assert sizes(study_of(table, a="group", b="group"))[0] == {"a": 4, "b": 4, "a × b": 16}


def test_a_date_that_contradicts_the_year_is_asked_about():
    table = scattered(0).assign(year=2001 + np.arange(40) % 5)
    within = pd.to_datetime(table.year.astype(str) + "-06-01")
    assert se.read(table.assign(hauled=within)).date_column == "hauled"
    with pytest.warns(se.SpatialWarning, match="'year': 'time'"):
        se.read(table.assign(planted=within - pd.Timedelta(days=9000)))


def test_a_column_that_might_be_the_date_is_pointed_out():
    table = scattered(0)
    edited = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(40) % 9, "D")
    for name, values in {"cruise_year": 2001 + np.arange(40) % 5, "CreationDate": edited}.items():
        study = se.read(table.assign(**{name: values}))
        assert study.date_column is None and f"'{name}' was not taken" in " ".join(study.notes)


def test_the_response_is_guessed_among_the_columns_that_the_roles_leave():
    table = scattered(0)[["x", "y"]].assign(herd=np.arange(40) % 7 + 9, ill=np.arange(40) % 9)
    assert se.read(table).responses == ("herd",)
    assert se.read(table, roles={"herd": "trials"}).responses == ("ill",)
    named = se.read(table, roles={"ill": "response"})
    assert (named.responses, named.covariates) == (("ill",), ("herd",))


def test_other_arguments_without_effect_are_refused():
    study = study_of(scattered(0))
    idle = [
        ("permutations", lambda: se.moran("gaussian", study, "z", reproject=False)),
        ("permutations", lambda: se.spatial_filter("gaussian ~ z", study, reproject=False)),
        ("key=", lambda: se.read_table(study.table, key="z")),
        ("with_roles", lambda: se.Study(study.table, study.coords, roles={"z": "id"})),
    ]
    for remedy, call in idle:
        with pytest.raises(se.InputError, match=remedy):
            call()


def test_a_rate_is_not_divided_by_its_exposure_again():
    table = scattered(2).assign(hours=np.linspace(1, 5, 40))
    formula = "I(poisson / hours) ~ z"
    declared = se.calibrated_test(formula, study_of(table, hours="exposure"), family="tweedie")
    close(declared, se.calibrated_test(formula, study_of(table), family="tweedie"))
    assert "'hours' is in the model already" in " ".join(declared.attrs["notes"])


def test_presences_are_not_counted_out_of_the_trials_in_silence():
    study = study_of(scattered(3).assign(examined=np.arange(40) % 5 + 8), examined="trials")
    with pytest.warns(se.SpatialWarning, match="only ever 0 or 1.*'examined': 'unused'"):
        se.calibrated_test("I(gaussian > gaussian.median()) ~ z", study, family="binomial")


@pytest.mark.parametrize("label", ["{0}/{1}", "Y{0}", None])
def test_years_count_though_they_are_labels(label):
    table = pd.read_csv(CASES / "01-new-stations-each-year.csv")
    years = table.year.map(lambda year: label.format(year, year - 1999) if label else str(year))
    study = se.read(table.assign(year=years if label else years.astype("category")))
    assert study.date_column == "year" and "year" not in study.covariates
    assert p_of_temp(study) > 0.3
    assert se.read(table.assign(year=years), roles={"year": "covariate"}).date_column is None


def test_seasons_are_pointed_out():
    study = se.read(scattered(0).assign(season=["wet", "dry"] * 20))
    assert study.date_column is None and "'season' was not taken" in " ".join(study.notes)


def test_a_series_that_has_coordinates_says_how_to_keep_the_map():
    table = scattered(0).assign(year=2001 + np.arange(40) % 5)
    remedy = "roles={'year': 'time'}"
    assert remedy in " ".join(se.read(table, time="year").notes)
    assert remedy not in " ".join(se.read(table.drop(columns=["x", "y"]), time="year").notes)


def test_blocks_stay_areas_where_the_groups_mingle():
    table = scattered(0).assign(vessel=np.arange(40) % 2)
    study = study_of(table, vessel="group")
    model = se.PMEMRegressor("exponential", 30)
    grouped = se.validate(model, study, table.gaussian, cv="blocks", n_folds=4)
    plain = se.validate(model, study.coords, table.gaussian, cv="blocks", n_folds=4)
    assert grouped.folds.equals(plain.folds)
    assert "divide the groups of 'vessel'" in " ".join(grouped.notes)


@pytest.mark.parametrize(
    "roles", [{"group": "farm"}, {"group": ["farm", "a"]}, {"farm": ["group", "covariate"]}]
)
def test_roles_in_another_shape_are_shown_the_right_one(roles):
    with pytest.raises(se.InputError, match="by column, one for each"):
        se.read(farms(), roles=roles)


def test_a_gap_in_a_group_is_refused_with_both_remedies():
    table = scattered(0).assign(farm=[np.nan, *np.arange(39) % 4])
    with pytest.raises(se.InputError, match=r"no farm\. Give each row one, or .*study\.dropna"):
        se.calibrated_test("gaussian ~ z", study_of(table, farm="group"))


def test_a_community_formula_that_cannot_be_read_gets_a_remedy_that_fits():
    study = study_of(farms())
    species = study.table[["a", "b"]]
    with pytest.raises(se.InputError, match=r"with_roles\(\{'g': 'group'\}\)"):
        se.community_test(species, "~ x + (1 | farm)", study)
    with pytest.raises(se.InputError, match=r"as data=\. .* nor a variable\.$"):
        se.rda(species, "~ unknown")


def test_repeated_species_on_a_tree_are_not_told_to_pivot(tmp_path):
    (tmp_path / "tree.nwk").write_text("((a:1,b:1):1,(c:1,d:1):1);")
    table = pd.DataFrame({"species": list("abcd") * 4, "year": np.repeat(range(2001, 2005), 4)})
    table["count"] = np.arange(16) % 7
    assert (
        "pivot"
        in se.read(table.assign(x=table.year % 2, y=table.year % 3), geographic=False).suggested
    )
    assert not se.read([table, tmp_path / "tree.nwk"]).suggested


@pytest.mark.parametrize("names", ["a", ["a", "b"]])
def test_responses_that_are_only_named_are_asked_for_as_values(names):
    with pytest.raises(se.InputError, match=r"as values, such as study\.table\[\[?'a'"):
        se.forward_select(names, "~ x + y", coords=study_of(farms()))


def test_among_crossed_groups_samples_are_said_to_lie_within_the_finest():
    rng = np.random.default_rng(0)
    table = farms().assign(wind=rng.normal(size=72))
    study = study_of(table, farm="group", unique="group", b="group")
    tests = se.rda(rng.normal(size=(72, 3)), "~ wind", data=study).test("terms", 9, rng=0)
    assert tests.unit["wind"].endswith("samples within levels of 'unique'")


@pytest.mark.parametrize("heading", ["species", "soil layer", "observer"])
def test_a_grid_that_is_recorded_again_is_not_taken_for_separate_fields(heading):
    plots = grid(4, 5).set_axis(["col", "row"], axis=1)
    table = plots.merge(pd.DataFrame({heading: list("abc")}), how="cross").assign(
        n=np.arange(60) % 7
    )
    assert len(se.read(table).coords.drop_duplicates()) == 20
