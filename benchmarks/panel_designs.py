"""Places that are visited on several dates. The covariate `x` has no effect."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit

from designs import case, fields, matern, root_of


def _maps(points, rng, columns):
    return root_of(np.exp(-cdist(points, points) / 0.3)) @ rng.normal(size=(len(points), columns))


def _in_time(kind, points, years, rng):
    """What one side has beside its map, by place and year."""
    places, time = len(points), np.linspace(-1.7, 1.7, years)
    if kind == "years":
        return np.tile(rng.normal(size=years), (places, 1))
    if kind == "walks":
        return rng.normal(0, 0.6, (places, years)).cumsum(axis=1)
    if kind == "maps":
        return _maps(points, rng, years)
    return rng.normal(size=(places, 1)) * time if kind == "trends" else np.zeros((places, years))


def panel(sites, rng, kind, places=20, years=7, kept=1.0, family="gaussian"):
    points = sites.random((places, 2))
    at, year = np.divmod(np.flatnonzero(sites.random(places * years) < kept), years)
    x, y = (
        (_maps(points, rng, 1) + _in_time(kind, points, years, rng))[at, year]
        + rng.normal(0, 0.5, len(at))
        for _ in range(2)
    )
    y = rng.poisson(np.exp(1 + 0.6 * y)) if family == "poisson" else y
    return case(points[at], family, x=x, y=y, dates=2010 + year)


def own_slopes(sites, rng):
    """The slope differs between places, and is nil on average. There are no dates."""
    at = np.arange(15).repeat(10)
    x, (level, slope) = rng.normal(size=150), rng.normal(size=(2, 15))[:, at]
    y = level + 0.5 * slope * x + rng.normal(size=150)
    return case(sites.random((15, 2))[at], x=x, y=y)


def staggered(sites, rng):
    """Sixteen lakes in ten years. Treatment starts in the west, and never reaches the east."""
    points, years = sites.random((16, 2)), np.arange(10.0)
    treated = years >= 2 + 12 * points[:, :1] + rng.normal(size=(16, 1))
    own = root_of(0.8 ** np.abs(years[:, None] - years)) @ rng.normal(size=(10, 16))
    y = fields(points, rng)[0][:, None] + rng.normal(0, 0.4, 10).cumsum() + own.T
    dates = np.tile(years, 16)
    return case(points.repeat(10, axis=0), x=1.0 * treated.ravel(), y=y.ravel(), dates=dates)


def cameras(sites, rng):
    """Presence at ten cameras in 24 months, some lost. Each side has a season of its own."""
    points = sites.random((10, 2))
    at, month = np.divmod(np.flatnonzero(sites.random(240) < 0.8), 24)
    seasons = np.cos(2 * np.pi * (month / 12 + rng.random((2, 1))))
    x, f = np.array(fields(points, rng)[:2])[:, at] + [[2], [1.2]] * seasons
    x, y = x + rng.normal(0, 0.5, len(at)), rng.binomial(1, expit(f - 0.3))
    dates = pd.date_range("2020", periods=24, freq="MS")[month]
    return case(points[at], "binomial", x=x, y=y, dates=dates)


def fronts(sites, rng):
    """Twelve stations on twelve days. On each side, a pattern drifts across them."""
    points, day = sites.random((12, 2)).repeat(12, axis=0), np.tile(np.arange(12), 12)
    x, f, *_ = fields(points - np.outer(day, [0.15, 0]), rng, matern, 0.4)
    x, y = np.array([x, f]) + rng.normal(0, 0.3, (2, 144))
    return case(points, x=x, y=y, dates=day)


PANELS = {
    "20 places in 7 years, which do not differ": partial(panel, kind="none"),
    "good and bad years": partial(panel, kind="years"),
    "good and bad years, counts with gaps": partial(
        panel, kind="years", kept=0.7, family="poisson"
    ),
    "a random walk at each place": partial(panel, kind="walks"),
    "a trend at each place": partial(panel, kind="trends"),
    "a new map each year": partial(panel, kind="maps"),
    "a slope at each place": own_slopes,
    "a staggered treatment of lakes": staggered,
    "seasonal presence at cameras": cameras,
    "fronts that pass stations": fronts,
}
