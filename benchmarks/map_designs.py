"""Designs whose covariate `x` is a real raster of another place, laid under the sites at random.

The real surveys get the Walker Lake data. A volcano is highest in its middle however it is turned,
and so keeps a real correlation with whatever differs between a survey's middle and its edge.
"""

from functools import cache, partial
from importlib.resources import files

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.special import expit

from common import external
from designs import bundled, case, fields


@cache
def raster(name):
    """The heights of Maunga Whau, or the Walker Lake data (Isaaks & Srivastava 1989)."""
    is_bundled = name == "volcano"
    path = (
        files("spatialeig.datasets") / "data/volcano.csv"
        if is_bundled
        else external("mixed/walker.csv")
    )
    return pd.read_csv(path, header=None).to_numpy(float)


def laid_under(points, name, rng):
    """The raster's standard scores at the points, after a random turn, mirror, zoom and shift."""
    values = raster(name)
    angle = rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    cells = np.asarray(points, float) @ turn * [1, rng.choice([-1, 1])]
    cells -= cells.min(axis=0)
    sides = np.array(values.shape) - 1
    cells *= rng.uniform(0.5, 1) * np.min(sides / cells.max(axis=0))
    cells += rng.random(2) * (sides - cells.max(axis=0))
    x = ndimage.map_coordinates(values, cells.T, order=1, mode="nearest")
    return (x - x.mean()) / x.std()


@cache
def survey(name):
    table = pd.read_csv(external(f"mixed/{name}.csv"))
    return table[table.year == 2017] if name == "pcod" else table


def mites_on_a_map(sites, rng):
    mite = bundled("mite")[0]
    points = mite.coords.to_numpy()
    y = mite.table[rng.choice(mite.responses)]
    return case(points, "negative_binomial", x=laid_under(points, "walker", rng), y=y)


def deaths_on_a_map(sites, rng):
    study, counties, _ = bundled("sids")
    x = laid_under(counties.points * [0.82, 1], "walker", rng)
    table = study.table
    return case(
        counties, "poisson", index=table.index, x=x, y=table.SID74, offset=np.log(table.BIR74)
    )


def survey_on_a_map(sites, rng, name, response, family):
    table = survey(name)
    points = table[["X", "Y"] if name == "pcod" else ["x", "y"]].to_numpy(float)
    return case(points, family, x=laid_under(points, "walker", rng), y=table[response])


def _raster_and_field(sites, rng, n):
    points = sites.random((n, 2))
    x = laid_under(points, rng.choice(["volcano", "walker"]), rng)
    return points, x, fields(points, rng, reach=0.25)[0]


def extra_zeros(sites, rng):
    points, x, f = _raster_and_field(sites, rng, 80)
    y = rng.poisson(np.exp(1.5 + 0.5 * x + 0.7 * f)) * (rng.random(80) >= 0.4)
    return case(points, "negative_binomial", 0.5, x=x, y=y)


def skewed_amounts(sites, rng):
    points, x, f = _raster_and_field(sites, rng, 80)
    return case(points, "gamma", 0.5, x=x, y=rng.exponential(np.exp(1 + 0.5 * x + 0.7 * f)))


def many_presences(sites, rng):
    points, x, f = _raster_and_field(sites, rng, 200)
    return case(points, "binomial", 1.0, x=x, y=rng.binomial(1, expit(x + 2 * f)))


def few_presences(sites, rng, slope):
    points = sites.random((60, 2))
    x = laid_under(points, "volcano", rng)
    y = rng.binomial(1, expit(slope * x + laid_under(points, "walker", rng)))
    return case(points, "binomial", slope, x=x, y=y)


REAL_MAPS = {
    "real maps: each mite": mites_on_a_map,
    "real maps: infant deaths": deaths_on_a_map,
    "real maps: zinc, gamma": partial(
        survey_on_a_map, name="meuse", response="zinc", family="gamma"
    ),
    "real maps: cod, Tweedie": partial(
        survey_on_a_map, name="pcod", response="density", family="tweedie"
    ),
    "real maps: cod, presence": partial(
        survey_on_a_map, name="pcod", response="present", family="binomial"
    ),
    "60 presences, no effect": partial(few_presences, slope=0.0),
}
SLOPES = {
    "80 counts with extra zeros, slope 0.5": extra_zeros,
    "80 gamma values, slope 0.5": skewed_amounts,
    "200 presences, slope 1": many_presences,
    "60 presences, slope 1": partial(few_presences, slope=1.0),
}
