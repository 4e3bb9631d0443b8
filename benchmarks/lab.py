"""The false rejections of `association`. The papers' own simulations are in notebooks/papers."""

from functools import partial

import spatialeig as se
from common import run
from spatialeig import simulate
from spatialeig.simulate._methods import calibrated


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


if __name__ == "__main__":
    run(association)
