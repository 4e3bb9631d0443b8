"""The selection methods: which vector comes next, and when to stop."""

from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Array, orthonormal, project_off
from .._base.display import p_text
from .._base.errors import InputError, count, listing
from .._base.ftest import f_test_of_span, f_test_p
from .._base.types import Progress
from .._model.glm import Fit, fit_design
from .glm_walk import GlmWalk
from .target import Target
from .walks import LinearWalk, Standing, Walk

METHODS = ("moran", "forward", "aic", "lasso", "all")
NO_CANDIDATE, NO_HELP = "no candidate is left", "no vector reduces the autocorrelation further"
_SATURATED = 0.5
SPARE_DF = 2  # the residual test needs this many degrees of freedom


def start_walk(base: Fit, candidates: Array, target: Target, kind: str) -> Walk:
    response = base.response
    if response.family.name == "gaussian" and (kind == "pearson" or np.ptp(response.prior) == 0):
        return LinearWalk(base, candidates, target)
    return GlmWalk(base, candidates, target, kind)


@dataclass
class Selection:
    """The walk so far. `standings[0]` is the model without a vector."""

    walk: Walk
    base: Fit
    progress: Progress | None
    is_broad: bool = False  # whether the candidates are broad patterns, whose I are all near 1
    chosen: list[int] = field(default_factory=list)
    standings: list[Standing] = field(default_factory=list)
    stopped: str = ""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.standings.append(self.walk.standing())

    def record(self, candidate: int, standing: Standing) -> None:
        self.chosen.append(candidate)
        self.standings.append(standing)
        if self.progress:
            self.progress(f"{count(len(self.chosen), 'vector')}, Moran's I {standing.moran:.3f}")

    @property
    def saturated(self) -> bool:
        """Residuals nearly as smooth as the candidates keep their I, whatever is taken out.

        It cannot rank the candidates then, so the fit does.
        """
        return self.is_broad and self.standings[-1].moran > _SATURATED

    def look_ahead(self, by_fit: bool) -> tuple[int, Standing] | None:
        """Move the walk one step, to be recorded or not; None if it cannot go on."""
        by_fit = by_fit or self.saturated
        if self.standings[-1].deviance == 0:
            self.stopped = "the model fits exactly"
        elif self.standings[-1].df <= SPARE_DF:
            self.stopped = "no degrees of freedom are left"
        elif (candidate := self.walk.best(by_fit)) is None or not self.walk.add(candidate):
            self.stopped = NO_CANDIDATE
        else:
            return candidate, self.walk.standing()
        return None


def require_room(wanted: int, base: Fit) -> None:
    if wanted > base.df - SPARE_DF:
        raise InputError(
            f"{count(wanted, 'vector')} and {count(base.columns.shape[1], 'coefficient')} need "
            f"more degrees of freedom than {len(base.eta)} sites have. Use at most "
            f"{base.df - SPARE_DF} vectors."
        )


def take_steps(selection: Selection, steps: int, by_fit: bool) -> None:
    available = len(selection.walk.open)
    if steps > available:
        raise InputError(
            f"{steps} vectors were asked for; the basis has {available}. Ask for fewer."
        )
    require_room(steps, selection.base)
    for _ in range(steps):
        if (step := selection.look_ahead(by_fit)) is None:
            raise InputError(
                f"Only {len(selection.chosen)} of the {steps} vectors can enter: the others are "
                "collinear with the model or separate the response. Ask for fewer."
            )
        selection.record(*step)
    selection.stopped = "the number of vectors was fixed"


def take_listed(selection: Selection, candidates: Array) -> None:
    require_room(len(candidates), selection.base)
    for candidate in candidates:
        if not selection.walk.add(candidate):
            separates = candidate in selection.walk.separating
            cause = "separates the response" if separates else "is collinear with the other terms"
            raise InputError(f"Vector {candidate + 1} {cause}. Leave it out.")
        selection.record(candidate, selection.walk.standing())
    selection.stopped = "the vectors were picked by hand"


def take_all(selection: Selection) -> None:
    """All vectors in one step: the order of entry would mean nothing."""
    walk, base = selection.walk, selection.base
    require_room(len(walk.open), base)
    fit = fit_design(base.response, np.hstack([base.columns, walk.candidates]))
    if fit.df != base.df - len(walk.open):
        raise InputError("Together, the vectors are collinear with the covariates. Select a few.")
    if not fit.converged or fit.unbounded > base.unbounded:
        raise InputError("With all vectors, the response is separated. Select a few.")
    selection.chosen += range(len(walk.open))
    if selection.chosen:
        kind = getattr(walk, "kind", "pearson")
        selection.standings.append(GlmWalk(fit, walk.candidates, walk.target, kind).standing())
    selection.stopped = "all vectors were asked for"


def until_clean(selection: Selection, alpha: float) -> None:
    """Griffith & Peres-Neto (2006): lower Moran's I until its test no longer rejects."""
    while (now := selection.standings[-1]).p_value <= alpha:
        if (step := selection.look_ahead(by_fit=False)) is None:
            return
        helps = step[1].excess < now.excess or step[1].p_value > now.p_value
        if not (helps or selection.saturated):
            selection.stopped = NO_HELP
            return
        selection.record(*step)
    selection.stopped = f"the residual test has p > {alpha:g}"


def by_aic(selection: Selection) -> None:
    while step := selection.look_ahead(by_fit=True):
        now, new = selection.standings[-1], step[1]
        # Quasi-Poisson has no likelihood: its deviance is scaled by the dispersion (QAIC).
        gain = (now.deviance - new.deviance) / new.scale - 2 if np.isnan(now.aic) else None
        if (now.aic - new.aic if gain is None else gain) <= 0:
            selection.stopped = "no vector lowers the AIC"
            return
        selection.record(*step)


def forward(selection: Selection, alpha: float) -> None:
    """Blanchet et al. (2008): a global test, then steps that stop at α or at its adjusted R²."""
    base, candidates = selection.base, selection.walk.candidates
    require_room(candidates.shape[1], base)
    p_global = _global_test(base, candidates)
    if p_global > alpha:
        selection.stopped = f"all candidates together explain nothing ({p_text(p_global)})"
        return
    ceiling = _unexplained_by_all(selection)
    while step := selection.look_ahead(by_fit=True):
        now, new = selection.standings[-1], step[1]
        if (p_step := _step_test(base, now, new)) > alpha:
            selection.stopped = f"the next vector is not significant ({p_text(p_step)})"
            return
        # The first always enters: a lone true vector beats the global model half the time.
        if selection.chosen and _unexplained(base, new) < ceiling * (1 - 1e-12):
            selection.stopped = "the next vector would pass the adjusted R² of all candidates"
            return
        selection.record(*step)


def _global_test(base: Fit, candidates: Array) -> float:
    """The F test of all candidates; for a fixed dispersion, the score test, which needs no fit."""
    added = orthonormal(project_off(candidates * base.root_weights[:, None], base.span))
    if not added.shape[1]:
        return 1.0
    known = not base.response.family.free_scale
    return f_test_of_span(base.pearson, added, base.df, known_variance=known).p_value


def _step_test(base: Fit, now: Standing, new: Standing) -> float:
    known = not base.response.family.free_scale
    explained = now.aic - new.aic + 2 if known else now.deviance - new.deviance
    return f_test_p(explained, 1, new.scale, new.df, known_variance=known)


def _unexplained(base: Fit, model: Fit | Standing) -> float:
    """A number that falls as the adjusted R² rises."""
    if base.response.family.name != "negative_binomial":
        return model.deviance / model.df
    # Each model has its own θ, so start from the baseline's deviance and add likelihood ratios.
    ratio = base.aic - model.aic + 2 * (base.df - model.df)
    return float(base.deviance * np.exp(-ratio / len(base.eta)) / model.df)


def _unexplained_by_all(selection: Selection) -> float:
    base = selection.base
    full = fit_design(base.response, np.hstack([base.columns, selection.walk.candidates]))
    if full.converged and full.unbounded <= base.unbounded:
        return _unexplained(base, full)
    selection.notes.append(
        "All candidates together separate the response, so only alpha stops the steps."
    )
    return 0.0


def separation_notes(walk: Walk) -> list[str]:
    if not walk.separating:
        return []
    numbers = listing(sorted(int(candidate) + 1 for candidate in walk.separating))
    return [f"Passed over because they would separate the response: vectors {numbers}."]
