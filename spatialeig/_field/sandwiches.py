"""Sandwich estimates of a variance, from the whitened residuals.

The one over single samples allows for uneven variance (MacKinnon & White 1985). Those over windows
allow for places or regions that pull a slope their own way (Bell & McCaffrey 2002). A sandwich is
noisy, so it counts only as far as it stands out, and then it costs degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .._base.arrays import Array, orthonormal, project_off
from . import priors
from .arrangement import SAMPLE
from .fit import FieldFit
from .windows import Windows, windows_of


class Sandwich(NamedTuple):
    name: str  # of what it sums over: samples, a grouping or regions
    ratio: float  # to the model's variance
    df: float
    excess: float  # how many SDs it stands out by
    culprit: int  # a sample in the piece that adds most to it
    culprit_share: float

    @property
    def weight(self) -> float:
        """How far it counts, from 0 to 1."""
        return float(special.expit(priors.STEEPNESS * (self.excess - priors.DOUBT)))

    @property
    def inflation(self) -> float:
        return 1 + self.weight * max(self.ratio - 1, 0)

    def blended_df(self, model_df: float) -> float:
        """1/df is half the relative variance of an estimated variance, so the weight is squared."""
        return 1 / (1 / model_df + self.weight**2 * max(1 / self.df - 1 / model_df, 0))


class Sandwiches:
    def __init__(self, fit: FieldFit, columns: Array) -> None:
        """`columns` begin with the design."""
        white = _whitened(fit, np.column_stack([columns, fit.residuals]))
        self.white_columns = white[:, :-1]
        self._span = orthonormal(white[:, : fit.design.shape[1]])
        self._residuals = project_off(white[:, -1], self._span)
        self._windows = list(windows_of(fit.field.arrangement))

    def of(self, influence: Array) -> list[Sandwich]:
        """For estimates that each whitened sample moves by its row of `influence`."""
        influence = orthonormal(influence) / np.sqrt(influence.shape[1])  # the squares sum to 1
        over_windows = (self._over_windows(influence, windows) for windows in self._windows)
        return [self._over_samples(influence), *filter(None, over_windows)]

    def _over_samples(self, influence: Array) -> Sandwich:
        """HC3: Σ share · e² / (1 − leverage)²"""
        shares = np.sum(influence**2, axis=1)
        left = (1 - np.sum(self._span**2, axis=1)).clip(priors.LEAST_RESIDUAL)
        squares = self._residuals**2 / left
        terms = shares * squares / left
        # With even variance, the weighted mean of the squares differs from the plain one by chance.
        chance = np.sqrt(2 * np.sum((shares - 1 / len(shares)) ** 2)) + 1e-6
        excess = (shares @ squares / squares.mean() - 1) / chance
        df = 1 / (2 * shares @ shares)
        ratio = terms.sum()
        return Sandwich(SAMPLE, ratio, df, excess, int(terms.argmax()), terms.max() / ratio)

    def _over_windows(self, influence: Array, windows: Windows) -> Sandwich | None:
        """|Sᵀe|² over its expectation, where S holds each window's part of the influence.

        None if the fit leaves the windows' residuals too little to show.
        """
        n, p = self._span.shape
        pieces = [windows.weights * column[:, None] for column in influence.T]
        sums = (sparse.hstack(pieces, "csr") if sparse.issparse(pieces[0]) else np.hstack(pieces)).T

        # Under the model, Sᵀe has the covariance SᵀS − F Fᵀ, where F is S along the design.
        gram = sums @ sums.T
        fitted = sums @ self._span
        expected = gram.trace() - np.sum(fitted**2)
        if expected < priors.LEAST_SEEN:
            return None
        squared = (gram * gram).sum() - 2 * np.sum(fitted * (gram @ fitted))
        df = expected**2 / (squared + np.sum((fitted.T @ fitted) ** 2))
        terms = np.sum((sums @ self._residuals).reshape(len(pieces), -1) ** 2, axis=0)
        ratio = terms.sum() / expected

        # The cube root of χ²/df is nearly normal (Wilson & Hilferty 1931).
        overall = max(self._residuals @ self._residuals / (n - p), 1)
        spread = 2 / (9 * df)
        excess = (np.cbrt(ratio / overall) - 1 + spread) / np.sqrt(spread)
        culprit = int(windows.anchors[terms.argmax()])
        return Sandwich(windows.name, ratio, df, excess, culprit, terms.max() / terms.sum())


def _whitened(fit: FieldFit, columns: Array) -> Array:
    """By the symmetric root where that is quick, since it favours no order of the samples."""
    if len(columns) > priors.ONE_BLOCK:
        return fit.precision.whiten(columns)
    inverse = fit.precision.pull_back(fit.precision.whiten(np.eye(len(columns))))
    scales = np.sqrt(np.diag(inverse))[:, None]  # so that a row of little weight costs no digits
    values, vectors = np.linalg.eigh(inverse / scales / scales.T)
    return vectors * np.sqrt(values.clip(0)) @ (vectors.T @ (scales * columns))
