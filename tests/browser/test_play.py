"""The Lab's three things to play with."""

import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def number_in(element, pattern):
    return float(re.search(pattern, element.inner_text().replace("−", "-"))[1])


@pytest.fixture
def lab(visit, server):
    visitor = visit(server.address)
    visitor.click("tabs/Lab")
    return visitor


def test_a_grid_is_painted_and_shuffled(lab):
    lab.choose("lab_view", "Moran's I by hand")
    lab.click("Chequerboard")
    expect(lab["moran"]).to_have_text("Moran's I = −1.00")
    lab.click("Empty")
    expect(lab["moran"]).to_contain_text("one colour")
    with lab.answered():
        lab.drag("grid", (0.3, 0.45), (0.7, 0.45), steps=20)
    assert number_in(lab["moran"], r"= (\S+)") > 0.2  # a stroke is a patch; one cell would give < 0

    lab.click("One patch")
    lab.click("once")
    expect(lab["words"]).to_contain_text("0 of 1 shuffle ")
    before = lab.pixels("null")
    lab.click("often")
    expect(lab["words"]).to_contain_text("p = 1 / 202 = 0.005")
    assert lab.pixels("null") != before


def test_a_map_is_built_from_vectors(lab):
    lab.choose("lab_view", "What an eigenvector map is")
    first = number_in(lab["built"], r"I = (\S+)\.")
    lab.click("vector 8")
    expect(lab["built"]).to_contain_text("Vector 8 of 95")
    assert number_in(lab["built"], r"I = (\S+)\.") < first
    before = lab.pixels("vector 1")
    with lab.answered():
        lab["lab_wall"].locator("input").check()
    assert lab.pixels("vector 1") != before
    lab.type("lab_vector", "95")
    expect(lab["built"]).to_contain_text("100% of the map")


def test_false_alarms_fall_until_a_cause_is_hidden(lab):
    def shown():
        return [number_in(lab["alarms"], one) for one in (r"(\d+)%", r"(\S+) wide")]

    lab.choose("lab_view", "From picking to shrinking")
    expect(lab["alarms"]).to_contain_text("The filter")
    alarms, width = shown()
    lab.slide("lab_step", 10)
    expect(lab["alarms"]).to_contain_text("The field model")
    assert alarms > 30 and shown()[0] < 10 and shown()[1] > width
    assert number_in(lab["scales"], r"(\d+)%") < 12
    with lab.answered():
        lab["lab_hidden"].locator("input").check()
    assert shown()[0] > 40 and number_in(lab["scales"], r"(\d+)%") > 90
