"""The stopping rules, and results that do not depend on their own wording."""

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from spatialeig._filter import stopping
from spatialeig._filter.stopping import Reason, global_stop, step_stop


@pytest.mark.parametrize(
    ("p_value", "fit", "n_selected", "reason"),
    [
        (0.05, 0.3, 1, None),
        (0.06, 0.3, 1, Reason.STEP_TEST),
        (np.nan, 0.3, 1, Reason.STEP_TEST),
        (0.01, 0.5, 1, Reason.CEILING),
        (0.01, 0.5, 0, None),
        (0.01, 0.4 + 1e-15, 1, None),
    ],
)
def test_a_step_stops_at_alpha_or_at_the_fit_of_all(p_value, fit, n_selected, reason):
    stop = step_stop(p_value, 0.05, fit=fit, ceiling=0.4, n_selected=n_selected)
    assert (stop and stop.reason) == reason


def test_nothing_is_selected_unless_the_global_test_passes():
    assert global_stop(0.05, 0.05) is None
    assert global_stop(0.06, 0.05).in_words().endswith("explain nothing (p = 0.060)")


def test_the_verdicts_advice_follows_the_reason_and_not_its_words(mite, monkeypatch):
    exhausted = stopping._WORDS[Reason.NO_CANDIDATE]
    monkeypatch.setitem(stopping._WORDS, Reason.NO_CANDIDATE, "the vectors ran out")
    monkeypatch.setitem(stopping._WORDS, Reason.FIXED_NUMBER, exhausted)
    model = "WatrCont ~ SubsDens", mite, se.mem(se.weights.kernel(mite, "power"))
    verdict = se.spatial_filter(*model).verdict
    assert "the vectors ran out" in verdict and "A shorter range" in verdict
    assert se.spatial_filter(*model, n_vectors=1).verdict.endswith(f"{exhausted}.")


@pytest.mark.parametrize(("varies", "words"), [(True, "visits"), (False, "places within a region")])
def test_dates_are_asked_for_when_visits_are_compared_whatever_the_words(
    varies, words, monkeypatch
):
    monkeypatch.setattr("spatialeig._community.testing._unit_text", lambda *_: words)
    rng = np.random.default_rng(0)
    place = np.arange(20).repeat(3)
    coords = rng.uniform(size=(20, 2))[place]
    predictor = rng.normal(size=60) if varies else rng.normal(size=20)[place]
    table = pd.DataFrame({"within": predictor})
    test = se.community_test(rng.normal(size=(60, 4)), table, coords, rng=0, permutations=19)
    assert test.unit == words
    assert any("pass dates" in note for note in test.notes) == varies
