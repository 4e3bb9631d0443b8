"""The search for the parameters that maximise Laplace's likelihood times their prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from . import priors
from .blocks import Blocks, Check
from .covariance import Covariance, JointPrior, LogPrior, starts_of
from .laplace import Mode
from .linear import Derivatives
from .positions import Pairs, Positions
from .sampling import Sampling
from .solving import Kernels

_MOST_STEPS = 100
_LONGEST_STEP = 4.0  # of the parameters together, most of which are logarithms
_SHORTENING = 2.5  # of a step that failed
_POOR = 0.25  # a step that keeps less of its promised gain halves the next one
_GOOD = 0.6  # one that keeps more doubles it
_SHORT_STEP = 0.3  # after it, the information and all its corrections still hold
_MOST_TRIES = 6
_LEAST_FALL = 0.2  # of the gradient along the last step, as a share of the expected one
_DAMPINGS = np.r_[0, np.geomspace(1e-3, 1e9, 97)][:, None]
_RIDGE = 1e-7  # of the information, in directions that the data do not see and no prior holds
_MODE_TOLERANCE = 0.01  # of η; the likelihood is then good to about as much
_TEXTBOOK_MODE_TOLERANCE = 1e-7  # far finer, since gradients are subtracted from each other
_NUDGE = 1e-3  # of a parameter, for the textbook model's Hessian
_UNSEEN = 1e-3  # information that leaves a logarithm an SD of 30


@dataclass(frozen=True, eq=False)
class Objective:
    """A model on some samples. Its parameters are the covariance's θ, and then the family's ψ."""

    covariance: Covariance
    sampling: Sampling
    design: Array
    positions: Positions
    blocks: Blocks
    reml: bool
    is_textbook: bool
    check: Check

    @property
    def start(self) -> Array:
        return np.r_[self.covariance.values, starts_of(self.sampling.priors)]

    @property
    def least_gain(self) -> float:
        if self.blocks.overlap:
            return priors.BLOCKS_GAIN
        return priors.TEXTBOOK_GAIN if self.is_textbook else priors.LEAST_GAIN

    @cached_property
    def pairs(self) -> Pairs:
        batch = self.positions[self.blocks.members]
        return Pairs(batch, batch)

    @cached_property
    def _prior(self) -> JointPrior:
        rate = priors.PRESENCE_RATE if self.sampling.is_binary else priors.RATE
        return JointPrior([*self.covariance.priors, *self.sampling.priors], rate)

    def log_prior(self, values: Array) -> LogPrior:
        if self.is_textbook:
            return LogPrior(0.0, np.zeros(len(values)), np.full(len(values), _RIDGE))
        return self._prior.at(values)


class Candidate:
    """The model at one set of parameters. `eta` is where the search for the mode sets out."""

    def __init__(self, objective: Objective, values: Array, eta: Array) -> None:
        self.objective = objective
        self.values = values
        theta, self.psi = np.split(values, [len(objective.covariance.values)])
        self.covariance = objective.covariance.at(theta)
        self.mode = Mode(
            Kernels.for_search(
                self.covariance, objective.blocks, objective.pairs, objective.positions
            ),
            objective.sampling.at(self.psi),
            objective.design,
            eta,
            reml=objective.reml,
            is_shifted=not objective.reml and objective.sampling.has_likelihood,
            tolerance=_TEXTBOOK_MODE_TOLERANCE if objective.is_textbook else _MODE_TOLERANCE,
            check=objective.check,
        )
        self._prior = objective.log_prior(values)
        self.log_posterior = self.mode.log_likelihood + self._prior.value

    def moved(self, step: Array) -> "Candidate":
        return Candidate(self.objective, self.values + step, self.mode.eta)

    @cached_property
    def derivatives(self) -> Derivatives:
        """Of the log posterior."""
        if not len(self.values):
            p = self.objective.design.shape[1]
            return Derivatives(np.zeros(0), np.zeros((0, 0)), np.zeros((0, p)), np.zeros((0, p, p)))
        found = self.mode.derivatives(self.psi)
        return found._replace(
            gradient=found.gradient + self._prior.gradient,
            information=found.information + np.diag(self._prior.curvature),
        )

    def by_differences(self) -> Derivatives:
        """The same with the observed information, as other programs report it."""
        if not len(self.values):
            return self.derivatives
        nudged = [self.moved(step) for step in _NUDGE * np.eye(len(self.values))]
        hessian = np.array([one.derivatives.gradient for one in nudged]) - self.derivatives.gradient
        values, vectors = np.linalg.eigh(-(hessian + hessian.T) / (2 * _NUDGE))
        coefficients = np.array([one.mode.coefficients[:, 0] for one in nudged])
        sensitivities = (coefficients - self.mode.coefficients[:, 0]) / _NUDGE
        # A variance that has run to zero changes nothing, however uncertain its logarithm is.
        seen = vectors[:, values > _UNSEEN]
        return self.derivatives._replace(
            information=vectors * values.clip(_RIDGE) @ vectors.T,
            coefficients=seen @ seen.T @ sensitivities,
            variance=np.tensordot(seen @ seen.T, self.derivatives.variance, 1),
        )

    def gain_over(self, other: "Candidate") -> float:
        """In the log posterior. A quasi-family has only a gradient, which is integrated instead."""
        if self.objective.sampling.has_likelihood:
            return self.log_posterior - other.log_posterior
        mean_gradient = (self.derivatives.gradient + other.derivatives.gradient) / 2
        return float(mean_gradient @ (self.values - other.values))


def climb(candidate: Candidate, most_steps: int = _MOST_STEPS) -> tuple[Candidate, bool]:
    """The best candidate that Newton's steps reach, and whether they came to an end."""
    objective = candidate.objective
    information = candidate.derivatives.information
    longest = _LONGEST_STEP
    for _ in range(most_steps):
        objective.check()
        gradient = candidate.derivatives.gradient

        # Ever more damping turns Newton's step into a short one along the gradient.
        curvatures, directions = np.linalg.eigh(information)
        along = gradient @ directions
        steps = along / (curvatures.clip(_RIDGE) + _DAMPINGS)
        lengths = np.linalg.norm(steps, axis=1)
        promised = steps @ along - steps**2 @ curvatures / 2
        for _ in range(_MOST_TRIES):
            chosen = np.argmax(lengths <= longest)
            if promised[chosen] < objective.least_gain:
                return candidate, True
            # The covariance is linear in a size, so a long step of its logarithm would overshoot.
            step = np.arcsinh(directions @ steps[chosen])
            better = _if_better(candidate, step)
            if better is not None:
                break
            longest = lengths[chosen] / _SHORTENING
        else:
            return candidate, True  # the blocks' approximation has no finer peak to offer

        kept_promise = better.gain_over(candidate) / promised[chosen]
        if kept_promise < _POOR:
            longest = lengths[chosen] / 2
        elif kept_promise > _GOOD:
            longest = min(2 * longest, _LONGEST_STEP)
        fall = gradient - better.derivatives.gradient
        if lengths[chosen] > _SHORT_STEP:
            information = better.derivatives.information
        information = _corrected(information, step, fall)
        candidate = better
    return candidate, False


def _if_better(candidate: Candidate, step: Array) -> Candidate | None:
    try:
        with np.errstate(all="ignore"):  # a step too far may overflow, and is then shortened
            moved = candidate.moved(step)
            return moved if moved.mode.is_settled and moved.gain_over(candidate) > 0 else None
    except np.linalg.LinAlgError:
        return None


def _corrected(information: Array, step: Array, fall: Array) -> Array:
    """The information, made to agree with the `fall` of the gradient along the last step.

    This is the update of Broyden, Fletcher, Goldfarb and Shanno, damped as by Powell (1978).
    """
    expected = information @ step
    curvature = step @ expected
    if step @ fall < _LEAST_FALL * curvature:
        share = (1 - _LEAST_FALL) * curvature / (curvature - step @ fall)
        fall = share * fall + (1 - share) * expected
    return (
        information
        + np.outer(fall, fall) / (step @ fall)
        - np.outer(expected, expected) / curvature
    )
