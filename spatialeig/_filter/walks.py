"""Adding vectors one at a time, without refitting the model for every candidate."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, project_off
from .._diagnostics.forms import Form
from .._model.glm import Fit
from ..weights._core import network_of
from .cross_products import Sweep
from .target import Target


class Standing(NamedTuple):
    """Where a walk stands."""

    deviance: float
    aic: float
    scale: float
    df: int
    moran: float  # of the worst form
    expected: float  # of that form, without autocorrelation
    excess: float
    p_value: float


def lowest(scores: Array) -> int:
    """The first of the lowest scores, so that rounding never decides a tie."""
    best = scores.min()
    return int(np.argmax(scores <= best + 1e-10 * (abs(best) + np.ptp(scores[scores < np.inf]))))


class Walk(ABC):
    def __init__(self, base: Fit, candidates: Array, target: Target) -> None:
        self.candidates, self.target = candidates, target
        self.open = np.ones(candidates.shape[1], dtype=bool)
        self.separating: list[int] = []
        self.expected = np.zeros(len(target.forms))

    @abstractmethod
    def best(self, by_fit: bool) -> int | None:
        """The candidate that most improves the fit, or else the residual Moran's I."""

    @abstractmethod
    def add(self, candidate: int) -> bool:
        """Put a candidate in the model; False if the model cannot hold it."""

    @abstractmethod
    def standing(self) -> Standing: ...

    def _worst(self, moran: Array) -> tuple[float, float, float]:
        excess = self.target.excess(moran[:, None], self.expected)[:, 0]
        worst = excess.argmax()
        return float(moran[worst]), float(self.expected[worst]), float(excess[worst])


class LinearWalk(Walk):
    """Gaussian steps, each exact and none a refit."""

    def __init__(self, base: Fit, candidates: Array, target: Target) -> None:
        super().__init__(base, candidates, target)
        self.base, root = base, base.root_weights[:, None]
        columns = candidates * root if np.ptp(root) else candidates
        self.sweep = Sweep(base.pearson, base.span, columns, target.forms)
        # The test between places is that of a second regression, on the place means.
        self.between: Sweep | None = None
        if target.is_between_places and not target.null.permutations:
            self.between = _on_place_means(base, columns, target)

    def best(self, by_fit: bool) -> int | None:
        sweep = self.sweep
        usable = self.open & (sweep.zz > sweep.floor)
        if not usable.any():
            return None
        b = sweep.zr / np.maximum(sweep.zz, sweep.floor)
        left = sweep.squares - b * sweep.zr
        if not by_fit:
            cross = sweep.rsr[:, None] - b * (2 * sweep.zsr - b * sweep.zsz)
            exact = left <= 1e-10 * sweep.squares  # nothing is left that could be autocorrelated
            moran = sweep.scales[:, None] * cross / np.where(exact, np.inf, left)
            left = self.target.excess(moran, self.expected).max(axis=0)
        sweep.promise[:] = np.where(usable, left, np.inf)
        return lowest(sweep.promise)

    def add(self, candidate: int) -> bool:
        self.open[candidate] = False
        added = self.sweep.add(candidate)
        if added and self.between:
            self.between.promise = self.sweep.promise
            self.between.add(candidate)
        return added

    def standing(self) -> Standing:
        sweep = self.sweep
        n, squares, df = sweep.n, float(sweep.squares), sweep.n - sweep.size
        if squares <= 1e-20 * self.base.deviance:
            return Standing(0.0, -np.inf, 0.0, df, 0.0, 0.0, -np.inf, 1.0)
        moran, moments = sweep.moran, sweep.moments
        self.expected = moments[:, 0]
        aic = self.base.aic + n * np.log(squares / self.base.deviance) + 2 * (self.base.df - df)
        p_value = self._p_value(moran, moments)
        return Standing(squares, aic, squares / df, df, *self._worst(moran), p_value)

    def _p_value(self, moran: Array, moments: Array) -> float:
        target, means = self.target, self.between
        if means and means.n - means.size >= 3 and means.squares > 1e-20 * self.sweep.squares:
            return target.normal_p_value(means.moran, means.moments)
        if target.null.permutations or target.is_between_places or target.between is not None:
            return target.p_value(*self.sweep.by_site(), moran, moments)
        return target.normal_p_value(moran, moments)


def _on_place_means(base: Fit, columns: Array, target: Target) -> Sweep | None:
    network = network_of(target.weights)
    if network.of_places.total <= 0:
        return None
    span = network.span_of_means(base.span)
    residuals = project_off(network.place_means @ base.pearson, span)
    return Sweep(
        residuals, span, network.place_means @ columns, [Form(network.of_places.symmetric)]
    )
