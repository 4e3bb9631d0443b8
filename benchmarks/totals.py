"""Totals: the cod's against the survey's own, and the coverage of limits in simulated surveys.

    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python totals.py [cod] [coverage] [other_surveys]

GPBoost is not among the project's tools: `pip install gpboost`. Times are processor times.
"""

import os
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialeig as se
from common import external, faster, run

RUNS = int(os.environ.get("RUNS", 300))
SEED = int(os.environ.get("SEED", 0))
XY = ["x", "y"]
SIDE = 30  # cells along each side of the unit square
CELLS = pd.DataFrame((np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5) / SIDE, columns=XY)


def cod():
    if not (path := external("mixed/pcod.csv")):
        return
    tows = pd.read_csv(path)
    cells = pd.read_csv(external("mixed/pcod_grid.csv"))
    by_design = tows.groupby("year").density.mean() * 4 * len(cells)
    formula = "density ~ 0 + factor(year) + depth_scaled + depth_scaled2"
    theirs = _gpboost_time(tows)
    for name, dates in (("one field", False), ("a field that changes", "year")):
        start = time.process_time()
        with se.quiet():
            model = se.field_model(formula, tows, tows[["X", "Y"]], "tweedie", dates=dates)
            totals = model.total(cells, area=4)
        ours = time.process_time() - start
        table = (totals / 1e6).assign(survey=by_design / 1e6, ratio=totals.estimate / by_design)
        print(f"{name}, in thousands of tonnes\n{table.T.round(2).to_string()}")
        if theirs is not None:
            faster(f"{name}: the fit and nine totals", ours, theirs, "GPBoost's fit", 1)


def _gpboost_time(tows):
    if not find_spec("gpboost"):
        print("skipped: gpboost is not installed")
        return None
    from gpboost import GPModel

    design = np.c_[pd.get_dummies(tows.year).to_numpy(float), tows.depth_scaled, tows.depth_scaled2]
    options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_parallel_threads": 1}
    start = time.process_time()
    model = GPModel(gp_coords=tows[["X", "Y"]].to_numpy(), likelihood="tweedie", **options)
    model.fit(y=tows.density.to_numpy(), X=design)
    return time.process_time() - start


def _root(reach, power=1):
    """Of the correlation exp(−(d / reach)^power) between the cells."""
    correlation = np.exp(-((cdist(CELLS, CELLS) / reach) ** power))
    return np.linalg.cholesky(correlation + 1e-8 * np.eye(len(CELLS)))


def _observed(family, means, rng):
    if family == "binomial":
        return rng.binomial(1, means)
    if family == "negative_binomial":
        return rng.poisson(rng.gamma(2, means / 2))
    if family == "tweedie":  # of power 1.5 and dispersion 2: a Poisson number of exponentials
        return rng.gamma(rng.poisson(np.sqrt(means)), np.sqrt(means))
    return rng.poisson(means)


def _surveys(name, family, n, level, sd, reach, power=1, years=1):
    """log or logit mean = level + 0.5 x + sd · field. With years, each adds a field of its own."""
    rng = np.random.default_rng([SEED, *name.encode()])
    of_field = _root(reach, power)
    of_covariate = _root(0.3)
    found = []
    while len(found) < RUNS:
        cells = CELLS.assign(habitat=of_covariate @ rng.normal(size=len(CELLS)))
        lasting = level + 0.5 * cells.habitat + sd * of_field @ rng.normal(size=len(CELLS))
        tables = []
        for year in range(years):
            passing = 0.5 * of_field @ rng.normal(size=len(CELLS)) if years > 1 else 0
            means = (expit if family == "binomial" else np.exp)(lasting + passing)
            table = cells.assign(year=year, amount=_observed(family, means, rng))
            tables.append(table.sample(n, random_state=rng))
        table = pd.concat(tables, ignore_index=True)
        if table.amount.astype(bool).sum() < 3:  # nobody would fit a model
            continue
        dates = "year" if years > 1 else None
        with se.quiet():
            model = se.field_model("amount ~ habitat", table, table[XY], family, dates=dates)
            total = model.total(cells.assign(year=year)).iloc[0]
        found.append(total / means.sum())
    found = pd.DataFrame(found)
    print(
        f"{name}: cover {np.mean((found.lower < 1) & (found.upper > 1)):.1%}; too low "
        f"{np.mean(found.upper < 1):.1%}; estimate over truth {found.estimate.mean():.3f}; "
        f"width {(found.upper - found.lower).median():.2f}",
        flush=True,
    )


def coverage():
    _surveys("100 counts", "poisson", 100, 1, 0.7, 0.25)
    _surveys("150 presences", "binomial", 150, -0.5, 1, 0.25)
    _surveys("100 Tweedie amounts", "tweedie", 100, 0.5, 0.7, 0.25)


def other_surveys():
    _surveys("60 clumped counts", "negative_binomial", 60, 1.5, 1, 0.15)
    _surveys("100 counts of a strong, patchy field", "poisson", 100, 0, 1.5, 0.1)
    _surveys("120 rare presences", "binomial", 120, -2, 1, 0.3, power=2)
    _surveys("40 Tweedie amounts", "tweedie", 40, 1, 1, 0.3, power=2)
    _surveys("the last of 4 years of 30 counts", "poisson", 30, 1, 0.7, 0.25, years=4)


if __name__ == "__main__":
    run(cod, coverage, other_surveys)
