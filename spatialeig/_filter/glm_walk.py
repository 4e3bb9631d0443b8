"""A GLM's steps: screen all candidates, take one scoring step for the likely, refit the best."""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import BLOCK, Array, column_dots, project_off
from .._model.chord import fit_each
from .._model.glm import Fit, residuals
from .cross_products import COLLINEAR
from .target import Target
from .walks import Standing, Walk, lowest

_SHORTLIST = 3, 12  # the fewest and the most candidates refitted at a step
_REMEMBERED = 5  # steps whose errors count
_LIKELY = 8  # candidates that get a scoring step at once
_SCREENED_FROM = 100_000  # sites × candidates; below it, a scoring step for all costs little
_STALE = 1.8  # the model may grow by this factor before the screen's sums are formed again
_HOPELESS = np.finfo(float).max / 8


class _Errors(list[float]):
    """A stage's largest error at each step."""

    @property
    def largest(self) -> float:
        """Of late; until a few steps have shown it, no score is trusted."""
        return max(self[-_REMEMBERED:]) if len(self) >= _REMEMBERED else np.inf


class GlmWalk(Walk):
    """Each stage goes on while a candidate could still win, given how wrong the last one was."""

    def __init__(self, base: Fit, candidates: Array, target: Target, kind: str) -> None:
        super().__init__(base, candidates, target)
        self.fit, self.kind = base, kind
        self.refits: dict[int, Fit | None] = {}
        self.screened = candidates.size >= _SCREENED_FROM
        self.screen_errors, self.guess_errors = _Errors(), _Errors()  # against the next stage
        self.sums, self.summed_at = np.zeros(0), -1  # for the screen; the model's size then

    def best(self, by_fit: bool) -> int | None:
        numbers, guesses = self._guesses(by_fit)
        order = np.argsort(guesses, kind="stable")
        exact = np.full(len(self.open), np.inf)
        # Once a few steps have shown how good the guesses are, a clear winner is refitted alone.
        contenders = np.sum(guesses <= guesses.min(initial=np.inf) + 3 * self.guess_errors.largest)
        fewest = min(int(contenders), _SHORTLIST[0]) if self.screened else _SHORTLIST[0]
        error, tried = 0.0, 0
        self._refit_together(numbers[order[:fewest]])
        for position in order:
            hopeless = tried >= fewest and guesses[position] - 3 * error > exact.min()
            if hopeless or tried >= _SHORTLIST[1]:
                break
            if (fit := self._refit(numbers[position])) is not None:
                score = self._misfit(fit) if by_fit else self._excess(fit, fit.mu[:, None])[0]
                exact[numbers[position]] = score
                error, tried = max(error, abs(score - guesses[position])), tried + 1
        else:  # those that would separate the response have crowded others out
            if tried < fewest and self.open.sum() > tried:
                return self.best(by_fit)
        self.guess_errors.append(error)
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

    def _guesses(self, by_fit: bool) -> tuple[Array, Array]:
        """The candidates that are worth a thought, and their scores after one scoring step."""
        numbers = np.flatnonzero(self.open)
        if not self.screened or len(numbers) <= _LIKELY:
            return numbers, self._one_step(numbers, by_fit)
        rough = self._screen(by_fit)
        numbers = numbers[np.argsort(rough[numbers], kind="stable")]
        rough, guesses = rough[numbers], self._one_step(numbers[:_LIKELY], by_fit)
        while True:
            error = float(np.abs(guesses - rough[: len(guesses)]).max())
            doubt = max(error, self.screen_errors.largest) + self.guess_errors.largest
            contenders = int(np.sum(rough <= guesses.min() + 3 * doubt))
            if contenders <= len(guesses):
                self.screen_errors.append(error)
                return numbers[: len(guesses)], guesses
            guesses = np.r_[guesses, self._one_step(numbers[len(guesses) : contenders], by_fit)]

    def _screen(self, by_fit: bool) -> Array:
        """Scores with exact first-order terms, and the second-order ones of an earlier model."""
        fit, forms, root = self.fit, self.target.forms, self.fit.root_weights
        means = fit.mu, fit.response.family.mean(fit.eta + 1e-6)
        now, moved = (residuals(fit.response, mu, self.kind) for mu in means)
        response = (moved - now) / 1e-6 / root  # of the residuals to a weighted column
        if fit.columns.shape[1] > _STALE * self.summed_at + 2 or not self.sums.size:
            self.sums, self.summed_at = self._second_order(response), fit.columns.shape[1]
        now = self._centred(now)
        lags = np.column_stack([now, *(form.lag(now) for form in forms)])
        probes = np.column_stack([fit.pearson, response[:, None] * self._centred(lags)])
        zr, *slopes = (root * project_off(probe, fit.span) @ self.candidates for probe in probes.T)
        b = zr / np.where(self.sums[0] > 0, self.sums[0], np.inf)
        if by_fit:
            return self._misfit(fit) - b * zr
        squares, *cross = (now @ lags)[:, None] + b * (2 * np.array(slopes) + b * self.sums[1:])
        scales = np.array([form.scale for form in forms])[:, None]
        with np.errstate(all="ignore"):
            moran = np.nan_to_num(scales * np.array(cross) / squares)
        return self.target.excess(moran, self.expected).max(axis=0)

    def _second_order(self, response: Array) -> Array:
        """Each candidate's zᵀz, and the squares and forms of what it does to the residuals."""
        blocks = []
        for z in self._projected(np.arange(len(self.open))):
            change = self._centred(response[:, None] * z)
            forms = (form.products(change) for form in self.target.forms)
            blocks.append([column_dots(z, z), column_dots(change, change), *forms])
        return np.hstack(blocks)

    def _one_step(self, numbers: Array, by_fit: bool) -> Array:
        fit, scores = self.fit, [np.zeros(0)]
        for z in self._projected(numbers):
            zz = column_dots(z, z)
            b = fit.pearson @ z / np.where(zz > 0, zz, np.inf)
            if by_fit:
                scores.append(self._misfit(fit) - b * b * zz)
                continue
            # The step is linear, but its residuals are not linearised: that keeps the guess close.
            mu = fit.response.family.mean(fit.eta[:, None] + z * b / fit.root_weights[:, None])
            with np.errstate(all="ignore"):
                scores.append(np.nan_to_num(self._excess(fit, mu), nan=_HOPELESS))
        return np.concatenate(scores)

    def _projected(self, numbers: Array) -> Iterator[Array]:
        """The weighted candidates, projected off the model, a block at a time."""
        root = self.fit.root_weights[:, None]
        size = max(BLOCK // len(root), _LIKELY)
        for start in range(0, len(numbers), size):
            block = self.candidates[:, numbers[start : start + size]]
            yield project_off(np.multiply(block, root, order="C"), self.fit.span)

    def _refit(self, candidate: int) -> Fit | None:
        if candidate not in self.refits:
            self._refit_together(np.array([candidate]))
        return self.refits[candidate]

    def _refit_together(self, candidates: Array) -> None:
        numbers = np.array([one for one in candidates.tolist() if one not in self.refits])
        if not len(numbers):
            return
        columns = self.fit.columns
        new = project_off(project_off(self.candidates[:, numbers], columns), columns)
        squares = column_dots(new, new)
        usable = squares > COLLINEAR
        self.refits |= dict.fromkeys(numbers.tolist())
        fits = fit_each(self.fit, new[:, usable] / np.sqrt(squares[usable]))
        for candidate, fit in zip(numbers[usable].tolist(), fits, strict=True):
            if fit.converged and fit.unbounded <= self.fit.unbounded:
                self.refits[candidate] = fit
            else:
                self.separating.append(candidate)
        self.open[numbers] &= [self.refits[one] is not None for one in numbers.tolist()]

    @staticmethod
    def _misfit(fit: Fit) -> float:
        # Deviances with different θ cannot be compared; likelihoods can.
        return -2 * fit.loglik if fit.response.family.name == "negative_binomial" else fit.deviance

    def _centred(self, values: Array) -> Array:
        return values if self.kind == "pearson" else values - values.mean(axis=0)

    def _moran(self, fit: Fit, mu: Array) -> Array:
        values = self._centred(residuals(fit.response, mu, self.kind))
        return np.array([form(values) for form in self.target.forms])

    def _excess(self, fit: Fit, mu: Array) -> Array:
        return self.target.excess(self._moran(fit, mu), self.expected).max(axis=0)
