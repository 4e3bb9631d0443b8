"""Tables, sites, places and dates mean the same to every analysis."""

import inspect
import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialeig as se
from spatialeig._samples.samples import Samples

W, MODEL = se.weights, "WatrCont ~ SubsDens"


def test_everything_follows_the_rows_of_the_table(mite):
    table = mite.table.sample(frac=1, random_state=0)
    weights = W.distance(mite)
    samples = Samples.of(table).located(weights).grouped(mite.table.Topo, mite.table.SubsDens)
    assert samples.weights.labels.equals(table.index)
    np.testing.assert_array_equal(samples.sites.points, mite.coords.loc[table.index])
    np.testing.assert_array_equal(samples.groups[0].codes, pd.factorize(table.Topo)[0])
    np.testing.assert_array_equal(samples.dates.positions, table.SubsDens)
    vectors = samples.aligned_basis(se.mem(weights)).vectors.to_pandas()
    pd.testing.assert_frame_equal(vectors, se.mem(weights).vectors.to_pandas().loc[table.index])


@pytest.mark.parametrize(
    "analyse",
    [
        lambda *data: se.calibrated_test(MODEL, *data),
        lambda *data: se.check_calibration(MODEL, *data, runs=2, rng=0).p_values,
        lambda *data: se.varying_coefficients(MODEL, *data).table,
        lambda *data: se.fit_model("gls", MODEL, *data).conf_int(),
        lambda *data: se.compare(MODEL, *data, methods=["gls"]).fits["gls"].conf_int(),
    ],
)
def test_beside_a_study_the_weights_give_the_sites(analyse, mite):
    elsewhere = mite.coords.sample(frac=1, random_state=1).set_axis(mite.coords.index)
    weights = W.distance(elsewhere)
    found = analyse(mite, weights)
    pd.testing.assert_frame_equal(found, analyse(mite.table, weights))
    assert not found.equals(analyse(mite))


def test_a_study_gives_the_sites_that_a_bare_matrix_lacks(mite):
    bare = W.from_matrix(W.distance(mite).matrix)
    found = se.calibrated_test(MODEL, mite, bare)
    pd.testing.assert_frame_equal(found, se.calibrated_test(MODEL, mite))


def seasonal(seed, n_seasons=8, n_plots=12):
    """Plots in every season. Both variables have a level per season, and are unrelated."""
    rng = np.random.default_rng(seed)
    season, plot = np.divmod(np.arange(n_seasons * n_plots), n_plots)
    table = pd.DataFrame(rng.random((n_plots, 2))[plot], columns=["x", "y"])
    table["season"], table["farm"] = [f"season {one}" for one in season], plot // 3
    table["rain"] = rng.normal(size=n_seasons)[season]
    table["count"] = rng.normal(size=n_seasons)[season] + rng.normal(0, 0.5, len(table))
    return table


def by_season(table, **options):
    return se.calibrated_test("count ~ rain", table, table[["x", "y"]], dates="season", **options)


@pytest.mark.parametrize("places", [None, "farm"])
def test_seasons_are_the_unit_for_what_is_constant_in_them(places):
    """In a balanced design, a random level per season amounts to regressing the seasons' means."""
    from scipy.stats import linregress

    ratios = []
    for seed in range(5):
        table = seasonal(seed)
        means = table.groupby("season")[["rain", "count"]].mean()
        expected, found = linregress(means.rain, means["count"]), by_season(table, places=places)
        assert found.estimate["rain"] == pytest.approx(expected.slope, abs=1e-6)
        ratios.append(found.std_error["rain"] / expected.stderr)
    assert 0.8 < np.median(ratios) < 1.25
    assert re.search(r"samples share [^.]*\b8 dates", " ".join(found.attrs["notes"]))


def test_the_names_and_the_order_of_seasons_do_not_matter():
    table = seasonal(0)
    other = table.sample(frac=1, random_state=0).replace({"season 0": "winter"})
    np.testing.assert_allclose(by_season(other), by_season(table), rtol=1e-6)


def test_every_calibrated_test_takes_seasons():
    table = seasonal(1)
    coords = table[["x", "y"]]
    check = se.check_calibration("count ~ rain", table, coords, runs=20, rng=0, dates="season")
    assert check.table.rate["rain", "plain"] > 0.25 > check.table.rate["rain", "calibrated"]
    test = se.community_test(table[["count"]], table[["rain"]], coords, dates=table.season, rng=0)
    assert "share 12 places and 8 dates" in " ".join(test.notes)


def test_the_seasons_of_a_study_count_without_being_named():
    table = seasonal(2)
    study = se.Study(table, table[["x", "y"]], roles={"season": ("time", "chosen")})
    pd.testing.assert_frame_equal(se.calibrated_test("count ~ rain", study), by_season(table))


@pytest.mark.parametrize(
    ("spelling", "are_labels"),
    [
        (lambda days: days, False),
        (lambda days: days.astype(str), False),
        (lambda days: days.dt.strftime("%d/%m/%Y"), True),
        (lambda days: days.astype(str).mask(days.index == 4, "2020-01-32"), True),
    ],
)
def test_dates_never_become_labels_in_silence(spelling, are_labels):
    table = seasonal(0, n_seasons=4)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(table.index // 12 * 40, "D").to_series()
    table["season"] = spelling(days.set_axis(table.index))
    assert ("taken as labels" in " ".join(by_season(table).attrs["notes"])) == are_labels


@pytest.mark.parametrize("argument", ["places", "dates"])
def test_places_and_dates_are_no_switches(argument, mite):
    with pytest.raises(se.InputError, match="a column's name or a value per row, not True"):
        se.calibrated_test("WatrCont ~ SubsDens", mite, **{argument: True})


SPECIES, QUICK = ["LRUG", "ONOV", "SUCT"], {"permutations": 19, "rng": 0}


def kernel_basis(where):
    return se.mem(W.kernel(where))


def regressor(s):
    return se.PMEMRegressor(range=3.0).fit(s.all, s.water.WatrCont)


def drawn(plot):
    axes = plot.draw()
    return [(one.get_offsets().tolist(), one.get_facecolor().tolist()) for one in axes.collections]


# `s.all` has every column, and `s.species` the responses alone: both are studies, or both layers.
CALLS = {
    "Basis.at": lambda s: kernel_basis(s.all).at(s.all),
    "PMEMFeatures.fit": lambda s: se.PMEMFeatures().fit(s.all).transform(s.all),
    "PMEMFeatures.transform": lambda s: se.PMEMFeatures().fit(s.all).transform(s.species),
    "PMEMRegressor.fit": lambda s: regressor(s).predict(s.species),
    "PMEMRegressor.predict": lambda s: regressor(s).predict(s.all),
    "PMEMRegressor.predict_interval": lambda s: regressor(s).predict_interval(s.all),
    "SpatialFilter.predict": lambda s: se.spatial_filter(MODEL, s.all, kernel_basis(s.all)).predict(
        s.all
    ),
    "aem": lambda s: se.aem(s.all, [(s.water.index[0], end) for end in s.water.index[1:]]),
    "association": lambda s: se.association(s.species, s.water, **QUICK),
    "broad": lambda s: W.broad(s.all),
    "field_model": lambda s: se.field_model(MODEL, s.all).coefficients,
    "calibrated_test": lambda s: se.calibrated_test(MODEL, s.all),
    "check_calibration": lambda s: se.check_calibration(MODEL, s.all, runs=2, rng=0).p_values,
    "choose_weights": lambda s: se.choose_weights(s.species, {"a": s.all}, **QUICK),
    "community_test": lambda s: (
        se.community_test(s.species, s.water, **QUICK),
        se.community_test(s.species, "WatrCont", s.all, blocks="Topo", **QUICK),
    ),
    "compare": lambda s: se.compare(MODEL, s.all, methods=["car", "sevm"]).coefficients,
    "correlogram": lambda s: se.correlogram("LRUG", s.all, covariates=["WatrCont"]),
    "default_kind": lambda s: W.default_kind(s.all),
    "dissimilarity": lambda s: se.dissimilarity(s.species),
    "distance": lambda s: W.distance(s.all),
    "filter_species": lambda s: se.filter_species(s.species, s.water),
    "fit_model": lambda s: se.fit_model("gls", MODEL, s.all).predict(s.all),
    "forward_select": lambda s: se.forward_select(s.species, **QUICK),
    "from_matrix": lambda s: W.from_matrix(W.distance(s.all).matrix, s.all),
    "geary": lambda s: se.geary("LRUG", s.all),
    "graph": lambda s: W.graph(s.all, "gabriel"),
    "kernel": lambda s: W.kernel(s.all),
    "lagrange_tests": lambda s: se.lagrange_tests(MODEL, s.all),
    "local_moran": lambda s: (
        se.local_moran("LRUG", s.all),
        drawn(se.plots.local_moran("LRUG", s.all)),
    ),
    "mem": lambda s: se.mem(s.all).to_numpy().tolist(),
    "moran": lambda s: se.moran("LRUG", s.all, covariates="WatrCont"),
    "multispati": lambda s: se.multispati(s.species, **QUICK),
    "on_land": lambda s: se.on_land(s.all),
    "pca": lambda s: se.pca(s.species),
    "pcnm": lambda s: W.pcnm(s.all),
    "rda": lambda s: se.rda(s.species, s.water).test(**QUICK),
    "scales": lambda s: W.scales(s.all),
    "scalogram": lambda s: se.scalogram(s.species, **QUICK),
    "site_map": lambda s: drawn(se.plots.site_map(s.water.WatrCont, s.all)),
    "spatial_filter": lambda s: (
        se.spatial_filter("LRUG ~ .", s.species),
        se.spatial_filter(MODEL, s.all, s.species),
    ),
    "PMEMRegressor.score": lambda s: regressor(s).score(s.all, s.water.WatrCont),
    "suggest_kernel": lambda s: se.suggest_kernel(MODEL, s.all),
    "surface": lambda s: drawn(se.plots.surface(regressor(s).predict_grid(8), coords=s.all)),
    "surrogates": lambda s: se.surrogates("LRUG", s.all, 3, rng=0),
    "sweep": lambda s: se.sweep(MODEL, s.all, {1: W.distance(s.all), 2: W.kernel(s.all)}),
    "transform": lambda s: (se.transform(s.species, "chord"), se.transform(s.species, "detrend")),
    "validate": lambda s: se.validate(regressor(s), s.all, s.water.WatrCont, n_folds=2),
    "varpart": lambda s: se.varpart(s.species, water=s.water, space=se.mem(s.all)),
    "varying_coefficients": lambda s: se.varying_coefficients(MODEL, s.all).predict(s.all),
}
WITHOUT_A_MAP = {"phylogenetic", "temporal"}  # they take a study of species, or of times


class Inputs:
    """The mite's data on polygons, points or points that repeat."""

    def __init__(self, mite, shape, as_layer):
        table = mite.table.iloc[:36][[*SPECIES, "WatrCont", "SubsDens", "Topo"]]
        x, y = 10.0 * np.array(np.divmod(np.arange(36), 6)) + [[500_000], [5_500_000]]
        shapes = shapely.box(x, y, x + 10, y + 10)
        if shape != "polygons":
            shapes = shapely.points(mite.coords.to_numpy()[:36] + np.array([500_000, 5_500_000]))
        if shape == "visits":
            shapes = shapes[np.arange(36) // 2]
        geometry = geopandas.GeoSeries(shapes, table.index, crs="EPSG:32633")
        self.water = table[["WatrCont"]]
        if as_layer:
            self.all = geopandas.GeoDataFrame(table, geometry=geometry)
            self.species = self.all[[*SPECIES, "geometry"]]
        else:
            self.all = se.Study(table, geometry)
            self.species = se.Study(table[SPECIES], geometry, responses=SPECIES)


def outcome(name, inputs):
    with pd.option_context("display.max_rows", None, "display.max_columns", None), se.quiet():
        return repr(CALLS[name](inputs))


@pytest.mark.parametrize("shape", ["polygons", "visits"])
@pytest.mark.parametrize("name", CALLS)
def test_a_geodataframe_stands_for_a_study(name, shape, mite):
    assert outcome(name, Inputs(mite, shape, True)) == outcome(name, Inputs(mite, shape, False))


def test_all_that_take_a_study_are_tried_with_a_geodataframe():
    modules = (se, se.weights, se.simulate, se.plots, se.datasets)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    functions = [value for value in public if inspect.isfunction(value)]
    for kind in filter(inspect.isclass, public):
        own = vars(kind).items()
        functions += [value for name, value in own if inspect.isfunction(value) and name[0] != "_"]
    takers = {
        function.__qualname__
        for function in functions
        for parameter in inspect.signature(function).parameters.values()
        if any(word in str(parameter.annotation) for word in ("Study", "Coordinates", "Community"))
    }
    assert takers - WITHOUT_A_MAP == set(CALLS)


def test_a_column_of_a_layer_of_responses_is_no_predictor(mite):
    with pytest.raises(se.InputError, match=r"as values, such as table\['LRUG'\]"):
        se.rda(Inputs(mite, "points", True).species, "LRUG")


def test_a_layer_that_has_lost_its_geometry_is_a_plain_table(mite):
    with pytest.raises(se.InputError, match="Say where"):
        se.spatial_filter(MODEL, geopandas.GeoDataFrame(mite.table))
