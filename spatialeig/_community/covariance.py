"""The covariance by which a calibrated test whitens, and its spectrum, along which it flips."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from .._base.arrays import Array, orthonormal, project_off, require_dense
from .._base.progress import silent
from .._base.threads import threads_for
from .._base.types import Progress
from .._field.arrangement import Structure
from .._field.fitting import Field, shared_field
from .._field.shared import SharedCovariance
from .._samples.grouping import Grouping
from .._study.sites.base import Sites

MANY_SITES = 1_000  # beyond, the full spectrum and a fit to every column take seconds
_FITTED_COLUMNS = 6  # at so many sites, these hold as many values as 60 species at 100 sites
# Eigenvectors of a large covariance. A species that is patchier than the rest differs from them at
# the broad scales, which these cover.
_LEADING = 150


def fitted_field(
    sites: Sites,
    responses: Array,
    design: Array | None,
    progress: Progress | None,
    groups: Sequence[Grouping] = (),
    dates: Grouping | None = None,
) -> Field:
    """One field for all the columns, with a row per site. An intercept is added to the design."""
    n = len(sites)
    require_dense(n, "The covariance between all sites")
    design = np.column_stack([np.ones(n), *([] if design is None else [design])])
    responses = responses.reshape(n, -1)
    if n > MANY_SITES and responses.shape[1] > _FITTED_COLUMNS:
        responses = _folded(project_off(responses, orthonormal(design)))
    structure = Structure(sites, groups=groups, dates=dates)
    check = partial(progress or silent, "Calibrating the p-values")
    with threads_for(n):
        return shared_field(design, responses, structure, check)


def _folded(residuals: Array) -> Array:
    """A few columns, each the sum of some principal components.

    Components are uncorrelated, so each still counts by its variance, whether broad or fine.
    """
    left, singular, _ = np.linalg.svd(residuals, full_matrices=False)
    skew = np.sum(left**3, axis=0)  # gives a sign that does not depend on the order of the rows
    components = left * singular * np.where(skew < 0, -1, 1)
    sums = [components[:, first::_FITTED_COLUMNS].sum(axis=1) for first in range(_FITTED_COLUMNS)]
    return np.column_stack(sums)


@dataclass(frozen=True, eq=False)
class FullSpectrum:
    """Whitens by the symmetric root, and has every eigenvector."""

    covariance: SharedCovariance
    vectors: Array  # with signs and rotations that follow the units' order

    @classmethod
    def of(cls, field: Field, order: Array) -> "FullSpectrum":
        covariance = SharedCovariance.of(field)
        return cls(covariance, covariance.settled(order))

    def whiten(self, columns: Array) -> Array:
        return self.covariance.whiten(columns)

    def rotated(self, white: Array) -> Array:
        """Whitened columns with a row per eigenvector, from broad to fine."""
        return self.vectors.T @ white


@dataclass(frozen=True, eq=False)
class LeadingSpectrum:
    """The same for many units, where the full decomposition would take most of a test's time.

    It whitens by the Cholesky factor, so a row is what its unit adds to the coarser ones before it.
    """

    rows: Array  # the units, from coarse to fine
    factor: Array  # L, with V = L Lᵀ in that order
    reflectors: tuple[Array, Array]  # LAPACK's form of an orthogonal Q

    @classmethod
    def of(cls, field: Field) -> "LeadingSpectrum":
        matrix = field.matrix()
        # The first units are spread evenly, so their columns of V hold its broad patterns. One step
        # of the power method sharpens those; U then diagonalises V within their span (Ritz).
        start = matrix[:, :_LEADING].copy()
        # The nugget is no pattern, so each unit's own entry becomes that of its nearest neighbour.
        np.fill_diagonal(start, 0)
        np.fill_diagonal(start, start.max(axis=0))
        span = np.linalg.qr(matrix @ start)[0]
        vectors = span @ np.linalg.eigh(span.T @ matrix @ span)[1][:, ::-1]
        # The transpose is the same matrix, in the order that LAPACK can overwrite.
        factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        # After whitening, the eigenvectors point along L⁻¹ U. Q completes them to a full basis.
        white = linalg.solve_triangular(factor, vectors, lower=True, check_finite=False)
        reflectors, _ = linalg.qr(white, mode="raw")
        return cls(field.rows, factor, reflectors)

    def whiten(self, columns: Array) -> Array:
        white = np.empty(columns.shape)
        white[self.rows] = linalg.solve_triangular(
            self.factor, columns[self.rows], lower=True, check_finite=False
        )
        return white

    def rotated(self, white: Array) -> Array:
        """Whitened columns with a row per leading eigenvector, and then rows for what is left."""
        if not white.size:
            return white
        workspace = 64 * white.shape[1]  # LAPACK's usual block, for each column
        product = linalg.lapack.dormqr("L", "T", *self.reflectors, white[self.rows], workspace)
        return np.asarray(product[0])
