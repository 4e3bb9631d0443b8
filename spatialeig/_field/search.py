"""The restricted likelihood of a covariance, and steps towards its peak.

The steps use the average information (Gilmour, Thompson & Cullis 1995).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base.arrays import Array
from .covariance import Covariance
from .layout import Layout

_LONGEST_STEP = 4.0
_DAMPINGS = np.r_[0, np.geomspace(1e-3, 1e9, 97)][:, None]


class Working(NamedTuple):
    """A linear model, in the layout's order. Several responses share one covariance."""

    design: Array
    responses: Array
    sampling: Array  # one over the working weights


class Slopes(NamedTuple):
    """Derivatives by the covariance's parameters, which run along the first axis."""

    gradient: Array  # of the log posterior
    information: Array
    coefficients: Array
    variance: Array  # of the coefficients


def inverse_roots(blocks: Array, own: Array) -> Array:
    """The inverse Cholesky factor of each block, with `own` added to its diagonal."""
    roots = blocks.copy()
    np.einsum("bii->bi", roots)[:] += own
    for root in roots:  # in place: to LAPACK, the transpose is an upper triangle
        if lapack.dpotrf(root.T, overwrite_a=True)[1]:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        lapack.dtrtri(root.T, overwrite_c=True)
    return roots


class Kernels:
    """A covariance within the layout's blocks. It serves every linearisation of a GLM."""

    def __init__(self, layout: Layout, covariance: Covariance) -> None:
        self.layout, self.covariance = layout, covariance
        self.blocks, self._derivatives = covariance.with_derivatives(layout.pairs)

    @cached_property
    def derivatives(self) -> dict[str, Array]:
        return dict(self._derivatives)


class Trial:
    """Generalised least squares under one covariance."""

    def __init__(self, kernels: Kernels, working: Working) -> None:
        self.kernels, self.working, self.covariance = kernels, working, kernels.covariance
        members, is_own = kernels.layout.members, kernels.layout.is_own
        self.roots = inverse_roots(kernels.blocks, self.covariance.own(working.sampling)[members])
        self.design = self.roots @ working.design[members]
        responses = self.roots @ working.responses[members]
        own = self.design[is_own]
        self.variance = np.linalg.inv(gram := own.T @ own)
        self.coefficients = self.variance @ (own.T @ responses[is_own])
        self.residuals = responses - self.design @ self.coefficients
        volume = (
            np.linalg.slogdet(gram)[1] - 2 * np.log(np.einsum("bii->bi", self.roots)[is_own]).sum()
        )
        self.loglik = -(responses.shape[-1] * volume + np.sum(self.residuals[is_own] ** 2)) / 2
        self.posterior = self.loglik + self.covariance.prior[0]

    def noise(self) -> Array:
        """The part of the first response that is put down to sampling."""
        layout = self.kernels.layout
        pull = (self.residuals[..., 0] * layout.is_own)[:, None] @ self.roots
        sampling = self.covariance.own_parts(self.working.sampling)["sampling"]
        return sampling * np.bincount(layout.members.ravel(), pull.ravel())

    @cached_property
    def slopes(self) -> Slopes:
        layout, roots = self.kernels.layout, self.roots
        is_own, p, q = layout.is_own, self.design.shape[-1], self.residuals.shape[-1]
        white, back = np.concatenate([self.design, self.residuals], axis=-1), roots.swapaxes(1, 2)
        # A block's likelihood is that of all its sites, less that of the given ones.
        own, given = back @ (white * is_own[..., None]), back @ (white * ~is_own[..., None])
        precision = (back * is_own[:, None]) @ roots
        pulls = np.concatenate([own + 2 * given, given[..., p:]], axis=-1)
        traces, pushes = self._times_derivatives(precision, pulls)
        products = own.reshape(-1, p + q).T @ pushes[..., : p + q].reshape(len(traces), -1, p + q)
        products = (products + products.swapaxes(1, 2)) / 2
        of_design, of_residuals = products[:, :p, :p], products[:, p:, p:]
        traces -= np.einsum("kij,ij->k", of_design, self.variance)
        gradient = (np.einsum("kii->k", of_residuals) - q * traces) / 2
        changes = (roots @ pushes[..., p:])[:, is_own]
        by_all, by_given = changes[..., :q] - changes[..., q:], changes[..., q:]
        design = self.design[is_own]
        by_all -= design @ (self.variance @ (design.T @ by_all))
        flat = np.concatenate([by_all, by_given], axis=-1).reshape(len(traces), -1)
        _, pull, curvature = self.covariance.prior
        return Slopes(
            gradient + pull,
            flat @ flat.T / 2 + np.diag(curvature),
            -self.variance @ products[:, :p, p:],
            self.variance @ of_design @ self.variance,
        )

    def _times_derivatives(self, precision: Array, columns: Array) -> tuple[Array, Array]:
        """Each derivative of the covariance, in an inner product and in a matrix product."""
        names, shared = self.covariance.parameters, self.kernels.derivatives
        own = self.covariance.own_parts(self.working.sampling[self.kernels.layout.members])
        traces, products = np.empty(len(names)), np.empty((len(names), *columns.shape))
        for at, name in enumerate(names):
            if name in own:
                traces[at] = np.einsum("bii,bi->", precision, own[name])
                products[at] = own[name][..., None] * columns
            else:
                traces[at] = np.vdot(precision, shared[name])
                np.matmul(shared[name], columns, out=products[at])
        return traces, products

    def improved(self) -> "Trial":
        """After one step that raises the posterior; itself if there is none."""
        values, vectors = np.linalg.eigh(self.slopes.information)
        along, longest = self.slopes.gradient @ vectors, _LONGEST_STEP
        # Ever more damping turns Newton's step into a short one along the gradient.
        steps = along / (values + _DAMPINGS)
        lengths = np.linalg.norm(steps, axis=1)
        for _ in range(6):
            chosen = np.argmax(lengths <= longest)
            longest = lengths[chosen] / 2.5
            moved = self.covariance.moved(vectors @ steps[chosen])
            try:
                trial = Trial(Kernels(self.kernels.layout, moved), self.working)
            except np.linalg.LinAlgError:
                continue
            if trial.posterior > self.posterior:
                return trial
        return self
