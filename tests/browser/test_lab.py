import pytest
from playwright.sync_api import expect

from driving import dashboard

pytestmark = pytest.mark.browser

FITS = """() => [...document.querySelectorAll(".se-root, .jp-RenderedMarkdown, img")].every(
    (one) => one.getBoundingClientRect().right <= window.innerWidth + 1)"""


def test_rates_build_up_and_a_map_is_composed(visitor):
    visitor.click("tabs/Lab")

    def rates():
        expect(visitor["words"]).to_contain_text("100 of 100 runs", timeout=120_000)
        return {row[0]: float(row[1].rstrip("%")) for row in visitor.rows("table")}

    visitor.type("lab_runs", "100")
    found = rates()
    liberal = min(found["Ordinary test"], found["Filter"])
    assert found["Field model"] < 13 < 25 < liberal
    visitor.type("lab_predictor", "0")
    assert rates()["Ordinary test"] < 13

    visitor.choose("lab_view", "Compose a map")
    before = visitor.pixels("chart 0"), visitor["moran"].inner_text()
    visitor.slide("amount 7", 8)
    assert visitor.pixels("chart 0") != before[0] and visitor["moran"].inner_text() != before[1]


def test_a_lesson_reads_as_a_page(visit):
    with dashboard("--lesson", 2) as server:
        reader = visit(server.address)
        expect(reader.page.locator("h1")).to_contain_text("From neighbours to eigenvector maps")
        answer = reader.page.get_by_text("The mean and six")
        expect(answer).to_be_hidden()
        reader.page.locator("details", has=answer).locator("summary").click()
        expect(answer).to_be_visible()
        expect(reader["pager"]).to_contain_text("of 22")
        before = reader.pixels("map 0")
        reader.page.locator(".noUi-handle").last.press("End")
        expect(reader["pager"]).not_to_contain_text("of 22")
        assert reader.pixels("map 0") != before

        reader.page.get_by_role("link", name="3. Filtering a GLM").click()
        expect(reader.page.locator("h1")).to_contain_text("3. Filtering a GLM")
        expect(reader["verdict"]).to_contain_text("2 vectors")
        expect(reader["alarms"]).to_contain_text("The filter")
        expect(reader.page.get_by_text("For the teacher")).to_have_count(0)

        reader.page.set_viewport_size({"width": 390, "height": 800})
        reader.page.wait_for_function(FITS)
