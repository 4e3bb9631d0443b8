"""Selection and tests against R and esda, and studies of up to a million sites.

Times are processor times on one BLAS thread, except in `side_by_side`. Every repeat gets sites that
the engine has not seen. A large case runs in a process of its own, so its peak memory is its own.
"""

import itertools
import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import spatialeig as se
from common import at_most, external, faster, in_r, peak_gigabytes, run

_R_CLOCK = "timed <- function(work) sum(system.time(work)[1:2]);"
_SHIFTS = itertools.count(1)


def once(work):
    with threadpool_limits(1):
        start = time.process_time()
        result = work()
        return time.process_time() - start, result


def seconds(work, repeats=5):
    """The median, after one run that loads the libraries."""
    return statistics.median([once(work)[0] for _ in range(repeats + 1)][1:])


def _unseen(coords):
    """The same layout somewhere else, so that nothing about it is remembered."""
    return coords + next(_SHIFTS)


def _snouter():
    path = external("snouter.csv")
    names = {"snouter1.1": "gaussian", "snouter2.1": "binomial", "snouter3.1": "poisson"}
    return path and pd.read_csv(path).rename(columns=names)


def _against_me(family, goal):
    if (table := _snouter()) is None:
        return
    table = table[:400]

    def ours():
        basis = se.mem(se.weights.graph(_unseen(table[["X", "Y"]]), "rook"))
        rule = {"permutations": 99, "reproject": False, "rng": 1}  # ME's
        return se.spatial_filter(
            f"{family} ~ rain + djungle", table, basis, family, residuals="response", **rule
        )

    taken = seconds(ours)
    code = f"""set.seed(1)
    near <- nb2listw(dnearneigh(as.matrix(d[c("X", "Y")]), 0, 1), style = "B")
    time <- timed(fit <- ME({family} ~ rain + djungle, d, family = {family}, listw = near))
    c(time, ncol(fit$vectors))"""
    if (theirs := in_r("spdep spatialreg", _R_CLOCK + code, d=table)) is not None:
        faster(
            f"{family} selection, {len(ours().selected)} vectors",
            taken,
            theirs[0],
            f"ME, {theirs[1]:.0f} vectors",
            goal,
        )


def me_gaussian():
    _against_me("gaussian", 1000)


def me_poisson():
    _against_me("poisson", 200)


def _against_eigh(name, table, columns, responses):
    coords = table[columns]
    dense = np.exp(-cdist(coords, coords) / 3)
    for family, response in responses.items():
        pairs = []
        for _ in range(3):
            basis = se.mem(se.weights.graph(_unseen(coords), "rook"))
            model = f"{response} ~ rain + djungle", table, basis, family
            ours, fit = once(lambda model=model: se.spatial_filter(*model))
            pairs.append((ours, once(lambda: np.linalg.eigh(dense))[0]))
        label = f"{name}, {family}, {len(fit.selected)} vectors"
        at_most(label, *np.median(pairs, axis=0), "a dense eigh", 1 if family == "gaussian" else 5)


def selection():
    families = "gaussian", "binomial", "poisson", "negative_binomial"
    responses = dict(zip(families, ("normal", "presence", "count", "count"), strict=True))
    _against_eigh("bundled island", se.datasets.load("island").table, ["x", "y"], responses)
    if (table := _snouter()) is not None:
        responses = dict(zip(families, (*families[:3], "poisson"), strict=True))
        _against_eigh("published island", table, ["X", "Y"], responses)


def moran():
    import esda
    import libpysal

    table = pd.DataFrame(np.random.default_rng(1).random((10_000, 3)), columns=["x", "y", "v"])
    unseen = [se.weights.graph(_unseen(table[["x", "y"]]), "knn") for _ in range(7)]
    ours = seconds(lambda: se.moran(table.v, unseen.pop(), permutations=999, rng=1))
    w = libpysal.weights.W.from_sparse(unseen.pop().matrix.copy())
    peers = {"esda": seconds(lambda: esda.Moran(table.v, w, "b", 999), 3)}
    code = """near <- nb2listw(knn2nb(knearneigh(as.matrix(d[1:2]), 4), sym = TRUE), style = "B")
    timed(moran.mc(d$v, near, 999))"""
    if (theirs := in_r("spdep", _R_CLOCK + code, d=table)) is not None:
        peers["spdep"] = theirs[0]
    faster("Moran's I, 999 permutations", ours, min(peers.values()), min(peers, key=peers.get), 3)


def correlogram():
    if (table := _snouter()) is None:
        return
    ours = seconds(
        lambda: se.correlogram(
            table.gaussian, _unseen(table[["X", "Y"]]), np.arange(21), permutations=199
        )
    )
    code = """timed(for (k in 1:20) moran.mc(d$gaussian, nb2listw(
    dnearneigh(as.matrix(d[c("X", "Y")]), k - 1, k, bounds = c("GT", "LE")),
    style = "B", zero.policy = TRUE), 199, zero.policy = TRUE))"""
    if (theirs := in_r("spdep", _R_CLOCK + code, d=table)) is not None:
        faster("correlogram, 20 classes", ours, theirs[0], "spdep", 20)


def _field(n, clustered=False, seed=0):
    """A broad wave of variance 1, under noise of the same."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    if clustered:
        points = points[rng.integers(30, size=n)] + rng.normal(0, 0.02, (n, 2))
    table = pd.DataFrame(points, columns=["x", "y"])
    signal = np.sin(9 * table.x) + np.cos(7 * table.y)
    return table.assign(signal=signal, v=signal + rng.normal(size=n))


def apart(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, job, *arguments).result()


def _measured(job, *arguments):
    return job(*arguments), peak_gigabytes()


def _default_filter(n, clustered):
    table = _field(n, clustered)
    taken, fit = once(lambda: se.spatial_filter("v ~ 1", se.Study(table, table[["x", "y"]])))
    return taken, fit.filter.corr(table.signal) ** 2, len(fit.selected), len(fit.basis)


def _report_default(n, clustered=False):
    (taken, share, selected, candidates), peak = apart(_default_filter, n, clustered)
    print(
        f"default filter, {n:,} {'clustered' if clustered else 'even'} sites: {share:.3f} of the "
        f"signal, {selected} of {candidates} vectors, {taken:.3g} s, {peak:.2f} GB",
        flush=True,
    )
    return taken


def default():
    for n, clustered in itertools.product((5_000, 20_000, 100_000), (True, False)):
        small = _report_default(n, clustered)
    at_most("1,000,000 sites", _report_default(1_000_000), small, "100,000 sites", 12)
    matrix = se.weights.graph(_field(100_000)[["x", "y"]]).matrix.tocsc()
    shift = eigsh(matrix, 1, which="LA", tol=1e-4)[0][0] * 1.001  # a good shift, given for free
    theirs = once(lambda: eigsh(matrix, 100, sigma=shift))[0]
    faster("100,000 sites", small, theirs, "eigsh for 100 vectors of their Delaunay graph", 10)


def _everyday_work():
    island, table = se.datasets.load("island"), _field(5_000)
    start = time.perf_counter()
    for family, response in (("gaussian", "normal"), ("poisson", "count")):
        study = se.Study(island.table, _unseen(island.coords))
        se.spatial_filter(f"{response} ~ rain", study, family=family).correlogram()
    se.calibrated_test("normal ~ rain", study)
    se.spatial_filter("v ~ 1", se.Study(table, table[["x", "y"]]))
    return time.perf_counter() - start


def side_by_side():
    """Two processes must not stall each other through their BLAS threads. This is wall time."""
    slowest = []
    for processes in (1, 2):
        with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
            jobs = [pool.submit(_everyday_work) for _ in range(processes)]
            slowest.append(max(job.result() for job in jobs))
    at_most("two processes at once", slowest[1], slowest[0], "one alone", 2)


def _landmark_fit(n):
    table, model = _field(n), se.PMEMRegressor("exponential", 0.3, landmarks=500)
    return once(lambda: model.fit(table[["x", "y"]], table.v).predict(table[["x", "y"]]))[0]


def landmarks():
    (small, small_peak), (large, large_peak) = (
        apart(_landmark_fit, n) for n in (100_000, 1_000_000)
    )
    points = _field(100_000)[["x", "y"]].to_numpy()
    floor = seconds(lambda: (weights := np.exp(-cdist(points, points[:500]) / 0.3)).T @ weights, 3)
    at_most("landmark pMEM, 100,000 sites", small, floor, "a kernel and its Gram product", 5)
    at_most("landmark pMEM, 1,000,000 sites", large, small, "100,000 sites", 12)
    print(f"  peak memory {small_peak:.2f} GB (goal < 2) and {large_peak:.2f} GB (goal < 4)")


if __name__ == "__main__":
    run(selection, moran, correlogram, default, side_by_side, landmarks, me_gaussian, me_poisson)
