"""What may be exchanged with what, where samples share places or dates.

Visits to one place are alike, so they are not exchangeable with visits to another. The samples are
therefore split into independent strata (Nelder 1965): the place means, which are exchanged whole,
and the differences within places, which are exchanged there. Each further grouping, such
as dates or farms, adds a stratum of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array, project_off, require_dense
from .._samples.grouping import Grouping

_VANISHES = 1e-7  # what rounding may leave of a column of unit length, after several projections
# The least share of the variance that is taken to differ between visits. It keeps the ratios of
# variances finite where the visits to a place agree exactly.
_LEAST_NOISE = 1e-3
# A ridge penalty of this size removes next to nothing. A larger one would only cost digits.
_LARGEST_PENALTY = 1e4
# Eigenvalues of cross products are squares, so rounding leaves more of one that should be zero.
_ZERO_EIGENVALUE = 1e-9
_ZERO_INFORMATION = 1e-8  # of the largest group's size
_GROUPS_PER_COVARIATE = 4  # with fewer, holding covariates by their means leaves too little to test

Reduction = Callable[[Array], Array]  # from a row per sample to a row per unit


@dataclass(frozen=True, eq=False)
class Stratum:
    """Units that are exchangeable once `fixed` has been projected off."""

    reduce: Reduction
    fixed: Array  # orthonormal, with a row per unit
    df: int  # the degrees of freedom that are left
    order: Array  # of the units, whatever the order of the rows
    blocks: Array | None = None  # each unit's block, which no permutation may leave
    grouping: Grouping | None = None  # None if the units are the samples
    share: float = 1.0  # its information on the tested columns, beside other strata

    def take(self, columns: Array) -> Array:
        """The part of the samples' columns that lies in this stratum, with a row per unit."""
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
        """Whether any sample may be exchanged with any other."""
        return not self.groupings and self.blocks is None

    def strata(self, values: Array, tested: Array, given: Array) -> list[Stratum]:
        """The strata in which `tested` adds something to `given`. Both are orthonormal.

        What is constant in the groups of one grouping is tested there alone.
        """
        if self.plain:
            return [self.within(given)]
        level = self.level_of(tested, given)
        groupings = self.groupings if level is None else (level,)
        strata = []
        for number, grouping in enumerate(groupings):
            strata.append(self.between(grouping, values, given, done=groupings[:number]))
            if not grouping.repeats:  # it has taken every sample
                break
        if level is None and all(one.repeats for one in groupings):
            strata.append(self.within(given))
        return [
            replace(stratum, share=float(np.sum(stratum.take(tested) ** 2)))
            for stratum in strata
            if stratum.span(tested).size
        ]

    def level_of(self, tested: Array, given: Array) -> Grouping | None:
        """The coarsest grouping within which `tested` adds nothing to `given`, if there is one."""
        constant_in = [one for one in self.groupings if self._is_constant(tested, given, one)]
        return min(constant_in, key=len, default=None)

    @cached_property
    def innermost(self) -> list[Grouping]:
        """The groupings that have no other nested in them. Their means hold those of the rest."""
        return [
            outer
            for outer in self.groupings
            if not any(len(one) > len(outer) and one.lies_within(outer) for one in self.groupings)
        ]

    def within(self, given: Array) -> Stratum:
        """The stratum of the samples, less the means of their groups."""
        n = len(self.order)
        groupings = [*self.innermost, *self._blocking]
        if not groupings:
            fixed = np.hstack([self._constant, given])
            return Stratum(lambda columns: columns, fixed, n - fixed.shape[1], self.order)
        # The first grouping is removed by centring, which needs no dense matrix of dummies.
        first, *others = groupings
        held = np.hstack([given, *(self.dummies(one) for one in others)])
        fixed = _span(self._centred(held, first))
        df = n - len(first) - fixed.shape[1]
        # Samples are exchanged only if they share both the group and the block.
        cells = first.codes if self.blocks is None else first.codes * n + self.blocks.codes
        return Stratum(lambda columns: self._centred(columns, first), fixed, df, self.order, cells)

    def between(
        self, grouping: Grouping, values: Array, given: Array, done: Sequence[Grouping] = ()
    ) -> Stratum:
        """The stratum of a grouping's means, weighted to equal variance and free of the others.

        Those that are `done` have had their own stratum, and nothing of them may be used again.
        """
        block_dummies = [self.dummies(one) for one in self._blocking]
        given = _span(np.hstack([self._constant, given, *block_dummies]))
        ratios = self._variance_ratios(values, given)

        # Those that are done are fixed effects. The rest are random: a ridge of σ² / σ²_group.
        nuisances = [_Nuisance(self.dummies(one)) for one in done]
        for other, ratio in ratios.items():
            if other is not grouping and other not in done and ratio > 0:
                nuisances.append(_Nuisance(self._indicators(other).toarray(), penalty=1 / ratio))

        # Covariates that vary within places are held by their means. Where those would use up
        # the places, as a temporal basis does, their effect is taken from the visits instead.
        _, singular, right = np.linalg.svd(self._centred(given, grouping), full_matrices=False)
        varying = given @ right[singular > _VANISHES].T
        n_constant = given.shape[1] - varying.shape[1]
        if _GROUPS_PER_COVARIATE * varying.shape[1] > len(grouping) - n_constant:
            nuisances.append(_Nuisance(varying))

        indicators = self._indicators(grouping)
        reduce, inestimable = _whitened_means(indicators, ratios.get(grouping, 0), nuisances)
        fixed = np.hstack([inestimable, _span(project_off(reduce(given), inestimable))])
        df = len(grouping) - fixed.shape[1]
        order = pd.unique(grouping.codes[self.order])
        blocks = None
        if self.blocks is not None and grouping.lies_within(self.blocks):
            blocks = self.blocks.codes[grouping.first_rows]
        return Stratum(reduce, fixed, df, order, blocks, grouping)

    def dummies(self, grouping: Grouping) -> Array:
        """The groups' indicators, dense and of unit length."""
        require_dense(len(grouping), "Permuting within two groupings")
        indicators = self._indicators(grouping).toarray()
        return indicators / np.linalg.norm(indicators, axis=0)

    def _is_constant(self, tested: Array, given: Array, grouping: Grouping) -> bool:
        """Whether `tested` varies within the groups by no more than `given` explains."""
        if not grouping.repeats:
            return False
        varying = _span(self._centred(given, grouping))
        unexplained = project_off(self._centred(tested, grouping), varying)
        return bool(np.linalg.norm(unexplained) < _VANISHES)

    def _variance_ratios(self, values: Array, given: Array) -> dict[Grouping, float]:
        """Each grouping's variance over that of the samples, by moments (Hartley et al. 1978)."""
        groupings = [one for one in self.groupings if one.repeats]
        if not groupings:
            return {}
        from scipy.optimize import nnls

        # y = Q β + Σ Z_b u_b with Var(u_b) = σ²_b I, where Z_0 = I is the samples' own noise.
        # With M = I − Q Qᵀ, each component gives one equation:
        #     E ‖Z_aᵀ M y‖² = Σ_b ‖Z_aᵀ M Z_b‖² σ²_b
        components = [sparse.eye_array(len(values), format="csr")]
        components += [self._indicators(one) for one in groupings]
        residuals = project_off(values, given)
        observed = np.array([np.sum((z.T @ residuals) ** 2) for z in components])
        if not observed[0] > 0:
            return {}
        variances = nnls(_moment_coefficients(components, given), observed / observed[0])[0]
        total = variances @ [z.data.mean() ** 2 for z in components]
        noise = max(variances[0], _LEAST_NOISE * total)
        return dict(zip(groupings, variances[1:] / (noise or 1), strict=True))

    @property
    def _blocking(self) -> list[Grouping]:
        """The blocks as a list of groupings, which is empty if there are none."""
        return [] if self.blocks is None else [self.blocks]

    @cached_property
    def _root_weights(self) -> Array:
        """What a column of ones has become under the weights, scaled to a mean of 1."""
        return np.ones(len(self.order)) if self.root is None else self.root / self.root.mean()

    @property
    def _constant(self) -> Array:
        """The intercept, as a column of unit length."""
        return self._root_weights[:, None] / np.linalg.norm(self._root_weights)

    def _indicators(self, grouping: Grouping) -> sparse.csr_array:
        """Z, with a row per sample that holds its root weight in the column of its group."""
        row_starts = np.arange(len(self.order) + 1)
        return sparse.csr_array((self._root_weights, grouping.codes, row_starts))

    def _centred(self, columns: Array, grouping: Grouping) -> Array:
        """The columns less their groups' weighted means: X − Z (ZᵀZ)⁻¹ Zᵀ X."""
        indicators = self._indicators(grouping)
        sizes = np.bincount(grouping.codes, self._root_weights**2)
        return columns - indicators @ (indicators.T @ columns / sizes[:, None])


class _Nuisance(NamedTuple):
    """Columns to fit beside a grouping's means."""

    columns: Array
    penalty: float = 0.0  # of a ridge; 0 for fixed effects


def _span(columns: Array) -> Array:
    """An orthonormal basis of columns that had unit length before they were projected."""
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular > _VANISHES]


def _moment_coefficients(components: list[sparse.csr_array], given: Array) -> Array:
    """‖Z_aᵀ M Z_b‖² for each pair of components, without forming the dense M = I − Q Qᵀ.

    The `components` are the groupings' indicator matrices Z, and `given` is the orthonormal Q.
    """
    along = [z.T @ given for z in components]
    coefficients = np.empty((len(components), len(components)))
    for a, b in np.ndindex(coefficients.shape):
        # With S = Z_aᵀ Z_b, A = Z_aᵀ Q and B = Z_bᵀ Q:
        #     ‖S − A Bᵀ‖² = ‖S‖² − 2 tr(Aᵀ S B) + tr(AᵀA BᵀB)
        shared = components[a].T @ components[b]
        cross = np.vdot(along[a], shared @ along[b])
        explained = np.vdot(along[a].T @ along[a], along[b].T @ along[b])
        coefficients[a, b] = (shared.data**2).sum() - 2 * cross + explained
    return coefficients


def _whitened_means(
    indicators: sparse.csr_array, ratio: float, nuisances: list[_Nuisance]
) -> tuple[Reduction, Array]:
    """The map from samples to group means of equal variance, and the contrasts that it loses.

    With H the hat matrix of the nuisances, the groups' adjusted totals are t = Zᵀ (I − H) y, and
    their information is C = Zᵀ (I − H) Z. Then Var(t) ∝ C + ratio · C², and its inverse root
    whitens them.
    """
    sizes = indicators.power(2).sum(axis=0)
    if not nuisances:  # C = diag(sizes)
        sd = np.sqrt(sizes + ratio * sizes**2)[:, None]
        return lambda columns: indicators.T @ columns / sd, np.zeros((len(sizes), 0))
    require_dense(len(sizes), "Permuting within two groupings")
    hat_root = _hat_root(nuisances)
    shared = indicators.T @ hat_root
    information, contrasts = np.linalg.eigh(np.diag(sizes) - shared @ shared.T)
    estimable = information > _ZERO_INFORMATION * sizes.max()
    sd = np.sqrt(information[estimable] + ratio * information[estimable] ** 2)
    # The symmetric root, so that each row still belongs to one group.
    whitener = contrasts[:, estimable] / sd @ contrasts[:, estimable].T

    def reduce(columns: Array) -> Array:
        return whitener @ (indicators.T @ project_off(columns, hat_root))

    return reduce, contrasts[:, ~estimable]


def _hat_root(nuisances: list[_Nuisance]) -> Array:
    """R with R Rᵀ = N (NᵀN + diag(penalties))⁻¹ Nᵀ, the hat matrix of a ridge regression."""
    columns = np.hstack([one.columns for one in nuisances])
    penalties = np.concatenate([np.full(one.columns.shape[1], one.penalty) for one in nuisances])
    gram = columns.T @ columns + np.diag(penalties.clip(max=_LARGEST_PENALTY))
    values, vectors = np.linalg.eigh(gram)
    kept = values > _ZERO_EIGENVALUE
    return columns @ (vectors[:, kept] / np.sqrt(values[kept]))
