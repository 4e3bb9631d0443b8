"""The data sets that have been open, each with the settings that it was left at."""

import time
from dataclasses import dataclass, replace
from typing import Any

import spatialeig as se

from .._recipe.carrying import carried
from .._recipe.recipe import Recipe, made_by, making_of, recipe_of
from .._recipe.sources import FromFiles, stem, table_digest
from .._state.settings import Settings, State, restore, snapshot, values_of
from .._writing.format import unused_name

_COPY = "~"  # in an id, before the number of a further data set from the same data


@dataclass(eq=False)
class Entry:
    """A data set. It keeps its name and its place while its recipe changes."""

    study: se.Study
    recipe: Recipe
    id: str  # that of its source, numbered if that is taken
    name: str
    opened_at: float
    values: dict[str, Any] | None = None  # its settings, once it has been open

    def is_from(self, id: str) -> bool:
        """Whether its data, before any step, are those of the data set with this id."""
        return self.recipe.source.id == source_id(id)


def source_id(id: str) -> str:
    return id.partition(_COPY)[0]


class Shelf:
    def __init__(self, state: State) -> None:
        self._state = state
        self.entries: list[Entry] = []
        self.expected: dict[str, Any] = {}  # by source, the recipe of a link that awaits its files
        self.note(snapshot(state))

    def note(self, settings: Settings) -> None:
        """Make the settings' study the current one, and remember them for it."""
        self.current = self.add(settings.study)
        self.current.values = values_of(settings)

    def add(self, study: se.Study, name: str = "") -> Entry:
        """The study's entry: that of its data set, which is brought up to date, or a new one."""
        if known := next((entry for entry in self.entries if entry.study is study), None):
            return known
        recipe = recipe_of(study)
        entry = self._entry_of(recipe)
        if entry is None:
            name = self._free_name(recipe, name)
            entry = Entry(study, recipe, self._free_id(recipe), name, time.time())
            self.entries.append(entry)
        elif entry.recipe.source.id != recipe.source.id:
            entry.id = self._free_id(recipe)
        entry.study = study
        entry.recipe = recipe
        return entry

    def put_back(self, study: se.Study, id: str, name: str, opened_at: float) -> Entry:
        """The entry of a data set that the browser has kept, in its old place."""
        entry = next((other for other in self.entries if other.id == id), None)
        if entry is None:
            recipe = recipe_of(study)
            entry = Entry(study, recipe, id, self._free_name(recipe, name), opened_at)
            self.entries.append(entry)
            # What the page opens on stays first.
            self.entries.sort(key=lambda other: (other is not self.current, other.opened_at))
        else:  # the page opens on it every time
            making = making_of(study)
            entry.recipe = replace(making.recipe, data_set=entry.recipe.data_set)
            entry.study = made_by(replace(making, recipe=entry.recipe), study)
        return entry

    def _entry_of(self, recipe: Recipe) -> Entry | None:
        return next((one for one in self.entries if one.recipe.data_set == recipe.data_set), None)

    def _free_id(self, recipe: Recipe) -> str:
        first = recipe.source.id
        taken = {entry.id for entry in self.entries}
        if recipe.data_set != first:  # a bundled name belongs to the bundled data set
            taken |= set(se.datasets.names())
        ids = (f"{first}{_COPY}{copy}" for copy in range(2, len(taken) + 2))
        return first if first not in taken else next(id for id in ids if id not in taken)

    def _free_name(self, recipe: Recipe, name: str) -> str:
        """The name; if that is taken, with the names of the other files, or else a number."""
        name = name or recipe.name
        if recipe.data_set == name:
            return name
        taken = {*(entry.name for entry in self.entries), *se.datasets.names()}
        if name in taken and isinstance(recipe.source, FromFiles):
            name = " + ".join(dict.fromkeys([name, *map(stem, recipe.source.files)]))
        return unused_name(name, taken)

    def find(self, id: str) -> Entry | None:
        """The entry with this id, or else one with the same data. A bundled study is loaded."""
        if exact := next((entry for entry in self.entries if entry.id == id), None):
            return exact
        if source_id(id) in se.datasets.names():
            bundled = (entry for entry in self.entries if entry.id == source_id(id))
            return next(bundled, None) or self.add(se.datasets.load(source_id(id)))
        return next((entry for entry in reversed(self.entries) if answers_to(entry, id)), None)

    def names(self) -> dict[Entry | str, str]:
        """The user's own data sets in the order of opening, and then the bundled ones."""
        bundled = se.datasets.names()
        own: dict[Entry | str, str] = {
            entry: entry.name for entry in self.entries if entry.id not in bundled
        }
        opened = {entry.id: entry for entry in self.entries}
        return own | {opened.get(name, name): name for name in bundled}

    def choose(self, choice: Entry | str) -> None:
        entry = choice if isinstance(choice, Entry) else self.add(se.datasets.load(choice))
        if entry.values is None:
            self._state.study = entry.study
        else:
            restore(self._state, entry.study, entry.values)

    def use(self, study: se.Study, name: str = "") -> None:
        """Take up a new data set, or a revision of one, whose settings then stay."""
        entry = self._entry_of(recipe_of(study))
        if entry and entry.values is not None:
            restore(self._state, study, carried(entry.values, entry.study, study))
            return
        entry = self.add(study, name)
        try:
            self._state.study = study
        finally:
            if self._state.study is not study:  # its saved settings cannot be used
                self.entries.remove(entry)


def answers_to(entry: Entry, id: str) -> bool:
    """Whether a link to this id can be opened on the entry. Earlier links name the final table."""
    return entry.id == id or entry.is_from(id) or table_digest(entry.study) == id
