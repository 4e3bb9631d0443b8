"""Predictions for a user's places and table, coded by the model's own formula."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import InputError, listing, warn
from .._base.labels import in_order, numbers
from .._base.tables import require_table
from .._model.covariates import Covariates, over_known_levels
from .._model.design import Design, new_offset, new_rows
from .._study.arguments import own_table, table_of
from .._study.overlay import raster_values
from .._study.sites.convert import points_like
from .._study.sites.points import PointSites
from .calendar import Calendar
from .placing import label_columns, new_positions
from .predictor import Predictor, Targets
from .specification import Specification
from .spelling import as_sampled
from .support import Support, Verdict


class NewSamples(NamedTuple):
    table: pd.DataFrame  # whose index labels them
    points: Array | None  # in the frame of the sites; None for a model without any
    by_label: bool = False

    def take(self, rows: Array) -> "NewSamples":
        points = None if self.points is None else self.points[rows]
        return NewSamples(self.table.iloc[rows], points, self.by_label)

    def with_column(self, name: Hashable, value: Any) -> "NewSamples":
        table = self.table.copy()
        table[name] = value
        return self._replace(table=table)

    def per_row(self, given: Any, what: str) -> Array:
        """From one number, a column's name, or a value for each row."""
        if isinstance(given, str):
            if given not in self.table:
                raise InputError(f"The table has no column {given!r} to serve as {what}.")
            given = self.table[given]
        if not np.ndim(given):
            given = np.full(len(self.table), given)
        values = numbers(in_order(given, self.table.index, self.by_label, what), what)
        if values.ndim != 1:
            raise InputError(f"Give {what} as one number, or as one column.")
        return values


def new_sites(specification: Specification, coords: Any) -> PointSites:
    """New places, in the terms of the sampled ones."""
    return points_like(coords, _points_of(specification))


def _points_of(specification: Specification) -> PointSites:
    sites = specification.setting.sites
    if not isinstance(sites, PointSites):
        raise InputError(
            "New places need coordinates or dates; a tree or a matrix has no places between. "
            "The fit itself has the values at the sites."
        )
    return sites


@dataclass(frozen=True, eq=False)
class FormulaPredictor:
    specification: Specification
    predictor: Predictor
    to_loadings: dict[str, Array] | None = None  # from a row of the design, for varying slopes

    @property
    def design(self) -> Design:
        return self.specification.setting.design

    @cached_property
    def calendar(self) -> Calendar | None:
        return Calendar.of(self.specification)

    @cached_property
    def sites(self) -> PointSites | None:
        """Those of the field; or, without a field, whichever points the samples have."""
        if self.specification.structure.sites is not None:
            return _points_of(self.specification)
        sites = self.specification.setting.samples.known_sites
        return sites if isinstance(sites, PointSites) else None

    @cached_property
    def covariates(self) -> Covariates:
        covariates = Covariates(self.design)
        covariates.require_coding_by_row()
        return covariates

    @cached_property
    def term_inputs(self) -> list[Hashable]:
        """The columns that the terms read. An offset's are not among them."""
        return list(dict.fromkeys(sum(self.covariates.by_term.values(), ())))

    @cached_property
    def optional_inputs(self) -> list[Hashable]:
        """The columns that a prediction uses if it has them: of an effort, and of the groups."""
        names = [*self.design.inputs, self.design.exposure]
        for grouping in self.specification.structure.groups:
            names += [] if grouping.labels is None else list(grouping.labels)
        return [n for n in dict.fromkeys(names) if n is not None and n not in self.term_inputs]

    @cached_property
    def rasters(self) -> dict[Any, Any]:
        """Those of the study that the model was fitted to."""
        studies = self.specification.setting.samples.studies
        return {name: raster for study in studies for name, raster in study.rasters.items()}

    @cached_property
    def _sampled(self) -> dict[Hashable, pd.Series]:
        """The samples' columns that a prediction reads: of terms, groups and dates."""
        return label_columns(self.specification.structure) | dict(self.covariates.table.items())

    def spelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """A new table with the samples' types, and with the periods that its dates lie in."""
        table = table.copy()
        amounts = set(self.covariates.table) - set(self.covariates.categories)
        for name, sampled in self._sampled.items():
            if name in table:
                table[name] = as_sampled(table[name], sampled, name in amounts)
        return table if self.calendar is None else self.calendar.with_periods(table)

    def on_date(self, new: NewSamples, date: Any) -> NewSamples:
        assert self.calendar is not None
        dated = new.with_column(self.calendar.name, date)
        return dated._replace(table=self.calendar.with_periods(dated.table))

    def new_samples(self, coords: Any, table: Any) -> NewSamples:
        """A user's places and table. The study's rasters give any covariate that it lacks."""
        new = self._as_given(coords, table)
        for name in self.term_inputs:
            if name in self.rasters and name not in new.table and new.points is not None:
                assert self.sites is not None
                values = raster_values(self.rasters[name], new.points, self.sites)
                new = new.with_column(name, values)
        return new._replace(table=self.spelled(new.table))

    def _as_given(self, coords: Any, table: Any) -> NewSamples:
        """A study or a layer brings its own table, and so do coordinates with further columns."""
        given = own_table(coords) if table is None else table_of(table)
        if self.sites is None or (coords is None and self.specification.structure.sites is None):
            frame = coords if given is None else given
            return NewSamples(require_table(frame), None, by_label=True)
        if coords is None:
            raise InputError("Say where to predict: pass the coordinates of the new places.")
        new = new_sites(self.specification, coords)
        if given is None:
            given = coords if isinstance(coords, pd.DataFrame) else pd.DataFrame(index=new.labels)
        frame = require_table(in_order(given, new.labels, new.by_label, "the table"))
        labels = new.labels if new.by_label else frame.index
        return NewSamples(frame.set_axis(labels), new.points, new.by_label)

    def means(self, coords: Any, table: Any, offset: Any, trials: Any) -> pd.Series:
        new = self.new_samples(coords, table)
        targets = self.targets(new, offset, trials)
        for note in self.verdict(new).notes:
            warn(note)
        return pd.Series(self.predictor.means(targets), new.table.index, name="prediction")

    def targets(
        self, new: NewSamples, offset: Any = None, trials: Any = None, per_unit: bool = False
    ) -> Targets:
        """With `per_unit`, an offset that the new samples lack is left out, and not asked for."""
        covariates = self.covariates
        lacking = [name for name in self.design.inputs if name not in new.table]
        if needed := [name for name in lacking if name in self.term_inputs or not per_unit]:
            raise InputError(
                f"The model needs the columns {listing(needed)} at the new places too."
            )
        for name in lacking:
            new = new.with_column(name, covariates.typical[name])
        categories = covariates.table[covariates.categories]
        coded = over_known_levels(self._coded, new.table, categories)
        rows = coded[:, :-1]

        embedded = (
            None if self.sites is None or new.points is None else self.sites.embed(new.points)
        )
        positions = new_positions(self.predictor.fit, embedded, new.table)
        loadings = {name: rows @ to for name, to in (self.to_loadings or {}).items()}
        for name, curve in self.specification.curves.items():
            loadings[name] = curve.spline.basis(rows[:, curve.column])
        positions = replace(positions, loadings=positions.loadings | loadings)
        own = None if lacking else coded[:, -1]
        return Targets(
            positions, rows, self._offset(new, own, offset, per_unit), self._trials(new, trials)
        )

    def verdict(self, new: NewSamples, max_distance: float | None = None) -> Verdict:
        verdict = self._support.of(new.points, new.table, max_distance)
        verdict.notes.extend(self._notes_on_dates(new))
        return verdict

    @cached_property
    def _support(self) -> Support:
        table = self.covariates.table[self.term_inputs]
        dates = self.specification.structure.dates
        calendar = None if dates is None else self.calendar
        if calendar is not None and calendar.of_samples.dtype.kind in "iufM":
            table = table.copy()
            table[calendar.name] = calendar.of_samples.array
        sites = None if self.specification.structure.sites is None else self.sites
        return Support(sites, table, self.covariates.categories)

    def _notes_on_dates(self, new: NewSamples) -> Iterator[str]:
        is_dated = self.specification.structure.dates is not None
        if is_dated and self.calendar is not None and self.calendar.name not in new.table:
            yield (
                f"The new places have no {self.calendar.name!r}, so the predictions are for a "
                "typical date. Add that column to the table for those of a given one."
            )

    def _coded(self, table: pd.DataFrame) -> Array:
        """The design's rows, and then the formula's offset."""
        return np.column_stack(new_rows(self.design, table, table.index, by_label=False))

    def _offset(
        self, new: NewSamples, own: Array | None, given: Any, per_unit: bool
    ) -> Array | None:
        """The formula's `own` offset plus the given one; None if neither is known."""
        design = self.design
        is_left_out = per_unit and given is None and design.exposure is None
        where = new.table, new.table.index, new.by_label
        extra = 0.0 if is_left_out else new_offset(design, given, *where)
        has_own = own is not None and design.recipe is not None and bool(design.recipe.offsets)
        if given is None and not has_own and not np.ndim(extra):
            return None
        return np.zeros(len(new.table)) + extra + (0.0 if own is None else own)

    def _trials(self, new: NewSamples, given: Any) -> Array | None:
        if given is None:
            return None
        if not self.predictor.fit.sampling.response.family.takes_trials:
            raise InputError("Trials belong to the binomial family. For counts, give an offset.")
        trials = new.per_row(given, "the trials")
        if ((trials < 1) | (trials % 1 != 0)).any():
            raise InputError("The trials must be whole numbers above zero.")
        return trials
