"""The covariance on the link scale: a list of parts, and the values of their parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .parts import Component, Part
from .positions import INTERCEPT, Pairs, Positions
from .priors import STRETCH_TAIL, Prior


@dataclass(frozen=True, eq=False)
class Covariance:
    parts: tuple[Part, ...]
    values: Array  # θ: the parameters of all the parts in turn, most of them logarithms
    unit: float = 1.0  # of the link scale; θ gives the variances in its square

    @classmethod
    def start(cls, parts: Sequence[Part], unit: float = 1.0) -> "Covariance":
        return cls(tuple(parts), starts_of([one for part in parts for one in part.priors]), unit)

    def at(self, values: Array) -> "Covariance":
        return replace(self, values=values)

    @property
    def priors(self) -> list[Prior]:
        return [prior for part in self.parts for prior in part.priors]

    @cached_property
    def slots(self) -> dict[Part, slice]:
        """Where each part's parameters lie in `values`."""
        ends = np.cumsum([0, *(len(part.priors) for part in self.parts)]).tolist()
        return dict(zip(self.parts, map(slice, ends, ends[1:]), strict=False))

    @cached_property
    def sizes(self) -> Array:
        """The variances, ranges and so on that `values` stand for."""
        is_log = np.array([prior.is_log for prior in self.priors], dtype=bool)
        is_variance = np.array([prior.is_variance for prior in self.priors], dtype=bool)
        sizes = np.where(is_log, np.exp(self.values), self.values)
        return np.where(is_variance, sizes * self.unit**2, sizes)

    @property
    def components(self) -> Iterator[Component]:
        """Those of all the parts, with their variances and ranges counted among all `values`."""
        for part, slot in self.slots.items():
            for one in part.components:
                reach = None if one.range is None else slot.start + one.range
                yield one._replace(variance=slot.start + one.variance, range=reach)

    def evaluate(self, part: Part, pairs: Pairs) -> Iterator[Array]:
        """One part's value, and then its derivatives."""
        return part.value_and_derivatives(pairs, self.sizes[self.slots[part]])

    def between(self, pairs: Pairs) -> Array:
        """The sum of the parts.

        The intercept's loading is 1 at a sample. It is 0 at a target that leaves the field out.
        """
        has_field = pairs.left.loadings[INTERCEPT].any() and pairs.right.loadings[INTERCEPT].any()
        has_dates = pairs.left.times is not None and pairs.right.times is not None
        total = np.zeros((*pairs.left.points.shape[:-1], pairs.right.points.shape[-2]))
        for part in self.parts:
            if (has_field or not part.is_field) and (has_dates or not part.is_dated):
                total += next(self.evaluate(part, pairs))
        return total

    def sd(self, part: Part) -> float:
        """Of a part that has one variance."""
        return float(np.sqrt(self.sizes[self.slots[part].start]))

    def columns(self, part: Part, positions: Positions) -> Array:
        """B, such that the part's value is B Bᵀ."""
        return self.sd(part) * part.columns(positions)


def starts_of(priors: Sequence[Prior]) -> Array:
    return np.array([np.log(one.start) if one.is_log else one.start for one in priors], dtype=float)


class LogPrior(NamedTuple):
    value: float
    gradient: Array
    curvature: Array  # a positive stand-in for minus the Hessian's diagonal


class JointPrior:
    """The independent priors of a list of parameters, as `Prior` states them."""

    def __init__(self, priors: Sequence[Prior], rate: float) -> None:
        self._rate = rate
        self._centres = starts_of(priors)
        self._shapes = np.array([prior.shape for prior in priors])
        self._floors = np.array([prior.floor for prior in priors])
        self._precisions = np.array([prior.sd**-2 for prior in priors])
        self._is_stretch = np.array([prior.is_stretch for prior in priors], dtype=bool)

    def at(self, values: Array) -> LogPrior:
        shapes = self._shapes
        away = values - self._centres
        too_large = np.where(shapes > 0, self._rate * np.exp(values / 2), 0)
        too_small = self._floors * np.exp(-values)
        value = shapes @ values - too_large.sum() - too_small.sum() - self._precisions @ away**2 / 2

        # −(tail / 2) log(1 + |stretch|²) acts as a normal prior whose precision falls with size.
        stretched = 1 + np.sum(away[self._is_stretch] ** 2)
        value -= STRETCH_TAIL * np.log(stretched) / 2
        precisions = np.where(self._is_stretch, STRETCH_TAIL / stretched, self._precisions)

        gradient = shapes - too_large / 2 + too_small - precisions * away
        # Where the data pull a variance to zero, their curvature at the peak equals the shape.
        curvature = shapes + too_large / 4 + too_small + precisions
        return LogPrior(float(value), gradient, curvature)
