"""The covariance of the field: a sum of parts, of which the data keep what they need.

With h the distance over a part's range, after stretching the map in any direction:

- rough: exp(−h)
- smooth: (1 + h²/a)^−a, which runs from a blend of many scales to the Gaussian kernel
- trend: a random quadric; on a tree, Brownian motion
- place, cluster, season: a level for each
- cycles: a cosine that fades with distance; in a series, with its overtones

Each row also has a nugget, and the sampling variance of its family.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .positions import MAP_AXES, Frame, Pairs, Positions

# A variance v has the log prior `lean`·log v − _RATE·√v. Leaning away from zero keeps a part that
# the data cannot rule out, as averaging over models would (Chung et al. 2013).
_LEANS = {"rough": 0.05, "smooth": 0.02, "trend": 0.02, "nugget": 0.1, "sampling": 0.2}
_LEANS |= {"place": 0.3, "cluster": 0.3, "season": 0.3, "cycle": 0.3}
_RATE = 0.2
_STRETCH_WIDTH, _STRETCH_TAIL = 1.0, 4.0  # of a Student prior: mostly none, now and then a lot
_THIN = 6  # the ratio of a map's longest axis to its shortest
# A seasonal covariate can take over a season of the response, which then seems not to be there.
# So in a series, a cycle's variance and the turns that it lasts are held away from zero, by
# −floor / value in their log priors.
_CYCLE_FLOOR, _TURNS_FLOOR = 6.0, 10.0
_OVERTONES = np.array([0.5, 0.3, 0.2])  # their shares; a weekend or a rainy season is no cosine
_JITTER = 1e-10  # of the largest variance; keeps the smoothest field's matrix invertible


class Parameter(NamedTuple):
    """A logarithm. Its prior is normal around its start, unless it is a variance or a stretch."""

    start: float
    width: float = np.inf
    lean: float = 0.0
    floor: float = 0.0


@dataclass(frozen=True, eq=False)
class Covariance:
    parameters: dict[str, Parameter]
    values: Array
    waves: Array  # a wave vector per cycle

    @classmethod
    def start(
        cls, positions: Positions, spacing: float, waves: Array, own: dict[str, float]
    ) -> "Covariance":
        """Variances are in squared units. `own` gives those of "nugget" and "sampling"."""
        axes = positions.points.shape[1]
        variances = own | {"rough": 0.5, "smooth": 0.1, "trend": 0.3 if axes > MAP_AXES else 0.03}
        if len(np.unique(positions.place)) < len(positions):
            variances["place"] = 0.3
        if np.ptp(positions.cluster):
            variances["cluster"] = 0.5
        if positions.season is not None:
            variances["season"] = 0.5
        variances |= {f"cycle {number}": 0.3 for number in range(len(waves))}
        parameters = {
            name: Parameter(np.log(variance), lean=_LEANS[name.split()[0]])
            for name, variance in variances.items()
        }
        fine = np.log(min(spacing, 0.5))
        reach = Parameter(fine / 3, max(1.2, -fine / 2))
        parameters |= {"rough range": reach, "smooth range": reach, "shape": Parameter(0.7, 1.5)}
        parameters |= {f"fading {number}": Parameter(1.5, 2.5) for number in range(len(waves))}
        for number, period in enumerate(2 * np.pi / np.abs(waves[:, 0]) if axes == 1 else ()):
            for name, floor in (("cycle", _CYCLE_FLOOR), ("fading", _TURNS_FLOOR * period)):
                key = f"{name} {number}"
                parameters[key] = parameters[key]._replace(floor=floor)
        stretches = len(_stretches(axes)) if axes <= MAP_AXES else 0
        parameters |= {f"stretch {number}": Parameter(0.0) for number in range(stretches)}
        return cls(parameters, np.array([one.start for one in parameters.values()]), waves)

    def moved(self, step: Array) -> "Covariance":
        return replace(self, values=self.values + step)

    def evened(self, points: Array) -> "Covariance | None":
        """For a very thin map, such as one with depth: stretched to axes of equal length."""
        spreads = np.log(points.std(axis=0))
        if not self._is_stretch.any() or np.ptp(spreads) < np.log(_THIN):
            return None
        values = self.values.copy()
        values[self._is_stretch] = -np.einsum("sii,i->s", _stretches(len(spreads)), spreads)
        values[np.isin(list(self.parameters), ["rough range", "smooth range"])] = spreads.mean()
        return replace(self, values=values)

    @cached_property
    def sizes(self) -> dict[str, float]:
        """The variances, ranges and so on, by name."""
        return dict(zip(self.parameters, np.exp(self.values).tolist(), strict=True))

    @cached_property
    def _is_stretch(self) -> Array:
        return np.array([name.startswith("stretch") for name in self.parameters])

    @cached_property
    def prior(self) -> tuple[float, Array, Array]:
        """The log prior, its gradient, and its curvature."""
        start, width, lean, floor = np.array(list(self.parameters.values())).T
        away, precision = self.values - start, 1 / width**2
        pull = _RATE * np.exp(self.values / 2) * (lean > 0)
        push = floor * np.exp(-self.values)
        value = lean @ self.values - pull.sum() - push.sum() - precision @ away**2 / 2
        stretch = _STRETCH_WIDTH**2 + np.sum(away[self._is_stretch] ** 2)
        precision[self._is_stretch] = _STRETCH_TAIL / stretch
        value -= _STRETCH_TAIL * np.log(stretch) / 2
        return value, lean - pull / 2 + push - precision * away, lean + pull / 4 + push + precision

    @cached_property
    def _metric(self) -> Array:
        """What turns `step_products` into squared distances; then its derivatives."""
        stretch, axes = self.values[self._is_stretch], self.waves.shape[1]
        trials = stretch + np.vstack([0 * stretch, 1e-6 * np.eye(len(stretch))])
        values, vectors = np.linalg.eigh(np.einsum("ts,sij->tij", trials, _stretches(axes)))
        matrices = (vectors * np.exp(values)[:, None]) @ vectors.swapaxes(1, 2) * (2 - np.eye(axes))
        metric = matrices[:, np.tri(axes, dtype=bool).T]
        metric[1:] = (metric[1:] - metric[0]) / 1e-6
        return metric

    def between(self, pairs: Pairs) -> Array:
        """The field's covariance, without what each row has of its own."""
        return self.with_derivatives(pairs)[0]

    def with_derivatives(self, pairs: Pairs) -> tuple[Array, Iterator[tuple[str, Array]]]:
        """The same, and its derivative by each parameter, computed only when asked for."""
        size, is_stretched = self.sizes, self._is_stretch.any()
        products = pairs.step_products if is_stretched else None
        squared = pairs.squared if products is None else np.abs(_blend(self._metric[0], products))
        h = np.sqrt(squared) / size["rough range"]
        scaled = squared / (size["smooth range"] ** 2 * size["shape"])
        logged = size["shape"] * np.log(base := 1 + scaled)
        parts = {
            "rough": np.exp(np.log(size["rough"]) - h),
            "smooth": np.exp(np.log(size["smooth"]) - logged),
        }
        for name in ("trend", "place", "cluster", "season"):
            if name in size:
                parts[name] = size[name] * getattr(pairs, name)
        for number, wave in enumerate(self.waves):
            fading = np.exp(-np.sqrt(pairs.squared) / size[f"fading {number}"])
            parts[f"cycle {number}"] = size[f"cycle {number}"] * fading * _cosines(pairs, wave)

        def derivatives() -> Iterator[tuple[str, Array]]:
            yield from parts.items()
            yield "rough range", (rough := parts["rough"] * h)
            yield "smooth range", (smooth := parts["smooth"] * (2 * size["shape"]) * scaled / base)
            yield "shape", smooth / 2 - parts["smooth"] * logged
            for number in range(len(self.waves)):
                turns = np.sqrt(pairs.squared) / size[f"fading {number}"]
                yield f"fading {number}", parts[f"cycle {number}"] * turns
            if products is not None:
                by_squared = (rough + smooth) / (-2 * squared - 1e-200)
                for number, change in enumerate(self._metric[1:]):
                    yield f"stretch {number}", by_squared * _blend(change, products)

        total = parts["rough"] + parts["smooth"]
        for part in list(parts.values())[2:]:
            total += part
        return total, derivatives()

    @property
    def largest(self) -> str:
        """The part with the most variance."""
        parts = (name for name, one in self.parameters.items() if one.lean)
        return max(parts, key=self.sizes.__getitem__)

    def describe(self, frame: Frame) -> str:
        """The largest part, in words."""
        size, name = self.sizes, self.largest
        if name in ("rough", "smooth"):
            return f"a {name} field of range {frame.distance(size[f'{name} range']):.3g}"
        if name.startswith("cycle"):
            length = 2 * np.pi / np.linalg.norm(self.waves[int(name.split()[1])])
            return f"a cycle of length {frame.distance(float(length)):.3g}"
        if name == "trend":
            return "Brownian motion" if frame.is_rooted else "a trend"
        return (
            f"a level per {name}" if name in ("place", "cluster", "season") else "independent noise"
        )

    def own_parts(self, sampling: Array) -> dict[str, Array]:
        """The variances that no two rows share. `sampling` is one over the working weights."""
        return {
            "sampling": self.sizes.get("sampling", 1.0) * sampling,
            "nugget": np.full_like(sampling, self.sizes.get("nugget", 0.0)),
        }

    def own(self, sampling: Array) -> Array:
        largest = max(self.sizes[name] for name in ("rough", "smooth", "trend"))
        return sum(self.own_parts(sampling).values(), np.array(_JITTER * largest))


def _blend(weights: Array, stack: Array) -> Array:
    return (weights @ stack.reshape(len(stack), -1)).reshape(stack.shape[1:])


def _cosines(pairs: Pairs, wave: Array) -> Array:
    """cos(a − b), from the sines and cosines of the two sides alone."""
    shares = _OVERTONES if len(wave) == 1 else np.ones(1)
    waves = np.outer(wave, np.arange(1, len(shares) + 1))
    left, right = (
        np.concatenate([np.cos(phases), np.sin(phases)], axis=-1)
        for phases in (pairs.left.points @ waves, pairs.right.points @ waves)
    )
    return left * np.tile(shares, 2) @ right.swapaxes(-1, -2)


@cache
def _stretches(axes: int) -> Array:
    """Orthogonal logarithms of the stretches that keep areas. No direction is preferred."""
    unit, found = np.eye(axes), []
    for axis in range(1, axes):
        diagonal = np.r_[np.ones(axis), -axis, np.zeros(axes - axis - 1)]
        found.append(np.diag(diagonal) * np.sqrt(2 / (diagonal @ diagonal)))
        found += [np.outer(unit[axis], one) + np.outer(one, unit[axis]) for one in unit[:axis]]
    return np.reshape(found, (-1, axes, axes))
