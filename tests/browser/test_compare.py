import subprocess
import sys

import pytest
from playwright.sync_api import expect

import spatialeig as se

pytestmark = pytest.mark.browser


def test_methods_are_ticked_and_a_failure_stops_no_other(visitor, mite, tmp_path):
    visitor.click("tabs/Compare")
    visitor["map random_effect_filter"].wait_for()
    before = visitor.pixels("chart 0")
    visitor.tick("rivals", "GEE, clustered", "CAR", "GAM")
    expect(visitor["notes"]).to_contain_text(
        "gee_cluster failed. Clustered GEE needs a regular grid"
    )
    visitor["map car"].wait_for()  # methods appear as they finish
    rows = {row[0]: row for row in visitor.rows("table")}
    assert list(rows) == ["glm", "gls", "car", "sar_error", "sevm", "random_effect_filter"]
    expected = se.fit_model("car", "WatrCont ~ SubsDens", mite.table, mite.coords)
    assert float(rows["car"][1].split()[0]) == pytest.approx(expected.params.SubsDens, rel=0.005)
    assert visitor.pixels("chart 0") != before

    visitor["table"].get_by_text("Moran's I").click()
    assert visitor.rows("table")[-1][0] == "glm"
    script = visitor.export("Python script", tmp_path)
    assert "sar_error" in subprocess.check_output([sys.executable, script], text=True)

    visitor.choose("response", "LRUG")
    visitor.choose("family", "Poisson")
    expect(visitor["notes"]).to_contain_text("'gls' assumes normal errors")
    visitor["map sevm"].wait_for()
