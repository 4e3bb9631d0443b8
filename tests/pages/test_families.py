"""The families for amounts and shares, on the pages."""

import html

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from client import Client
from spatialeig._model import families
from spatialeig_widgets import Compare, Explorer, Predict
from spatialeig_widgets._panels.family_advice import suited_family
from spatialeig_widgets._state import choices
from support import close

NEW = ("gamma", "tweedie", "beta", "quasibinomial")


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 10, (80, 2)), columns=["x", "y"])
    z = rng.normal(size=80)
    mu = np.exp(0.4 * z + np.sin(table.x / 1.5))
    shares = rng.beta(4 * mu / (1 + mu), 4 / (1 + mu))
    amounts = rng.gamma(2, mu / 2)
    table = table.assign(
        z=z,
        area=rng.uniform(1, 2, 80),
        gamma=amounts,
        tweedie=rng.gamma(rng.poisson(mu), 1),
        beta=shares,
        quasibinomial=shares.round(1),
        height=rng.normal(170, 8, 80).round(),
        price=(1000 + 5000 * amounts).round(),
        tonnes=amounts / 1000,
        cover=shares / 5,
        percent=100 * shares**4,
    )
    return se.read(table)


def test_the_pages_know_the_engines_families():
    assert {name: kind.link for name, kind in families.FAMILIES.items()} == choices.LINKS
    assert set(choices.FAMILIES) == set(choices.FAMILY_HINTS) == set(families.FAMILIES)
    with_trials = {name for name, kind in families.FAMILIES.items() if kind.takes_trials}
    assert set(choices.TRIAL_FAMILIES) == with_trials


@pytest.mark.parametrize(
    "response, family",
    [
        ("z", None),
        ("area", None),
        ("height", None),
        ("percent", None),
        ("price", "gamma"),
        ("tonnes", "gamma"),
        ("cover", "beta"),
    ],
)
def test_what_is_suggested(study, response, family):
    assert suited_family(study, response) == family


@pytest.mark.parametrize("family", NEW)
def test_the_offer_is_taken_and_the_script_refits_it(study, family):
    ui = Explorer(study, response=family, covariates=("z",))
    ui.state.exposure = "area"
    client = Client(ui)
    assert ui.filter.family == "gaussian"
    client.send("use family")
    assert ui.filter.family == family and not client.find("use family")
    assert client["family"]["hint"] == choices.FAMILY_HINTS[family]
    assert ("offset=" in ui.script) == (choices.LINKS[family] == "log")
    scope = {}
    with se.quiet():
        exec(ui.script, scope)
    ours = ui.filter.coefficients.estimate
    close(scope["model"].params[ours.index], ours, 1e-6)


@pytest.mark.parametrize("family", [*NEW, "quasipoisson", "gaussian"])
def test_a_link_and_a_saved_analysis_keep_their_family(study, family, tmp_path):
    response = family if family in NEW else "tweedie"
    ui = Explorer(study, response=response, family=family)
    ui.save(tmp_path / "saved.spatialeig")
    assert Explorer(se.read(tmp_path / "saved.spatialeig")).filter.family == family
    other = Client(Explorer(study))
    other.send("/restore", [[], Client(ui).frame["memory"]["link"]])
    close(other.ui.filter.fitted, ui.filter.fitted)


@pytest.mark.parametrize("family, shape", [("tweedie", "power"), ("beta", "precision")])
def test_the_report_gives_the_link_and_the_shape(study, family, shape):
    client = Client(Explorer(study, response=family, covariates=("z",), family=family))
    report = client.export("Report (HTML)").decode()
    assert f"family, {choices.LINKS[family]} link" in report
    value = getattr(client.ui.filter, shape)
    assert f"Its {shape} was estimated by maximum likelihood ({value:.3g})" in report


@pytest.mark.parametrize("family", NEW)
def test_the_field_maps_each_family_and_the_lasso_says_which_stands_in(study, family):
    client = Client(ui := Predict(study, response=family, family=family))
    assert ui.model.family == family and client["scatter"]
    client.choose("predict_method", "LASSO")
    assert ui.error is None and "This map is Gaussian." in client.words("notes")


@pytest.mark.parametrize("family", NEW)
def test_the_rivals_are_compared(study, family):
    found = se.compare(f"{family} ~ z", study, family=family, methods=["glm", "gam", "sevm"])
    assert not found.failures
    client = Client(Compare(study, response=family, covariates=("z",), family=family))
    assert client.ui.error is None and f"family={family!r}" in client["code/code"]["text"]


@pytest.mark.parametrize(
    "family, method",
    [
        ("gaussian", "the exact likelihood"),
        ("tweedie", "the family's own likelihood"),
        ("quasibinomial", "penalised quasi-likelihood (Breslow & Clayton 1993)"),
    ],
)
def test_the_methods_state_the_field_model(study, family, method):
    response = family if family in NEW else "gamma"
    client = Client(Explorer(study, response=response, covariates=("z",), family=family))
    report = html.unescape(client.export("Report (HTML)").decode())
    model = se.field_model(f"{response} ~ z", study, family=family)
    assert method in report and "an exponential field; a rational quadratic field" in report
    assert ("a nugget" in report) == ("nugget" in model.parts.index)
    for name, value in model.family_parameters.items():
        assert f"{name} {value:.3g}" in report
    assert "Kackar, R. N." in report and "Vecchia" not in report
