"""Compressed files, archives, and the files of R, Stata, LibreOffice and sequencing pipelines."""

import bz2
import contextlib
import gzip
import lzma
import pickle
import struct
import tarfile

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import io as matlab

import spatialeig as se
from spatialeig._files.formats.dispatch import read_parts
from spatialeig._files.parts import ROW_NAMES, Reading
from support import TESTS, close, file, written, zipped

CASES, R = TESTS / "data/cases", TESTS / "data/r"
PLAIN = b"site,x,y\nA,0,0.5\nB,1,2.5\nC,2,1.5\nD,3,0.5\n"
SITES = pd.read_csv(file(PLAIN))
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'.format(
    "".join(
        f"<Placemark><name>P{n}</name><Point><coordinates>{n},5</coordinates></Point></Placemark>"
        for n in range(3)
    )
)


def only(source, **options):
    reading = Reading(**options)
    (part,) = read_parts(source, reading)
    return part, " ".join(reading.notes)


def ods(**sheets):
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    tables = "".join(
        f'<table:table table:name="{n}">{rows}</table:table>' for n, rows in sheets.items()
    )
    content = f"<office:document-content {names}>{tables}</office:document-content>"
    return zipped(
        {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    )


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def cell(value=None, kind="float", **numbers):
    about = "".join(f' table:number-{name.replace("_", "-")}="{n}"' for name, n in numbers.items())
    if value is None:
        return f"<table:table-cell{about}/>"
    if kind == "string":
        words = f"<text:p>{value}</text:p>"
        return f'<table:table-cell{about} office:value-type="string">{words}</table:table-cell>'
    stored = "value" if kind == "float" else f"{kind}-value"
    return f'<table:table-cell{about} office:value-type="{kind}" office:{stored}="{value}"/>'


SHEET = (
    row(*(cell(name, "string") for name in ("site", "a", "b", "day")), cell(columns_repeated=1020))
    + row(
        cell("Big<text:s/>bog", "string", rows_spanned=2),
        cell(1.234, columns_repeated=2),
        cell("2020-02-29", "date"),
    )
    + row("<table:covered-table-cell/>", cell(), cell(3))
    + row(cell("fen", "string"), cell(4), cell("#DIV/0!", "string"), times=2)
    + row(cell(columns_repeated=1024), times=1_048_570)
)


@pytest.mark.parametrize(("module", "ending"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_compressed_files_are_read_within_a_limit(module, ending, monkeypatch):
    table, _ = only(file(module.compress(PLAIN), f"sites.csv.{ending}"))
    assert table.name == "sites" and table.frame.equals(SITES)
    with pytest.raises(se.InputError, match="compressed twice"):
        only(file(module.compress(module.compress(PLAIN))))
    monkeypatch.setattr("spatialeig._files.limits.UNPACKED_BYTES", 2_000_000)
    with pytest.raises(se.InputError, match="unpacks to over 2 MB"):
        only(file(module.compress(b"0" * 5_000_000)))


@pytest.mark.parametrize("name", ["17_sites.rds", "17_sites.dta"])
def test_the_same_sites_in_other_formats(name):
    expected = pd.read_csv(CASES / "17_sites.csv.gz")
    assert only(CASES / "17_sites.csv.gz")[0].frame.equals(expected)
    frame = only(CASES / name)[0].frame
    pd.testing.assert_frame_equal(frame[expected.columns], expected, check_dtype=False)


def test_an_r_data_frame_keeps_its_types_and_row_names():
    table, notes = only(R / "sites.rds")
    expected = {
        ROW_NAMES: list("ABCD"),
        "n": [1, 2, 3, 4],
        "count": [3, np.nan, 0, 7],
        "pH": [5.5, np.nan, 6.25, 7],
        "habitat": pd.Categorical(["bog", "fen", None, "bog"], ["fen", "bog"]),
        "name": ["Ängen", "Côte", None, "d"],
        "wet": pd.array([True, False, None, True]),
        "day": np.array(["2020-02-28", "2020-02-29", "2020-03-01", "NaT"], "datetime64[us]"),
        "at": np.datetime64("2020-01-01T12:30:00", "us") + np.arange(4) * 10**6,
        "xy.x": [0.0, 3, 0, 3],
        "xy.y": [0.0, 0, 4, 4],
    }
    pd.testing.assert_frame_equal(table.frame, pd.DataFrame(expected))
    assert table.key == ROW_NAMES and "'notes' holds lists" in notes


def test_an_r_workspace_asks_which_table():
    with pytest.raises(se.AmbiguousInput) as asked:
        only(R / "workspace.RData")
    assert list(asked.value.choices)[:3] == ["survey$species", "apart", "tree"]
    species, apart, tree = read_parts(R / "workspace.RData", Reading(sheet=[0, "apart", "tree"]))
    assert species.frame.set_index(species.key).loc["B"].to_dict() == {"ash": 2, "elm": 6}
    assert apart.frame.set_index(apart.key).loc["B"].to_dict() == {"A": 3, "B": 0, "C": 5, "D": 4}
    assert list(tree.index) == ["A a", "B's", "C_c"]
    close(tree.depth, [3, 3, 3])
    close(tree.fork, [1, 0])


def test_sf_and_sp_objects_keep_their_shapes_and_crs():
    fields, old, points, cells = read_parts(R / "spatial.RData", Reading(sheet=[0, 1, 2, 3]))
    for table in (fields, old):
        close(table.geometry.area, [15, 5, 9])
        assert table.geometry.crs.to_epsg() == 32633 and table.frame.v.tolist() == [1.5, 2.5, 4]
    close(points.geometry.y, [0, 0, 4, 4])
    close(cells.geometry.get_coordinates(), [[x, y] for y in (22, 20) for x in (10, 11, 12)])


def test_lengths_that_r_only_declares_are_checked_first():
    with pytest.raises(se.InputError, match="50,000,000 cells"):
        only(R / "declared.rds")
    start = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
    with pytest.raises(se.InputError, match="other objects"):
        only(file(start + struct.pack(">2i", 21, 2**31 - 1)))  # compiled code
    with pytest.raises(se.InputError, match="damaged"):
        only(file(start + struct.pack(">2i", 19, 2**31 - 1)))  # a list with no items


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_labels_become_categories(version):
    table = pd.DataFrame({"soil": [1, 2, 1], "age": [30, 99, 40], "n": np.int8([100, 100, 1])})
    labels = {"soil": {1: "clay", 2: "sand"}, "age": {99: "refused"}}
    content = written(
        lambda f: table.to_stata(f, write_index=False, value_labels=labels, version=version)
    )
    part, notes = only(file(content, "a.dta"))
    assert part.frame.soil.dtype == "category" and list(part.frame.soil) == ["clay", "sand", "clay"]
    assert list(part.frame.age) == [30, 99, 40] and "'age' has labels for only some" in notes
    assert list(part.frame.n * 2) == [200, 200, 2]


def test_an_opendocument_spreadsheet():
    vast = row(cell(1, columns_repeated=10**9), times=10**9)
    table, notes = only(file(ods(vast=vast, sites=SHEET), "a.ods"), sheet="sites")
    assert table.frame.site.tolist() == ["Big bog", "Big bog", "fen", "fen"] and "merged" in notes
    close(table.frame[["a", "b"]], [[1.234, 1.234], [np.nan, 3], [4, np.nan], [4, np.nan]])
    assert table.frame.day[0] == pd.Timestamp("2020-02-29")
    with pytest.raises(se.InputError, match="the limit is"):
        only(file(ods(vast=vast)))


def test_a_lone_dbase_table(tmp_path):
    geopandas.GeoDataFrame(
        SITES, geometry=geopandas.points_from_xy(SITES.x, SITES.y, crs=4326)
    ).to_file(tmp_path / "a.shp")
    assert only(tmp_path / "a.dbf")[0].frame.equals(SITES)
    with pytest.raises(se.InputError, match="not a dBase table"):
        only(file("<OGRVRTDataSource></OGRVRTDataSource>", "a.dbf"))


def test_what_only_describes_an_archive_is_left_out():
    about = dict.fromkeys(["meta.xml", "eml.xml", "README.txt", "LICENSE"], "<a/>")
    reading = Reading()
    parts = read_parts(file(zipped({"event.txt": PLAIN, "occurrence.txt": PLAIN} | about)), reading)
    assert [part.name for part in parts] == ["event", "occurrence"]
    assert all(name in reading.notes[0] for name in about)


def test_maps_reach_their_readers():
    kmz = zipped({"doc.kml": KML, "files/icon.png": b"\x89PNG", "files/photo.tif": b"II*\x00"})
    for source in (file(KML, "walk.kml"), file(kmz, "walk.kmz")):
        close(only(source)[0].geometry.x, [0, 1, 2])
    assert len(only(CASES / "15_points.gpx")[0].geometry) == 12
    assert only(CASES / "17_grid.tif")[0].grid


def test_otu_tables():
    biom = "# Constructed from biom file\n#OTU ID\tS1\tS2\ttaxonomy\n"
    frame = only(file(biom + "".join(f"{n}\t{n}.0\t0.0\tk__A; p__B\n" for n in (7, 8, 9))))[0].frame
    assert list(frame) == ["#OTU ID", "S1", "S2", "taxonomy"] and frame.S1.tolist() == [7, 8, 9]
    metadata = "#SampleID\tpH\n#q2:types\tnumeric\nS1\t5.5\nS2\t6\n"
    assert only(file(metadata))[0].frame.pH.tolist() == [5.5, 6]
    shared = "label\tGroup\tnumOtus\tOtu1\tOtu2\n0.03\tA\t2\t5\t0\t\n0.03\tB\t2\t1\t9\t\n"
    table, notes = only(file(shared, "a.shared"))
    assert list(table.frame) == ["Group", "Otu1", "Otu2"] and "mothur" in notes


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


@pytest.mark.parametrize(
    ("named", "content"),
    [
        ("SPSS", b"$FL2@(#) SPSS DATA FILE \xe0\xe1\xe2\xe3"),
        ("SAS", bytes(12) + b"\xc2\xea\x81\x60"),
        ("MATLAB", written(lambda f: matlab.savemat(f, {"a": np.eye(2)}))),
        ("Access", b"\x00\x01\x00\x00Standard ACE DB\x00"),
        ("PDF", b"%PDF-1.7\n%\xe2\xe3\xcf\xd3"),
        ("image", b"\xff\xd8\xff\xe0"),
        ("pickle", pickle.dumps([1, 2])),
        ("7z", b"7z\xbc\xaf\x27\x1c"),
        ("Feather", written(SITES.to_feather)),
        ("tar archive", written(tarred)),
        ("binary file", np.random.default_rng(0).bytes(500)),
        ("binary file", np.linspace(0, 1, 500).tobytes()),
        ("binary file", np.arange(500, dtype=np.int16).tobytes()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_that_is_not_read_is_named(named, content):
    with pytest.raises(se.InputError, match=named) as refused:
        only(file(content, "data.bin"))
    assert not isinstance(refused.value, se.AmbiguousInput)


UNDAMAGED = {
    "a.csv.gz": gzip.compress(PLAIN),
    "a.rds": gzip.decompress((R / "sites.rds").read_bytes()),
    "workspace.RData": lzma.decompress((R / "workspace.RData").read_bytes()),
    "spatial.RData": bz2.decompress((R / "spatial.RData").read_bytes()),
    "a.dta": written(lambda f: SITES.astype({"site": "category"}).to_stata(f, version=118)),
    "a.ods": SHEET.encode(),
    "a.kml": KML.encode(),
    "a.gpx": (CASES / "15_points.gpx").read_bytes(),
    "a.tif": (CASES / "17_grid.tif").read_bytes(),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*UNDAMAGED, "a.dbf"])
def test_damaged_files_raise_nothing_but_input_errors(name, tmp_path):
    if name == "a.dbf":
        geopandas.GeoDataFrame(SITES, geometry=[None] * 4).to_file(tmp_path / "a.shp")
    whole, rng = UNDAMAGED.get(name) or (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for _ in range(60):
        content = bytearray(whole)
        for at in rng.integers(len(content), size=rng.integers(1, 3)):
            content[at : at + rng.choice([1, 1, 1, 30])] = [rng.choice(list(b"\x00\x019-\x7f\xff"))]
        damaged = ods(a=content.decode("latin-1")) if name == "a.ods" else bytes(content)
        with contextlib.suppress(se.InputError):
            study = se.read(file(damaged, name), geographic=False, sheet=int(rng.integers(3)))
            assert len(study.table) == len(study.coords) >= 3


def test_xml_is_read_in_the_encoding_that_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?>' + KML.replace("P0", "Сосна")
    assert only(file(text.encode("cp1251"), "a.kml"))[0].frame.iloc[0, 0] == "Сосна"
