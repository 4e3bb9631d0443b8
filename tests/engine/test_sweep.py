import numpy as np
import pytest

import spatialeig as se
from support import close

MODEL = "WatrCont ~ SubsDens + Topo"


@pytest.fixture
def weights(mite):
    with se.quiet():
        return {t: se.weights.distance(mite, t) for t in (2.0, 0.6, 0.7, 0.8, 1.1, 1.5)}


@pytest.mark.parametrize("selection", [{}, {"method": "aic"}, {"n_vectors": 4, "n_jobs": 2}])
def test_swept_results_are_the_direct_ones(mite, weights, selection):
    result = se.sweep(MODEL, mite.table, weights, "gaussian", **selection)
    assert result["setting"].values.tolist() == list(weights)
    for setting, given in weights.items():
        options = {name: value for name, value in selection.items() if name != "n_jobs"}
        with se.quiet():
            fit = se.spatial_filter(MODEL, mite.table, se.mem(given), **options)
        row, slopes = result.sel(setting=setting), fit.coefficients[:3]
        direct = [fit.after.statistic, fit.after.p_value, len(fit.selected), fit.aic, fit.clean]
        close([row[name] for name in ("moran", "p_value", "n_vectors", "aic", "clean")], direct)
        close([row["estimate"], row["std_error"]], slopes[["estimate", "std_error"]].T)
        assert result["term"].values.tolist() == slopes.index.tolist()


def test_named_settings_counts_and_the_callers_own_variables(mite):
    effort = mite.table["SubsDens"]
    graphs = {kind: se.weights.graph(mite, kind) for kind in ("gabriel", "delaunay")}
    result = se.sweep("ONOV ~ np.log(effort)", mite, graphs, "quasipoisson", n_jobs=2)
    with se.quiet():
        fit = se.spatial_filter(
            "ONOV ~ z",
            mite.table.assign(z=np.log(effort)),
            se.mem(graphs["gabriel"]),
            "quasipoisson",
        )
    close(result["estimate"].sel(setting="gabriel"), fit.coefficients.estimate[:2])
    assert result.suggest().setting in graphs and "AIC" not in result.suggest().rule
    assert [text for _, text in se.plots.sweep(result)[0].x.ticks] == list(graphs)


def test_a_setting_that_cannot_be_fitted_is_empty_and_named(mite, weights):
    picked = {"method": [20]}
    with pytest.warns(se.SpatialWarning, match="No fit at the setting 2.0"):
        result = se.sweep(MODEL, mite, {t: weights[t] for t in (2.0, 1.1)}, **picked)
    assert np.isnan(result["estimate"].sel(setting=2.0)).all() and result.suggest().setting == 1.1
    with pytest.raises(se.InputError, match="nowhere"):
        se.sweep("WatrCont ~ nowhere", mite, weights)
    with pytest.raises(se.InputError, match="by setting"):
        se.sweep(MODEL, mite, list(weights.values()))


def test_the_suggestion_passes_over_a_lone_clean_setting(mite, weights):
    result = se.sweep(MODEL, mite, weights).sortby("setting")
    result["aic"][:] = [9, 8, 7, 1, 0, 5]
    for clean, expected, rule in [
        ([1, 1, 1, 0, 1, 0], 0.7, "either side"),
        ([0, 1, 0, 0, 1, 0], 1.5, "lowest AIC where the residuals are clean"),
        ([0] * 6, float(result["p_value"].idxmax()), "no setting is quite clean"),
    ]:
        result["clean"][:] = np.array(clean, bool)
        assert result.suggest().setting == expected and rule in result.suggest().rule


def test_the_plot_has_each_slope_beside_its_calibrated_interval(mite, weights):
    result, calibrated = se.sweep(MODEL, mite, weights), se.calibrated_test(MODEL, mite)
    *_, topography, density = se.plots.sweep(result, calibrated)
    assert topography.title == "Slope of Topo: Hummock"
    band = density.layers[0].data
    close([band["y"][0], band["y2"][0]], calibrated.loc["SubsDens", ["lower", "upper"]])
    assert len(result.plot().axes) >= 4
