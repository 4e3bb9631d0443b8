"""Varying slopes: errors against known surfaces, false alarms, time against mgcv, and memory."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import spatialeig as se
from common import ROOT, at_most, duration, in_r, run

MODEL, TRUTH = "z ~ x1 + x2", ["b0", "b1", "b2"]
RUNS = int(os.environ.get("RUNS", "400"))
KERNELS = {
    "Matérn": lambda h: (1 + 3**0.5 * h) * np.exp(-(3**0.5) * h),
    "rough": lambda h: np.exp(-h),
    "smooth": lambda h: np.exp(-h * h),
}


def field(points, reach, rng, kernel="Matérn"):
    """Of mean 0 and SD 1 over the sites; for very many, a sum of random waves."""
    if len(points) > 2_000:
        waves = rng.normal(size=(2, 300)) / np.sqrt(rng.chisquare(3, 300) / 3) / reach
        values = sum(np.cos(points @ wave + rng.uniform(0, 2 * np.pi)) for wave in waves.T)
    else:
        matrix = KERNELS[kernel](cdist(points, points) / reach) + 1e-8 * np.eye(len(points))
        values = np.linalg.cholesky(matrix) @ rng.normal(size=len(points))
    return (values - values.mean()) / values.std()


def simulated(seed, design="white", n=400, size=1.0):
    """The intercept and the slope of x1 vary, and that of x2 is −1 everywhere."""
    rng = np.random.default_rng(seed)
    points = rng.random((n // 5 if design == "repeat visits" else n, 2))
    if design == "clustered":
        points = points[rng.integers(12, size=n)] + rng.normal(0, 0.03, (n, 2))
    points = np.resize(points, (n, 2))
    x1, x2, noise = rng.normal(size=(3, n))
    if design != "white":
        x1, x2 = (0.8**0.5 * field(points, 0.15, rng) + 0.2**0.5 * x for x in (x1, x2))
    if design == "correlated":
        x2 = 0.7 * x1 + 0.7 * x2
    if design == "uneven noise":
        noise *= np.exp(0.5 * x2)
    if design == "wild values":
        noise, x2 = rng.standard_t(2.5, n) / 2, np.exp(x2) / 2
    kernel = design.split()[0] if design.endswith("fields") else "Matérn"
    b0, b1 = 1 + field(points, 0.2, rng, kernel), field(points, 0.3, rng, kernel)
    b1 = 2 + size * (np.sign(b1) if design == "patches" else b1)
    z = b0 + b1 * x1 - x2 + noise
    if design in ("poisson", "binomial"):
        b0, b1 = b0 / 2, (b1 - 1) / 2
        eta = b0 + b1 * x1 - x2
        z = rng.poisson(np.exp(eta)) if design == "poisson" else 1 * (rng.logistic(size=n) < eta)
    columns = {"x1": x1, "x2": x2, "z": z, "b0": b0, "b1": b1, "b2": -1.0}
    return pd.DataFrame(points, columns=["x", "y"]).assign(**columns)


def scores(table, family="gaussian"):
    fit = se.varying_coefficients(MODEL, table, table[["x", "y"]], family)
    errors = fit.coefficients.to_numpy() - table[TRUTH].to_numpy()
    covered = np.abs(errors) <= 1.96 * fit.std_errors.to_numpy()
    return np.r_[np.sqrt(np.mean(errors**2, axis=0)), covered.mean(axis=0), fit.varies]


def show(name, rows):
    mean, called = np.mean(rows, axis=0), np.sum(rows, axis=0)[7:].astype(int)
    print(
        f"{name}: RMSE of the varying slope {mean[1]:.3f}; coverage of the intercept "
        f"{mean[3]:.1%}, the varying slope {mean[4]:.1%}, the constant one {mean[5]:.1%}; called "
        f"varying in {len(rows)} runs: the varying {called[0]}, the constant {called[1]}",
        flush=True,
    )


def reference():
    """Goals: an RMSE no worse than spmoran's, and coverages of 92% or more."""
    folder = Path(os.environ.get("SPATIALEIG_VARYING", ROOT.parent / "shared/reference/varying"))
    if not folder.exists():
        return print("skipped: name the folder of the reference sets in SPATIALEIG_VARYING")
    theirs = json.loads((folder / "spmoran.json").read_text())["sets"]
    for kind in ("white", "smooth"):
        sets = {name: one for name, one in theirs.items() if name.startswith(kind)}
        show(f"{kind} covariates", [scores(pd.read_csv(folder / name)) for name in sets])
        show("  spmoran", [one["rmse"] + one["coverage"] + one["varying"] for one in sets.values()])


def false_alarms():
    """Goal: the constant slope is called varying in at most 7.5% of the runs."""
    for first, design in ((0, "white"), (RUNS, "smooth")):
        show(design, [scores(simulated([1, first + seed], design)) for seed in range(RUNS // 2)])


def other_designs():
    designs = ["rough fields", "smooth fields", "patches", "clustered", "repeat visits"]
    designs += ["correlated", "uneven noise", "wild values", "poisson", "binomial"]
    for number, design in enumerate(designs):
        family = design if design in ("poisson", "binomial") else "gaussian"
        tables = (simulated([2, number, seed], design, 200) for seed in range(RUNS // 8))
        show(f"{design}, 200 samples", [scores(table, family) for table in tables])


def speed():
    """In processor time, on the same data."""
    smooths = "s(x, y, k = 60) + s(x, y, by = x1, k = 60) + s(x, y, by = x2, k = 60)"
    code = f'system.time(gam(z ~ {smooths}, data = d, method = "REML"))[["user.self"]]'
    tables = [simulated([3, seed], design) for seed, design in enumerate(["white", "smooth"] * 2)]
    scores(tables[0].iloc[:100])
    start = time.process_time()
    for table in tables:
        scores(table)
    ours = (time.process_time() - start) / len(tables)
    if (first := in_r("mgcv", code, d=tables[0])) is not None:
        theirs = np.mean([first, *(in_r("mgcv", code, d=table) for table in tables[1:])])
        at_most("400 sites", ours, theirs, "mgcv's three smooths", 1)


def large():
    """Goal: under 2 GB."""
    table, start = simulated(4, "smooth", 100_000), time.process_time()
    show("100,000 sites", [scores(table)])
    print(f"  in {duration(time.process_time() - start)} of processor time")


if __name__ == "__main__":
    run(reference, false_alarms, other_designs, speed, large)
