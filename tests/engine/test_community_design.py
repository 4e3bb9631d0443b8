"""Community analyses by formula, in studies that declare their groups and dates."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spatialeig as se
from support import TESTS, close

FORMULA = "~ log(WatrCont) + Topo * SubsDens + Shrub"


@pytest.fixture
def taxa(mite):
    return se.transform(mite, "hellinger")


def farms(rng, n_farms=10):
    """Unequal plots in farms, and unequal cores in plots. No covariate has an effect."""
    farm_of_plot = np.arange(n_farms).repeat(rng.integers(2, 5, n_farms))
    plot = np.arange(len(farm_of_plot)).repeat(rng.integers(2, 4, len(farm_of_plot)))
    farm = farm_of_plot[plot]
    points = rng.random((n_farms, 2))[farm] + 0.01 * rng.normal(size=(len(farm), 2))
    species = sum(rng.normal(size=(len(farm), 5))[at] for at in (farm, plot, slice(None)))
    table = pd.DataFrame({"farm": farm, "plot": plot, "organic": farm % 3 == 0})
    table["mown"] = rng.normal(size=len(farm))[plot]
    table["depth"] = rng.normal(size=len(farm))
    study = se.Study(table, points).with_roles({"farm": "group", "plot": "group"})
    return pd.DataFrame(species), study


def new_stations(rng):
    year = np.arange(10).repeat(rng.integers(4, 9, 10))
    root = np.linalg.cholesky(np.exp(-cdist(*[np.arange(10.0)[:, None]] * 2) / 2))
    yearly = (root @ rng.normal(size=(10, 7)))[year]
    table = pd.DataFrame({"year": 2001 + year, "warmth": yearly[:, 0]})
    study = se.Study(table, rng.random((len(year), 2))).with_roles({"year": "time"})
    return pd.DataFrame(yearly[:, 1:] + rng.normal(size=(len(year), 6))), study


def test_formulas_give_vegans_numbers(mite, taxa):
    fit = se.rda(taxa, FORMULA, data=mite)
    close([fit.r2, fit.adjusted_r2], [0.446507061025, 0.393793447789])
    terms = fit.test("terms", 0)
    assert terms.index.tolist() == ["log(WatrCont)", "Topo", "SubsDens", "Shrub", "Topo:SubsDens"]
    close(terms.f, [30.58617039296, 6.71582534282, 7.09644727877, 2.43465492428, 1.55483738833])
    margins = fit.test("margins", 0).f[["log(WatrCont)", "Shrub", "Topo:SubsDens"]]
    close(margins, [10.80528682154, 2.51376404423, 1.55483738833])
    partial = se.rda(taxa, "~ poly(WatrCont, 2)", "~ Substrate", data=mite.table[::-1])
    close([partial.r2, partial.adjusted_r2], [0.245602878519, 0.247556812661])
    parts = se.varpart(taxa, a="~ SubsDens + WatrCont", b="~ Substrate + Shrub + Topo", data=mite)
    close(parts.fractions, [0.122159481251, 0.130032333864, 0.184512019607, 0.563296165279])


def test_a_formula_is_the_table_that_it_names(mite, taxa):
    table = mite.table[list(mite.covariates)]
    close(se.rda(taxa, "~ .", mite).r2, se.rda(taxa, table).r2)
    close(se.rda(taxa, "~ 0 + Topo", mite).r2, se.rda(taxa, table["Topo"]).r2)
    expected = se.community_test(taxa, table[["WatrCont", "Topo"]], mite.coords, 1).table
    assert se.community_test(taxa, "~ WatrCont + Topo", mite, 1).table.equals(expected)
    by_data = se.community_test(taxa, "~ WatrCont + Topo", mite.coords, 1, data=table[::-1])
    assert by_data.table.equals(expected)
    assert "data" in se.varpart(taxa, data=table, space=mite.coords).fractions


def test_the_origin_of_one_variable_leaves_its_partner_in_an_interaction_alone(mite, taxa):
    shifted = mite.table.assign(SubsDens=mite.table["SubsDens"] + 500)
    tests = [se.rda(taxa, FORMULA, data=one).test("margins", 0) for one in (mite, shifted)]
    close(tests[0].f, tests[1].f)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("LRUG ~ Topo", "Start it with ~"),
        ("~ Topo + offset(WatrCont)", "offset"),
        ("~ Topo + Condition(Shrub)", "given="),
        ("~ wet", "neither a column"),
        ("~ 1", "constant"),
    ],
)
def test_formulas_that_are_refused(mite, taxa, formula, words):
    with pytest.raises(se.InputError, match=words):
        se.rda(taxa, formula, data=mite)
    with pytest.raises(se.InputError, match="as data="):
        se.rda(taxa, "~ Topo")


def test_the_centred_log_ratio_is_vegans(mite):
    counts = mite.table[list(mite.responses)]
    found = se.transform(counts + 1, "clr").iloc[[0, -1], :3].to_numpy()
    close(found[0], [1.971561101163, 0.872948812495, 0.872948812495])
    close(found[1], [0.971331442781, -0.820428026447, 1.664478623341])
    with pytest.raises(se.InputError, match="pseudocount"):
        se.transform(counts, "clr")


def test_each_term_is_tested_at_its_own_level_in_any_row_order():
    species, study = farms(np.random.default_rng(1))
    formula = "~ organic + mown + depth"
    test = se.community_test(species, formula, study, 1, permutations=99)
    n_plots = study.table["plot"].nunique()
    levels = ["10 levels of 'farm'", f"{n_plots} levels of 'plot'"]
    assert test.table.unit.tolist() == [*levels, f"{len(species)} samples"]
    assert "'plot' is nested in 'farm'." in test.notes
    classic = se.rda(species, formula, study).test("margins", 9)
    assert classic.unit.tolist()[:2] == levels
    assert classic.unit["depth"].endswith("samples within levels of 'plot'")
    shuffled = species.sample(frac=1, random_state=0)
    assert se.community_test(shuffled, formula, study, 1, permutations=99).table.equals(test.table)


def test_a_balanced_treatment_has_the_f_of_the_farm_means():
    rng = np.random.default_rng(2)
    plot, observer = np.divmod(np.arange(72), 3)
    table = pd.DataFrame({"farm": plot // 3, "plot": plot, "observer": observer})
    study = se.Study(table, rng.random((72, 2))).with_roles(dict.fromkeys(table, "group"))
    species = pd.DataFrame(rng.normal(size=(72, 4)) + rng.normal(size=(3, 4))[observer])
    means = species.groupby(table["farm"]).mean()
    expected = se.rda(means, means.index % 2).test(permutations=0).f
    close(se.rda(species, "~ I(farm %% 2)", study).test(permutations=0).f, expected)
    assert se.community_test(species, "~ observer", study, 1).unit.startswith("3 levels of 'obs")


@pytest.mark.parametrize(("design", "term"), [(farms, "~ organic"), (new_stations, "~ warmth")])
def test_declared_designs_hold_the_level_where_the_plain_test_fails(design, term):
    rng = np.random.default_rng(3)
    found = []
    for _ in range(80):
        species, study = design(rng)
        plain = se.rda(species, term, data=study.table).test("model", 19, rng).p_value["model"]
        found.append([plain, se.community_test(species, term, study, rng, permutations=99).p_value])
    plain, calibrated = np.transpose(found)
    assert np.mean(plain <= 0.05) > 0.5
    assert np.mean(calibrated <= 0.05) <= 0.1
    assert 0.4 < calibrated.mean() < 0.6  # and not at the cost of being cautious


def test_a_few_farms_that_vary_more_do_not_pass_for_an_effect():
    rng = np.random.default_rng(6)
    farm = np.arange(12).repeat(2)
    table = pd.DataFrame({"farm": farm, "treated": farm < 4})
    study = se.Study(table, rng.random((12, 2))[farm]).with_roles({"farm": "group"})
    found = []
    for _ in range(60):
        species = np.where(farm < 4, 3, 1)[:, None] * rng.normal(size=(12, 8))[farm]
        found.append(se.community_test(species, "~ treated", study, rng, permutations=99).p_value)
    assert np.mean(np.array(found) <= 0.05) <= 0.1


def test_a_real_treatment_is_found():
    species, study = farms(np.random.default_rng(4))
    species += 3 * study.table[["organic"]].to_numpy()
    assert se.community_test(species, "~ organic", study, 1).p_value < 0.01


def test_every_test_that_is_given_the_study_uses_its_design():
    species, study = farms(np.random.default_rng(5))
    basis = se.mem(study)
    options = {"permutations": 9, "rng": 1}
    results = [
        se.scalogram(species, study, **options),
        se.scalogram(species, basis, places=study, **options),
        se.multispati(species, study, **options),
        se.forward_select(species, study, **options),
        se.association(species, "~ organic", study, **options),
        se.choose_weights(species, {"default": study}, **options),
        se.varpart(species, environment="~ organic", space=basis, data=study),
    ]
    notes = [one.notes for one in results]
    notes.append(se.filter_species(species[[0]], "~ organic", study).attrs["notes"])
    for own in notes:
        assert any("share 10 levels of 'farm'" in note for note in own)


def test_a_studys_years_count_at_new_stations_unless_they_are_turned_off():
    table = pd.read_csv(TESTS / "data/cases/01-new-stations-each-year.csv")
    study = se.read(table, roles={"year": "time"})
    biomass = study.table["biomass"]
    dated = se.community_test(biomass, "~ temp", study, 1)
    assert dated.p_value > 0.3 and "share 8 dates" in " ".join(dated.notes)
    undated = se.community_test(biomass, "~ temp", study, 1, dates=False)
    assert undated.p_value < 0.01 and "dates" not in " ".join(undated.notes)
