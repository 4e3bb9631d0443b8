"""One covariance for many responses."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, require_dense
from .._base.progress import silent
from .._base.threads import threads_for
from .._base.types import Progress
from .._basis.canonical import canonical, tie_numbers
from .._study.sites.base import Sites
from .arrangement import Structure
from .fit import Field
from .fitting import shared_field


class SharedCovariance(NamedTuple):
    """The covariance between sites is `vectors · diag(variances) · vectorsᵀ`, up to a factor."""

    name: str
    variances: Array  # descending, and all above zero
    vectors: Array  # n × n and orthonormal; not centred, so whiten the intercept too

    @classmethod
    def of(cls, field: Field, scales: Array | None = None) -> "SharedCovariance":
        """Of the samples, in the table's order, after multiplying each by its scale."""
        matrix = field.matrix()
        if scales is not None:
            matrix *= np.outer(scales[field.rows], scales[field.rows])
        values, vectors = np.linalg.eigh(matrix)
        values, vectors = values[::-1].clip(1e-14 * values[-1]), vectors[:, ::-1]
        return cls(
            field.describe(float(field.variances.mean())), values, vectors[np.argsort(field.rows)]
        )

    def whiten(self, columns: Array) -> Array:
        """Multiply by the symmetric inverse root, so that a row still belongs to its site."""
        return (self.vectors / np.sqrt(self.variances)) @ (self.vectors.T @ columns)

    def settled(self, order: Array) -> Array:
        """The vectors, with signs and rotations that follow this order of the sites."""
        return canonical(self.vectors, tie_numbers(self.variances, self.variances[0]), order)


def shared_covariance(
    sites: Sites, responses: Array, design: Array | None = None, progress: Progress | None = None
) -> SharedCovariance:
    """The random field's covariance with the highest restricted likelihood, over all columns.

    An intercept is added to the design. Columns count by their variance, as in an ordination.
    """
    n = len(sites)
    require_dense(n, "The covariance between all sites")
    design = np.column_stack([np.ones(n), *([] if design is None else [design])])
    check = partial(progress or silent, "Calibrating the p-values")
    with threads_for(n):
        field = shared_field(design, responses.reshape(n, -1), Structure(sites), check)
        return SharedCovariance.of(field)
