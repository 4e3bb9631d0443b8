"""pMEM: speed against the paper's tools, and accuracy against kriging and a random forest."""

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import spatialeig as se
from common import external, faster, in_r, once, run, seconds

MITE = se.datasets.load("mite")


def joint():
    if not external("geomite.gpkg"):
        return
    from support import geomite

    coords, counts, covariates = geomite()
    model = se.PMEMRegressor("power", 2.34, 1.68, family="poisson")
    ours = seconds(lambda: model.fit(coords, counts, covariates), 3)
    print(f"35 taxa: deviance {model.tuning_score_:.3f}; the paper has 4.137")
    vectors = se.mem(se.weights.kernel(coords, "power", 2.34, 1.68)).to_numpy()
    theirs = in_r(
        "glmnet",
        """design <- kronecker(cbind(1, diag(35)), cbind(1, as.matrix(Z)))[, -1]
        slope <- rep(c(0, rep(1, ncol(Z))), 36)[-1]
        time <- timed(fit <- cv.glmnet(
            design, unlist(Y), family = "poisson", foldid = rep(1:7, 350), penalty.factor = slope))
        c(time, min(fit$cvm))""",
        Z=np.hstack([covariates - covariates.mean(), vectors]),
        Y=counts,
    )
    if theirs is not None:
        faster("35 taxa", ours, theirs[0], f"cv.glmnet, deviance {theirs[1]:.3f}", 20)


def tuning():
    coords, water = MITE.coords, MITE.table.WatrCont
    ours, model = once(
        lambda: se.PMEMRegressor(range=(0.5, 5), method="lasso", search="thorough").fit(
            coords, water
        )
    )
    print(model.tuning_)
    sample = in_r(
        "glmnet",
        """d <- as.matrix(dist(sites[c("x", "y")])); centre <- diag(70) - 1 / 70
        timed(for (range in seq(0.5, 2.5, length = 40)) {
            e <- eigen(centre %*% exp(-(d / range)^2) %*% centre, symmetric = TRUE)
            cv.glmnet(e$vectors[, e$values > 1], sites$WatrCont, foldid = rep(1:7, 10))
        }) / 40""",
        sites=MITE.table,
    )
    if sample is not None:
        faster("tuning seven functions", ours, 7 * 4020 * sample[0], "the paper's way", 50)


def evolution():
    """Whether the thorough search finds what differential evolution finds."""
    best = [
        se.PMEMRegressor(range=(0.5, 5), method="lasso", search=search, n_jobs=-1).fit(
            MITE.coords, MITE.table.WatrCont
        )
        for search in ("thorough", "evolution")
    ]
    table = pd.DataFrame({model.search: model.tuning_.ranking.loss for model in best})
    print(table.assign(ratio=table.thorough / table.evolution).round(3))


KRIGING = """
sapply(unique(train$case), function(case) {
    known <- train[train$case == case, ]; total <- var(known$v)
    empirical <- variogram(v ~ 1, ~ x + y, known)
    fits <- lapply(c("Exp", "Sph"), function(kind) suppressWarnings(
        fit.variogram(empirical, vgm(0.8 * total, kind, max(empirical$dist) / 2, 0.2 * total))))
    fits <- Filter(function(fit) all(fit$range >= 0) && sum(fit$psill) > 0, fits)
    misfit <- unlist(lapply(fits, attr, "SSErr"))
    model <- if (length(fits)) fits[[which.min(misfit)]] else vgm(total, "Nug", 0)
    krige(v ~ 1, ~ x + y, known, test[test$case == case, ], model, debug.level = 0)$var1.pred
}, simplify = FALSE)"""


def _compare(name, splits, pooled):
    """Held-out P², of all folds pooled or as a mean over maps, and the 90% intervals' coverage."""
    train, test = (
        pd.concat([s[part].assign(case=n) for n, s in enumerate(splits)]) for part in (0, 1)
    )
    guesses, inside = {"default": [], "lasso": [], "forest": []}, []
    for known, new in splits:
        found = se.PMEMRegressor().fit(known[["x", "y"]], known.v).predict_interval(new[["x", "y"]])
        guesses["default"] += list(found.prediction.values)
        lasso = se.PMEMRegressor(method="lasso").fit(known[["x", "y"]], known.v)
        guesses["lasso"] += list(lasso.predict(new[["x", "y"]]))
        inside += list((found.lower.values <= new.v) & (new.v <= found.upper.values))
        forest = RandomForestRegressor(200, random_state=0).fit(known[["x", "y"]], known.v)
        guesses["forest"] += list(forest.predict(new[["x", "y"]]))
    if (kriged := in_r("gstat", KRIGING, train=train, test=test)) is not None:
        guesses["kriging"] = kriged
    cases, scores = test.case * (not pooled), []
    for method, guess in guesses.items():
        p2 = 1 - ((test.v - guess) ** 2).groupby(cases.values).mean() / test.v.groupby(
            cases.values
        ).var(ddof=0)
        scores.append(f"{method} {p2.mean():.3f}")
    print(f"{name}: P² {', '.join(scores)}; 90% intervals cover {np.mean(inside):.1%}", flush=True)


def accuracy():
    rng = np.random.default_rng(1)
    for name, table, response in [
        ("mite water", MITE.table, "WatrCont"),
        ("mite density", MITE.table, "SubsDens"),
    ]:
        table, fold = table[["x", "y"]].assign(v=table[response]), rng.permutation(70) % 7
        _compare(name, [(table[fold != k], table[fold == k]) for k in range(7)], pooled=True)
    island = se.datasets.load("island").table.rename(columns={"normal": "v"})[["x", "y", "v"]]
    maps = [
        se.simulate.brownian_map(rng=rng).table.rename(columns={"value": "v"}) for _ in range(10)
    ]
    for name, tables, n in [
        ("island", [island] * 5, 200),
        *(("Brownian", maps, n) for n in (50, 200)),
    ]:
        shuffled = [table.sample(frac=1, random_state=rng) for table in tables]
        _compare(f"{name}, {n} samples", [(t[:n], t[n : n + 1500]) for t in shuffled], pooled=False)


if __name__ == "__main__":
    run(joint, tuning, evolution, accuracy)
