"""Which parts the covariance of a model has."""

import numpy as np

from .._base.arrays import Array, orthonormal, project_off
from .._samples.grouping import Grouping
from . import priors
from .arrangement import CLUSTER, DATE, PLACE, SAMPLE, Arrangement, Structure, group_key
from .cycles import waves_in
from .frame import Frame
from .parts import (
    Component,
    Curve,
    Cycle,
    Exponential,
    Levels,
    OverTime,
    Part,
    Passing,
    Patches,
    Trend,
    VaryingSlope,
)
from .priors import Prior


def parts_for(
    structure: Structure, arrangement: Arrangement, responses: Array, design: Array
) -> list[Part]:
    """All but the nugget. `responses` are on the link scale, and may show cycles."""
    parts: list[Part] = []
    if arrangement.frame is not None and structure.is_textbook:
        parts.append(Exponential(_range_prior(arrangement.spacing), arrangement.frame))
    elif arrangement.frame is not None:
        points = arrangement.positions.points
        parts += _field(points, arrangement.spacing, arrangement.frame, responses, design)
        parts += _own_levels(structure, arrangement)
        if arrangement.calendar is not None:
            parts += _dated(structure, arrangement, responses, design)

    for grouping in structure.groups:
        component = Component(group_key(grouping.name), f"a level per {grouping.name}")
        parts.append(Levels(component.name, component, rank=len(grouping)))
    parts += [Curve(name, basis.shape[1]) for name, basis in structure.curves.items()]
    has_visits = structure.sites is not None and structure.sites.n_places < len(structure.sites)
    parts += [VaryingSlope(name, PLACE if has_visits else None) for name in structure.varying]
    return parts


def nugget() -> Part:
    return Levels(SAMPLE, Component("nugget", "independent noise"), priors.NUGGET)


def has_a_level_each(labels: Array, design: Array) -> bool:
    """Whether a model can give the rows of each label any mean."""
    levels = np.unique(labels)
    if len(levels) > design.shape[1]:
        return False
    indicators = (labels[:, None] == levels).astype(float)
    return bool(np.abs(project_off(indicators, orthonormal(design))).max() < 1e-6)


def _range_prior(spacing: float) -> Prior:
    spacing = min(spacing, priors.WIDEST_SPACING)
    return Prior(spacing**priors.RANGE_POWER, sd=max(priors.RANGE_SD, -np.log(spacing) / 2))


def _field(
    points: Array, spacing: float, frame: Frame, responses: Array, design: Array
) -> list[Part]:
    """Patches, a trend, and the cycles that the columns show."""
    parts = [Patches(_range_prior(spacing), points.shape[1]), Trend(points)]
    return parts + [Cycle(wave, frame) for wave in waves_in(points, responses, design, spacing)]


def _own_levels(structure: Structure, arrangement: Arrangement) -> list[Part]:
    """A level for each place that is visited again, and for each distant cluster."""
    codes = arrangement.positions.codes
    return [
        Levels(name, Component(name, f"a level per {name}"))
        for name in (PLACE, CLUSTER)
        if name in codes and _is_new_grouping(codes[name], structure, arrangement)
    ]


def _is_new_grouping(codes: Array, structure: Structure, arrangement: Arrangement) -> bool:
    """Whether samples share a code, and no grouping of the user's says the same."""
    found = Grouping("", np.unique(codes, return_inverse=True)[1])
    named = (Grouping("", one.codes[arrangement.rows]) for one in structure.groups)
    return found.repeats and not any(one.equals(found) for one in named)


def _dated(
    structure: Structure, arrangement: Arrangement, responses: Array, design: Array
) -> list[Part]:
    """Patterns that change with time, and a series that all the places share."""
    positions = arrangement.positions
    spacing = arrangement.spacing
    n_axes = positions.points.shape[1]
    parts: list[Part] = [Passing(_range_prior(spacing), n_axes, spacing, arrangement.step)]
    if has_a_level_each(positions.codes[DATE], design):
        return parts

    calendar = arrangement.calendar
    assert positions.times is not None and calendar is not None
    dates, date, visits = np.unique(positions.times, return_inverse=True, return_counts=True)

    def by_date(columns: Array) -> Array:
        sums = np.zeros((len(dates), columns.shape[1]))
        np.add.at(sums, date, columns)
        return sums / visits[:, None]

    series = _field(dates[:, None], arrangement.step, calendar, by_date(responses), by_date(design))
    parts += [OverTime(part) for part in series]
    if _is_new_grouping(positions.codes[DATE], structure, arrangement):
        parts.append(Levels(DATE, Component(DATE, "what the places share on a date")))
    return parts
