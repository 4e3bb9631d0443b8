"""A checked model with its samples: where every test and every rival method starts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._samples.grouping import Grouping
from .._samples.samples import Samples
from .._study.sites.base import Sites
from ..weights._core import Weights
from .baseline import fit_baseline
from .design import Design, build_design
from .effort import with_declared_effort
from .families import family_named
from .glm import Fit, residuals
from .response import checked_response


@dataclass(frozen=True, eq=False)
class Setting:
    """Everything is in the order of the table's rows."""

    design: Design
    base: Fit  # the model that ignores space
    notes: tuple[str, ...]
    samples: Samples
    groups: tuple[Grouping, ...]  # each gets a random level: places, groups, and dates as labels
    dates: Grouping | None  # if there are several, with their `positions` along a line
    neighbours: Weights | None = None  # in place of the default ones, and coded as those are

    @classmethod
    def of(
        cls,
        formula: Any,
        table: Any,
        coords: Any,
        spatial_weights: Any,
        family: str,
        /,
        **extras: Any,
    ) -> "Setting":
        """`extras` are as in `on`."""
        samples = Samples.of(table).located(coords, spatial_weights)
        return cls.on(samples, formula, family, **extras)

    @classmethod
    def on(
        cls,
        samples: Samples,
        formula: Any,
        family: str,
        /,
        *,
        places: Any = None,
        dates: Any = None,
        **per_row: Any,
    ) -> "Setting":
        """`per_row` are the offset, the weights and the trials."""
        assert samples.table is not None
        design = build_design(formula, samples.table, **per_row)
        design, on_effort = with_declared_effort(design, samples, family_named(family))
        base, notes = fit_baseline(design, checked_response(design, family_named(family)))
        if samples.known_sites is not None and samples.known_sites.kind == "time":
            _refuse_dates(dates)
            dates = False
        samples = samples.grouped(places, dates)
        notes = [*on_effort, *notes, *samples.notes, *_notes_on_dates(samples)]
        return cls(design, base, tuple(notes), samples, _groups(samples), _dates(samples))

    @property
    def sites(self) -> Sites:
        return self.samples.sites

    @property
    def weights(self) -> Weights | None:
        """The spatial weights, if the user gave any."""
        return self.samples.weights

    def among(self, neighbours: Any) -> "Setting":
        """The same model, with other neighbours than the default ones."""
        return replace(self, neighbours=self.samples.aligned_weights(neighbours))

    def working(self, eta: Array) -> tuple[Array, Array]:
        """The model linearised at `eta`: root weights, and [X, Pearson residuals] under them."""
        response = self.base.response
        mu = response.family.mean(eta)
        root_weights = np.sqrt(response.prior * response.family.information(mu))
        weighted_design = self.design.matrix * root_weights[:, None]
        pearson = residuals(response, mu, "pearson")
        return root_weights, np.column_stack([weighted_design, pearson])


def _refuse_dates(dates: Any) -> None:
    if dates is not None and dates is not False:
        raise InputError(
            "The coordinates are times already. Leave out the dates; if there are several series, "
            "say with places= which rows belong to each."
        )


def _notes_on_dates(samples: Samples) -> list[str]:
    """A note if the dates are mere labels, as one mistyped date or a local spelling makes them."""
    if samples.dates is None or samples.dates.positions is not None:
        return []
    return [
        "The dates were taken as labels, without order or distance in time. If they have these, "
        "give one column of numbers, dates, or text such as 2024-01-31."
    ]


def _groups(samples: Samples) -> tuple[Grouping, ...]:
    """The groupings that a random level adds to: each row has a level of its own anyway."""
    groups = list(samples.groups)
    for grouping in groups:
        if len(grouping) == 1:
            raise InputError(
                f"All rows have the same {grouping.name}. Name another column, or none."
            )
    dates = samples.dates
    if dates is not None and dates.positions is None and len(dates) > 1:
        groups.append(dates)
    return tuple(grouping for grouping in groups if grouping.repeats)


def _dates(samples: Samples) -> Grouping | None:
    """The dates, if they lie along a line and are not all the same."""
    dates = samples.dates
    if dates is None or dates.positions is None or len(dates) == 1:
        return None
    return dates
