"""Slopes that are random fields themselves (Gelfand et al. 2003), as more parts of the covariance.

A term with the standardised columns z adds z·z′ times two Matérn kernels, of smoothness 3/2 and
1/2, which share a range. Where places are visited again, each also has its own slope.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from .._base.arrays import Array
from .._base.matern import matern
from .covariance import Covariance, Parameter
from .positions import Pairs, Positions, squared_distances
from .solving import to_independent

_MOST_LANDMARKS = 500  # of all the fields together
_SHAPES = 60
_SIZE, _RANGE = Parameter(np.log(0.1), lean=0.5), Parameter(np.log(0.6), 0.8)
_ROUGH = Parameter(np.log(0.05), lean=0.3)
_BY_PLACE = Parameter(np.log(0.03), lean=0.2)


@dataclass(frozen=True, eq=False)
class Loaded(Positions):
    """Positions, and what each field is multiplied by there: the intercept's, then the slopes'."""

    loadings: Array

    @classmethod
    def of(cls, positions: Positions, loadings: Array) -> "Loaded":
        return cls(positions.points, positions.place, positions.cluster, loadings)

    def __getitem__(self, rows: Array | slice) -> "Loaded":
        return Loaded.of(super().__getitem__(rows), self.loadings[rows])

    def landmarks(self, number: int) -> list[Positions]:
        fields = np.eye(self.loadings.shape[1])
        first = self[: min(number, _MOST_LANDMARKS // len(fields))]
        return [Loaded.of(first, np.tile(field, (len(first), 1))) for field in fields]


@dataclass(frozen=True, eq=False)
class WithSlopes(Covariance):
    """A covariance between `Loaded` positions."""

    terms: tuple[slice, ...]  # of the loadings

    @classmethod
    def of(cls, plain: Covariance, widths: Sequence[int]) -> "WithSlopes":
        """`widths` counts the columns of each term that varies."""
        added: dict[str, Parameter] = {}
        for number in range(len(widths)):
            added |= {f"slope {number}": _SIZE, f"slope range {number}": _RANGE}
            added[f"rough slope {number}"] = _ROUGH
            if "place" in plain.parameters:
                added[f"slope by place {number}"] = _BY_PLACE
        ends = np.cumsum([1, *widths]).tolist()
        values = np.r_[plain.values, [one.start for one in added.values()]]
        return cls(plain.parameters | added, values, plain.waves, tuple(map(slice, ends, ends[1:])))

    def with_derivatives(self, pairs: Pairs) -> tuple[Array, Iterator[tuple[str, Array]]]:
        """A field that either side does not load is left out, and has no derivatives."""
        total, size = np.zeros(pairs.squared.shape), self.sizes
        shared: Iterator[tuple[str, Array]] = iter(())
        if (level := _products(pairs, slice(1))) is not None:
            field, shared = super().with_derivatives(pairs)
            total += field * level  # at the samples, where derivatives are needed, `level` is 1
        derivatives: dict[str, Array] = {}
        for number, columns in enumerate(self.terms):
            if (products := _products(pairs, columns)) is None:
                continue
            h = np.sqrt(pairs.squared) * (np.sqrt(3) / size[f"slope range {number}"])
            kernels = matern(h)
            fading = kernels.rough * products
            smooth, rough = size[f"slope {number}"], size[f"rough slope {number}"]
            parts = {
                f"slope {number}": smooth * kernels.smooth * products,
                f"rough slope {number}": rough * fading,
            }
            if (name := f"slope by place {number}") in size:
                parts[name] = size[name] * products * pairs.place
            for part in parts.values():
                total += part
            derivatives |= parts | {f"slope range {number}": (smooth * h + rough) * h * fading}
        return total, chain(shared, derivatives.items())


def _products(pairs: Pairs, columns: slice) -> Array | None:
    left, right = (cast(Loaded, side).loadings[..., columns] for side in (pairs.left, pairs.right))
    return left @ right.swapaxes(-1, -2) if left.any() and right.any() else None


class SlopeShapes(NamedTuple):
    """Smooth columns, a row per position. Times a mix, their products are a slope's correlation."""

    values: Array
    mixes: list[Array]

    @classmethod
    def of(cls, positions: Positions, ranges: Sequence[float]) -> "SlopeShapes":
        """A mix per range. The first range is the shortest."""
        marks = np.unique(positions.points[:_SHAPES], axis=0)
        inner = to_independent(_correlations(marks, marks, ranges[0]))
        values = _correlations(positions.points, marks, ranges[0]) @ inner
        mixes = []
        for reach in ranges:
            correlation = _correlations(marks, marks, reach)
            mixes.append(inner.T @ correlation @ to_independent(correlation))
        return cls(values, mixes)


def _correlations(left: Array, right: Array, reach: float) -> Array:
    h = np.sqrt(3 * squared_distances(left, right)) / reach
    return matern(h).smooth
