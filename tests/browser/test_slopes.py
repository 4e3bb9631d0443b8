import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def test_a_slope_that_turns_is_mapped_and_its_sites_are_linked(visitor, tmp_path):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(100 * rng.random((150, 2)), columns=["x", "y"])
    table["rain"], table["soil"], noise = rng.normal(size=(3, 150))
    table["growth"] = (table["x"] - 40) / 20 * table["rain"] + table["soil"] + noise / 2
    table.loc[3, "rain"] = np.nan
    table.to_csv(tmp_path / "plots.csv", index=False)
    visitor.click("tabs/Data")
    visitor.upload(tmp_path / "plots.csv")
    visitor.click("go")
    visitor.choose("response", "growth")
    visitor.click("views/slopes")
    expect(visitor["none"]).to_contain_text("Choose covariates")
    visitor.tick("covariates", "rain", "soil")
    words = visitor["answer/words"]
    expect(words).to_contain_text("rain differs from place to place", timeout=60_000)
    assert [row[:2] for row in visitor.rows("varies")] == [
        ["rain", "yes"],
        ["soil", "no clear sign"],
    ]
    with visitor.answered():
        visitor.drag("slope 0", (0.5, 0.2), (0.75, 0.7))
    expect(visitor["site tools"]).to_contain_text("sites selected")
    selected = re.search(r"(\d+) sites", visitor["site tools"].inner_text())[1]
    for key in ("slope 1", "slope 2"):
        expect(visitor[key].locator(".se-lights")).to_have_attribute("data-lit", selected)
    visitor.choose("term", "soil")
    expect(words).to_contain_text("No clear sign that the effect of soil differs")


def test_the_tabs_leave_room_for_the_headline(visitor):
    visitor.click("views/slopes")
    headline_end = visitor["verdict/moran"].evaluate(
        """element => {
            const words = document.createRange();
            words.selectNodeContents(element);
            return words.getBoundingClientRect().right;
        }"""
    )
    assert headline_end < visitor["views"].bounding_box()["x"]
