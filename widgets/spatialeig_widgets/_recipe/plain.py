"""A recipe as JSON, for links and saved files. What comes back is a stranger's, and is checked."""

import inspect
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import spatialeig as se

from .._state.labels import plain
from .recipe import Recipe
from .sources import FromFiles
from .steps import TRANSFORMS, OneSpecies, Roles, Step, Transform

_OPTIONS = set(inspect.signature(se.read).parameters) - {"source", "progress"}
_STEPS: dict[str, type[Step]] = {"roles": Roles, "transform": Transform, "species": OneSpecies}
_MOST_STEPS = 100  # far beyond any real recipe; it bounds the work that a link can cost
_DAMAGED = "Its recipe is damaged, or comes from a later spatialeig."


def as_plain(recipe: Recipe) -> dict[str, Any]:
    """The recipe without its data. It is empty if there is nothing to say."""
    source = recipe.source
    about: dict[str, Any] = {}
    if isinstance(source, FromFiles):
        about["files"] = list(source.files) if len(source.files) > 1 else None
        about["read"] = {name: _packed(value) for name, value in source.options.items()}
    about["steps"] = plain_steps(recipe.steps)
    return {name: part for name, part in about.items() if part}


def plain_steps(steps: tuple[Step, ...]) -> list[Any]:
    names = {kind: name for name, kind in _STEPS.items()}
    return [[names[type(step)], *_packed(astuple(step))] for step in steps]


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, just as a link would bring them back."""
    given = {name: value for name, value in options.items() if value is not None}
    return {name: _unpacked(_packed(value)) for name, value in given.items()}


def as_told(recipe: Recipe, about: Any) -> Recipe:
    """The recipe for the same data, with the options and the steps that `as_plain` gave."""
    try:
        steps = steps_from(about.get("steps", []))
        options = {name: _unpacked(value) for name, value in about.get("read", {}).items()}
        order = [str(name) for name in about.get("files", [])]
    except (AttributeError, TypeError, ValueError, KeyError):
        raise se.InputError(_DAMAGED) from None
    # Only a number will do for a reference system: PROJ's strings can name files.
    if not set(options) <= _OPTIONS or not _is_epsg(options.get("crs")):
        raise se.InputError(_DAMAGED)
    source = recipe.source
    if isinstance(source, FromFiles):
        order = order if sorted(order) == sorted(source.files) else list(source.files)
        if options != source.options or order != list(source.files):
            source = FromFiles({name: source.files[name] for name in order}, options)
    if source is recipe.source and steps == recipe.steps:
        return recipe
    return replace(recipe, source=source, steps=steps)


def _is_epsg(crs: Any) -> bool:
    """Whether it is no reference system at all, or a code such as 32633 or "EPSG:32633"."""
    return crs is None or str(crs).removeprefix("EPSG:").isdecimal()


def steps_from(listed: Any) -> tuple[Step, ...]:
    if len(listed) > _MOST_STEPS:
        raise ValueError
    steps = tuple(_STEPS[name](*_unpacked(fields)) for name, *fields in listed)
    hash(steps)  # a column's name cannot be a dictionary
    if not all(map(_is_well_formed, steps)):
        raise ValueError
    return steps


def _is_well_formed(step: Step) -> bool:
    if isinstance(step, Roles):
        return all(isinstance(kind, str) for _, kind in step.pairs)
    if isinstance(step, Transform):
        return step.method in TRANSFORMS and isinstance(step.columns, tuple | None)
    are_lists = isinstance(step.species, tuple) and isinstance(step.left_out, tuple)
    return are_lists and isinstance(step.method, str)


def _packed(value: Any) -> Any:
    """A mapping becomes pairs, since a column's name may be a number and JSON's keys may not."""
    if isinstance(value, Mapping):
        return {"pairs": _packed(list(value.items()))}
    if isinstance(value, list | tuple):
        return [_packed(part) for part in value]
    return plain([value])[0]


def _unpacked(value: Any) -> Any:
    if isinstance(value, dict):
        return dict(_unpacked(value["pairs"]))
    return tuple(map(_unpacked, value)) if isinstance(value, list) else value
