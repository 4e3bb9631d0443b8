"""What was released keeps working, and no package reaches the private names of another."""

import ast

import pytest

from support import ROOT
from surface import RECORD, arguments_required, surface

PACKAGES = [ROOT / "spatialeig", ROOT / "widgets/spatialeig_widgets"]


def test_nothing_released_is_gone():
    recorded = set(RECORD.read_text("utf-8").splitlines())
    assert len(recorded) > 1500 and sorted(recorded - surface()) == []
    newly_required = [
        fact
        for fact in arguments_required()
        if fact.partition("(")[0] in recorded and not any(known(fact, old) for old in recorded)
    ]
    assert newly_required == []


def known(fact, old):
    name, argument = fact.split("(")
    return old == fact or (old.startswith(f"{name}(") and old.endswith(f": {argument}"))


def modules(root):
    """Each module's package, path and syntax tree."""
    for path in sorted(root.rglob("*.py")):
        yield path.relative_to(root).parts[0], path, ast.parse(path.read_text("utf-8"))


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def names_defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            own = not isinstance(node, ast.Attribute) or ast.unparse(node.value) == "self"
            yield getattr(node, "id", getattr(node, "attr", "")) if own else ""


BY_STRING = {"getattr", "hasattr", "setattr", "delattr", "__setattr__", "__getattribute__"}
BY_STRING |= {"attrgetter", "methodcaller", "getattr_static"}


def private_strings(tree):
    """The private attributes that are asked for by a string, each with the call that asks."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in BY_STRING:
            for argument in node.args[:2]:
                text = getattr(argument, "value", None)
                if isinstance(text, str):
                    yield from ((name, node) for name in text.split(".") if is_private(name))


def test_a_private_name_in_a_string_is_seen():
    code = "getattr(w, '_sites', '_none'); hasattr(x, 'crs'); operator.attrgetter('fit._base')"
    assert [name for name, _ in private_strings(ast.parse(code))] == ["_sites", "_base"]


@pytest.mark.parametrize("root", PACKAGES, ids=lambda root: root.name)
def test_a_private_name_in_a_string_is_defined_in_the_same_package(root):
    """Otherwise a renaming elsewhere makes `getattr` give its default, and nothing fails."""
    defined = {}
    for package, _, tree in modules(root):
        defined.setdefault(package, set()).update(names_defined(tree))
    strangers = [
        f"{path.name}:{call.lineno} {ast.unparse(call)}"
        for package, path, tree in modules(root)
        for name, call in private_strings(tree)
        if name not in defined[package]
    ]
    assert strangers == []


@pytest.mark.parametrize("root", PACKAGES, ids=lambda root: root.name)
def test_no_package_touches_the_private_attributes_of_another(root):
    owners = {}
    for package, _, tree in (module for top in PACKAGES for module in modules(top)):
        for name in filter(is_private, names_defined(tree)):
            owners.setdefault(name, set()).add(package)
    touched = [
        f"{path.name}:{node.lineno} {ast.unparse(node)}"
        for package, path, tree in modules(root)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()")
        if package not in owners.get(node.attr, {package})
    ]
    assert touched == []


@pytest.mark.parametrize("root", PACKAGES, ids=lambda root: root.name)
def test_no_package_imports_the_private_names_of_another(root):
    imported = [
        f"{path.name}:{node.lineno} {alias.name}"
        for _, path, tree in modules(root)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(root).parts)
        for alias in node.names
        if node.module and is_private(alias.name)
    ]
    assert imported == []
