"""How often the community tests reject a true null hypothesis at 0.05, and their power.

    python benchmarks/community_levels.py [calibrated] [species] [repeats] [power]
    python benchmarks/community_levels.py [sampling] [selection]

RUNS sets the number of runs (1,000), SEED their seed, and ONLY a pattern for the designs to run.
"""

import os
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import spatialeig as se
from common import external, run

RUNS, SEED = int(os.environ.get("RUNS", 1000)), int(os.environ.get("SEED", 2026))
DRAWS = 199
SQUARE = np.random.default_rng(0).random((100, 2))
STATIONS = np.random.default_rng(1).random((400, 2))
MITE, ANOLES, DOUBS = map(se.datasets.load, ("mite", "anoles", "doubs"))


def field(rng, points, columns, reach=0.3, power=1):
    """Columns with the correlation exp(−(d / reach)^power)."""
    root = _root(np.asarray(points, float).tobytes(), len(points), reach, power)
    return root @ rng.normal(size=(len(points), columns))


@cache
def _root(points, n, reach, power):
    points = np.frombuffer(points).reshape(n, -1)
    return np.linalg.cholesky(
        np.exp(-((cdist(points, points) / reach) ** power)) + 1e-8 * np.eye(n)
    )


def counted(rng, link):
    return se.transform(rng.poisson(np.exp(link)), "hellinger")


def mites(rng, prepare=lambda table: table):
    table = prepare(se.transform(MITE, "hellinger"))
    return table, field(rng, MITE.coords, 3, 3), MITE.coords, {}


def mites_detrended(rng):
    return mites(rng, lambda table: se.transform(table, "detrend", MITE.coords))


def mites_bray(rng):
    return mites(rng, lambda _: se.dissimilarity(MITE, "bray"))


def own_fields(rng, effect=0.0):
    x = field(rng, SQUARE, 3)
    link = 1 + field(rng, SQUARE, 20) + effect * x[:, :1] * rng.normal(size=20)
    return counted(rng, link), x, SQUARE, {}


def hidden_gradient(rng):
    link = 2.3 - (field(rng, SQUARE, 1) - np.linspace(-2, 2, 20)) ** 2
    return counted(rng, link), field(rng, SQUARE, 3), SQUARE, {}


def one_patchy_species(rng):
    table = np.c_[2 * field(rng, SQUARE, 1, power=2), rng.normal(size=(100, 19))]
    return table, field(rng, SQUARE, 2, power=2), SQUARE, {}


def smooth_fields(rng):
    table = field(rng, SQUARE, 10, power=2) + 0.1 * rng.normal(size=(100, 10))
    return table, field(rng, SQUARE, 3, power=2), SQUARE, {}


def uneven_variance(rng):
    spread = np.where(SQUARE[:, :1] > 2 / 3, 2, 1)
    return *(spread * field(rng, SQUARE, k, 0.15) for k in (10, 3)), SQUARE, {}


def regions(rng):
    region = cdist(SQUARE, rng.random((5, 2))).argmin(axis=1).astype(str)
    return counted(rng, 1 + field(rng, SQUARE, 20)), pd.DataFrame({"region": region}), SQUARE, {}


def seasons(rng):
    months = np.arange(96.0)
    table, x = (
        np.sin(np.pi * months[:, None] / 6 + rng.uniform(0, 7, k)) + field(rng, months, k, 2)
        for k in (10, 2)
    )
    return table, x, months, {}


def visited(rng, equal, places=20):
    return np.arange(places).repeat(3 if equal else rng.integers(1, 9, places))


def visits(rng, equal=True, reach=1e-6):
    """One covariate is constant at a place, and one varies there."""
    at, points = visited(rng, equal, 30), SQUARE[:30]
    x = field(rng, points, 2, reach)[at] + [0, 1] * rng.normal(size=(len(at), 2))
    return counted(rng, 1 + field(rng, points, 12, reach)[at]), x, points[at], {}


def places_and_dates(rng, equal=True):
    """A level per place, a drift over the years, and a new spatial pattern each year."""
    points, years = SQUARE[:25], np.arange(8.0)
    at, year = np.divmod(np.flatnonzero(rng.random(200) < (1 if equal else 0.6)), 8)

    def parts(k):
        yearly = field(rng, points, 8 * k).reshape(25, 8, k)
        return field(rng, points, k)[at], field(rng, years, k, 3)[year], yearly[at, year]

    place, date, both = parts(3)
    x = np.c_[place[:, 0], date[:, 1], (place + date + both)[:, 2]]
    return counted(rng, 1 + 0.6 * sum(parts(12))), x, points[at], {"dates": year}


def own_dates(rng):
    """No two visits share a day, but all follow the weather."""
    at, days = visited(rng, True, 30), np.arange(90.0)
    day = rng.permutation(90)
    link = 1 + 0.7 * (field(rng, SQUARE[:30], 12)[at] + field(rng, days, 12, 20)[day])
    return counted(rng, link), field(rng, days, 2, 20)[day], SQUARE[at], {"dates": day}


# These six were written after the method was fixed.


def clustered_presences(rng):
    cluster = np.arange(8).repeat(8)
    points = SQUARE[cluster] + 0.02 * SQUARE[:64]
    link, x = (rng.normal(size=(8, k))[cluster] + 0.5 * rng.normal(size=(64, k)) for k in (25, 2))
    return se.dissimilarity(link + rng.normal(size=25) > 0, "jaccard"), x, points, {}


def traits_on_a_tree(rng):
    tree = ANOLES.coords
    table, x = np.split(np.linalg.cholesky(tree.shared) @ rng.normal(size=(82, 6)), [4], axis=1)
    return table, x, tree, {}


def rare_species_in_stripes(rng):
    grid = np.indices((9, 9)).reshape(2, -1).T / 9
    stretched = grid @ [[1, 0.15], [1, -0.15]]
    link = rng.normal(-1.5, 1.2, 40) + field(rng, stretched, 40) + rng.normal(size=(81, 40))
    return counted(rng, link), np.exp(field(rng, stretched, 2)), grid, {}


def doubs_fish(rng):
    along = DOUBS.table["dfs"].to_numpy(float)
    return se.transform(DOUBS, "hellinger"), field(rng, along, 2, 1000), DOUBS.coords, {}


def subplots(rng):
    plot = np.arange(12).repeat(5)
    points = SQUARE[plot] + np.outer(np.tile(range(5), 12), [0.01, 0])
    link, x = (rng.normal(size=(12, k))[plot] + field(rng, points, k, 0.03) for k in (10, 2))
    return counted(rng, 1 + 0.7 * link), x, points, {"places": plot}


def favourite_places(rng):
    """Places with a high covariate are visited far more often."""
    x = field(rng, SQUARE[:16], 1)
    at = np.arange(16).repeat(np.where(x[:, 0] > np.median(x), 10, 1))
    link = 0.5 * field(rng, SQUARE[:16], 8)[at] + rng.normal(size=(len(at), 8))
    return counted(rng, link), x[at], SQUARE[at], {}


DESIGNS = {
    "mites": mites,
    "mites, detrended": mites_detrended,
    "mites, Bray–Curtis": mites_bray,
    "20 Poisson species, each with its own field": own_fields,
    "20 species along a hidden gradient": hidden_gradient,
    "one patchy species among 19 without pattern": one_patchy_species,
    "very smooth fields": smooth_fields,
    "four times the variance in the east": uneven_variance,
    "a factor of five regions": regions,
    "a seasonal series": seasons,
    "unrelated places, equal visits": visits,
    "unrelated places, unequal visits": lambda rng: visits(rng, False),
    "related places, equal visits": lambda rng: visits(rng, True, 0.3),
    "related places, unequal visits": lambda rng: visits(rng, False, 0.3),
    "places and dates, equal visits": places_and_dates,
    "places and dates, unequal visits": lambda rng: places_and_dates(rng, False),
    "visits on days of their own": own_dates,
    "new: presences in eight clusters, Jaccard": clustered_presences,
    "new: Brownian traits on the anole tree": traits_on_a_tree,
    "new: rare species in oblique stripes": rare_species_in_stripes,
    "new: Doubs fish": doubs_fish,
    "new: five subplots in twelve plots": subplots,
    "new: one or ten visits, by the covariate": favourite_places,
}


# Studies whose roles declare how they were sampled. Nothing in a formula has an effect.


def declared(table, points, roles, **columns):
    return table, se.Study(pd.DataFrame(columns), points).with_roles(roles)


def new_stations(rng):
    """Ten years of 6 to 18 stations. The community and the covariate both drift over the years."""
    years = np.arange(10.0)
    year = np.arange(10).repeat(rng.integers(6, 19, 10))
    at = rng.choice(len(STATIONS), len(year), replace=False)
    link = 1 + 0.7 * field(rng, STATIONS, 12)[at] + 0.5 * field(rng, years, 12, 2)[year]
    x = field(rng, years, 1, 2)[year, 0]
    return declared(counted(rng, link), STATIONS[at], {"year": "time"}, year=year, x=x)


def cod_tows(rng):
    """All the tows of a trawl survey, with invented species that follow the real depth."""
    tows = cod()
    years, year = np.unique(tows["year"], return_inverse=True)
    points = tows[["X", "Y"]].to_numpy()
    depth = np.outer(tows["depth_scaled"], rng.normal(size=8))
    link = 1 + 0.5 * (depth + field(rng, points, 8, 25) + field(rng, years, 8, 4)[year])
    x = field(rng, years, 1, 4)[year, 0]
    return declared(counted(rng, link), points, {"year": "time"}, year=tows["year"], x=x)


@cache
def cod():
    return pd.read_csv(external("mixed/pcod.csv"))


def farms(rng):
    """Twelve farms of 2 to 6 plots, with 1 to 4 cores each. Five of the farms are treated."""
    farm_of_plot = np.arange(12).repeat(rng.integers(2, 7, 12))
    n_plots = len(farm_of_plot)
    plot = np.arange(n_plots).repeat(rng.integers(1, 5, n_plots))
    farm = farm_of_plot[plot]
    points = SQUARE[farm] + 0.01 * rng.normal(size=(n_plots, 2))[plot]
    points += 0.001 * rng.normal(size=points.shape)
    link = 1 + 0.7 * field(rng, SQUARE[:12], 12, 0.2)[farm]
    link += 0.5 * rng.normal(size=(n_plots, 12))[plot]
    treated = np.where(rng.permutation(12) < 5, "treated", "control")
    roles = {"farm": "group", "plot": "group"}
    return declared(counted(rng, link), points, roles, farm=farm, plot=plot, x=treated[farm])


# These five were written later. Only the fourth led to a change of the method.


def warm_years(rng):
    """The covariate is measured at each station, but most of it is the year's."""
    table, study = new_stations(rng)
    x = study.table["x"] + 0.3 * field(rng, study.coords.to_numpy(), 1)[:, 0]
    return table, replace(study, table=study.table.assign(x=x))


def three_levels(rng):
    """A term for the farms, one for the plots and one for the cores. Farms differ in all three."""
    table, study = farms(rng)
    farm, plot = study.table["farm"], study.table["plot"]
    of_farms = field(rng, SQUARE[:12], 2, 0.2)[farm]
    x_plot = of_farms[:, 0] + 0.5 * rng.normal(size=plot.max() + 1)[plot]
    x_core = of_farms[:, 1] + 0.5 * rng.normal(size=len(plot))
    return table, replace(study, table=study.table.assign(x_plot=x_plot, x_core=x_core))


def crossed_observers(rng):
    """Each of 20 sites is seen by some of seven observers, who each miss other species."""
    site, observer = np.divmod(np.flatnonzero(rng.random(140) < 0.5), 7)
    link = 1 + 0.6 * (field(rng, SQUARE[:20], 12)[site] + rng.normal(size=(7, 12))[observer])
    x = {"x_site": field(rng, SQUARE[:20], 1)[site, 0], "x_skill": rng.normal(size=7)[observer]}
    return declared(counted(rng, link), SQUARE[site], {"observer": "group"}, observer=observer, **x)


def restless_treatment(rng):
    """Four of twelve farms are treated, which doubles their SD and leaves their mean."""
    farm = np.arange(12).repeat(rng.integers(2, 9, 12))
    treated = rng.permutation(12)[farm] < 4
    table = (1 + treated[:, None]) * rng.normal(size=(12, 6))[farm]
    table += rng.normal(size=table.shape)
    return declared(table, SQUARE[farm], {"farm": "group"}, farm=farm, x=treated)


def one_route(rng):
    """One season, in which the dates only follow the route."""
    points = SQUARE[:80][np.argsort(np.arctan2(*(SQUARE[:80] - 0.5).T))]
    table = counted(rng, 1 + field(rng, points, 12))
    day = np.arange(80) // 4
    return declared(table, points, {"day": "time"}, day=day, x=field(rng, points, 1)[:, 0])


SAMPLINGS = {
    "a yearly covariate at new stations": new_stations,
    "a yearly covariate on the cod tows": cod_tows,
    "a treatment by farm": farms,
    "new: a covariate that is mostly the year's": warm_years,
    "new: terms at three levels": three_levels,
    "new: sites crossed with observers": crossed_observers,
    "a treatment that doubles the SD": restless_treatment,
    "new: dates along one route": one_route,
}


def report(name, one_run):
    if re.search(os.environ.get("ONLY", ""), name):
        rng = np.random.default_rng(SEED)
        shares = (pd.DataFrame([one_run(rng) for _ in range(RUNS)]) <= 0.05).mean()
        print(f"{name}: " + ", ".join(f"{k} {v:.1%}" for k, v in shares.items()), flush=True)


def calibrated():
    """The environment has no effect. "classic" is the permutation test of its own fraction."""

    def one_run(rng, design):
        table, x, coords, known = design(rng)
        test = se.community_test(table, x, coords, rng, permutations=DRAWS, **known)
        sets = {"space": se.mem(se.weights.distance(coords))}
        if "dates" in known:
            sets["time"] = se.mem(se.weights.temporal(known["dates"]))
        parts = se.varpart(table, environment=x, **sets)
        classic = parts.test(DRAWS, rng, places=known.get("places")).p_value["environment"]
        terms = {f"term {number}": p for number, p in enumerate(test.table.p_value, 1)}
        return {"classic": classic, "overall": test.p_value} | terms

    for name, design in DESIGNS.items():
        report(name, lambda rng, design=design: one_run(rng, design))


def species():
    """`.corrected()`, and whether any species is significant, allowing for their number."""

    def one_run(rng, design):
        table, x, coords, _ = design(rng)
        basis = se.mem(se.weights.distance(coords))
        rows = se.filter_species(table, x, basis, 1e-300, rng=rng)  # this α spares the filters
        parts = se.varpart(table, environment=x, space=basis).corrected(DRAWS, rng)
        return {"corrected": parts.p_value, "any species": rows["calibrated_p_adjusted"].min()}

    for name, design in DESIGNS.items():
        if design in (mites, mites_detrended, own_fields) or name.startswith("related places, un"):
            report(name, lambda rng, design=design: one_run(rng, design))


def repeats():
    """The classic tests, on 20 unrelated places."""

    def one_run(rng, equal):
        at = visited(rng, equal)
        table, coords = counted(rng, 1 + rng.normal(size=(20, 8))[at]), rng.random((20, 2))[at]
        constant = rng.normal(size=(20, 1))[at]
        varying = constant + rng.normal(size=(len(at), 1))
        bases = {k: se.mem(se.weights.graph(coords, k)) for k in ("gabriel", "mst", "delaunay")}
        basis = se.mem(se.weights.distance(coords))
        parts = se.varpart(table, environment=constant, space=basis).test(DRAWS, rng).p_value
        return {
            "rda": se.rda(table, constant, places=at).test("model", DRAWS, rng).p_value.iloc[0],
            "rda, varying": se.rda(table, varying, places=at)
            .test("model", DRAWS, rng)
            .p_value.iloc[0],
            "environment": parts["environment"],
            "space": parts["space"],
            "forward_select": not se.forward_select(
                table, basis, None, 0.05, None, DRAWS, rng
            ).selected,
            "choose_weights": se.choose_weights(table, bases, None, 0.05, DRAWS, rng).best is None,
            "scalogram": se.scalogram(table, basis, None, DRAWS, rng).table.p_holm.min(),
            "association": se.association(table, constant, basis, 0.05, DRAWS, rng).p_value,
            "filter_species": se.filter_species(table[:, :1], constant, basis).environment_p.iloc[
                0
            ],
            "multispati": se.multispati(table, basis, DRAWS, rng).p_value,
        }

    report("equal visits", lambda rng: one_run(rng, True))
    report("unequal visits", lambda rng: one_run(rng, False))


def power():
    """One of three covariates has an effect on the 20 Poisson species."""

    def one_run(rng, effect):
        table, x, coords, _ = own_fields(rng, effect)
        parts = se.varpart(table, environment=x, space=se.mem(se.weights.distance(coords)))
        return {
            "classic": parts.test(DRAWS, rng).p_value["environment"],
            "overall": se.community_test(table, x, coords, rng, permutations=DRAWS).p_value,
        }

    for effect in (0.13, 0.25):
        report(f"slopes with SD {effect}", lambda rng, effect=effect: one_run(rng, effect))


def sampling():
    """Declared designs. "plain" is the permutation test that knows nothing of them."""

    def one_run(rng, design):
        table, study = design(rng)
        formula = "~ " + " + ".join(study.table.filter(regex="^x"))
        test = se.community_test(table, formula, study, rng, permutations=DRAWS)
        plain = se.rda(table, formula, data=study.table).test("model", 19, rng)
        terms = test.table.p_value.to_dict() if len(test.table) > 1 else {}
        return {"plain": plain.p_value["model"], "overall": test.p_value} | terms

    for name, design in SAMPLINGS.items():
        if design is not cod_tows or external("mixed/pcod.csv"):
            report(name, lambda rng, design=design: one_run(rng, design))


def selection():
    """How often any of four useless smooth variables is taken, and how often a true fifth."""
    points = SQUARE[:60]

    def one_run(rng, n_responses, effect):
        x = pd.DataFrame(field(rng, points, 5), columns=["true", *"abcd"])
        table = field(rng, points, n_responses) + 0.5 * rng.normal(size=(60, n_responses))
        table += effect * np.outer(x["true"], rng.choice([-1, 1], n_responses))
        found = {}
        for name, coords in [("classic", None), ("calibrated", points)]:
            taken = se.forward_select(
                table, x if effect else x[list("abcd")], permutations=DRAWS, rng=rng, coords=coords
            ).selected
            # `report` counts what is at most 0.05.
            found[f"{name}, useless"] = not set(taken) - {"true"}
            if effect:
                found[f"{name}, true"] = "true" not in taken
        return found

    for n_responses, effect in [(1, 0), (1, 0.8), (10, 0), (10, 0.4)]:
        name = f"{n_responses} responses, slope {effect}"
        report(name, partial(one_run, n_responses=n_responses, effect=effect))


if __name__ == "__main__":
    run(calibrated, species, repeats, power, sampling, selection)
