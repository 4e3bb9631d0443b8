"""Surveys whose design is declared by a study's roles. Unless stated, `x` has no effect."""

from functools import cache, partial

import numpy as np
import pandas as pd

from common import external
from designs import case, fields


def new_stations(sites, rng, years=9, stations=20):
    """Each year has new stations. The covariate is an index of the year, such as its warmth."""
    points, year = sites.random((years * stations, 2)), np.arange(years).repeat(stations)
    x, good_years = rng.normal(size=(2, years))[:, year]
    y = 0.7 * good_years + fields(points, rng)[0] + rng.normal(0, 0.5, len(year))
    return case(points, x=x, y=y, year=2010 + year)._replace(roles={"year": "time"})


@cache
def _tows():
    return pd.read_csv(external("mixed/pcod.csv"))


def cod_tows(sites, rng, each_year=28):
    """Real catches, from some of each year's tows, against an invented index of the year."""
    tows = _tows().groupby("year").sample(each_year, random_state=sites)
    x = rng.normal(size=9)[pd.factorize(tows.year)[0]]
    found = case(tows[["X", "Y"]].to_numpy(), "tweedie", x=x, y=tows.density, year=tows.year)
    return found._replace(roles={"year": "time"})


def nested_plots(sites, rng):
    """Half of 12 farms are treated. Each has two to four plots, with two to four cores in each."""
    farm_of_plot = np.arange(12).repeat(sites.integers(2, 5, 12))
    plot = np.arange(len(farm_of_plot)).repeat(sites.integers(2, 5, len(farm_of_plot)))
    farm = farm_of_plot[plot]
    points = sites.random((12, 2))[farm] + sites.normal(0, 0.05, (plot.max() + 1, 2))[plot]
    points += sites.normal(0, 0.01, points.shape)
    levels = rng.normal(0, 0.8, 12)[farm] + rng.normal(0, 0.6, plot.max() + 1)[plot]
    y = levels + 0.5 * fields(points, rng)[0] + rng.normal(0, 0.5, len(plot))
    found = case(points, x=rng.permutation(12)[farm] % 2 * 1.0, y=y, farm=farm, plot=plot)
    return found._replace(roles={"farm": "group", "plot": "group"})


def one_season(sites, rng, roles):
    """Five sites a day, along a route that winds through the map. The day itself does nothing."""
    points = sites.random((100, 2))
    strip = (4 * points[:, 1]).astype(int)
    route = np.lexsort((points[:, 0] * (-1) ** strip, strip))
    x, f, *_ = fields(points, rng)
    found = case(points, slope=0.3, x=x, y=0.3 * x + f, day=np.argsort(route) // 5)
    return found._replace(roles=roles)


SURVEYS = {
    "a yearly index, new stations each year": new_stations,
    "a yearly index, 28 cod tows a year": cod_tows,
    "treated farms, with plots nested in them": nested_plots,
}
ONE_SEASON = {
    "one season, slope 0.3; without its dates": partial(one_season, roles={}),
    "one season, slope 0.3; with its dates": partial(one_season, roles={"day": "time"}),
}
