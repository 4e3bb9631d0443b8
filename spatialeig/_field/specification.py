"""From a user's arguments to a field model that is ready to be fitted."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.threads import threads_for
from .._model.families import family_named
from .._model.setting import Setting
from .._samples.grouping import Grouping
from .._samples.samples import Samples
from .arrangement import Structure
from .blocks import Check
from .composition import has_a_level_each
from .fit import FieldFit
from .fitting import fit_field
from .terms import CurveTerm, RandomTerms


@dataclass(frozen=True, eq=False)
class Specification:
    formula: Any  # as the user gave it
    setting: Setting  # the fixed terms, and the plain GLM
    structure: Structure
    curves: dict[str, CurveTerm] = field(default_factory=dict)

    @classmethod
    def of(cls, setting: Setting) -> "Specification":
        """The default model: these fixed terms, their groups and dates, and the field."""
        groups = _free_groups(setting, [])
        structure = Structure(setting.sites, groups=groups, dates=setting.dates)
        return cls(setting.design.formula, setting, structure)

    @classmethod
    def read(
        cls,
        formula: Any,
        table: Any,
        coords: Any,
        family: str,
        kind: str | None = "auto",
        reml: bool = True,
        **extras: Any,
    ) -> "Specification":
        """`kind` is that of the field, and `extras` are as in `Setting.on`."""
        if kind is not None and not (isinstance(kind, str) and kind in ("auto", "exponential")):
            raise InputError(f"field={kind!r} is not known. Choose 'auto', 'exponential' or None.")
        if not isinstance(reml, bool | np.bool_):
            raise InputError(f"reml must be True or False, not {reml!r}.")
        samples = Samples.of(table)
        if kind is not None or coords is not None or samples.table_study is not None:
            samples = samples.located(coords)
        assert samples.table is not None
        terms = RandomTerms.read(formula, samples.table)
        setting = Setting.on(samples, terms.fixed, family, **extras)
        if kind != "auto" and setting.dates is not None and extras.get("dates") is not None:
            raise InputError(
                f"With field={kind!r}, the dates would play no part. Put them in the formula, as "
                "in (1 | year), or use field='auto'."
            )

        named = terms.groupings(setting.samples, family_named(family).name == "gaussian")
        curves = terms.curve_terms(setting.design)
        matrix = setting.design.matrix
        structure = Structure(
            None if kind is None else setting.sites,
            is_textbook=kind != "auto",
            reml=reml,
            groups=_free_groups(setting, named),
            dates=setting.dates if kind == "auto" else None,
            curves={name: one.spline.basis(matrix[:, one.column]) for name, one in curves.items()},
        )
        return cls(formula, setting, structure, curves)

    @property
    def coefficient_names(self) -> list[str]:
        renamed = {x: f"{curve}: mean slope" for x, curve in self.term_names.items()}
        return [renamed.get(name, name) for name in self.setting.design.names]

    @property
    def term_names(self) -> dict[str, str]:
        """The name of each curve, by the design's term that is its straight part."""
        return {curve.covariate: name for name, curve in self.curves.items()}

    def fit(self, check: Check, varying: dict[str, Array] | None = None) -> FieldFit:
        """`varying` holds the standardised columns of each term whose slope is a field too."""
        setting = self.setting
        structure = replace(self.structure, varying=varying or {})
        with threads_for(len(setting.base.eta)):
            return fit_field(setting.design.matrix, setting.base, structure, check)


def _free_groups(setting: Setting, named: list[Grouping]) -> tuple[Grouping, ...]:
    """Those `named` in the formula, and the study's own unless the formula has their levels."""
    design = setting.design.matrix
    groups: list[Grouping] = []
    for grouping in named:
        if has_a_level_each(grouping.codes, design):
            raise InputError(
                f"The fixed terms already give each {grouping.name} a level. Take out either "
                f"those or (1 | {grouping.name})."
            )
    for grouping in (*named, *setting.groups):
        if not any(map(grouping.equals, groups)) and not has_a_level_each(grouping.codes, design):
            groups.append(grouping)
    return tuple(groups)
