"""Samples that have a place and a date, as more parts of the covariance.

- What all places share on a date has the parts of a series: levels, drift, trend and cycles.
- Passing patterns fade with distance and with time: a place's own drift, or a new map each year.
  They may travel, as weather does (Cox & Isham 1988).
- Local trends: a parabola in time, which is alike at places that are near.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import cast

import numpy as np

from .._base.arrays import Array, orthonormal, project_off
from .covariance import Covariance, Parameter
from .cycles import cycles_in
from .positions import MAP_AXES, Frame, Pairs, Positions

_SHARED = "dated "  # before the name of each parameter of the series
_PASSING, _LOCAL_TRENDS = Parameter(np.log(0.1), lean=0.1), Parameter(np.log(0.03), lean=0.05)
_VELOCITY = Parameter(0.0, 0.4)  # no logarithm: in the places' spacings per step of time


@dataclass(frozen=True, eq=False)
class Dated(Positions):
    """Positions, and the same samples along a line of time, where a date is a place."""

    when: Positions
    pace: float  # the distance in space that is as far as one unit of time

    @classmethod
    def of(cls, where: Positions, spacing: float, times: Array) -> "Dated":
        dates, date = np.unique(np.round((times - times.mean()) / times.std(), 12), False, True)
        when = Positions(dates[date, None], date, np.zeros_like(date))
        # Midway between equal extents and equal steps, blocks hold several places and dates.
        pace = float(np.sqrt(spacing / _step(dates)))
        return cls(where.points, where.place, where.cluster, when, pace)

    def __getitem__(self, rows: Array | slice) -> "Dated":
        where = super().__getitem__(rows)
        return Dated(where.points, where.place, where.cluster, self.when[rows], self.pace)

    @property
    def whereabouts(self) -> Array:
        return np.hstack([self.points, self.pace * self.when.points])

    @property
    def groupings(self) -> list[Array]:
        return [*super().groupings, self.when.place]


@dataclass(frozen=True, eq=False)
class WithDates(Covariance):
    """A covariance between `Dated` positions."""

    series: Covariance | None  # as it starts; none if the model has a level for each date

    @classmethod
    def of(cls, plain: Covariance, at: Dated, responses: Array, design: Array) -> "WithDates":
        when, series = at.when, None
        dates, date, visits = np.unique(when.points, return_inverse=True, return_counts=True)
        date, step = date.ravel(), _step(dates)
        if not has_a_level_each(date, design):
            columns = np.hstack([responses, design])
            means = np.column_stack([np.bincount(date, one) / visits for one in columns.T])
            of_responses, of_design = np.split(means, [responses.shape[1]], axis=1)
            waves = cycles_in(dates[:, None], of_responses, of_design, step)
            series = Covariance.start(when, step, waves, {})
        added = {
            "passing": _PASSING,
            "local trends": _LOCAL_TRENDS,
            "passing range": plain.parameters["rough range"],
            "passing time": Parameter(np.log(step) / 2, 2.0),
        }
        axes = range(at.points.shape[1] if at.points.shape[1] <= MAP_AXES else 0)  # none on a tree
        added |= {f"velocity {axis}": _VELOCITY for axis in axes}
        added |= {_SHARED + name: one for name, one in series.parameters.items()} if series else {}
        values = np.r_[plain.values, [one.start for one in added.values()]]
        return cls(plain.parameters | added, values, plain.waves, series)

    @cached_property
    def _shared(self) -> Covariance | None:
        return self.series and replace(self.series, values=self.values[-len(self.series.values) :])

    def with_derivatives(self, pairs: Pairs) -> tuple[Array, Iterator[tuple[str, Array]]]:
        (total, derivatives), size = super().with_derivatives(pairs), self.sizes
        in_time = Pairs(cast(Dated, pairs.left).when, cast(Dated, pairs.right).when)
        far = np.sqrt(pairs.squared) / size["passing range"]
        long = np.sqrt(in_time.squared) / size["passing time"]
        trends = size["local trends"] * np.exp(-far) * in_time.trend
        velocity = {name: np.log(size[name]) for name in size if name.startswith("velocity")}
        moved, lag = far, cast(Dated, pairs.left).pace ** 2 * in_time.steps[0]
        if velocity:
            steps = pairs.steps - np.multiply.outer(list(velocity.values()), lag)
            moved = np.sqrt(np.sum(steps**2, axis=0)) / size["passing range"]
        passing = size["passing"] * np.exp(-moved - long)

        def own() -> Iterator[tuple[str, Array]]:
            yield from {"passing": passing, "local trends": trends}.items()
            yield "passing range", passing * moved + trends * far
            for axis, name in enumerate(velocity):
                along = steps[axis] / (size["passing range"] * moved + 1e-200)
                yield name, passing * along * lag / size["passing range"]
            yield "passing time", passing * long

        total += passing + trends
        derivatives = chain(derivatives, own())
        if self._shared:
            shared, changes = self._shared.with_derivatives(in_time)
            total += shared
            derivatives = chain(derivatives, ((_SHARED + name, one) for name, one in changes))
        return total, derivatives

    def describe(self, frame: Frame) -> str:
        if self.largest in ("passing", "local trends"):
            return "patterns that change with time"
        if self.largest.startswith(_SHARED):
            return "what the places share on a date"
        return super().describe(frame)


def has_a_level_each(labels: Array, design: Array) -> bool:
    """Whether a model can give the rows of each label any mean."""
    levels = np.unique(labels)
    if len(levels) > design.shape[1]:
        return False
    left = project_off((labels[:, None] == levels).astype(float), orthonormal(design))
    return bool(np.abs(left).max() < 1e-6)


def _step(dates: Array) -> float:
    return float(np.median(np.diff(dates)))
