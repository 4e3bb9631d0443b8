"""The field model as a filter: how much of each pattern it keeps, and how far its likeness reaches.

A filter keeps a vector whole, or drops it. The field keeps a share of every one (Murakami &
Griffith 2015).
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .model import FieldModel
from .parts import Cycle, Exponential, Patches
from .positions import Pairs, Positions

_PLACES = 30  # their 435 pairs find the longest and the shortest axis within a degree or two


def shares_kept(model: FieldModel, vectors: Array) -> Array:
    """For each column, in the table's order: the share of it that the random parts would take up.

    With V = K + N, where N is the samples' own noise, a pattern u leaves the fit K V⁻¹u. Its
    slope on u, weighted by N⁻¹, is 1 − uᵀV⁻¹u / uᵀN⁻¹u. For an eigenvector of K under an even
    noise σ², that is λ / (λ + σ²).
    """
    fit = model._fit
    vectors = vectors[fit.field.rows]
    noise = fit.precision.variances + fit.field.nugget
    with_field = np.sum(fit.precision.whiten(vectors) ** 2, axis=0)
    without = (1 / noise) @ vectors**2
    return (1 - with_field / without).clip(0, 1)


class Correlation(NamedTuple):
    """By distance: over the directions in which the samples lie from each other."""

    mean: Array
    lowest: Array
    highest: Array


def correlation_at(model: FieldModel, distances: Array) -> Correlation:
    """Of the parts of the field that depend on nothing but the step between two places."""
    field = model._fit.field
    frame = field.arrangement.frame
    assert frame is not None
    points = field.arrangement.positions.points
    # On a tree or the like, all directions are alike.
    directions = _directions(points) if frame.is_map else np.eye(1, points.shape[1])
    lengths = np.array([frame.length(distance) for distance in (0.0, *distances)])

    # One set of positions for each direction, along a ray from the origin.
    rays = Positions(directions[:, None, :] * lengths[:, None])
    pairs = Pairs(Positions(rays.points[:, :1]), rays)
    covariances = np.zeros((len(directions), len(lengths)))
    for part in field.covariance.parts:
        if isinstance(part, Exponential | Patches | Cycle):
            covariances += next(field.covariance.evaluate(part, pairs))[:, 0]
    correlations = covariances[:, 1:] / covariances[:, :1]
    return Correlation(
        correlations.mean(axis=0), correlations.min(axis=0), correlations.max(axis=0)
    )


def _directions(points: Array) -> Array:
    """Unit steps between the first places, which are spread over the whole study."""
    first_rows = np.sort(np.unique(points, axis=0, return_index=True)[1])
    places = points[first_rows[:_PLACES]]
    first, second = np.triu_indices(len(places), 1)
    steps = places[first] - places[second]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
