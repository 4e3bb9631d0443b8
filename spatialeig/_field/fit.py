"""What a fit leaves: the covariance, and the GLM under it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Array, require_dense
from .._base.progress import silent
from .arrangement import SAMPLE, Arrangement, Structure
from .covariance import Covariance
from .parts import Component, Levels
from .sampling import Sampling
from .solving import Precision, lower_triangle


@dataclass(frozen=True, eq=False)
class Field:
    """A fitted covariance. Whatever has a row per sample is in the order of `rows`."""

    arrangement: Arrangement
    covariance: Covariance
    variances: Array  # D: what each sample's own noise adds

    @property
    def rows(self) -> Array:
        return self.arrangement.rows

    @property
    def nugget(self) -> float:
        """The variance that each sample has of its own on the link scale, beside D."""
        for part in self.covariance.parts:
            if isinstance(part, Levels) and part.grouping == SAMPLE:
                return self.covariance.sd(part) ** 2
        return 0.0

    def matrix(self) -> Array:
        """V = K + D"""
        require_dense(len(self.rows), "The covariance between all sites")
        below = np.tril(lower_triangle(self.covariance, self.arrangement.positions, silent))
        return below + np.tril(below, -1).T + np.diag(self.variances)

    def true_range(self, component: Component, length: float) -> float:
        """A range of this component in the unit of the sites, or of the dates."""
        frame = self.arrangement.calendar if component.in_time else self.arrangement.frame
        assert frame is not None
        return frame.distance(length)

    def describe(self, noise: float = 0.0) -> str:
        """The component with the most variance, in words; unless the `noise` has more."""
        sizes = self.covariance.sizes
        components = list(self.covariance.components)
        largest = max(components, key=lambda one: one.factor * sizes[one.variance], default=None)
        if largest is None or largest.factor * sizes[largest.variance] < noise:
            return "independent noise"
        if largest.range is None:
            return largest.words
        reach = self.true_range(largest, sizes[largest.range])
        return largest.words.replace("{range:.3g}", f"{reach:.3g}")


@dataclass(frozen=True, eq=False)
class FieldFit:
    """A GLM with its field. Rows are in the order of `field.rows`.

    D, and all that is whitened, rests on Fisher's weights, which no single value can upset.
    """

    field: Field
    structure: Structure
    sampling: Sampling  # at the fitted ψ
    psi: Array
    design: Array
    precision: Precision
    eta: Array  # with the offset and every random part
    residuals: Array  # the working response less the covariates' part
    coefficients: Array
    variance: Array  # of the coefficients, if the parameters were known
    # Independent errors of θ and ψ, of one SD each, and what each of them changes.
    parameter_errors: Array
    coefficient_errors: Array
    variance_errors: Array
    log_likelihood: float
    is_settled: bool

    @property
    def name(self) -> str:
        """The largest part, in words."""
        return self.field.describe(self.sampling.scale if self.sampling.is_normal else 0.0)

    @cached_property
    def white_design(self) -> Array:
        return self.precision.whiten(self.design)

    @cached_property
    def white_residuals(self) -> Array:
        return self.precision.whiten(self.residuals[:, None])[:, 0]
