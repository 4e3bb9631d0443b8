"""The random-effect filter: all eigenvectors, each shrunk by how much its scale matters.

Range, strength and smoothness are not known, and a test at their best values alone rejects too
often. So the fits on a grid of them are averaged, weighted by their restricted likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Array
from .._model import Profile, Setting, Variances, spectral_profile
from .spectra import Spectrum, spectra_of

_INDEPENDENT = 0.5  # the prior weight of no autocorrelation at all


@dataclass(frozen=True, eq=False)
class Averaged:
    """A mixture of t distributions for each coefficient."""

    weights: Array
    slopes: Array  # (model, coefficient)
    errors: Array
    df: int
    spectrum: Spectrum  # of the likeliest model
    shares: Array  # of each of its vectors, how much is put down to space
    data: Array  # [X, residuals] under the working weights
    root: Array

    @property
    def estimate(self) -> Array:
        return self.weights @ self.slopes

    @property
    def std_error(self) -> Array:
        return np.sqrt(self.weights @ (self.errors**2 + (self.slopes - self.estimate) ** 2))

    @property
    def p_value(self) -> Array:
        tails = (
            self.weights @ special.stdtr(self.df, side * self.slopes / self.errors)
            for side in (-1, 1)
        )
        return np.minimum(2 * np.minimum(*tails), 1)

    def quantile(self, share: float) -> Array:
        from scipy.optimize import brentq

        def excess(value: float, slopes: Array, errors: Array) -> float:
            return self.weights @ special.stdtr(self.df, (value - slopes) / errors) - share

        limits = []
        for slopes, errors in zip(self.slopes.T, self.errors.T, strict=True):
            each, step = slopes + special.stdtrit(self.df, share) * errors, errors.min()
            limits.append(
                brentq(excess, each.min() - step, each.max() + step, (slopes, errors), 1e-9 * step)
            )
        return np.array(limits)


def random_effect(setting: Setting, progress: Callable[[str], None] | None = None) -> Averaged:
    """For a GLM, one generalised least-squares step from the plain fit, on Pearson residuals."""
    root, data = setting.working(setting.base.eta)
    spectra, df = spectra_of(setting.sites, progress), setting.base.df
    fits = [
        spectral_profile(data.T @ data, len(data), (data.T @ one.vectors).T, one.models)
        for one in spectra
    ]
    fits.append(
        spectral_profile(data.T @ data, len(data), data[:0], Variances.of(np.zeros((1, 0))))
    )
    every = Profile(*map(np.concatenate, zip(*fits, strict=True)))
    weights = np.exp(every.loglik - every.loglik.max())
    weights[:-1] *= (1 - _INDEPENDENT) / _INDEPENDENT / (len(weights) - 1)
    used = weights > 1e-6 * weights.max()
    variances = np.einsum("mii->mi", every.unscaled[used]) * every.squares[used, None] / df
    kernel, model = divmod(int(every.loglik[:-1].argmax()), len(spectra[0].models.shares))
    return Averaged(
        weights[used] / weights[used].sum(),
        setting.base.estimates(setting.design.matrix)[0] + every.slopes[used],
        np.sqrt(variances),
        df,
        spectra[kernel],
        spectra[kernel].models.shares[model],
        data,
        root,
    )
