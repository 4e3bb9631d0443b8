"""The small grids of the things to play with: their cells, neighbours and ready-made maps."""

from functools import cache

import numpy as np
import pandas as pd

import spatialeig as se

PAINTED_SIDE = 6  # few enough cells to paint by hand
_COLUMNS, _ROWS = 12, 8  # no square, whose vectors would come in tied pairs
_WALL = 5.5  # between two columns; it is off the middle, so that the parts differ
_GAP = 2  # rows at the bottom, which the wall leaves open


def cells(columns: int, rows: int) -> pd.DataFrame:
    row, column = np.divmod(np.arange(columns * rows), columns)
    return pd.DataFrame({"x": column + 1.0, "y": row + 1.0})


@cache
def painted_grid() -> tuple[pd.DataFrame, se.weights.Weights]:
    """The cells, and weights whose rows sum to 1: the scatterplot then shows plain means."""
    grid = cells(PAINTED_SIDE, PAINTED_SIDE)
    return grid, se.weights.graph(grid, "rook").standardize("row")


def paintings() -> dict[str, tuple[int, ...]]:
    """The occupied cells of each ready-made map."""
    grid, _ = painted_grid()
    maps = {
        "One patch": (grid.x <= 4) & (grid.y >= 3),
        "Stripes": grid.x % 2 == 0,
        "Chequerboard": (grid.x + grid.y) % 2 == 0,
        "Empty": grid.x < 0,
    }
    return {name: tuple(np.flatnonzero(occupied).tolist()) for name, occupied in maps.items()}


@cache
def vector_grid(has_wall: bool) -> tuple[pd.DataFrame, se.Basis]:
    """The cells and all their vectors. Cells that share a side are neighbours, but for a wall."""
    grid = cells(_COLUMNS, _ROWS)
    links = se.weights.graph(grid, "rook").matrix.toarray()
    if has_wall:
        is_left = (grid.x < _WALL).to_numpy()
        is_walled = (grid.y > _GAP).to_numpy()
        links[np.not_equal.outer(is_left, is_left) & is_walled] = 0
    return grid, se.mem(se.weights.from_matrix(links, grid), autocorrelation="all")


def target(name: str, grid: pd.DataFrame) -> pd.Series:
    """A map to rebuild, by its name in `LAB_TARGETS`."""
    if name == "hills":
        high = np.exp(-((grid.x - 4) ** 2 + (grid.y - 5) ** 2) / 8)
        low = np.exp(-((grid.x - 10) ** 2 + (grid.y - 3) ** 2) / 5)
        return high + 0.7 * low
    if name == "ring":
        from_centre = np.hypot(grid.x - 5, grid.y - 4.5)
        return from_centre.between(1.6, 3.2).astype(float)
    return pd.Series(np.random.default_rng(1).random(len(grid)))
