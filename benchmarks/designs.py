"""Study designs in which the covariate `x` has no effect, or a known one.

A design takes two generators. The first places the sites, which stay for a block of runs; the
second draws the data. Unless stated, there are 100 uniform sites in the unit square, and the
covariate and the field are independent, with variance 1 and correlation exp(−d/0.3).
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialeig as se
from common import external
from spatialeig._study.sites.convert import as_sites


class Case(NamedTuple):
    table: pd.DataFrame  # y, x, and perhaps z; offset, weights, trials, dates or places
    coords: object
    family: str = "gaussian"
    slope: float = 0.0
    root: np.ndarray | None = None  # of the true covariance, for GLS
    formula: str | None = None  # where the model has more than straight lines
    roles: dict | None = None  # those that a study declares

    @property
    def arguments(self):
        """Of `calibrated_test`, without the `extras`."""
        if self.roles is None:
            return self.model, self.table, self.coords, self.family
        study = se.Study(self.table, self.coords).with_roles(self.roles)
        return self.model, study, None, self.family

    @property
    def model(self):
        if self.formula is not None:
            return self.formula
        return se.Terms("y", [name for name in ("x", "z") if name in self.table])

    @property
    def extras(self):
        names = ("offset", "weights", "trials", "dates", "places")
        return {name: name for name in names if name in self.table}


def case(coords, family="gaussian", slope=0.0, root=None, index=None, **columns):
    columns = {name: np.asarray(values) for name, values in columns.items()}
    return Case(pd.DataFrame(columns, index), coords, family, slope, root)


def exponential(h):
    return np.exp(-h)


def matern(h):
    return (1 + 5**0.5 * h + 5 / 3 * h * h) * np.exp(-(5**0.5) * h)


def gaussian(h):
    return np.exp(-h * h)


def root_of(covariance):
    return np.linalg.cholesky(covariance + 1e-8 * np.eye(len(covariance)))


def fields(points, rng, kernel=exponential, reach=0.3):
    """Three independent fields, and the root of their covariance."""
    root = root_of(kernel(cdist(points, points) / reach))
    return *(root @ rng.normal(size=(len(points), 3))).T, root


def scattered(sites, rng, kernel=exponential, reach=0.3, slope=0.0, stretch=1, noise=0.0):
    points, angle = sites.random((100, 2)), rng.uniform(0, np.pi)
    turned = points @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    x, f, _, root = fields(turned * [stretch, 1], rng, kernel, reach)
    if noise:
        root = root_of(root @ root.T + noise**2 * np.eye(100))
        f = f + noise * rng.normal(size=100)
    return case(points, slope=slope, root=root, x=x, y=slope * x + f)


def uneven_trials(sites, rng, slope=0.0):
    x, f, *_ = fields(points := sites.random((100, 2)), rng)
    trials = np.exp(rng.uniform(np.log(5), np.log(500), 100)).round().astype(int)
    y = rng.binomial(trials, expit(-1 + slope * x + f))
    return case(points, "binomial", slope, x=x, y=y, trials=trials)


def exposure(sites, rng, n=100):
    x, f, *_ = fields(points := sites.random((n, 2)), rng)
    offset = rng.normal(0, 1.2, n)
    return case(points, "poisson", x=x, y=rng.poisson(np.exp(2 + offset + 0.7 * f)), offset=offset)


def second_covariate(sites, rng):
    x, f, z, _ = fields(points := sites.random((100, 2)), rng)
    return case(points, "poisson", x=x, z=z, y=rng.poisson(np.exp(1.5 + 1.2 * z + 0.8 * f)))


def counts(sites, rng, family="poisson", strength=1.0, slope=0.0, zeros=0.0):
    x, f, *_ = fields(points := sites.random((100, 2)), rng)
    y = rng.poisson(np.exp(1 + slope * x + strength * f)) * (rng.random(100) >= zeros)
    return case(points, family, slope, x=x, y=y)


def amounts(sites, rng, family, slope=0.0):
    """Catches are sums of lumps, with many zeros. Gamma has no zeros, and the shape 2."""
    x, f, *_ = fields(points := sites.random((100, 2)), rng)
    mean = 20 * np.exp(slope * x + f)
    lumps = 2 if family == "gamma" else rng.poisson(np.sqrt(mean) / 4)
    lump_size = mean / 2 if family == "gamma" else 4 * np.sqrt(mean)
    return case(points, family, slope, x=x, y=rng.gamma(lumps, lump_size))


def cover(sites, rng, family):
    """Shares of a plot. For the quasibinomial they are in tenths, and so often 0 or 1."""
    x, f, *_ = fields(points := sites.random((100, 2)), rng)
    mean = expit(f - 0.7)
    y = rng.beta(6 * mean, 6 * (1 - mean)).clip(1e-9, 1 - 1e-9)
    return case(points, family, x=x, y=y if family == "beta" else y.round(1))


@cache
def bundled(name):
    """A study, and its sites' distances over the longer side of their map."""
    study = se.datasets.load(name)
    sites = as_sites(study)
    return study, sites, sites.distances / sites.diameter


def invented(name, rng):
    study, sites, distances = bundled(name)
    x = root_of(np.exp(-distances * 2**0.5 / 0.3)) @ rng.normal(size=len(distances))
    return study, partial(case, sites, index=study.table.index, x=x)


def real_deaths(sites, rng):
    study, with_x = invented("sids", rng)
    return with_x("poisson", y=study.table.SID74, offset=np.log(study.table.BIR74))


def real_mites(sites, rng):
    study, with_x = invented("mite", rng)
    return with_x("negative_binomial", y=study.table[rng.choice(study.responses)])


def replicate_means(sites, rng):
    x, f, *_ = fields(points := sites.random((100, 2)), rng)
    replicates = rng.integers(1, 51, 100)
    return case(points, x=x, y=f + rng.normal(size=100) / np.sqrt(replicates), weights=replicates)


def trends(sites, rng, degree):
    u, v = ((points := sites.random((100, 2))) - 0.5).T
    terms = np.column_stack([u, v, u * u, u * v, v * v][: 2 if degree == 1 else 5])
    surfaces = terms / terms.std(axis=0) @ rng.normal(size=(terms.shape[1], 2))
    x, y = (surfaces / surfaces.std(axis=0) + rng.normal(0, 0.5, (100, 2))).T
    return case(points, x=x, y=y)


def seasons(sites, rng):
    months = np.arange(120.0)
    x, y, *_ = fields(months[:, None], rng, reach=-1 / np.log(0.5))
    cycles = 2**0.5 * np.sin(2 * np.pi * (months / 12 + rng.random((2, 1))))
    return case(pd.date_range("2001", periods=120, freq="MS"), x=x + cycles[0], y=y + cycles[1])


def weekly_calls(sites, rng, n=110):
    """Overdispersed counts on uneven days, with effort; weekends and a random walk on each side."""
    days = np.sort(sites.choice(200, n, replace=False))
    walks = rng.normal(0, 0.1, (2, 200)).cumsum(axis=1)[:, days]
    x, f = walks + rng.normal(size=(2, 1)) * (days % 7 >= 5) + rng.normal(0, 0.3, (2, n))
    effort = np.log(rng.integers(1, 9, n))
    y = rng.poisson(np.exp(1 + effort + f) * rng.gamma(5, 0.2, n))
    dates = pd.Timestamp("2020-01-06") + pd.to_timedelta(days, "D")
    return case(dates, "negative_binomial", x=x, y=y, offset=effort)


def wilder_east(sites, rng):
    x, f, *_ = fields(points := sites.random((100, 2)), rng, reach=0.15)
    spread = np.where(points[:, 0] > 2 / 3, 4, 1)
    return case(points, x=spread * x, y=spread * f)


def anole_clade(sites, rng, rate=1.0, shift=0.0):
    """The clade is the one nearest to a quarter of the species."""
    tree = bundled("anoles")[0].coords
    shared = tree.shared / tree.shared.max()
    clades = [(row >= depth, depth) for row in shared for depth in np.unique(row)]
    inside, depth = min(clades, key=lambda clade: abs(clade[0].mean() - 0.25))
    faster = (rate - 1) * np.outer(inside, inside) * (shared - depth)
    x, y = (root_of(shared + faster) @ rng.normal(size=(len(shared), 2))).T + shift * inside
    return case(tree, index=tree.index, x=x, y=y)


def repeat_visits(sites, rng, is_even=True):
    place = np.repeat(np.arange(22), 10 if is_even else sites.geometric(1 / 6, 22))
    x, level = rng.normal(size=(2, 22))[:, place]
    return case(sites.random((22, 2))[place], x=x, y=level + rng.normal(size=len(place)))


def regions(sites, rng):
    points, centres = sites.random((100, 2)), rng.choice(100, 5, replace=False)
    region = cdist(points, points[centres]).argmin(axis=1)
    return case(points, x=np.array(list("abcde"))[region], y=fields(points, rng)[1])


def island(sites, rng, response, decay):
    """The GLMs take a third of the cells."""
    table = se.simulate.island(decay, effect=0, rng=rng).table
    family = {"normal": "gaussian", "presence": "binomial", "count": "poisson"}[response]
    if family != "gaussian":
        table = table.iloc[np.sort(sites.choice(len(table), len(table) // 3, replace=False))]
    cells = table[["x", "y"]].to_numpy(float)
    return case(cells, family, x=table.rain, z=table.djungle, y=table[response])


@cache
def snouter():
    table = pd.read_csv(external("snouter.csv"))
    cells = table[["X", "Y"]].to_numpy(float)
    return table, cells, root_of(np.exp(-0.3 * cdist(cells, cells)))


def original_island(sites, rng, slope=0.0):
    """The paper's own cells and covariates, with fresh errors of SD 1."""
    table, cells, root = snouter()
    y = slope * table.rain + root @ rng.normal(size=len(table))
    return case(cells, slope=slope, root=root, x=table.rain, z=table.djungle, y=y)


def from_study(study, family="gaussian"):
    table = study.table
    return case(study.coords, family, index=table.index, x=table.predictor, y=table.response)


def pair(sites, rng, kind, strength, family="gaussian"):
    return from_study(se.simulate.pair(kind, 100, (strength, strength), 0, family, rng), family)


def tight_clusters(sites, rng):
    return from_study(se.simulate.clustered_points(rng=rng))


def skewed_counts(sites, rng, family):
    """Few sites and very uneven counts, as in many surveys. Gaussian takes log(1 + count)."""
    mite = bundled("mite")[0]
    points = mite.coords.to_numpy()
    y = rng.poisson(10 * np.exp(fields(points, rng, reach=2)[0]) * rng.gamma(2, 0.5, 70))
    return case(points, family, x=mite.table.WatrCont, y=np.log1p(y) if family == "gaussian" else y)


NULLS = {
    "binomial, 5 to 500 trials": uneven_trials,
    "Poisson with an exposure": exposure,
    "Poisson with an exposure, 250 sites": partial(exposure, n=250),
    "Poisson, a second smooth covariate": second_covariate,
    "real infant deaths, births as exposure": real_deaths,
    "negative binomial, strong field": partial(counts, family="negative_binomial", strength=2),
    "negative binomial, half set to zero": partial(counts, family="negative_binomial", zeros=0.5),
    "each real mite, negative binomial": real_mites,
    "gamma amounts": partial(amounts, family="gamma"),
    "catches, Tweedie": partial(amounts, family="tweedie"),
    "catches, quasi-Poisson": partial(amounts, family="quasipoisson"),
    "cover, beta": partial(cover, family="beta"),
    "cover in tenths, quasibinomial": partial(cover, family="quasibinomial"),
    "means of 1 to 50 replicates": replicate_means,
    "exponential": scattered,
    "Matérn 2.5": partial(scattered, kernel=matern),
    "Gaussian kernel": partial(scattered, kernel=gaussian, reach=0.2),
    "stretched 8 times": partial(scattered, reach=0.6, stretch=8),
    "Matérn 2.5, stretched 4 times": partial(scattered, kernel=matern, reach=0.6, stretch=4),
    "planes": partial(trends, degree=1),
    "quadrics": partial(trends, degree=2),
    "annual cycles": seasons,
    "weekends on uneven days": weekly_calls,
    "more variable in the east": wilder_east,
    "a fast clade": partial(anole_clade, rate=9),
    "a shifted clade": partial(anole_clade, shift=3),
    "22 places, ten visits each": repeat_visits,
    "22 places, unequal visits": partial(repeat_visits, is_even=False),
    "a factor of five regions": regions,
    "irregular sites, gaussian": partial(pair, kind="space", strength=0.7),
    "irregular sites, poisson": partial(pair, kind="space", strength=0.7, family="poisson"),
    "irregular sites, binomial": partial(pair, kind="space", strength=0.7, family="binomial"),
    "clustered sites": partial(pair, kind="clusters", strength=0.7),
    "ten tight clusters": tight_clusters,
    **{
        f"skewed counts, {family}": partial(skewed_counts, family=family)
        for family in ("negative_binomial", "poisson", "gaussian")
    },
    "AR(1), 0.5": partial(pair, kind="time", strength=0.5),
    "AR(1), 0.9": partial(pair, kind="time", strength=0.9),
    "Brownian traits": partial(pair, kind="tree", strength=1.0),
    **{
        f"island, {response}, {reach}": partial(island, response=response, decay=decay)
        for response in ("presence", "count", "normal")
        for reach, decay in [("none", np.inf), ("short", 1.0), ("medium", 0.3), ("long", 0.1)]
    },
    "original island": original_island,
}
POWER = {
    "exponential, slope 0.3": partial(scattered, slope=0.3),
    "Matérn 2.5, slope 0.3": partial(scattered, kernel=matern, slope=0.3),
    "original island, slope −0.001": partial(original_island, slope=-0.001),
}
COVERAGE = {
    "Poisson, slope 0.5": partial(counts, slope=0.5),
    "Poisson, slope 0.5, strong field": partial(counts, slope=0.5, strength=2),
    "Poisson, slope 1.5": partial(counts, slope=1.5),
    "catches, Tweedie, slope 0.5": partial(amounts, family="tweedie", slope=0.5),
    "5 to 500 trials, slope 0.5": partial(uneven_trials, slope=0.5),
}
