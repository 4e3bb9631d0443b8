"""The data sets that have been open, each with the settings that it was left at."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

import spatialeig as se

from .._state.opening import bundled_name
from .._state.settings import Settings, State, restore, snapshot, values_of
from .._writing.format import unused_name

_HASHED_COLUMNS = 200  # about so many, evenly spread, so that a wide table is named quickly


@dataclass(eq=False)
class Entry:
    study: se.Study
    values: dict[str, Any] | None = None  # its settings, once it has been open
    replaces: str = ""  # the id of an earlier reading of the same files

    @cached_property
    def id(self) -> str:
        """A bundled study's name, or else a digest that is the same wherever the file is read."""
        if name := bundled_name(self.study):
            return name
        table = self.study.table
        stride = 1 + table.shape[1] // _HASHED_COLUMNS
        cells = pd.util.hash_pandas_object(table.iloc[:, ::stride])
        digest = hashlib.sha256(cells.to_numpy().tobytes() + str(list(table.columns)).encode())
        return digest.hexdigest()[:12]


class Shelf:
    def __init__(self, state: State) -> None:
        self._state = state
        self.entries: list[Entry] = []
        self.note(snapshot(state))

    def note(self, settings: Settings) -> None:
        """Make the settings' study the current one, and remember them for it."""
        self.current = self.add(settings.study)
        self.current.values = values_of(settings)

    def add(self, study: se.Study, id: str = "") -> Entry:
        """The study's entry. It takes the place of one with the same data."""
        if known := self._entry_of(study):
            return known
        new = Entry(study)
        new.id = id or new.id
        self.entries = [*(entry for entry in self.entries if entry.id != new.id), new]
        return new

    def _entry_of(self, study: se.Study) -> Entry | None:
        return next((entry for entry in self.entries if entry.study is study), None)

    def revise(self, old: se.Study, new: se.Study) -> None:
        """`new` is another reading of the same data, and no further data set."""
        earlier = self._entry_of(old)
        if earlier and not bundled_name(old):
            self.entries.remove(earlier)
            self.add(new).replaces = earlier.id

    def find(self, id: str) -> Entry | None:
        """The entry with this id. A bundled study is loaded if it has none yet."""
        for entry in self.entries:
            if entry.id == id:
                return entry
        return self.add(se.datasets.load(id)) if id in se.datasets.names() else None

    def names(self) -> dict[Entry | str, str]:
        """The user's own studies, and then the bundled ones."""
        bundled = se.datasets.names()
        options: dict[Entry | str, str] = {}
        for entry in self.entries:
            if entry.id not in bundled:
                options[entry] = unused_name(entry.study.name, {*options.values(), *bundled})
        opened = {entry.id: entry for entry in self.entries}
        return options | {opened.get(name, name): name for name in bundled}

    def choose(self, choice: Entry | str) -> None:
        entry = choice if isinstance(choice, Entry) else self.add(se.datasets.load(choice))
        if entry.values is None:
            self._state.study = entry.study
        else:
            restore(self._state, entry.study, entry.values)
