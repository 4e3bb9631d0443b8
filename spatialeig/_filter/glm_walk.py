"""A GLM's steps, where refitting every candidate would be too slow.

Candidates are scored in three stages, each more exact and more costly than the last:

1. The screen scores them all by a linear approximation. Small problems skip it.
2. One step of Fisher scoring gives a close guess for those that are likely to win.
3. The best few are refitted.

A stage goes on while a candidate could still win, given how wrong the stage before it has been.
Below, r is the residuals, S a form's weights, and z a weighted candidate projected off the model.
"""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import BLOCK, Array, column_dots, project_off
from .._model.chord import fit_each
from .._model.glm import Fit, residuals
from .cross_products import COLLINEAR
from .target import Target
from .walks import StepSummary, Walk, first_lowest

_FEWEST_REFITS = 3  # at a step, so that the guesses' error is measured on more than the winner
_MOST_REFITS = 12  # at a step, which bounds its cost where many candidates nearly tie
_SAFETY = 3  # a score may be wrong by this many times the largest error that was seen
_REMEMBERED = 5  # steps whose errors count; the errors shrink as the model settles
_LIKELY = 8  # candidates that get a scoring step at once
_SCREENED_FROM = 100_000  # sites × candidates; below it, a scoring step for all costs little
_STALE = 1.8  # the model may grow by this factor before the screen's sums are formed again
_NUDGE = 1e-6  # of the linear predictor, for a derivative by differences
_HOPELESS = np.finfo(float).max / 8  # the worst score, with room to add errors without overflow


class _ErrorHistory(list[float]):
    """A stage's largest error at each step, as the next stage showed it."""

    @property
    def recent(self) -> float:
        """The largest of the last few steps; infinite until there have been that many."""
        return max(self[-_REMEMBERED:]) if len(self) >= _REMEMBERED else np.inf


class GlmWalk(Walk):
    """Steps of any family. A lower score is better, at every stage."""

    def __init__(self, base: Fit, candidates: Array, target: Target, residual_kind: str) -> None:
        super().__init__(candidates, target)
        self.residual_kind = residual_kind
        self._fit = base
        self._refits: dict[int, Fit | None] = {}  # of this step; None if it cannot enter
        self._is_screened = candidates.size >= _SCREENED_FROM
        self._screen_errors = _ErrorHistory()
        self._guess_errors = _ErrorHistory()
        self._second_order = np.zeros(0)
        self._rank_at_second_order = -1

    def best(self, by_fit: bool) -> int | None:
        """The best candidate, by refitting them in the order of their guessed scores.

        That ends once no guess could win, allowing for the largest error of a guess so far.
        """
        numbers, guesses = self._guesses(by_fit)
        order = np.argsort(guesses, kind="stable")
        fewest = self._fewest_refits(guesses)
        self._refit_together(numbers[order[:fewest]])

        exact = np.full(len(self.available), np.inf)
        error = 0.0
        n_refitted = 0
        for position in order:
            cannot_win = guesses[position] - _SAFETY * error > exact.min()
            if (n_refitted >= fewest and cannot_win) or n_refitted >= _MOST_REFITS:
                break
            fit = self._refit(numbers[position])
            if fit is None:
                continue
            score = _misfit(fit) if by_fit else self._excess(fit, fit.mu[:, None])[0]
            exact[numbers[position]] = score
            error = max(error, abs(score - guesses[position]))
            n_refitted += 1
        else:
            # Those that would separate the response have crowded others out. They are now closed.
            if n_refitted < fewest and self.available.sum() > n_refitted:
                return self.best(by_fit)
        self._guess_errors.append(error)
        return first_lowest(exact) if n_refitted else None

    def add(self, candidate: int) -> bool:
        fit = self._refit(candidate)
        self.available[candidate] = False
        if fit is None:
            return False
        self._fit = fit
        self._refits = {}
        return True

    def summary(self) -> StepSummary:
        fit = self._fit
        forms = self.target.forms
        moments = np.array([form.residual_moments(fit.span) for form in forms])
        self.expected = moments[:, 0]
        # The test is of Pearson residuals, whichever kind ranks the candidates.
        moran = np.array([form(fit.pearson) for form in forms])
        p_value = self.target.p_value(fit.pearson, fit.span, moran, moments)
        if self.residual_kind != "pearson":
            moran = self._moran(fit, fit.mu[:, None])[:, 0]
        worst = self._worst_form(moran)
        return StepSummary(fit.deviance, fit.aic, fit.scale, fit.df, *worst, p_value)

    def _fewest_refits(self, guesses: Array) -> int:
        """How many to refit at least. Where that is costly, a clear winner is refitted alone."""
        if not self._is_screened:
            return _FEWEST_REFITS
        bound = guesses.min(initial=np.inf) + _SAFETY * self._guess_errors.recent
        return min(int(np.sum(guesses <= bound)), _FEWEST_REFITS)

    def _guesses(self, by_fit: bool) -> tuple[Array, Array]:
        """The candidates that pass the screen, and their scores after one scoring step."""
        numbers = np.flatnonzero(self.available)
        if not self._is_screened or len(numbers) <= _LIKELY:
            return numbers, self._one_step(numbers, by_fit)
        rough = self._screen(by_fit)
        numbers = numbers[np.argsort(rough[numbers], kind="stable")]
        rough = rough[numbers]
        guesses = self._one_step(numbers[:_LIKELY], by_fit)
        while True:
            n_guessed = len(guesses)
            error = float(np.abs(guesses - rough[:n_guessed]).max())
            doubt = max(error, self._screen_errors.recent) + self._guess_errors.recent
            n_contenders = int(np.sum(rough <= guesses.min() + _SAFETY * doubt))
            if n_contenders <= n_guessed:
                self._screen_errors.append(error)
                return numbers[:n_guessed], guesses
            further = self._one_step(numbers[n_guessed:n_contenders], by_fit)
            guesses = np.concatenate([guesses, further])

    def _screen(self, by_fit: bool) -> Array:
        """All scores, with exact first-order terms and the second-order ones of an earlier model.

        A scoring step along z has the size b = zᵀ(Pearson residuals) / zᵀz. To first order it
        moves the residuals to r + bu, where u = z · dr/dz, site by site.
        """
        fit = self._fit
        forms = self.target.forms
        # dr/dz = (dr/dη) / √w
        r = residuals(fit.response, fit.mu, self.residual_kind)
        nudged_mu = fit.response.family.mean(fit.eta + _NUDGE)
        nudged_r = residuals(fit.response, nudged_mu, self.residual_kind)
        derivative = (nudged_r - r) / _NUDGE / fit.root_weights

        rank = fit.columns.shape[1]
        if rank > _STALE * self._rank_at_second_order + 2 or not self._second_order.size:
            self._second_order = self._second_order_sums(derivative)
            self._rank_at_second_order = rank
        zz = self._second_order[0]
        upu = self._second_order[1:]  # a row for each P: the identity, and then each form's S

        def with_each_z(values: Array) -> Array:
            # zᵀv = xᵀ√w Mv for a candidate x, so one projection of v serves them all.
            return fit.root_weights * project_off(values, fit.span) @ self.candidates

        z_pearson = with_each_z(fit.pearson)
        b = z_pearson / np.where(zz > 0, zz, np.inf)
        if by_fit:
            return _misfit_after(fit, b * z_pearson)

        # (r + bu)ᵀP(r + bu) = rᵀPr + b(2uᵀPr + b uᵀPu)
        r = self._centred(r)
        pr = np.column_stack([r, *(form.lag(r) for form in forms)])
        upr = np.array([with_each_z(derivative * column) for column in self._centred(pr).T])
        products = (r @ pr)[:, None] + b * (2 * upr + b * upu)
        scales = np.array([form.scale for form in forms])[:, None]
        with np.errstate(all="ignore"):
            moran = np.nan_to_num(scales * products[1:] / products[0])
        return self.target.excess(moran, self.expected).max(axis=0)

    def _second_order_sums(self, derivative: Array) -> Array:
        """A column per candidate, with the rows zᵀz, uᵀu and each form's uᵀSu."""
        blocks = []
        for z in self._projected(np.arange(len(self.available))):
            u = self._centred(derivative[:, None] * z)
            usu = [form.products(u) for form in self.target.forms]
            blocks.append([column_dots(z, z), column_dots(u, u), *usu])
        return np.hstack(blocks)

    def _one_step(self, numbers: Array, by_fit: bool) -> Array:
        """These candidates' scores after one step of Fisher scoring."""
        fit = self._fit
        scores = [np.zeros(0)]
        for z in self._projected(numbers):
            # b = zᵀ(Pearson residuals) / zᵀz, which lowers the deviance by about b² zᵀz
            zz = column_dots(z, z)
            b = fit.pearson @ z / np.where(zz > 0, zz, np.inf)
            if by_fit:
                scores.append(_misfit_after(fit, b * b * zz))
                continue
            # η ← η + bz / √w. The residuals there are not linearised: that keeps the guess close.
            eta = fit.eta[:, None] + z * b / fit.root_weights[:, None]
            mu = fit.response.family.mean(eta)
            with np.errstate(all="ignore"):
                scores.append(np.nan_to_num(self._excess(fit, mu), nan=_HOPELESS))
        return np.concatenate(scores)

    def _projected(self, numbers: Array) -> Iterator[Array]:
        """The z of these candidates, a block at a time."""
        root_weights = self._fit.root_weights[:, None]
        block_size = max(BLOCK // len(root_weights), _LIKELY)
        for start in range(0, len(numbers), block_size):
            block = self.candidates[:, numbers[start : start + block_size]]
            weighted = np.multiply(block, root_weights, order="C")
            yield project_off(weighted, self._fit.span)

    def _refit(self, candidate: int) -> Fit | None:
        """The model with this candidate; None if it is collinear, or separates the response."""
        if candidate not in self._refits:
            self._refit_together(np.array([candidate]))
        return self._refits[candidate]

    def _refit_together(self, candidates: Array) -> None:
        """Fit the model with each candidate in turn, and close those that cannot enter."""
        numbers = np.array([one for one in candidates.tolist() if one not in self._refits])
        if not len(numbers):
            return
        self._refits |= dict.fromkeys(numbers.tolist())
        # Gram–Schmidt, twice: the second pass removes what rounding left of the first.
        design = self._fit.columns
        new = project_off(project_off(self.candidates[:, numbers], design), design)
        squares = column_dots(new, new)
        usable = squares > COLLINEAR
        fits = fit_each(self._fit, new[:, usable] / np.sqrt(squares[usable]))
        for candidate, fit in zip(numbers[usable].tolist(), fits, strict=True):
            if separates(fit, self._fit):
                self.separating.append(candidate)
            else:
                self._refits[candidate] = fit
        self.available[numbers] &= [self._refits[one] is not None for one in numbers.tolist()]

    def _centred(self, values: Array) -> Array:
        """Pearson residuals stay as they are, since their test allows for the whole design."""
        return values if self.residual_kind == "pearson" else values - values.mean(axis=0)

    def _moran(self, fit: Fit, mu: Array) -> Array:
        """The residuals' Moran's I: a row per form, and a column for each column of means."""
        values = self._centred(residuals(fit.response, mu, self.residual_kind))
        return np.array([form(values) for form in self.target.forms])

    def _excess(self, fit: Fit, mu: Array) -> Array:
        """The worst form's excess of autocorrelation, for each column of means."""
        return self.target.excess(self._moran(fit, mu), self.expected).max(axis=0)


def separates(larger: Fit, smaller: Fit) -> bool:
    """Whether the terms that the larger model adds send a coefficient to infinity."""
    return not larger.converged or larger.unbounded > smaller.unbounded


def _misfit(fit: Fit) -> float:
    """The deviance; or −2 log L, where each model has its own shape, and so its own scale."""
    return -2 * fit.loglik if fit.response.family.shape else fit.deviance


def _misfit_after(fit: Fit, fall: Array) -> Array:
    """The same after these falls in the deviance, which is φ times −2 log L."""
    return _misfit(fit) - (fall / fit.likelihood_scale if fit.response.family.shape else fall)
