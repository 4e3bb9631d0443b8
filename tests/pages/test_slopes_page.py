import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import spatialeig as se
from client import Client
from spatialeig_widgets import Explorer

HUMPED = {"response": "LCIL", "covariates": ("WatrCont",), "family": "negative_binomial"}


def test_slopes_are_fitted_only_for_their_tab_and_the_code_gives_them(monkeypatch):
    calls, fit = [], se.varying_coefficients

    def counted(*arguments, **options):
        calls.append(arguments)
        return fit(*arguments, **options)

    monkeypatch.setattr(se, "varying_coefficients", counted)
    client = Client(Explorer("mite", excluded=(5,), **HUMPED))
    assert client.find("views/slopes") and not calls
    client.send("views/slopes")
    assert "WatrCont may differ from place to place" in client.words("answer")
    assert "may be curved" in client.words("slope notes")
    client.send("alpha", 0.1)
    assert len(calls) == 1
    scope = {}
    exec(client.words("code"), scope)
    pyplot.close("all")
    drawn = client["slope 2"]["plot"]["layers"][-1]
    assert drawn["items"] == "site" and len(scope["slopes"].coefficients) == 69
    np.testing.assert_allclose(
        client.array(drawn["data"]["y"]), scope["slopes"].coefficients["WatrCont"]
    )


@pytest.mark.parametrize(("covariates", "words"), [((), "Choose covariates"), (("a",), "8 places")])
def test_an_unsuitable_study_is_told_why(covariates, words):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(32, 2)), columns=["z", "a"])
    study = se.Study(table, np.repeat(rng.random((8, 2)), 4, axis=0))
    client = Client(Explorer(study, response="z", covariates=covariates, explore_view="slopes"))
    assert words in client["none"]["text"]


@pytest.mark.parametrize(("name", "words"), [("nile_huron", "over time"), ("anoles", "the tree")])
def test_the_words_fit_the_study(name, words):
    study = se.datasets.load(name)
    covariate = study.table.assign(a=np.random.default_rng(0).normal(size=len(study.table)))
    made = se.Study(covariate, study.coords)
    explorer = Explorer(made, response=study.responses[0], covariates=("a",), explore_view="slopes")
    assert words in Client(explorer).words("answer")
