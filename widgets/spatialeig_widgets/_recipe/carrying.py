"""The settings that outlast a change of the recipe: all but those that the change concerns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import spatialeig as se

from .._state.design import declared
from .._state.opening import first_settings
from .._state.settings import DEFAULTS, tagged
from .recipe import making_of

_MEASURED = ("response", "species", "covariate")
# The roles that suit the columns of a setting, where they are not `_MEASURED`. None is any.
_ROLES_FOR = {
    "response": ("response", "species"),
    **dict.fromkeys(("exposure", "trials", "case_weights", "dates", "groups")),
}
_OF_THE_RESPONSE = ("family", "predict_family", "predict_log", "picked", "pinned")
# These are in the unit of the distances, or count the vectors of these very sites.
_OF_THE_SITES = ("threshold", "by_group", "range", "predict_range", "picked", "pinned")
_OF_THE_DESIGN = {"time": "dates", "group": "groups", "exposure": "exposure", "trials": "trials"}
_GONE = object()


def carried(values: Mapping[str, Any], old: se.Study, new: se.Study) -> dict[str, Any]:
    """The settings of the `old` study, for the `new` one that was made from the same data."""
    was_first = DEFAULTS | first_settings(old)
    first = DEFAULTS | first_settings(new)
    kept = dict(values)

    def reset(*names: str) -> None:
        kept.update({name: first[name] for name in names})

    successors = _Successors(old, new)
    for name in tagged(names="columns", passing=None):
        value = successors.of(values[name], _ROLES_FOR.get(name, _MEASURED))
        kept[name] = first[name] if value is _GONE else value
    # A response that was only the first guess gives way to a new one, until it has a model.
    if values["response"] == was_first["response"] and not values["covariates"]:
        is_renamed = kept["response"] != values["response"]
        if not is_renamed and old.responses[:1] != new.responses[:1] and new.responses:
            kept["response"] = new.responses[0]
    if kept["response"] != values["response"]:
        kept |= {name: DEFAULTS[name] for name in _OF_THE_RESPONSE}
    kept["covariates"] = tuple(name for name in kept["covariates"] if name != kept["response"])

    for kind, name in _OF_THE_DESIGN.items():
        if declared(old)[kind] != declared(new)[kind]:
            reset(name)
    if not _are_as_far_apart(old, new):
        reset(*_OF_THE_SITES)
    if se.weights.default_kind(old) != se.weights.default_kind(new):
        reset("neighbours", "second_neighbours")
    if old.responses != new.responses or old.dissimilarities is not new.dissimilarities:
        if was_first["transform"] != first["transform"]:
            reset("transform")
        were_copies = set(old.responses) & set(making_of(old).copies)
        if set(new.responses) & set(making_of(new).copies) and not were_copies:
            kept["transform"] = "none"  # or Community would transform them a second time
        elif were_copies and not set(new.responses) & set(making_of(new).copies):
            reset("transform")
    kept["excluded"] = _same_rows(values["excluded"], old, new)
    return kept


class _Successors:
    """What each column of the old study is in the new: itself, its copy, or its original."""

    def __init__(self, old: se.Study, new: se.Study) -> None:
        self._old_roles = old.with_roles({}).roles
        self._roles = new.with_roles({}).roles
        self._originals = making_of(old).copies
        self._new_copies = {
            name: copy
            for copy, name in making_of(new).copies.items()
            if copy not in self._old_roles and self._roles[name].kind == "unused"
        }

    def of(self, value: Any, kinds: tuple[str, ...] | None) -> Any:
        """A setting that names columns, with their successors; `_GONE` if its one has none.

        With `kinds`, a column that was just given some other role has no successor.
        """
        if value is None or value is False:
            return value
        if not isinstance(value, tuple):
            return self._of_column(value, kinds)
        parts = [self.of(part, kinds) for part in value]
        # A pair, as of an interaction, goes with either of its columns.
        whole = [
            part
            for part, before in zip(parts, value, strict=True)
            if part is not _GONE and (not isinstance(part, tuple) or len(part) == len(before))
        ]
        return tuple(dict.fromkeys(whole))

    def _of_column(self, name: Any, kinds: tuple[str, ...] | None) -> Any:
        if name in self._new_copies:
            return self._of_column(self._new_copies[name], None)
        if name not in self._roles:
            is_copy = name in self._originals
            return self._of_column(self._originals[name], None) if is_copy else _GONE
        kind = self._roles[name].kind
        is_changed = name in self._old_roles and self._old_roles[name].kind != kind
        return _GONE if kinds and is_changed and kind not in kinds else name


def _are_as_far_apart(old: se.Study, new: se.Study) -> bool:
    """Whether a distance means the same in both: the sites are of one kind, and about as wide."""
    if old.coords is new.coords:
        return True
    before = se.weights.scales(old)
    after = se.weights.scales(new)
    # A corrected place moves the diameter a little, and another unit multiplies it.
    return before.kind == after.kind and bool(np.isclose(before.diameter, after.diameter, 0.25))


def _same_rows(labels: tuple[Any, ...], old: se.Study, new: se.Study) -> tuple[Any, ...]:
    """The new study's labels of these rows, which may have been given other labels."""
    before = old.table.index
    after = new.table.index
    if before.name != after.name and len(before) == len(after):
        shared = [name for name in old.table if name in new.table]
        if old.table[shared].set_axis(after).equals(new.table[shared]):
            return tuple(after[before.isin(labels)])
    if before.name != after.name:  # row 7 of a long table is not plot 7 of its pivot
        return ()
    return tuple(label for label in labels if label in after)
