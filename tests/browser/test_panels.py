"""The manager's example on a phone: served, shared, and as a file with no server."""

import ipywidgets as w
import nbformat
import pytest
from playwright.sync_api import expect

from driving import dashboard, shared
from spatialeig_widgets import panels
from support import ROOT

pytestmark = pytest.mark.browser

EXAMPLE = ROOT / "notebooks/dashboards/survey.ipynb"
PHONE = {"width": 390, "height": 800}


def picks_a_species(visitor):
    expect(visitor["findings"]).to_contain_text("Oppiella nova")
    expect(visitor["surface"]).to_have_attribute("aria-label", "Predicted Oppiella nova")
    visitor.page.get_by_label("Species", exact=True).select_option(label="Tectocepheus velatus")
    expect(visitor["findings"]).to_contain_text("Tectocepheus velatus")
    expect(visitor["biplot"].locator("canvas")).to_be_visible()
    expect(visitor["surface"]).to_have_attribute("aria-label", "Predicted Tectocepheus velatus")
    before = visitor.pixels("surface")
    visitor.page.get_by_label("Species", exact=True).select_option(label="Oppiella nova")
    expect(visitor["findings"]).to_contain_text("Oppiella nova")
    expect(visitor["surface"]).to_have_attribute("aria-label", "Predicted Oppiella nova")
    assert visitor.pixels("surface") != before
    visitor["surface"].press("End")
    expect(visitor.page.locator(".se-tip:popover-open")).to_contain_text("observed: 73")
    assert visitor.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def opened(visit, layout, folder, **size):
    """A tab that shows the layout's file, and can reach no network."""
    panels.to_html(layout, folder / "sent.html")
    visitor = visit("about:blank", ready="", offline=True, **size)
    visitor.context.unroute_all()
    visitor.page.goto((folder / "sent.html").as_uri())
    return visitor


@pytest.mark.parametrize("serve", [dashboard, shared])
def test_the_example_is_served(visit, serve):
    with serve(EXAMPLE) as server:
        picks_a_species(visit(server.address, **PHONE))


def test_the_example_works_as_a_file(visit, tmp_path):
    (cell,) = nbformat.read(EXAMPLE, 4).cells
    exec(cell.source, scope := {})
    visitor = opened(visit, scope["layout"], tmp_path, **PHONE)
    picks_a_species(visitor)
    expect(visitor.page.locator("footer")).to_contain_text("Limnozetes rugosus")


def test_a_file_has_sizes_a_linked_slider_and_text_that_cannot_run(visit, tmp_path):
    state = panels.State("mite", neighbours="knn")
    slider = w.IntSlider(4, min=3, max=5)
    w.link((slider, "value"), (state, "k"))
    attack = "<b onclick='x'>Bold</b><img src=a onerror='window.ran=1'><script>ran=1</script>"
    own = panels.Links(state, layout={"height": "600px"})
    boxed = w.HBox(
        [panels.Correlogram(state), panels.FilterMaps(state)], layout={"height": "600px"}
    )
    layout = w.VBox([w.HTML(attack), w.Label("<i>as typed</i>"), slider, own, boxed])
    visitor = opened(visit, layout, tmp_path)
    page = visitor.page
    expect(visitor["words"]).to_have_text("<i>as typed</i>")
    assert page.locator(".se-sent-text").first.inner_html() == (
        "<span><b>Bold</b><span></span></span>"
    )
    for key in ("links", "correlogram", "maps"):
        assert 570 < visitor[key].bounding_box()["height"] <= 600
    before = visitor.pixels("links")
    page.locator("[type=range]").press("ArrowRight")
    expect(page.locator(".se-number")).to_have_value("5")
    assert visitor.pixels("links") != before
