"""The Community page on other designs than the mites'."""

import io

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from spatialeig_widgets import Community
from spatialeig_widgets._pages.community import analysis, wording
from support import TESTS, close, file


def finished(ui):
    shown = ui._result(ui._page)
    with se.quiet():
        list(analysis.missing_tests(shown))
    return shown


def said(shown):
    return {line["key"]: line["text"] for line in wording.verdict(shown) if line}


def run_script(ui, shown):
    names = {}
    with se.quiet():
        exec(ui._page.exports(shown)["Python script"]()[1].decode(), names)
    return names


@pytest.mark.parametrize("years", [2, 6])
def test_places_and_dates_are_split_three_ways(years):
    rng, (at, year) = np.random.default_rng(0), np.divmod(np.arange(14 * years), years)
    counts = rng.poisson(np.exp(np.outer(year / years, np.linspace(-3, 3, 6))))
    table = pd.DataFrame(counts).add_prefix("sp").assign(year=2001 + year)
    table[["x", "y", "pH"]] = (100 * rng.random((14, 3)))[at]
    table.loc[3, "pH"] = np.nan
    ui = Community(se.read(table))
    shown = finished(ui)
    fractions = shown.sides[0].partition.fractions
    assert fractions.drop("residual").idxmax() == "time" and shown.headline.test.unit == "14 places"
    assert f"time {fractions['time']:.3f}" in said(shown)["fractions"]
    assert "time alone p = 0.0" in said(shown)["tests"]
    mapped = next(one.data["value"] for one in shown.maps[-1].layers if "value" in one.data)
    assert len(np.unique(mapped.round(9))) == 14 and "mean of" in wording.pictures(shown)
    again = run_script(ui, shown)
    close(again["partition"].fractions, fractions)
    assert again["test"].p_value == shown.headline.test.p_value
    ui.state.dates = False
    assert "time" not in finished(ui).sides[0].partition.fractions


def test_supplied_dissimilarities_are_saved_and_scripted():
    ui = Community(se.read([TESTS / "data/cases" / name for name in ("07_bray.csv", "sites.csv")]))
    shown = finished(ui)
    ui.save(saved := io.BytesIO())
    reopened = finished(Community(se.read(file(saved.getvalue()))))
    assert said(reopened) == said(shown) and "species" not in shown.tests
    close(run_script(ui, shown)["partition"].fractions, shown.sides[0].partition.fractions)
    assert b"distance-based redundancy" in ui._page.exports(shown)["Report (HTML)"]()[1]


def test_the_biplot_draws_every_species_and_says_how_many_it_names():
    ui = Community("doubs")
    layers = ui._result(ui._page).biplot.layers
    ours = [one for one in layers if one.colour == layers[-1].colour]
    assert sum(len(one.data["x"]) for one in ours if one.mark == "segments") == 27
    named = len(layers[-1].texts)
    assert named >= 8 and f"species: {named} of 27 named" in [one.label for one in ours]


def test_what_cannot_be_done_is_said():
    assert "only “nile” is ticked" in Community("nile_huron").error
    doubs = se.datasets.load("doubs")
    few = se.Study(doubs.table[:14], doubs.coords[:14], "few", doubs.responses, doubs.covariates)
    assert "too few to split" in said(finished(Community(few)))["no partition"]


def test_a_corrected_total_is_never_said_to_contain_a_larger_part():
    shown = finished(Community("sids"))
    assert shown.tests["corrected"].totals.adjusted_r2["environment"] < 0.11
    assert "of which" not in wording.corrected(shown) + shown.tests["corrected"].notes[-1]
    assert "None of its overlap" in shown.tests["corrected"].notes[-1]


def test_groups_and_years_at_new_stations_reach_every_test_and_the_script():
    rng = np.random.default_rng(1)
    farm, year = rng.integers(8, size=90), rng.integers(6, size=90)
    counts = rng.poisson(np.exp(rng.normal(size=(8, 5))[farm] + rng.normal(size=(6, 5))[year] + 1))
    table = pd.DataFrame(counts).add_prefix("sp")
    species = tuple(table)
    table = table.assign(farm=farm, year=2001 + year, organic=farm % 2, rain=np.sin(year))
    points = 10 * rng.random((8, 2))[farm] + rng.random((90, 2))
    study = se.Study(table, points, responses=species, covariates=["organic", "rain", "farm"])
    ui = Community(study, groups=("farm",), dates="year", transform="clr", ordinate="spatial_pca")
    shown = finished(ui)
    test = shown.headline.test
    assert test.table.unit.to_dict() == {"organic": "8 levels of 'farm'", "rain": "6 dates"}
    assert "organic, 8 levels of 'farm'" in wording.methods(shown)
    assert "1 was added" in " ".join(shown.notes)
    again = run_script(ui, shown)
    assert again["test"].table.equals(test.table)
    assert again["partition"].test(rng=1).equals(shown.tests["side 0"])
    assert again["ordination"].p_value == shown.tests["space"].p_value
    close(again["species"].calibrated_p, shown.tests["species"].calibrated_p)
    for name in ("partition", "ordination", "scales"):
        assert "8 levels of 'farm'" in " ".join(again[name].notes)


def test_dates_that_few_samples_share_get_no_fraction(mite):
    days = pd.to_datetime(np.arange(70), unit="D")
    study = se.Study(mite.table.assign(day=days), mite.coords, "a", mite.responses[:4], ["Topo"])
    shown = finished(Community(study))
    assert shown.sides[0].sets == ("environment", "space")
    assert "too many values" in " ".join(shown.notes)
    assert "how near they are in time" in " ".join(shown.headline.test.notes)
