"""A linear model with the covariance V: its fit, its likelihood, and their derivatives.

Every family comes down to this model, through its working response. Several responses may share V.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .solving import Precision


class Gls:
    """Generalised least squares on a design X. With `reml`, its likelihood is restricted."""

    def __init__(self, precision: Precision, design: Array, reml: bool) -> None:
        self.precision = precision
        self.design = design
        self.reml = reml
        self.white_design = precision.whiten(design)
        # C = (XᵀV⁻¹X)⁻¹ = R Rᵀ. QR keeps the digits that a category without presences would cost.
        self.span, triangle = np.linalg.qr(self.white_design)
        self.variance_root = np.linalg.inv(triangle)
        self.log_volume = precision.log_determinant
        if reml:
            self.log_volume += 2 * float(np.log(np.abs(np.diag(triangle))).sum())

    @property
    def variance(self) -> Array:
        return self.variance_root @ self.variance_root.T

    def coefficients(self, responses: Array) -> Array:
        """β = C XᵀV⁻¹ z"""
        return self.variance_root @ (self.span.T @ self.precision.whiten(responses))

    def residuals(self, responses: Array) -> Array:
        return responses - self.design @ self.coefficients(responses)

    def log_likelihood(self, white_residuals: Array) -> float:
        """−½ (log|V| + rᵀV⁻¹r), and −½ log|XᵀV⁻¹X| if restricted, summed over the responses."""
        n_rows, n_responses = white_residuals.shape
        df = n_rows - self.design.shape[1] if self.reml else n_rows
        volume = self.log_volume + df * np.log(2 * np.pi)
        return -float(n_responses * volume + np.sum(white_residuals**2)) / 2

    @cached_property
    def residual_precisions(self) -> Array:
        """The diagonal of P = V⁻¹ − V⁻¹X C XᵀV⁻¹ if restricted, and else that of V⁻¹."""
        if not self.reml:
            return self.precision.diagonal
        return self.precision.diagonal - np.sum(self.precision.pull_back(self.span) ** 2, axis=1)


class Derivatives(NamedTuple):
    """By the parameters, which run along the first axis."""

    gradient: Array  # of the log-likelihood
    information: Array  # the average information (Gilmour, Thompson & Cullis 1995)
    coefficients: Array  # of the first response
    variance: Array  # of C


class RowChanges(NamedTuple):
    """∂D by the family's parameters, with a row for each."""

    exact: Array
    typical: Array  # a steadier stand-in, for the information


def derivatives(gls: Gls, residuals: Array, shift: Array, row_changes: RowChanges) -> Derivatives:
    """By the covariance's parameters, and then by the family's. With a = V⁻¹r and b = V⁻¹ shift,

        gradient = ½ aᵀ ∂V a − ½ tr(P ∂V) + bᵀ ∂K a        information = ½ (∂V a)ᵀ P (∂V a)

    The last term of the gradient is Laplace's, and `shift` is zero for normal errors.
    """
    n_responses = residuals.shape[1]
    p = gls.design.shape[1]
    of_design, of_residuals = slice(p), slice(p, -1)
    columns = np.column_stack([gls.design @ gls.variance_root, residuals, shift])
    pulls = _Pulls(gls.precision, columns)

    traces = _Traces(gls.precision)
    kernels = gls.precision.kernels
    members = kernels.blocks.members
    effects = {}
    for number, change in kernels.derivatives.items():
        effects[number] = traces.of_blocks(change), *pulls.through_blocks(change, of_residuals)
    for number, slot in kernels.column_slots.items():
        effects[number] = traces.of_columns(slot), *pulls.through_columns(slot, of_residuals)
    n_own = len(effects)
    for number, (exact, typical) in enumerate(zip(*row_changes, strict=True), n_own):
        forms = pulls.through_rows(exact[members], of_residuals)[0]
        changes = pulls.through_rows(typical[members], of_residuals)[1]
        effects[number] = traces.of_rows(exact), forms, changes
    trace, forms, changes = map(np.array, zip(*map(effects.get, sorted(effects)), strict=True))

    if gls.reml:
        trace = trace - np.einsum("kii->k", forms[:, of_design, of_design])
    gradient = (np.einsum("kii->k", forms[:, of_residuals, of_residuals]) - n_responses * trace) / 2
    gradient[:n_own] += forms[:n_own, p, -1]
    root = gls.variance_root
    return Derivatives(
        gradient,
        _average_information(gls, changes),
        -forms[:, of_design, p] @ root.T,
        root @ forms[:, of_design, of_design] @ root.T,
    )


def _average_information(gls: Gls, changes: Array) -> Array:
    """`changes` has the shape (parameter, kind, sample, response), as `_Pulls` gives them."""
    n_parameters, _, n_rows, _ = changes.shape
    whole = np.moveaxis(changes[:, 0], 1, 0).reshape(n_rows, -1)
    whole = gls.precision.off_columns(whole)
    whole = whole - gls.span @ (gls.span.T @ whole)
    whole = np.moveaxis(whole.reshape(n_rows, n_parameters, -1), 1, 0).reshape(n_parameters, -1)
    given = changes[:, 1].reshape(n_parameters, -1)
    return (whole @ whole.T + given @ given.T) / 2


class _Traces:
    """tr(V⁻¹ ∂V), for each kind of ∂V."""

    def __init__(self, precision: Precision) -> None:
        self._precision = precision
        roots = precision.roots
        blocks = precision.kernels.blocks
        own_roots = roots * blocks.is_own[..., None] if blocks.overlap else roots
        self._by_block = own_roots.swapaxes(1, 2) @ own_roots
        if len(precision.weight_errors):  # from log|I + Bᵀ V₀⁻¹ B|
            own, given = _by_block(precision, precision.kernels.columns @ precision.weight_errors)
            self._by_block -= own @ (own + 2 * given).swapaxes(1, 2)

    def of_blocks(self, change: Array) -> float:
        return float(np.vdot(self._by_block, change))

    def of_rows(self, change: Array) -> float:
        members = self._precision.kernels.blocks.members
        return float(np.einsum("bii,bi->", self._by_block, change[members]))

    def of_columns(self, slot: slice) -> float:
        """BᵀV⁻¹B = I − F Fᵀ"""
        errors = self._precision.weight_errors[slot]
        return len(errors) - float(np.sum(errors**2))


class _Pulls:
    """V⁻¹ times some columns c, ready to meet each kind of ∂V.

    Each method gives the forms cᵀV⁻¹ ∂V V⁻¹c. For the `kept` columns it also gives L ∂V V⁻¹c, and
    the share of that which comes from the blocks' given samples.
    """

    def __init__(self, precision: Precision, columns: Array) -> None:
        self._precision = precision
        if len(precision.weight_errors):
            self._weights = precision.column_weights(columns)
            columns = columns - precision.kernels.columns @ self._weights
        self._own, self._given = _by_block(precision, columns)

    def through_blocks(self, change: Array, kept: slice) -> tuple[Array, Array]:
        if not self._precision.kernels.blocks.overlap:
            return self._forms_and_changes(change @ self._own, None, kept)
        by_own, by_given = np.split(change @ self._both, 2, axis=-1)
        return self._forms_and_changes(by_own, by_given, kept)

    def through_rows(self, change: Array, kept: slice) -> tuple[Array, Array]:
        change = change[..., None]
        return self._forms_and_changes(change * self._own, change * self._given, kept)

    def through_columns(self, slot: slice, kept: slice) -> tuple[Array, Array]:
        weights = self._weights[slot]
        whole = self._precision.by_blocks(
            self._precision.kernels.columns[:, slot] @ weights[:, kept]
        )
        return weights.T @ weights, np.array([whole, np.zeros_like(whole)])

    @cached_property
    def _both(self) -> Array:
        return np.concatenate([self._own, self._given], axis=-1)

    def _forms_and_changes(
        self, by_own: Array, by_given: Array | None, kept: slice
    ) -> tuple[Array, Array]:
        roots = self._precision.roots
        is_own = self._precision.kernels.blocks.is_own
        width = self._own.shape[-1]
        own = self._own.reshape(-1, width)
        whole = (roots @ by_own[..., kept])[is_own]
        if by_given is None:
            return own.T @ by_own.reshape(-1, width), np.array([whole, np.zeros_like(whole)])
        # A block's likelihood is that of all its members, less that of the given ones:
        # (own + given)ᵀ ∂V (own + given) − givenᵀ ∂V given.
        forms = own.T @ (by_own + 2 * by_given).reshape(-1, width)
        given = (roots @ by_given[..., kept])[is_own]
        return (forms + forms.T) / 2, np.array([whole + given, given])


def _by_block(precision: Precision, columns: Array) -> tuple[Array, Array]:
    """Each block's inverse times its rows of the columns, as a sum of two: own and given."""
    roots = precision.roots
    blocks = precision.kernels.blocks
    white = roots @ columns[blocks.members]
    own = white * blocks.is_own[..., None]
    return roots.swapaxes(1, 2) @ own, roots.swapaxes(1, 2) @ (white - own)
