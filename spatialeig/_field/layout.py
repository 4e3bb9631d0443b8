"""An order of the sites from coarse to fine, and blocks that are conditioned on earlier sites.

The likelihood is then a product of small ones (Vecchia 1988; Stein, Chi & Welty 2004).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._base.arrays import TIE, Array
from .._base.farthest import FarthestFirst
from .._study.sites.base import Sites
from .positions import MAP_AXES, Frame, Pairs, Positions, positions_of, squared_distances
from .windows import windows_of

EXACT_SITES = 2_500  # beyond it, a sample gives the covariance, and its inverse is approximate
_ONE_BLOCK = 260  # sites up to which the search too is exact
_OWN, _GIVEN = 32, 32  # a block's own sites, and the earlier ones that it is conditioned on

Report = Callable[[], object]  # called often; it may raise, to cancel


def silent() -> None:
    """The report to nobody."""


@dataclass(frozen=True, eq=False)
class Layout:
    order: Array  # of the positions that it was made from
    positions: Positions  # in that order
    members: Array  # (block, site): the given sites, then the block's own
    is_own: Array
    spacing: float
    is_exact: bool

    @classmethod
    def of(cls, positions: Positions, report: Report = silent) -> "Layout":
        n, points = len(positions), positions.whereabouts
        is_exact = n <= EXACT_SITES or positions.points.shape[1] > MAP_AXES
        order, gaps = _farthest_first(points, n if is_exact else 2 * EXACT_SITES // 5, report)
        spacing = float(np.median(gaps[gaps > 1e-6][1:]))
        if n <= _ONE_BLOCK and is_exact:
            members, is_own = np.arange(n)[None], np.ones((1, n), dtype=bool)
        else:
            members, is_own = _blocks(points, order, len(gaps), report)
        return cls(order, positions[order], members, is_own, spacing, is_exact)

    @cached_property
    def pairs(self) -> Pairs:
        batch = self.positions[self.members]
        return Pairs(batch, batch)

    @cached_property
    def windows(self) -> list[sparse.csr_array]:
        return windows_of(self.positions, _OWN + _GIVEN)

    @cached_property
    def sample(self) -> tuple[Array, "Layout"]:
        """Rows that show all scales, with their layout: the first, and clumps of the others."""
        n, spread = len(self.order), 2 * EXACT_SITES // 5
        if n <= EXACT_SITES:
            return np.arange(n), self
        starts = np.linspace(spread, n - _OWN, (EXACT_SITES - spread) // _OWN).astype(int)
        rows = np.unique(np.r_[:spread, (starts[:, None] + np.arange(_OWN)).ravel()])
        layout = Layout.of(self.positions[rows])
        return rows[layout.order], layout


def layout_of(sites: Sites, report: Report = silent) -> tuple[Layout, Frame]:
    """It depends on the sites alone, and is kept."""
    if "field layout" not in sites.memo:
        positions, frame = positions_of(sites)
        sites.memo["field layout"] = Layout.of(positions, report), frame
    return sites.memo["field layout"]


def rows_in_order(sites: Sites, data: Array) -> Array:
    """The rows in the layout's order. Samples of one place are told apart by their data."""
    rows = sites.order[layout_of(sites)[0].order]
    if sites.n_places == len(sites):
        return rows
    # Sorted data would show a trend within each place, so the slots are dealt out at random.
    slots = np.lexsort((np.random.RandomState(0).permutation(len(rows)), sites.place[rows]))
    rows[slots] = np.lexsort((*data.T, sites.place))
    return rows


def _farthest_first(points: Array, number: int, report: Report) -> tuple[Array, Array]:
    """Each of the first `number` sites is the farthest from those before it; and how far."""
    known = squared_distances(points, points) if number == len(points) else None

    def squared_distances_from(site: int) -> Array:
        return squared_distances(points[[site]], points)[0] if known is None else known[site]

    traversal = FarthestFirst(len(points), squared_distances_from, TIE)
    traversal.extend_to(number, report)
    return np.r_[traversal.picked, traversal.unpicked], np.sqrt(traversal.separations)


def _blocks(points: Array, order: Array, ranked: int, report: Report) -> tuple[Array, Array]:
    """Cut ever finer levels into compact blocks. This sorts `order` within each level."""
    size = start = _OWN + _GIVEN
    members, owned = [np.arange(size)], [size]
    while start < len(order):
        end = 4 * start if 6 * start < len(order) and start < ranked else len(order)
        groups = _compact(points, order[start:end])
        order[start:end] = np.concatenate(groups)
        tree = KDTree(points[order[:end]])
        for number, group in enumerate(groups):
            if number % 50 == 0:
                report()
            # Every site's nearest first; the coarsest sites fill what is left.
            near = np.r_[tree.query(points[group], _GIVEN)[1].T.ravel(), :size]
            near = near[near < start]
            near = near[np.sort(np.unique(near, return_index=True)[1])]
            members.append(np.r_[near[: size - len(group)], start : start + len(group)])
            owned.append(len(group))
            start += len(group)
    return np.array(members), np.arange(size) >= size - np.array(owned)[:, None]


def _compact(points: Array, rows: Array) -> list[Array]:
    """Halve along the widest axis until the groups are small."""
    if len(rows) <= _OWN:
        return [rows]
    along = points[rows, np.round(points[rows].std(axis=0), 9).argmax()]
    rows, cut = (
        rows[np.argsort(np.round(along, 9), kind="stable")],
        _OWN * round(len(rows) / _OWN / 2),
    )
    return _compact(points, rows[:cut]) + _compact(points, rows[cut:])
