import pandas as pd
import pytest
from playwright.sync_api import expect

import spatialeig as se
from support import close

pytestmark = pytest.mark.browser


def test_slide_tune_and_predict_new_places(visitor, mite, tmp_path):
    visitor.click("tabs/Predict")
    views = ["surface", "uncertainty", "function 0", "scatter"]
    before = [visitor.pixels(key) for key in views]
    visitor.slide("predict_range", 5)
    assert all(visitor.pixels(key) != old for key, old in zip(views, before, strict=True))

    busy = visitor.page.locator(".se-busy")
    visitor["tune"].click()
    expect(busy).to_contain_text("Tuning")
    busy.get_by_text("Cancel").click()
    expect(visitor.page.locator(".se-error.se-banner")).to_contain_text("Cancelled")

    visitor["tune"].click()
    visitor["ranking"].wait_for(timeout=180_000)
    ranking = visitor.rows("ranking")
    assert len(ranking) == 7 and float(ranking[0][3]) <= 9350
    assert visitor["predict_dwf"].locator("select").input_value() == ranking[0][0]
    reach = float(visitor["predict_range"].locator(".se-number").input_value())
    assert reach == pytest.approx(float(ranking[0][1]), rel=0.01)

    visitor.choose("predict_dwf", "Gaussian")
    visitor.type("predict_range", "0.85")
    (tmp_path / "new.csv").write_text("name,x,y\nA,1,1\nB,0.5,5\n")
    with visitor.page.expect_download() as download:
        visitor["places"].locator("input").set_input_files(tmp_path / "new.csv")
    table = pd.read_csv(download.value.path())
    model = se.PMEMRegressor("gaussian", 0.85, method="lasso").fit(mite.coords, mite.table.WatrCont)
    close(table["WatrCont predicted"], model.predict(table[["x", "y"]]))


def test_counts_are_mapped_as_rates_and_masked_to_land(visitor):
    visitor.choose("study", se.datasets.load("sids").name)
    visitor.click("tabs/Predict")
    for key, value in [("predict_method", "Random field"), ("exposure", "BIR74")]:
        expect(visitor[key].locator("option:checked")).to_have_text(value)
    expect(visitor["verdict"]).to_contain_text("of the deviance")
    with_sea = visitor.pixels("surface")
    with visitor.answered():
        visitor["predict_land"].locator("input").click()
    visitor["scatter"].wait_for()
    assert visitor.pixels("surface") != with_sea
