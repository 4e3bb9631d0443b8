"""The data sets that have been open, each with the settings that it was left at."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

import spatialeig as se

from .._state.opening import bundled_name
from .._state.settings import Settings, State, restore, snapshot, values_of


@dataclass(eq=False)
class Entry:
    study: se.Study
    values: dict[str, Any] | None = None
    replaces: str = ""  # the id of an earlier reading of the same files

    @cached_property
    def id(self) -> str:
        """A bundled study's name, or else a digest that is the same wherever the file is read."""
        if name := bundled_name(self.study):
            return name
        table = self.study.table
        cells = pd.util.hash_pandas_object(table.iloc[:, :: 1 + table.shape[1] // 200])
        digest = hashlib.sha256(cells.to_numpy().tobytes() + str(list(table.columns)).encode())
        return digest.hexdigest()[:12]


class Shelf:
    def __init__(self, state: State) -> None:
        self._state = state
        self.entries: list[Entry] = []
        self.note(snapshot(state))

    def note(self, settings: Settings) -> None:
        self.current = self.add(settings.study)
        self.current.values = values_of(settings)

    def add(self, study: se.Study, id: str = "") -> Entry:
        """The study's entry. It takes the place of one with the same data."""
        if known := next((entry for entry in self.entries if entry.study is study), None):
            return known
        new = Entry(study)
        new.id = id or new.id
        self.entries = [*(entry for entry in self.entries if entry.id != new.id), new]
        return new

    def revise(self, old: se.Study, new: se.Study) -> None:
        """`new` is another reading of the same data, and no further data set."""
        earlier = next((entry for entry in self.entries if entry.study is old), None)
        if earlier and not bundled_name(old):
            self.entries.remove(earlier)
            self.add(new).replaces = earlier.id

    def find(self, id: str) -> Entry | None:
        known = next((entry for entry in self.entries if entry.id == id), None)
        return known or (self.add(se.datasets.load(id)) if id in se.datasets.names() else None)

    def names(self) -> dict[Entry | str, str]:
        """The user's own studies, and then the bundled ones."""
        bundled = se.datasets.names()
        options: dict[Entry | str, str] = {}
        for entry in (entry for entry in self.entries if entry.id not in bundled):
            taken, name = {*options.values(), *bundled}, entry.study.name
            copies = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 3)))
            options[entry] = next(copy for copy in copies if copy not in taken)
        opened = {entry.id: entry for entry in self.entries}
        return options | {opened.get(name, name): name for name in bundled}

    def choose(self, choice: Entry | str) -> None:
        entry = choice if isinstance(choice, Entry) else self.add(se.datasets.load(choice))
        if entry.values is None:
            self._state.study = entry.study
        else:
            restore(self._state, entry.study, entry.values)
