"""Selection and tests against R and esda, and studies of up to a million sites.

A large case runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

import spatialeig as se
from common import at_most, external, faster, in_r, once, peak_gigabytes, run, seconds


def _snouter():
    path = external("snouter.csv")
    return path and pd.read_csv(path).rename(
        columns={"snouter1.1": "gaussian", "snouter3.1": "poisson"}
    )


def _against_me(family, goal):
    if (table := _snouter()) is None:
        return
    table = table[:400]

    def ours():
        basis = se.mem(se.weights.graph(table[["X", "Y"]], "rook"))
        rule = {"permutations": 99, "reproject": False, "rng": 1}  # ME's
        return se.spatial_filter(
            f"{family} ~ rain + djungle", table, basis, family, residuals="response", **rule
        )

    time = seconds(ours)
    code = f"""set.seed(1)
    near <- nb2listw(dnearneigh(as.matrix(d[c("X", "Y")]), 0, 1), style = "B")
    time <- timed(fit <- ME({family} ~ rain + djungle, d, family = {family}, listw = near))
    c(time, ncol(fit$vectors))"""
    if (theirs := in_r("spdep spatialreg", code, d=table)) is not None:
        faster(
            f"{family} selection, {len(ours().selected)} vectors",
            time,
            theirs[0],
            f"ME, {theirs[1]:.0f} vectors",
            goal,
        )


def me_gaussian():
    _against_me("gaussian", 1000)


def me_poisson():
    _against_me("poisson", 200)


def selection():
    if (table := _snouter()) is None:
        return
    basis = se.mem(se.weights.graph(table[["X", "Y"]], "rook"))
    ours = seconds(lambda: se.spatial_filter("gaussian ~ rain + djungle", table, basis))
    dense = np.exp(-cdist(table[["X", "Y"]], table[["X", "Y"]]) / 3)
    at_most(
        "Gaussian selection, 1,108 cells",
        ours,
        seconds(lambda: np.linalg.eigh(dense)),
        "a dense eigh",
        1,
    )


def moran():
    import esda
    import libpysal

    table = pd.DataFrame(np.random.default_rng(1).random((10_000, 3)), columns=["x", "y", "v"])
    weights = se.weights.graph(table[["x", "y"]], "knn")
    ours = seconds(lambda: se.moran(table.v, weights, permutations=999, rng=1))
    w = libpysal.weights.W.from_sparse(weights.matrix.copy())
    peers = {"esda": seconds(lambda: esda.Moran(table.v, w, "b", 999), 3)}
    code = """near <- nb2listw(knn2nb(knearneigh(as.matrix(d[1:2]), 4), sym = TRUE), style = "B")
    timed(moran.mc(d$v, near, 999))"""
    if (theirs := in_r("spdep", code, d=table)) is not None:
        peers["spdep"] = theirs[0]
    faster("Moran's I, 999 permutations", ours, min(peers.values()), min(peers, key=peers.get), 3)


def correlogram():
    if (table := _snouter()) is None:
        return
    shifts = iter(range(99))  # new coordinates each time, so that nothing is remembered
    ours = seconds(
        lambda: se.correlogram(
            table.gaussian, table[["X", "Y"]] + next(shifts), np.arange(21), permutations=199
        )
    )
    code = """timed(for (k in 1:20) moran.mc(d$gaussian, nb2listw(
    dnearneigh(as.matrix(d[c("X", "Y")]), k - 1, k, bounds = c("GT", "LE")),
    style = "B", zero.policy = TRUE), 199, zero.policy = TRUE))"""
    if (theirs := in_r("spdep", code, d=table)) is not None:
        faster("correlogram, 20 classes", ours, theirs[0], "spdep", 20)


def _field(n):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.random((n, 2)), columns=["x", "y"])
    return table.assign(v=np.sin(9 * table.x) + np.cos(7 * table.y) + rng.normal(size=n))


def _apart(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, job, *arguments).result()


def _measured(job, *arguments):
    return job(*arguments), peak_gigabytes()


def _sparse_filter():
    table = _field(100_000)
    return once(
        lambda: se.spatial_filter("v ~ 1", table, se.mem(se.weights.graph(table[["x", "y"]]), 100))
    )[0]


def sparse():
    ours, peak = _apart(_sparse_filter)
    matrix = se.weights.graph(_field(100_000)[["x", "y"]]).matrix.tocsc()
    shift = eigsh(matrix, 1, which="LA", tol=1e-4)[0][0] * 1.001  # a good shift, given for free
    at_most(
        "100,000 sites: graph, 100 vectors, filter",
        ours,
        once(lambda: eigsh(matrix, 100, sigma=shift))[0],
        "eigsh",
        1.25,
    )
    print(f"  peak memory {peak:.2f} GB (goal < 2)")


def _landmark_fit(n):
    table, model = _field(n), se.PMEMRegressor("exponential", 0.3, landmarks=500)
    return once(lambda: model.fit(table[["x", "y"]], table.v).predict(table[["x", "y"]]))[0]


def landmarks():
    (small, small_peak), (large, large_peak) = (
        _apart(_landmark_fit, n) for n in (100_000, 1_000_000)
    )
    points = _field(100_000)[["x", "y"]].to_numpy()
    floor = seconds(lambda: (weights := np.exp(-cdist(points, points[:500]) / 0.3)).T @ weights, 3)
    at_most("landmark pMEM, 100,000 sites", small, floor, "a kernel and its Gram product", 5)
    at_most("landmark pMEM, 1,000,000 sites", large, small, "100,000 sites", 12)
    print(f"  peak memory {small_peak:.2f} GB (goal < 2) and {large_peak:.2f} GB (goal < 4)")


if __name__ == "__main__":
    run(selection, moran, correlogram, sparse, landmarks, me_gaussian, me_poisson)
