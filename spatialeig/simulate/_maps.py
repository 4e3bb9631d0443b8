"""Random maps."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._base.arrays import Seed
from .._base.errors import whole
from .._study.study import Study


def brownian_map(side: int = 72, rng: Seed = None) -> Study:
    """A map grown on a triangular lattice, as by Guénard & Legendre (2024); its column is `value`.

    Five seeds are drawn from N(5, 3²). Then a random empty point next to a filled one takes the
    mean of its filled neighbours plus N(0, 0.5²), until all are filled.

    Parameters
    ----------
    side
        The number of points along each side.
    rng
        A seed or a generator.

    Returns
    -------
    A `Study` of side² points.

    Examples
    --------
    >>> brownian_map(10, rng=0).table.shape
    (100, 3)
    """
    generator = np.random.default_rng(rng)
    row, column = np.divmod(np.arange(whole("side", side, 3) ** 2), side)
    points = np.column_stack([column + row % 2 / 2, row * np.sqrt(3) / 2])
    neighbours = KDTree(points).query_ball_point(points, 1.01)  # the spacing is 1, but for rounding
    seeds = generator.choice(len(points), 5, replace=False).tolist()
    values = dict(zip(seeds, generator.normal(5, 3, 5).tolist(), strict=True))

    # The edge holds the empty points that have a filled neighbour.
    edge = sorted({other for seed in seeds for other in neighbours[seed]} - set(seeds))
    reached = {*seeds, *edge}
    while edge:
        at = generator.integers(len(edge))
        edge[at], edge[-1] = edge[-1], edge[at]  # a list gives up its last item fastest
        point = edge.pop()
        filled = [values[other] for other in neighbours[point] if other in values]
        values[point] = sum(filled) / len(filled) + generator.normal(0, 0.5)
        edge += [other for other in neighbours[point] if other not in reached]
        reached.update(neighbours[point])
    table = pd.DataFrame(points, columns=["x", "y"]).assign(value=pd.Series(values))
    return Study(table, table[["x", "y"]], "Brownian map", responses=("value",))
