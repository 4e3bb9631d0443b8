"""False discoveries when choosing weights, and the speed of RDA against vegan."""

import numpy as np

import spatialeig as se
from common import faster, in_r, run, seconds


def noise(runs=1000):
    coords, rng = se.datasets.load("mite").coords, np.random.default_rng(1)
    candidates = {
        kind: se.weights.graph(coords, kind)
        for kind in ("delaunay", "gabriel", "relative", "mst", "knn")
    }
    candidates |= {reach: se.weights.distance(coords, reach) for reach in (1.02, 1.5, 2, 3)}
    bases, found = {name: se.mem(weights) for name, weights in candidates.items()}, []
    for table in rng.normal(size=(runs, 70, 5)):
        choice = se.choose_weights(table, bases, permutations=199, rng=rng)
        vectors = se.forward_select(table, bases[1.02], permutations=199, rng=rng).selected
        found.append([bool(vectors), choice.best is not None, choice.table.p_value.min() <= 0.05])
    shares = np.mean(found, axis=0)
    print(
        "noise: vectors found in {:.1%}; weights among nine in {:.1%} ({:.1%} uncorrected)".format(
            *shares
        )
    )


def rda():
    rng = np.random.default_rng(1)
    vectors = se.mem(se.weights.graph(rng.random((1000, 2))), k=100).to_numpy()
    species = rng.normal(size=(1000, 100))
    ours = seconds(lambda: se.rda(species, vectors).test(permutations=999, rng=1), 3)
    code = "timed(anova(rda(Y, X), permutations = 999))"
    if (theirs := in_r("vegan", code, Y=species, X=vectors)) is not None:
        faster("RDA with 999 permutations", ours, theirs[0], "vegan", 10)


if __name__ == "__main__":
    run(noise, rda)
