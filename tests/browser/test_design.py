import json
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import spatialeig as se
from support import farm_survey

pytestmark = pytest.mark.browser


def test_a_date_and_groups_set_on_the_page_are_in_the_exported_script(visitor, tmp_path):
    table = farm_survey()
    table.to_csv(tmp_path / "farms.csv", index=False)
    visitor.click("tabs/Data")
    visitor.upload(tmp_path / "farms.csv")
    visitor.click("go")
    visitor.tick("covariates", "rain")
    visitor.choose("dates", "round")
    visitor.tick("groups", "farm", "plot")
    expect(visitor["sampling"]).to_contain_text("3 dates")
    expect(visitor["sampling"]).to_contain_text("24 groups by plot within farm")
    expect(visitor["judgement"]).not_to_contain_text("being computed")
    shown = visitor.rows("coefficients")[1]

    script = visitor.export("Python script", tmp_path)
    runner = (
        f"import runpy; print(runpy.run_path({script.name!r})['calibrated'].loc['rain'].to_json())"
    )
    output = subprocess.check_output([sys.executable, "-c", runner], cwd=tmp_path, text=True)
    exported = json.loads(output.splitlines()[-1])
    estimate, _, p_value = (cell.replace("−", "-") for cell in shown[1:4])
    assert float(estimate) == pytest.approx(exported["estimate"], rel=5e-4)  # four digits
    assert float(p_value) == pytest.approx(exported["p_value"], abs=5e-4)

    plain = se.read(tmp_path / "farms.csv")
    declared = plain.with_roles({"round": "time", "farm": "group", "plot": "group"})
    expected = se.calibrated_test("mass ~ rain", declared).loc["rain"]
    del exported["df"]
    assert exported == pytest.approx(expected.to_dict(), rel=1e-6)
    assert se.calibrated_test("mass ~ rain", plain).p_value["rain"] < 0.01 < exported["p_value"]
