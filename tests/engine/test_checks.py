"""Picked terms, the checks of a fit, its verdict, and their pictures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialeig as se
from support import close, reference, same, scattered

R = reference("mite_checks")
PICKED = se.Terms(
    "LRUG",
    ["WatrCont", "Shrub", "SubsDens"],
    squares=["WatrCont"],
    logs=["SubsDens"],
    interactions=[("SubsDens", "Shrub")],
)


def simulated(seed, family, n=60, **options):
    table = scattered(seed, n)
    basis = se.mem(se.weights.distance(table[["x", "y"]]))
    return table, se.spatial_filter(f"{family} ~ z", table, basis, family, **options)


def test_local_moran_matches_spdep_in_any_order_of_rows(mite):
    weights = se.weights.graph(mite, "gabriel").standardize("row")
    found = se.local_moran(mite.table.WatrCont[::-1], weights).loc[mite.table.index]
    names = {"statistic": "Ii", "expected": "expected", "variance": "variance"}
    for ours, theirs in (names | {"p_value": "p_two_sided"}).items():
        close(found[ours], R["local_moran"][theirs])
    close(found.p_adjusted, stats.false_discovery_control(found.p_value))
    close(found.statistic.mean(), se.moran(mite.table.WatrCont, weights).statistic)
    assert (found.quadrant.isin(["high-high", "low-low"]) == (found.statistic > 0)).all()


def test_an_island_has_no_local_test():
    with se.quiet():
        weights = se.weights.distance([0, 1, 2, 3, 4, 20], 1)
    found = se.local_moran([1, 2, 9, 8, 0, 5], weights)
    assert found.p_adjusted.isna().tolist() == [False] * 5 + [True]


def test_inflation_matches_vegan_and_counts_the_vectors(mite, mite_basis):
    columns = ["SubsDens", "WatrCont", "Substrate", "Shrub", "Topo"]
    table = mite.table[columns].astype(dict.fromkeys(columns[2:], str))
    coded = pd.get_dummies(table, prefix_sep="", drop_first=True, dtype=float)
    model = se.Terms("LRUG", list(coded))
    plain = se.spatial_filter(model, coded.assign(LRUG=mite.table.LRUG), mite_basis, method=[])
    close(plain.vif[list(R["vif"]["values"])], list(R["vif"]["values"].values()))
    fit = se.spatial_filter(se.Terms("LRUG", columns), mite, method=[3, 1])
    assert list(fit.vif.index) == [*columns, "MEM3", "MEM1"]
    matrix = coded.join(mite_basis.to_frame([3, 1])).corr()
    for term, value in fit.vif.items():
        own, det = matrix.index.str.startswith(term), np.linalg.det
        close(value, det(matrix.loc[own, own]) * det(matrix.loc[~own, ~own]) / det(matrix))


def test_picked_terms_are_the_formula_and_export_by_name(mite, mite_basis):
    text = "LRUG ~ WatrCont + I(WatrCont ** 2) + log(SubsDens) * Shrub"
    picked, typed = (se.spatial_filter(m, mite, family="negbin") for m in (PICKED, text))
    same(picked.fitted, typed.fitted)
    table = mite.table.join(mite_basis.to_frame()).iloc[::-7, ::-1]
    same(picked.to_statsmodels().predict(table), picked.fitted[table.index], 1e-6)
    words = list(map(se.in_words, picked.coefficients.index))
    assert {"WatrCont²", "Shrub: Few", "log(SubsDens) × Shrub: Many"} <= set(words)


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ({"logs": ["PHTH"]}, "zero or less"),
        ({"squares": ["Shrub"]}, "Categories have no"),
        ({"squares": ["x"]}, "Add .*x.* to the covariates"),
        ({"interactions": [("PHTH", "PHTH")]}, "different columns"),
    ],
)
def test_impossible_terms_are_refused(mite, picks, message):
    with pytest.raises(se.InputError, match=message):
        se.spatial_filter(se.Terms("LRUG", ["PHTH", "Shrub"], **picks), mite)


@pytest.mark.parametrize("column", ["WatrCont", "SubsDens"])
def test_a_tenfold_typo_is_named_and_gets_no_all_clear(mite, mite_basis, column):
    table = mite.table.rename(index="core {}".format)
    basis = se.mem(se.weights.distance(table[["x", "y"]]))
    assert not se.spatial_filter("WatrCont ~ SubsDens", table, basis).influence.influential.any()
    table.loc["core 21", column] *= 10
    fit = se.spatial_filter("WatrCont ~ SubsDens", table, basis)
    assert list(fit.influence.query("influential").index) == ["core 21"] and not fit.clean
    assert "core 21" in fit.notes[-1]
    assert ("core 21",) in [layer.texts for layer in se.plots.diagnostics(fit)[0].layers]


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_influence_matches_statsmodels(family):
    fit = simulated(1, family)[1]
    theirs = fit.to_statsmodels().get_influence(observed=False)
    same(fit.influence.leverage, theirs.hat_matrix_diag, 1e-6)
    same(fit.influence.cooks_distance, theirs.cooks_distance[0], 1e-6)


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial"])
def test_a_quantile_residual_lies_in_its_count_s_step(family):
    table, fit = simulated(2, family)
    mu, theta = fit.fitted, fit.theta or 1
    law = {
        "poisson": stats.poisson(mu),
        "binomial": stats.bernoulli(mu),
        "negative_binomial": stats.nbinom(theta, theta / (theta + mu)),
    }[family]
    share = stats.norm.cdf(fit.quantile_residuals())
    assert (law.cdf(table[family] - 1) <= share).all() and (share <= law.cdf(table[family])).all()
    again = se.spatial_filter(f"{family} ~ z", table[::-1], fit.basis, family)
    same(again.quantile_residuals()[table.index], fit.quantile_residuals(), 1e-6)


def test_an_effect_s_band_is_statsmodels_interval(mite):
    fit = se.spatial_filter(PICKED, mite, family="poisson")
    plots = se.plots.effects(fit)
    assert [plot.title[10:] for plot in plots[1:]] == ["Shrub, by SubsDens", "SubsDens, by Shrub"]
    band, _, curve = plots[0].layers
    typical = {"Shrub": mite.table.Shrub.mode()[0], "SubsDens": np.sort(mite.table.SubsDens)[34]}
    typical |= {f"MEM{number}": 0.0 for number in fit.selected}
    new = pd.DataFrame({"WatrCont": curve.data["x"], **typical})
    theirs = fit.to_statsmodels().get_prediction(new).summary_frame()
    same(curve.data["y"], theirs["mean"], 1e-6)
    same(band.data["y"], theirs["mean_ci_lower"], 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_verdict_agrees_with_the_pictures(seed):
    fit = simulated(seed, "gaussian", n_vectors=seed)[1]
    flagged = (fit.correlogram().p_holm <= fit.alpha).any() or fit.after.p_value <= fit.alpha
    assert fit.clean != flagged
    assert fit.clean == fit.verdict.startswith(("No detectable", "The residuals show no"))
    chance = se.plots.selection_path(fit).layers[0].data["y"]
    close(chance[[0, -1]], [fit.before.expected, fit.after.expected])


def test_when_vectors_run_out_the_verdict_says_which_way_to_slide(mite):
    fit = se.spatial_filter("WatrCont ~ SubsDens", mite, se.mem(se.weights.kernel(mite, "power")))
    assert fit.stopped == "no candidate is left"
    assert "of the excess" in fit.verdict and "A shorter range" in fit.verdict


@pytest.mark.parametrize("dwf", se.weights.DWFS)
def test_the_suggested_kernel_clears_the_mites(mite, dwf):
    model = "WatrCont ~ SubsDens"
    weights = se.weights.kernel(mite, dwf, *se.suggest_kernel(model, mite, dwf=dwf))
    fit = se.spatial_filter(model, mite, se.mem(weights))
    assert fit.clean and len(fit.selected) < len(fit.basis)


def test_a_class_s_mark_leads_to_its_pairs(mite):
    fit, edges = se.spatial_filter("WatrCont ~ SubsDens", mite), [0, 0.01, 1, 2]
    marks = [one for one in se.plots.residual_correlogram(fit, edges).layers if one.items]
    assert {item for one in marks for item in one.data["item"]} == {1, 2}
    ends = se.plots.class_pairs(fit, 2, edges).layers[0].data
    lengths = np.hypot(ends["x"] - ends["x2"], ends["y"] - ends["y2"])
    assert len(lengths) == fit.correlogram(edges).pairs[2]
    assert lengths.min() > 1 and lengths.max() <= 2 + 1e-9
    with pytest.raises(se.InputError, match="holds no pair"):
        se.plots.class_pairs(fit, 0, edges)


@pytest.mark.parametrize("name", ["doubs", "sids", "nile_huron", "anoles"])
def test_every_kind_of_study_has_linked_diagnostics(name):
    study = se.datasets.load(name)
    fit = se.spatial_filter(se.Terms(study.responses[0], study.covariates[:2]), study)
    for plot in (*se.plots.diagnostics(fit), *se.plots.effects(fit), se.plots.class_pairs(fit, 0)):
        sites = set()
        for data in (layer.data for layer in plot.layers if layer.items == "site"):
            sites.update(data.get("item", data.get("owner", range(len(data["x"])))))
        assert sites == set(range(len(study.table))), plot.title
