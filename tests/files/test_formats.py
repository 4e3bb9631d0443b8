"""GIS files, grids, trees and matrices; the limits; and damaged files of every kind."""

import contextlib
import shutil
import sqlite3

import geopandas
import h5py
import libpysal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import spatialeig as se
from support import ROOT, close, file, grid, links_of, same, written, zipped

DATA = ROOT / "spatialeig/datasets/data"
CELLS = grid(3, 4).assign(v=np.arange(12.0) ** 2).set_axis(range(101, 113)).rename_axis("id")
ROOK = links_of(se.weights.graph(CELLS[["x", "y"]], "rook"))
GAL = "0 12 cells id\n" + "".join(
    f"{101 + i} {int(ROOK[i].sum())}\n{' '.join(map(str, 101 + np.flatnonzero(ROOK[i])))}\n"
    for i in reversed(range(12))
)
GWT = "0 12 cells id\n" + "".join(f"{101 + j} {101 + i} 1\n" for i, j in np.argwhere(ROOK))


def island():
    heights = np.arange(20.0).reshape(4, 5)
    heights[0], heights[2, 2] = np.nan, np.nan
    axes = {"lat": [53.0, 52, 51, 50], "lon": np.arange(5.0)}
    return xr.Dataset({"height": (("lat", "lon"), heights)}, axes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One small file of each kind."""
    folder = tmp_path_factory.mktemp("formats")
    counties = geopandas.read_file(DATA / "sids.geojson")[:12]
    for name in ("a.gpkg", "a.shp", "a.geojson"):
        counties.to_file(folder / name)
    counties.to_parquet(folder / "a.parquet")
    parts = {
        f"maps/a{e}": (folder / f"a{e}").read_bytes() for e in (".shp", ".shx", ".dbf", ".prj")
    }
    (folder / "a.zip").write_bytes(
        zipped(parts | {"__MACOSX/._a.shp": b"junk", "readme.txt": "hello"})
    )
    island().to_netcdf(folder / "a.nc", engine="h5netcdf")
    island().to_netcdf(folder / "classic.nc", engine="scipy")
    CELLS.to_excel(folder / "a.xlsx")
    CELLS.assign(date="3 Mar 2020").to_csv(folder / "a.csv", sep=";", decimal=",")
    pd.DataFrame(ROOK, CELLS.index, CELLS.index).to_csv(folder / "matrix.csv")
    tree = "((101:1,102:1):1,(103:1,(104:0.5,105:0.5):0.5):1);"
    for name, text in [("a.gal", GAL), ("a.gwt", GWT), ("a.nwk", tree)]:
        (folder / name).write_text(text)
    se.read(folder / "a.gpkg").save(folder / "a.spatialeig")
    return folder


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.parquet", "a.zip"])
def test_gis_files(folder, name):
    sids, study = se.datasets.load("sids"), se.read(folder / name)
    close(study.table.BIR74, sids.table.BIR74[:12])
    assert study.table.index.equals(sids.table.index[:12])
    ours, expected = (
        se.weights.kernel(c, "gaussian", 80) for c in (study.coords, sids.coords[:12])
    )
    same(links_of(ours), links_of(expected))


def test_a_projected_crs_gives_its_unit_and_layers_are_asked_about(tmp_path):
    counties = geopandas.read_file(DATA / "sids.geojson").to_crs(32617)
    assert se.weights.scales(se.read(counties).coords).unit == "m"
    for layer in ("north", "south"):
        counties.to_file(tmp_path / "two.gpkg", layer=layer)
    with pytest.raises(se.AmbiguousInput, match="several layers"):
        se.read(tmp_path / "two.gpkg")
    assert se.read(tmp_path / "two.gpkg", sheet="south").to_geopandas().crs == 32617


@pytest.mark.parametrize("source", ["a.nc", "classic.nc", None])
def test_a_masked_grid_is_stacked_and_unstacked(folder, source):
    study = se.read(folder / source if source else island())
    assert len(study.table) == 14 and "6 masked cells" in study.notes[0]
    assert se.weights.graph(study.coords, "rook").n_links == 18
    xr.testing.assert_equal(study.to_xarray(study.table[["height"]]), island())


@pytest.mark.parametrize("name", ["a.gal", "a.gwt", "matrix.csv", "libpysal"])
@pytest.mark.parametrize("columns", [["x", "y", "v"], ["v"]])
def test_supplied_weights_are_matched_by_label(folder, name, columns):
    w = libpysal.weights.full2W(ROOK, ids=list(CELLS.index))
    rows = np.random.default_rng(0).permutation(12)
    study = se.read([CELLS.iloc[rows][columns], w if name == "libpysal" else folder / name])
    close(links_of(se.weights.from_matrix(study.neighbours, study.coords)), ROOK[rows][:, rows])


def test_a_distance_matrix_file_as_r_writes_it():
    river = pd.DataFrame(
        2 * cdist(CELLS[["v"]], CELLS[["v"]]), CELLS.index, [f"X{i}" for i in CELLS.index]
    )
    study = se.read([file(CELLS[::-1].to_csv()), file(river.rename_axis("").to_csv(), "river.csv")])
    close(study.coords.to_frame(), river.iloc[::-1, ::-1])
    with pytest.raises(se.AmbiguousInput, match="distances or weights"):
        se.read([CELLS, file((river / 1000).to_csv())])


def test_a_table_and_a_tree_with_different_species():
    table = pd.read_csv(DATA / "anoles.csv").assign(species=lambda t: t.species.str.upper())
    table.loc[0, "species"] = "unknown"
    with pytest.warns(se.SpatialWarning, match="1 row dropped as not in the tree: 'unknown'"):
        study = se.read([DATA / "anoles.nwk", file(table.to_csv(index=False))])
    assert "left out: 'ahli'" in study.notes[0]
    whole = links_of(se.weights.phylogenetic(se.datasets.load("anoles").coords))
    same(links_of(se.weights.phylogenetic(study.coords)), whole[1:, 1:])


def test_limits(monkeypatch):
    with pytest.raises(se.InputError, match="archive inside"):
        se.read(file(zipped({"inner.zip": zipped({"a.csv": CELLS.to_csv()})})))
    huge = xr.Dataset({"v": (("y", "x"), np.broadcast_to(0.0, (10_000, 10_000)))})
    with pytest.raises(se.InputError, match="50,000,000 cells"):
        se.read(huge)

    def unwritten(stream):
        with h5py.File(stream, "w") as hdf:
            hdf.create_dataset("v", (100_000, 100_000), "f8", chunks=True)

    with pytest.raises(se.InputError, match="unpacks to 80,000 MB"):
        se.read(file(written(unwritten)))
    monkeypatch.setattr("spatialeig._files.limits.UNPACKED_BYTES", 2_000_000)
    with pytest.raises(se.InputError, match="unpacks to 3 MB; the limit is 2 MB"):
        se.read(file(zipped({"a.csv": "0" * 3_000_000})))
    monkeypatch.setattr("spatialeig._files.limits.FILE_BYTES", 100)
    with pytest.raises(se.InputError, match="the limit is"):
        se.read(DATA / "mite.csv")


def test_no_file_can_lead_to_another(folder, tmp_path):
    other = tmp_path / "other.csv"
    other.write_text(CELLS.to_csv())
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    redirect = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    for name in ("a.geojson", "a.gpkg"):
        with pytest.raises(se.InputError, match="XML"):
            se.read(file(redirect, name))
    with pytest.raises(se.InputError, match="not a shapefile"):
        se.read(file(zipped({"a.shp": redirect, "a.shx": "", "a.dbf": ""})))

    def external(stream):
        with h5py.File(stream, "w") as hdf:
            hdf.create_dataset("v", (4, 4), "u1", external=[(str(other), 0, 16)])

    with pytest.raises(se.InputError, match="refers to other files"):
        se.read(file(written(external)))
    package = shutil.copy(folder / "a.gpkg", tmp_path)
    with contextlib.closing(sqlite3.connect(package)) as database:
        database.execute("create view everything as select * from a")
    with pytest.raises(se.InputError, match="views or virtual"):
        se.read(package)
    assert len(se.read(file(zipped({f"../{other.name}": CELLS[:5].to_csv()}))).table) == 5
    assert other.read_text() == CELLS.to_csv()


KINDS = [
    "csv",
    "xlsx",
    "parquet",
    "geojson",
    "gpkg",
    "zip",
    "nc",
    "gal",
    "gwt",
    "nwk",
    "spatialeig",
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*(f"a.{kind}" for kind in KINDS), "classic.nc", "matrix.csv"])
@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_damaged_files_raise_nothing_but_input_errors(folder, name, seed):
    rng, content = np.random.default_rng(seed), bytearray((folder / name).read_bytes())
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content))
        junk = rng.choice([b"", b"-", b"9", b";", b'"', b"\n", b"(", b"\xff"])
        content[at : at + rng.choice([0, 1, 1, 1, 30, len(content) // 2])] = bytes(junk)
    beside = [CELLS] if name.endswith(("gal", "gwt", "nwk", "matrix.csv")) else []
    with contextlib.suppress(se.InputError):
        study = se.read([*beside, file(bytes(content), name)])
        assert len(study.table) == len(study.coords) >= 3


WORDS = [
    "x",
    "y",
    "lon",
    "lat",
    "id",
    "date",
    "year",
    "",
    "NA",
    "1",
    "2",
    "-3",
    "0,5",
    "1.234",
    "1e999",
]
WORDS += [
    "a",
    "A",
    "01/02/2020",
    "2020-13-01",
    "TRUE",
    "#",
    "007",
    '"',
    "row",
    "(row names)",
    "1e300",
]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=400)
@given(st.integers(0, 2**32), st.integers(1, 2))
def test_jumbled_tables_raise_nothing_but_input_errors(seed, files):
    rng = np.random.default_rng(seed)

    def table():
        width = rng.integers(1, 5)
        columns = [
            rng.choice([*rng.choice(WORDS, 2), *"0123456"][: rng.choice([2, 9, 9])], 6)
            for _ in range(width)
        ]
        rows = [rng.choice(WORDS[:8] + WORDS[-3:-1], width), *zip(*columns, strict=True)]
        return file("\n".join(";".join(row) for row in rows))

    with contextlib.suppress(se.InputError):
        study = se.read([table() for _ in range(files)], geographic=False)
        assert len(study.table) == len(study.coords) >= 3


@pytest.mark.parametrize(("sheet", "name"), [("Sheet1", "bog"), ("Hoja1", "bog"), ("2019", "2019")])
def test_an_unnamed_sheet_takes_the_name_of_its_file(sheet, name, tmp_path):
    table = pd.DataFrame({"x": [0, 500, 900], "y": [0, 700, 200], "count": [3, 1, 4]})
    table.to_excel(tmp_path / "bog.xlsx", sheet_name=sheet, index=False)
    assert se.read(tmp_path / "bog.xlsx").name == name
