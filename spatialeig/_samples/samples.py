"""From a user's table, coordinates, weights, places and dates to checked samples.

    Samples.of(table).located(coords, weights).grouped(places, dates)

The table's rows set the order, and all else is put into it. An analysis takes the steps it needs.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array
from .._base.errors import InputError, count, listing, warn
from .._base.labels import alignment, in_order
from .._base.tables import require_columns, require_table
from .._basis.basis import Basis, PicksVectors, as_basis, reordered_basis
from .._basis.mem import require_basis
from .._study.arguments import are_column_names, or_study, table_of
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites, holds_geometries
from .._study.sites.matrix import Distances, Neighbours
from .._study.sites.times import time_sites
from .._study.sites.tree import Tree
from .._study.study import Study, columns_with_role, time_columns
from ..weights._core import Weights, network_of, reordered
from ..weights._default import require_weights
from .grouping import Grouping
from .nesting import nested_or_crossed


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows of an analysis, with where and when they were sampled."""

    labels: pd.Index
    by_label: bool = True  # False for a bare array, whose rows can only be matched by position
    name: str = "the table"  # what an error calls the rows
    table: pd.DataFrame | None = None  # whose columns an argument may name
    table_study: Study | None = None  # the study that gave the rows, if one did
    site_study: Study | None = None  # the study that gave the sites; its order may be another
    known_sites: Sites | None = None  # None before `located`, and for weights without coordinates
    weights: Weights | None = None
    named_places: Grouping | None = None  # from `places=`
    groups: tuple[Grouping, ...] = ()  # the named places, if any, and then the study's groups
    dates: Grouping | None = None
    notes: tuple[str, ...] = ()  # on how the study's groups and dates were understood

    @classmethod
    def of(cls, table: Any) -> "Samples":
        """The rows of a DataFrame, a GeoDataFrame or a study."""
        frame = require_table(table_of(table))
        study = table if isinstance(table, Study) else None
        return cls(frame.index, table=frame, table_study=study)

    def __len__(self) -> int:
        return len(self.labels)

    def located(self, coords: Any = None, weights: Any = None) -> "Samples":
        """With sites: those of `coords`, or else of the weights, or else the table's own."""
        if isinstance(coords, Weights) and weights is None:
            weights = coords
            coords = None
        if weights is None:
            coords = or_study(coords, self.table_study or self.table, "coords or weights")
        else:
            weights = self.aligned_weights(weights)
        sites = None
        if coords is None:
            sites = network_of(weights).sites
            coords = self.table_study
        if sites is None and coords is not None:
            sites = self.aligned_sites(coords, "the coordinates")
        study = coords if isinstance(coords, Study) else None
        return replace(self, site_study=study, known_sites=sites, weights=weights)

    def grouped(self, places: Any = None, dates: Any = None) -> "Samples":
        """With a study's groups, named places, and dates: by default a study's; False for none."""
        named = self.named_places if places is None else self.grouping(places, "place")
        groups, notes = self._study_groups()
        if named is not None:
            groups = (named, *(group for group in groups if not group.equals(named)))
        if dates is None:
            when = self.dates or self._study_dates()
            notes += self._notes_on_unused_dates() if when is None else []
        elif dates is False:
            when = None
        else:
            when = self._dating(dates)
        return replace(self, named_places=named, groups=groups, dates=when, notes=tuple(notes))

    def declared(self, kind: str) -> pd.Series | None:
        """The study's column of "exposure" or "trials", if it has one."""
        for study in self.studies:
            for name in columns_with_role(study, kind):
                return pd.Series(self.values(study.table[name], f"the {kind}"), name=name)
        return None

    @property
    def studies(self) -> list[Study]:
        """Whose roles count: the study that gave the rows, and then the one that gave the sites."""
        return [study for study in (self.table_study, self.site_study) if study is not None]

    @cached_property
    def sites(self) -> Sites:
        """Of samples that have been `located`."""
        if self.known_sites is not None:
            return self.known_sites
        assert self.weights is not None
        return sites_of_weights(self.weights)

    def values(self, given: Any, what: str) -> Any:
        """A row per sample, from values, or from the name of a column or a list of names."""
        # A list with a text for each sample holds their labels, not the names of columns.
        is_names = are_column_names(given) and (isinstance(given, str) or len(given) != len(self))
        if is_names and self.table is not None:
            require_columns(self.table, given if isinstance(given, list) else [given])
            given = self.table[given]
        elif isinstance(given, str):
            raise InputError(f"Give {what} as values, such as table[{given!r}].")
        elif isinstance(given, bool):
            raise InputError(f"Give {what} as a column's name or a value per row, not {given}.")
        return in_order(given, self.labels, self.by_label, what)

    def column(self, given: Any, what: str) -> Any:
        """Like `values`, for an argument that is one value per sample."""
        if isinstance(given, Weights):
            raise InputError(
                f"Spatial weights were given as {what}, which here are one number per row. They "
                "belong in the basis, or in place of the coordinates."
            )
        values = self.values(given, what)
        if values.ndim != 1:
            raise InputError(f"Give {what} as one column, or as a column's name.")
        return values

    def grouping(self, given: Any, name: str) -> Grouping:
        """The samples that have the same label, the same row of a table, or the same site."""
        what = f"the {name}s"
        given = as_basis(given)
        has_sites = isinstance(given, Study | Basis | Weights | Distances | Tree | Sites)
        if has_sites or holds_geometries(given):
            sites = self.aligned_sites(given, what)
            if sites is None:
                raise InputError(f"These weights have no coordinates. Give {what} as labels.")
            return Grouping(name, sites.place)
        table = self._labels(given, name)
        codes = np.column_stack([pd.factorize(column)[0] for _, column in table.items()])
        absent = (codes < 0).any(axis=1)
        if absent.any():
            rows = listing(self.labels[absent])
            raise InputError(
                f"Rows {rows} have no {name}. Give each row one, or leave them out, as "
                "study.dropna does."
            )
        return Grouping(name, np.unique(codes, axis=0, return_inverse=True)[1].ravel(), None, table)

    def aligned_sites(self, given: Any, what: str) -> Sites | None:
        """The sites of coordinates, a study, weights or a basis; None if weights have none."""
        if isinstance(given, Basis | PicksVectors):
            given = as_basis(given).weights
        sites = network_of(given).sites if isinstance(given, Weights) else as_sites(given)
        if sites is None:
            return None
        rows = self._rows_in(sites.labels, sites.by_label, what)
        return sites if rows is None else sites.take(rows)

    def aligned_weights(self, given: Any) -> Weights:
        """Weights, or the default ones of a study."""
        weights = require_weights(given)
        rows = self._rows_in(weights.labels, network_of(weights).by_label, "the weights")
        return weights if rows is None else reordered(weights, rows)

    def aligned_basis(self, given: Any) -> Basis:
        """A basis, or the default one of a study."""
        basis = require_basis(given)
        network = network_of(basis.weights)
        remedy = "The basis does not fit these rows: build the weights and the basis from them."
        rows = self._rows_in(network.labels, network.by_label, "the basis", remedy)
        return basis if rows is None else reordered_basis(basis, rows)

    def _rows_in(
        self, labels: pd.Index, by_label: bool, what: str, remedy: str = ""
    ) -> Array | None:
        """The position of each sample among `labels`; None if they are in order already."""
        return alignment(self.labels, labels, self.by_label and by_label, (self.name, what), remedy)

    def _labels(self, given: Any, name: str) -> pd.DataFrame:
        """The values as a table. A column without a name of its own gets this one."""
        values = self.values(given, f"the {name}s")
        table = pd.DataFrame(values).set_axis(self.labels)
        is_unnamed = values.ndim == 1 and getattr(values, "name", None) is None
        return table.set_axis([name], axis=1) if is_unnamed else table

    def _dating(self, given: Any) -> Grouping:
        """Numbers and dates lie along a line. Other labels, such as seasons, only group."""
        values = self._labels(given, "date")
        if all(dtype.kind in "iufmM" for dtype in values.dtypes) and values.shape[1] == 1:
            return replace(Grouping.of(time_sites(values)), labels=values)
        as_labels = self.grouping(values, "date")
        with suppress(InputError):  # text may still be dates, such as 2024-01-31
            return replace(Grouping.of(time_sites(values)), labels=values)
        return as_labels

    def _study_dates(self) -> Grouping | None:
        for study in self.studies:
            if (name := study.date_column) is not None:
                return self._dating(study.table[name])
        return None

    def _notes_on_unused_dates(self) -> list[str]:
        """Of a study without a `date_column`: a warning if only gaps keep it from having one."""
        for study in self.studies:
            for name in time_columns(study):
                rows = count(int(study.table[name].isna().sum()), "row lacks", "rows lack")
                remedy = "Fill them in, or leave those rows out."
                return [warn(f"The dates are not used, since {rows} a {name!r}. {remedy}")]
        return []

    def _study_groups(self) -> tuple[tuple[Grouping, ...], list[str]]:
        """A grouping for each of a study's groups, and notes on how they relate."""
        for study in self.studies:
            if names := columns_with_role(study, "group"):
                labelled = [self.grouping(study.table[name], str(name)) for name in names]
                # Leaving rows out may leave one farm, which the intercept stands for.
                several = [group for group in labelled if len(group) > 1]
                sites = self.aligned_sites(study, "the coordinates")
                assert sites is not None
                return nested_or_crossed(several, sites)
        return (), []


def sites_of_weights(weights: Weights) -> Sites:
    """The weights' sites. Without coordinates, the number of links stands for distance."""
    network = network_of(weights)
    if network.sites is not None:
        return network.sites
    return as_sites(Neighbours(sparse.csr_array(network.values), network.labels).steps())
