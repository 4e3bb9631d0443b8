import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import spatialeig as se
from driving import dashboard
from support import scattered

pytestmark = pytest.mark.browser

TRAP = "<img src=x onerror=window.trapped=1>"


def numbers(visitor):
    expect(visitor["judgement"]).not_to_contain_text("being computed")
    return visitor["verdict"].inner_text(), visitor.rows("coefficients")


def test_a_big_european_file_is_explored_saved_and_reopened(visit, server, tmp_path):
    table = scattered(2, 500).rename(columns={"gaussian": "Humidité", "z": TRAP})
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 1200))).add_prefix("b")
    path = tmp_path / "relevés.csv"
    pd.concat([table, noise], axis=1).to_csv(path, sep=";", decimal=",", encoding="cp1252")
    assert path.stat().st_size > 11e6

    visitor = visit(server.address)
    visitor.click("tabs/Data")
    visitor.upload(path)
    expect(visitor["name"]).to_contain_text("relevés: 500 samples on a plane")
    expect(visitor["account"]).to_contain_text("Windows-1252")
    visitor.click("go")
    visitor.choose("response", "Humidité")
    visitor.tick("covariates", TRAP)
    visitor.type("threshold", "1.2")
    basis = se.mem(se.weights.distance(table[["x", "y"]], 1.2))
    fit = se.spatial_filter(se.Terms("Humidité", [TRAP]), table, basis)
    term, *_, estimate = visitor.rows("coefficients")[1][:5]
    assert term == TRAP and float(estimate) == pytest.approx(fit.coefficients.estimate[TRAP], 5e-4)
    assert visitor.page.evaluate("window.trapped") is None
    shown, saved = numbers(visitor), visitor.export("Save analysis", tmp_path)

    other = visit(server.address)
    other.click("tabs/Data")
    other["upload"].locator("input").set_input_files(saved)
    with dashboard(saved) as collaborator:
        for tab in (other, visit(collaborator.address)):
            expect(tab["verdict"]).to_have_text(shown[0], use_inner_text=True)
            assert numbers(tab) == shown


def test_a_long_table_in_degrees_and_minutes_reaches_a_partition(visitor, tmp_path):
    rng = np.random.default_rng(3)
    north, east = rng.uniform(0, 59, (2, 30)).round(2)
    sites = pd.DataFrame({"plot": [f"P{n}" for n in range(30)], "pH": rng.normal(6, 1, 30)})
    sites["Breite"], sites["Länge"] = [f"48°{m}'N" for m in north], [f"9°{m}'E" for m in east]
    means = np.exp(np.outer(np.sin(north / 9), rng.normal(size=7)) + 0.5)
    counts = pd.DataFrame(rng.poisson(means)).add_prefix("Art ")
    long = sites.join(counts).melt(list(sites), var_name="Art", value_name="Anzahl")
    long.query("Anzahl > 0").to_csv(tmp_path / "long.csv", index=False)

    visitor.click("tabs/Data")
    visitor.upload(tmp_path / "long.csv")
    visitor.click("use pivot")
    expect(visitor["name"]).to_contain_text("30 samples on the globe")
    visitor.page.wait_for_selector(".se-root[data-kept]")
    visitor.type("crs", "4326")
    visitor.page.wait_for_function("() => location.hash.includes('4326')")
    visitor.reload()  # the files and the recipe come back from the browser
    expect(visitor["crs"].locator("input")).to_have_value("4326")
    expect(visitor["sample"]).to_contain_text("plot")
    with visitor.answered():
        visitor["preview"].get_by_role("button", name="pH").click()
    assert visitor.rows("preview")[1][0] == f"P{sites.pH.argmin()}"
    visitor.click("tabs/Community")
    coords = pd.DataFrame({"lon": 9 + east / 60, "lat": 48 + north / 60})
    space = se.mem(se.weights.distance(coords))
    parts = se.varpart(se.transform(counts, "hellinger"), environment=sites[["pH"]], space=space)
    expect(visitor["fractions"]).to_contain_text(f"space {parts.fractions['space']:.3f}")


def test_a_list_at_the_foot_of_a_long_side_panel_can_be_reached(visit, server, tmp_path):
    scattered(0).to_csv(tmp_path / "plots.csv", index=False)
    visitor = visit(server.address, height=560)
    visitor.click("tabs/Data")
    visitor.upload(tmp_path / "plots.csv")
    expect(visitor["name"]).to_contain_text("plots: 40 samples")
    visitor["side/columns"].locator("summary").click()
    expect(visitor["side/columns"].get_by_label("z", exact=True)).to_be_in_viewport()
