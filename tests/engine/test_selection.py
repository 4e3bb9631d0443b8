"""Fast selection against refitting every candidate with statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.spatial.distance import cdist

import spatialeig as se
from support import close, grid, links_of, plain_moran, scattered

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "poisson": sm.families.Poisson(),
    "binomial": sm.families.Binomial(),
}


def setting(seed, n=60):
    table = scattered(seed, n)
    return table, se.mem(se.weights.graph(table[["x", "y"]], "delaunay"))


def refit(table, basis, family, vectors, **options):
    design = np.column_stack([np.ones(len(table)), table.z, basis.to_frame(vectors)])
    return sm.GLM(table[family].to_numpy(), design, FAMILIES[family], **options).fit(tol=1e-12)


def exhaustive(table, basis, family, steps, score, **options):
    chosen, scores = [], []
    for _ in range(steps):
        others = [k for k in range(1, len(basis) + 1) if k not in chosen]
        best, vector = min(
            (score(refit(table, basis, family, [*chosen, k], **options)), k) for k in others
        )
        chosen.append(vector)
        scores.append(best)
    return chosen, scores


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(8))
def test_moran_steps(family, seed):
    table, basis = setting(seed)
    matrix = links_of(basis.weights)
    chosen, moran = exhaustive(
        table, basis, family, 4, lambda m: plain_moran(m.resid_pearson, matrix)
    )
    fit = se.spatial_filter(f"{family} ~ z", table, basis, family, n_vectors=4)
    assert fit.selected == chosen
    close(fit.path.moran[1:], moran, 1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", ["pearson", "response", "deviance"])
def test_moran_steps_with_weights_and_an_offset(family, kind):
    table, basis = setting(20)
    weights, offset, matrix = 1 + table.x / 4, table.y / 20, links_of(basis.weights)

    def moran(model):
        values = np.asarray(getattr(model, f"resid_{kind}"))
        return plain_moran(values - values.mean() * (kind != "pearson"), matrix)

    chosen, _ = exhaustive(table, basis, family, 3, moran, var_weights=weights, offset=offset)
    fit = se.spatial_filter(
        f"{family} ~ z",
        table,
        basis,
        family,
        n_vectors=3,
        residuals=kind,
        weights=weights,
        offset=offset,
    )
    assert fit.selected == chosen


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(2))
def test_aic_steps_and_stop(family, seed):
    table, basis = setting(seed)
    fit = se.spatial_filter(f"{family} ~ z", table, basis, family, "aic")
    chosen, aic = exhaustive(table, basis, family, len(fit.selected) + 1, lambda model: model.aic)
    assert fit.selected == chosen[:-1]
    assert (np.diff(aic[:-1]) < 0).all() and aic[-1] >= aic[-2]
    close(fit.path.aic[1:], np.array(aic[:-1]) + 2 * (family == "gaussian"), 1e-7)


def test_negative_binomial_steps_estimate_theta_for_each_candidate():
    table, basis = setting(3)
    model = ("negative_binomial ~ z", table, basis, "negative_binomial")
    fit = se.spatial_filter(*model, n_vectors=2)
    others = [k for k in range(1, len(basis) + 1) if k != fit.selected[0]]
    moran = {k: se.spatial_filter(*model, [fit.selected[0], k]).after.statistic for k in others}
    assert fit.selected[1] == min(moran, key=moran.get)


@pytest.mark.parametrize("weighted", [False, True])
def test_updated_tests_equal_fresh_ones_on_a_long_sparse_path(weighted):
    table, basis = setting(1, 300)
    weights = 1 + table.x if weighted else None
    fit = se.spatial_filter("gaussian ~ z", table, basis, n_vectors=80, weights=weights)
    last = fit.path.iloc[-1]
    close([last.moran, last.p_value], [fit.after.statistic, fit.after.p_value])
    close([last.deviance, last.aic], [fit.deviance, fit.aic])


@pytest.mark.parametrize("family", [*FAMILIES, "quasipoisson", "negative_binomial"])
def test_moran_selection_stops_at_the_first_clean_step(family):
    table, basis = setting(5, 150)
    fit = se.spatial_filter(f"{family} ~ z", table, basis, family, alpha=0.1)
    *earlier, last = fit.path.p_value
    assert earlier and max(earlier) <= 0.1 < last
    assert fit.verdict.startswith("No detectable")


def test_selecting_nothing_is_normal():
    table, basis = setting(0)
    for method in ("moran", "forward"):
        fit = se.spatial_filter("z ~ 1", table, basis, method=method)
        assert fit.selected == [] and list(fit.to_statsmodels().params.index) == ["Intercept"]


def test_running_out_of_candidates_is_said(mite, mite_weights):
    fit = se.spatial_filter("WatrCont ~ 1", mite.table, se.mem(mite_weights, k=1))
    sizes = f"I = {fit.after.statistic:.3f}; chance gives {fit.after.expected:.3f}"
    assert fit.verdict.startswith(f"Autocorrelation remains ({sizes}): no candidate is left.")
    assert fit.verdict.endswith("only the leading vectors, and finer ones would help.")


@pytest.mark.parametrize("seed", range(6))
def test_forward_selection_keeps_both_stopping_rules(seed):
    table, basis = setting(seed)
    fit = se.spatial_filter("gaussian ~ z", table, basis, method="forward")
    order, _ = exhaustive(table, basis, "gaussian", len(fit.selected) + 1, lambda m: m.deviance)
    ceiling = refit(table, basis, "gaussian", None).scale

    def passes(vectors):
        model = refit(table, basis, "gaussian", vectors)
        return (
            model.t_test(np.eye(len(model.params))[-1], use_t=True).pvalue <= 0.05
            and model.scale >= ceiling
        )

    assert fit.selected == order[:-1] != []
    assert all(passes(order[:size]) for size in range(2, len(order))) and not passes(order)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_forward_selection_rarely_finds_anything_in_noise(family):
    table, basis = setting(0)
    noise = np.random.default_rng(1).poisson(5, (300, len(table)))
    found = [
        bool(se.spatial_filter(se.Terms("v"), table.assign(v=v), basis, family, "forward").selected)
        for v in noise
    ]
    assert 0.01 < np.mean(found) < 0.085


def test_all_and_by_hand(mite, mite_basis):
    everything = se.spatial_filter("LRUG ~ WatrCont", mite.table, mite_basis, method="all")
    by_hand = se.spatial_filter("LRUG ~ WatrCont", mite.table, mite_basis, method=range(22, 0, -1))
    assert everything.selected == sorted(by_hand.selected) == by_hand.selected[::-1]
    close(everything.path.iloc[-1, 1:], by_hand.path.iloc[-1, 1:].astype(float))


def test_targeting_distance_classes():
    table, basis = setting(2)
    d = cdist(table[["x", "y"]], table[["x", "y"]])
    classes = [(0, 1), (2, 3)]
    matrices = [((d > low) & (d <= high)).astype(float) for low, high in classes]
    chosen, worst = exhaustive(
        table,
        basis,
        "gaussian",
        3,
        lambda m: max(plain_moran(m.resid_pearson, w) for w in matrices),
    )
    fit = se.spatial_filter("gaussian ~ z", table, basis, n_vectors=3, distance_classes=classes)
    assert fit.selected == chosen
    close(fit.path.moran[1:], worst)


@pytest.mark.parametrize("vectors", ["negative", "all"])
def test_negative_autocorrelation_is_filtered_by_negative_vectors(vectors):
    table = grid(8, 8)
    table["v"] = 2 * ((table.x + table.y) % 2) + np.random.default_rng(0).normal(size=64)
    basis = se.mem(se.weights.graph(table[["x", "y"]], "rook"), autocorrelation=vectors)
    fit = se.spatial_filter("v ~ 1", table, basis)
    assert fit.before.statistic < -0.3 and fit.before.p_value < 0.001 < 0.05 < fit.after.p_value
    assert (basis.moran[np.array(fit.selected) - 1] < 0).all()


def test_a_plain_shuffle_stops_early():
    table, basis = setting(5, 150)
    sizes = [
        len(
            se.spatial_filter(
                "gaussian ~ z", table, basis, permutations=199, reproject=r, rng=1
            ).selected
        )
        for r in (True, False)
    ]
    assert sizes[0] > sizes[1] > 0


def test_progress_can_cancel(mite, mite_basis):
    def stop(text):
        raise KeyboardInterrupt(text)

    with pytest.raises(KeyboardInterrupt, match=r"1 vector, Moran's I 0\.241"):
        se.spatial_filter("WatrCont ~ SubsDens", mite.table, mite_basis, progress=stop)
