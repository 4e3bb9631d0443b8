"""What must not matter: the order of rows, a covariate's origin and unit, and the map's frame.

Each analysis returns numbers that none of the changes may move. Where it can, a test gives the rows
no labels that could put them back in order, only a column `id` by which to sort the results.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from spatialeig._rivals.fitting import METHODS
from spatialeig._rivals.needs import NORMAL_ONLY
from support import grid, same, scattered

COVARIATES = "z + year + I(year**2)"
SLOPES = ["z", "I(year ** 2)"]  # those whose meaning does not rest on an origin
FAMILIES = (
    *("gaussian", "binomial", "poisson", "quasipoisson", "negative_binomial"),
    *("gamma", "tweedie", "beta", "quasibinomial"),
)
FEW = {"permutations": 49, "rng": 1}


@dataclass(frozen=True)
class Survey:
    table: pd.DataFrame
    xy: np.ndarray
    metre: float = 1.0  # in the map's unit
    units: tuple[float, float] = (1.0, 1.0)  # by which the two `SLOPES` have been divided

    @property
    def study(self):
        return se.Study(self.table, self.xy)

    @property
    def labelled(self):
        """Seeded permutations of a community follow the rows' labels, as it may have no sites."""
        return replace(self, table=self.table.set_axis(self.table.id.to_numpy()))

    @property
    def species(self):
        return np.sqrt(self.table[["poisson", "negative_binomial", "binomial"]])

    @property
    def covariates(self):
        return self.table[["z", "year"]].assign(squared=self.table.year**2)

    def by_id(self, values):
        return np.asarray(values)[np.argsort(self.table.id.to_numpy())]

    def slopes(self, by_term):
        return by_term[SLOPES] * np.array(self.units)


def survey_at(xy, seed=3):
    rng = np.random.default_rng(seed)
    table = scattered(seed, len(xy), xy).assign(
        id=range(len(xy)), year=rng.integers(-4, 5, len(xy))
    )
    table["gamma"] = np.exp(table.gaussian / 2)
    table["tweedie"] = rng.gamma(table.poisson, 0.7)
    table["beta"] = table.gamma / (1 + table.gamma)
    table["quasibinomial"] = table.beta.round(1)
    table["gaussian"] += 0.1 * table.year**2
    return Survey(table, np.asarray(xy))


LAYOUTS = {
    "scattered": survey_at(np.random.default_rng(0).uniform(0, 10, (60, 2))),
    "mites": survey_at(se.datasets.load("mite").coords.to_numpy()),  # with many tied distances
    "grid": survey_at(grid(9, 9).to_numpy()),
    "visits": survey_at(np.random.default_rng(1).uniform(0, 10, (24, 2)).repeat(3, axis=0)),
}

# The changes


def shuffled(survey):
    rows = np.random.default_rng(0).permutation(len(survey.xy))
    return replace(survey, table=survey.table.iloc[rows].reset_index(drop=True), xy=survey.xy[rows])


def with_origins(survey):
    """Calendar years, and a covariate like a UTM northing."""
    table = survey.table
    return replace(survey, table=table.assign(z=table.z + 5e6, year=table.year + 2015))


def with_units(survey):
    table = survey.table.assign(z=survey.table.z * 1e-6, year=survey.table.year * 365.25)
    return replace(survey, table=table, units=(1e-6, 365.25**2))


def rescaled(survey, metre):
    return replace(survey, xy=(survey.xy + np.array([4e4, 5e5])) * metre, metre=metre)


def turned(survey):
    angle = 2.2
    rotation = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return replace(survey, xy=survey.xy @ rotation)


CHANGES = {
    "rows": shuffled,
    "origins": with_origins,
    "units": with_units,
    "kilometres": partial(rescaled, metre=1e-3),
    "millimetres": partial(rescaled, metre=1e3),
    "turn": turned,
    "mirror": lambda survey: replace(survey, xy=survey.xy * [-1, 1]),
}
# To save time they are made several at once, and one by one only to name the cause of a failure.
TOGETHER = [("rows", "origins", "turn", "kilometres"), ("units", "mirror", "millimetres")]

# The analyses

ANALYSES = {}
DIRECT = 1e-6  # of the largest value. The origins alone cost the covariates eight digits
SEARCHED = 1e-3  # a search for an optimum may stop a step earlier or later


def add(name, analysis, tolerance=DIRECT, layout="scattered", but=()):
    """`but` names the changes on which the analysis depends by its definition."""
    assert name not in ANALYSES
    ANALYSES[name] = (analysis, tolerance, layout, but)


def filtered(survey, family="gaussian", build=None, **options):
    basis = None if build is None else se.mem(build(survey.xy, survey.metre))
    fit = se.spatial_filter(f"{family} ~ {COVARIATES}", survey.study, basis, family, **options)
    table = fit.coefficients
    slopes = survey.slopes(table.estimate) / survey.slopes(table.std_error)
    selected = fit.selected
    return (
        selected,
        survey.by_id(fit.fitted),
        survey.slopes(table.estimate),
        slopes,
        fit.after.p_value,
    )


for family in FAMILIES:
    add(f"filter-{family}", partial(filtered, family=family))
for method in ("forward", "aic", "lasso", "all"):
    add(f"filter-{method}", partial(filtered, method=method, rng=1))
add("filter-lasso-poisson", partial(filtered, family="poisson", method="lasso", rng=1))
add("filter-permuted", partial(filtered, **FEW))
add("filter-visits", filtered, layout="visits")

GRAPHS = ("delaunay", "gabriel", "relative", "mst", "knn", "thiessen")
WEIGHTS = {
    "distance": lambda xy, metre: se.weights.distance(xy),
    "islands": lambda xy, metre: se.weights.distance(xy, 1.05 * metre).binary(),
    "pcnm": lambda xy, metre: se.weights.pcnm(xy),
    "power": lambda xy, metre: se.weights.kernel(xy, "power", 3 * metre, 0.75),
    "gaussian": lambda xy, metre: se.weights.kernel(xy, "gaussian", 1.5 * metre),
    "weighted": lambda xy, metre: se.weights.graph(xy, "gabriel", weighting="inverse"),
    "broad": lambda xy, metre: se.weights.broad(xy),
    **{kind: lambda xy, metre, kind=kind: se.weights.graph(xy, kind) for kind in GRAPHS},
}
MOVES = {kind: lambda xy, metre, k=kind: se.weights.graph(xy, k) for kind in ("rook", "queen")}
for kind, build in (WEIGHTS | MOVES).items():
    three = partial(filtered, family="poisson", build=build, n_vectors=3)
    # A square has no main axis of its own, so the given axes settle its tied vectors and links.
    add(f"weights-{kind}-grid", three, layout="grid", but=("turn", "mirror"))
    if kind in WEIGHTS:
        add(f"weights-{kind}", three)
        add(f"weights-{kind}-mites", partial(three, family="gaussian"), layout="mites")


def rival(survey, method, family="gaussian", **options):
    fit = se.fit_model(method, f"{family} ~ {COVARIATES}", survey.study, family=family, **options)
    found = [*survey.slopes(fit.params), *survey.slopes(fit.bse), fit.aic or 0]
    if fit.impacts is not None:
        found += [survey.slopes(fit.impacts[column]) for column in fit.impacts]
    return *found, survey.by_id(fit.fitted), survey.by_id(fit.decorrelated)


for method in METHODS:
    # The clusters are blocks of the grid, counted from its lower left corner along its axes.
    where = {"layout": "grid", "but": ("turn", "mirror")} if method == "gee_cluster" else {}
    options = {"size": 2} if method == "gee_cluster" else {}
    for family in ["gaussian"] if method in NORMAL_ONLY else ["gaussian", "poisson", "gamma"]:
        fitted = partial(rival, method=method, family=family, **options)
        add(f"fit_model-{method}-{family}", fitted, SEARCHED, **where)
add("fit_model-gls-visits", partial(rival, method="gls"), SEARCHED, "visits")
add("fit_model-regions", lambda s: rival(s, "glmm", regions=s.table.x // 4), SEARCHED)
add(
    "fit_model-sar_mixed-binary",
    lambda s: rival(s, "sar_mixed", weights=se.weights.graph(s.xy, "gabriel")),
    SEARCHED,
)
add("fit_model-glmm-visits", partial(rival, method="glmm", family="poisson"), SEARCHED, "visits")
MODEL = f"gaussian ~ {COVARIATES}"
add("compare", lambda s: [se.compare(MODEL, s.study, methods=["glm", "car"]).table.moran], SEARCHED)
add("lagrange_tests", lambda s: [se.lagrange_tests(MODEL, s.study).statistic])


def autocorrelation(survey, test, **options):
    results = [
        test("gaussian", survey.study),
        test("gaussian", survey.study, survey.covariates),
        test("z", survey.study, **options),
        test("binomial", survey.study, survey.covariates, **options),
    ]
    return [[result.statistic, result.p_value] for result in results]


def correlogram(survey, **options):
    found = se.correlogram("gaussian", survey.study, covariates=survey.covariates, **options)
    return found.distance / survey.metre, found.moran, found.geary, found.p_value


for index in (se.moran, se.geary):
    exact = partial(autocorrelation, test=index)
    add(index.__name__, exact)
    add(f"{index.__name__}-permuted", partial(exact, **FEW))
    add(f"{index.__name__}-visits", exact, layout="visits")
    # Among the samples of one place, only the order of the rows is left for a seed to go by.
    add(f"{index.__name__}-visits-permuted", partial(exact, **FEW), layout="visits", but=("rows",))
for layout in LAYOUTS:
    add(f"correlogram-{layout}", correlogram, layout=layout)
add("correlogram-permuted", partial(correlogram, spacing="count", **FEW), layout="mites")
add("local_moran", lambda s: [s.by_id(se.local_moran("z", s.study)[["statistic", "p_value"]])])
add("surrogates", lambda s: [s.by_id(se.surrogates("gaussian", s.study, 3, rng=1).T)])
add("suggest_kernel", lambda s: [se.suggest_kernel(MODEL, s.study).range / s.metre])


def calibrated(survey, family="gaussian", **options):
    table = se.calibrated_test(f"{family} ~ {COVARIATES}", survey.study, None, family, **options)
    return *survey.slopes(table.estimate), *survey.slopes(table.std_error), table.p_value[SLOPES]


def varying(survey):
    fit = se.varying_coefficients("gaussian ~ z", survey.study, vary=["z"])
    slopes = survey.by_id(fit.coefficients.z) * survey.units[0]
    return slopes, se.varying_coefficients("gaussian ~ z", survey.study).p_values["z"]


def field(survey, family="gaussian", terms="", **options):
    table = survey.table.assign(block=survey.table.id % 6)
    model = se.field_model(f"{family} ~ {COVARIATES}{terms}", table, survey.xy, family, **options)
    table = model.coefficients
    slopes = [*survey.slopes(table.estimate), *survey.slopes(table.std_error)]
    return *slopes, table.p_value[SLOPES], survey.by_id(model.fitted), survey.by_id(model.field)


for family in FAMILIES:
    add(f"field_model-{family}", partial(field, family=family), SEARCHED)
add("field_model-exponential", partial(field, field="exponential"), SEARCHED)
add("field_model-terms", partial(field, family="poisson", terms=" + s(x) + (1 | block)"), SEARCHED)
add("calibrated_test", calibrated, SEARCHED)
for layout in ("mites", "grid", "visits"):
    add(f"calibrated_test-{layout}", calibrated, SEARCHED, layout)
add(
    "calibrated_test-spectral",
    lambda s: [se.calibrated_test("gaussian ~ z", s.study, method="spectral", rng=1).p_value["z"]],
    SEARCHED,
)
add("varying_coefficients", varying, SEARCHED)


def ordination(survey):
    result = se.rda(survey.species, survey.covariates)
    return result.eigenvalues, result.adjusted_r2, survey.by_id(result.scores())


def partition(survey):
    parts = se.varpart(survey.species, environment=survey.covariates, space=se.mem(survey.study, 5))
    return parts.fractions, parts.test(**FEW).p_value, parts.corrected(rng=1).fractions


def selection(survey):
    result = se.forward_select(survey.species, survey.study, survey.covariates, **FEW)
    return result.path.select_dtypes("number"), result.global_p_value


def chosen_weights(survey):
    graphs = {kind: se.weights.graph(survey.xy, kind) for kind in ("gabriel", "mst")}
    return [se.choose_weights(survey.species, graphs, **FEW).table.select_dtypes("number")]


def spatial_pca(survey):
    result = se.multispati(survey.species, survey.study, **FEW)
    return result.eigenvalues, result.p_value, survey.by_id(result.scores())


def numbers_of(table):
    return [column for _, column in table.select_dtypes("number").items()]


def add_community(name, analysis, tolerance=DIRECT):
    add(name, lambda survey: analysis(survey.labelled), tolerance)


add_community("pca", lambda s: [s.by_id(se.pca(s.species).scores())])
add_community("rda", ordination)
add_community("varpart", partition, SEARCHED)
add_community("forward_select", selection)
add_community("choose_weights", chosen_weights)
add_community("multispati", spatial_pca)
add_community("scalogram", lambda s: numbers_of(se.scalogram(s.species, s.study, 3, **FEW).table))
add_community(
    "filter_species", lambda s: numbers_of(se.filter_species(s.species, s.covariates, s.study))
)
add_community(
    "association",
    lambda s: [se.association(s.species, s.covariates[["z", "year"]], s.study, **FEW).p_value],
)
add_community(
    "community_test",
    lambda s: [
        se.community_test(s.species, s.covariates, s.xy, **FEW).table.p_value[["z", "squared"]]
    ],
    SEARCHED,
)


def regressor(survey, family, method, tuned=False):
    kernel = {"dwf": "exponential", "range": None if tuned else 3 * survey.metre}
    options = {} if method == "field" else {**kernel, "cv": survey.table.id % 5}
    return se.PMEMRegressor(family=family, method=method, **options)


def predicted(survey, method, family="gaussian", **options):
    # The LASSO penalises each covariate's slope, and that of year + year² rests on the origin.
    covariates = survey.covariates.iloc[:, : 2 if method == "lasso" else 3]
    model = regressor(survey, family, method, **options)
    model.fit(survey.xy, survey.table[family], covariates)
    new = 0.9 * survey.xy + 0.1 * survey.xy.mean(axis=0)
    limits = model.predict_interval(new, covariates)
    return [survey.by_id(limits[name]) for name in ("prediction", "lower", "upper")]


def kriged(survey):
    fit = se.fit_model("gls", MODEL, survey.study, nugget=True)
    return [survey.by_id(fit.predict(0.9 * survey.xy + 0.1 * survey.xy.mean(axis=0), survey.table))]


def validated(survey, **options):
    model = se.PMEMRegressor("exponential", 3 * survey.metre)
    result = se.validate(model, survey.xy, survey.table.gaussian, survey.covariates, **options)
    return result.rmse, survey.by_id(result.predicted)


for method in ("field", "ridge", "ranked", "lasso"):
    add(f"PMEMRegressor-{method}", partial(predicted, method=method), SEARCHED)
for method in ("field", "lasso"):
    add(
        f"PMEMRegressor-{method}-poisson",
        partial(predicted, method=method, family="poisson"),
        SEARCHED,
    )
for layout in ("mites", "grid", "visits"):  # where many pairs are equally far apart
    add(f"PMEMRegressor-ridge-{layout}", partial(predicted, method="ridge"), SEARCHED, layout)
add("PMEMRegressor-tuned", partial(predicted, method="ridge", tuned=True), SEARCHED)
add("PMEMFeatures", lambda s: [s.by_id(se.PMEMFeatures(n_components=4).fit_transform(s.xy))])
add("kriging", kriged, SEARCHED)
add("validate", lambda s: validated(s, cv=s.table.id % 3), SEARCHED)
add("validate-random", partial(validated, cv="random", n_folds=3), SEARCHED)
# Blocks are cut along the map's axes, from west to east and from south to north.
add("validate-blocks", partial(validated, cv="blocks", n_folds=3), SEARCHED, but=("turn", "mirror"))


@pytest.mark.parametrize("name", ANALYSES)
def test_what_must_not_matter(name):
    analysis, tolerance, layout, but = ANALYSES[name]

    def is_moved_by(*changes):
        survey = LAYOUTS[layout]
        for change in changes:
            survey = survey if change in but else CHANGES[change](survey)
        pairs = zip(analysis(survey), expected, strict=True)
        return max(difference(found, wanted) for found, wanted in pairs) > tolerance

    with se.quiet():
        expected = analysis(LAYOUTS[layout])
        for changes in TOGETHER:
            assert not is_moved_by(*changes), [one for one in changes if is_moved_by(one)]


def difference(found, wanted):
    """The largest one, as a share of the largest value."""
    found = np.nan_to_num(np.asarray(found, float), nan=-1)
    wanted = np.nan_to_num(np.asarray(wanted, float), nan=-1)
    if found.shape != wanted.shape:
        return np.inf
    return np.abs(found - wanted).max(initial=0) / (np.abs(wanted).max(initial=0) or 1)


def test_rounding_does_not_choose_among_the_tied_landmarks_of_a_large_grid():
    cells = grid(36, 30).to_numpy()
    metres, kilometres = (se.mem(se.weights.broad(xy), 3) for xy in (cells, (cells + 4e4) / 1000))
    same(kilometres.to_numpy(), metres.to_numpy())


def test_labelled_rows_are_matched_and_keep_their_order(mite, mite_basis):
    shuffled = mite.table.sample(frac=1, random_state=1)
    first, second = (
        se.spatial_filter("LRUG ~ WatrCont", table, mite_basis, "poisson", permutations=99, rng=1)
        for table in (mite.table, shuffled)
    )
    assert second.to_frame().index.equals(shuffled.index)
    same(second.to_statsmodels().fittedvalues, first.fitted[shuffled.index])
    same(second.path.p_value, first.path.p_value)
