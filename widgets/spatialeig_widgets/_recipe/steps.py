"""What is done to a study after it is read.

A step may meet other columns than it was made for, since an earlier one can change. `fitted_to`
gives the step as far as it then applies, and `applied_to` carries that out.
"""

from dataclasses import dataclass, replace
from typing import Any

import spatialeig as se

from .._state.labels import own_labels

TRANSFORMS = {
    "log": "Log",
    "log1p": "Log of (1 + x)",
    "sqrt": "Square root",
    "hellinger": "Hellinger",
    "standardise": "Standardise",
    "detrend": "Detrend",
}


def _present(study: se.Study, names: tuple[Any, ...]) -> tuple[Any, ...]:
    """Those of these columns that the study has. There must be one."""
    if not (found := tuple(name for name in names if name in study.table)):
        raise se.InputError(f"There is no column “{names[0]}” now." if names else "No column.")
    return found


@dataclass(frozen=True)
class Roles:
    """The user's word in place of the reader's."""

    pairs: tuple[tuple[Any, str], ...]  # a column and its role

    def fitted_to(self, study: se.Study) -> "Roles":
        chosen = dict(self.pairs)
        return Roles(tuple((name, chosen[name]) for name in _present(study, tuple(chosen))))

    def applied_to(self, study: se.Study) -> se.Study:
        return study.with_roles(dict(self.pairs))

    def followed_by(self, later: "Roles") -> "Roles":
        """One step for both. A new time, exposure or trials takes the place of the old."""
        new = dict(later.pairs)
        taken = {"time", "exposure", "trials"} & set(new.values())
        earlier = [(name, kind) for name, kind in self.pairs if name not in new]
        kept = [(name, "unused" if kind in taken else kind) for name, kind in earlier]
        return Roles((*later.pairs, *kept))  # the first response is the one that the pages open on


@dataclass(frozen=True)
class Transform:
    """Transformed copies of some columns, which take over their roles."""

    method: str
    columns: tuple[Any, ...] | None = None  # by default the responses, whichever they are by then

    def fitted_to(self, study: se.Study) -> "Transform":
        if self.columns is None:
            return self
        return replace(self, columns=_present(study, self.columns))

    def applied_to(self, study: se.Study) -> se.Study:
        return study.with_transformed(self.method, self.columns)

    def copies(self, study: se.Study) -> dict[Any, str]:
        """The name of each column's copy."""
        columns = study.responses if self.columns is None else self.columns
        return {name: f"{name} ({self.method})" for name in columns}


@dataclass(frozen=True)
class OneSpecies:
    """A column with one species as the Community page analysed it, to be explored by itself."""

    name: Any
    species: tuple[Any, ...]  # all that were transformed together
    method: str  # or "" for none
    detrend: bool
    left_out: tuple[Any, ...]  # the labels of rows

    @property
    def column(self) -> str:
        done = [self.method] if self.method else []
        if self.detrend:
            done.append("detrended")
        return f"{self.name} ({', '.join(done)})"

    def fitted_to(self, study: se.Study) -> "OneSpecies":
        _present(study, (self.name,))
        return replace(self, species=_present(study, (*dict.fromkeys([*self.species, self.name]),)))

    def applied_to(self, study: se.Study) -> se.Study:
        rows = study.without(own_labels(study, self.left_out))
        amounts = rows.table[list(self.species)]
        if self.method == "clr" and (amounts == 0).any(axis=None):  # zeros have no log-ratio
            amounts = amounts + 1
        if self.method:
            amounts = se.transform(amounts, self.method)
        if self.detrend:
            amounts = se.transform(amounts, "detrend", rows.coords)
        table = study.table.copy()
        table[self.column] = amounts[self.name]
        return replace(study, table=table)


Step = Roles | Transform | OneSpecies
