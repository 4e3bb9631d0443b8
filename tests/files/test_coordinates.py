"""Coordinates by their names, and as people write them."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialeig as se
from support import close, file

RNG = np.random.default_rng(0)
LON, LAT = RNG.uniform(-71, -70, 12).round(5), RNG.uniform(-34, -33, 12).round(5)
EAST, NORTH = pyproj.Transformer.from_crs(4326, 32719, always_xy=True).transform(LON, LAT)
VALUE = RNG.normal(size=12)


def read(columns, **options):
    table = pd.DataFrame(columns).assign(value=VALUE, year=np.arange(2000, 2012))
    return se.read(file(table.to_csv(index=False)), **options)


def degrees(study):
    return study.to_geopandas().to_crs(4326).get_coordinates().to_numpy().T


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("Längengrad", "Breitengrad"),
        ("Долгота", "Широта"),
        ("经度", "纬度"),
        ("Start longitude (dec. deg)", "Start latitude (dec. deg)"),
        ("INTPTLON10", "INTPTLAT10"),
        ("gpsLong", "gpsLat"),
        ("nest_lng", "nest_lat"),
    ],
)
def test_degrees_by_name(x, y):
    study = read({y: LAT, x: LON})
    close(degrees(study), [LON, LAT])
    assert study.responses == ("value",) and not study.covariates


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("Rechtswert", "Hochwert"),
        ("UTME", "UTMN"),
        ("Coordenada Este", "Coordenada Norte"),
        ("coords.x1", "coords.x2"),
        ("XCOORD", "YCOORD"),
        ("trap easting", "trap northing"),
    ],
)
def test_projected_coordinates_by_name(x, y):
    close(read({y: NORTH, x: EAST}).coords.T, [EAST, NORTH])


@pytest.mark.parametrize(
    "columns",
    [{"a": LON, "b": LAT}, {"p": EAST, "q": NORTH}, {"nest_x": EAST, "nest_y": NORTH}],
)
def test_something_like_coordinates_never_silently_becomes_a_series(columns):
    with pytest.raises(se.AmbiguousInput) as asked:
        read(columns)
    assert {tuple(columns), ()} <= set(asked.value.choices)
    assert se.weights.scales(read(columns, coords=()).coords).kind == "time"


def test_one_station_is_a_series():
    study = read({"lon": [LON[0]] * 12, "lat": [LAT[0]] * 12})
    assert se.weights.scales(study.coords).kind == "time" and "fewer than three" in study.notes[0]


SPELLINGS = [
    "{d}°{m}'{s:.4f}\"{side}",
    "{side} {d}º {m}′ {s:.4f}″",
    "{d} {m} {s:.4f} {side}",
    "{sign}{d}:{m:02}:{s:07.4f}",
    "{d}d{m}m{s:.4f}s{side}",
    "{side}{d}°{minutes:.6f}'",
    "{sign}{d} {minutes:.6f}",
    "{decimal:.8f}° {side}",
]


def spelled(values, spelling, sides):
    for value in values:
        d, minutes = divmod(abs(value) * 60, 60)
        m, s = divmod(minutes * 60, 60)
        parts = {"d": int(d), "m": int(m), "s": s, "minutes": minutes, "decimal": abs(value)}
        yield spelling.format(**parts, side=sides[int(value < 0)], sign="-" if value < 0 else "")


@pytest.mark.parametrize("spelling", SPELLINGS)
@given(st.integers(0, 2**32), st.booleans())
def test_angles_survive_any_spelling(spelling, seed, one_cell):
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-1, 1, (2, 12)) * [[rng.choice([1, 80])], [80]]
    x, y = list(spelled(lon, spelling, "EW")), list(spelled(lat, spelling, "NS"))
    columns = {"position": [f"{b}, {a}" for a, b in zip(x, y, strict=True)]}
    study = read(columns if one_cell else {"lat": y, "lon": x})
    np.testing.assert_allclose(degrees(study), [lon, lat], atol=1e-7)


def test_hemispheres_tell_the_axes_whatever_the_names():
    x, y = (list(spelled(v, SPELLINGS[0], sides)) for v, sides in ((LON, "EW"), (LAT, "NS")))
    for columns in ({"a": y, "b": x}, {"x": y, "y": x}, {"lon": y, "lat": x}):
        close(degrees(read(columns)), [LON, LAT], 1e-7)


def test_o_is_east_or_west_by_the_language():
    x = list(spelled(LON, SPELLINGS[0], "EO"))
    close(degrees(read({"Longitud": x, "Latitud": LAT}))[0], LON, 1e-7)
    close(degrees(read({"Länge": x, "Breite": LAT}))[0], -LON, 1e-7)
    with pytest.raises(se.InputError, match="O could be east"):
        read({"lon": x, "lat": LAT})


def test_degrees_and_minutes_in_columns_of_their_own():
    (lat, lat_min), (lon, lon_min) = (np.divmod(-60 * values, 60) for values in (LAT, LON))
    columns = {"lat_deg": lat, "lat_min": lat_min, "NS": ["S"] * 12}
    study = read(columns | {"lon_deg": -lon, "lon_min": lon_min})
    close(degrees(study), [LON, LAT])
    assert not study.covariates
    close(degrees(read({"Latitude (S)": -LAT, "Longitude (W)": -LON})), [LON, LAT])


def test_a_slip_in_an_angle_is_named():
    y = [*spelled(LAT[1:], SPELLINGS[0], "NS"), "33°75'10\"S"]
    with pytest.raises(se.InputError, match="33°75"):
        read({"lon": LON, "lat": y})


@pytest.mark.parametrize(
    ("extra", "options"),
    [({}, {"crs": "EPSG:32719"}), ({"zone": "19H"}, {}), ({"UTM zone": "19 South"}, {})],
)
def test_projected_columns_get_their_crs(extra, options):
    study = read({"easting": EAST, "northing": NORTH, **extra}, **options)
    close(degrees(study), [LON, LAT])
    assert se.weights.scales(study.coords).unit == "m"


def test_zones_of_vegetation_are_not_zones_of_utm():
    study = read({"x": EAST, "y": NORTH, "zone": [1, 2, 3] * 4})
    close(study.coords.T, [EAST, NORTH])


def test_band_s_is_asked_about():
    with pytest.raises(se.AmbiguousInput, match="crs=32719"):
        read({"x": EAST, "y": NORTH - 2.3e6, "utm_zone": "19S"})


def test_extended_well_known_text_carries_its_crs():
    cells = [f"SRID=32719;POINT({x} {y})" for x, y in zip(EAST, NORTH, strict=True)]
    close(degrees(read({"geom": cells})), [LON, LAT])
    with pytest.raises(se.InputError, match="Rows 12 of 'geom'"):
        read({"geom": [*cells[1:], "POINT(1 "]})


def test_dates_written_as_one_number():
    days = pd.date_range("2020-12-20", periods=12, freq="7D")
    study = se.read(pd.DataFrame({"date": days.strftime("%Y%m%d").astype(int), "v": VALUE}))
    assert se.weights.scales(study.coords).connecting == 7


def test_a_pair_in_one_cell_between_tabs():
    rows = "".join(f"{b}, {a}\t{v}\n" for a, b, v in zip(LON, LAT, VALUE.round(2), strict=True))
    close(degrees(se.read(file(f"coordinates\tvalue\n{rows}"))), [LON, LAT])


def test_a_distorting_projection_given_directly():
    layer = read({"lon": LON, "lat": LAT}).to_geopandas().to_crs(3857)
    assert "distorts lengths" in se.weights.distance(layer).notes[0]
    with pytest.warns(se.SpatialWarning, match="are in km"):
        se.weights.distance(layer, 30_000)
    with pytest.warns(se.SpatialWarning, match="used as it is"):
        stretched = se.weights.kernel(layer, range=30_000, ratio=0.5)
    plain = se.weights.kernel(layer.get_coordinates(), range=30_000, ratio=0.5)
    close(stretched.matrix.toarray(), plain.matrix.toarray())


def test_new_places_are_where_their_geometry_is():
    study = read({"x": EAST, "y": NORTH}, crs=32719)
    basis, stale = se.mem(se.weights.kernel(study)), study.to_geopandas().assign(x=0.0, y=0.0)
    close(basis.at(stale), basis.to_numpy())
