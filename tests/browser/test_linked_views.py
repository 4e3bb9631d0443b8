"""Asking the page a question, with the mouse and with the keys, and never losing the answer."""

import pytest
from playwright.sync_api import expect

import spatialeig as se

pytestmark = pytest.mark.browser


def numbers(visitor):
    expect(visitor["judgement"]).not_to_contain_text("being computed")
    return visitor["verdict"].inner_text(), visitor.rows("coefficients")


def lit(visitor, key):
    return visitor[key].locator(".se-lights")


def test_a_typo_is_brushed_left_out_undone_and_outlasts_a_reload(visitor, visit, tmp_path):
    table = se.datasets.load("mite").table[["x", "y", "WatrCont", "SubsDens"]].copy()
    table.loc[31, "WatrCont"] *= 10
    table.to_csv(path := tmp_path / "cores.csv")
    visitor.click("tabs/Data")
    visitor.upload(path)
    visitor.click("tabs/Explore")
    visitor.choose("response", "WatrCont")
    with_typo = numbers(visitor)
    expect(visitor["verdict/words"]).to_have_class("se-bad")

    visitor.click("views/diagnostics")
    visitor["check 0"].wait_for()
    with visitor.answered():
        visitor.drag("check 0", (0.05, 0.06), (0.99, 0.3))  # the top of residuals against fitted
    expect(visitor["site tools"]).to_contain_text("1 site selected")
    expect(lit(visitor, "check 2")).to_have_attribute("data-lit", "1")  # the field model's map
    visitor.click("models/filter")
    for key in ("check 1", "check 2", "check 3"):
        expect(lit(visitor, key)).to_have_attribute("data-lit", "1")
    visitor.click("views/table")
    expect(visitor["preview"].locator("[aria-selected=true] th")).to_have_text("31")
    visitor.click("views/overview")
    visitor.click("leave out")
    expect(visitor["notes"]).to_contain_text("1 row left out: 31")
    without = numbers(visitor)
    assert without != with_typo

    with visitor.answered():
        visitor.page.keyboard.press("Control+z")
    assert numbers(visitor) == with_typo
    visitor.click("redo")
    visitor.page.wait_for_url("**excluded=*")
    address = visitor.page.url
    visitor.reload()
    assert numbers(visitor) == without

    visitor.page.evaluate(  # as if the kernel had stopped while the data came back
        """() => new Promise((resolve) => {
            indexedDB.open("spatialeig").onsuccess = ({ target }) => {
                const studies = target.result.transaction("studies").objectStore("studies");
                const keys = studies.getAllKeys();
                keys.onsuccess = () => {
                    const place = keys.result[0][0].split(" ")[1];
                    resolve(sessionStorage.setItem(`spatialeig restoring ${place}`, "yes"));
                };
            };
        })"""
    )
    visitor.reload()
    expect(visitor.page.get_by_text("could not be brought back")).to_be_visible()

    stranger = visit(address)  # another browser, which has kept nothing
    expect(stranger["notice"]).to_contain_text("“cores”, which this browser does not have")
    stranger.click("tabs/Data")
    stranger["upload"].locator("input").set_input_files(path)
    assert numbers(stranger) == without


def test_a_copied_link_opens_the_same_view_in_a_new_browser(visit, server):
    visitor = visit(
        server.address + "?token=secret", permissions=["clipboard-read", "clipboard-write"]
    )
    visitor.choose("study", "sids")
    visitor.choose("neighbours", "k nearest")
    visitor.click("views/effects")
    visitor.slide("k", 2)
    visitor["link"].click()
    expect(visitor["link"]).to_have_text("Copied")
    link = visitor.page.evaluate("navigator.clipboard.readText()")
    assert "secret" not in link and "k=6" in link
    other = visit(link)
    expect(other["views/effects"]).to_have_attribute("aria-pressed", "true")
    assert other["verdict"].inner_text() == visitor["verdict"].inner_text()


def test_the_mouse_and_the_keys_select_zoom_enlarge_and_download(visitor, tmp_path):
    keys, residuals = visitor.page.keyboard, visitor["maps/2"]
    fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    residuals.press("End")
    expect(visitor.page.locator(".se-tip")).to_contain_text(f"site {fit.residuals.idxmax()}\n")
    keys.press("Space")
    keys.press("Shift+ArrowDown")
    expect(lit(visitor, "links")).to_have_attribute("data-lit", "2")
    keys.press("Escape")
    expect(visitor["site tools"]).to_have_count(0)

    whole = visitor.pixels("maps/0")
    residuals.press("+")
    zoomed = visitor.pixels("maps/0")
    keys.press("Alt+ArrowRight")
    panned = visitor.pixels("maps/0")
    visitor.slide("threshold", 3)
    assert len({whole, zoomed, panned}) == 3 and visitor.pixels("maps/0") == panned
    residuals.press("0")
    assert visitor.pixels("maps/0") == whole

    residuals.hover()
    residuals.get_by_label("Enlarge").click()
    frame = residuals.locator("canvas").first.bounding_box()
    assert frame["width"] > 1000 and frame["height"] > 500
    residuals.get_by_label("Lasso").click()
    visitor.page.mouse.move(frame["x"] + 1, frame["y"] + 30)
    visitor.page.mouse.down()
    for x, y in ((0.3, 0.06), (0.3, 0.95), (0.01, 0.95)):
        visitor.page.mouse.move(
            frame["x"] + x * frame["width"], frame["y"] + y * frame["height"], steps=3
        )
    visitor.page.mouse.up()
    expect(visitor["site tools"]).to_contain_text("sites selected")
    assert 10 < int(lit(visitor, "maps/0").get_attribute("data-lit")) < 30
    visitor.page.mouse.wheel(0, -200)
    expect(residuals.get_by_label("Whole map")).to_be_visible()
    picture = visitor.download(lambda: residuals.press("d"), tmp_path)
    assert picture.read_bytes().startswith(b"\x89PNG")
    keys.press("Escape")
    assert residuals.locator("canvas").first.bounding_box()["height"] < 200

    visitor["correlogram"].press("Home")
    keys.press("Enter")
    expect(visitor["pairs"]).to_be_visible()
