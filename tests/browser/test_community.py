import subprocess
import sys

import pytest
from playwright.sync_api import expect

from support import TESTS

pytestmark = pytest.mark.browser


def test_figure_four_then_a_slider_a_second_graph_and_a_species(visitor, tmp_path):
    visitor.click("tabs/Community")
    paper = "Environment 0.113, shared 0.121, space 0.124, residual 0.642"
    expect(visitor["fractions"]).to_have_text(paper)
    expect(visitor["tests"]).to_contain_text("space alone p = 0.001")
    script = visitor.export("Python script", tmp_path)
    assert "0.6419" in subprocess.check_output([sys.executable, script], text=True)
    assert "We analysed 35 responses" in visitor.export("Report (HTML)", tmp_path).read_text()

    visitor.choose("second_neighbours", "Delaunay triangles")
    before = [visitor.pixels(key) for key in ("venn 0", "venn 1", "scalogram")]
    visitor.slide("threshold", 6)
    after = [visitor.pixels(key) for key in ("venn 0", "venn 1", "scalogram")]
    assert [old != new for old, new in zip(before, after, strict=True)] == [True, False, True]

    visitor["table"].get_by_text("I before").click()
    last = visitor.rows("table")[-1]
    name = last[0]
    moran = last[visitor["table"].locator("thead th").all_inner_texts().index("I before")]
    assert len(visitor.rows("table")) == 35 and float(moran) > 0.1
    with visitor.answered():
        visitor["table"].get_by_text(name, exact=True).click()
    expect(visitor["verdict/moran"]).to_contain_text(f"Moran's I {float(moran):.2f}")
    assert visitor["response"].locator("select").input_value() == f"{name} (hellinger, detrended)"


def test_dissimilarities_and_spatial_pca(visitor):
    visitor.click("tabs/Community")
    expect(visitor["calibrated"]).to_contain_text("follows the environment (calibrated p = 0.0")
    before = [visitor.pixels(key) for key in ("biplot", "contributions")]
    visitor.choose("transform", "Bray–Curtis")
    in_vegan = "Environment 0.099, shared 0.312, space 0.102, residual 0.486"
    expect(visitor["fractions"]).to_have_text(in_vegan)
    expect(visitor["detrend"]).to_have_count(0)
    visitor.choose("ordinate", "Spatial PCA")
    expect(visitor["pictures"]).to_contain_text("Moran's I = 0.39, p = 0.001")
    assert not {visitor.pixels(key) for key in ("biplot", "contributions")} & set(before)

    visitor.click("tabs/Data")
    visitor.upload(TESTS / "data/cases/07_bray.csv", TESTS / "data/cases/sites.csv")
    expect(visitor["name"]).to_contain_text("20 samples")
    visitor.click("tabs/Community")
    expect(visitor["side/notes"]).to_contain_text("The responses are dissimilarities")
    expect(visitor["species"]).to_have_count(0)
