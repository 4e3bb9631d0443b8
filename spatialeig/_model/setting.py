"""A checked model with its sites: where every test and every rival method starts."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.labels import match
from .._base.tables import require_table
from .._study.arguments import or_study, table_of
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites
from .._study.sites.matrix import Neighbours
from .._study.study import Study
from ..weights._core import Weights, network_of, reordered
from ..weights._default import require_weights
from .baseline import fit_baseline
from .design import Design, build_design
from .families import family_named
from .glm import Fit
from .response import checked_response
from .visits import Visits, date_line, place_numbers


@dataclass(frozen=True, eq=False)
class Setting:
    """Everything is in the order of the table's rows."""

    design: Design
    base: Fit  # the model that ignores space
    given_sites: Sites | None
    weights: Weights | None
    notes: tuple[str, ...]
    study: Study | None = None  # if it gave the sites; its rows may be in another order
    neighbours: Weights | None = None  # in place of the default ones, and coded as those are
    visits: Visits = field(default_factory=Visits)

    @classmethod
    def of(
        cls, formula: Any, table: Any, coords: Any, weights: Any, family: str, /, **extras: Any
    ) -> "Setting":
        """`extras` are offset, weights and trials; and places and dates, for a random field."""
        places, dates = extras.pop("places", None), extras.pop("dates", None)
        source = next((one for one in (table, coords) if isinstance(one, Study)), None)
        if isinstance(coords, Weights) and weights is None:
            coords, weights = None, coords
        is_placed = getattr(weights, "_sites", None) is not None
        if weights is None or (isinstance(table, Study) and not is_placed):
            coords = or_study(coords, table, "coords or weights")
        table = require_table(table_of(table))
        if weights is not None:
            weights = _in_row_order(table, weights)
        sites = network_of(weights).sites if coords is None else as_sites(coords)
        if sites is not None and coords is not None:
            rows = _rows(table, sites.labels, sites.by_label, "the coordinates")
            sites = sites if rows is None else sites.take(rows)
        design = build_design(formula, table, **extras)
        base, notes = fit_baseline(design, checked_response(design, family_named(family)))
        study = coords if isinstance(coords, Study) else None
        setting, line = cls(design, base, sites, weights, tuple(notes), study), None
        if dates is None and source is not None and sites is not None and sites.kind != "time":
            line = _own_dates(source, table, sites)
        elif dates is not None and dates is not False:
            line = date_line(dates, table, setting.sites)
        groups = None if places is None else place_numbers(places, table)
        return replace(setting, visits=Visits(groups, line))

    def among(self, neighbours: Any) -> "Setting":
        """The same model, with other neighbours than the default ones."""
        return replace(self, neighbours=_in_row_order(self.design.table, neighbours))

    @cached_property
    def sites(self) -> Sites:
        """For weights without coordinates, the number of links stands for distance."""
        if self.given_sites is not None:
            return self.given_sites
        assert self.weights is not None
        return as_sites(
            Neighbours(
                sparse.csr_array(network_of(self.weights).values), self.weights.labels
            ).steps()
        )

    def working(self, eta: Array) -> tuple[Array, Array]:
        """The model linearised at `eta`: root weights, and [X, Pearson residuals] under them."""
        response = self.base.response
        mu = response.family.mean(eta)
        scale = np.sqrt(response.prior / response.family.variance(mu))
        root = response.family.slope(mu) * scale
        return root, np.column_stack(
            [self.design.matrix * root[:, None], (response.y - mu) * scale]
        )


def _own_dates(study: Study, table: pd.DataFrame, sites: Sites) -> Array | None:
    """Those of a study that gave the table, or else the sites; unless they are mere labels."""
    if (name := study.date_column) is not None:
        dates = study.table[name] if study.table is table else study.table[name].loc[sites.labels]
        with suppress(InputError):
            return date_line(dates.set_axis(table.index), table, sites)
    return None


def _in_row_order(table: pd.DataFrame, weights: Any) -> Weights:
    weights = require_weights(weights)
    rows = _rows(table, weights.labels, network_of(weights).by_label, "the weights")
    return weights if rows is None else reordered(weights, rows)


def _rows(table: pd.DataFrame, labels: pd.Index, by_label: bool, what: str) -> Array | None:
    if by_label and not table.index.equals(labels):
        return match(table.index, labels, ("the table", what))
    if len(labels) != len(table):
        raise InputError(f"The table has {len(table)} rows and {what} {len(labels)}. Match them.")
    return None
