"""Designs that were written after the method was fixed. Do not tune on them."""

import numpy as np
import pandas as pd
from scipy import signal
from scipy.special import expit

import spatialeig as se
from designs import case, fields, root_of


def pulses(sites, rng, n=140):
    """Each side jumps at random days of its own, and then decays."""
    kicks = rng.exponential(size=(2, n)) * (rng.random((2, n)) < 0.08)
    x, f = signal.lfilter([1], [1, -0.85], kicks) + rng.normal(0, 0.1, (2, n))
    days = pd.date_range("2021-03-01", periods=n)
    return case(days, "quasipoisson", x=x, y=np.exp(0.6 * f) * rng.gamma(10, 1, n))


def shore(sites, rng, n=100):
    """Cover, out of 25 squares, around an island with deep bays. Likeness follows the shore."""
    angle = sites.uniform(0, 2 * np.pi, n)
    ring = np.c_[np.cos(angle), np.sin(angle)]
    x, f, *_ = fields(ring, rng, reach=0.7)
    points, y = ring * (1 + 0.6 * np.sin(5 * angle))[:, None], rng.binomial(25, expit(f))
    return case(points, "binomial", x=x, y=y, trials=np.full(n, 25))


def farms(sites, rng):
    """Two to nine traps on each of 14 named farms. Half of the farms are organic."""
    farm = np.arange(14).repeat(sites.integers(2, 10, 14))
    points = sites.random((14, 2))[farm] + sites.normal(0, 0.06, (len(farm), 2))
    link = 1.5 + rng.normal(0, 0.7, 14)[farm] + 0.4 * fields(points, rng)[0]
    x, y = rng.permutation(14)[farm] % 2 * 1.0, rng.negative_binomial(4, expit(np.log(4) - link))
    return case(points, "negative_binomial", x=x, y=y, places=farm)


def two_states(sites, rng):
    """A trait of two states and a count, both pulled towards an optimum, on a tree of 70 tips."""
    tree = se.simulate.pair("tree", 70, rng=sites).coords
    x, f = (root_of(np.exp(3 * (tree.shared / tree.shared.max() - 1))) @ rng.normal(size=(70, 2))).T
    x, y = 1.0 * (x > np.median(x)), rng.poisson(np.exp(1.5 + 0.7 * f))
    return case(tree, "poisson", index=tree.index, x=x, y=y)


def plumes(sites, rng, n=120):
    """Each side has four sources of its own, whose plumes one wind carries east."""
    points = sites.random((n, 2))
    east, north = np.moveaxis(points - rng.random((2, 4, 1, 2)) + [0.2, 0], -1, 0)
    width = 0.03 + 0.25 * east.clip(0)
    x, f = np.sum((east > 0) * np.exp(-((north / width) ** 2) - 2 * east), axis=1)
    return case(points, x=x + rng.normal(0, 0.05, n), y=f + rng.normal(0, 0.15, n))


def rounds(sites, rng):
    """Butterflies at 35 places, on three rounds from south to north. Each side peaks once."""
    points = sites.random((35, 2)).repeat(3, axis=0)
    day = np.round(np.tile([0, 40, 80], 35) + 25 * points[:, 1] + sites.integers(8, size=105))
    peaks = np.exp(-(((day - rng.uniform(25, 85, (2, 1))) / 30) ** 2))
    x, f = 0.6 * np.array(fields(points, rng)[:2]) + 2 * peaks + rng.normal(0, 0.3, (2, 105))
    return case(points, "poisson", x=x, y=rng.poisson(np.exp(f)), dates=day)


def quadrats(sites, rng):
    """Cover in three quadrats on each of 30 shingle ridges, by four observers. Is there a curve?"""
    ridge, observer = np.arange(30).repeat(3), sites.integers(4, size=90)
    points = sites.random((30, 2))[ridge] * [4, 1] + sites.normal(0, 0.01, (90, 2))
    x, f, *_ = fields(points, rng, reach=0.6)
    mean = expit(0.6 * f + rng.normal(0, 0.4, 30)[ridge] + rng.normal(0, 0.3, 4)[observer] - 1)
    y = rng.beta(9 * mean, 9 * (1 - mean)).clip(0.005, 0.995)
    found = case(points, "beta", x=np.exp(x / 2), y=y, ridge=ridge, observer=observer)
    return found._replace(formula="y ~ s(x) + (1 | ridge) + (1 | observer)")


def hauls(sites, rng, n=130):
    """Hauls of uneven length on a shelf, by five boats. The fish keep to one depth, in shoals."""
    points, boat = sites.random((n, 2)) * [1, 3], sites.integers(5, size=n)
    x, f, relief, _ = fields(points, rng, reach=0.5)
    depth, hours = 40 + 150 * points[:, 0] + 15 * relief, rng.uniform(0.3, 2, n)
    link = 1 - ((depth - 110) / 45) ** 2 + 0.7 * f + rng.normal(0, 0.3, 5)[boat]
    y = np.array([rng.lognormal(2, 1, k).sum() for k in rng.poisson(hours * np.exp(link))])
    found = case(
        points, "tweedie", x=x + boat / 4, y=y, depth=depth, boat=boat, offset=np.log(hours)
    )
    return found._replace(formula="y ~ x + s(depth) + (1 | boat)")


def ponds(sites, rng):
    """A newt is seen or missed on two visits to 45 ponds, which it reached from a few sources."""
    points = sites.random((45, 2))
    reached = np.exp(-np.linalg.norm(points - rng.random((3, 1, 2)), axis=2) / 0.25).sum(axis=0)
    is_there = rng.random(45) < reached.clip(0.1, 0.9)
    y = is_there.repeat(2) * (rng.random(90) < 0.7)
    return case(points.repeat(2, axis=0), "binomial", x=fields(points, rng)[0].repeat(2), y=1 * y)


def rainfall(sites, rng, n=96):
    """Monthly totals for eight years, skewed and seasonal, against an index that swings slowly."""
    months = np.arange(n)
    x, f = signal.lfilter([1], [1, -1.6, 0.75], rng.normal(0, 0.3, (2, n + 40)))[:, 40:]
    y = rng.gamma(2.5, 30 * np.exp(0.3 * f + 0.6 * np.cos(2 * np.pi * months / 12)))
    return case(pd.date_range("2010", periods=n, freq="MS"), "gamma", x=x, y=y)


FRESH = {
    "pulses that decay": pulses,
    "cover along a winding shore": shore,
    "organic and other farms": farms,
    "two states and a count on a tree": two_states,
    "plumes in one wind": plumes,
    "three rounds in a summer": rounds,
    "a curve for cover on ridges": quadrats,
    "hauls by five boats": hauls,
    "newts, often missed": ponds,
    "monthly rainfall": rainfall,
}
