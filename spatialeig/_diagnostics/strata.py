"""What may be exchanged with what, where samples share places or dates.

Visits to one place are alike, so they are not exchangeable with visits to another. The samples are
therefore split into independent strata (Nelder 1965): the place means, which are exchanged whole,
and the differences within places, which are exchanged there. Dates add a stratum of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array, project_off, require_dense
from .._samples.grouping import Grouping

_VANISHES = 1e-7  # of a column of unit length
_LEAST_NOISE = 1e-3  # the share of the variance that is taken to differ between visits, at least


@dataclass(frozen=True, eq=False)
class Stratum:
    """Units that are exchangeable once `fixed` has been projected off."""

    reduce: Callable[[Array], Array]  # from a row per sample to a row per unit
    fixed: Array
    df: int
    order: Array
    blocks: Array | None = None
    grouping: Grouping | None = None  # None if the units are the samples
    share: float = 1.0  # its information on the tested columns, beside other strata

    def take(self, columns: Array) -> Array:
        return project_off(self.reduce(columns), self.fixed)

    def span(self, columns: Array) -> Array:
        """An orthonormal basis of what columns of unit length add here."""
        return _span(self.take(columns))


@dataclass(frozen=True, eq=False)
class Exchangeability:
    """The samples' groupings, and the blocks that no permutation may leave."""

    order: Array  # of the samples, whatever the order of the rows
    groupings: tuple[Grouping, ...] = ()
    blocks: Grouping | None = None
    root: Array | None = field(default=None, kw_only=True)  # of a GLM's weights, already applied

    @property
    def plain(self) -> bool:
        return not self.groupings and self.blocks is None

    def strata(self, values: Array, tested: Array, given: Array) -> list[Stratum]:
        """The strata in which `tested` adds something to `given`. Both are orthonormal.

        What is constant in the groups of one grouping is tested there alone.
        """
        if self.plain:
            return [self.within(given)]
        whole = [one for one in self.groupings if self._is_constant(tested, given, one)]
        groupings = sorted(whole, key=len)[:1] or self.groupings
        strata = []
        for number, grouping in enumerate(groupings):
            strata.append(self.between(grouping, values, given, groupings[:number]))
            if not grouping.repeats:  # it has taken every sample
                break
        if not whole and all(one.repeats for one in groupings):
            strata.append(self.within(given))
        return [
            replace(one, share=float(np.sum(one.take(tested) ** 2)))
            for one in strata
            if one.span(tested).size
        ]

    def within(self, given: Array) -> Stratum:
        """The samples, less the means of their groups."""
        groups = [*self.groupings, *filter(None, [self.blocks])]
        if not groups:
            fixed = np.hstack([self._constant, given])
            return Stratum(lambda columns: columns, fixed, len(fixed) - fixed.shape[1], self.order)
        first = groups[0]
        held = np.hstack([given, *(self.dummies(one) for one in groups[1:])])
        fixed = _span(self._off_means(held, first))
        df = len(fixed) - len(first) - fixed.shape[1]
        cells = first.codes if self.blocks is None else first.codes * len(fixed) + self.blocks.codes
        return Stratum(
            lambda columns: self._off_means(columns, first), fixed, df, self.order, cells
        )

    def between(
        self, grouping: Grouping, values: Array, given: Array, done: Sequence[Grouping] = ()
    ) -> Stratum:
        """A grouping's means, weighted to equal variance, and free of the other groupings.

        Those that are `done` have had their own stratum, and nothing of them may be used again.
        """
        held = [self._constant, given, *(self.dummies(one) for one in filter(None, [self.blocks]))]
        given = _span(np.hstack(held))
        ratios = self._variance_ratios(values, given)
        removed = [(self.dummies(one), 0.0) for one in done]
        for other, ratio in ratios.items():
            if other is not grouping and other not in done and ratio > 0:
                removed.append((self._member(other).toarray(), 1 / ratio))
        # Covariates that vary within places are held by their means. Where those would use up
        # the places, as a temporal basis does, their effect is taken from the visits instead.
        _, size, turn = np.linalg.svd(self._off_means(given, grouping), full_matrices=False)
        varying = given @ turn[size > _VANISHES].T
        spare = len(grouping) - given.shape[1] + varying.shape[1]
        if 4 * varying.shape[1] > spare:
            removed.append((varying, 0.0))
        reduce, lost = _even_means(self._member(grouping), ratios.get(grouping, 0), removed)
        fixed = np.hstack([lost, _span(project_off(reduce(given), lost))])
        nested = self.blocks is not None and grouping.lies_within(self.blocks)
        blocks = self.blocks.codes[grouping.first_rows] if self.blocks and nested else None
        order = pd.unique(grouping.codes[self.order])
        return Stratum(reduce, fixed, len(fixed) - fixed.shape[1], order, blocks, grouping)

    def _is_constant(self, tested: Array, given: Array, grouping: Grouping) -> bool:
        varying = _span(self._off_means(given, grouping))
        own = project_off(self._off_means(tested, grouping), varying)
        return grouping.repeats and bool(np.linalg.norm(own) < _VANISHES)

    def _variance_ratios(self, values: Array, given: Array) -> dict[Grouping, float]:
        """Each grouping's variance over that of the samples, by moments (Hartley et al. 1978)."""
        from scipy.optimize import nnls

        if not (groupings := [one for one in self.groupings if one.repeats]):
            return {}
        members = [sparse.eye_array(len(values), format="csr"), *map(self._member, groupings)]
        along = [member.T @ given for member in members]

        def expected(a: int, b: int) -> float:
            shared = members[a].T @ members[b]
            own = np.vdot(along[a].T @ along[a], along[b].T @ along[b])
            return (shared.data**2).sum() - 2 * np.vdot(along[a], shared @ along[b]) + own

        residuals, every = project_off(values, given), range(len(members))
        found = np.array([np.sum((member.T @ residuals) ** 2) for member in members])
        if not found[0] > 0:
            return {}
        variances = nnls([[expected(a, b) for b in every] for a in every], found / found[0])[0]
        noise = max(variances[0], _LEAST_NOISE * variances @ [m.data.mean() ** 2 for m in members])
        return dict(zip(groupings, variances[1:] / (noise or 1), strict=True))

    @cached_property
    def _root(self) -> Array:
        return np.ones(len(self.order)) if self.root is None else self.root / self.root.mean()

    @property
    def _constant(self) -> Array:
        return self._root[:, None] / np.linalg.norm(self._root)

    def _member(self, grouping: Grouping) -> sparse.csr_array:
        """(sample, group)"""
        return sparse.csr_array((self._root, grouping.codes, np.arange(len(self.order) + 1)))

    def dummies(self, grouping: Grouping) -> Array:
        require_dense(len(grouping), "Permuting within two groupings")
        member = self._member(grouping).toarray()
        return member / np.linalg.norm(member, axis=0)

    def _off_means(self, columns: Array, grouping: Grouping) -> Array:
        member, sizes = self._member(grouping), np.bincount(grouping.codes, self._root**2)
        return columns - member @ (member.T @ columns / sizes[:, None])


def _span(columns: Array) -> Array:
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular > _VANISHES]


def _even_means(
    member: sparse.csr_array, ratio: float, removed: list[tuple[Array, float]]
) -> tuple[Callable[[Array], Array], Array]:
    """The map from samples to whitened group means, and the contrasts that it cannot estimate.

    `removed` are columns to fit beside the means, each set with its ridge penalty. A total with
    the information c has the variance c + ratio · c².
    """
    sizes = member.power(2).sum(axis=0)
    if not removed:
        spread = np.sqrt(sizes + ratio * sizes**2)[:, None]
        return lambda columns: member.T @ columns / spread, np.zeros((len(sizes), 0))
    require_dense(len(sizes), "Permuting within two groupings")
    others = np.hstack([columns for columns, _ in removed])
    penalties = np.concatenate([np.full(one.shape[1], penalty) for one, penalty in removed])
    size, turn = np.linalg.eigh(others.T @ others + np.diag(penalties.clip(max=1e4)))
    others = others @ (turn[:, size > 1e-9] / np.sqrt(size[size > 1e-9]))
    shared = member.T @ others
    size, turn = np.linalg.eigh(np.diag(sizes) - shared @ shared.T)
    kept = size > 1e-8 * sizes.max()
    even = turn[:, kept] / np.sqrt(size[kept] + ratio * size[kept] ** 2) @ turn[:, kept].T
    return lambda columns: even @ (member.T @ project_off(columns, others)), turn[:, ~kept]
