"""The samples of one model, put in the standard frame and in the order from coarse to fine."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.arrays import TINY, Array, require_memory
from .._base.errors import InputError
from .._samples.grouping import Grouping
from .._study.sites.base import Sites
from ..weights._distance import distant_clusters
from . import priors
from .blocks import Blocks, Check, coarse_to_fine, cut_into_blocks
from .frame import Frame, embedding_of
from .positions import INTERCEPT, Positions

PLACE, CLUSTER, DATE, SAMPLE = "place", "cluster", "date", "sample"  # the model's own groupings
_JITTER = 1e-6  # far above rounding and far below any spacing: it parts equally near neighbours
_CLUSTERED_SITES = 5_000  # beyond it, only a map is searched for distant clusters
_MOST_LEVELS = 2_500  # of a model without a field, whose equations have a row for each


@dataclass(frozen=True, eq=False)
class Structure:
    """What a model has beside its coefficients. Rows are in the table's order."""

    sites: Sites | None  # None for a model without a field
    is_textbook: bool = False  # no priors, no parts but those asked for, and no sandwiches
    reml: bool = True
    groups: Sequence[Grouping] = ()
    dates: Grouping | None = None
    curves: dict[str, Array] = field(default_factory=dict)  # the basis of each s(x)
    varying: dict[str, Array] = field(default_factory=dict)  # standardised columns, by term

    def take(self, rows: Array) -> "Structure":
        """That of these rows alone. Dates that are then all the same say nothing."""
        dates = None if self.dates is None else self.dates.take(rows)
        return replace(
            self,
            sites=None if self.sites is None else self.sites.take(rows),
            groups=tuple(grouping.take(rows) for grouping in self.groups),
            dates=dates if dates is not None and len(dates) > 1 else None,
            curves={name: basis[rows] for name, basis in self.curves.items()},
            varying={name: columns[rows] for name, columns in self.varying.items()},
        )


@dataclass(frozen=True, eq=False)
class Arrangement:
    rows: Array  # of the table; all else is in this order
    positions: Positions
    blocks: Blocks
    whereabouts: Array  # points in space and time, which say who is whose neighbour
    is_exact: bool = True
    frame: Frame | None = None
    calendar: Frame | None = None  # the frame of the dates
    spacing: float = 1.0  # the usual distance between neighbouring places
    step: float = 1.0  # the usual time between dates

    def in_space_and_time(self, positions: Positions) -> Array:
        """Points that say who is whose neighbour."""
        if positions.times is None:
            return positions.points
        # Midway between equal extents and equal steps, a block holds several places and dates.
        pace = np.sqrt(self.spacing / self.step)
        return np.column_stack([positions.points, pace * positions.times])

    def sample(self, check: Check) -> tuple[Array, "Arrangement"]:
        """Few enough rows for the search, and their own arrangement. They show all scales."""
        n, most = len(self.rows), priors.EXACT_SITES
        if n <= most or self.frame is None:
            return np.arange(n), self
        n_spread = int(priors.SPREAD_SHARE * most)
        n_clumps = (most - n_spread) // priors.BLOCK_OWN
        starts = np.linspace(n_spread, n - priors.BLOCK_OWN, n_clumps).astype(int)
        clumps = starts[:, None] + np.arange(priors.BLOCK_OWN)
        picked = np.unique(np.r_[:n_spread, clumps.ravel()])
        order, blocks = _ordered(self.whereabouts[picked], len(picked), check)
        return picked[order], replace(self.take(picked[order]), blocks=blocks)

    def take(self, rows: Array) -> "Arrangement":
        return replace(
            self,
            rows=self.rows[rows],
            positions=self.positions[rows],
            whereabouts=self.whereabouts[rows],
        )


def group_key(name: str) -> str:
    """What a grouping that the user named is called among the parts."""
    return f"(1 | {name})"


def arrange(structure: Structure, residuals: Array, data: Array, check: Check) -> Arrangement:
    """`residuals` are the sizes of the plain model's, and `data` tell visits of a place apart."""
    n = len(data)
    codes = {SAMPLE: np.arange(n)} | {group_key(one.name): one.codes for one in structure.groups}
    loadings = structure.curves | structure.varying | {INTERCEPT: np.ones((n, 1))}
    positions = Positions(np.zeros((n, 0)), None, codes, loadings)
    if structure.sites is None:
        blocks = _blocks_without_field(structure, n)
        return Arrangement(np.arange(n), positions, blocks, positions.points)

    marks = residuals / (residuals + residuals.mean() + TINY)  # between 0 and 1, in any unit
    arrangement = _placed(positions, structure.sites, marks)
    if structure.dates is not None:
        arrangement = _dated(arrangement, structure.dates, marks)
    return _from_coarse_to_fine(arrangement, structure.sites, data, check)


def _placed(positions: Positions, sites: Sites, marks: Array) -> Arrangement:
    """Still in the table's order."""
    embedded, is_rooted = embedding_of(sites)
    frame = Frame.of(embedded, marks, is_rooted)
    points = frame.points(embedded[Grouping.of(sites).first_rows])[sites.place]
    codes = positions.codes | {PLACE: sites.place}
    if sites.kind != "tree" and (frame.is_map or len(sites) <= _CLUSTERED_SITES):
        clusters = distant_clusters(sites)
        if clusters is not None:
            codes[CLUSTER] = clusters
    return Arrangement(
        rows=np.arange(len(sites)),
        positions=replace(positions, points=points, codes=codes),
        blocks=Blocks.whole(len(sites)),
        whereabouts=points,
        is_exact=len(sites) <= priors.EXACT_SITES or not frame.is_map,
        frame=frame,
        spacing=frame.length(float(np.median(sites.gaps))),
    )


def _dated(arrangement: Arrangement, dates: Grouping, marks: Array) -> Arrangement:
    assert dates.positions is not None
    line = dates.positions[:, None]
    calendar = Frame.of(line, marks)
    times = calendar.points(line)[:, 0]
    step = float(np.median(np.diff(np.unique(times))))
    positions = arrangement.positions
    positions = replace(positions, times=times, codes=positions.codes | {DATE: dates.codes})
    dated = replace(arrangement, positions=positions, calendar=calendar, step=step)
    return replace(dated, whereabouts=dated.in_space_and_time(positions))


def _from_coarse_to_fine(
    arrangement: Arrangement, sites: Sites, data: Array, check: Check
) -> Arrangement:
    """The rows are first sorted by place, date and data, so that their own order plays no part."""
    assert arrangement.frame is not None
    is_map = arrangement.frame.is_map
    positions = arrangement.positions
    along = positions.points[:, 0] if is_map else sites.places.rank[sites.place]
    times = [] if positions.times is None else [positions.times]
    arrangement = arrangement.take(np.lexsort((*data.T, *times, along)))

    whereabouts = arrangement.whereabouts
    if is_map:
        whereabouts = whereabouts + _JITTER * np.random.RandomState(0).rand(*whereabouts.shape)
    n_ranked = len(sites) if arrangement.is_exact else int(priors.SPREAD_SHARE * priors.EXACT_SITES)
    order, blocks = _ordered(whereabouts, n_ranked, check)
    return replace(arrangement, whereabouts=whereabouts, blocks=blocks).take(order)


def _ordered(points: Array, n_ranked: int, check: Check) -> tuple[Array, Blocks]:
    order = coarse_to_fine(points, n_ranked, check)
    if len(points) <= priors.ONE_BLOCK:
        return order, Blocks.whole(len(points))
    return cut_into_blocks(points, order, n_ranked, check)


def _blocks_without_field(structure: Structure, n: int) -> Blocks:
    """Both are exact. The equations have a row for each level, or else for each sample."""
    n_levels = sum(map(len, structure.groups))
    if min(n_levels, n) > _MOST_LEVELS:
        raise InputError(
            f"The groups have {n_levels:,} levels, and a model without a field takes up to "
            f"{_MOST_LEVELS:,}. Average the rows of the smallest groups, or use field='auto'."
        )
    require_memory(4 * n * n_levels, f"A model of {n_levels:,} levels", "Average some rows.")
    is_whole = n <= _MOST_LEVELS and n_levels > n / 2
    return Blocks.whole(n) if is_whole else Blocks.single(n)
