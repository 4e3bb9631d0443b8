"""The parts that a covariance is the sum of.

Each has its parameters, its value between two sets of positions, the derivatives of that value,
and a description. A derivative is by the logarithm of a size, so that by a variance is the value.
Below, d is a distance, and h is d over the part's range.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.matern import matern
from . import priors
from .frame import Frame
from .positions import MAP_AXES, Pairs, Positions
from .priors import Prior

_NUDGE = 1e-6  # for the derivative of a small matrix's exponential, by a forward difference
_TINY = 1e-200  # keeps 0 / 0 at 0, where two samples share a place


class Component(NamedTuple):
    """A variance that is reported, and its range. Both count among their part's parameters."""

    name: str
    words: str  # for a sentence; may hold {range}
    variance: int = 0
    range: int | None = None
    in_time: bool = False
    factor: float = 1.0  # from the parameter to the mean variance at the samples


class Part:
    priors: tuple[Prior, ...]  # one for each parameter; a variance's has a shape
    components: tuple[Component, ...]
    is_field: bool = True  # whether it goes with the intercept, or has loadings of its own
    is_dated: bool = False  # whether it is left out at a position without a date
    rank: int = 0  # the number of its `columns`, if it has any

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        """The covariance; and then, only if asked for, its derivative by each parameter."""
        raise NotImplementedError

    def columns(self, positions: Positions) -> Array:
        """Z, for a part whose value is its variance times Z Zᵀ."""
        raise NotImplementedError


class Exponential(Part):
    """σ² exp(−h), for the sites' true distances. In a rooted frame, those are squared lengths."""

    def __init__(self, reach: Prior, frame: Frame) -> None:
        self._power = 2 if frame.is_rooted else 1
        self.priors = priors.ROUGH, reach
        self.components = (Component("field", "a field of range {range:.3g}", 0, 1),)

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        variance, reach = sizes
        h = (pairs.distances / reach) ** self._power
        value = variance * np.exp(-h)
        yield from (value, value)
        yield self._power * value * h


class Patches(Part):
    """A rough field, σ² exp(−h), and a smooth one, τ² (1 + h²/a)^−a, on one stretched map.

    The shape a runs from a blend of many scales to the Gaussian kernel. The stretch turns d² into
    stepᵀ exp(S) step, for a symmetric matrix S of trace zero, which keeps areas.
    """

    def __init__(self, reach: Prior, n_axes: int) -> None:
        self._stretches = _stretch_directions(n_axes if n_axes <= MAP_AXES else 1)
        self.priors = priors.ROUGH, reach, priors.SMOOTH, reach, priors.SHAPE
        self.priors += (priors.STRETCH,) * len(self._stretches)
        self.components = (
            Component("rough field", "a rough field of range {range:.3g}", 0, 1),
            Component("smooth field", "a smooth field of range {range:.3g}", 2, 3),
        )

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        rough_variance, rough_range, smooth_variance, smooth_range, shape = sizes[:5]
        squared = pairs.squared
        if len(self._stretches):
            metric, metric_changes = _metric(tuple(sizes[5:]), self._stretches.shape[1])
            squared = np.abs(_combined(metric, pairs.step_products))

        h = np.sqrt(squared) / rough_range
        rough = np.exp(np.log(rough_variance) - h)
        scaled = squared / (smooth_range**2 * shape)  # h²/a
        base = 1 + scaled
        exponent = shape * np.log(base)
        smooth = np.exp(np.log(smooth_variance) - exponent)
        yield rough + smooth

        by_rough_range = rough * h
        by_smooth_range = smooth * (2 * shape) * scaled / base
        yield from (rough, by_rough_range, smooth, by_smooth_range)
        yield by_smooth_range / 2 - smooth * exponent
        if len(self._stretches):
            # A longer range is a shorter distance: ∂/∂d² = −(∂/∂ log range) / 2d²
            by_squared = (by_rough_range + by_smooth_range) / (-2 * squared - _TINY)
            for change in metric_changes:
                yield by_squared * _combined(change, pairs.step_products)

    def evened(self, points: Array) -> Array | None:
        """For a very thin map, such as one with depth: parameters that make its axes equal."""
        log_sds = np.log(points.std(axis=0))
        if not len(self._stretches) or np.ptp(log_sds) < np.log(priors.THIN_MAP):
            return None
        stretch = -np.einsum("sii,i->s", self._stretches, log_sds)
        rough, _, smooth, _, shape = np.log([prior.start for prior in self.priors[:5]])
        return np.r_[rough, log_sds.mean(), smooth, log_sds.mean(), shape, stretch]

    @staticmethod
    def may_hide_smoothness(sizes: Array) -> bool:
        """A rough field of very long range can stand in for a smooth one, which then dies out."""
        rough_variance, rough_range, smooth_variance = sizes[:3]
        return bool(rough_range > 1 and smooth_variance < priors.DIED_OUT * rough_variance)

    @staticmethod
    def swapped(values: Array) -> Array:
        """The parameters, with the variances of the rough and the smooth field exchanged."""
        return np.r_[values[2], values[1], values[0], values[3:]]


class Trend(Part):
    """σ² (s·s′ + (s·s′)²/2), a random quadric in the points s. On a tree, Brownian motion.

    The quadric is centred on the samples, so that the intercept is their mean level.
    """

    def __init__(self, points: Array) -> None:
        is_map = points.shape[1] <= MAP_AXES
        self._moments = points.T @ points / len(points) if is_map else None
        each = Positions(points[:, None])
        factor = float(self._correlation(Pairs(each, each)).mean())
        self.priors = (priors.TREND if is_map else priors.BROWNIAN,)
        words = "a trend" if is_map else "Brownian motion"
        self.components = (Component("trend", words, factor=factor),)

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        value = sizes[0] * self._correlation(pairs)
        yield from (value, value)

    def _correlation(self, pairs: Pairs) -> Array:
        moments = self._moments
        if moments is None:
            return pairs.trend
        # With M the mean of s sᵀ, (s·s′)² becomes tr((s sᵀ − M)(s′s′ᵀ − M)).
        left, right = (
            np.sum(side.points @ moments * side.points, axis=-1) / 2 - np.sum(moments**2) / 4
            for side in (pairs.left, pairs.right)
        )
        return pairs.trend - left[..., :, None] - right[..., None, :]


class Levels(Part):
    """σ² between samples of one group. With a group for each sample, this is the nugget."""

    def __init__(
        self, grouping: str, component: Component, prior: Prior = priors.LEVELS, rank: int = 0
    ) -> None:
        self.grouping = grouping
        self.priors = (prior,)
        self.components = (component,)
        self.rank = rank

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        value = sizes[0] * pairs.same(self.grouping)
        yield from (value, value)

    def columns(self, positions: Positions) -> Array:
        return (positions.codes[self.grouping][:, None] == np.arange(self.rank)).astype(float)


class Curve(Part):
    """σ² z·z′, where z is the basis of a penalised spline (Wood 2017)."""

    is_field = False

    def __init__(self, name: str, rank: int) -> None:
        self.name = name
        self.rank = rank
        self.priors = (priors.CURVE,)
        self.components = (Component(name, f"the curve {name}"),)

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        left = self.columns(pairs.left)
        value = sizes[0] * left @ self.columns(pairs.right).swapaxes(-1, -2)
        yield from (value, value)

    def columns(self, positions: Positions) -> Array:
        return positions.loadings[self.name]


class Cycle(Part):
    """σ² exp(−h) Σₖ shareₖ cos(k wave·step): a wave whose timing slowly slips.

    Along a line it has overtones, and is held away from zero. On a map it is one plain cosine.
    """

    def __init__(self, wave: Array, frame: Frame) -> None:
        period = 2 * np.pi / float(np.linalg.norm(wave))
        self._shares: tuple[float, ...] = (1.0,)
        self.priors = priors.CYCLE._replace(floor=0.0), priors.FADING
        if len(wave) == 1:
            self._shares = priors.OVERTONES
            fading = priors.FADING._replace(floor=priors.FEWEST_TURNS_KEPT * period)
            self.priors = priors.CYCLE, fading
        self._waves = np.outer(wave, np.arange(1, len(self._shares) + 1))
        name = f"cycle of length {frame.distance(period):.3g}"
        self.components = (Component(name, f"a {name}", 0, 1),)

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        variance, fading = sizes
        # cos(a − b) = cos a cos b + sin a sin b, which needs no cosine of a whole matrix.
        left = self._sinusoids(pairs.left) * np.tile(self._shares, 2)
        cosines = left @ self._sinusoids(pairs.right).swapaxes(-1, -2)
        h = pairs.distances / fading
        value = variance * np.exp(-h) * cosines
        yield from (value, value)
        yield value * h

    def _sinusoids(self, positions: Positions) -> Array:
        phases = positions.points @ self._waves
        return np.concatenate([np.cos(phases), np.sin(phases)], axis=-1)


class OverTime(Part):
    """A part that all places share: it takes the dates for its points."""

    is_dated = True

    def __init__(self, part: Part) -> None:
        self._part = part
        self.priors = part.priors
        self.components = tuple(
            one._replace(name=f"{one.name} in time", words=_SHARED_WORDS, in_time=True)
            for one in part.components
        )

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        return self._part.value_and_derivatives(pairs.in_time, sizes)


_SHARED_WORDS = "what the places share on a date"


class Passing(Part):
    """Patterns that change with time t, of two kinds that share a range.

    σ² exp(−|step − velocity · t| / range − |t| / duration) is a place's own drift, a new map each
    year, or weather that travels (Cox & Isham 1988). τ² exp(−h) times a trend in time is a rise in
    one region and a fall in another.
    """

    is_dated = True

    def __init__(self, reach: Prior, n_axes: int, spacing: float, step: float) -> None:
        self._speed = spacing / step  # the unit of the velocity
        duration = Prior(np.sqrt(step), sd=priors.PASSING_TIME_SD)
        self.priors = priors.PASSING, priors.LOCAL_TRENDS, reach, duration
        self.priors += (priors.VELOCITY,) * (n_axes if n_axes <= MAP_AXES else 0)
        words = "patterns that change with time"
        self.components = (
            Component("passing patterns", words, 0, 2),
            Component("local trends", words, 1, 2),
        )

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        passing_variance, trend_variance, reach, duration = sizes[:4]
        velocity = sizes[4:]
        h = pairs.distances / reach
        trends = trend_variance * np.exp(-h) * pairs.in_time.trend

        travelled_h = h
        if len(velocity):
            lags = self._speed * pairs.in_time.steps[0]
            steps = pairs.steps - np.multiply.outer(velocity, lags)
            travelled_h = np.sqrt(np.sum(steps**2, axis=0)) / reach
        ages = pairs.in_time.distances / duration
        passing = passing_variance * np.exp(-travelled_h - ages)
        yield passing + trends

        yield from (passing, trends)
        yield passing * travelled_h + trends * h
        yield passing * ages
        if len(velocity):
            yield from steps * (passing * lags / (reach**2 * travelled_h + _TINY))


class VaryingSlope(Part):
    """z·z′ (σ² (1 + h) + τ²) exp(−h), for a term's standardised columns z (Gelfand et al. 2003).

    These are Matérn kernels of smoothness 3/2 and 1/2. Where places are visited again, each also
    has a slope of its own.
    """

    is_field = False

    def __init__(self, name: str, place: str | None) -> None:
        self.name = name
        self._place = place
        self.priors = priors.SMOOTH_SLOPE, priors.ROUGH_SLOPE, priors.SLOPE_RANGE
        words = f"the varying slope of {name}"
        self.components = (
            Component(f"smooth slope of {name}", words, 0, 2),
            Component(f"rough slope of {name}", words, 1, 2),
        )
        if place is not None:
            self.priors += (priors.SLOPE_BY_PLACE,)
            self.components += (Component(f"slope of {name} by place", words, 3),)

    def value_and_derivatives(self, pairs: Pairs, sizes: Array) -> Iterator[Array]:
        products = pairs.products(self.name)
        if products is None:  # never so at the samples, where the derivatives are needed
            yield np.zeros(())
            return
        smooth_variance, rough_variance, reach = sizes[:3]
        h = pairs.distances * (np.sqrt(3) / reach)
        kernels = matern(h)
        smooth = smooth_variance * kernels.smooth * products
        rough = rough_variance * kernels.rough * products
        by_place = [] if self._place is None else [sizes[3] * products * pairs.same(self._place)]
        yield sum(by_place, smooth + rough)

        yield from (smooth, rough)
        yield (smooth_variance / rough_variance * h + 1) * h * rough
        yield from by_place


def _combined(weights: Array, stack: Array) -> Array:
    """Σₖ weightsₖ · stackₖ"""
    return (weights @ stack.reshape(len(stack), -1)).reshape(stack.shape[1:])


@lru_cache(maxsize=1)  # a map asks for the same one thousands of times
def _metric(stretch: tuple[float, ...], n_axes: int) -> tuple[Array, Array]:
    """The weights of `Pairs.step_products` in d², and their derivatives by the stretch."""
    nudged = np.array(stretch) + _NUDGE * np.eye(len(stretch) + 1, len(stretch), k=-1)
    values, vectors = np.linalg.eigh(np.einsum("ns,sij->nij", nudged, _stretch_directions(n_axes)))
    exponentials = (vectors * np.exp(values)[:, None]) @ vectors.swapaxes(1, 2)
    # A product of two different axes stands for both sides of the diagonal.
    weights = (exponentials * (2 - np.eye(n_axes)))[:, np.tri(n_axes, dtype=bool).T]
    return weights[0], (weights[1:] - weights[0]) / _NUDGE


@cache
def _stretch_directions(n_axes: int) -> Array:
    """An orthogonal basis of the symmetric matrices of trace zero. It prefers no direction."""
    unit = np.eye(n_axes)
    found = []
    for axis in range(1, n_axes):
        diagonal = np.r_[np.ones(axis), -axis, np.zeros(n_axes - axis - 1)]
        found.append(np.diag(diagonal) * np.sqrt(2 / (diagonal @ diagonal)))
        found += [
            np.outer(unit[axis], other) + np.outer(other, unit[axis]) for other in unit[:axis]
        ]
    return np.reshape(found, (-1, n_axes, n_axes))
