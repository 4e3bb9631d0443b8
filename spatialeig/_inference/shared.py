"""One covariance for many responses."""

from typing import NamedTuple

import numpy as np

from .._base import Array, Progress, orthonormal, project_off, threads_for
from .._study import Sites
from .spectra import spectra_of


class SharedCovariance(NamedTuple):
    """The covariance between sites is `vectors · diag(variances) · vectorsᵀ`, up to a factor."""

    name: str
    variances: Array  # descending, and all above zero
    vectors: Array  # n × n and orthonormal; not centred, so whiten the intercept too

    def whiten(self, columns: Array) -> Array:
        """Multiply by the symmetric inverse root, so that a row still belongs to its site."""
        return (self.vectors / np.sqrt(self.variances)) @ (self.vectors.T @ columns)


def shared_covariance(
    sites: Sites, responses: Array, design: Array | None = None, progress: Progress | None = None
) -> SharedCovariance:
    """The covariance with the highest restricted likelihood, summed over the columns.

    An intercept is added to the design. Columns count by their variance, as in an ordination.
    """
    n = len(sites)
    span = orthonormal(np.column_stack([np.ones(n), *([] if design is None else [design])]))
    left, df = project_off(responses.reshape(n, -1), span), n - span.shape[1]
    found = []
    with threads_for(n):
        for spectrum in spectra_of(sites, progress):
            x, y, models = span.T @ spectrum.vectors, left.T @ spectrum.vectors, spectrum.models
            shrunk = models.shares[:, None] * x
            gram, cross = np.eye(len(x)) - shrunk @ x.T, shrunk @ y.T
            squares = np.vdot(left, left) - models.shares @ (y * y).sum(axis=0)
            squares -= (cross * np.linalg.solve(gram, cross)).sum(axis=(1, 2))
            cost = df * np.log(squares) + models.log_determinant + np.linalg.slogdet(gram)[1]
            found.append((cost.min(), spectrum, models.shares[cost.argmin()]))
        _, spectrum, shares = min(found, key=lambda one: one[0])
        extra = (spectrum.vectors * (shares / (1 - shares))) @ spectrum.vectors.T
        values, vectors = np.linalg.eigh(np.eye(n) + extra)
    return SharedCovariance(spectrum.name, values[::-1], vectors[:, ::-1])
