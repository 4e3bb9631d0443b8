import sys

import matplotlib
import pytest
from hypothesis import settings

import spatialeig as se

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def mite():
    return se.datasets.load("mite")


@pytest.fixture
def mite_weights(mite):
    return se.weights.distance(mite.coords)


@pytest.fixture
def mite_basis(mite_weights):
    return se.mem(mite_weights)


@pytest.fixture(autouse=True)
def closed_figures():
    """pyplot warns once twenty are open, which would depend on the order of the tests."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
