"""Calls whose numbers are pinned. A case is named "function" or "function-variant".

All the public members of what a case returns are pinned. Whatever depends on the field model is
under that heading, or has "field" in its name.
"""

import io
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import spatialeig as se

DATA = Path(__file__).parent / "data"
FAMILIES = ("gaussian", "binomial", "poisson", "quasipoisson", "negative_binomial")
NEW_PLACES = pd.DataFrame({"x": [1.0, 4.5, 8.0], "y": [2.0, 5.5, 9.0]})
NEW_ROWS = pd.DataFrame({"z": [-1.0, 0.0, 0.5]})

# Words and switches; and the classes of results, whose members the functions' cases pin.
WITHOUT_NUMBERS = {
    *("in_words", "quiet"),
    *("datasets.names", "weights.default_kind"),
    *("AutocorrelationTest", "Basis", "SpatialFilter", "weights.Scales", "weights.Weights"),
}

# Tolerances, as shares of an array's largest value.
EXACT = 1e-9  # direct algebra, which differs between BLAS builds by rounding alone
ITERATED = 1e-6  # an iterative or ill-conditioned eigenproblem magnifies that rounding
OPTIMISED = 1e-5  # near a flat optimum, rounding moves the point at which a search stops


class Case(NamedTuple):
    run: Callable[[], object]
    tolerance: float


CASES = {}


def pin(name, run, tolerance=EXACT):
    assert name not in CASES
    CASES[name] = Case(run, tolerance)


def case(name, tolerance=EXACT):
    """`pin` as a decorator."""
    return lambda run: pin(name, run, tolerance)


def pin_each(name, run, variants, tolerance=EXACT):
    """A case `run(variant)` for each variant."""
    for variant in variants:
        pin(f"{name}-{variant}", partial(run, variant), tolerance)


# The studies. RandomState is used because NumPy promises never to change its streams.

load = cache(se.datasets.load)


def invented(coords, seed):
    """A study with covariates z and soil, and a patterned response named after each family."""
    rng = np.random.RandomState(seed)
    n = len(coords)
    points = coords.to_numpy(float)
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    table = pd.DataFrame({"z": rng.normal(size=n), "soil": rng.choice(["clay", "peat", "sand"], n)})
    signal = 0.4 * table.z + np.sin(2 * points[:, 0]) + np.cos(1.5 * points[:, -1])
    table["gaussian"] = signal + rng.normal(0, 0.5, n)
    table["binomial"] = rng.binomial(1, 1 / (1 + np.exp(-signal)))
    table["poisson"] = rng.poisson(np.exp(1 + 0.7 * signal))
    table["negative_binomial"] = rng.poisson(np.exp(1.5 + 0.7 * signal) * rng.gamma(2, 0.5, n))
    table["quasipoisson"] = table["negative_binomial"]
    table["effort"] = rng.uniform(1, 2, n)
    table["trials"] = rng.randint(5, 12, n)
    table["successes"] = rng.binomial(table.trials, 1 / (1 + np.exp(-signal)))
    return se.Study(table, coords, responses=("gaussian",), covariates=("z",))


def scattered(n, seed):
    return pd.DataFrame(np.random.RandomState(seed).uniform(0, 10, (n, 2)), columns=["x", "y"])


@cache
def plane():
    return invented(scattered(50, seed=1), seed=2)


@cache
def large():
    """Past the size at which a study gets broad patterns and an approximate field."""
    return invented(scattered(2_600, seed=3), seed=4)


@cache
def sphere():
    points = scattered(40, seed=5)
    return invented(pd.DataFrame({"lon": 9 * points.x - 20, "lat": 6 * points.y + 5}), seed=6)


@cache
def visits():
    """Twenty places, each sampled on three dates."""
    coords = pd.concat([scattered(20, seed=7)] * 3, ignore_index=True)
    study = invented(coords, seed=8)
    dates = pd.to_datetime(["2021-05-01", "2021-07-15", "2022-05-10"]).repeat(20)
    table = study.table.assign(date=dates, plot=np.tile(np.arange(20), 3))
    return se.Study(table, coords, responses=("gaussian",), covariates=("z",))


def grid(rows, columns):
    cells = np.indices((rows, columns)).reshape(2, -1).T
    return pd.DataFrame(cells.astype(float), columns=["x", "y"])


def clusters():
    return pd.concat([scattered(12, seed=11), scattered(20, seed=12) + 90], ignore_index=True)


def city_blocks():
    points = plane().coords.to_numpy()
    return se.Distances(np.abs(points[:, None] - points).sum(axis=2))


# For each kind of sites: a study, and a model of it.
KINDS = {
    "plane": (plane, "gaussian ~ z"),
    "sphere": (sphere, "gaussian ~ z"),
    "visits": (visits, "gaussian ~ z"),
    "distances": (lambda: se.Study(plane().table, city_blocks()), "gaussian ~ z"),
    "polygons": (partial(load, "sids"), "nonwhite79 ~ BIR74"),
    "time": (partial(load, "nile_huron"), "nile ~ huron"),
    "tree": (partial(load, "anoles"), "HL ~ SVL"),
}


def study_of(kind):
    return KINDS[kind][0]()


def model_of(kind):
    """The arguments (formula, study)."""
    return KINDS[kind][1], study_of(kind)


def response_of(kind):
    """The arguments (response, study)."""
    formula, study = model_of(kind)
    return formula.split()[0], study


def species():
    return se.transform(load("mite"), "hellinger").iloc[:, :8]


def environment():
    return load("mite").table[["WatrCont", "Topo"]]


def visit_species():
    return np.sqrt(visits().table[["poisson", "negative_binomial", "successes"]])


# Studies and files


def contents(study):
    return {"table": study.table, "scales": se.weights.scales(study)}


FILES = (
    *("cases/sites.csv", "cases/05_spanish.csv", "cases/13_xy_attributes.geojson"),
    *("cases/15_dms.csv", "cases/15_wkt.csv", "cases/17_grid.tif", "cases/17_sites.rds"),
    *("cases/17_sites.dta", "saved-v1/anoles.spatialeig"),
)
TRANSFORMS = ("log", "log1p", "sqrt", "hellinger", "chord", "standardise", "detrend")
INDICES = ("bray", "jaccard", "sorensen", "sqrt_bray")

pin_each("datasets.load", lambda name: contents(load(name)), se.datasets.names())
pin_each("read", lambda name: contents(se.read(DATA / name)), FILES)
pin("read-dates", lambda: contents(se.read(DATA / "cases/20_two_dates.nc", date="all")))
pin("read_table", lambda: se.read_table(DATA / "cases/08_cover_decimal.csv"))
pin("Distances", lambda: city_blocks().take([4, 0, 9, 2]).to_frame())
pin("on_land", lambda: se.on_land(sphere().coords))
pin_each("dissimilarity", lambda method: se.dissimilarity(load("mite"), method), INDICES)


@case("Study")
def _():
    table = plane().table[["z", "gaussian"]]
    study = se.Study(table.where(table.z < 1), plane().coords).dropna()
    return study.table, study.coords, study.on_all_rows(study.table.z)


def transformed(method):
    values = plane().table[["effort", "trials"]]
    return se.transform(values, method, plane().coords if method == "detrend" else None)


pin_each("transform", transformed, TRANSFORMS)

# Weights

GRAPHS = ("delaunay", "gabriel", "relative", "mst", "knn")
DWFS = ("linear", "power", "hyperbolic", "spherical", "exponential", "gaussian", "hole_effect")
CODINGS = ("binary", "row", "global", "unit", "variance")

pin_each("weights.scales", lambda kind: se.weights.scales(study_of(kind)), KINDS)
pin_each("weights.distance", lambda kind: se.weights.distance(study_of(kind)), KINDS)
pin("weights.distance-groups", lambda: se.weights.distance(plane(), 3, groups=plane().table.soil))
pin("weights.distance-clusters", lambda: se.weights.distance(clusters(), groups="auto"))
pin("weights.pcnm", lambda: se.weights.pcnm(plane()))
pin_each("weights.graph", lambda kind: se.weights.graph(plane(), kind), GRAPHS)
pin_each(
    "weights.graph-polygons", lambda kind: se.weights.graph(load("sids"), kind), ("rook", "queen")
)
pin_each(
    "weights.graph-grid",
    lambda kind: se.weights.graph(grid(5, 6), kind),
    ("rook", "queen", *GRAPHS),
)
pin_each("weights.graph-sphere", lambda kind: se.weights.graph(sphere(), kind), GRAPHS)
pin_each("weights.graph-visits", lambda kind: se.weights.graph(visits(), kind), GRAPHS)
pin_each(
    "weights.graph-weighted",
    lambda weighting: se.weights.graph(plane(), "gabriel", weighting=weighting, shape=2),
    ("linear", "power", "inverse"),
)
pin_each("weights.kernel", lambda dwf: se.weights.kernel(plane(), dwf, 4.0, 1.5), DWFS)
pin("weights.kernel-anisotropic", lambda: se.weights.kernel(plane(), angle=30, ratio=0.5))
pin("weights.kernel-landmarks", lambda: se.weights.kernel(large(), range=2.0, landmarks=40))
pin_each("weights.pcnm", lambda coding: se.weights.pcnm(plane()).standardize(coding), CODINGS)
pin("weights.from_matrix", lambda: se.weights.from_matrix(np.tri(6, k=-1) * np.arange(1, 7)))
pin("weights.temporal", lambda: se.weights.temporal(load("nile_huron").coords))
pin("weights.temporal-dates", lambda: se.weights.temporal(visits().table.date))
pin("weights.phylogenetic", lambda: se.weights.phylogenetic(load("anoles").coords))
pin("weights.broad", lambda: se.weights.broad(large()))

# The basis

pin_each("mem", lambda kind: se.mem(study_of(kind)), KINDS)
pin_each("mem", lambda sign: se.mem(plane(), autocorrelation=sign), ("negative", "all"))
pin("mem-covariates", lambda: se.mem(plane(), covariates=plane().table[["z"]]))
pin("mem-ties", lambda: se.mem(se.weights.graph(grid(6, 6), "rook")))
pin("mem-lattice", lambda: se.mem(se.weights.graph(grid(20, 20), "rook"), 9, solver="sparse"))
pin("mem-sparse", lambda: se.mem(se.weights.graph(scattered(400, 9)), 8, solver="sparse"), ITERATED)
pin(
    "mem-lattice-queen",
    lambda: se.mem(se.weights.graph(grid(9, 14), "queen"), 7, "negative", solver="sparse"),
)
pin(
    "mem-sparse-many-links",
    lambda: se.mem(se.weights.distance(scattered(400, 9), 3), 8, solver="sparse"),
    ITERATED,
)
pin("mem-near", lambda: se.mem(se.weights.distance(plane(), 3), 5, near=se.mem(plane())))
pin("mem-broad", lambda: se.mem(large(), 20), ITERATED)
pin("mem-broad-visits", lambda: se.mem(se.weights.broad(visits()), 6), ITERATED)
pin("mem-broad-distances", lambda: se.mem(se.weights.broad(city_blocks()), 6), ITERATED)
pin("aem-direction", lambda: se.aem(plane(), direction=40))
pin(
    "aem-links",
    lambda: se.aem(
        range(6), [(0, 2), (1, 2), (2, 3), (3, 4), (3, 5)], link_weights=[1, 2, 3, 2, 1]
    ),
)


@case("mem-kernel")
def _():
    basis = se.mem(se.weights.kernel(plane(), "exponential", 2.0))
    return basis, basis.at(NEW_PLACES), basis.to_xarray()


@case("mem-landmarks", ITERATED)
def _():
    basis = se.mem(se.weights.kernel(large(), range=2.0, landmarks=40), 10)
    return basis, basis.at(NEW_PLACES)


# Diagnostics


def autocorrelation_tests(test):
    covariates = plane().table[["z"]]
    return {
        "normality": test("gaussian", plane(), assumption="normal", alternative="two-sided"),
        "residuals": test("gaussian", plane(), covariates),
        "permuted": test("z", plane(), permutations=99, rng=1, alternative="less"),
        "reprojected": test("effort", plane(), covariates, 99, 1),
        "not reprojected": test("effort", plane(), covariates, 99, 1, reproject=False),
        "several": test(["z", "poisson"], plane()),
        "visits permuted": test("z", visits(), permutations=99, rng=1),
    }


pin_each("moran", lambda kind: se.moran(*response_of(kind)), KINDS)
pin_each("geary", lambda kind: se.geary(*response_of(kind)), KINDS)
pin("moran-options", lambda: autocorrelation_tests(se.moran))
pin("geary-options", lambda: autocorrelation_tests(se.geary))
pin("moran-large", lambda: se.moran("z", large(), large().table[["effort"]]))
pin("moran-large-permuted", lambda: se.moran("z", large(), permutations=99, rng=1))
pin_each("local_moran", lambda kind: se.local_moran(*response_of(kind)), ("plane", "visits"))
pin_each("correlogram", lambda kind: se.correlogram(*response_of(kind)), KINDS)
pin(
    "correlogram-grid",
    lambda: se.correlogram(np.sin(np.arange(144)), grid(12, 12), statistic="semivariance"),
)
pin("correlogram-large", lambda: se.correlogram("gaussian", large(), classes=4, max_distance=1))
pin("correlogram-permuted", lambda: se.correlogram("z", plane(), [0, 2, 4], permutations=99, rng=1))
pin(
    "correlogram-geary",
    lambda: se.correlogram(
        "gaussian", plane(), statistic="geary", spacing="count", covariates=plane().table[["z"]]
    ),
)

# The filter


def filtered(formula="gaussian ~ z", **options):
    return se.spatial_filter(formula, plane(), **options)


def filtered_family(family):
    fit = filtered(f"{family} ~ z + soil", family=family)
    return fit, fit.quantile_residuals(), fit.to_statsmodels().params


pin_each("spatial_filter", lambda kind: se.spatial_filter(*model_of(kind)), KINDS)
pin_each("spatial_filter", filtered_family, FAMILIES[:-1])
pin_each("spatial_filter", filtered_family, FAMILIES[-1:], OPTIMISED)
pin_each(
    "spatial_filter",
    lambda method: filtered(method=method, rng=1),
    ("forward", "aic", "lasso", "all"),
)
pin_each(
    "spatial_filter-poisson",
    lambda method: filtered("poisson ~ z", family="poisson", method=method, rng=1),
    ("forward", "aic", "lasso"),
)
pin("spatial_filter-trials", lambda: filtered("successes ~ z", family="binomial", trials="trials"))
pin(
    "spatial_filter-offset",
    lambda: filtered("poisson ~ z", family="poisson", offset="effort", residuals="deviance"),
)
pin("spatial_filter-weights", lambda: filtered(weights="effort", n_vectors=3))
pin("spatial_filter-classes", lambda: filtered(distance_classes=[(0, 2), (2, 4)]))
pin("spatial_filter-permuted", lambda: filtered(permutations=99, rng=1))
pin("spatial_filter-large", lambda: se.spatial_filter("gaussian ~ z", large()), ITERATED)
pin(
    "Terms",
    lambda: (
        filtered(se.Terms("gaussian", ["z", "effort"], squares=["z"], logs=["effort"])).coefficients
    ),
)
pin("suggest_kernel", lambda: se.suggest_kernel("gaussian ~ z", plane(), dwf="power"), OPTIMISED)


@case("spatial_filter-methods")
def _():
    fit = filtered(basis=se.mem(se.weights.kernel(plane(), "exponential", 2.0)))
    return fit.predict(NEW_PLACES, NEW_ROWS), fit.correlogram(), fit.to_frame(), fit.to_xarray()


@case("spatial_filter-missing")
def _():
    table = plane().table
    basis = se.mem(plane(), covariates=table[["effort"]])
    return se.spatial_filter(
        "gaussian ~ z", table.assign(z=table.z.where(table.z < 1)), basis, missing="drop"
    )


@case("sweep")
def _():
    weights = {threshold: se.weights.distance(plane(), threshold) for threshold in (2.5, 3, 4)}
    result = se.sweep("gaussian ~ z", plane(), weights)
    return result, result.suggest().setting


# The field model


def calibrated(formula="gaussian ~ z", **options):
    return se.calibrated_test(formula, plane(), **options)


pin_each("calibrated_test", lambda kind: se.calibrated_test(*model_of(kind)), KINDS, OPTIMISED)
pin_each(
    "calibrated_test",
    lambda family: calibrated(f"{family} ~ z", family=family),
    FAMILIES[1:],
    OPTIMISED,
)


def field_model(field):
    model = se.field_model("poisson ~ s(z) + (1 | soil)", plane(), None, "poisson", field=field)
    return model.coefficients, model.terms, model.llf, model.fitted


pin_each("field_model", field_model, ("auto", "exponential", None), OPTIMISED)
pin("calibrated_test-terms", lambda: calibrated("gaussian ~ z + soil", by="term"), OPTIMISED)
pin("calibrated_test-spectral", lambda: calibrated(method="spectral", rng=1), OPTIMISED)
pin(
    "calibrated_test-dates",
    lambda: se.calibrated_test("gaussian ~ z", visits(), dates="date"),
    OPTIMISED,
)
pin("calibrated_test-large", lambda: se.calibrated_test("gaussian ~ z", large()), OPTIMISED)
pin("calibrated_test-beside", lambda: filtered().beside(calibrated()), OPTIMISED)
pin(
    "check_calibration",
    lambda: se.check_calibration("gaussian ~ z", plane(), runs=10, rng=1),
    OPTIMISED,
)
pin("surrogates", lambda: se.surrogates("gaussian", plane(), 5, rng=1))
pin(
    "varying_coefficients-tested",
    lambda: se.varying_coefficients("poisson ~ z", plane(), family="poisson"),
    OPTIMISED,
)
pin(
    "community_test",
    lambda: se.community_test(species(), environment(), load("mite").coords, 1, permutations=99),
    OPTIMISED,
)


@case("varying_coefficients-forced", OPTIMISED)
def _():
    fit = se.varying_coefficients("gaussian ~ z", plane(), vary=["z"])
    return fit, fit.at(NEW_PLACES), fit.predict(plane())


@case("community_test-dates", OPTIMISED)
def _():
    table = visits().table
    return se.community_test(
        visit_species(), table[["z"]], visits().coords, 1, permutations=99, dates=table.date
    )


# Communities

FEW = {"permutations": 99, "rng": 1}


def ordination(result):
    return result, result.scores(), result.scores("species", scaling=1)


def bray():
    return se.dissimilarity(load("mite"), "sqrt_bray")


pin("pca", lambda: ordination(se.pca(species())))
pin("rda-dissimilarities", lambda: se.rda(bray(), environment()))
pin("forward_select", lambda: se.forward_select(species(), load("mite"), environment(), **FEW))
pin("forward_select-visits", lambda: se.forward_select(visit_species(), visits(), **FEW))
pin("scalogram", lambda: se.scalogram(species(), load("mite"), 3, **FEW))
pin("multispati", lambda: se.multispati(species(), se.weights.graph(load("mite")), **FEW))
pin("filter_species", lambda: se.filter_species(species(), environment(), load("mite")))
pin("association", lambda: se.association(species(), environment(), load("mite"), **FEW))


@case("rda")
def _():
    result = se.rda(species(), environment(), given=load("mite").table[["SubsDens"]])
    return ordination(result), [
        result.test(by, **FEW) for by in ("model", "terms", "margins", "axes")
    ]


@case("rda-places")
def _():
    table = visits().table
    return se.rda(visit_species(), table[["z"]], places=table["plot"]).test(**FEW)


@case("varpart")
def _():
    parts = se.varpart(species(), environment=environment(), space=se.mem(load("mite"), 6))
    return parts, parts.test(**FEW)


@case("varpart-corrected-field", OPTIMISED)
def _():
    parts = se.varpart(species(), environment=environment(), space=se.mem(load("mite"), 6))
    return parts.corrected(rng=1)


@case("choose_weights")
def _():
    graphs = {kind: se.weights.graph(load("mite"), kind) for kind in ("gabriel", "mst")}
    return se.choose_weights(species(), graphs, **FEW)


# Prediction


def predicted(family="gaussian", study=plane, **options):
    table = study().table
    model = se.PMEMRegressor(family=family, **options)
    model.fit(study().coords, table[family], table[["z"]])
    return model.predict(NEW_PLACES, NEW_ROWS), model.predict_interval(NEW_PLACES, NEW_ROWS)


def validated(model, **options):
    return se.validate(model, plane().coords, plane().table.gaussian, n_folds=3, **options)


KERNEL = {"dwf": "exponential", "range": 3.0}

pin_each("PMEMRegressor-field", predicted, FAMILIES, OPTIMISED)
pin("PMEMRegressor-field-visits", lambda: predicted(study=visits), OPTIMISED)
pin_each(
    "PMEMRegressor",
    lambda method: predicted(method=method, **KERNEL),
    ("lasso", "ranked", "ridge"),
    OPTIMISED,
)
pin_each(
    "PMEMRegressor", lambda family: predicted(family, **KERNEL), ("poisson", "binomial"), OPTIMISED
)
pin("PMEMRegressor-landmarks", lambda: predicted(study=large, landmarks=30, **KERNEL), OPTIMISED)
pin(
    "PMEMFeatures",
    lambda: se.PMEMFeatures(n_components=4).fit(plane().coords).transform(NEW_PLACES),
)
pin_each(
    "validate",
    lambda cv: validated(se.PMEMRegressor(**KERNEL), cv=cv),
    ("random", "blocks"),
    OPTIMISED,
)
pin("validate-field", lambda: validated(se.PMEMRegressor()), OPTIMISED)


@case("PMEMRegressor-tuned", OPTIMISED)
def _():
    model = se.PMEMRegressor("exponential").fit(plane().coords, plane().table.gaussian)
    fitted = model.range_, model.penalty_, model.coef_, model.tuning_score_
    return fitted, model.predict_grid(6), model.eigenfunctions(6, 2)


@case("PMEMRegressor-species", OPTIMISED)
def _():
    counts = plane().table[["poisson", "successes"]]
    model = se.PMEMRegressor(family="poisson", **KERNEL).fit(plane().coords, counts)
    return model.coef_, model.predict(NEW_PLACES)


@case("to_geotiff", OPTIMISED)
def _():
    model = se.PMEMRegressor(**KERNEL).fit(plane().coords, plane().table.gaussian)
    file = io.BytesIO()
    se.to_geotiff(model.predict_grid(6), file)
    file.seek(0)
    file.name = "map.tif"
    return se.read(file).table


# Other models

DIRECT_MODELS = ("glm", "trend", "autocovariate", "sevm")
SEARCHED_MODELS = (
    *("gam", "gls", "car", "sar_error", "sar_lag", "sar_mixed"),
    *("glmm", "gee", "random_effect_filter"),
)


def rival(method, family="gaussian", **options):
    return se.fit_model(method, f"{family} ~ z", plane(), family=family, **options)


pin_each("fit_model", rival, DIRECT_MODELS)
pin_each("fit_model", rival, SEARCHED_MODELS, OPTIMISED)
pin_each(
    "fit_model-poisson", lambda method: rival(method, "poisson"), ("gam", "glmm", "gee"), OPTIMISED
)
pin(
    "fit_model-gee_cluster",
    lambda: se.fit_model("gee_cluster", "gaussian ~ z", invented(grid(12, 12), 10)),
    OPTIMISED,
)
pin("fit_model-field", lambda: rival("glmm", correlation="auto"), OPTIMISED)
pin("fit_model-predict", lambda: rival("gls").predict(NEW_PLACES, NEW_ROWS), OPTIMISED)
pin("compare", lambda: se.compare("gaussian ~ z", plane(), methods=["glm", "sar_error"]), OPTIMISED)
pin("lagrange_tests", lambda: se.lagrange_tests("gaussian ~ z", plane()))

# Simulations

pin_each(
    "simulate.pair",
    lambda kind: contents(se.simulate.pair(kind, 36, rng=1)),
    ("space", "time", "tree"),
)
pin(
    "simulate.pair-poisson",
    lambda: se.simulate.pair(n=36, effect=0.5, family="poisson", rng=1).table,
)
pin("simulate.brownian_map", lambda: contents(se.simulate.brownian_map(10, rng=1)))
pin("simulate.clustered_points", lambda: contents(se.simulate.clustered_points(rng=1)))
pin("simulate.density_dependent", lambda: contents(se.simulate.density_dependent(30, rng=1)))
pin("simulate.island", lambda: se.simulate.island(rng=1).table)
pin("simulate.mixture", lambda: se.simulate.mixture(se.mem(plane()), 4, noise=0.3, rng=1))
pin("simulate.random_tree", lambda: se.weights.phylogenetic(se.simulate.random_tree(12, rng=1)))
pin("simulate.rebuilt", lambda: se.simulate.rebuilt(plane().coords.iloc[:, 0], se.mem(plane())))
pin("simulate.shrinking", lambda: se.simulate.shrinking(1, runs=5, rng=1))
pin(
    "simulate.shuffled",
    lambda: se.simulate.shuffled(plane().coords.iloc[:, 0], se.mem(plane()).weights, 9, rng=1),
)
pin("simulate.traits", lambda: se.simulate.traits(12, pull=0.5, rng=1).table)


def simulated(methods):
    scenarios = {"null": partial(se.simulate.pair, n=36)}
    return se.simulate.run(scenarios, methods, runs=3, progress=False)


pin("simulate.run", lambda: simulated(["naive", "filter"]))
pin("simulate.run-field", lambda: simulated(["calibrated"]), OPTIMISED)
