"""False discoveries when choosing weights, and the speed of the community analyses.

For `large`, set BEFORE to a checkout of an earlier version, to compare with it.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import spatialeig as se
from common import ROOT, at_most, duration, faster, in_r, run, seconds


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


# Run in a process of its own, so that it can import another version.
_LARGE = """
import time
import numpy as np
from scipy.spatial.distance import cdist
import spatialeig as se

rng = np.random.default_rng(1)
points = rng.random((2000, 2))
root = np.linalg.cholesky(np.exp(-cdist(points, points) / 0.2) + 1e-8 * np.eye(2000))
link = 1 + 0.25 * root @ rng.normal(size=(2000, 30))
species = se.transform(rng.poisson(np.exp(link)), "hellinger")
environment = root @ rng.normal(size=(2000, 5))
basis = se.mem(se.weights.distance(points))
se.community_test(species[:50], environment[:50], points[:50])  # the imports
start = time.process_time()
se.forward_select(species, basis, rng=1)
middle = time.process_time()
se.community_test(species, environment, points, rng=1)
print(middle - start, time.process_time() - middle)
"""


def large():
    """CPU time at 2,000 sites with 30 species, for 621 vectors and for five covariates."""

    def times(checkout):
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        command = [sys.executable, "-c", _LARGE]
        output = subprocess.check_output(command, cwd=checkout, env=environment, text=True)
        return dict(
            zip(["forward_select", "community_test"], map(float, output.split()), strict=True)
        )

    before = times(Path(os.environ["BEFORE"])) if "BEFORE" in os.environ else None
    for name, ours in times(ROOT).items():
        if before is None:
            print(f"{name}: {duration(ours)}")
        else:
            at_most(name, ours, before[name], "the earlier version", 0.2)


if __name__ == "__main__":
    run(noise, rda, large)
