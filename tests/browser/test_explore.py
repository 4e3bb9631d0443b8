import json
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import spatialeig as se
from driving import shows_the_field_model

pytestmark = pytest.mark.browser

VIEWS = ["links", "curve", "spectrum", "map 0", "map 7", "maps/1", "maps/2", "correlogram", "path"]


def seen(visitor):
    texts = ["verdict/moran", "coefficients"]
    return [*map(visitor.pixels, VIEWS), *(visitor[key].inner_text() for key in texts)]


def test_from_sliders_to_a_script_with_the_same_coefficients(visitor, tmp_path):
    before = seen(visitor)
    visitor.slide("threshold", 6)
    after = seen(visitor)
    assert all(old != new for old, new in zip(before, after, strict=True))

    visitor.choose("neighbours", "Weighting function")
    before = seen(visitor)
    visitor.slide("range", 6)
    assert all(old != new for old, new in zip(before, seen(visitor), strict=True))
    before = visitor.pixels("map 0")
    visitor.slide("shape", -8)
    assert visitor.pixels("map 0") != before

    visitor.tick("covariates", "Topo")
    unpicked = visitor["vectors"].locator("[aria-pressed=false]").first
    name = unpicked.get_attribute("aria-label").split()[0].lstrip("−")
    with visitor.answered():
        unpicked.click()
    shown = {row[0]: float(row[4].replace("−", "-")) for row in visitor.rows("coefficients")}
    assert {name, "Topo: Hummock"} <= set(shown)

    script = visitor.export("Python script", tmp_path)
    assert script.read_text().strip() == visitor["code/code"].inner_text().strip()
    runner = f"import runpy; print(runpy.run_path({script.name!r})['model'].params.to_json())"
    output = subprocess.check_output([sys.executable, "-c", runner], cwd=tmp_path, text=True)
    params = {se.in_words(term): x for term, x in json.loads(output.splitlines()[-1]).items()}
    assert params == pytest.approx(shown, rel=5e-4)  # four digits


def test_mouse_and_keyboard(visitor):
    for key in ("verdict", "n_vectors", "map 7", "maps/2", "correlogram"):
        box = visitor[key].bounding_box()
        assert box["y"] + box["height"] <= 768 and box["x"] + box["width"] <= 1366

    # The views follow while the button is still down.
    track, before = visitor["threshold"].locator("[type=range]").bounding_box(), seen(visitor)
    visitor.page.mouse.move(track["x"] + 0.4 * track["width"], track["y"] + 8)
    visitor.page.mouse.down()
    with visitor.answered():
        visitor.page.mouse.move(track["x"] + 0.55 * track["width"], track["y"] + 8, steps=12)
    assert seen(visitor) != before
    visitor.page.mouse.up()

    box, tip = visitor["maps/0"].bounding_box(), visitor.page.locator(".se-tip")
    for step in range(30, 200, 4):
        visitor.page.mouse.move(box["x"] + step, box["y"] + box["height"] / 2 + 8)
        if tip.is_visible():
            break
    expect(tip).to_contain_text("observed")

    visitor.type("n_vectors", "0")
    with visitor.answered():
        visitor["map 3"].press("Enter")
    spectrum = visitor["spectrum"].bounding_box()
    visitor.click("spectrum", position={"x": spectrum["width"] - 18, "y": 60})
    last = visitor["pager/shown"].inner_text().split()[-1]
    assert [row[0] for row in visitor.rows("coefficients")][2:] == ["MEM4", f"MEM{last}"]

    picture = visitor.pixels("map 0")
    visitor.type("threshold", "0,01")
    expect(visitor["threshold"].get_by_role("alert")).to_contain_text("links nothing")
    assert visitor.pixels("map 0") == picture


def test_a_narrow_and_dense_screen(visit, server):
    visitor = visit(server.address, width=420, height=800, device_scale_factor=2)
    assert visitor.page.evaluate("document.querySelector('.se-root').scrollWidth") <= 420
    canvas = visitor["correlogram"].locator("canvas")
    visitor.page.wait_for_function("c => c.width > 700", arg=canvas.element_handle())
    assert canvas.evaluate("canvas => canvas.width / canvas.clientWidth") == pytest.approx(2, 0.01)
    visitor.tick("covariates", "Substrate")  # long names
    expect(visitor["coefficients"]).to_contain_text("all levels")
    assert shows_the_field_model(visitor)


def test_from_the_finding_to_the_field_and_a_curve(visitor):
    expect(visitor["finding"]).to_contain_text("WatrCont is 190 higher")
    visitor.click("clean/go")
    expect(visitor["verdict"]).to_contain_text("No detectable autocorrelation")
    visitor.click("views/field")
    expect(visitor["scale table"]).to_contain_text("SubsDens")
    before = visitor.pixels("shares"), visitor.pixels("maps/map 1")
    visitor.slide("threshold", 6)
    assert visitor.pixels("shares") != before[0] and visitor.pixels("maps/map 1") == before[1]
    visitor.tick("logs", "s(SubsDens): smooth curve")
    expect(visitor["part table"]).to_contain_text("s(SubsDens)")
