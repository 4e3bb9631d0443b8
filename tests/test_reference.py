"""Each public function tells what it takes and gives, in its signature and in its docstring."""

import inspect

import pytest

from surface import is_called_by_users, public_names

CALLED = {name: value for name, value in public_names() if is_called_by_users(value)}
FUNCTIONS = {name: value for name, value in CALLED.items() if inspect.isfunction(value)}


def arguments(value):
    parameters = inspect.signature(value).parameters.values()
    return [parameter for parameter in parameters if not parameter.name.startswith("_")]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_has_the_arguments_the_result_and_an_example(name):
    words = inspect.getdoc(FUNCTIONS[name])
    listed = words.partition("Parameters\n---")[2].partition("Returns\n---")[0]
    headings = {word.strip("*") for line in listed.split("\n") for word in line.split(", ")}
    assert {argument.name for argument in arguments(FUNCTIONS[name])} <= headings
    assert "Returns\n---" in words and ">>> " in words


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_argument_or_result_is_of_any_type(name):
    signature = inspect.signature(FUNCTIONS[name])
    types = [argument.annotation for argument in arguments(FUNCTIONS[name])]
    for kind in (*types, signature.return_annotation):
        assert kind is not signature.empty and "Any" not in str(kind)
