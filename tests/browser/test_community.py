import subprocess
import sys

import pytest
from playwright.sync_api import expect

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
    name, moran, *_ = visitor.rows("table")[-1]
    assert len(visitor.rows("table")) == 35 and float(moran) > 0.1
    with visitor.answered():
        visitor["table"].get_by_text(name, exact=True).click()
    expect(visitor["verdict/moran"]).to_contain_text(f"Moran's I {float(moran):.2f}")
    assert visitor["response"].locator("select").input_value() == f"{name} (hellinger, detrended)"
