"""Six designs that were written after the method was fixed. Do not tune on them."""

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay
from scipy.special import expit

import spatialeig as se
from designs import case, fields, root_of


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


def staggered(sites, rng):
    """Sixteen lakes in ten years. Treatment starts in the west, and never reaches the east."""
    points, years = sites.random((16, 2)), np.arange(10.0)
    treated = years >= 2 + 12 * points[:, :1] + rng.normal(size=(16, 1))
    own = root_of(0.8 ** np.abs(years[:, None] - years)) @ rng.normal(size=(10, 16))
    y = fields(points, rng)[0][:, None] + rng.normal(0, 0.4, 10).cumsum() + own.T
    dates = np.tile(years, 16)
    return case(points.repeat(10, axis=0), x=1.0 * treated.ravel(), y=y.ravel(), dates=dates)


def long_memory(sites, rng):
    """1/f noise, seen in 120 of 200 years, with a long gap and wild errors."""
    years = np.sort(sites.choice(np.r_[:70, 110:200], 120, replace=False))
    spectrum = rng.normal(size=(2, 513, 2)) @ [1, 1j] / np.sqrt(np.arange(513).clip(1))
    x, f = 200 * np.fft.irfft(spectrum)[:, years]
    return case(1800.0 + years, x=x, y=f + 0.3 * rng.standard_t(3, 120))


def cameras(sites, rng):
    """Presence at ten cameras in 24 months, some lost. Each side has a season of its own."""
    points = sites.random((10, 2))
    at, month = np.divmod(np.flatnonzero(sites.random(240) < 0.8), 24)
    seasons = np.cos(2 * np.pi * (month / 12 + rng.random((2, 1))))
    x, f = np.array(fields(points, rng)[:2])[:, at] + [[2], [1.2]] * seasons
    x, y = x + rng.normal(0, 0.5, len(at)), rng.binomial(1, expit(f - 0.3))
    dates = pd.date_range("2020", periods=24, freq="MS")[month]
    return case(points[at], "binomial", x=x, y=y, dates=dates)


FRESH = {
    "birds along roads": roads,
    "layers in sediment cores": cores,
    "districts, by their borders alone": districts,
    "a staggered treatment of lakes": staggered,
    "long memory, with a gap": long_memory,
    "seasonal presence at cameras": cameras,
}
