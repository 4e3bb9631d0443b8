"""The methods of Dormann et al. (2007): their Table 2, and speed against R and spreg."""

import contextlib
import io
import warnings

import numpy as np
import pandas as pd

import spatialeig as se
from common import external, faster, in_r, run, seconds

COLUMNS = {"gaussian": "snouter1", "binomial": "snouter2", "poisson": "snouter3"}


def table_two():
    """Mean slope and standard error of rain over the ten realisations."""
    if not (path := external("snouter.csv")):
        return
    table = pd.read_csv(path)
    coords = table[["X", "Y"]]
    within = {reach: se.weights.distance(coords, reach).binary() for reach in (1, 1.5, 2)}
    sar = {"weights": within[1.5].standardize("row")}
    methods = {"glm": {}, "gam": {}, "autocovariate": {"weights": within[1]}, "gls": {}}
    methods |= {"car": {"weights": within[2]}, "sar_error": sar, "sar_lag": sar, "sar_mixed": sar}
    methods |= {"glmm": {}, "gee": {}, "gee_cluster": {}, "sevm": {"weights": within[1]}}
    methods["random_effect_filter"] = {}
    print("| method | normal | binary | counts |\n|---|---|---|---|")
    for method, options in methods.items():
        cells = []
        for family, prefix in COLUMNS.items():
            fits = []
            for number in range(1, 11):
                with contextlib.suppress(se.InputError):
                    model = se.Terms(f"{prefix}.{number}", ["rain", "djungle"])
                    fits.append(
                        se.fit_model(method, model, table, coords, family=family, **options)
                    )
            slope, error = np.mean([(f.params.rain, f.bse.rain) for f in fits] or [(0, 0)], axis=0)
            cells.append(
                f"{slope:.4f} ± {error:.4f}{f' ({len(fits)} fits)' * (len(fits) < 10)}" * bool(fits)
            )
        print(f"| {method} | {' | '.join(cells)} |", flush=True)


def speed():
    if not (path := external("snouter.csv")):
        return
    table = pd.read_csv(path).rename(columns={"snouter1.1": "v", "snouter3.1": "n"})
    first = table[:400].assign(all=1)
    ours = seconds(lambda: se.fit_model("gls", "v ~ rain + djungle", table, table[["X", "Y"]]), 3)
    code = "timed(gls(v ~ rain + djungle, d, corExp(form = ~ X + Y)))"
    if (theirs := in_r("nlme", code, d=table)) is not None:
        faster("GLS, 1,108 cells", ours, theirs[0], "nlme", 20)
    ours = seconds(
        lambda: se.fit_model(
            "glmm", "n ~ rain + djungle", first, first[["X", "Y"]], family="poisson"
        ),
        3,
    )
    code = "timed(glmmPQL(n ~ rain + djungle, ~ 1 | all, poisson, d, corExp(form = ~ X + Y)))"
    if (theirs := in_r("MASS nlme", code, d=first)) is not None:
        faster("GLMM, 400 cells", ours, theirs[0], "glmmPQL", 20)


def against_spreg():
    import libpysal
    import spreg

    island = se.datasets.load("island")
    weights = se.weights.graph(island.coords, "queen").standardize("row")
    w = libpysal.weights.W.from_sparse(weights.matrix.copy())
    y, x = island.table[["normal"]].to_numpy(), island.table[["rain", "djungle"]].to_numpy()
    for method, peer in [("sar_error", spreg.ML_Error), ("sar_lag", spreg.ML_Lag)]:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            theirs = min(
                seconds(lambda p=peer, m=how: p(y, x, w, method=m), 1) for how in ("ord", "LU")
            )
        ours = seconds(
            lambda m=method: se.fit_model(
                m, "normal ~ rain + djungle", island.table, weights=weights
            ),
            3,
        )
        faster(method, ours, theirs, "spreg at its best")


if __name__ == "__main__":
    run(table_two, speed, against_spreg)
