"""The default basis of a large study."""

import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas import GeoSeries
from scipy.spatial.distance import cdist

import spatialeig as se
from support import close, grid, plain_moran, same

N = 2_601


def clustered(rng):
    return rng.random((25, 2))[rng.integers(25, size=N)] + rng.normal(0, 0.01, (N, 2))


def ring(rng):
    angle = rng.uniform(0, 2 * np.pi, N)
    return 0.5 + np.column_stack([np.cos(angle), np.sin(angle)]) / 2


LAYOUTS = {
    "even": lambda rng: rng.random((N, 2)),
    "clustered": clustered,
    "ring": ring,
    "transects": lambda rng: np.column_stack([rng.random(N), rng.integers(4, size=N) / 3]),
    "far site": lambda rng: np.vstack([rng.random((N - 1, 2)), [1e4, 1e4]]),
    "visits": lambda rng: rng.random((N // 3, 2)).repeat(3, axis=0),
    "grid": lambda rng: grid(51, 51).to_numpy() / 50,
}


def wavy(layout="even", waves=9.0):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(LAYOUTS[layout](rng), columns=["x", "y"])
    table["signal"] = np.sin(waves * table.x) + np.cos(0.8 * waves * table.y)
    table["v"] = table.signal + rng.normal(0, 0.5, N)
    table["count"] = rng.poisson(np.exp(1 + table.signal / 2))
    return se.Study(table, table[["x", "y"]])


def found(fit, study):
    return np.corrcoef(fit.filter, study.table.signal)[0, 1] ** 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_default_filter_finds_a_broad_signal(layout):
    fit = se.spatial_filter("v ~ 1", study := wavy(layout))
    assert found(fit, study) > 0.95 and fit.stopped == "the residual test has p > 0.05"


@pytest.mark.parametrize("kind", ["globe", "polygons", "distances", "series"])
def test_every_kind_of_sites_has_broad_patterns(kind):
    table = wavy("grid" if kind == "polygons" else "even").table
    x, y = table.x.to_numpy(), table.y.to_numpy()
    signal = np.sin(2 * np.pi * x) * (1 if kind == "series" else np.sin(np.pi * y))
    coords = {
        "globe": lambda: pd.DataFrame({"lon": 360 * x - 180, "lat": 180 * y - 90}),
        "polygons": lambda: GeoSeries(shapely.box(*np.round(50 * np.array([x, y, x, y])) + sides)),
        "distances": lambda: pd.DataFrame(cdist(table[["x", "y"]], table[["x", "y"]])),
        "series": lambda: pd.Series(pd.Timestamp("2000") + pd.to_timedelta(x * 1e4, "D")),
    }
    sides = np.array([[0], [0], [1], [1]])
    basis = se.mem(se.Study(table, coords[kind]()))
    signal = signal - signal.mean()
    assert basis.solver == "broad" and ("queen" in repr(basis)) == (kind == "polygons")
    assert np.sum((signal @ basis.to_numpy()) ** 2) > 0.99 * signal @ signal


def test_broad_patterns_are_orthonormal_nested_and_blind_to_the_order_of_rows():
    study = wavy("clustered")
    basis, wider = se.mem(study), se.mem(study, 250)
    vectors = np.column_stack([np.full(N, N**-0.5), wider.to_numpy()])
    same(vectors.T @ vectors, np.eye(251))
    same(basis.to_numpy(), wider.to_numpy()[:, :100])
    close(basis.moran[7], plain_moran(vectors[:, 8], basis.weights.matrix.toarray()))
    shuffled = se.mem(se.weights.broad(study.coords.sample(frac=1, random_state=0)))
    same(shuffled.to_frame().sort_index(), basis.to_frame(), 1e-7)
    trend = study.coords.assign(xy=study.coords.x * study.coords.y)
    partial = se.mem(study, covariates=trend).to_numpy()
    same(partial.T @ np.column_stack([trend, partial]), np.eye(100, 103, 3))


def test_more_vectors_are_fetched_for_a_default_basis_only():
    study = wavy(waves=45)
    fit, fixed = (se.spatial_filter("v ~ 1", study, se.mem(study, k)) for k in (None, 100))
    assert len(fit.basis) > 100 and found(fit, study) > 0.9 and not fit.notes
    assert len(fixed.basis) == 100 and "k=300" in fixed.notes[-1] and found(fixed, study) < 0.5
    again = se.spatial_filter("v ~ 1", study, method=iter(fit.selected))
    same(pickle.loads(pickle.dumps(again)).fitted, fit.fitted)
    assert len(se.spatial_filter("v ~ 1", wavy(), method="aic").basis) == 100


@pytest.mark.parametrize("noise", [0, 0.02, 0.2])
def test_a_signal_with_little_or_no_noise_is_found_too(noise):
    study = wavy()
    table = study.table.assign(v=study.table.signal + noise * (study.table.v - study.table.signal))
    assert found(se.spatial_filter("v ~ 1", table, study), study) > 0.999


def test_counts_with_missing_values():
    study = wavy()
    table = study.table.assign(count=study.table["count"].mask(study.table.index < 5))
    with pytest.warns(se.SpatialWarning, match="5 rows"):
        fit = se.spatial_filter("count ~ 1", table, study, "poisson", missing="drop")
    assert fit.basis.solver == "broad" and fit.filter.corr(table.signal) ** 2 > 0.95


def test_a_localised_basis_is_warned_of_and_the_remedy_works():
    study = wavy()
    weights = se.weights.graph(study, "knn")
    with pytest.warns(se.SpatialWarning, match=r"localised.*se\.weights\.broad\(weights\)"):
        local = se.spatial_filter("v ~ 1", study, se.mem(weights, 100))
    mended = se.spatial_filter("v ~ 1", study, se.mem(se.weights.broad(weights)))
    assert found(local, study) < 0.8 and found(mended, study) > 0.95
    assert mended.before.statistic == local.before.statistic and "localised" in local.notes[0]
    with pytest.raises(se.InputError, match="with its coordinates"):
        se.weights.broad(se.weights.from_matrix(weights.matrix))


def test_a_large_study_of_format_1_keeps_its_neighbours():
    wavy().save(new := io.BytesIO())
    with zipfile.ZipFile(new) as source, zipfile.ZipFile(old := io.BytesIO(), "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name.endswith(".json"):
                content = json.dumps(json.loads(content) | {"version": 1}).encode()
            target.writestr(name, content)
    settings = [se.read(io.BytesIO(file.getvalue())).settings for file in (old, new)]
    assert settings[0]["neighbours"] == "distance" and settings[1] == {}
