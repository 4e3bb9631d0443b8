import io
import itertools
import re
from dataclasses import replace

import geopandas
import nbformat
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import spatialeig as se
from client import Client
from spatialeig_widgets import App, Data, Explorer
from support import TESTS, close, same, scattered, written

NAMES = [
    "<img src=x onerror=alert(1)>",
    "=1+1",
    '"); import os #',
    "2nd réplicat [m²]",
    "class",
    "it's $\\oops{$",
]


@pytest.fixture
def client():
    client = Client(App("mite", threshold=1.5))
    client.send("tabs/Data")
    return client


def test_questions_roles_and_transforms(client):
    table = scattered(0)[["x", "y", "z", "poisson"]].set_axis(["a", "b", "z", "n"], axis=1)
    client.upload({"plots.csv": table.assign(b=table.b + 40).to_csv().encode()})
    assert "No coordinates were found" in client["question"]["text"]
    client.choose("x", "a")
    client.choose("y", "b")
    assert "could be degrees" in client["question"]["text"]
    client.send("answer 0")
    assert "40 samples on the globe" in client["name"]["text"] and client["geographic"]["value"]
    client.send("geographic", False)
    client.tick("responses", "n")
    client.choose("transform", "Square root")
    client.send("apply")
    client.send("go")
    assert client.ui.state.response == "n (sqrt)"
    close(client.ui.filter.to_frame().observed, np.sqrt(table.n))


def test_a_tree_is_added_to_a_table(client):
    client.upload({"traits.csv": b"species,mass\nA a,1\nB b,2\nC c,4\nD d,8\nE e,3\n"})
    client.upload({"tree.nwk": b"((A_a:1,B_b:1):1,((C_c:1,D_d:1):1,E_e:2):1);"}, "add")
    assert "on a tree" in client["name"]["text"] and client.ui.state.neighbours == "phylogenetic"


@pytest.mark.parametrize("damage", ["junk", "settings", "piece"])
def test_a_failed_upload_leaves_the_analysis_in_place(client, mite, damage):
    before = client.ui.filter
    if damage == "piece":
        client.send("upload", {"name": "a.csv", "offset": 7, "first": True, "last": True}, [b"x"])
        assert "Upload it again" in client["upload"]["error"]
    else:
        saved = written(replace(mite, settings={"threshold": 3.0, "family": "os.system"}).save)
        client.upload({"a": b"\x00\x01\x02" if damage == "junk" else saved})
        assert client["problem"] and "'mite' is still in use" in client.words()
    assert client.ui.filter is before and client.ui.state.threshold == 1.5


def test_an_upload_is_never_looked_up_by_its_name(client, tmp_path):
    real = tmp_path / "real.csv"
    real.write_text(scattered(0).to_csv())
    client.upload({str(real): str(real).encode()})
    assert client["problem"] and client.ui.state.study.name == "mite"


def test_an_upload_over_the_limit_is_refused(client, monkeypatch):
    monkeypatch.setattr("spatialeig_widgets._panels.uploads.LIMIT", 10)
    client.upload({"a.csv": b"x" * 11})
    assert "The limit is" in client["upload"]["error"]


@pytest.fixture
def awkward():
    table = scattered(1).set_axis([f"=row {i}" for i in range(40)])
    rng = np.random.default_rng(0)
    columns = {name: table.gaussian * (name == NAMES[0]) + rng.normal(size=40) for name in NAMES}
    columns[NAMES[4]] = rng.choice(["<b>", "+1"], 40)
    columns[NAMES[1]] = columns[NAMES[1]].where(table.index != "=row 5")
    study = se.Study(pd.DataFrame(columns).rename_axis("@id"), table[["x", "y"]], "../<script>")
    return Explorer(study, response=NAMES[0], covariates=NAMES[1:], n_vectors=2)


def test_names_stay_text_in_code(awkward, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    client = Client(awkward)
    notebook = nbformat.reads(client.export("Notebook").decode(), 4)
    nbformat.validate(notebook)
    cells = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    for code in (client.export("Python script").decode(), cells):
        exec(code, scope := {})
        assert "os" not in scope and NAMES[2] in scope["model"].params
        close(scope["model"].params, awkward.filter.coefficients.estimate, 1e-6)
    assert client.downloads[-1][0] == "script-filter.py"


def test_names_stay_text_in_reports_and_spreadsheets(awkward):
    client = Client(awkward)
    report = client.export("Report (HTML)").decode()
    for html in (report, awkward.filter._repr_html_(), awkward.state.study._repr_html_()):
        assert "&lt;img src=x" in html and "<img src=x" not in html and "<script" not in html
    assert (
        "We modelled" in report
        and "1 row dropped" in report
        and "http" not in report.split("base64")[0].replace("http-equiv", "")
    )
    vectors = pd.read_csv(io.BytesIO(client.export("All vectors (CSV)")))
    assert vectors.columns[0] == "'@id" and vectors.iloc[5, 0] == "'=row 5"
    assert list(vectors.index[vectors.MEM1.isna()]) == [5]
    assert "1 row dropped for missing '=1+1': '=row 5'" in client.words("notes")


def test_gis_exports(awkward):
    client = Client(awkward)
    expected = awkward.filter.filter.reindex(awkward.state.study.table.index)
    layer = geopandas.read_file(io.BytesIO(client.export("Field and filter (GeoPackage)")))
    data = xr.open_dataset(
        io.BytesIO(client.export("Field and filter (NetCDF)")), engine="h5netcdf"
    )
    for values, x in [(layer["filter"], layer.geometry.x), (data["filter"], data.x)]:
        close(values, expected)
        same(x, awkward.state.study.coords.x)
    for values in (layer["field"], data["field"]):
        close(values, awkward.model.field.reindex(expected.index))


def test_far_clusters_are_offered_their_own_vectors(mite):
    coords = mite.coords.assign(x=mite.coords.x + 80 * (mite.coords.y > 5))
    client = Client(Explorer(se.Study(mite.table, coords), response="WatrCont"))
    assert "distant clusters" in client.words("notes")
    client.send("by_group", True)
    with se.quiet():
        exec(client.ui.script, scope := {})
    assert "(group)[T.2]" in scope["model"].params and "within 2 groups" in repr(
        client.ui.filter.basis
    )


@pytest.mark.parametrize(
    ("name", "mark", "axis"),
    [
        ("nile_huron", "points", "lag (years)"),
        ("anoles", "boxes", "patristic distance"),
        ("sids", "polygons", "distance (km)"),
    ],
)
def test_one_explorer_for_time_trees_and_polygons(name, mark, axis):
    client = Client(Explorer(name))
    assert client["map 0"]["plot"]["layers"][-1]["mark"] == mark
    assert client["correlogram"]["plot"]["x"]["label"] == axis
    for kind in client["neighbours"]["options"]:
        client.choose("neighbours", kind)
        assert client.ui.error is None, kind
    assert client.export("Figures (PNG)") and client.export("Field and filter (NetCDF)")


def cases(*names):
    return {name: (TESTS / "data/cases" / name).read_bytes() for name in names}


def test_suggestions_are_one_click(client):
    client.upload(cases("10_long.csv"))
    client.send("use pivot")
    assert len(client.ui.state.study.responses) == 6 and not client.find("offer pivot")
    client.choose("pivot values", "count the rows")
    assert client.ui.state.study.table.sp1.max() == 1
    client.upload(cases("11_blank_zeros.csv", "sites.csv"))
    client.send("use blanks")
    assert not client.ui.state.study.table.isna().any(axis=None) and client["blanks"]["value"]


def test_a_role_is_shown_with_its_reason_and_can_be_overruled(client):
    client.upload(cases("13_serial_first.csv"))
    assert client["roles"]["rows"][0] == ["point", "id", "it is named as a key"]
    client.choose("column", "pH")
    client.choose("role", "response")
    client.send("crs", "EPSG:32633")  # reads again
    assert client["roles"]["rows"][-1] == ["pH", "response", "you chose it"]
    assert client.ui.state.response == "pH" and client.ui.state.study.to_geopandas().crs == 32633
    client.send("crs", "+proj=longlat")
    assert "is a number" in client["crs"]["error"]


def test_the_whole_table_can_be_sorted_and_every_column_is_drawn(client):
    table = scattered(0, 250).assign(soil=["peat", "sand"] * 125, day=pd.Timestamp("2020-03-01"))
    client.upload({"plots.csv": table.to_csv(index=False).encode()})
    for _ in range(2):
        client.send("preview", client["preview"]["header"].index("z"))
    labels = []
    for _ in range(3):
        labels += [int(row[0]) for row in client["preview"]["rows"][1:]]
        client.send("next rows") if not client["next rows"]["disabled"] else None
    assert labels == list(table.z.sort_values(ascending=False).index + 1)
    for name in table:
        client.choose("column", name)
        bars = client["histogram"]["plot"]["layers"][0]["data"]
        assert client.array(bars["x2" if name == "soil" else "y2"]).sum() == 250
        assert client["map"]["plot"]["title"].startswith(name)


def test_two_files_of_one_name_are_both_read(client):
    sites, species = cases("sites.csv", "species_plain.csv").values()
    client.upload({"data.csv": sites})
    client.upload({"data.csv": species}, "add")
    client.send("keep both")
    assert len(client.ui.state.study.responses) == 6 and "pH" in client.ui.state.study.table


def test_cancel_stops_a_read(client, monkeypatch):
    def read(*arguments, progress, **options):
        client.ui._receive({"cancel": True}, [])
        return real(*arguments, progress=progress, **options)

    real = se.read
    monkeypatch.setattr(se, "read", read)
    client.upload(cases("sites.csv"))
    assert "cancelled" in client["problem"]["text"] and client.ui.state.study.name == "mite"


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "gaussian"])
def test_counts_and_presences_are_offered_a_family(family):
    table = scattered(0, 200).assign(poisson=np.random.default_rng(0).poisson(3, 200))
    client = Client(Explorer(se.read(table), response=family))
    if client.find("use family"):
        client.send("use family")
    assert client.ui.filter.family == family and not client.find("use family")


def data_page(*names):
    client = Client(Data("mite"))
    client.upload(cases(*names))
    return client


def test_a_pivot_is_spelt_out_and_each_part_can_be_changed():
    client = data_page("birds-clock-time.csv")
    long = client.ui.state.study.table
    client.send("use pivot")
    if client.find("answers"):
        client.send("answer 0")
    shown = [client[key]["options"][client[key]["value"]] for key in ("pivot", "pivot values")]
    assert shown == ["Species", "Count"]
    assert "260 records" in client["balance"]["text"] and "594" in client["balance"]["text"]
    client.tick("sample", "Site")
    assert len(client["preview"]["rows"]) == 1 + long.Site.nunique()
    study = client.ui.state.study
    assert study.table[list(study.responses)].sum(axis=None) == 594
    client.choose("pivot values", "count the rows")
    study = client.ui.state.study
    assert study.table[list(study.responses)].sum(axis=None) == 260
    client.send("no pivot")
    assert client.ui.state.study.table.equals(long)


def test_a_name_can_be_two_columns():
    client = data_page("04-genus-and-epithet.csv")
    client.send("use pivot")
    assert len(client.ui.state.study.responses) == 6
    client.choose("pivot second", "nothing else")
    assert set(client.ui.state.study.responses) == {"Acer", "Alnus", "Betula", "Picea", "Salix"}


def test_an_answer_is_shown_and_its_question_can_be_asked_again():
    client = data_page("10-three-fields.csv")
    client.send("answer 0")
    assert client.words("given roles") == "Roles: location as group"
    client.send("change roles")
    client.send("answer 1")
    assert client.ui.state.study.roles["location"].kind == "covariate"


def test_several_sheets_are_picked_together():
    client = data_page("three-sheets.xlsx")
    client.tick("sheets", "Sites", "Counts")
    client.send("read sheets")
    direct = se.read(TESTS / "data/cases/three-sheets.xlsx", sheet=["Sites", "Counts"])
    assert client.ui.state.study.table.equals(direct.table)
    assert client["name"]["text"].startswith("three-sheets:")


def test_a_sheet_is_picked_for_each_workbook():
    names = ("workbook-plots.xlsx", "workbook-beetles.xlsx")
    client = data_page(*names)
    picked = []
    for name in names:
        assert name in client["question"]["text"]
        picked.append(f"{name}: {client['sheets']['options'][0]}")
        client.send("sheets", [0])
        client.send("read sheets")
    direct = se.read([TESTS / "data/cases" / name for name in names], sheet=picked)
    assert client.ui.state.study.table.equals(direct.table)


def test_the_page_asks_what_to_explain():
    client = Client(ui := Data("mite"))
    table = scattered(0)[["x", "y", "z", "gaussian", "poisson"]]
    client.upload({"plots.csv": table.to_csv(index=False).encode()})
    assert client["ask"]["text"] == "What do you want to explain?"
    for number, name in enumerate(ui.state.study.response_candidates):
        assert client[f"candidate {number}/explain {name}"]
        bars = client[f"candidate {number}/values"]["plot"]["layers"][0]["data"]
        assert client.array(bars["y2"]).sum() == 40
    client.send("explain poisson")
    study = ui.state.study
    assert (ui.state.response, study.responses) == ("poisson", ("poisson",))
    assert set(study.covariates) == {"z", "gaussian"} and not client.find("ask")
    assert "guess" not in client.words()


@pytest.mark.parametrize("order", [None, *itertools.permutations(range(3))], ids=str)
def test_points_a_raster_and_a_boundary_make_one_study_in_any_order(order, tmp_path):
    points = scattered(0)[["x", "y", "poisson"]] * [400, 400, 1] + [500_000, 5_000_000, 0]
    paths = [tmp_path / name for name in ("plots.csv", "elevation.tif", "park.gpkg")]
    points.to_csv(paths[0], index=False)
    corner = rasterio.Affine(100, 0, 500_000, 0, -100, 5_004_000)
    with rasterio.open(paths[1], "w", "GTiff", 40, 40, 1, "EPSG:32633", corner, "float64") as tif:
        tif.write(np.random.default_rng(0).normal(size=(1, 40, 40)))
    park = shapely.box(500_000, 5_000_000, 503_000, 5_004_000)
    geopandas.GeoSeries([park], crs=32633).to_file(paths[2])
    client = Client(ui := Data("mite"))
    if order is None:
        client.upload({path.name: path.read_bytes() for path in paths})
    for turn, at in enumerate(order or ()):
        client.upload({paths[at].name: paths[at].read_bytes()}, "add" if turn else "upload")
    with se.quiet():
        direct = se.read(paths)
    assert not client.find("problem") and ui.state.response == "poisson"
    for study in (ui.state.study, se.read(io.BytesIO(written(ui.save)))):
        pd.testing.assert_frame_equal(study.table, direct.table)
        assert study.covariates == ("elevation",) and len(study.rasters) == 1
        assert study.boundary.equals(direct.boundary)


def test_advice_is_for_the_page_and_its_code_for_python():
    client = Client(Data("mite"))
    for names in [
        ("10_long.csv",),
        ("11_blank_zeros.csv", "sites.csv"),
        ("07_bray.csv", "sites.csv"),
    ]:
        client.upload(cases(*names))
        assert any("In Python, use" in note for note in client.ui.state.study.notes), names
        assert not re.search(r"Python|\w=", client.words("account"))
    client.upload(cases("17_sites.rds"))
    client.choose("delimiter", "Tab")
    assert client["problem"]["text"].endswith("is for text files, and there is none here.")
    client.send("forget")
    assert client["name"]["text"].startswith("17_sites: 20 samples")


def test_the_command_opens_a_raster_with_its_sidecar():
    path = TESTS / "data/cases/sidecar-nodata.tif"
    client = Client(App(files=[path]))
    assert client["balance"] and client.ui.state.study.table.equals(se.read(path).table)
