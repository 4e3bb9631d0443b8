"""Prediction: speed against the paper's tools; accuracy against mgcv, kriging and a forest."""

import time

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import d2_tweedie_score, log_loss

import spatialeig as se
from common import external, faster, in_r, once, run, seconds

MITE = se.datasets.load("mite")
PAPERS_KERNEL = "power", 2.34094, 1.680047  # rounded, these let in a tenth function


def joint():
    if not external("geomite.gpkg"):
        return
    from support import geomite

    coords, counts, covariates = geomite()
    model = se.PMEMRegressor(*PAPERS_KERNEL, family="poisson")
    ours = seconds(lambda: model.fit(coords, counts, covariates), 3)
    print(f"35 taxa: deviance {model.tuning_score_:.3f}; the paper has 4.137")
    basis = se.mem(se.weights.kernel(coords, *PAPERS_KERNEL))
    rounded = se.PMEMRegressor("power", 2.34, 1.68, family="poisson").fit(
        coords, counts, covariates
    )
    for name, fitted in (("exact", model), ("rounded", rounded)):
        print(f"{name} values: {fitted.n_components_} functions, {fitted.tuning_score_:.3f}")
    vectors = basis.to_numpy()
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


# Responses are picked by rule: the commonest species, and those nearest to half the sites.
REAL = """
data(BCI, BCI.env, mite, mite.xy, mafragh, meuse); set.seed(1)
common <- function(Y) Y[order(-colSums(Y))[1:5]]
half <- function(Y) as.data.frame(1 * (Y[order(abs(colMeans(Y > 0) - 0.5))[1:4]] > 0))
sets <- list(
    list(BCI.env, common(BCI), "poisson"), list(mite.xy, common(mite), "poisson"),
    list(BCI.env, half(BCI), "binomial"), list(mite.xy, half(mite), "binomial"),
    list(mafragh$xy, half(mafragh$flo), "binomial"),
    list(meuse, data.frame(1 * (meuse$lime == 1), 1 * (meuse$ffreq == 1)), "binomial"),
    list(meuse, data.frame(log(meuse$zinc), meuse$copper, meuse$elev), "gaussian"))
lapply(seq_along(sets), function(set) lapply(seq_along(sets[[set]][[2]]), function(column) {
    xy <- sets[[set]][[1]]; family <- sets[[set]][[3]]
    d <- data.frame(x = xy[, 1], y = xy[, 2], v = sets[[set]][[2]][[column]])
    fold <- sample(rep_len(1:5, nrow(d)))
    held_out <- function(model, family) unsplit(lapply(1:5, function(k) as.vector(predict(
        suppressWarnings(gam(model, family(), d[fold != k, ], method = "REML")),
        d[fold == k, ], type = "response"))), fold)
    seconds <- system.time(plain <- held_out(v ~ s(x, y), get(family)))[["user.self"]]
    other <- if (family == "poisson") held_out(v ~ s(x, y), nb) else
        held_out(v ~ s(x, y, bs = "ds", m = c(1, 0.5)), get(family))
    t(cbind(set, column, as.matrix(d), fold, plain, other, seconds))
}))"""
SETS = {
    "BCI counts": "poisson",
    "mite counts": "poisson",
    "BCI presences": "binomial",
    "mite presences": "binomial",
    "Mafragh presences": "binomial",
    "meuse classes": "binomial",
    "meuse measurements": "gaussian",
}


def _deviance_r2(family, y, guess):
    """All guesses are kept off 0 and 1, or one confident miss by mgcv would decide the mean."""
    if family == "binomial":
        return 1 - log_loss(y, np.clip(guess, 0.01, 0.99)) / log_loss(y, np.full(len(y), y.mean()))
    if family in ("poisson", "negative_binomial"):
        return d2_tweedie_score(y, np.clip(guess, 0.01, None), power=1)
    if family in ("gamma", "tweedie"):
        return d2_tweedie_score(y, np.clip(guess, 0.01 * y.mean(), None), power=1.5)
    return d2_tweedie_score(y, guess)


def real_responses():
    """Held-out deviance R² in five folds. mgcv gets two models, and the better with hindsight."""
    if (found := in_r("mgcv vegan ade4 sp", REAL)) is None:
        return
    names = ["set", "column", "x", "y", "v", "fold", "mgcv", "mgcv's second", "seconds"]
    rows = []
    for (at, _), data in pd.DataFrame(found.reshape(-1, 9), columns=names).groupby(names[:2]):
        name, family = list(SETS.items())[int(at) - 1]
        guesses, row = data[names[6:8]].copy(), {"data": name, "mgcv, s": data.seconds.iloc[0]}
        for method in ("field", "lasso"):
            start, model = time.process_time(), se.PMEMRegressor(family=family, method=method)
            for out in (data.fold == fold for fold in range(1, 6)):
                model.fit(data.loc[~out, ["x", "y"]], data.v[~out])
                guesses.loc[out, method] = model.predict(data.loc[out, ["x", "y"]])
                if method == "field":
                    limits = model.predict_interval(data.loc[out, ["x", "y"]]).to_dataframe()
                    data.loc[out, "inside"] = 1.0 * data.v[out].between(limits.lower, limits.upper)
            row[f"{method}, s"] = time.process_time() - start
        row |= {method: _deviance_r2(family, data.v, guesses[method]) for method in guesses}
        rows.append(row | {"90% cover": data.inside.mean()})
    table = pd.DataFrame(rows).set_index("data")
    table["mgcv's better"] = table[names[6:8]].max(axis=1)
    means = table.groupby("data", sort=False).mean()
    print(pd.concat([means, table.mean().to_frame("all").T]).round(3).to_string())
    for rival in ("mgcv", "mgcv's better", "lasso"):
        print(f"the field beats {rival} on {(table.field > table[rival]).sum()} of {len(table)}")


MGCV_FAMILIES = {
    "binomial": "binomial()",
    "negative_binomial": "nb()",
    "gamma": 'Gamma("log")',
    "tweedie": "tw()",
}
MGCV_FOLDS = """
d$kind <- factor(d$kind)
unsplit(lapply(0:4, function(k) as.vector(predict(
    suppressWarnings(gam(v ~ {terms} + s(x, y), {family}, d[d$fold != k, ], method = "REML")),
    d[d$fold == k, ], type = "response"))), d$fold)"""


def _sets_with_amounts_or_covariates():
    """A name, a family, the terms, and tables of x, y, v and the covariates a, b and kind."""
    counts = MITE.table[list(MITE.responses)]
    common = counts.sum().nlargest(5).index
    half = ((counts > 0).mean() - 0.5).abs().nsmallest(4).index
    bog = MITE.table.rename(columns={"WatrCont": "a", "SubsDens": "b", "Topo": "kind"})
    terms = "a + b + kind"
    yield "mite counts", "negative_binomial", terms, [bog.assign(v=bog[one]) for one in common]
    yield "mite presences", "binomial", terms, [bog.assign(v=1 * (bog[one] > 0)) for one in half]
    metals = ["cadmium", "copper", "lead", "zinc"]
    code = "data(meuse); t(with(meuse, cbind(x, y, sqrt(dist), elev, c(1:3)[ffreq], meuse[3:6])))"
    if (found := in_r("sp", code)) is not None:
        soil = pd.DataFrame(found.reshape(-1, 9), columns=["x", "y", "a", "b", "kind", *metals])
        tables = [soil.assign(v=soil[metal]) for metal in metals]
        yield "meuse metals", "gamma", "1", tables
        yield "meuse metals", "gamma", terms, tables
    if path := external("mixed/pcod.csv"):
        names = {"X": "x", "Y": "y", "density": "v", "depth_scaled": "a", "depth_scaled2": "b"}
        tows = pd.read_csv(path).rename(columns=names).assign(kind=0)
        tables = [table for _, table in tows.groupby("year")]
        yield "cod, by year", "tweedie", "1", tables
        yield "cod, by year", "tweedie", "a + b", tables


def amounts_and_covariates():
    """The same score, where mgcv has the same family and covariates."""
    rng = np.random.default_rng(1)
    rows = []
    for name, family, terms, tables in _sets_with_amounts_or_covariates():
        for table in tables:
            data = table.filter(["x", "y", "v", "a", "b"]).reset_index(drop=True)
            data["kind"] = pd.factorize(table.kind)[0]
            data["fold"] = rng.permutation(len(data)) % 5
            code = MGCV_FOLDS.format(terms=terms, family=MGCV_FAMILIES[family])
            if (theirs := in_r("mgcv", code, d=data)) is None:
                return
            formula = f"v ~ {terms.replace('kind', 'factor(kind)')}"
            with se.quiet():
                model = se.field_model(formula, data, data[["x", "y"]], family)
                ours = se.validate(model, cv=data.fold).predicted.v
            scores = [_deviance_r2(family, data.v, guess) for guess in (ours, theirs)]
            rows.append([f"{name}, ~ {terms}", *scores])
    table = pd.DataFrame(rows, columns=["data", "field", "mgcv"]).set_index("data")
    by_set = table.groupby("data", sort=False)
    print(by_set.mean().assign(n=by_set.size()).round(3).to_string())
    print(table.agg(["mean", "median"]).round(3).to_string())
    print(f"the field beats mgcv on {(table.field > table.mgcv).sum()} of {len(table)}")


if __name__ == "__main__":
    run(joint, tuning, evolution, accuracy, real_responses, amounts_and_covariates)
