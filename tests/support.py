"""Reference values and plain, slow versions of the statistics, to test against."""

import io
import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TESTS = Path(__file__).parent
ROOT = TESTS.parent


def reference(name):
    return json.loads((TESTS / "reference" / f"{name}.json").read_text())


def unavailable(reason):
    """Skip on a user's machine, but never in CI."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def close(actual, expected, tolerance=1e-8):
    np.testing.assert_allclose(np.asarray(actual, float), expected, rtol=tolerance, atol=1e-12)


def same(actual, expected, tolerance=1e-8):
    """Equal up to a share of the largest value, for arrays that pass through zero."""
    expected = np.asarray(expected, float)
    scale = np.abs(expected).max(initial=0)
    np.testing.assert_allclose(np.asarray(actual, float), expected, 0, tolerance * scale)


def links_of(weights):
    matrix = weights.matrix.toarray()
    np.fill_diagonal(matrix, 0)
    return matrix


def plain_moran(residuals, matrix):
    return (
        len(residuals) / matrix.sum() * (residuals @ matrix @ residuals) / (residuals @ residuals)
    )


def residuals_on(values, covariates):
    design = np.column_stack([np.ones(len(values)), covariates])
    return values - design @ np.linalg.lstsq(design, values)[0]


def detrended_hellinger(mite):
    counts = mite.table[list(mite.responses)]
    return residuals_on(np.sqrt(counts.div(counts.sum(axis=1), axis=0)), mite.coords)


def grid(*sides):
    cells = np.indices(sides).reshape(len(sides), -1).T
    return pd.DataFrame(cells.astype(float), columns=list("xyz"[: len(sides)]))


def scattered(seed, n=40, xy=None):
    """Random or given sites, a covariate, and responses with a smooth hidden pattern."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(0, 10, (n, 2)) if xy is None else xy, columns=["x", "y"])
    table["z"] = rng.normal(size=n)
    signal = 0.4 * table.z + np.sin(table.x / 1.5) + np.cos(table.y / 2)
    table["gaussian"] = signal + rng.normal(0, 0.5, n)
    table["poisson"] = rng.poisson(np.exp(1 + 0.7 * signal))
    table["binomial"] = rng.binomial(1, 1 / (1 + np.exp(-0.8 * signal)))
    table["negative_binomial"] = rng.poisson(np.exp(1.5 + 0.7 * signal) * rng.gamma(2, 0.5, n))
    table["quasipoisson"] = table["negative_binomial"]
    return table


def file(content, name="data.csv"):
    """An open file, as an upload arrives."""
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    stream.name = name
    return stream


def written(write):
    """The bytes that `write(file)` gives."""
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def external(name):
    """A file of the data that may be checked against, but not shipped."""
    path = Path(os.environ.get("SPATIALEIG_DATA", ROOT.parent / "shared/data/external"), name)
    if not path.exists():
        unavailable(f"{name} was not found; name its folder in SPATIALEIG_DATA")
    return path


def geomite():
    """Coordinates, counts and covariates, as Guénard & Legendre (2024) coded them."""
    import geopandas

    cores = geopandas.read_file(external("geomite.gpkg"), layer="core")
    substrate = cores.filter(like="Substrate.")
    shrub = cores.Shrub.map({"None": -1, "Few": 0, "Many": 1})
    covariates = cores[["SubsDens", "WatrCont"]].join(substrate.div(substrate.sum(axis=1), axis=0))
    covariates = covariates.assign(
        linear=shrub,
        quadratic=shrub**2,
        topo=(cores.Topo == "Hummock") * 1,
        flooded=cores.Flooded * 1,
    )
    return cores.get_coordinates(), cores.filter(like="Species."), covariates


def notebook(path, *sources, **metadata):
    import nbformat

    cells = [nbformat.v4.new_code_cell(one) if isinstance(one, str) else one for one in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), path)
    return path


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def farm_survey(seed=0):
    """Six farms with plots 1 to 4, each sampled at a new spot in three rounds."""
    rng = np.random.default_rng(seed)
    farm, plot, turn = np.indices((6, 4, 3)).reshape(3, -1)
    where = rng.uniform(0, 1000, (6, 2))[farm] + rng.uniform(0, 60, (6, 4, 2))[farm, plot]
    table = pd.DataFrame(where + rng.uniform(0, 5, where.shape), columns=["x", "y"])
    table["mass"] = rng.normal(size=6)[farm] + rng.normal(size=3)[turn] + rng.normal(size=72)
    table["rain"] = rng.normal(size=3)[turn] + rng.normal(0, 0.2, 72)
    return table.assign(farm=np.array(list("ABCDEF"))[farm], plot=plot + 1, round=turn + 1)


def raster_survey(folder, years=(2003,)):
    """Files of counts that follow a raster of depth, of that raster, and of a boundary."""
    import geopandas
    import rasterio
    import shapely

    rng = np.random.default_rng(0)
    row, column = np.indices((24, 30))
    depth = (50 + 20 * np.sin(column / 4) + row + rng.normal(0, 3, row.shape)).astype("float32")
    corner = rasterio.Affine(100, 0, 500_000, 0, -100, 5_002_400)
    shape = 30, 24, 1, "EPSG:32633", corner, "float32"
    with rasterio.open(folder / "depth.tif", "w", "GTiff", *shape) as file:
        file.write(depth, 1)

    n = 50 * len(years)
    across = rng.uniform(0, 30, n)
    down = rng.uniform(4, 24, n)
    year = np.repeat(years, 50)
    eta = depth[down.astype(int), across.astype(int)] / 25 + np.sin(across / 9) + (year % 4) / 4
    table = pd.DataFrame({"x": 500_000 + 100 * across, "y": 5_002_400 - 100 * down, "year": year})
    table.assign(count=rng.poisson(np.exp(eta - 1.5))).to_csv(folder / "survey.csv", index=False)
    bay = geopandas.GeoSeries([shapely.Point(501_400, 5_001_000).buffer(1300)], crs=32633)
    bay.to_crs(4326).to_file(folder / "bay.geojson")
    return [folder / name for name in ("survey.csv", "depth.tif", "bay.geojson")]
