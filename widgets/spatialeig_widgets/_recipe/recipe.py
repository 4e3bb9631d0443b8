"""A recipe, and the study that it makes. Every study on the pages knows its recipe."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import spatialeig as se

from .sources import FromFiles, FromStudy, Source, stem
from .steps import OneSpecies, Roles, Step, Transform


@dataclass(frozen=True, eq=False)
class Recipe:
    source: Source
    steps: tuple[Step, ...] = ()
    name: str = ""  # from its files, once they have been read
    data_set: Hashable = field(default_factory=object)  # shared by all revisions of one recipe

    def then(self, step: Step) -> "Recipe":
        """The recipe with one more step. Roles that are set one after another are one step."""
        steps = self.steps
        if steps and isinstance(steps[-1], Roles) and isinstance(step, Roles):
            return replace(self, steps=(*steps[:-1], steps[-1].followed_by(step)))
        if isinstance(step, OneSpecies):  # a new column takes the place of one of its name
            steps = tuple(old for old in steps if getattr(old, "column", "") != step.column)
        return replace(self, steps=(*steps, step))

    def without(self, number: int) -> "Recipe":
        return replace(self, steps=(*self.steps[:number], *self.steps[number + 1 :]))


@dataclass(frozen=True, eq=False)
class Making:
    """What came of a recipe's steps."""

    recipe: Recipe
    done: tuple[Step, ...] = ()  # as they were applied
    skipped: Mapping[int, str] = field(default_factory=dict)  # the reason, by the step's number
    copies: Mapping[Any, Any] = field(default_factory=dict)  # the original of each copied column


_MAKINGS: WeakKeyDictionary[se.Study, Making] = WeakKeyDictionary()


def making_of(study: se.Study) -> Making:
    """How the study was made. One that came ready made is its own source."""
    if study in _MAKINGS:
        return _MAKINGS[study]
    source = FromStudy(study)
    return Making(Recipe(source, name=study.name, data_set=source.bundled or study))


def recipe_of(study: se.Study) -> Recipe:
    return making_of(study).recipe


def made_by(making: Making, study: se.Study) -> se.Study:
    """A copy of the study that knows this making. A copy, since the making may hold the study."""
    study = replace(study)
    _MAKINGS[study] = making
    return study


def replay(recipe: Recipe, progress: Callable[[str], None] | None = None) -> se.Study:
    """The recipe's study. A step that no longer applies is skipped, and stays in the recipe."""
    study = recipe.source.read(progress)
    if recipe.name:  # saved settings are for the first opening
        study = replace(study, settings={})
    if isinstance(recipe.source, FromFiles):
        recipe = replace(recipe, name=recipe.name or _name_from_files(recipe.source, study))
        study = replace(study, name=recipe.name)
    done = []
    skipped = {}
    copies: dict[Any, Any] = {}
    for number, step in enumerate(recipe.steps):
        try:
            step = step.fitted_to(study)
            changed = step.applied_to(study)
        except se.InputError as error:
            skipped[number] = str(error)
            continue
        if isinstance(step, Transform):
            copies |= {copy: name for name, copy in step.copies(study).items()}
        done.append(step)
        study = changed
    return made_by(Making(recipe, tuple(done), skipped, copies), study)


def with_step(study: se.Study, step: Step) -> se.Study:
    """The study after one more step, which is refused if it does not apply."""
    step.applied_to(study)
    return replay(recipe_of(study).then(step))


def _name_from_files(source: FromFiles, study: se.Study) -> str:
    """The stem of the file that gave the rows, or else that of the first file."""
    stems = [stem(name) for name in source.files]
    return study.name if study.name in stems else stems[0]
