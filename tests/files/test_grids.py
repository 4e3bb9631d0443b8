"""NetCDF by the CF conventions, GeoTIFF, KML and GPX."""

import re
import subprocess
import sys

import h5netcdf
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

import spatialeig as se
from spatialeig._files.formats import placemarks
from spatialeig._files.formats.grids import geotiff as rasters
from spatialeig._files.formats.grids import netcdf as grids
from spatialeig._files.parts import Reading
from support import TESTS, close, file, written

CASES = TESTS / "data" / "cases"
VALUES = np.arange(12.0).reshape(3, 4)
DEGREES = {"lat": [50.0, 51, 52], "lon": [5.0, 6, 7, 8]}


def netcdf(data, engine="h5netcdf", **options):
    return file(bytes(data.to_netcdf(engine=engine, **options)), "a.nc")


def dated(numbers, **attrs):
    values = VALUES + 100 * np.arange(len(numbers))[:, None, None]
    return xr.Dataset(
        {"v": (("time", *DEGREES), values)}, {"time": ("time", numbers, attrs), **DEGREES}
    )


def asked(source, **answers):
    with pytest.raises(se.AmbiguousInput) as question:
        se.read(source, **answers)
    assert question.value.option == "date"
    return list(question.value.choices)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize(
    ("kind", "absent", "attrs"),
    [
        ("f4", -999, {"valid_range": np.float32([0, 11])}),
        ("f8", -999, {"valid_min": 0.0}),
        ("i4", 999, {"valid_max": np.int32(11)}),
        ("f4", 9.969209968386869e36, {}),
        ("f8", 9.969209968386869e36, {}),
        ("i2", -32767, {}),
        ("i2", -32767, {"scale_factor": 0.01, "add_offset": 5.0}),
        ("i2", -9, {"missing_value": np.int16([-9, -8])}),
        ("i2", 12, {"scale_factor": 0.1, "add_offset": 273.0, "valid_range": np.int16([0, 11])}),
        ("i2", 12, {"scale_factor": -0.5, "valid_max": np.int16(11)}),
        ("i2", 12, {"scale_factor": 10.0, "valid_range": [0.0, 110.0]}),
        ("i1", -1, {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
    ],
)
def test_missing_and_packed_values(engine, kind, absent, attrs):
    stored = np.where(VALUES == 5, absent, VALUES).astype(kind)
    data = xr.Dataset({"v": (tuple(DEGREES), stored, attrs)}, DEGREES)
    expected = np.delete(VALUES, 5) * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    for source in (
        netcdf(data, engine, encoding={"v": {"_FillValue": None}}),
        data,
        xr.decode_cf(data) if "missing_value" not in attrs else data,
    ):
        close(se.read(source).table.v, expected, 1e-6)


@pytest.mark.parametrize(
    ("east", "north"),
    [
        *(
            ({"units": f"{d}{e}"}, {"units": f"{d}{n}"})
            for d in ("degree", "degrees")
            for e, n in [("_east", "_north"), ("_E", "_N"), ("E", "N")]
        ),
        ({"standard_name": "longitude"}, {"standard_name": "latitude"}),
    ],
)
def test_degrees_are_known_by_their_attributes(east, north):
    axes = {"level": ("level", DEGREES["lat"], north), "b": ("b", DEGREES["lon"], east)}
    study = se.read(netcdf(xr.Dataset({"v": (("b", "level"), VALUES.T)}, axes)))
    close(study.coords.iloc[1], [5, 51])
    assert se.weights.scales(study).kind == "sphere" and study.to_geopandas().crs == 4326
    assert study.to_xarray().latitude.units == "degrees_north"


@pytest.mark.parametrize("with_wkt", [True, False])
@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("km", 1000)])
def test_a_grid_mapping_is_kept_in_exports(with_wkt, unit, metres):
    mapping = {k: v for k, v in pyproj.CRS(3035).to_cf().items() if with_wkt or k != "crs_wkt"}
    x, y = 4.3e6 + 2e3 * np.arange(4), 3.2e6 + 2e3 * np.arange(3)
    lon, lat = pyproj.Proj(3035)(*np.meshgrid(x, y), inverse=True)
    axes = {
        "i": ("i", x / metres, {"axis": "X", "units": unit}),
        "j": ("j", y / metres, {"axis": "Y", "units": unit}),
    }
    axes |= {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}
    variables = {"v": (("j", "i"), VALUES, {"grid_mapping": "laea"}), "laea": ((), 0, mapping)}
    study = se.read(netcdf(xr.Dataset(variables, axes)))
    for same_study in (study, se.read(netcdf(study.to_xarray())), se.read(study.to_xarray())):
        assert se.weights.scales(same_study).nearest == 2000
        assert se.weights.graph(same_study, "rook").n_links == 17
        close(same_study.to_geopandas().to_crs(4326).geometry.y, lat.ravel())


def test_a_curved_grid_is_placed_by_its_longitudes_and_latitudes():
    lon, lat = 5 + VALUES / 3, 50 + VALUES**2 / 50
    axes = {
        "nav_x": (("y", "x"), lon, {"units": "degrees_east"}),
        "nav_y": (("y", "x"), lat, {"units": "degrees_north"}),
    }
    study = se.read(netcdf(xr.Dataset({"v": (("y", "x"), VALUES)}, axes)))
    close(study.coords, np.column_stack([lon.ravel(), lat.ravel()]))


@pytest.mark.parametrize(
    ("units", "calendar", "numbers", "labels", "real"),
    [
        ("days since 2000-01-01", "noleap", [58, 59], ["2000-02-28", "2000-03-01"], None),
        (
            "days since 2001-01-01",
            "360_day",
            [59, 359],
            ["2001-02-30", "2001-12-30"],
            ["2001-03-02", "2001-12-31"],
        ),
        ("months since 1960-01-01", "standard", [1, 14], ["1960-02-01", "1961-03-01"], None),
        ("months since 1960-01", "360", [0.5, 1.5], ["1960-01-16", "1960-02-16"], None),
        ("years since 1850-7-1", "standard", [0, 2], ["1850-07-01", "1852-07-01"], None),
        (
            "hours since 1-1-1 00:00:0.0",
            "standard",
            [17067072, 17067096],
            ["1948-01-01", "1948-01-02"],
            None,
        ),
    ],
)
def test_calendars(units, calendar, numbers, labels, real):
    data = dated(numbers, units=units, calendar=calendar)
    assert asked(netcdf(data)) == [*labels, "all"]
    close(se.read(netcdf(data), date=labels[1]).table.v, VALUES.ravel() + 100)
    visits = se.read(netcdf(data), date="all")
    assert visits.table.time.unique().tolist() == list(pd.to_datetime(real or labels))
    assert len(visits.table) == 24 == visits.to_xarray().sizes["site"]


def test_a_date_can_be_spelled_in_several_ways():
    assert asked(CASES / "20_two_dates.nc") == ["2020-01-01", "2020-02-01", "all"]
    expected = xr.load_dataset(CASES / "20_two_dates.nc").t[1].to_numpy().ravel()
    for date in (
        "2020-02-01",
        "2020-02",
        pd.Timestamp("2020-02-01"),
        np.datetime64("2020-02-01", "ns"),
    ):
        close(se.read(CASES / "20_two_dates.nc", date=date).table.t, expected)
    with pytest.raises(se.InputError, match="not exactly one date"):
        se.read(CASES / "20_two_dates.nc", date="2020")


def test_depths_are_asked_about_after_dates():
    surface = dated([0, 1], units="days since 2020-01-01")
    data = xr.concat([surface, -surface], pd.Index([0.5, 10], name="depth")).assign_coords(
        time=surface.time
    )
    assert asked(data, date="2020-01-02") == [f"2020-01-02 / {x}" for x in ("0.5", "10", "all")]
    close(se.read(data, date="2020-01-02 / 10").table.v, -VALUES.ravel() - 100)
    close(se.read(data.isel(time=0), date=10).table.v, -VALUES.ravel())
    assert len(se.read(data, date="all").table) == 48


@pytest.mark.parametrize("layout", ["orthogonal", "contiguous", "indexed"])
def test_stations_give_a_row_per_visit(layout):
    station, days = np.repeat(np.arange(3), 4), np.tile(np.arange(4), 3)
    since = {"units": "days since 2020-01-01"}
    variables = {
        "lat": ("station", [50.0, 51, 53]),
        "lon": ("station", [5.0, 7, 6]),
        "name": ("station", np.array([b"a", b"bb", b"c"])),
    }
    if layout == "orthogonal":
        variables |= {"v": (("station", "time"), VALUES), "time": ("time", days[:4], since)}
    else:
        variables |= {"v": ("obs", VALUES.ravel()), "time": ("obs", days, since)}
        counts, owners = (
            ("station", [4] * 3, {"sample_dimension": "obs"}),
            ("obs", station, {"instance_dimension": "station"}),
        )
        variables["link"] = counts if layout == "contiguous" else owners
    study = se.read(netcdf(xr.Dataset(variables), "scipy"))
    close(study.table.v, VALUES.ravel())
    close(study.coords, np.array([[5, 50], [7, 51], [6, 53]])[station])
    assert study.table.time.dt.day.tolist() == list(days + 1) and study.table.name.iloc[4] == "bb"


def test_unnamed_axes_are_row_and_column():
    close(se.read(xr.DataArray(VALUES), geographic=False).coords.iloc[[1, 4]], [[1, 0], [0, 1]])


def test_a_dataset_keeps_the_types_that_pandas_gave_it():
    dates = pd.date_range("2020", periods=6, tz="Europe/Oslo", name="time")
    table = pd.DataFrame({"v": VALUES.ravel()[:6], "kind": pd.Categorical(list("ab") * 3)}, dates)
    study = se.read(xr.Dataset.from_dataframe(table))
    assert study.table.kind.dtype == "category" and study.table.index.tolist() == dates.tolist()


def test_the_row_limit_counts_only_cells_with_data(monkeypatch):
    monkeypatch.setattr(grids, "MOST_ROWS", 5)
    data = xr.Dataset({"v": (tuple(DEGREES), VALUES)}, DEGREES)
    assert len(se.read(data.where(data.v < 5)).table) == 5
    with pytest.raises(se.InputError, match="would give 6 rows"):
        se.read(data.where(data.v < 6))
    with pytest.raises(se.InputError, match="No cell of the grid holds a value"):
        se.read(data.where(data.v < 0))


def test_reading_a_grid_can_be_cancelled():
    def cancel(words):
        if "'v'" in words:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        grids.read_netcdf("a", netcdf(dated([0])).read(), Reading(progress=cancel))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_huge_grids_are_refused_within_a_memory_cap(tmp_path):
    shapes = {
        "full": (3_000, 3_000),
        "square": (7_000, 7_000),
        "line": (100_000_000, 1),
        "dates": (400, 500, 500),
    }
    for name, shape in shapes.items():
        with h5netcdf.File(tmp_path / f"{name}.nc", "w") as data:
            data.dimensions = dict(zip(("time", "y", "x")[-len(shape) :], shape, strict=True))
            data.create_variable("v", tuple(data.dimensions), "i1", compression="gzip")
            data.create_variable("y", ("y",), "f8", compression="gzip")
    place = rasterio.Affine(2, 0, 0, 0, -2, 0)
    rasterio.open(
        tmp_path / "a.tif",
        "w",
        "GTiff",
        30_000,
        30_000,
        1,
        None,
        place,
        "uint8",
        tiled=True,
        sparse_ok=True,
    ).close()
    code = """
import pathlib, resource, sys, h5netcdf, rasterio, xarray, spatialeig as se
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        se.read(path, date="all")
    except se.InputError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert len(re.findall("limit is 5,000,000|over 50,000,000", done.stdout)) == 5, (
        done.stdout + done.stderr
    )


def geotiff(place, crs="EPSG:32633", names=(None, None)):
    def write(stream):
        with rasterio.open(stream, "w", "GTiff", 4, 3, 2, crs, place, "int16", nodata=5) as raster:
            raster.write(np.array([VALUES, np.where(VALUES == 6, 5, VALUES)], "int16"))
            raster.scales, raster.offsets, raster.descriptions = [0.5, 1], [10, 0], names

    return written(write)


@pytest.mark.parametrize("angle", [0, 30])
def test_a_geotiff_has_a_column_per_band(angle):
    cos, sin = 30 * np.cos(np.radians(angle)), 30 * np.sin(np.radians(angle))
    place = rasterio.Affine(cos, sin, 5e5, sin, -cos, 6e6)
    reading = Reading()
    table = rasters.read_geotiff("a", geotiff(place, names=("depth", None)), reading)
    kept = np.delete(np.arange(12), 5)
    close(table.frame.depth, kept * 0.5 + 10)
    assert table.frame.band_2.isna().sum() == 1 and pyproj.CRS(table.crs).to_epsg() == 32633
    close(table.frame[list(table.axes)].T, rasterio.transform.xy(place, kept // 4, kept % 4))
    assert "1 masked cell left out." in reading.notes and (table.grid is None) == bool(angle)


def test_only_a_tiff_is_opened_as_one():
    elsewhere = (
        b'<VRTDataset rasterXSize="3" rasterYSize="3"><VRTRasterBand band="1"/></VRTDataset>'
    )
    with pytest.raises(rasterio.RasterioIOError):
        rasters.read_geotiff("a", elsewhere, Reading())


KML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<k:kml xmlns:k="urn:any" xmlns="urn:other"><Document>
<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>
<Folder><name>wet</name>
<Placemark><name>Å1</name><ExtendedData>
  <Data name="pH"><displayName>p</displayName><value>4.5</value></Data></ExtendedData>
  <Point><coordinates> 10.5, 50.25,300 </coordinates></Point></Placemark>
<Placemark><name>B</name><ExtendedData>
  <SchemaData><SimpleData name="pH">6</SimpleData></SchemaData></ExtendedData>
  <MultiGeometry><Point><coordinates>1,1</coordinates></Point><Polygon>
  <innerBoundaryIs><LinearRing>
  <coordinates>1,1 2,1 2,2 1,2 1,1</coordinates></LinearRing></innerBoundaryIs>
  <outerBoundaryIs><LinearRing><coordinates>0,0,9 3,0,9
  3,3,9 0,3,9 0,0,9</coordinates></LinearRing></outerBoundaryIs>
  </Polygon></MultiGeometry></Placemark>
</Folder><Folder><name>dry</name>
<Placemark><name>C</name><LineString><coordinates>4,4 6,4</coordinates></LineString></Placemark>
<Placemark><name>D</name></Placemark>
</Folder></Document></k:kml>"""


def test_kml():
    (table,) = placemarks.read_kml("a", KML, reading := Reading())
    assert table.frame.name.tolist() == ["Å1", "B", "C", "D"]
    assert table.frame.folder.tolist() == ["wet", "wet", "dry", "dry"]
    close(table.frame.pH, [4.5, 6, np.nan, np.nan])
    point, area, line, nothing = table.geometry
    assert (point, area.area, line.length, nothing) == (shapely.Point(10.5, 50.25), 8, 2, None)
    assert "not followed" in reading.notes[0]


@pytest.mark.parametrize("waypoints", [0, 3])
def test_gpx_gives_waypoints_or_else_tracks(waypoints):
    def points(tag, n):
        inside = "<ele>{0}.5</ele><time>2020-01-01T10:00:0{0}Z</time><name>p{0}</name>"
        return "".join(f'<{tag} lat="5{i}" lon="{i}">{inside.format(i)}</{tag}>' for i in range(n))

    track = f"<trk><trkseg>{points('trkpt', 5)}</trkseg></trk>"
    text = f'<gpx xmlns="urn:gpx">{points("wpt", waypoints)}{track}</gpx>'
    (table,) = placemarks.read_gpx("a", text, reading := Reading())
    close(table.frame.ele, np.arange(waypoints or 5) + 0.5)
    close(table.geometry.y, np.arange(waypoints or 5) + 50)
    assert table.frame.time.dtype.kind == "M"
    assert any("5 track points left out" in note for note in reading.notes) == bool(waypoints)


@pytest.mark.parametrize("read", [placemarks.read_kml, placemarks.read_gpx])
@pytest.mark.parametrize("entity", ['"aaaa"', 'SYSTEM "beside.txt"'])
def test_xml_entities_are_refused(read, entity):
    with pytest.raises(se.InputError, match="entities"):
        read("a", f"<!DOCTYPE kml [<!ENTITY e {entity}>]><kml>&e;</kml>", Reading())
