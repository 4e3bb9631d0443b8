"""Searching for the weighting function, range and shape that predict best."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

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
SHAPES = (0.15, 1.85)  # the limits of the search, unless others are given
_POPULATION = 20  # of the differential evolution, as in the paper
_GENERATIONS = 200
_DECIMALS = 12  # points of a search that agree this far are one, and are tried once

Loss = Callable[[str, float, float], float]  # of a DWF, a range and a shape


class ScoredKernel(NamedTuple):
    dwf: str
    range: float
    shape: float
    loss: float


@dataclass(frozen=True, repr=False, eq=False)
class Tuning(Printable):
    """Every kernel that was tried, with its cross-validated mean deviance (Gaussian: the MSE)."""

    _tried: tuple[ScoredKernel, ...]
    unit: str
    notes: tuple[str, ...] = ()

    @property
    def trace(self) -> pd.DataFrame:
        return pd.DataFrame(self._tried, columns=list(ScoredKernel._fields))

    @property
    def ranking(self) -> pd.DataFrame:
        """The best trial of each function, the best first."""
        best_first = self.trace.sort_values("loss", kind="stable")
        ranked = best_first.drop_duplicates("dwf").set_index("dwf")
        return ranked.assign(shape=ranked["shape"].where(ranked.index.isin(SHAPED)))

    def plot(self, ax: "Axes | None" = None, dwf: str | None = None) -> "Axes":
        """Draw the error by range for each function; for one `dwf`, over range and shape."""
        return hooked("Tuning.plot", self, ax, dwf)

    def _headline(self) -> str:
        return (
            f"Tuning: {len(self._tried):,} trials. The lowest loss is optimistic; see se.validate."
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
    if dwf in BOUNDED:  # it ends at its range, where the others reach two or three times as far
        return 1.2 * spacing, 1.5 * sites.diameter
    return 0.6 * spacing, sites.diameter


def search(
    loss: Loss,
    dwf: str,
    ranges: tuple[float, float],
    shapes: tuple[float, float],
    how: str,
    seed: int,
) -> list[ScoredKernel]:
    """Every kernel tried of one function, with the range searched on a log scale."""
    if dwf not in SHAPED:
        shapes = (1.0, 1.0)
    low = np.array([np.log(ranges[0]), shapes[0]])
    high = np.array([np.log(ranges[1]), shapes[1]])
    is_free = high > low
    n_free = int(is_free.sum())
    losses: dict[tuple[float, float], float] = {}

    def loss_at(unit_point: Any) -> float:
        """The loss at a point whose free parameters each run from 0 to 1."""
        point = low.copy()
        point[is_free] += np.clip(unit_point, 0, 1) * (high - low)[is_free]
        kernel_range = float(np.clip(np.exp(point[0]), *ranges))  # exp(log r) may round past r
        shape = float(point[1])
        if (kernel_range, shape) not in losses:
            losses[kernel_range, shape] = loss(dwf, kernel_range, shape)
        return losses[kernel_range, shape]

    if n_free == 0:
        loss_at(np.zeros(0))
    elif how == "evolution":
        from scipy.optimize import differential_evolution

        differential_evolution(
            loss_at,
            [(0, 1)] * n_free,
            popsize=_POPULATION // n_free,  # SciPy multiplies it by the number of parameters
            maxiter=_GENERATIONS,
            tol=0,
            atol=-1,  # never met, so that all the generations are run
            polish=False,
            seed=seed,
        )
    else:
        _refine_grid(loss_at, n_free, thorough=how == "thorough")
    return [ScoredKernel(dwf, *parameters, value) for parameters, value in losses.items()]


def _refine_grid(loss_at: Callable[[Array], float], dimensions: int, thorough: bool) -> None:
    """Try a grid on the unit interval or square, then ever finer steps around its best points.

    The loss jumps whenever a vector enters or leaves the basis, so it has many narrow dips and no
    useful gradient.
    """
    # The cells along the range and the shape, and how many points each round of halving refines.
    cells: tuple[int, ...]
    refined: tuple[int, ...]
    if thorough:
        cells = (48,) if dimensions == 1 else (24, 7)
        refined = (6, 4, 3, 2, 1, 1)
    else:
        cells = (7,) if dimensions == 1 else (7, 2)
        refined = (1,)

    centres = (np.array(list(np.ndindex(cells))) + 0.5) / cells
    points = list(centres.round(_DECIMALS))
    step = 1 / np.array(cells)
    moves = [np.array(move) for move in product((-1, 0, 1), repeat=dimensions) if any(move)]
    for number in refined:
        step = step / 2
        best = sorted(points, key=loss_at)[:number]
        points += [point + move * step for point in best for move in moves]
        points = list(np.unique(np.clip(points, 0, 1).round(_DECIMALS), axis=0))
    for point in points:
        loss_at(point)
