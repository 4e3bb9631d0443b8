"""Adding vectors one at a time, without refitting the model for every candidate."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._base import Array, column_dots, project_off
from .._model import Fit, fit_glm, residuals
from .target import Target

_COLLINEAR = 1e-8  # a candidate with less than this share of its squares outside the model is in it
_SHORTLIST = 3, 12  # the fewest and the most candidates refitted at a step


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
    """Gaussian steps by rank-one updates.

    Let z be a candidate projected off the model, r the residuals and S the weights. Adding z
    gives the residuals r − bz, b = zᵀr / zᵀz, whose Moran's I needs only zᵀz, zᵀr, zᵀSz and
    zᵀSr. Each step updates these four for all candidates from one product with them.
    """

    def __init__(self, base: Fit, candidates: Array, target: Target) -> None:
        super().__init__(base, candidates, target)
        n, self.size = base.span.shape
        self.base = base
        self.room = np.empty((min(n, self.size + candidates.shape[1]), n))  # the span, by rows
        self.room[: self.size] = base.span.T
        self.r = base.pearson
        self.rows = np.multiply(candidates.T, base.root_weights, order="C")
        self.floor = _COLLINEAR * column_dots(self.rows.T, self.rows.T)
        z = project_off(self.rows.T, base.span)
        lags = [form.lag(z) for form in target.forms]
        self.zz, self.zr = column_dots(z, z), self.r @ z
        self.zsz = np.array([column_dots(z, lag) for lag in lags])
        self.zsr = np.array([self.r @ lag for lag in lags])
        self.rsr = np.array([self.r @ form.lag(self.r) for form in target.forms])
        self.traces = np.array([form.traces(base.span) for form in target.forms])
        self.scales = np.array([form.scale for form in target.forms])

    @property
    def span(self) -> Array:
        return self.room[: self.size].T

    def best(self, by_fit: bool) -> int | None:
        squares = self.r @ self.r
        b = self.zr / np.maximum(self.zz, self.floor)
        left = squares - b * self.zr
        usable = self.open & (self.zz > self.floor)
        if not usable.any():
            return None
        if not by_fit:
            cross = self.rsr[:, None] - b * (2 * self.zsr - b * self.zsz)
            exact = left <= 1e-12 * squares  # nothing is left that could be autocorrelated
            moran = np.where(exact, 0, self.scales[:, None] * cross / np.where(exact, 1, left))
            left = self.target.excess(moran, self.expected).max(axis=0)
        return lowest(np.where(usable, left, np.inf))

    def add(self, candidate: int) -> bool:
        self.open[candidate] = False
        if self.zz[candidate] <= self.floor[candidate]:
            return False
        q = project_off(self.rows[candidate], self.span)
        if self.zz[candidate] < 0.5e8 * self.floor[candidate]:  # much cancelled: project again
            q = project_off(q, self.span)
        q /= np.linalg.norm(q)
        lags = np.array([project_off(form.lag(q), self.span) for form in self.target.forms])
        zq, zsq = self.rows @ q, np.array([self.rows @ lag for lag in lags])
        qr, qsq, qsr = q @ self.r, lags @ q, lags @ self.r
        self.zsr += zq * (qr * qsq - qsr)[:, None] - qr * zsq
        self.zsz += zq * (zq * qsq[:, None] - 2 * zsq)
        self.zz -= zq * zq
        self.zr -= zq * qr
        self.rsr += qr * (qr * qsq - 2 * qsr)
        self.traces[:, 0] -= qsq
        self.traces[:, 1] -= 2 * column_dots(lags.T, lags.T) - qsq**2
        self.r = self.r - qr * q
        self.room[self.size] = q
        self.size += 1
        return True

    def standing(self) -> Standing:
        n, squares = len(self.r), float(self.r @ self.r)
        df = n - self.size
        if squares <= 1e-20 * self.base.deviance:
            return Standing(0.0, -np.inf, 0.0, df, 0.0, 0.0, -np.inf, 1.0)
        pairs = zip(self.target.forms, self.traces, strict=True)
        moments = np.array(
            [form.normal_moments(first, second, df) for form, (first, second) in pairs]
        )
        moran, self.expected = self.scales * self.rsr / squares, moments[:, 0]
        aic = self.base.aic + n * np.log(squares / self.base.deviance) + 2 * (self.base.df - df)
        p_value = self.target.p_value(self.r, self.span, moran, moments)
        return Standing(squares, aic, squares / df, df, *self._worst(moran), p_value)


class GlmWalk(Walk):
    """Rank all candidates by one weighted least-squares step, then refit the best few."""

    def __init__(self, base: Fit, candidates: Array, target: Target, kind: str) -> None:
        super().__init__(base, candidates, target)
        self.fit, self.kind = base, kind
        self.refits: dict[int, Fit | None] = {}

    def best(self, by_fit: bool) -> int | None:
        numbers, guesses = self._one_step(by_fit)
        exact = np.full(len(self.open), np.inf)
        error, tried = 0.0, 0
        for position in np.argsort(guesses, kind="stable"):
            # Go on while a candidate could still win, given how wrong the guesses have been.
            hopeless = tried >= _SHORTLIST[0] and guesses[position] - 3 * error > exact.min()
            if hopeless or tried >= _SHORTLIST[1]:
                break
            if (fit := self._refit(numbers[position])) is not None:
                score = self._misfit(fit) if by_fit else self._excess(fit, fit.mu[:, None])[0]
                exact[numbers[position]] = score
                error, tried = max(error, abs(score - guesses[position])), tried + 1
        return lowest(exact) if tried else None

    def add(self, candidate: int) -> bool:
        fit = self._refit(candidate)
        self.open[candidate] = False
        if fit is not None:
            self.fit, self.refits = fit, {}
        return fit is not None

    def standing(self) -> Standing:
        fit, forms = self.fit, self.target.forms
        moments = np.array([form.residual_moments(fit.span) for form in forms])
        moran, self.expected = np.array([form(fit.pearson) for form in forms]), moments[:, 0]
        p_value = self.target.p_value(fit.pearson, fit.span, moran, moments)
        if self.kind != "pearson":
            moran = self._moran(fit, fit.mu[:, None])[:, 0]
        return Standing(fit.deviance, fit.aic, fit.scale, fit.df, *self._worst(moran), p_value)

    def _one_step(self, by_fit: bool) -> tuple[Array, Array]:
        fit, numbers = self.fit, np.flatnonzero(self.open)
        root = fit.root_weights[:, None]
        z = project_off(self.candidates[:, numbers] * root, fit.span)
        zz = column_dots(z, z)
        b = fit.pearson @ z / np.where(zz > 0, zz, np.inf)
        if by_fit:
            return numbers, self._misfit(fit) - b * b * zz
        # The step is linear, but its residuals are not linearised: that keeps the guess close.
        mu = fit.response.family.mean(fit.eta[:, None] + z * b / root)
        with np.errstate(all="ignore"):
            return numbers, np.nan_to_num(self._excess(fit, mu), nan=np.finfo(float).max / 8)

    def _refit(self, candidate: int) -> Fit | None:
        if candidate not in self.refits:
            columns, fit = self.fit.columns, None
            new = project_off(project_off(self.candidates[:, candidate], columns), columns)
            if new @ new > _COLLINEAR:
                wider = np.column_stack([columns, new / np.linalg.norm(new)])
                fit = fit_glm(self.fit.response, wider, self.fit.eta)
                if not fit.converged or fit.unbounded > self.fit.unbounded:
                    self.separating.append(candidate)
                    fit = None
            self.refits[candidate] = fit
            self.open[candidate] &= fit is not None
        return self.refits[candidate]

    @staticmethod
    def _misfit(fit: Fit) -> float:
        # Deviances with different θ cannot be compared; likelihoods can.
        return -2 * fit.loglik if fit.response.family.name == "negative_binomial" else fit.deviance

    def _moran(self, fit: Fit, mu: Array) -> Array:
        values = residuals(fit.response, mu, self.kind)
        if self.kind != "pearson":
            values = values - values.mean(axis=0)
        return np.array([form(values) for form in self.target.forms])

    def _excess(self, fit: Fit, mu: Array) -> Array:
        return self.target.excess(self._moran(fit, mu), self.expected).max(axis=0)


def start_walk(base: Fit, candidates: Array, target: Target, kind: str) -> Walk:
    response = base.response
    if response.family.name == "gaussian" and (kind == "pearson" or np.ptp(response.prior) == 0):
        return LinearWalk(base, candidates, target)
    return GlmWalk(base, candidates, target, kind)
