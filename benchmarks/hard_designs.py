"""Designs whose covariance the random field does not hold. The covariate `x` has no effect."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialeig as se
from designs import case, fields, matern, root_of


def river(sites, rng, n=90):
    """Fish counts on a branching river, known only by distances along the water."""
    below = [sites.integers(max(0, site - 4), site) for site in range(1, n)]
    reaches = sparse.csr_matrix((sites.gamma(2, 1, n - 1), (range(1, n), below)), (n, n))
    distances = csgraph.shortest_path(reaches, directed=False)
    x, f = (root_of(np.exp(-distances / 25)) @ rng.normal(size=(n, 2))).T
    return case(se.Distances(distances), "poisson", x=x, y=rng.poisson(np.exp(1 + f)))


def globe(sites, rng, n=150):
    """Presence around the world. Both sides have belts of latitude, and a field."""
    lon, lat = sites.uniform(-np.pi, np.pi, n), np.arcsin(sites.uniform(-0.95, 0.95, n))
    on_ball = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    x, f, *_ = fields(on_ball, rng, reach=0.8)
    belts = fields(lat[:, None], rng, matern, 0.5)
    places = pd.DataFrame({"lon": np.degrees(lon), "lat": np.degrees(lat)})
    return case(places, "binomial", x=x + belts[0], y=rng.binomial(1, expit(f + belts[1])))


def tides(sites, rng, n=130):
    """Birds feeding, out of 20, in daylight hours. Each side has a lopsided tide of its own."""
    hours = np.sort(sites.choice(np.flatnonzero(np.arange(360) % 24 < 14), n, replace=False))
    x, f, *_ = fields(hours[:, None], rng, reach=5)
    saws = 3 * ((hours / 12.42 + rng.random((2, 1))) % 1 - 0.5)
    y = rng.binomial(20, expit(saws[1] + 0.5 * f))
    times = pd.Timestamp("2020-06-01 06:00") + pd.to_timedelta(hours, "h")
    return case(times, "binomial", x=saws[0] + 0.5 * x, y=y, trials=np.full(n, 20))


def mosaic(sites, rng, n=120):
    """Fifteen fields with sharp borders. In each, both sides have a level of their own."""
    points = sites.random((n, 2))
    patch = cdist(points, sites.random((15, 2))).argmin(axis=1)
    x, y = rng.normal(size=(2, 15))[:, patch] + rng.normal(0, 0.7, (2, n))
    return case(points, x=x, y=y)


def transects(sites, rng):
    """Biomass on five transects, in a warped field: fine in the west and broad in the east."""
    points = np.c_[np.tile(np.linspace(0, 1, 16), 5), np.repeat(sites.random(5), 16)]
    x, f, *_ = fields(np.c_[np.sqrt(points[:, 0]), points[:, 1]], rng, matern, 0.25)
    y = 40 * np.exp(0.7 * f) * rng.gamma(4, 0.25, 80)
    return case(points, "quasipoisson", x=np.exp(0.6 * x), y=y)


def nest_boxes(sites, rng):
    """Eggs hatched, in 1 to 8 years at 30 places. The covariate varies between and within them."""
    points, place = sites.random((30, 2)), np.repeat(np.arange(30), sites.integers(1, 9, 30))
    x, f, *_ = fields(points, rng)
    n, level = len(place), f + rng.normal(0, 0.5, 30)
    eggs, logit = rng.integers(4, 13, n), 1 + level[place] + 0.4 * rng.standard_t(4, n)
    x, y = x[place] + rng.normal(0, 0.3, n), rng.binomial(eggs, expit(logit))
    return case(points[place], "binomial", x=x, y=y, trials=eggs)


def fan(sites, rng):
    """The field's spread grows with the covariate."""
    x, f, *_ = fields(points := sites.random((100, 2)), rng)
    return case(points, x=x, y=f * np.exp(0.7 * x))


def rows_and_columns(sites, rng):
    cells = np.indices((10, 10)).reshape(2, -1)
    rows, columns = rng.normal(size=(2, 2, 10))
    x, y = rows[:, cells[0]] + columns[:, cells[1]] + rng.normal(size=(2, 100))
    return case(cells.T.astype(float), x=x, y=y)


def nested(sites, rng):
    """Five samples at each of four sites in each of six regions; no two at the same spot."""
    region, site = np.arange(6).repeat(20), np.arange(24).repeat(5)
    points = sites.random((6, 2))[region] + sites.normal(0, 0.04, (24, 2))[site]
    levels = rng.normal(size=(2, 6))[:, region] + rng.normal(size=(2, 24))[:, site]
    x, y = levels + rng.normal(0, 0.7, (2, 120))
    return case(points + sites.normal(0, 0.004, (120, 2)), x=x, y=y)


def autoregressive(sites, rng):
    points, weights = sites.random((100, 2)), np.zeros((100, 100))
    np.put_along_axis(weights, cdist(points, points).argsort()[:, 1:5], 0.25, 1)
    x, y = np.linalg.solve(np.eye(100) - 0.85 * weights, rng.normal(size=(100, 2))).T
    return case(points, x=x, y=y)


def zigzag(sites, rng):
    steps = np.arange(100)
    x, y = (root_of((-0.7) ** np.abs(steps[:, None] - steps)) @ rng.normal(size=(100, 2))).T
    return case(steps.astype(float), x=x, y=y)


def summed_walks(sites, rng):
    x, y = rng.normal(size=(2, 80)).cumsum(axis=1).cumsum(axis=1) + rng.normal(0, 3, (2, 80))
    return case(np.arange(80.0), x=x, y=y)


def regimes(sites, rng):
    """Both sides jump at the same seven times."""
    regime = np.searchsorted(np.sort(rng.choice(100, 7, replace=False)), np.arange(100))
    x, y = rng.normal(size=(2, 8))[:, regime] + rng.normal(0, 0.6, (2, 100))
    return case(np.arange(100.0), x=x, y=y)


def roads(sites, rng):
    """Birds at 12 stops along 9 winding roads. Each road has its own observer, who is not named."""
    heading = sites.uniform(0, 7, (9, 1)) + sites.normal(0, 0.4, (9, 12)).cumsum(axis=1)
    steps = 0.025 * np.stack([np.cos(heading), np.sin(heading)], axis=-1)
    points = (sites.random((9, 1, 2)) + steps.cumsum(axis=1)).reshape(-1, 2)
    x, f, *_ = fields(points, rng, reach=0.15)
    link = 0.5 + 0.6 * f + rng.normal(0, 0.6, 9).repeat(12)
    return case(points, "poisson", x=expit(2 * x), y=rng.poisson(np.exp(link)))


def cores(sites, rng):
    """Eight depths in 14 sediment cores, in metres. Layers reach 100 times as far as down."""
    points = np.c_[100 * sites.random((14, 2)).repeat(8, axis=0), np.tile(np.arange(8) / 4, 14)]
    x, f, *_ = fields(points * [1, 1, 100], rng, reach=60)
    return case(points, x=x, y=f + rng.normal(0, 0.3, 112))


def districts(sites, rng, n=90):
    """Rare cases in districts of very uneven size, known only by who borders on whom."""
    triangles, borders = Delaunay(sites.random((n, 2))).simplices, np.zeros((n, n))
    borders[triangles, np.roll(triangles, 1, axis=1)] = 1
    borders = np.maximum(borders, borders.T)
    conditional = np.linalg.inv(np.diag(borders.sum(axis=1)) - 0.98 * borders)
    x, f = (root_of(conditional) @ rng.normal(size=(n, 2))).T
    people = np.exp(sites.normal(8, 1.2, n)).round()
    y = rng.binomial(people.astype(int), expit(-6.5 + f))
    return case(se.weights.from_matrix(borders), "binomial", x=x, y=y, trials=people)


def long_memory(sites, rng):
    """1/f noise, seen in 120 of 200 years, with a long gap and wild errors."""
    years = np.sort(sites.choice(np.r_[:70, 110:200], 120, replace=False))
    spectrum = rng.normal(size=(2, 513, 2)) @ [1, 1j] / np.sqrt(np.arange(513).clip(1))
    x, f = 200 * np.fft.irfft(spectrum)[:, years]
    return case(1800.0 + years, x=x, y=f + 0.3 * rng.standard_t(3, 120))


def short_seasons(sites, rng, n=24, period=12):
    seasons = np.cos(2 * np.pi * (np.arange(n) / period + rng.random((2, 1))))
    x, y = [[2], [1.2]] * seasons + rng.normal(0, [[0.5], [0.7]], (2, n))
    return case(np.arange(float(n)), x=x, y=y)


@cache
def _many_sites():
    points = np.random.default_rng(0).random((4000, 2))
    return points, root_of(np.exp(-cdist(points, points) / 0.3))


def many_counts(sites, rng):
    """Too many sites for the exact inverse of the covariance."""
    points, root = _many_sites()
    x, f = (root @ rng.normal(size=(len(points), 2))).T
    return case(points, "poisson", x=x, y=rng.poisson(np.exp(1 + f)))


HARD = {
    "counts on a river": river,
    "presence on the globe": globe,
    "lopsided tides, by day": tides,
    "a mosaic with sharp borders": mosaic,
    "biomass on transects, warped": transects,
    "nest boxes, 1 to 8 years": nest_boxes,
    "a spread that grows with the covariate": fan,
    "effects of rows and columns": rows_and_columns,
    "sites nested in regions": nested,
    "SAR on four neighbours, 0.85": autoregressive,
    "AR(1), −0.7": zigzag,
    "sums of random walks": summed_walks,
    "a series with shared jumps": regimes,
    "birds along roads": roads,
    "layers in sediment cores": cores,
    "districts, by their borders alone": districts,
    "long memory, with a gap": long_memory,
    "seasons in two years of months": short_seasons,
    "seasons in one year of weeks": partial(short_seasons, n=52, period=52),
    "counts at 4,000 sites": many_counts,
}
