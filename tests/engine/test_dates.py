"""The calibrated test where samples have both a place and a date."""

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from spatialeig._field.invented import Inventor
from spatialeig._model.setting import Setting
from spatialeig._samples.samples import Samples
from spatialeig._study.sites.convert import as_sites
from support import close

MODEL, XY = "count ~ rain", ["east", "north"]


def panel(seed, places=12, years=6, slope=0.0):
    """Both sides have a level per place and per year."""
    rng = np.random.default_rng(seed)
    at, year = np.divmod(np.arange(places * years), years)
    rain, count = (
        rng.normal(size=places)[at] + rng.normal(size=years)[year] + rng.normal(0, 0.5, len(at))
        for _ in range(2)
    )
    table = pd.DataFrame(rng.random((places, 2))[at], columns=XY)
    return table.assign(rain=rain, count=count + slope * rain, plot=at, year=2010 + year)


def result(table, formula=MODEL, **options):
    return se.calibrated_test(formula, table, table[XY], **options)


def as_dates(table):
    return pd.to_datetime(table.year.astype(str))


def notes(found):
    return " ".join(found.attrs["notes"])


def test_good_and_bad_years_are_not_taken_for_an_effect():
    tables = [panel(seed) for seed in range(40)]
    blind, dated, by_plot = np.mean(
        [
            [
                result(table).p_value.rain <= 0.05,
                result(table, dates="year").p_value.rain <= 0.05,
                se.calibrated_test(MODEL, table, table.year, places="plot").p_value.rain <= 0.05,
            ]
            for table in tables
        ],
        axis=0,
    )
    assert blind > 0.3 and max(dated, by_plot) <= 0.125  # 0.125 is 2 standard errors above 0.05


@pytest.mark.parametrize("places", [12, 60])  # one block, and many
def test_a_real_slope_is_found(places):
    row = result(panel(0, places, slope=0.7), dates="year").loc["rain"]
    assert 0 < row.lower < 0.7 < row.upper


def test_the_order_of_rows_and_the_spelling_of_dates_change_nothing():
    table = panel(1)
    expected, shuffled = result(table, dates="year"), table.sample(frac=1, random_state=0)
    days = as_dates(table)
    for dates in ("year", days, days.dt.strftime("%Y-%m-%d"), 12 * table.year + 5):
        close(result(shuffled, dates=dates), expected, 1e-6)


def test_a_study_brings_its_dates():
    table = panel(2)
    table["year"] = as_dates(table)
    study, expected = se.Study(table, table[XY]), result(table, dates="year")
    close(se.calibrated_test(MODEL, study), expected)
    close(se.calibrated_test(MODEL, table.drop(columns="year")[::-1], study), expected, 1e-6)
    close(se.fit_model("random_effect_filter", MODEL, study).bse, expected.std_error)
    close(se.calibrated_test(MODEL, study, dates=False), result(table))


def test_the_notes_say_what_the_test_knew():
    table = panel(3)
    assert "over 6 dates" in notes(result(table, dates="year"))
    assert "these 6 dates only" in notes(result(table, MODEL + " + C(year)", dates="year"))
    assert "knows no dates" in notes(result(table))
    assert "dates" not in notes(result(table, "count ~ east"))
    assert "give their places" in notes(se.calibrated_test(MODEL, table, as_dates(table)))
    assert "share 12 places" in notes(se.calibrated_test(MODEL, table, table.year, places="plot"))


def test_one_date_and_labels_of_their_own_add_nothing():
    table = panel(4)
    close(result(table, dates=np.ones(72), places=np.arange(72)), result(table))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": [None] + ["spring"] * 71}, "Rows 0 have no date"),
        ({"dates": [np.nan] + [1.0] * 71}, "Rows 0 have no time"),
        ({"dates": [1, 2]}, "one row per site"),
        ({"dates": "yeer"}, "yeer"),
        ({"places": [None] + ["a"] * 71}, "Rows 0 have no place"),
        ({"places": ["a"] * 72}, "the same place"),
    ],
)
def test_bad_dates_and_places_are_refused(options, message):
    with pytest.raises(se.InputError, match=message):
        result(panel(5), **options)


def test_times_take_no_dates():
    with pytest.raises(se.InputError, match="times already"):
        se.calibrated_test(MODEL, table := panel(5), as_dates(table), dates="year")


@pytest.mark.parametrize("unit", ["plot", "year"])
@pytest.mark.parametrize("in_time", [False, True])
def test_an_invented_covariate_is_constant_where_the_real_one_is(unit, in_time):
    table, rng = panel(6), np.random.default_rng(0)
    coords, known = (table.year, {"places": "plot"}) if in_time else (table[XY], {"dates": "year"})
    setting = Setting.of(MODEL, table, coords, None, "gaussian", **known)
    real = table.groupby(unit).rain.transform("first").to_numpy()[:, None]
    drawn = Inventor.of(real, setting.sites, setting.groups, setting.dates).draw(rng)
    assert table.assign(drawn=drawn).groupby(unit).drawn.nunique().max() == 1
    assert (drawn != real).any() and (np.sort(drawn, axis=0) == np.sort(real, axis=0)).all()


def test_an_invented_covariate_has_good_and_bad_years_too():
    table, rng = panel(7), np.random.default_rng(0)
    table["rain"] += 3 * rng.normal(size=6)[table.year - 2010]
    dates = Samples.of(table).grouped(dates="year").dates
    inventor = Inventor.of(table[["rain"]].to_numpy(), as_sites(table[XY]), dates=dates)
    drawn = pd.DataFrame(np.hstack([inventor.draw(rng) for _ in range(20)]))
    assert (drawn.groupby(table.year).transform("mean").var() / drawn.var()).mean() > 0.5
    check = se.check_calibration(MODEL, table, table[XY], runs=20, rng=0, dates="year")
    assert check.table.rate["rain", "plain"] > 0.25 > check.table.rate["rain", "calibrated"]
