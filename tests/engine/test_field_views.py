"""What the pages show of a field model, against identities and plain algebra."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import pdist, squareform

import spatialeig as se
from spatialeig._field.shrinkage import correlation_at, shares_kept
from support import close, scattered

MITE = se.datasets.load("mite")
LIMITS = ["change", "lower", "upper"]


def test_picked_curves_are_those_of_the_formula_whatever_the_names():
    table = MITE.table.rename(columns={"WatrCont": "a b", "SubsDens": "ab"})
    picked = se.Terms("LRUG", ["ab", "a b"], logs=["ab"], smooths=["a b", "ab"])
    own = se.field_model(picked, table, MITE.coords, "poisson")
    typed = se.field_model("LRUG ~ s(log(SubsDens)) + s(WatrCont)", MITE, family="poisson")
    assert own.terms.index.tolist() == ["s(log(ab))", "s(a b)"]
    close(own.terms, typed.terms, 1e-6)
    close(own.fitted, typed.fitted, 1e-6)


def test_curves_are_refused_where_there_can_be_none():
    with pytest.raises(se.InputError, match="Only the field model"):
        se.spatial_filter(se.Terms("LRUG", ["WatrCont"], smooths=["WatrCont"]), MITE)
    with pytest.raises(se.InputError, match="numeric covariate"):
        se.field_model(se.Terms("LRUG", ["Shrub"], smooths=["Shrub"]), MITE)
    with pytest.raises(se.InputError, match="Add 'a'"):
        se.Terms("y", ["b"], smooths=["a"])


# Changes on the response's scale


def test_a_straight_change_is_the_slope_times_the_step():
    model = se.field_model("WatrCont ~ SubsDens + Topo", MITE)
    found = model.changes()
    slopes = model.coefficients[["estimate", "lower", "upper"]]
    step = found.end["SubsDens"] - found.start["SubsDens"]
    close(found.loc["SubsDens", LIMITS], step * slopes.loc["SubsDens"])
    close(found.loc["Topo", LIMITS], slopes.loc["Topo[T.Hummock]"])
    close(found.after - found.before, found.change)
    close(found.p_value, model.terms.p_value[found.index])
    assert found["shape"].to_dict() == {"SubsDens": "steady", "Topo": "pair"}


def test_under_a_log_link_it_is_a_ratio_and_a_logarithm_makes_it_a_power():
    model = se.field_model("LRUG ~ log(WatrCont) + offset(log(SubsDens))", MITE, family="poisson")
    found = model.changes()
    assert found.index.tolist() == ["WatrCont"] and found.attrs["change"] == "ratio"
    row = found.iloc[0]
    slope = model.coefficients.loc["log(WatrCont)", ["estimate", "lower", "upper"]]
    close(row[LIMITS], (row.end / row.start) ** slope)
    close(row.after / row.before, row.change)


def test_a_change_of_chance_has_the_limits_of_the_odds_ratio():
    table = scattered(1, 80)
    model = se.field_model("binomial ~ z", table, table[["x", "y"]], "binomial")
    row = model.changes().iloc[0]
    chances = row.before + row[LIMITS].to_numpy(float)
    slope = model.coefficients.loc["z", ["estimate", "lower", "upper"]]
    close(special.logit(chances) - special.logit(row.before), (row.end - row.start) * slope)
    close(special.logit(row.before), model.coefficients.estimate @ [1, row.start])


@pytest.mark.parametrize("term", ["s(z)", "z + I(z**2)", "poly(z, 2)"])
def test_a_hump_is_told_in_two_steps_along_the_drawn_curve(term):
    table = scattered(2, 80)
    table["hump"] = table.gaussian - 0.4 * table.z - 2 * table.z**2
    model = se.field_model(f"hump ~ {term}", table, table[["x", "y"]])
    found = model.changes()
    assert found.lower.iloc[0] > 0 > found.upper.iloc[1] and (found.p_value < 1e-6).all()
    assert found.end.iloc[0] == found.start.iloc[1]
    curve = se.plots.effects(model)[0].layers[-1].data
    drawn = np.interp(found.end.to_numpy(float), curve["x"], curve["y"])
    assert found.after.to_numpy() == pytest.approx(drawn, abs=0.01)  # the drawn curve has corners


def test_the_extreme_levels_get_limits_that_hold_for_all_pairs():
    formula = "WatrCont ~ Shrub"
    row = se.field_model(formula, MITE).changes().iloc[0]
    wider = se.field_model(formula, MITE, level=1 - 0.05 / 3)
    means = wider.means("Shrub").estimate
    assert (row.start, row.end) == (means.idxmin(), means.idxmax())
    pairs = wider.contrasts("Shrub")
    widest = pairs.loc[pairs.estimate.abs().idxmax()]
    close([row.change, row.upper - row.lower], [abs(widest.estimate), widest.upper - widest.lower])


def test_an_interaction_is_named_and_joins_the_test():
    model = se.field_model("WatrCont ~ SubsDens * Topo", MITE)
    assert model.changes().given["SubsDens"] == {"Topo": "Blanket"}
    # The same two columns, as one term.
    nested = se.field_model("WatrCont ~ Topo + SubsDens:Topo", MITE)
    close(model.changes().p_value["SubsDens"], nested.terms.p_value["SubsDens:Topo"], 1e-3)


def test_the_compared_values_are_short_and_within_the_data():
    table = scattered(1, 80)
    table["rare"] = (table.z > 1.6) * table.z  # −0 at nine sites in ten
    table["skewed"] = np.exp(4 * table.x - 20)
    found = se.field_model("gaussian ~ rare + log(skewed)", table, table[["x", "y"]]).changes()
    assert [repr(value) for value in found.loc["rare", ["start", "end"]]] == ["0.0", "2.87"]
    assert table.skewed.min() <= found.start["skewed"] < table.skewed.quantile(0.2)


def test_no_covariate_gives_no_change():
    assert se.field_model("WatrCont ~ 1", MITE).changes().empty


# The field as a filter


def textbook(table, coords):
    """The exponential model, with its K and its noise rebuilt from the table of parts."""
    model = se.field_model("gaussian ~ z", table, coords, field="exponential")
    parts = model.parts
    distances = squareform(pdist(coords))
    covariance = parts.sd["field"] ** 2 * np.exp(-distances / parts.range["field"])
    return model, covariance, parts.sd["residual"] ** 2


def test_an_eigenvector_of_the_covariance_is_shrunk_by_its_eigenvalue():
    table = scattered(3, 60)
    model, covariance, noise = textbook(table, table[["x", "y"]])
    values, vectors = np.linalg.eigh(covariance)
    close(shares_kept(model, vectors), values / (values + noise), 1e-5)


def test_the_drawn_shares_are_those_of_the_smoother_in_any_order_of_rows():
    table = scattered(4, 60)
    coords = table[["x", "y"]]
    fit = se.spatial_filter("gaussian ~ z", table, se.mem(se.weights.distance(coords)))
    _, covariance, noise = textbook(table, coords)
    smoother = covariance @ np.linalg.inv(covariance + noise * np.eye(60))
    vectors = fit.basis.to_numpy()
    expected = np.sum(vectors * (smoother @ vectors), axis=0) / np.sum(vectors**2, axis=0)
    model = textbook(table[::-1], coords[::-1])[0]
    filter_map, field_map, shares, _ = se.plots.filter_and_field(fit, model)
    close(shares.layers[-1].data["y"], expected, 1e-4)
    assert shares.layers[-2].data["item"].tolist() == fit.selected
    assert filter_map.scale == field_map.scale
    with pytest.raises(se.InputError, match="other samples"):
        se.plots.filter_and_field(fit, textbook(table[1:], coords[1:])[0])


def test_the_textbook_correlation_is_exponential():
    table = scattered(5, 60)
    model = textbook(table, table[["x", "y"]])[0]
    distances = np.array([0, 0.5, 2, 7])
    for values in correlation_at(model, distances):
        close(values, np.exp(-distances / model.parts.range["field"]))


def test_stripes_reach_further_along_than_across():
    table = scattered(6, 150)
    table["striped"] = np.sin(table.x) + 0.1 * table.z
    model = se.field_model("striped ~ 1", table, table[["x", "y"]])
    found = correlation_at(model, np.array([0, 3]))
    close([values[0] for values in found], 1)
    assert found.lowest[1] < found.mean[1] < found.highest[1]
    assert found.highest[1] - found.lowest[1] > 0.5
