"""Real files as their owners saved them, from the file to a statsmodels model."""

import numpy as np
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import App
from support import close, external, file

# folder: the files (all, by default), the options, the rows, the response or how many species
FOLDERS = {
    "baltimore": ("*", {}, 211, "PRICE"),
    "barents": ("*", {}, 89, 30),
    "bci": ("*", {}, 50, "convex"),
    "besag-met": ("*", {"roles": {"county": "group"}}, 1188, "yield"),
    "bocaina": ("*", {}, 13, 16),
    "boreality": ("*", {}, 533, "Oxalis"),
    "cloud-forest": ("*", {}, 9, 89),
    "core": ("*", {"time": "Depth"}, 49, 36),
    "elevation": ("*", {}, 36, 1),
    "frogs": ("*Site.csv", {}, 29, 1),
    "grasslands": ("*", {}, 48, 171),
    "lake-fish": ("*", {"pivot": ("scientificName", None)}, 19, 3),
    "malaria": ("*", {}, 109, "positives"),
    "new-york": ("*", {}, 281, "Cases"),
    "no2": ("*", {}, 74, "NO2"),
    "one-column": ("*", {}, 144, "x"),
    "roadkills": ("*", {}, 52, "S.RICH"),
    "spatialrf": (
        "*",
        {"matrix": "distances", "geographic": True},
        227,
        "richness_species_vascular",
    ),
    "st-louis": ("*[!v]", {}, 78, "HR7984"),
    "st-louis/": ("*.csv", {}, 78, "HR7984"),
    "stations": ("*", {}, 200, 1),
    "tokyo": ("*", {}, 262, "db2564"),
    "wheat": ("*", {}, 500, "yield"),
    "world": ("*.gpkg", {}, 177, "lifeExp"),
    "world/": ("*.csv", {}, 177, "lifeExp"),
}


def files(folder, pattern="*"):
    return sorted(external(f"field/{folder}").glob(pattern))


def read(folder):
    pattern, options, *_ = FOLDERS[folder]
    return se.read(files(folder, pattern), **options)


@pytest.mark.parametrize("folder", FOLDERS)
def test_from_the_upload_to_the_exported_model(folder, monkeypatch):
    pattern, options, rows, response = FOLDERS[folder]
    client = Client(App())
    client.send("tabs/Data")
    client.upload({path.name: path.read_bytes() for path in files(folder, pattern)})
    if "pivot" in options:
        client.choose("pivot", options["pivot"][0])
        client.choose("pivot values", "count the rows")
    while client.find("answer 0"):  # the first choice is the one in the options
        client.send("answer 0")
    assert not client.find("question") + client.find("problem")
    study = client.ui.state.study
    assert len(study.table) == rows
    assert study.responses == (response,) or len(study.responses) == response

    client.send("go")
    covariates = [name for name in study.covariates if study.table[name].dtype.kind in "if"][:1]
    client.ui.state.covariates = tuple(covariates)
    if client.find("use family"):
        client.send("use family")
    fit = client.ui.filter
    assert client.ui.error is None and client.ui.state.response == study.responses[0]
    monkeypatch.chdir(files(folder, pattern)[0].parent)  # the script reads them by name
    with se.quiet():
        exec(client.export("Python script").decode(), scope := {})
    table = scope["study"].table.join(fit.basis.to_frame(fit.selected))
    close(scope["model"].predict(table.iloc[:, ::-1]), fit.fitted, 1e-5)


@pytest.mark.parametrize(
    ("folder", "covariates", "never"),
    [
        ("barents", {"Depth", "Temperature"}, {"ID No"}),
        ("baltimore", {"PATIO", "AGE"}, {"X", "Y", "STATION"}),
        ("grasslands", {"altitude"}, {"lat-sjtsk", "long-sjtsk"}),
        ("new-york", {"Z"}, {"X", "Y", "Xm", "Xshift", "AREAKEY"}),
        ("boreality", {"Wet"}, {"point"}),
        ("roadkills", {"D.PARK", "TOT.N"}, {"Sector"}),
        ("wheat", set(), {"lat", "lon", "r", "c", "lat1"}),
    ],
)
def test_roles(folder, covariates, never):
    study = read(folder)
    assert covariates <= set(study.covariates) and not never & {*study.covariates, *study.responses}


@pytest.mark.parametrize(
    ("folder", "columns"),
    [
        ("bci", ["UTM.EW", "UTM.NS"]),
        ("bocaina", ["Long", "Lat"]),
        ("grasslands", ["longitude", "latitude"]),
        ("no2", ["station_longitude_deg", "station_latitude_deg"]),
        ("tokyo", ["X_CENTROID", "Y_CENTROID"]),
    ],
)
def test_coordinates(folder, columns):
    study = read(folder)
    close(study.coords, study.table[columns])


def test_what_only_the_owner_knows_is_asked():
    for folder, option, answers in [
        ("besag-met", "roles", [{"county": "group"}, {"county": "covariate"}]),
        ("core", "time", ["Depth", "Age"]),
        ("spatialrf", "matrix", ["distances", "weights", "dissimilarities"]),
    ]:
        with pytest.raises(se.AmbiguousInput) as asked:
            se.read(files(folder))
        assert (asked.value.option, list(asked.value.choices)) == (option, answers)
    assert len(read("besag-met").coords.drop_duplicates()) == 1188
    borders = read("spatialrf").coords
    assert (borders.to_frame() == 0).sum(axis=None) > 2 * 227
    assert se.weights.scales(borders).connecting > 0 and "distinct" not in str(
        read("spatialrf").notes
    )
    assert read("malaria").roles["examined"].kind == "trials"


def test_neighbour_files():
    def binary(study):
        return se.weights.from_matrix(study.neighbours, study.coords).binary()

    york, louis = read("new-york"), read("st-louis")
    covariates = york.table[["PEXPOSURE", "PCTAGE65P", "PCTOWNHOME"]]
    assert round(se.moran(york.table.Z, binary(york), covariates).statistic, 3) == 0.083
    assert binary(louis).n_links == 199 and louis.table.index.name == "POLY_ID_OG"
    assert round(se.moran(louis.table.HR8893, binary(louis)).statistic, 3) == 0.203
    assert se.weights.graph(read("st-louis/").coords, "rook").n_links == 199


def test_the_rest_of_what_the_owners_would_want():
    assert se.weights.graph(read("elevation").coords, "rook").n_links == 60
    assert "10 distinct places" in " ".join(read("stations").notes)
    assert read("lake-fish").table[list(read("lake-fish").responses)].sum(axis=None) == 646
    assert se.spatial_filter("TOT.N ~ D.PARK", read("roadkills")).coefficients.estimate.iloc[1] < 0
    for world in (read("world"), read("world/")):
        across = se.plots.site_map(np.arange(177), world.coords).x
        assert -190 < across.low < across.high < 190


def test_the_frogs_matrix_is_known_as_one_though_its_last_rows_are_astray():
    sites, matrix = (se.read_table(files("frogs", name)) for name in ("*Site.csv", "*Dps.csv"))
    with pytest.raises(se.InputError, match="matrix between sites, but the rows of '21', '23'"):
        se.read(files("frogs"))
    sound = matrix.iloc[:18, :18]
    study = se.read([sites[:18], file(sound.to_csv(index=False), "Dps.csv")])
    close(study.dissimilarities.to_frame(), sound)


def test_vltava():
    assert set(se.read(files("vltava", "*.kml")).coords.geom_type) == {"Point"}
    with pytest.raises(se.AmbiguousInput) as asked:
        se.read(files("vltava", "*.RData"))
    assert asked.value.option == "sheet"
    first = next(iter(asked.value.choices))
    assert len(se.read_table(files("vltava", "*.RData"), sheet=first)) == 97
