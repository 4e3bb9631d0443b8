"""Adding vectors one at a time, without refitting the model for every candidate.

A walk proposes the next vector and puts it in the model. The methods in `rules` say when to stop.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._base.arrays import ROUNDING_SQUARES, Array, project_off
from .._diagnostics.forms import QuadraticForm
from .._model.glm import Fit
from ..weights._core import network_of
from .cross_products import CrossProducts
from .target import Target

_TIED = 1e-10  # scores this close, relative to their size, differ by rounding alone
_ALL_EXPLAINED = 1e-10  # of rᵀr; the difference of two sums is no more exact than this
_LEAST_DF = 3  # of the place means, for Moran's I to have a distribution to test against


class StepSummary(NamedTuple):
    """The model after a step: its fit, and the autocorrelation of its residuals."""

    deviance: float
    aic: float
    scale: float  # the dispersion
    df: int
    moran: float  # of the worst form
    expected: float  # of that form, without autocorrelation
    excess: float  # see `Target.excess`
    p_value: float


def first_lowest(scores: Array) -> int:
    """The position of the first of the lowest scores, so that rounding never decides a tie."""
    best = scores.min()
    size = abs(best) + np.ptp(scores[scores < np.inf])
    return int(np.argmax(scores <= best + _TIED * size))


class Walk(ABC):
    """A model that grows by one candidate at a time."""

    residual_kind = "pearson"  # whose Moran's I ranks the candidates

    def __init__(self, candidates: Array, target: Target) -> None:
        self.candidates = candidates
        self.target = target
        self.available = np.ones(candidates.shape[1], dtype=bool)
        self.separating: list[int] = []  # candidates that would separate the response
        self.expected = np.zeros(len(target.forms))  # each form's I by chance, at the last summary

    @abstractmethod
    def best(self, by_fit: bool) -> int | None:
        """The candidate that most improves the fit, or else the residual Moran's I."""

    @abstractmethod
    def add(self, candidate: int) -> bool:
        """Put a candidate in the model; False if the model cannot hold it."""

    @abstractmethod
    def summary(self) -> StepSummary:
        """The fit and the residual test of the present model."""

    def _worst_form(self, moran: Array) -> tuple[float, float, float]:
        """Moran's I, its expectation and its excess, of the form with the most excess."""
        excess = self.target.excess(moran[:, None], self.expected)[:, 0]
        worst = excess.argmax()
        return float(moran[worst]), float(self.expected[worst]), float(excess[worst])


class LinearWalk(Walk):
    """Gaussian steps, each exact and none a refit. `cross_products` has the notation."""

    def __init__(self, base: Fit, candidates: Array, target: Target) -> None:
        super().__init__(candidates, target)
        self._base = base
        root_weights = base.root_weights[:, None]
        weighted = candidates * root_weights if np.ptp(root_weights) else candidates
        self._samples = CrossProducts(base.pearson, base.span, weighted, target.forms)
        # The test between places is that of a second regression, on the place means.
        self._means: CrossProducts | None = None
        if target.is_between_places and not target.null.permutations:
            self._means = _place_mean_products(base, weighted, target)

    def best(self, by_fit: bool) -> int | None:
        sums = self._samples
        usable = self.available & (sums.zz > sums.least_zz)
        if not usable.any():
            return None
        # Each candidate would leave r − bz, with b = zᵀr / zᵀz and the squares rᵀr − b zᵀr.
        b = sums.zr / np.maximum(sums.zz, sums.least_zz)
        squares_left = sums.rr - b * sums.zr
        if by_fit:
            scores = squares_left
        else:
            # (r − bz)ᵀS(r − bz) = rᵀSr − b(2zᵀSr − b zᵀSz)
            lag_products = sums.rsr[:, None] - b * (2 * sums.zsr - b * sums.zsz)
            # An exact fit leaves nothing that could be autocorrelated, and gets I = 0.
            is_exact = squares_left <= _ALL_EXPLAINED * sums.rr
            moran = sums.scales[:, None] * lag_products / np.where(is_exact, np.inf, squares_left)
            scores = self.target.excess(moran, self.expected).max(axis=0)
        sums.priority = np.where(usable, scores, np.inf)
        return first_lowest(sums.priority)

    def add(self, candidate: int) -> bool:
        self.available[candidate] = False
        added = self._samples.add(candidate)
        if added and self._means:
            self._means.priority = self._samples.priority
            self._means.add(candidate)
        return added

    def summary(self) -> StepSummary:
        sums = self._samples
        base = self._base
        deviance = float(sums.rr)
        if deviance <= ROUNDING_SQUARES * base.deviance:
            return _exact_fit(sums.df)
        moran = sums.moran
        moments = sums.moments
        self.expected = moments[:, 0]
        # AIC − AIC₀ = n log(RSS / RSS₀) + 2 · (vectors added)
        aic = base.aic + sums.n_rows * np.log(deviance / base.deviance) + 2 * (base.df - sums.df)
        p_value = self._p_value(moran, moments)
        variance = deviance / sums.df
        return StepSummary(deviance, aic, variance, sums.df, *self._worst_form(moran), p_value)

    def _p_value(self, moran: Array, moments: Array) -> float:
        """The residual test's p-value, from the cross products wherever they suffice."""
        target = self.target
        means = self._means
        if means and means.df >= _LEAST_DF and means.rr > ROUNDING_SQUARES * self._samples.rr:
            return target.normal_p_value(means.moran, means.moments)
        has_shared_places = target.is_between_places or target.place_forms is not None
        if target.null.permutations or has_shared_places:
            residuals, span = self._samples.residuals_and_span()
            return target.p_value(residuals, span, moran, moments)
        return target.normal_p_value(moran, moments)


def _exact_fit(df: int) -> StepSummary:
    return StepSummary(
        deviance=0.0,
        aic=-np.inf,
        scale=0.0,
        df=df,
        moran=0.0,
        expected=0.0,
        excess=-np.inf,
        p_value=1.0,
    )


def _place_mean_products(base: Fit, candidates: Array, target: Target) -> CrossProducts | None:
    """The same regression on the place means; None if the weights link no two places."""
    network = network_of(target.weights)
    if network.of_places.total <= 0:
        return None
    span = network.span_of_means(base.span)
    residuals = project_off(network.place_means @ base.pearson, span)
    form = QuadraticForm(network.of_places.symmetric)
    return CrossProducts(residuals, span, network.place_means @ candidates, [form])
