"""A selection under way: its walk, the steps that were taken, and why it ended."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, count, listing
from .._base.types import Progress
from .._model.glm import Fit
from .glm_walk import GlmWalk
from .stopping import Reason, Stop
from .target import Target
from .walks import LinearWalk, StepSummary, Walk

SPARE_DF = 2  # the residual test needs this many degrees of freedom
_SATURATED = 0.5  # a Moran's I above which residuals count as nearly as smooth as broad vectors


def start_walk(base: Fit, candidates: Array, target: Target, residual_kind: str) -> Walk:
    """Exact linear steps where the residuals are those of least squares; else a GLM's."""
    response = base.response
    # Without weights, all kinds of Gaussian residuals are the same.
    is_pearson = residual_kind == "pearson" or np.ptp(response.prior) == 0
    if response.family.link == "identity" and is_pearson:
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


def separation_notes(walk: Walk) -> list[str]:
    if not walk.separating:
        return []
    numbers = listing(sorted(int(candidate) + 1 for candidate in walk.separating))
    return [f"Passed over because they would separate the response: vectors {numbers}."]
