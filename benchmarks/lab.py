"""The published simulations."""

from functools import partial

import numpy as np

import spatialeig as se
from common import run
from spatialeig import simulate
from spatialeig._basis.eigenfunctions import positive_eigenfunctions
from spatialeig._predict.tuning import search
from spatialeig._study.sites.convert import as_sites
from spatialeig.simulate._methods import calibrated
from spatialeig.weights._kernels import Kernel

PAPER = {10: 0.296, 20: 0.454, 50: 0.610, 100: 0.697, 200: 0.765}


def peres_neto():
    scenarios = {
        "ten clusters": simulate.clustered_points,
        "two populations": simulate.density_dependent,
        "Brownian traits, 13 species": partial(simulate.traits, 13),
        "clusters, one side": partial(simulate.clustered_points, False),
        "populations, one side": partial(simulate.density_dependent, 100, False),
        "tree, one side": partial(simulate.pair, "tree", 13, (1, 0)),
    }
    found = simulate.run(scenarios, ["naive"], 2000, n_jobs=-1, progress=False)
    print(found.rejection_rate.squeeze().to_pandas().round(3))


def _associated(neighbours, study, rng):
    basis = se.mem(neighbours(study.coords))
    sides = (study.table[list(names)] for names in (study.responses, study.covariates))
    return {"p_value": se.association(*sides, basis, permutations=199, rng=rng).p_value}


def association():
    """What is left of the false rejections after Peres-Neto's procedure."""
    within = partial(se.weights.distance, threshold=2)
    cases = {
        "ten clusters, linked within": (simulate.clustered_points, within),
        "ten clusters, connecting threshold": (simulate.clustered_points, se.weights.distance),
        "two populations": (simulate.density_dependent, se.weights.temporal),
        "Brownian traits, 50 species": (simulate.traits, se.weights.phylogenetic),
        "scattered sites": (partial(simulate.pair, "space", 100, (0.7, 0.7)), se.weights.distance),
    }
    for name, (scenario, neighbours) in cases.items():
        methods = {"association": partial(_associated, neighbours), "calibrated": calibrated}
        found = simulate.run({name: scenario}, methods, 1000, n_jobs=-1, progress=False)
        print(name, found.rejection_rate.sel(bound="mean").squeeze().to_pandas().round(3).to_dict())


def _sampled(n, rng):
    """n samples of a Brownian map, and 1,000 other points to test on."""
    table = simulate.brownian_map(rng=rng).table.sample(n + 1000, random_state=rng)
    return table[:n], table[n:]


def _their_protocol(data, rng):
    """The kernel and the number of functions are chosen on the test points themselves."""
    known, new = data
    sites, points = as_sites(known[["x", "y"]]), new[["x", "y"]].to_numpy()
    y, target = known.value.to_numpy(), new.value.to_numpy() - known.value.mean()

    def loss(*kernel):
        functions, vectors = positive_eigenfunctions(sites, Kernel(*kernel), above=0)
        slopes = y @ vectors
        order = np.argsort(-np.abs(slopes))
        errors = target[:, None] - np.cumsum((functions.at(points) * slopes)[:, order], axis=1)
        return (errors**2).mean(axis=0).min(initial=np.mean(target**2))

    trials = [
        t for dwf in se.weights.DWFS for t in search(loss, dwf, (1, 1000), (0.25, 1.75), "quick", 0)
    ]
    return {"p2": 1 - min(trial[3] for trial in trials) / target.var()}


def _honest(method, data, rng):
    known, new = data
    model = se.PMEMRegressor(method=method).fit(known[["x", "y"]], known.value)
    return {"p2": model.score(new[["x", "y"]], new.value)}


def guenard_legendre():
    methods = {"their protocol": _their_protocol, "held out, default": partial(_honest, None)}
    found = simulate.run(
        {str(n): partial(_sampled, n) for n in PAPER}, methods, 25, n_jobs=-1, progress=False
    )
    print(found.p2.sel(bound="mean").to_pandas().assign(paper=list(PAPER.values())).round(3))


if __name__ == "__main__":
    run(peres_neto, association, guenard_legendre)
