"""The field model's speed, against GPBoost and glmmTMB. Run it with one BLAS thread.

    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python field.py [mites] [gpboost] [cod] [large]

GPBoost is not among the project's tools: `pip install gpboost`. Times are processor times, and
every fit is on new sites, so that nothing is remembered.
"""

import time
from importlib.util import find_spec
from itertools import count

import numpy as np
import pandas as pd
from scipy.special import expit

import spatialeig as se
from common import duration, external, faster, in_r, run

_SHIFTS = count(1)


def processor_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def our_time(formula, table, points, family, **options):
    moved = np.asarray(points) + next(_SHIFTS)
    return processor_time(
        lambda: se.field_model(formula, table, moved, family, **options).coefficients
    )


def simulated(n, seed):
    """A covariate and a field with the correlation exp(−d/0.25), each a sum of random waves."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    x, f = np.zeros((2, n))
    for field in (x, f):
        for _ in range(500):
            wave = rng.normal(size=2) / abs(rng.normal()) / 0.25
            field += np.cos(points @ wave + rng.uniform(0, 2 * np.pi)) / np.sqrt(250)
    counts, presences = rng.poisson(np.exp(1 + 0.5 * x + 0.7 * f)), rng.binomial(1, expit(x + f))
    return pd.DataFrame({"x": x, "poisson": counts, "binomial": presences}), points


def mites():
    mite = se.datasets.load("mite")
    table = mite.table
    shares = (table[list(mite.responses)].T / table[list(mite.responses)].sum(axis=1)).T
    for family, response in {
        "gaussian": lambda name: np.log1p(table[name]),
        "binomial": lambda name: 1 * (table[name] > table[name].median()),
        "poisson": table.get,
        "negative_binomial": table.get,
        "quasipoisson": table.get,
        "tweedie": lambda name: table[name] * table.SubsDens,
        "gamma": lambda name: (table[name] + 1) * table.SubsDens,
        "beta": lambda name: 0.01 + 0.98 * shares[name],
        "quasibinomial": shares.get,
    }.items():
        tables = (table.assign(response=response(name)) for name in mite.responses[:20])
        times = [our_time("response ~ WatrCont", one, mite.coords, family) for one in tables]
        print(f"20 mites, {family}: {duration(np.median(times))}, at most {duration(max(times))}")


def gpboost():
    if not find_spec("gpboost"):
        print("skipped: gpboost is not installed")
        return
    from gpboost import GPModel

    def their_fit(table, points, family):
        likelihood = "bernoulli_logit" if family == "binomial" else family
        options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_parallel_threads": 1}
        model = GPModel(gp_coords=points, likelihood=likelihood, **options)
        model.fit(y=table[family].to_numpy(), X=np.c_[np.ones(len(table)), table.x])

    for n, sets in ((1_000, 3), (5_000, 1)):
        for family in ("poisson", "binomial"):
            ours = theirs = 0
            for table, points in (simulated(n, seed) for seed in range(sets)):
                ours += our_time(f"{family} ~ x", table, points, family)
                theirs += processor_time(lambda: their_fit(table, points, family))  # noqa: B023
            faster(f"{family}, {n:,} sites", ours / sets, theirs / sets, "GPBoost", 10)


def cod():
    if not (path := external("mixed/pcod.csv")):
        return
    tows = pd.read_csv(path).query("year == 2017")
    formula = "density ~ depth_scaled + depth_scaled2"
    theirs = in_r(
        "glmmTMB",
        "tows$pos <- numFactor(tows$X / 20, tows$Y / 20); tows$all <- factor(1); "
        f'system.time(glmmTMB({formula} + exp(pos + 0 | all), tows, tweedie()))[["user.self"]]',
        tows=tows,
    )
    for options in ({"field": "auto"}, {"field": "exponential", "reml": False}):
        times = [our_time(formula, tows, tows[["X", "Y"]], "tweedie", **options) for _ in range(3)]
        if theirs is not None:
            faster(f"240 cod tows, {options['field']}", np.median(times), theirs[0], "glmmTMB", 20)


def large():
    table, points = simulated(100_000, 0)
    for family in ("gaussian", "poisson"):
        print(
            f"100,000 sites, {family}: {duration(our_time('poisson ~ x', table, points, family))}"
        )


if __name__ == "__main__":
    run(mites, gpboost, cod, large)
