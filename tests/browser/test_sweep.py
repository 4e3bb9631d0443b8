import pytest
from playwright.sync_api import expect

from spatialeig_widgets import Explorer

pytestmark = pytest.mark.browser


def seen(visitor):
    return visitor["verdict"].inner_text(), visitor.rows("coefficients")


def slide_to(visitor, share):
    """Drag from the thumb, and leave the button down."""
    track = visitor["threshold"].locator("[type=range]").bounding_box()
    visitor.page.mouse.move(track["x"] + 0.4 * track["width"], track["y"] + 8)
    visitor.page.mouse.down()
    visitor.page.mouse.move(track["x"] + share * track["width"], track["y"] + 8, steps=10)


def test_a_swept_drag_needs_no_python_and_an_exported_one_no_server(visitor, browser, tmp_path):
    visitor.swept()
    places = [visitor[key].bounding_box() for key in ("vectors", "correlogram", "method")]
    shown_at_once = (
        visitor["threshold"]
        .locator("[type=range]")
        .evaluate(
            """input => {  // within one task, so no message can have come back
            input.value = 55;
            input.dispatchEvent(new Event("input"));
            return document.querySelector(".se-verdict").innerText;
        }"""
        )
    )
    visitor.page.wait_for_url("**threshold=*")
    assert shown_at_once == visitor["verdict"].inner_text() and "3 vectors" not in shown_at_once
    with visitor.answered():
        slide_to(visitor, 0.62)
    visitor.page.mouse.up()
    assert places == [visitor[key].bounding_box() for key in ("vectors", "correlogram", "method")]
    threshold, live = visitor["threshold"].locator(".se-number").input_value(), seen(visitor)
    direct = Explorer("mite", threshold=float(threshold)).filter
    assert direct.verdict in live[0].replace("−", "-") and len(live[1]) == len(direct.coefficients)

    visitor.type("threshold", "0.7")
    file = visitor.export("Live page (HTML)", tmp_path)
    assert file.stat().st_size < 3e6
    visitor.close()
    alone = browser.new_context(viewport={"width": 1366, "height": 768}, offline=True)
    asked, visitor.page = [], alone.new_page()
    alone.route(
        lambda url: url != file.as_uri(), lambda route: (asked.append(route), route.abort())
    )
    visitor.page.on("pageerror", lambda error: visitor.script_errors.append(str(error)))
    visitor.page.goto(file.as_uri())
    expect(visitor["holds"]).to_contain_text("holds the data")
    pictures = [visitor.pixels(key) for key in ("maps/1", "map 2", "correlogram")]
    slide_to(visitor, 0.6)
    visitor.page.mouse.up()
    while float(visitor["threshold"].locator(".se-number").input_value()) < float(threshold):
        visitor.page.keyboard.press("ArrowRight")
    assert seen(visitor) == live and asked == []
    assert not {visitor.pixels(key) for key in ("maps/1", "map 2", "correlogram")} & set(pictures)
    visitor["maps/0"].press("End")
    expect(visitor.page.locator(".se-tip")).to_contain_text("observed: 827")
    alone.close()


def test_a_step_of_another_model_is_never_shown(visitor):
    visitor.swept()
    shown = visitor.page.evaluate(
        """() => {
            const find = (key, tag) => document.querySelector(`[data-key="${key}"] ${tag}`);
            const before = find("verdict", "div").innerText;
            const slider = find("threshold", "[type=range]");
            find("response", "select").selectedIndex = 0;
            find("response", "select").dispatchEvent(new Event("change"));
            slider.value = 55;
            slider.dispatchEvent(new Event("input"));
            return [before, find("verdict", "div").innerText];
        }"""
    )
    assert shown[0] == shown[1]
    expect(visitor["verdict/moran"]).not_to_have_text(shown[0])
