"""Farthest-first traversal (Gonzalez 1985), which is also called the maximin ordering."""

from collections.abc import Callable

import numpy as np

from .arrays import Array

_PICKS_PER_CHECK = 50  # a pick takes under a millisecond, so a cancel is still felt at once


class FarthestFirst:
    """Picks among n points, from point 0 on, each as far as possible from those before it.

    `distances_from(i)` returns the distances from point i to all n. Their squares give the same
    order. Gaps within the share `tie` of the largest count as equal, and the first is taken.

    >>> points = np.array([0.0, 1.0, 4.0, 10.0])
    >>> traversal = FarthestFirst(4, lambda i: abs(points - points[i]))
    >>> traversal.extend_to(3)
    >>> traversal.picked, traversal.separations, traversal.unpicked
    ([0, 3, 2], [inf, 10.0, 4.0], array([1]))
    """

    def __init__(self, n: int, distances_from: Callable[[int], Array], tie: float = 0.0) -> None:
        self._distances_from = distances_from
        self._tie = tie
        self.picked: list[int] = []
        self.separations: list[float] = []  # of each pick, from the nearest earlier one
        self.gaps = np.full(n, np.inf)  # from each point to the nearest pick; −1 for a pick
        self.nearest = np.zeros(n, dtype=int)  # that pick's position in `picked`

    @property
    def unpicked(self) -> Array:
        return np.flatnonzero(self.gaps >= 0)

    def extend_to(self, number: int, check: Callable[[], object] | None = None) -> None:
        """Pick until there are `number`, or all. `check` is called often, and may raise."""
        for step in range(len(self.picked), min(number, len(self.gaps))):
            if check is not None and step % _PICKS_PER_CHECK == 0:
                check()
            farthest = self.gaps.argmax()
            if self._tie:
                farthest = (self.gaps >= self.gaps[farthest] * (1 - self._tie)).argmax()
            self.pick(int(farthest))

    def pick(self, point: int) -> None:
        """Add this point, whether or not it is the farthest."""
        distances = self._distances_from(point)
        self.nearest[distances < self.gaps * (1 - self._tie)] = len(self.picked)
        self.nearest[point] = len(self.picked)  # even if it touches an earlier pick
        self.picked.append(point)
        self.separations.append(float(self.gaps[point]))
        np.minimum(self.gaps, distances, out=self.gaps)
        self.gaps[point] = -1
