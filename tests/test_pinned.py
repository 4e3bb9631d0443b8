"""Every public function gives the numbers on record. `pinned.py` says how to record them again."""

import numpy as np
import pytest

import spatialeig as se
from pinned import measure, read_record
from pinned_cases import CASES, WITHOUT_NUMBERS

RECORDED = read_record()
DUST = 1e-12  # what rounding leaves of a number that is zero in theory


@pytest.mark.parametrize("name", CASES)
def test_pinned(name):
    found = measure(name)
    assert RECORDED[name]
    # A result may gain members, but must keep those on record.
    assert not RECORDED[name].keys() - found.keys()
    for path, (size, *numbers) in RECORDED[name].items():
        found_size, *found_numbers = found[path]
        assert found_size == size, path
        expected = np.array(numbers, float)
        scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        allowed = CASES[name].tolerance * scale + DUST
        np.testing.assert_allclose(found_numbers, expected, rtol=0, atol=allowed, err_msg=path)


def is_exception(value):
    return isinstance(value, type) and issubclass(value, Exception)


def test_every_public_callable_has_a_case():
    modules = {"": se, "weights.": se.weights, "simulate.": se.simulate, "datasets.": se.datasets}
    public = {
        prefix + name
        for prefix, module in modules.items()
        for name in module.__all__
        if callable(getattr(module, name)) and not is_exception(getattr(module, name))
    }
    covered = {name.partition("-")[0] for name in CASES}
    assert public - WITHOUT_NUMBERS == covered
