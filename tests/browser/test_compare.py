import subprocess
import sys

import pytest
from playwright.sync_api import expect

import spatialeig as se
from spatialeig_widgets._state.choices import RIVALS

pytestmark = pytest.mark.browser


def test_methods_are_ticked_and_those_that_cannot_fit_are_not_offered(visitor, mite, tmp_path):
    visitor.click("tabs/Compare")
    visitor["map random_effect_filter"].wait_for()
    before = visitor.pixels("chart 1")
    visitor.tick("rivals", "Linked errors (CAR)", "Smooth surface (GAM)")
    expect(visitor["unsuited"]).to_contain_text("regular grid or series: Blocks of cells (GEE)")
    visitor["map car"].wait_for()  # methods appear as they finish
    fitted = ["random_effect_filter", "glm", "gls", "car", "sar_error", "sevm"]
    assert [row[0] for row in visitor.rows("table")] == [RIVALS[name] for name in fitted]
    expected = se.fit_model("car", "WatrCont ~ SubsDens", mite.table, mite.coords)
    slope = visitor.rows("slopes")[1][1 + fitted.index("car")].split()[0]
    assert float(slope) == pytest.approx(expected.params.SubsDens, rel=0.005)
    assert visitor.pixels("chart 1") != before

    visitor["table"].get_by_text("Moran's I").click()
    assert visitor.rows("table")[-1][0] == RIVALS["glm"]
    script = visitor.export("Python script", tmp_path)
    assert "sar_error" in subprocess.check_output([sys.executable, script], text=True)

    visitor.choose("response", "LRUG")
    visitor.choose("family", "Poisson")
    expect(visitor["unsuited"]).to_contain_text("without normal errors")
    visitor["map sevm"].wait_for()
