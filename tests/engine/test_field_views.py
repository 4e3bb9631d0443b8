"""What the pages show of a field model, against identities and plain algebra."""

import pytest

import spatialeig as se
from support import close

MITE = se.datasets.load("mite")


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
