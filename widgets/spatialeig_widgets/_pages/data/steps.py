"""The recipe's steps after the reading, each with its controls."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import spatialeig as se

from ..._recipe.recipe import Recipe, making_of
from ..._recipe.steps import TRANSFORMS, Roles, Step, Transform
from ..._state.opening import numeric_columns
from ..._surface import nodes
from ..._surface.nodes import Node, box, text
from ..._writing.format import named

_ROLES_NAMED = 6


def card(study: se.Study, revise: Callable[[Recipe], None]) -> Node | None:
    making = making_of(study)
    recipe = making.recipe

    def put(number: int, step: Step) -> None:
        revise(replace(recipe, steps=(*recipe.steps[:number], step, *recipe.steps[number + 1 :])))

    lines: list[Node | None] = []
    for number, step in enumerate(recipe.steps):
        about: Node | None
        if isinstance(step, Transform):
            about = _transform_controls(study, number, step, partial(put, number))
        elif isinstance(step, Roles):
            about = text("words", _roles_in_words(step))
        else:
            about = text("words", f"“{step.column}” was added from the Community page.")
        remove = partial(revise, recipe.without(number))
        button = nodes.button(f"remove step {number}", "Remove", remove, "small")
        lines.append(box(f"step {number}", "item", about, button))
        if reason := making.skipped.get(number):
            lines.append(text(f"skipped {number}", f"This step is skipped. {reason}", "note"))
    title = text("title", "Your steps after reading", "heading")
    return box("recipe", "card steps", title, *lines) if lines else None


def _roles_in_words(step: Roles) -> str:
    pairs = ", ".join(f"“{name}” as {kind}" for name, kind in step.pairs[:_ROLES_NAMED])
    more = len(step.pairs) - _ROLES_NAMED
    return f"Roles: {pairs}" + (f" and {more:,} more." if more > 0 else ".")


def _transform_controls(
    study: se.Study, number: int, step: Transform, put: Callable[[Step], None]
) -> Node:
    copies = making_of(study).copies
    own = {copy: name for copy, name in copies.items() if copy == f"{name} ({step.method})"}
    chosen = own.values() if step.columns is None else step.columns
    offered = named(name for name in numeric_columns(study) if name not in own)

    def set_columns(names: tuple[Any, ...]) -> None:
        put(replace(step, columns=names))

    def set_method(method: str) -> None:
        put(replace(step, method=method))

    return box(
        "controls",
        "line wrap",
        nodes.select(f"method {number}", "Transform", "", TRANSFORMS, step.method, set_method),
        nodes.checklist(f"columns {number}", "of", "", offered, chosen, set_columns),
    )
