import subprocess
import sys
import time
from functools import partial

import joblib
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import spatialeig as se
from spatialeig import simulate
from support import close

SCENARIOS = {
    "null": partial(simulate.pair, "time", 30),
    "real": partial(simulate.pair, "tree", 30, effect=0.8),
}
run = partial(simulate.run, progress=False)


def test_the_bundled_island_is_what_its_recipe_gives():
    close(simulate.island(rng=2007).table, se.datasets.load("island").table)


def test_the_generators_have_the_stated_correlations():
    series = np.array(
        [simulate.pair("time", 200, (0.6, 0), rng=seed).table.to_numpy() for seed in range(40)]
    )
    assert (series[:, 1:] * series[:, :-1]).mean(axis=(0, 1)) == pytest.approx([0.6, 0], abs=0.04)
    tree = simulate.random_tree(8, rng=1)
    shared = se.weights.phylogenetic(tree).matrix.toarray() + np.eye(8)
    for pull, expected in [
        (0, shared),
        (2, np.exp(-4 * (1 - shared)) * (1 - np.exp(-4 * shared)) / 4),
    ]:
        draws = np.hstack([simulate.traits(tree, pull, seed).table for seed in range(500)])
        assert np.abs(np.cov(draws) - expected).max() < 0.15 * expected.max()
    cells = simulate.brownian_map(20, rng=1)
    assert se.moran(cells.table.value, se.weights.distance(cells.coords)).statistic > 0.8


def test_a_mixture_has_the_moran_of_its_parts(mite_basis):
    moran = se.moran(simulate.mixture(mite_basis, [3, 0, 4]), mite_basis.weights).statistic
    close(moran, (9 * mite_basis.moran[0] + 16 * mite_basis.moran[2]) / 25)
    parts = simulate.mixture(mite_basis, 5, rng=1).to_numpy() @ mite_basis.to_numpy()
    assert (np.abs(parts) > 1e-9).sum() == 5


def test_the_demonstrations_of_peres_neto():
    scenarios = {
        "clusters": simulate.clustered_points,
        "series": simulate.density_dependent,
        "tree": partial(simulate.traits, 30),
        "one side": partial(simulate.clustered_points, False),
    }
    rate = run(scenarios, ["naive"], 200).rejection_rate.sel(approach="naive").to_pandas()
    assert rate.lower.clusters < 0.943 < rate.upper.clusters
    assert (rate.lower[["series", "tree"]] > 0.05).all() and rate.lower[
        "one side"
    ] < 0.05 < rate.upper["one side"]


def test_summaries_and_their_limits():
    def method(study, rng):
        if (value := rng.normal(1)) > 2.5:
            raise se.InputError("Too large.")
        return {"p_value": rng.random(), "estimate": value, "lower": value - 1, "upper": value + 1}

    found = run(
        {"a": lambda rng: None}, {"own": method}, 100, truth={"a": 0.5}, alpha=0.3
    ).squeeze()
    values = found["values"].to_pandas().dropna(how="all")
    assert (
        0 < found.failures == 100 - len(values)
        and "Too large" in found.notes
        and found.p2.isnull().all()
    )
    close(
        found.rejection_rate[1:],
        stats.binomtest((values.p_value <= 0.3).sum(), len(values)).proportion_ci(method="wilson"),
    )
    close(found.bias[1:], stats.ttest_1samp(values.estimate - 0.5, 0).confidence_interval())
    close(found.coverage[0], (abs(values.estimate - 0.5) <= 1).mean())


def test_a_killed_run_resumes_without_losing_work(tmp_path):
    path = tmp_path / "runs.jsonl"
    code = (
        "import spatialeig as se, functools; s = functools.partial(se.simulate.pair, 'time', 30); "
        f"se.simulate.run({{'null': s}}, ['naive'], 100_000, checkpoint={str(path)!r}, "
        "progress=False)"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 10):
            time.sleep(0.01)
        process.kill()
    finished, drawn = path.read_text().count("\n") - 1, []
    path.write_text(path.read_text() + '[["null", "nai')

    def counted(rng):
        drawn.append(1)
        return SCENARIOS["null"](rng=rng)

    resumed = run({"null": counted}, ["naive"], finished + 3, checkpoint=path)
    assert len(drawn) == 3
    xr.testing.assert_identical(resumed, run({"null": SCENARIOS["null"]}, ["naive"], finished + 3))
    with pytest.raises(se.InputError, match="seed 1"):
        run(SCENARIOS, checkpoint=path, rng=1)


def test_the_same_numbers_alone_on_workers_and_on_a_dask_cluster(mite, mite_basis):
    from dask.distributed import Client

    def everything(n_jobs):
        model = se.PMEMRegressor(n_jobs=n_jobs).fit(mite.coords, mite.table.WatrCont)
        species = se.filter_species(
            mite.table[["LRUG", "ONOV", "SUCT"]], None, mite_basis, 0.05, 99, 1, n_jobs=n_jobs
        )
        return run(SCENARIOS, runs=4, n_jobs=n_jobs), model.tuning_.trace.loss, species.p_after

    alone, local = everything(None), everything(2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **options) as client, joblib.parallel_config("dask"):
        cluster = everything(-1)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3
    for other in (local, cluster):
        xr.testing.assert_identical(other[0], alone[0])
        close(other[1], alone[1])
        close(other[2], alone[2])
