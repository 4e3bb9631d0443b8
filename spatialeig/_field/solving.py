"""The inverse of V = K + D, where K is the covariance and D a variance for each row.

K is held as V₀ + B Bᵀ. V₀ is known within blocks, which is exact if there is one. B has a few
columns, for what reaches across blocks: groups, curves, and the landmarks of a large study.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._base.arrays import Array, row_blocks
from . import priors
from .arrangement import Arrangement
from .blocks import Blocks, Check
from .covariance import Covariance
from .parts import Part, VaryingSlope
from .positions import ABSENT, INTERCEPT, Pairs, Positions

_PAIRS_AT_ONCE = 30_000  # few enough to stay in the processor's cache
_NUMBERS_AT_ONCE = 2_000_000
_JITTER = 1e-10  # of the largest variance; keeps the smoothest field's matrix invertible


@dataclass(frozen=True, eq=False)
class Kernels:
    """A covariance at the samples. It serves every linearisation of the model."""

    blocks: Blocks
    within: Array  # V₀, of the shape (block, member, member); only the lower triangles count
    columns: Array  # B
    landmarks: "Landmarks | None" = None
    # For the search, by the number of each part's first parameter: its columns, or its evaluation.
    column_slots: dict[int, slice] = field(default_factory=dict)
    evaluations: dict[int, Iterator[Array]] = field(default_factory=dict)

    @classmethod
    def for_search(
        cls, covariance: Covariance, blocks: Blocks, pairs: Pairs, positions: Positions
    ) -> "Kernels":
        """`pairs` are those within the blocks."""
        within = np.zeros((*blocks.members.shape, blocks.members.shape[1]))
        columns = np.zeros((len(positions), 0))
        column_slots = {}
        evaluations = {}
        for part, slot in covariance.slots.items():
            if _goes_by_columns(part, blocks):
                column_slots[slot.start] = slice(columns.shape[1], columns.shape[1] + part.rank)
                columns = np.hstack([columns, covariance.columns(part, positions)])
            else:
                evaluation = covariance.evaluate(part, pairs)
                within += next(evaluation)
                evaluations[slot.start] = evaluation
        return cls(blocks, within, columns, None, column_slots, evaluations)

    @classmethod
    def exact(cls, covariance: Covariance, positions: Positions, check: Check) -> "Kernels":
        n = len(positions)
        within = lower_triangle(covariance, positions, check)[None]
        return cls(Blocks.whole(n), within, np.zeros((n, 0)))

    @classmethod
    def approximate(
        cls, covariance: Covariance, arrangement: Arrangement, check: Check
    ) -> "Kernels":
        """Landmarks carry the broad scales, and the blocks what they leave (Sang & Huang 2012)."""
        positions, blocks = arrangement.positions, arrangement.blocks
        landmarks = Landmarks(covariance, positions, blocks)
        columns = np.empty((len(positions), landmarks.columns(positions[:1]).shape[1]))
        for rows in row_blocks(len(positions), _PAIRS_AT_ONCE // priors.LANDMARKS):
            check()
            columns[rows] = landmarks.columns(positions[rows])

        within = np.empty((*blocks.members.shape, blocks.members.shape[1]))
        for some in row_blocks(len(within), _PAIRS_AT_ONCE // within[0].size):
            check()
            batch = positions[blocks.members[some]]
            broad = columns[blocks.members[some]]
            within[some] = covariance.between(Pairs(batch, batch)) - broad @ broad.swapaxes(1, 2)
        return cls(blocks, within, columns, landmarks)

    @cached_property
    def derivatives(self) -> dict[int, Array]:
        """∂V₀ by each parameter of the parts that lie within the blocks."""
        return {
            number: derivative
            for first, evaluation in self.evaluations.items()
            for number, derivative in enumerate(evaluation, first)
        }

    def finished(self) -> "Kernels":
        """Without what only the search needs."""
        return replace(self, evaluations={})


def _goes_by_columns(part: Part, blocks: Blocks) -> bool:
    if not part.rank or blocks.is_whole:
        return False
    return part.rank <= priors.MOST_COLUMNS or not blocks.overlap


def lower_triangle(covariance: Covariance, positions: Positions, check: Check) -> Array:
    """The covariance matrix of the positions. What lies above its diagonal is not to be used."""
    n = len(positions)
    matrix = np.zeros((n, n))
    for rows in row_blocks(n, _PAIRS_AT_ONCE // n):
        check()
        matrix[rows, : rows.stop] = covariance.between(
            Pairs(positions[rows], positions[: rows.stop])
        )
    return matrix


def to_independent(covariance: Array) -> Array:
    """What turns values with this covariance into independent ones of variance 1."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-9 * values.max(initial=0)
    return vectors[:, kept] / np.sqrt(values[kept])


class Landmarks:
    """The columns B of a large study, at any positions.

    The field, and each varying slope, is kriged from its values at the coarsest samples.
    """

    def __init__(self, covariance: Covariance, positions: Positions, blocks: Blocks) -> None:
        self._covariance = covariance
        self._exact = [part for part in covariance.parts if _goes_by_columns(part, blocks)]
        slopes = [part.name for part in covariance.parts if isinstance(part, VaryingSlope)]
        fields = [
            (name, column)
            for name in [INTERCEPT, *slopes]
            for column in range(positions.loadings[name].shape[1])
        ]
        number = min(priors.LANDMARKS, len(positions) // 4, priors.MOST_LANDMARKS // len(fields))
        self._sets = []
        for name, column in fields:
            marks = only_loading(positions[:number], name, column)
            self._sets.append((marks, to_independent(covariance.between(Pairs(marks, marks)))))

    def columns(self, positions: Positions) -> Array:
        covariance = self._covariance
        kriged = [covariance.between(Pairs(positions, marks)) @ to for marks, to in self._sets]
        return np.hstack([*kriged, *(covariance.columns(part, positions) for part in self._exact)])


def only_loading(positions: Positions, name: str, column: int = 0) -> Positions:
    """The same points, with a loading of 1 in one column, and with no other and no level."""
    codes = {key: np.full(len(positions), ABSENT) for key in positions.codes}
    loadings = {key: np.zeros_like(columns) for key, columns in positions.loadings.items()}
    loadings[name][:, column] = 1
    return replace(positions, codes=codes, loadings=loadings)


def inverse_roots(within: Array, variances: Array) -> Array:
    """The inverse Cholesky factor of each block, with `variances` added to its diagonal."""
    roots = within.copy()
    diagonals = np.einsum("bii->bi", roots)
    diagonals += variances + _JITTER * diagonals.max()
    if roots.shape[1] == 1:
        return 1 / np.sqrt(roots)
    for root in roots:  # in place: to LAPACK, the transpose is an upper triangle
        if lapack.dpotrf(root.T, overwrite_a=True)[1]:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        lapack.dtrtri(root.T, overwrite_c=True)
    return roots


class Precision:
    """V⁻¹ = Lᵀ (I + T Tᵀ)⁻¹ L, where Lᵀ L = (V₀ + D)⁻¹ and T = L B (Woodbury 1950).

    All its methods take and give matrices, with a row per sample.
    """

    def __init__(self, kernels: Kernels, variances: Array) -> None:
        self.kernels = kernels
        self.variances = variances  # D
        self.roots = inverse_roots(kernels.within, variances[kernels.blocks.members])
        self._white_columns = self.by_blocks(kernels.columns)  # T

        # With I + TᵀT = U diag(r²) Uᵀ:  (I + T Tᵀ)^−½ = I − T U diag(1/(r + r²)) Uᵀ Tᵀ.
        values, vectors = np.linalg.eigh(self._white_columns.T @ self._white_columns)
        r = np.sqrt(1 + values.clip(0))
        self._shrinkage = vectors / (r + r * r) @ vectors.T
        # Given the data, the weights γ of the columns have the variance of this root.
        self.weight_errors = vectors / r

        pivots = np.einsum("bii->bi", self.roots)[kernels.blocks.is_own]
        self.log_determinant = 2 * float(np.log(r).sum() - np.log(pivots).sum())  # of V

    def whiten(self, columns: Array) -> Array:
        """Columns with the covariance V become independent, with variance 1."""
        return self.off_columns(self.by_blocks(columns))

    def pull_back(self, white: Array) -> Array:
        """The transpose of `whiten`. After it, this has multiplied by V⁻¹."""
        return self._by_blocks_transposed(self.off_columns(white))

    def by_blocks(self, columns: Array) -> Array:
        """L · columns: what each sample has that its block's earlier ones do not predict."""
        blocks = self.kernels.blocks
        if blocks.is_whole:
            return self.roots[0] @ columns
        pieces = [
            (self.roots[some] @ columns[blocks.members[some]])[blocks.is_own[some]]
            for some in row_blocks(len(self.roots), self._blocks_at_once(columns))
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def off_columns(self, white: Array) -> Array:
        """(I + T Tᵀ)^−½ · white"""
        columns = self._white_columns
        if not columns.shape[1]:
            return white
        return white - columns @ (self._shrinkage @ (columns.T @ white))

    def column_weights(self, columns: Array) -> Array:
        """γ = Bᵀ V⁻¹ · columns, the best prediction of the weights of B."""
        errors = self.weight_errors
        return errors @ (errors.T @ (self._white_columns.T @ self.by_blocks(columns)))

    @cached_property
    def diagonal(self) -> Array:
        """Of V⁻¹ = Lᵀ L − (Lᵀ T F)(Lᵀ T F)ᵀ, where F is `weight_errors`."""
        blocks = self.kernels.blocks
        squares = np.einsum("bji,bji,bj->bi", self.roots, self.roots, blocks.is_own * 1.0)
        diagonal = blocks.total(squares)
        for some in row_blocks(len(self.weight_errors), _NUMBERS_AT_ONCE // len(diagonal)):
            absorbed = self._by_blocks_transposed(self._white_columns @ self.weight_errors[:, some])
            diagonal = diagonal - np.einsum("ij,ij->i", absorbed, absorbed)
        return diagonal

    def _by_blocks_transposed(self, white: Array) -> Array:
        blocks = self.kernels.blocks
        if blocks.is_whole:
            return self.roots[0].T @ white
        own = white[blocks.members] * blocks.is_own[..., None]
        return blocks.total(self.roots.swapaxes(1, 2) @ own)

    def _blocks_at_once(self, columns: Array) -> int:
        return _NUMBERS_AT_ONCE // (self.roots.shape[1] * max(columns.shape[1], 1))
