"""Searching for the weighting function, range and shape that predict best."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.display import Printable
from .._base.errors import InputError, positive
from .._base.hooks import hooked
from .._study.sites.base import Sites
from ..weights._kernels import BOUNDED, SHAPED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SEARCHES = ("quick", "thorough", "evolution")
SHAPES = (0.15, 1.85)

Trial = tuple[str, float, float, float]  # DWF, range, shape, loss
Loss = Callable[[str, float, float], float]


@dataclass(frozen=True, repr=False, eq=False)
class Tuning(Printable):
    """Every kernel that was tried, with its cross-validated mean deviance (Gaussian: the MSE)."""

    _trials: tuple[Trial, ...]
    unit: str
    notes: tuple[str, ...] = ()

    @property
    def trace(self) -> pd.DataFrame:
        return pd.DataFrame(self._trials, columns=["dwf", "range", "shape", "loss"])

    @property
    def ranking(self) -> pd.DataFrame:
        """The best trial of each function, the best first."""
        ranked = (
            self.trace.sort_values("loss", kind="stable").drop_duplicates("dwf").set_index("dwf")
        )
        return ranked.assign(shape=ranked["shape"].where(ranked.index.isin(SHAPED)))

    def plot(self, ax: "Axes | None" = None, dwf: str | None = None) -> "Axes":
        """Draw the error by range for each function; for one `dwf`, over range and shape."""
        return hooked("Tuning.plot", self, ax, dwf)

    def _headline(self) -> str:
        return (
            f"Tuning: {len(self._trials):,} trials. The lowest loss is optimistic; see se.validate."
        )

    def _table(self) -> pd.DataFrame:
        return self.ranking


def limits(name: str, given: Any, default: tuple[float, float]) -> tuple[float, float]:
    """A value, a (low, high) pair or None, as a pair."""
    if given is None:
        return default
    pair = tuple(given) if isinstance(given, tuple | list) else (given, given)
    if len(pair) != 2 or positive(name, pair[0]) > positive(name, pair[1]):
        raise InputError(f"{name} must be a number, or (lowest, highest) to tune it within.")
    return float(pair[0]), float(pair[1])


def default_ranges(sites: Sites, dwf: str) -> tuple[float, float]:
    """From about the sites' spacing, below which a kernel links nothing, to their extent."""
    spacing = float(np.median(sites.gaps))
    return (
        (1.2 * spacing, 1.5 * sites.diameter) if dwf in BOUNDED else (0.6 * spacing, sites.diameter)
    )


def search(
    loss: Loss,
    dwf: str,
    ranges: tuple[float, float],
    shapes: tuple[float, float],
    how: str,
    seed: int,
) -> list[Trial]:
    """Trials for one function, with the range on a log scale."""
    shapes = shapes if dwf in SHAPED else (1.0, 1.0)
    low, high = np.array([[np.log(ranges[0]), shapes[0]], [np.log(ranges[1]), shapes[1]]])
    free, trials = high > low, {}

    def at(unit_point: Any) -> float:
        point = low.copy()
        point[free] += np.clip(unit_point, 0, 1) * (high - low)[free]
        key = (float(np.clip(np.exp(point[0]), *ranges)), float(point[1]))
        if key not in trials:
            trials[key] = loss(dwf, *key)
        return trials[key]

    if not free.any():
        at(np.zeros(0))
    elif how == "evolution":
        from scipy.optimize import differential_evolution

        # The paper's settings: 20 members for 200 generations.
        size = int(free.sum())
        differential_evolution(
            at,
            [(0, 1)] * size,
            popsize=20 // size,
            maxiter=200,
            tol=0,
            atol=-1,
            polish=False,
            seed=seed,
        )
    else:
        _zoom(at, int(free.sum()), how == "thorough")
    return [(dwf, *key, value) for key, value in trials.items()]


def _zoom(at: Callable[[Array], float], dimensions: int, thorough: bool) -> None:
    """A grid, then ever finer steps around its best few points.

    The loss jumps whenever a vector enters or leaves the basis, so it has many narrow dips and no
    useful gradient.
    """
    sides = ([48], [24, 7]) if thorough else ([7], [7, 2])
    sides_used = np.array(sides[dimensions - 1])
    points = list((np.indices(tuple(sides_used)).reshape(dimensions, -1).T + 0.5) / sides_used)
    points = [point.round(12) for point in points]  # as below, so that none is tried twice
    step, moves = 1 / sides_used, np.indices((3,) * dimensions).reshape(dimensions, -1).T - 1
    for kept in (6, 4, 3, 2, 1, 1) if thorough else (1,):
        step = step / 2
        best = sorted(points, key=at)[:kept]
        points += [point + move * step for point in best for move in moves if move.any()]
        points = list(np.unique(np.clip(points, 0, 1).round(12), axis=0))
    for point in points:
        at(point)
