"""Maps by date, and totals with their limits."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from scipy import stats

import spatialeig as se
from spatialeig._field import priors
from spatialeig._field.positions import Pairs
from spatialeig._field.predicting import formula_predictor_of
from support import close, external, raster_survey, same

XY = ["x", "y"]
CELLS = pd.DataFrame(np.indices((25, 25)).reshape(2, -1).T * 0.4 + 0.2, columns=XY)
LEVELS = pd.Series([1.0, 2.0, 1.5, 0.5], [2001, 2002, 2004, 2005])


def density(table):
    """A patch that moves east, under a level for each year."""
    east = 3 + table.year - 2001
    return np.exp(LEVELS[table.year].to_numpy() + 1.5 * np.exp(-((table.x - east) ** 2) / 4))


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 10, (200, 2)), columns=XY)
    table["year"] = np.repeat(LEVELS.index, 50)
    table["soil"] = np.where(table.y > 5, "peat", "sand")
    return table.assign(n=rng.poisson(density(table)))


@pytest.fixture(scope="module")
def model(survey):
    study = se.Study(survey, survey[XY]).with_roles({"year": "time"})
    return se.field_model("n ~ 1", study, family="poisson")


def test_each_year_has_its_map_and_its_total(model):
    grid = model.predict_grid(20)
    assert grid.prediction.dims == ("date", "y", "x") and list(grid.date) == list(LEVELS.index)
    peaks = grid.prediction.mean("y").idxmax("x")
    assert np.abs(peaks - (3 + LEVELS.index - 2001)).max() < 1

    totals = model.total(CELLS, area=0.16)
    truth = pd.Series({y: 0.16 * density(CELLS.assign(year=y)).sum() for y in LEVELS.index})
    assert totals.index.name == "year" and truth.between(totals.lower, totals.upper).all()
    close(totals.estimate, truth, 0.15)
    same(totals.estimate[2004], 0.16 * model.predict(CELLS.assign(year=2004)).sum(), 1e-9)
    assert [text for _, text in se.plots.total(totals).x.ticks] == list(map(str, LEVELS.index))


def test_a_year_without_samples_borrows_and_is_less_sure(model):
    totals = model.total(CELLS, dates=[2002, 2003, 2004])
    widths = totals.upper / totals.lower
    assert widths[2003] > 1.5 * widths[[2002, 2004]].max()
    with pytest.warns(se.SpatialWarning, match="range of 'year'"):
        assert not model.predict_interval(CELLS.assign(year=2030)).supported.any()
    with pytest.warns(se.SpatialWarning, match="typical date"):
        typical = model.predict(CELLS).sum()
    assert totals.estimate.min() / 3 < typical < totals.estimate.max()


def test_a_table_of_all_years_in_any_order_gives_the_same_totals(model):
    stacked = pd.concat([CELLS.assign(year=y) for y in LEVELS.index], ignore_index=True)
    shuffled = stacked.assign(size=2.0).sample(frac=1, random_state=0)
    same(model.total(shuffled, area="size"), model.total(CELLS, area=2), 1e-6)


@pytest.mark.parametrize("formula", ["n ~ factor(year)", "n ~ (1 | year)"])
def test_a_year_in_the_formula_is_a_date_too(survey, formula):
    totals = se.field_model(formula, survey, survey[XY], "poisson").total(CELLS)
    assert totals.estimate.sort_values().index.tolist() == LEVELS.sort_values().index.tolist()


@pytest.mark.parametrize("spelling", ["{}-06-01", "survey {}"])
def test_calendar_dates_and_labels_serve_as_years_do(survey, model, spelling):
    table = survey.assign(when=survey.year.map(spelling.format))
    other = se.field_model("n ~ 1", table, table[XY], "poisson", dates="when")
    totals = other.total(other.predict_grid(12))
    assert totals.index.tolist() == sorted(set(table.when))
    close(totals.estimate, model.total(model.predict_grid(12)).estimate, 0.15)
    assert se.plots.total(totals).draw().get_xlabel() == "when"


def test_the_draws_give_the_exact_limits_of_a_normal_total(survey, monkeypatch):
    """More cells than anchors, so that the batches have to be tied together."""
    monkeypatch.setattr(priors, "TOTAL_DRAWS", 40_000)
    table = survey[:50].assign(v=np.log1p(survey.n))
    model = se.field_model("v ~ y", table, table[XY])
    cells = CELLS.assign(x=1.3 * CELLS.x)
    by_formula = formula_predictor_of(model)
    targets = by_formula.targets(by_formula.new_samples(cells, None))
    field = by_formula.predictor.fit.field
    design = by_formula.predictor.fit.design
    between = field.covariance.between
    side = between(Pairs(field.arrangement.positions, targets.positions)).sum(axis=1)
    side = np.r_[side, targets.rows.sum(axis=0)]
    system = np.block([[field.matrix(), design], [design.T, np.zeros((2, 2))]])
    prior = between(Pairs(targets.positions, targets.positions)).sum()
    margin = stats.t.ppf(0.975, 48) * np.sqrt(prior - side @ np.linalg.solve(system, side))
    with se.quiet():
        estimate, lower, upper = model.total(cells).iloc[0]
    close([estimate - lower, upper - estimate], [margin, margin], 0.02)


def test_a_boundary_bounds_the_map_and_the_total(survey, tmp_path):
    peat = xr.DataArray(
        np.repeat(["sand", "peat"], 200).reshape(20, 20).astype(object),
        {"y": np.arange(20) / 2 + 0.25, "x": np.arange(20) / 2 + 0.25},
    )
    study = se.Study(survey, survey[XY], rasters={"soil": peat}, boundary=shapely.box(0, 2, 6, 8))
    model = se.field_model("n ~ soil", study, family="poisson", dates="year")
    grid = model.predict_grid(dates=[2002, 2005])
    assert grid.prediction.shape == (2, 20, 20) and grid.prediction.count() == 2 * 144
    totals = model.total(grid)
    same(totals.estimate, 0.25 * grid.prediction.sum(["x", "y"]), 1e-9)
    same(model.total(grid.sel(date=2005)), totals[1:], 1e-6)
    grid.to_netcdf(tmp_path / "map.nc")
    same(model.total(xr.load_dataset(tmp_path / "map.nc")), totals, 1e-6)
    assert model.predict_grid(dates=2002, mask=False).prediction.count() == 400


@pytest.mark.parametrize("crs", [4326, 3857, 32633])
def test_the_cells_of_a_boundary_add_up_to_its_area_in_any_crs(survey, crs):
    points = geopandas.GeoSeries.from_xy(5e5 + 1e4 * survey.x, 6.6e6 + 1e4 * survey.y, crs=32633)
    circle = geopandas.GeoSeries([shapely.Point(5.5e5, 6.65e6).buffer(6e4)], crs=32633)
    grid = se.field_model("n ~ 1", survey, points.to_crs(crs)).predict_grid(mask=circle)
    in_km = 1e-6 if crs == 32633 else 1
    close(in_km * grid.cell_area.where(grid.prediction.notnull()).sum(), np.pi * 60**2, 0.01)


def test_places_that_repeat_or_lack_support_are_pointed_out(survey):
    model = se.field_model("n ~ 1", survey[:50], survey[XY][:50], "poisson")
    with pytest.warns(se.SpatialWarning, match="more than once"):
        model.total(pd.concat([CELLS, CELLS], ignore_index=True))
    with pytest.warns(se.SpatialWarning, match="of the total comes from places"):
        model.total(CELLS.assign(y=CELLS.y + 6))


def test_several_species_come_first_and_a_mask_applies(mite):
    model = se.PMEMRegressor("exponential", 2).fit(mite.coords, mite.table[["LRUG", "ONOV"]])
    grid = model.predict_grid(10, mask=shapely.Point(1, 5).buffer(1))
    assert grid.prediction.dims == ("species", "y", "x")
    assert 0.6 < grid.prediction.notnull().mean() < 0.85


@pytest.fixture(scope="module")
def by_day(survey):
    table = survey.assign(day=pd.to_datetime(survey.year.astype(str) + "-07-01"))
    return se.field_model("n ~ factor(year)", table, table[XY], "poisson", dates="day")


def test_a_year_in_the_formula_follows_from_the_day(by_day):
    spelled_out = CELLS.assign(day=pd.Timestamp("2002-07-01"), year=2002)
    totals = by_day.total(CELLS).estimate
    same(totals["2002-07-01"], by_day.predict(spelled_out).sum())
    same(by_day.total(CELLS.assign(year=2002), dates="2002-07-01").estimate, totals[1:2])
    maps = by_day.predict_grid(4)
    cells = maps.prediction.sel(date="2002-07-01").to_dataframe().reset_index()
    same(cells.prediction, by_day.predict(cells[XY].assign(day="2002-07-01", year=2002)))

    years = pd.concat([CELLS.assign(year=2001), CELLS.assign(year=2002)])
    with pytest.warns(se.SpatialWarning, match="typical date"):
        close(by_day.total(years).estimate, totals[:2], 0.2)


@pytest.mark.parametrize("day", ["2002-07-01", pd.Timestamp("2002-07-01").date()])
def test_a_new_date_may_be_spelled_otherwise(by_day, day):
    expected = by_day.predict(CELLS.assign(day=pd.Timestamp(day)))
    same(by_day.predict(CELLS.assign(day=day)), expected)


def test_a_year_may_be_text_or_a_category(survey, model):
    grouped = se.field_model("n ~ y + (1 | year)", survey, survey[XY], "poisson", field=None)
    same(grouped.predict(CELLS.assign(year="2002")), grouped.predict(CELLS.assign(year=2002)))
    with pytest.raises(se.InputError, match="must be numbers"):
        grouped.predict(survey[XY], survey.assign(y="deep"))
    with se.quiet():
        labelled = se.field_model(
            "n ~ 1", survey, survey[XY], "poisson", dates=survey.year.astype("category")
        )
    close(labelled.total(CELLS), model.total(CELLS), 1e-3)


def test_dates_that_the_model_does_not_use_get_no_totals(survey):
    study = se.Study(survey, survey[XY]).with_roles({"year": "time"})
    undated = se.field_model("n ~ 1", study, family="poisson", field="exponential")
    assert undated.total(CELLS).index.tolist() == ["total"]
    dated = se.field_model("n ~ factor(year)", study, family="poisson", field="exponential")
    assert dated.total(CELLS).estimate.idxmax() == 2002


def test_a_grid_may_be_transposed_and_given_other_areas(model):
    grid = model.predict_grid(8, dates=2002)
    total = model.total(grid)
    same(model.total(grid.transpose("x", "y", "date")), total)
    close(model.total(grid, area=2 * grid.cell_area.T), 2 * total)
    with pytest.raises(se.InputError, match="whole grid"):
        model.total(grid.prediction)


def test_a_sum_of_logarithms_is_pointed_out(survey):
    with pytest.warns(se.SpatialWarning, match="does not give that of 'n'"):
        se.field_model("log(n + 1) ~ y", survey, field=None).total(survey)
    assert not se.field_model("I(n / 4) ~ y", survey, field=None).total(survey).attrs["notes"]


def test_a_coordinate_in_the_formula_needs_no_source(survey):
    trend = se.field_model("n ~ y", survey, survey[XY], "poisson", field=None)
    cells = trend.predict_grid(5).prediction.to_dataframe().reset_index()
    same(cells.prediction, trend.predict(cells))


def test_rasters_serve_alike_from_a_study_and_from_files(tmp_path):
    points, depth, bay = raster_survey(tmp_path)
    with rasterio.open(depth) as file:
        codes = np.where(file.read(1) > 60, 3, 8).astype("uint8")
        profile = file.profile | {"dtype": "uint8"}
    with rasterio.open(cover := tmp_path / "landcover.tif", "w", **profile) as file:
        file.write(codes, 1)
    study = se.read([points, depth, cover])
    model = se.field_model("count ~ depth + landcover", study, family="poisson", field=None)
    same(model.predict(study.coords, study.table[[]]), model.predict(study))
    grid = model.predict_grid()
    xr.testing.assert_equal(model.predict_grid(None, {"depth": depth, "landcover": cover}), grid)

    se.to_geotiff(grid.prediction.T, written := tmp_path / "map.tif")
    with rasterio.open(written) as file:
        assert (file.crs, file.transform) == (profile["crs"], profile["transform"])
        close(file.read(1), grid.prediction, 1e-6)

    # The raster covers 7.2 of these 14.4 km².
    with pytest.warns(se.SpatialWarning, match="only (49|50|51)% of the mask"):
        model.predict_grid(mask=shapely.box(500_000, 5_000_000, 506_000, 5_002_400))
    with pytest.warns(se.SpatialWarning, match="no column 'Depth'"):
        model.predict_grid(5, {"Depth": 50})
    with pytest.raises(se.InputError, match="no GeoTIFF"):
        model.predict_grid(5, {"depth": bay})


def test_a_raster_may_have_rows_and_columns(survey):
    axis = np.arange(10) + 0.5
    north = xr.DataArray(np.tile(axis, (10, 1)), {"col": axis, "row": axis}, name="north")
    same(se.read([survey, north], geographic=False).table.north, np.floor(survey.y) + 0.5)

    # A table that names its cells is joined by them, wherever its sites are.
    plots = pd.DataFrame({"row": [0, 0, 1, 1], "col": [0, 1, 0, 1], "x": [50, 60, 50, 60]})
    soil = xr.DataArray([[1.5, 2.5], [3.5, 4.5]], {"row": [0, 1], "col": [0, 1]}, name="soil")
    joined = se.read([plots.assign(y=[500, 500, 510, 510]), soil], coords=XY, geographic=False)
    same(joined.table.soil, [1.5, 2.5, 3.5, 4.5])


def test_the_cods_totals_are_near_the_surveys_own():
    tows = pd.read_csv(external("mixed/pcod.csv"))
    cells = pd.read_csv(external("mixed/pcod_grid.csv"))[::5]
    formula = "density ~ 0 + factor(year) + depth_scaled + depth_scaled2"
    with se.quiet():
        totals = se.field_model(formula, tows, tows[["X", "Y"]], "tweedie").total(cells, area=20)
    ratios = totals.estimate / (tows.groupby("year").density.mean() * 20 * len(cells))
    assert len(ratios) == 9 and ratios.between(1 / 1.6, 1.6).all()
