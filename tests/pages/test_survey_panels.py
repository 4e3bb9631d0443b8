"""The panels of the Predict and Community pages, `Choice`, backdrops, and layouts as files."""

import base64
import gzip
import io
import json
import re
import struct

import geopandas
import ipywidgets as w
import nbformat
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import spatialeig as se
from client import Client
from spatialeig_widgets import Explorer, Predict, panels
from spatialeig_widgets._pages.explore.live_file import _tree
from support import ROOT

MITE = se.datasets.load("mite")


def unpacked(file):
    """The JSON of each frame in a file."""
    data = re.search(rb'id="steps">([^<]*)<', file.getvalue())[1]
    stream = io.BytesIO(gzip.decompress(base64.b64decode(data)))
    frames = []
    while lengths := stream.read(8):
        words, numbers = struct.unpack("<II", lengths)
        frames.append(json.loads(stream.read(words)))
        stream.read(numbers)
    return frames


def test_findings_and_effects_are_those_of_the_explore_page():
    state = panels.State(MITE, covariates=["SubsDens", "Topo"])
    findings, effects = Client(panels.Findings(state)), Client(panels.Effects(state))
    titles = [node["plot"]["title"] for node in effects["effects"]["children"]]
    assert titles == [plot.title for plot in se.plots.effects(effects.ui.model)]
    assert len(findings["findings"]["children"]) == 2
    assert findings.words("findings").startswith(
        Client(Explorer(state))["finding/sentence"]["text"]
    )


def test_the_map_has_its_dates_and_total_and_is_scored_only_for_the_page():
    table = MITE.table[["x", "y", "WatrCont"]].assign(year=np.tile([2020, 2021], 35))
    state = panels.State(
        se.read(table, coords=["x", "y"], roles={"year": "time"}), response="WatrCont"
    )
    client = Client(panels.PredictionMap(state))
    client.send("predict_date", 2020)
    assert client["surface"]["plot"]["title"] == "Predicted WatrCont, 2020"
    assert client["total"]["text"].startswith("Total for 2020: ")
    doubt = Client(panels.PredictionMap(state, uncertainty=True))
    assert doubt["surface"]["plot"]["title"].startswith("Standard error")
    assert client.ui._page.result.validation is None
    panels.to_html(client.ui, file := io.BytesIO())
    plan, *frames = unpacked(file)
    assert plan["values"] == [2020, 2021] and "Total for 2021" in json.dumps(frames[1])
    page = Client(Predict(state))
    assert page["total"] == client["total"] and "predicts" in page["score"]["text"]


def test_the_ordination_colours_its_sites_and_the_partition_is_the_engines():
    state = panels.State(MITE, environment=["WatrCont", "SubsDens"], detrend=False, excluded=[3])
    client = Client(panels.Ordination(state, colour="Topo"))
    ground = MITE.table["Topo"].drop(3)
    for layer in client["biplot"]["plot"]["layers"][:2]:
        rows = client.array(layer["data"]["item"])
        assert rows.tolist() == np.flatnonzero(ground == layer["label"]).tolist()
    wet = Client(panels.Ordination(state, colour="WatrCont", arrows=False))["biplot"]["plot"]
    assert wet["scale"]["high"] == MITE.table["WatrCont"].max() and len(wet["layers"]) == 1
    venn = Client(panels.Partition(state))["venn"]["plot"]["layers"][-1]["texts"]
    kept = MITE.table.drop(3)
    species = se.transform(kept[list(MITE.responses)], "hellinger")
    space = se.mem(se.weights.distance(MITE.coords.drop(3)))
    parts = se.varpart(species, environment=kept[["WatrCont", "SubsDens"]], space=space)
    assert venn == [f"residual {parts.fractions['residual']:.3f}"]
    with pytest.raises(se.InputError, match="no column 'topo'"):
        panels.Ordination(state, colour="topo")


def test_a_choice_edits_each_kind_of_setting():
    state = panels.State(MITE)
    species = Client(panels.Choice(state, "response", {"LRUG": "Rough", "ONOV": "New"}, "Mite"))
    assert species["response"]["options"] == ["WatrCont", "Rough", "New"]
    species.choose("response", "New")
    Client(panels.Choice(state, "family")).choose("family", "Poisson")
    Client(panels.Choice(state, "covariates")).tick("covariates", "Topo")
    Client(panels.Choice(state, "detrend")).send("detrend", False)
    Client(panels.Choice(state, "threshold")).send("threshold", 2)
    Client(panels.Choice(state, "k", range(2, 6))).send("k", 5)
    Client(panels.Choice(state, "alpha")).send("alpha", "0.1")
    assert (state.response, state.family, state.covariates) == ("ONOV", "poisson", ("Topo",))
    assert (state.detrend, state.threshold, state.k, state.alpha) == (False, 2, 5, 0.1)
    state.response = "LRUG"
    assert species["response"]["value"] == 0
    for name in state.trait_names(passing=None, read_only=None):
        try:
            assert Client(panels.Choice(state, name))[name]["label"]
        except se.InputError as error:
            assert "list of options" in str(error) or name in ("fit", "_revision")
    for bad in [("respons",), ("response", ["LRGU"]), ("family", ["normal"]), ("response", "LRUG")]:
        with pytest.raises(se.InputError):
            panels.Choice(state, *bad)


def test_a_view_follows_a_control_and_is_not_swept_without_a_slider():
    state, calls, number = panels.State(MITE), [], w.IntSlider(1, min=1, max=3)

    def draw(fit, number):
        calls.append(number)
        return se.plots.vector_map(fit.basis, number)

    client = Client(panels.View(state, draw, {"number": number})).open()
    assert client["plot 0"]["plot"]["title"].startswith("MEM1")
    number.value = 3
    assert client["plot 0"]["plot"]["title"].startswith("MEM3") and calls == [1, 3]
    panels.to_html(w.VBox([number, client.ui]), file := io.BytesIO())
    plan, *frames = unpacked(file)
    assert (plan["values"], plan["first"], number.value) == ([1, 2, 3], 2, 3)
    assert "MEM2" in json.dumps(frames[plan["steps"][1][1]])


def test_lines_lie_where_the_sites_do_in_any_crs_and_on_a_turned_map():
    counties = se.datasets.load("sids").coords
    towns = counties.to_crs(32119).centroid
    route = geopandas.GeoSeries([shapely.LineString(towns.iloc[:2].tolist())], crs=32119)
    cores = shapely.LineString(MITE.coords.to_numpy()[:2])
    for sites, source in [(towns.to_crs(4326), route), (towns, route.to_crs(4326)), (MITE, cores)]:
        plain = se.plots.site_map(np.arange(70 if sites is MITE else 100), sites)
        dots = next(layer.data for layer in plain.layers if layer.items == "site")
        first_two = np.argsort(dots["item"])[:2]
        drawn = se.plots.Backdrop(source).behind(plain).layers[1].data
        for axis in "xy":
            np.testing.assert_allclose(drawn[axis], dots[axis][first_two], rtol=1e-7)
    links = Client(panels.Links(panels.State(MITE), backdrop=cores))
    assert links["links"]["plot"]["layers"][1]["mark"] == "line"
    assert "outside the map" in Client(panels.Links(links.ui.state, backdrop=route)).words()
    with pytest.raises(se.InputError, match="cannot be a backdrop"):
        panels.Links(links.ui.state, backdrop=pd.DataFrame())


def test_an_image_keeps_its_place_and_colours(tmp_path):
    pixels = np.zeros((3, 10, 3), "uint8")
    pixels[0, :5] = 255  # the north is red
    pixels[2, :, 2] = 255  # the east is blue
    place = rasterio.Affine(1, 0, 0, 0, -1, 10)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 3, 10, 3, dtype="uint8", transform=place
    ) as file:
        file.write(pixels)
    backed = se.plots.Backdrop(tmp_path / "a.tif").behind(se.plots.links(se.mem(MITE).weights))
    image = backed.layers[0].data
    rgb = image["rgb"].reshape(-1, image["columns"][0])
    for east, north, colour in [(1, 8, 0xFF0000), (2.3, 8, 0xFF00FF), (2.3, 1, 0xFF), (1, 1, 0)]:
        row = (east - image["y"][0]) / np.ptp(image["y"]) * rgb.shape[0]  # the map is on its side
        column = (north - image["x"][0]) / np.ptp(image["x"]) * rgb.shape[1]
        assert rgb[int(row), int(column)] == colour
    se.plots.save([backed], tmp_path / "map.png")


def test_a_file_holds_what_it_says_and_leaves_the_state_as_it_was():
    state = panels.State(MITE, neighbours="broad")
    hidden = panels.FilterMaps(state, layout={"display": "none"})
    slider, verdict = panels.Choice(state, "threshold", [0.01, 1.5]), panels.Verdict(state)
    state.neighbours = "distance"
    layout = w.VBox([slider, panels.Choice(state, "family"), verdict, hidden, w.Button()])
    with pytest.warns(se.SpatialWarning, match="leaves out a Button"):
        holds = panels.to_html(layout, file := io.BytesIO(), title="</title><b>")
    plan, *frames = unpacked(file)
    words = [json.dumps([frames[at] for at in step]) for step in plan["steps"]]
    assert "no table or map" in holds and plan["foot"][0] == holds and "tips" not in str(words)
    assert "Moran" not in words[0] and '"error"' in words[0] and "Moran" in words[2]
    assert "Family: Gaussian" in words[1] and b"<b>" not in file.getvalue()
    assert state.threshold is None and verdict.error is None
    for bad in (w.VBox(), [verdict], Explorer(state)):
        with pytest.raises(se.InputError):
            panels.to_html(bad, file)


def test_the_live_page_names_its_offset_and_explains_reversed_maps():
    ui = Explorer("sids", neighbours="knn", covariates=[])
    ui._page.wait()
    shown = ui._page.result
    words = str(_tree(ui._page, shown, ui._page.calibrated(shown), None))
    assert "(Poisson, offset log(BIR74))" in words and "red and blue swapped" in words


def test_panels_of_several_pages_give_the_browser_one_address():
    state = panels.State(MITE)
    made = [panels.Choice(state, "response"), panels.Partition(state)]
    assert len({Client(panel).frame["memory"]["link"] for panel in made}) == 1


def test_the_survey_example_opens_on_clear_findings():
    (cell,) = nbformat.read(ROOT / "notebooks/dashboards/survey.ipynb", 4).cells
    exec(cell.source, scope := {})
    words = Client(panels.Findings(scope["state"])).words("findings")
    assert "the count of Oppiella nova is" in words and "No clear link" not in words


def test_a_boundary_around_the_whole_map_is_not_outside_it():
    plain = se.plots.site_map(MITE.table["WatrCont"], MITE)
    estate = shapely.box(-50, -50, 50, 50)
    assert len(se.plots.Backdrop(estate).behind(plain).layers) == len(plain.layers)
    with_plot = se.plots.Backdrop(estate, shapely.box(1, 1, 2, 2)).behind(plain)
    assert len(with_plot.layers[1].data["x"]) == 5
    with pytest.raises(se.InputError, match="outside the map"):
        se.plots.Backdrop(shapely.box(50, 50, 60, 60)).behind(plain)


def test_a_panel_that_shows_only_its_own_fault_is_not_sent():
    state = panels.State(MITE)
    faulty = {
        "outside the map": panels.Links(state, backdrop=shapely.Point(500, 500)),
        "ZeroDivisionError": panels.View(state, lambda fit: 1 / 0),
    }
    for words, panel in faulty.items():
        with pytest.raises(se.InputError, match=words):
            panels.to_html(panel, io.BytesIO())


def test_the_community_panels_explain_or_avoid_the_vectors():
    state = panels.State(MITE, ordinate="space")
    assert "blue line (MEM)" in Client(panels.Ordination(state)).words()
    assert "blue line" not in Client(panels.Ordination(state, arrows=False)).words()
    assert Client(panels.Partition(state))["venn"]["plot"]["title"].startswith("What explains")


def test_a_choice_of_dates_can_offer_none():
    state = panels.State(MITE)
    Client(panels.Choice(state, "dates", {False: "Ignored"})).choose("dates", "Ignored")
    assert state.dates is False
