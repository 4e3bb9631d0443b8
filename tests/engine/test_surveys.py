"""A study's own years and groups set the level at which a covariate is tested."""

import numpy as np
import pandas as pd
import pytest

import spatialeig as se


def new_stations(seed):
    """Ten years of twelve new stations. The index has nothing to do with the good years."""
    rng = np.random.default_rng(seed)
    year = np.repeat(np.arange(10), 12)
    table = pd.DataFrame(rng.random((120, 2)), columns=["east", "north"])
    index, good_years = rng.normal(size=(2, 10))[:, year]
    table = table.assign(year=2010 + year, cause=index, catch=good_years + rng.normal(size=120))
    return se.read(table, roles={"year": "time"})


def treated_farms(seed):
    """Twelve farms, half of them treated, whose three plots each lie anywhere on the map."""
    rng = np.random.default_rng(seed)
    plot = np.repeat(np.arange(36), 3)
    farm = plot // 3
    table = pd.DataFrame(rng.random((108, 2)), columns=["east", "north"])
    catch = rng.normal(size=12)[farm] + 0.5 * rng.normal(size=36)[plot] + rng.normal(size=108)
    table = table.assign(farm=farm, plot=plot, cause=farm % 2, catch=catch)
    return se.read(table, roles={"farm": "group", "plot": "group"})


@pytest.mark.parametrize("survey", [new_stations, treated_farms])
def test_a_useless_covariate_is_seldom_significant(survey):
    declared, blind = [], []
    for study in map(survey, range(40)):
        declared.append(se.calibrated_test("catch ~ cause", study).p_value["cause"])
        blind.append(
            se.calibrated_test("catch ~ cause", study.table, study.coords).p_value["cause"]
        )
    assert np.sum(np.less(declared, 0.05)) <= 5 < 10 <= np.sum(np.less(blind, 0.05))


@pytest.mark.parametrize("survey", [new_stations, treated_farms])
def test_the_check_sees_the_plain_test_fail(survey):
    rates = se.check_calibration("catch ~ cause", survey(0), runs=40, rng=0).table.rate["cause"]
    assert rates["plain"] > 0.25 and rates["calibrated"] <= 0.125


@pytest.mark.parametrize("written, named", [(str, "2014-07-01"), (int, "2014")])
def test_a_note_names_the_date_that_disagrees(written, named):
    study = new_stations(0)
    table = study.table.assign(depth=np.random.default_rng(1).normal(size=120))
    table["catch"] += 4 * table.depth * (table.year == 2014)
    dates = table.year if written is int else pd.to_datetime(table.year.map("{}-07-01".format))
    notes = se.field_model("catch ~ depth", table, study.coords, dates=dates).notes
    assert f"differs most is the date {named}." in " ".join(notes)
