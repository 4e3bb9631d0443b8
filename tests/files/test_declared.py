"""What a file declares beats any guess: types, classes, masks, zones and reference systems."""

import datetime
import io
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyproj
import pytest
import rasterio
import xarray as xr
from pyarrow import parquet
from rasterio.enums import ColorInterp

import spatialeig as se
from support import TESTS, close, file, zipped

CASES = TESTS / "data/cases"


def said(study, words):
    return any(words in note for note in study.notes)


def test_parquet_cases():
    assert se.read(CASES / "decimal.parquet").table.ph.iloc[:2].tolist() == [4.5, 7.5]
    series = se.read(CASES / "date32.parquet")
    assert series.coords.columns.tolist() == ["date"] and series.coords.date.dtype.kind == "M"


@pytest.mark.parametrize("route", ["parquet", "objects", "arrow"])
def test_stored_types_become_plain_ones(route):
    stored = pa.table(
        {
            "ph": [Decimal("4.50"), None],
            "count": [Decimal(3), Decimal(4)],
            "serial": [Decimal(10**20 + 1), Decimal(10**20 + 2)],
            "day": [datetime.date(2020, 1, 31), None],
            "wet": [True, None],
            "red": pa.array([20, 30], pa.uint8()),
            "large": pa.array([20, 30], pa.uint64()),
            "name": [b"1", b"2"],
        }
    )
    parquet.write_table(stored, content := io.BytesIO())
    sources = {
        "parquet": file(content.getvalue()),
        "objects": stored.to_pandas(),
        "arrow": stored.to_pandas(types_mapper=pd.ArrowDtype),
    }
    table = se.read_table(sources[route])
    assert list(table) == stored.column_names
    assert "".join(kind.kind for kind in table.dtypes[:-1]) == "fiOMbii"
    assert table.iloc[0, :5].tolist() == [4.5, 3, str(10**20 + 1), pd.Timestamp("2020-01-31"), True]
    assert table.iloc[1].isna().sum() == 3 and table.name.tolist() == ["1", "2"]
    assert (table.red - 25).tolist() == (table.large - 25).tolist() == [-5, 5]


def test_the_users_frame_keeps_its_types():
    frame = pd.DataFrame({"a": np.uint8([1, 2]), "b": [Decimal(1)] * 2, "date": [20200131] * 2})
    before = frame.copy()
    se.read_table(frame)
    pd.testing.assert_frame_equal(frame, before)


def test_r_cases():
    assert se.read(CASES / "descending.rds").table["rank"].tolist() == [6, 5, 4, 3, 2, 1]
    zone = se.read(CASES / "as-character-na.rds").table.zone
    assert zone.isna().sum() == 2 and zone.nunique() == 2
    days = se.read(CASES / "posixct-berlin.rds").table.day
    assert days.iloc[:2].tolist() == [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-02-01")]


def test_r_recipes_and_zones_read_as_r_prints_them():
    table = se.read_table(TESTS / "data/r/recipes.rds")
    assert table.down.tolist() == [3, 2, 1, 0, -1, -2, -3]
    assert table.text[:6].tolist() == [
        "0.3",
        "1e+05",
        "123456",
        "0.333333333333333",
        "1e-05",
        "-Inf",
    ]
    assert table.whole[1:].tolist() == [*"23456", "100000"]
    assert table[["text", "whole"]].isna().sum().tolist() == [1, 1]
    assert table.hourly.dt.hour.tolist() == [0, 1, 2, 2, 3, 4, 5] and table.hourly.is_unique
    assert table.midnight.tolist() == pd.date_range("2020-01-01", periods=7, freq="MS").tolist()
    assert table.attrs["notes"][0].startswith("'nowhere' has no known time zone")


def test_zoned_text_keeps_its_day_or_says_that_it_may_not():
    days = se.read_table(file("t,v\n2020-01-01T00:00+01:00,1\n2020-07-01T00:00+02:00,2"))
    assert days.t.astype(str).tolist() == ["2020-01-01", "2020-07-01"] and not days.attrs["notes"]
    times = se.read_table(file("t,v\n2020-01-01T00:30+01:00,1\n2020-01-01T09:00+01:00,2"))
    assert times.t[0] == pd.Timestamp("2019-12-31 23:30") and "UTC" in times.attrs["notes"][0]


@pytest.mark.parametrize(
    ("heading", "cells", "first"),
    [
        ("date", "20100131 20100201 NA", "2010-01-31"),
        ("MESS_DATUM", "2010013123 2010020100 2010020101", "2010-01-31 23:00"),
        ("TIMESTAMP_START", "201001312330 201002010000 201002010030", "2010-01-31 23:30"),
        ("yearmonth", "200912 201001 201002", "2009-12-01"),
        ("obsdate", "31012010 01022010 02022010", "2010-01-31"),
        ("Date", "1312010 2012010 12022010", "2010-01-31"),
        ("sample", "20100131 20100201 20100202", None),
        ("date", "150312 160312 170312", None),
        ("time", "18300100 19450000 20156100", None),
    ],
)
def test_dates_written_as_one_number(heading, cells, first):
    rows = "".join(f"{cell},{at}\n" for at, cell in enumerate(cells.split()))
    from_text = se.read_table(file(f"{heading},v\n{rows}"))
    from_frame = se.read_table(pd.read_csv(io.StringIO(f"{heading},v\n{rows}")))
    for table in (from_text, from_frame):
        assert table[heading][0] == (pd.Timestamp(first) if first else int(cells.split()[0]))


def test_compact_dates_date_the_samples_of_a_map():
    days = pd.date_range("2009-12-30", periods=4).repeat(3)
    rows = "".join(f"{at % 3},{at % 2},{day:%Y%m%d},{at}.5\n" for at, day in enumerate(days))
    study = se.read(file("x,y,date,mass\n" + rows))
    assert study.date_column == "date" and study.table.date.tolist() == days.tolist()
    with pytest.raises(se.AmbiguousInput, match="day or the month"):
        se.read_table(file("date,v\n01022010,1\n03042010,2"))


def tiff(bands, colours=None, palette=None, **profile):
    bands = np.array(bands, "uint8").reshape(-1, 2, 3)
    placed = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6)}
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", 3, 2, len(bands), dtype="uint8", **placed | profile) as raster:
            if colours:
                raster.colorinterp = [ColorInterp[name] for name in colours]
            raster.write(bands)
            if palette:
                raster.write_colormap(1, palette)
        return memory.read()


def test_geotiff_cases():
    classes = se.read(CASES / "palette.tif").table.value
    assert classes.dtype == "category" and classes.iloc[0] == "class 10"
    masked = se.read(CASES / "alpha.tif").table
    assert len(masked) == 24 and list(masked) == ["x", "y", "value"]


@pytest.mark.parametrize("route", ["beside", "named", "uploaded", "zipped"])
def test_a_sidecar_is_found_by_every_route(route):
    paths = [CASES / "sidecar-nodata.tif", CASES / "sidecar-nodata.tif.aux.xml"]
    sources = {
        "beside": paths[0],
        "named": paths[::-1],
        "uploaded": [file(path.read_bytes(), path.name) for path in paths],
        "zipped": file(zipped({f"maps/{path.name}": path.read_bytes() for path in paths})),
    }
    values = se.read(sources[route]).table.value
    assert len(values) == 30 and values.min() > -9999


def test_no_data_that_is_not_declared_is_pointed_out():
    alone = se.read(file((CASES / "sidecar-nodata.tif").read_bytes(), "a.tif"))
    assert len(alone.table) == 36 and said(alone, "'value' holds -999 or the like")
    table = se.read_table(pd.DataFrame({"a": [1, -9999], "b": [-3.4e38, 2], "c": [-5000, 1]}))
    assert table.attrs["notes"][0].startswith("'a', 'b' holds -999")
    with pytest.raises(se.InputError, match="together with"):
        se.read(CASES / "sidecar-nodata.tif.aux.xml")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_sidecars_give_the_place_the_scale_and_the_classes():
    about = """<PAMDataset><SRS>EPSG:32633</SRS>
      <PAMRasterBand band="1"><Description>cover</Description><CategoryNames>
        <Category/><Category>bog</Category><Category>fen</Category></CategoryNames></PAMRasterBand>
      <PAMRasterBand band="2"><Scale>0.5</Scale><Offset>1</Offset></PAMRasterBand>
      <PAMRasterBand band="3"><GDALRasterAttributeTable>
        <FieldDefn><Usage>5</Usage></FieldDefn><FieldDefn><Usage>2</Usage></FieldDefn>
        <Row><F>2</F><F>clay</F></Row></GDALRasterAttributeTable></PAMRasterBand></PAMDataset>"""
    picture = tiff([[1, 2] * 3] * 3, crs=None, transform=None)
    world = "30\n0\n0\n-30\n500015\n4999985\n"
    study = se.read([file(picture, "a.tif"), file(about, "a.tif.aux.xml"), file(world, "a.tfw")])
    assert study.table.iloc[1].tolist() == [500045, 4999985, "fen", 2, "clay"]
    assert "cover" in study.table and "33N" in study.coords.attrs["crs"]


def test_only_real_masks_and_classes_are_taken_for_such():
    values = [5, 6, 7, 8, 9, 10]
    mask = [0, 255, 255, 255, 255, 255]
    three = tiff([values, values, mask], ["gray", "undefined", "alpha"])
    assert se.read_table(file(three)).shape == (5, 4)
    infrared = tiff([values] * 4, ["red", "green", "blue", "alpha"])
    assert se.read_table(file(infrared)).band_4.tolist() == values
    greys = tiff([values], palette={code: (code, code, code) for code in range(256)})
    presences = tiff([[0, 1] * 3], palette={0: (255, 0, 0), 1: (0, 255, 0)})
    assert [se.read_table(file(one)).value.dtype for one in (greys, presences)] == [float, float]


def test_cf_flags_are_categories():
    codes = np.int8([[1, 2], [3, 1]])
    variables = {
        "cover": (codes, {"flag_values": [1, 2, 3], "flag_meanings": "bog fen sea"}),
        "text": (codes, {"flag_values": "1b, 2b, 3b", "flag_meanings": "bog fen sea"}),
        "quality": (codes, {"flag_masks": [1, 2], "flag_meanings": "cloud snow"}),
        "ice": (codes * 10, {"flag_values": [30], "flag_meanings": "land"}),
    }
    grid = xr.Dataset(
        {name: (("y", "x"), *variable) for name, variable in variables.items()},
        {"x": [0, 1], "y": [0, 1]},
    )
    table = se.read_table(grid)
    assert table.cover.tolist() == table.text.tolist() == ["bog", "fen", "sea", "bog"]
    assert table.quality.tolist() == ["cloud", "snow", "cloud + snow", "cloud"]
    assert (table.ice * table.ice).tolist() == [100, 400, 900, 100]


@pytest.mark.parametrize("offset", [400, 400_000])
def test_a_false_easting_is_in_the_unit_of_the_axes_unless_it_cannot_be(offset):
    grid = xr.load_dataset(CASES / "km-false-easting.nc")
    grid.crs.attrs |= {"false_easting": offset, "false_northing": offset}
    study = se.read(grid)
    crs = pyproj.CRS(study.coords.attrs["crs"])
    to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    close(to_degrees.transform(*study.coords.iloc[4]), [13.33, 47.5])
    assert said(study, "GDAL") == (offset == 400)


def test_a_compound_crs_is_in_degrees():
    weights = se.weights.distance(se.read(CASES / "compound-crs.geojson").coords)
    assert weights.threshold == pytest.approx(27.31, abs=0.005)


@pytest.mark.parametrize(
    ("properties", "code"),
    [
        ({"name": "urn:ogc:def:crs:EPSG:6.6:27700"}, "EPSG:27700"),
        ({"name": "http://www.opengis.net/def/crs/EPSG/0/3035"}, "EPSG:3035"),
        ({"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}, "EPSG:4326"),
        ({"name": "urn:ogc:def:crs:ESRI::102003"}, "ESRI:102003"),
        ({"name": "epsg:25832+5783"}, "EPSG:25832+5783"),
        ({"code": 2154}, "EPSG:2154"),
        ({"name": "our own grid"}, None),
        ({"name": "+init=epsg:4326"}, "EPSG:4326"),
    ],
)
def test_geojson_names_its_crs_in_many_ways(properties, code):
    point = {"geometry": {"type": "Point", "coordinates": [1, 2]}, "properties": {"v": 1}}
    document = {"crs": {"properties": properties}, "features": [point]}
    table = se.read_table(file(json.dumps(document)))
    assert table.crs == code and bool(table.attrs["notes"]) == (code is None)


def test_geojson_has_dates_and_says_that_numbers_are_quoted():
    rows = [("2020-01-31", 1.5, "6"), ("2020-02-01", "n/a", "7"), (None, 2, "8")]
    point = {"type": "Point", "coordinates": [1, 2]}
    features = [
        {"geometry": point, "properties": dict(zip("abc", row, strict=True))} for row in rows
    ]
    table = se.read_table(file(json.dumps({"features": features})))
    assert table.a[0] == pd.Timestamp("2020-01-31") and table.b.sum() == 3.5
    assert table.c.tolist() == list("678") and "'c' are in quotes" in table.attrs["notes"][0]


def test_tips_may_differ_in_letter_case_alone():
    traits = pd.DataFrame({"species": ["A", "b", "a", "c"], "mass": [1.0, 2, 3, 4]})
    newick = (CASES / "tips-case.nwk").read_text()
    for text in (newick, f"#NEXUS\nbegin trees; tree one = {newick} end;"):
        study = se.read([traits, file(text, "tree")])
        assert study.table.mass["a"] == 3 and study.coords.index.tolist() == list("Abac")
    taxa = "begin taxa; dimensions ntax=3; taxlabels A b c; end;"
    nexus = f"#NEXUS\n{taxa} begin trees; tree one = (a:1,(B:1,c:1):1); end;"
    assert len(se.read([traits.iloc[[0, 1, 3]], file(nexus, "tree")]).table) == 3
