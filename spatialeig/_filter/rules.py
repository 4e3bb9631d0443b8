"""The selection methods: which vector comes next, and when to stop."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError, count, listing
from .._base.ftest import f_test_of_span, f_test_p
from .._base.types import Progress
from .._model.glm import Fit, fit_design
from .glm_walk import GlmWalk, separates
from .stopping import Reason, Stop, global_stop, step_stop
from .target import Target
from .walks import LinearWalk, StepSummary, Walk

METHODS = ("moran", "forward", "aic", "lasso", "all")
SPARE_DF = 2  # the residual test needs this many degrees of freedom
_SATURATED = 0.5  # a Moran's I above which residuals count as nearly as smooth as broad vectors


def start_walk(base: Fit, candidates: Array, target: Target, residual_kind: str) -> Walk:
    """Exact linear steps where the residuals are those of least squares; else a GLM's."""
    response = base.response
    # Without weights, all kinds of Gaussian residuals are the same.
    is_pearson = residual_kind == "pearson" or np.ptp(response.prior) == 0
    if response.family.name == "gaussian" and is_pearson:
        return LinearWalk(base, candidates, target)
    return GlmWalk(base, candidates, target, residual_kind)


@dataclass
class Selection:
    """The walk so far. `steps[0]` is the model without a vector, and `stop` is set at the end."""

    walk: Walk
    base: Fit
    progress: Progress
    is_broad: bool = False  # whether the candidates are broad patterns, whose I are all near 1
    chosen: list[int] = field(default_factory=list)
    steps: list[StepSummary] = field(default_factory=list)
    stop: Stop = field(init=False)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.steps.append(self.walk.summary())

    def record(self, candidate: int, step: StepSummary) -> None:
        self.chosen.append(candidate)
        self.steps.append(step)
        self.progress(f"{count(len(self.chosen), 'vector')}, Moran's I {step.moran:.3f}")

    @property
    def saturated(self) -> bool:
        """Whether Moran's I is unable to rank the candidates, so that the fit must.

        Residuals nearly as smooth as the candidates keep their I, whatever is taken out.
        """
        return self.is_broad and self.steps[-1].moran > _SATURATED

    def proposals(self, by_fit: bool) -> Iterator[tuple[int, StepSummary]]:
        """Each next candidate, and the model with it. If they run out, `stop` says why.

        The walk has moved by then: record the step, or else end the selection.
        """
        while True:
            now = self.steps[-1]
            if now.deviance == 0:
                self.stop = Stop(Reason.EXACT_FIT)
                return
            if now.df <= SPARE_DF:
                self.stop = Stop(Reason.NO_DF)
                return
            candidate = self.walk.best(by_fit or self.saturated)
            if candidate is None or not self.walk.add(candidate):
                self.stop = Stop(Reason.NO_CANDIDATE)
                return
            yield candidate, self.walk.summary()


def require_room(wanted: int, base: Fit) -> None:
    if wanted > base.df - SPARE_DF:
        raise InputError(
            f"{count(wanted, 'vector')} and {count(base.columns.shape[1], 'coefficient')} need "
            f"more degrees of freedom than {len(base.eta)} sites have. Use at most "
            f"{base.df - SPARE_DF} vectors."
        )


def take_steps(selection: Selection, n_steps: int, by_fit: bool) -> None:
    """Exactly so many steps, with no stopping rule."""
    n_candidates = selection.walk.candidates.shape[1]
    if n_steps > n_candidates:
        raise InputError(
            f"{n_steps} vectors were asked for; the basis has {n_candidates}. Ask for fewer."
        )
    require_room(n_steps, selection.base)
    for candidate, step in islice(selection.proposals(by_fit), n_steps):
        selection.record(candidate, step)
    if len(selection.chosen) < n_steps:
        raise InputError(
            f"Only {len(selection.chosen)} of the {n_steps} vectors can enter: the others are "
            "collinear with the model or separate the response. Ask for fewer."
        )
    selection.stop = Stop(Reason.FIXED_NUMBER)


def take_listed(selection: Selection, candidates: Array) -> None:
    walk = selection.walk
    require_room(len(candidates), selection.base)
    for candidate in candidates:
        if walk.add(candidate):
            selection.record(candidate, walk.summary())
        elif candidate in walk.separating:
            raise InputError(f"Vector {candidate + 1} separates the response. Leave it out.")
        else:
            raise InputError(
                f"Vector {candidate + 1} is collinear with the other terms. Leave it out."
            )
    selection.stop = Stop(Reason.LISTED)


def take_all(selection: Selection) -> None:
    """All vectors in one step: the order of entry would mean nothing."""
    walk = selection.walk
    base = selection.base
    n_candidates = walk.candidates.shape[1]
    require_room(n_candidates, base)
    fit = _fit_with_all(selection)
    if fit.df != base.df - n_candidates:
        raise InputError("Together, the vectors are collinear with the covariates. Select a few.")
    if separates(fit, base):
        raise InputError("With all vectors, the response is separated. Select a few.")
    if n_candidates:
        selection.chosen += range(n_candidates)
        at_end = GlmWalk(fit, walk.candidates, walk.target, walk.residual_kind)
        selection.steps.append(at_end.summary())
    selection.stop = Stop(Reason.ALL)


def until_clean(selection: Selection, alpha: float) -> None:
    """Griffith & Peres-Neto (2006): lower Moran's I until its test no longer rejects."""
    proposals = selection.proposals(by_fit=False)
    while (now := selection.steps[-1]).p_value <= alpha:
        if (proposal := next(proposals, None)) is None:
            return
        candidate, new = proposal
        helps = new.excess < now.excess or new.p_value > now.p_value
        if not (helps or selection.saturated):
            selection.stop = Stop(Reason.NO_HELP)
            return
        selection.record(candidate, new)
    selection.stop = Stop(Reason.CLEAN, alpha=alpha)


def by_aic(selection: Selection) -> None:
    """Add the vector that improves the fit most, while the AIC falls."""
    for candidate, new in selection.proposals(by_fit=True):
        now = selection.steps[-1]
        if np.isnan(now.aic):
            # Quasi-Poisson has no likelihood: QAIC = deviance / dispersion + 2 · parameters
            fall = (now.deviance - new.deviance) / new.scale - 2
        else:
            fall = now.aic - new.aic
        if fall <= 0:
            selection.stop = Stop(Reason.AIC)
            return
        selection.record(candidate, new)


def forward(selection: Selection, alpha: float) -> None:
    """Blanchet et al. (2008): a global test, then steps that stop at α or at its adjusted R²."""
    base = selection.base
    candidates = selection.walk.candidates
    require_room(candidates.shape[1], base)
    if stop := global_stop(_global_p(base, candidates), alpha):
        selection.stop = stop
        return
    ceiling = _ceiling(selection)
    for candidate, new in selection.proposals(by_fit=True):
        p_value = _step_p(base, selection.steps[-1], new)
        fit = -_mean_deviance(base, new)
        n_selected = len(selection.chosen)
        if stop := step_stop(p_value, alpha, fit=fit, ceiling=ceiling, n_selected=n_selected):
            selection.stop = stop
            return
        selection.record(candidate, new)


def _global_p(base: Fit, candidates: Array) -> float:
    """The F test of all candidates; for a fixed dispersion, the score test, which needs no fit."""
    weighted = candidates * base.root_weights[:, None]
    added = orthonormal(project_off(weighted, base.span))
    if not added.shape[1]:
        return 1.0
    is_fixed = not base.response.family.free_scale
    return f_test_of_span(base.pearson, added, base.df, known_variance=is_fixed).p_value


def _step_p(base: Fit, now: StepSummary, new: StepSummary) -> float:
    """The F test of one more vector; for a fixed dispersion, the likelihood ratio test."""
    if base.response.family.free_scale:
        return f_test_p(now.deviance - new.deviance, 1, new.scale, new.df)
    return f_test_p(_likelihood_ratio(now, new), 1, 1.0, new.df, known_variance=True)


def _likelihood_ratio(smaller: Fit | StepSummary, larger: Fit | StepSummary) -> float:
    """2 log(L₁ / L₀), from AIC = 2 · parameters − 2 log L."""
    return smaller.aic - larger.aic + 2 * (smaller.df - larger.df)


def _mean_deviance(base: Fit, model: Fit | StepSummary) -> float:
    """The deviance per degree of freedom, which falls as the adjusted R² rises."""
    if base.response.family.name != "negative_binomial":
        return model.deviance / model.df
    # Each model has its own θ, so deviances cannot be compared. As in a Gaussian model, take
    # D = D₀ exp(−likelihood ratio / n).
    deviance = base.deviance * np.exp(-_likelihood_ratio(base, model) / len(base.eta))
    return float(deviance / model.df)


def _ceiling(selection: Selection) -> float:
    """Minus the mean deviance with all candidates; infinite if that model cannot be fitted."""
    full = _fit_with_all(selection)
    if not separates(full, selection.base):
        return -_mean_deviance(selection.base, full)
    selection.notes.append(
        "All candidates together separate the response, so only alpha stops the steps."
    )
    return np.inf


def _fit_with_all(selection: Selection) -> Fit:
    base = selection.base
    return fit_design(base.response, np.hstack([base.columns, selection.walk.candidates]))


def separation_notes(walk: Walk) -> list[str]:
    if not walk.separating:
        return []
    numbers = listing(sorted(int(candidate) + 1 for candidate in walk.separating))
    return [f"Passed over because they would separate the response: vectors {numbers}."]
