"""What the pages may do with a state, beyond what its users can."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import spatialeig as se

from .settings import DEFAULTS, SETTINGS, Settings, State, check_values

T = TypeVar("T")


def restore(state: State, study: se.Study, values: Mapping[str, Any]) -> None:
    """Take up a study with exactly these settings, or change nothing if one cannot be used."""
    check_values(state, values, study)
    with state._batch():
        state.update(study=study, **DEFAULTS | dict(values))
        state._new_kernel, state._last_changed = False, ""


def opens_a_kernel(state: State) -> bool:
    """True once, if a weighting function was chosen and its range and shape were left open."""
    is_new, state._new_kernel = state._new_kernel, False
    return is_new and state.range is None and state.shape == DEFAULTS["shape"]


def is_observed(state: State, name: str) -> bool:
    return name in state._trait_notifiers


def attached(state: State, kind: Callable[[State], T]) -> T:
    """The one object of this kind that belongs to the state, and lives as long."""
    if kind not in state._attached:
        state._attached[kind] = kind(state)
    return cast(T, state._attached[kind])


def snapshot(state: State) -> Settings:
    values = {name: getattr(state, name) for name in SETTINGS}
    return Settings(**values, last_changed=state._last_changed)


def values_of(settings: Settings) -> dict[str, Any]:
    """The settings without their study."""
    return {name: getattr(settings, name) for name in DEFAULTS}


def on_revision(state: State, call: Callable[[], None]) -> None:
    """Call once per change, or once per batch of changes."""
    state.observe(lambda _: call(), "_revision")
