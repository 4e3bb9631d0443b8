"""The selection methods: which vector comes next, and when to stop."""

from itertools import islice

import numpy as np

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError
from .._base.ftest import f_test_of_span, f_test_p
from .._model.glm import Fit, fit_design
from .glm_walk import GlmWalk, separates
from .selection import Selection, require_room
from .stopping import Reason, Stop, global_stop, step_stop
from .walks import StepSummary

METHODS = ("moran", "forward", "aic", "lasso", "all")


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
            # A quasi-family has no likelihood: QAIC = deviance / dispersion + 2 · parameters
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
    """The F test of one more vector; where deviances do not give one, the likelihood ratio test."""
    family = base.response.family
    if family.free_scale and not family.shape:
        return f_test_p(now.deviance - new.deviance, 1, new.scale, new.df)
    return f_test_p(_likelihood_ratio(now, new), 1, 1.0, new.df, known_variance=True)


def _likelihood_ratio(smaller: Fit | StepSummary, larger: Fit | StepSummary) -> float:
    """2 log(L₁ / L₀), from AIC = 2 · parameters − 2 log L."""
    return smaller.aic - larger.aic + 2 * (smaller.df - larger.df)


def _mean_deviance(base: Fit, model: Fit | StepSummary) -> float:
    """The deviance per degree of freedom, which falls as the adjusted R² rises."""
    if not base.response.family.shape:
        return model.deviance / model.df
    # Each model has its own θ, power or precision, so deviances cannot be compared. As in a
    # Gaussian model, take D = D₀ exp(−likelihood ratio / n).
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
