"""How often each test rejects a true null at α = 0.05, and its power where there is an effect.

RUNS sets the number of runs, and CASES keeps the cases whose name holds that text.
"""

import os
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist

import spatialeig as se
from common import external, run

RUNS = int(os.environ.get("RUNS", 1000))
FAMILIES = {"normal": "gaussian", "presence": "binomial", "count": "poisson"}


def island(response, decay, rng):
    return (
        se.simulate.island(decay, effect=0, rng=rng),
        f"{response} ~ rain + djungle",
        FAMILIES[response],
    )


@cache
def snouter():
    table = pd.read_csv(external("snouter.csv"))
    return table, np.linalg.cholesky(np.exp(-0.3 * cdist(table[["X", "Y"]], table[["X", "Y"]])))


def original_island(slope, rng):
    """The paper's own cells and covariates, with fresh errors of SD 1."""
    table, root = snouter()
    table = table[["X", "Y", "rain", "djungle"]].assign(
        v=slope * table.rain + root @ rng.normal(size=1108)
    )
    return se.Study(table, table[["X", "Y"]], "island"), "v ~ rain + djungle", "gaussian"


def pair(kind, strength, family, rng):
    study = se.simulate.pair(kind, 100, (strength, strength), family=family, rng=rng)
    return study, "response ~ predictor", family


def tight_clusters(rng):
    return se.simulate.clustered_points(rng=rng), "response ~ predictor", "gaussian"


def skewed_counts(family, rng):
    """Few sites and very uneven counts, as in many surveys. Gaussian takes log(1 + count)."""
    mite = se.datasets.load("mite")
    error = np.linalg.cholesky(np.exp(-cdist(mite.coords, mite.coords) / 2)) @ rng.normal(size=70)
    counts = rng.poisson(10 * np.exp(error) * rng.gamma(2, 0.5, 70))
    table = mite.table.assign(v=np.log1p(counts) if family == "gaussian" else counts)
    return se.Study(table, mite.coords), "v ~ WatrCont", family


CELLS = {
    **{
        f"island, {FAMILIES[response]}, {reach}": partial(island, response, decay)
        for response in FAMILIES
        for reach, decay in [("none", np.inf), ("short", 1.0), ("medium", 0.3), ("long", 0.1)]
    },
    "irregular sites": partial(pair, "space", 0.7, "gaussian"),
    "irregular sites, poisson": partial(pair, "space", 0.7, "poisson"),
    "irregular sites, binomial": partial(pair, "space", 0.7, "binomial"),
    "clustered sites": partial(pair, "clusters", 0.7, "gaussian"),
    "AR(1), 0.5": partial(pair, "time", 0.5, "gaussian"),
    "AR(1), 0.9": partial(pair, "time", 0.9, "gaussian"),
    "Brownian traits": partial(pair, "tree", 1.0, "gaussian"),
    "original island": partial(original_island, 0),
    "original island, power at slope −0.001": partial(original_island, -0.001),
    "ten tight clusters": tight_clusters,
    **{
        f"skewed counts, {family}": partial(skewed_counts, family)
        for family in ("negative_binomial", "poisson", "gaussian")
    },
}


@lru_cache(maxsize=1)
def rook_basis(cells):
    return se.mem(se.weights.graph(np.frombuffer(cells).reshape(-1, 2), "rook"))


def p_values(draw, seed, with_spectral, with_filter):
    with se.quiet():
        study, formula, family = draw(np.random.default_rng(seed))
        response, _, term, *others = formula.replace("+", "").split()
        model = se.Terms(response, [term, *others]), study.table, study.coords
        row = {"OLS or GLM": se.fit_model("glm", *model, family=family).pvalues[term]}
        row["default"] = se.calibrated_test(*model, family).p_value[term]
        if with_spectral:
            row["spectral"] = se.calibrated_test(*model, family, seed, method="spectral").p_value[
                term
            ]
        if with_filter and "island" in study.name:
            basis = rook_basis(study.coords.to_numpy(float).tobytes())
            row["filter"] = se.spatial_filter(*model[:2], basis, family).coefficients.p_value[term]
        elif with_filter:
            row["filter"] = se.fit_model("sevm", *model, family=family).pvalues[term]
    return row


def rates():
    """The default and the plain model get all runs; the slower rivals get fewer."""
    columns = ["OLS or GLM", "filter", "spectral", "default"]
    print(f"| case | {' | '.join(columns)} |\n|---|---|---|---|---|")
    for number, (name, draw) in enumerate(CELLS.items()):
        if os.environ.get("CASES", "") not in name:
            continue
        if "original" in name and not external("snouter.csv"):
            continue
        share = (
            0.3
            if "island" not in name
            else 0.02
            if name.count("binomial") + name.count("poisson")
            else 0.1
        )
        runs = ((draw, [number, run], run < 0.3 * RUNS, run < share * RUNS) for run in range(RUNS))
        found = pd.DataFrame(Parallel(-1)(delayed(p_values)(*one) for one in runs), columns=columns)
        shares = (found <= 0.05).sum() / found.count()
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    import calibration  # under its own name, by which the workers can import it

    run(calibration.rates)
