import dendropy
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import spatialeig as se
from support import ROOT, close, links_of, reference, same

OTHER = reference("other")
CHAIN = np.eye(6, k=1) + np.eye(6, k=-1)


def test_anoles():
    expected, anoles = OTHER["anoles"], se.datasets.load("anoles")
    from_file = se.weights.phylogenetic(ROOT / "spatialeig/datasets/data/anoles.nwk")
    assert not from_file.labels.equals(anoles.table.index)
    for weights in (from_file, se.weights.phylogenetic(anoles.coords)):
        basis = se.mem(weights)
        assert len(basis) == expected["positive"]
        close(basis.eigenvalues[:5], expected["leading_eigenvalues"])
        close(se.moran(anoles.table.SVL, weights).statistic, expected["moran_SVL"])


def test_nile_and_huron():
    expected, study = OTHER["nile_huron"], se.datasets.load("nile_huron")
    weights = se.weights.temporal(study.coords)
    basis = se.mem(weights)
    assert len(basis) == expected["positive"]
    close(basis.eigenvalues[:5], expected["leading_eigenvalues"])
    close(se.moran(study.table.nile, weights).statistic, expected["moran_nile"])
    for name in ("nile", "huron"):
        model = sm.OLS(study.table[name], sm.add_constant(basis.to_frame())).fit()
        close(model.fvalue, expected[f"f_{name}"])
    fit = se.spatial_filter("nile ~ huron", study.table, basis)
    close(fit.coefficients.p_value_without["huron"], expected["naive_p"])
    assert fit.correlogram().separation == "lag (years)"
    assert list(fit.correlogram().distance[:3]) == [1, 2, 3]


@pytest.mark.parametrize(
    "times",
    [
        range(6),
        np.round(2020 + np.arange(6) / 12, 3),
        pd.date_range("2019-12-01", periods=6, freq="MS"),
        pd.date_range("2019-12-31", periods=6, freq="ME"),
        pd.date_range("2018-01-01", periods=6, freq="YS").date,
        pd.period_range("2020Q1", periods=6, freq="Q"),
        pd.date_range("2021-03-26", periods=6, freq="D", tz="Europe/Paris"),
        pd.date_range("2021-03-27 23:00", periods=6, freq="h", tz="Europe/Paris"),
        [f"2020-02-{day}" for day in range(10, 28, 3)],
    ],
    ids=lambda times: type(times).__name__,
)
def test_regular_series_link_consecutive_times(times):
    close(links_of(se.weights.temporal(times)), CHAIN)


def test_irregular_and_unsorted_dates_use_the_distance_rule():
    days = np.array([9, 0, 1, 4, 5, 11])
    dates = pd.Series(pd.Timestamp("2020-02-25") + pd.to_timedelta(days, "D"), list("abcdef"))
    weights = se.weights.temporal(dates)
    close(links_of(weights), links_of(se.weights.distance(days)))
    assert "4 days" in repr(weights) and list(weights.labels) == list("abcdef")
    ticks = se.plots.links(weights).x.ticks
    assert (3.0, "2020-02-28") in ticks or (1.0, "2020-02-26") in ticks


@given(st.integers(0, 10_000))
def test_shared_lengths_and_pruning_agree_with_dendropy(seed):
    import random

    from dendropy.simulate import treesim

    tree = treesim.birth_death_tree(1, 0, num_extant_tips=12, rng=random.Random(seed))
    rng = np.random.default_rng(seed)
    for edge in tree.edges():
        edge.length = rng.uniform(0.1, 1)
    kept = list(rng.permutation([tip.taxon.label for tip in tree.leaf_node_iter()])[:7])
    with se.quiet():
        weights = se.weights.phylogenetic(tree.as_string("newick"), kept)
    root = tree.mrca(taxon_labels=kept).distance_from_root()
    shared = [
        [tree.mrca(taxon_labels=list({a, b})).distance_from_root() - root for a in kept]
        for b in kept
    ]
    same(links_of(weights), shared * (1 - np.eye(7)))


def test_polytomies_extra_tips_and_spellings():
    tree = "((Anolis_a:1,'Anolis b':1,Anolis_c:1):2,(Anolis_d:2,Other_e:2):1,Anolis_f:3);"
    labels = ["Anolis.d", "Anolis a", "Anolis_b", "anolis c", "Anolis_f"]
    with pytest.warns(se.SpatialWarning, match="1 tip without data pruned: 'Other_e'"):
        weights = se.weights.phylogenetic(tree, labels)
    assert list(weights.labels) == labels
    close(links_of(weights)[1], [0, 0, 2, 2, 0])
    values = pd.Series(
        [1.0, 2, 3, 4, 9], ["Anolis_f", "Anolis.a", "Anolis.b", "Anolis.c", "Anolis d"]
    )
    close(se.moran(values, weights).statistic, se.moran([9, 2, 3, 4, 1], weights).statistic)


def test_a_tree_without_branch_lengths_and_nexus():
    nexus = "#NEXUS\nbegin trees;\ntranslate 1 a, 2 b, 3 c, 4 d;\ntree one = (((1,2),3),4);\nend;"
    for tree in (nexus, dendropy.Tree.get(data="(((a,b),c),d);", schema="newick")):
        with pytest.warns(se.SpatialWarning, match="Grafen"):
            close(links_of(se.weights.phylogenetic(tree))[0], [0, 2 / 3, 1 / 3, 0])


def ladder(depth):
    return "(" * depth + "t:1" + "".join(f",t{i}:1):1" for i in range(depth)) + ";"


def test_a_deep_tree_is_read():
    assert se.weights.phylogenetic(ladder(1500)).matrix.max() == 1499


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: se.weights.phylogenetic("((a:1,b:1):1,c:1);", list("abx")), "tree: 'x'.*row: 'c'"),
        (lambda: se.weights.phylogenetic("(a:1,b:1,c:1);"), "star"),
        (lambda: se.weights.phylogenetic("((a:1,b):1,c:1);"), "missing or negative.*'b'"),
        (lambda: se.weights.phylogenetic("((a,a),c);"), "twice"),
        (lambda: se.weights.phylogenetic("((a,b),c;"), "brackets"),
        (lambda: se.weights.phylogenetic(ladder(2001)), "2,000 levels"),
        (lambda: se.weights.phylogenetic("no such file.nwk"), "cannot be opened"),
        (lambda: se.weights.temporal(["01/02/2020", "02/02/2020", "03/02/2020"]), "se.read"),
        (lambda: se.weights.temporal([1, 2, None, 4]), "Rows 2 have no time"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(se.InputError, match=message):
        call()
