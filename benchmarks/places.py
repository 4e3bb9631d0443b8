"""Repeat visits and trees, whose cost must not grow with the number of pairs.

Times are processor times on one BLAS thread. Each case runs in a process of its own, which on Linux
may take no more than 6 GB of address space.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd

import spatialeig as se
from common import at_most, duration, run
from scale import apart, once
from spatialeig._study.sites.tree import Tree

_CAP = 6 * 10**9
_REPEATS = 3


def _cap_memory():
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP))


def _visits(n_rows, shift):
    """Uneven visits to 50 places. The shift makes them sites that the engine has not seen."""
    rng = np.random.default_rng(0)
    points = rng.random((50, 2))
    level = np.sin(5 * points[:, 0]) + np.cos(4 * points[:, 1]) + 0.3 * rng.normal(size=50)
    at = rng.choice(50, n_rows, p=rng.dirichlet(np.full(50, 2)))
    table = pd.DataFrame(points[at] + shift, columns=["x", "y"])
    table["a"] = rng.normal(size=n_rows)
    table["gaussian"] = level[at] + table.a + rng.normal(size=n_rows)
    table["poisson"] = rng.poisson(np.exp(0.5 * level[at] + 0.2 * table.a))
    return table


def _filter_and_correlogram(n_rows, family):
    _cap_memory()

    def work(table):
        study = se.Study(table, table[["x", "y"]])
        se.spatial_filter(f"{family} ~ a", study, family=family).correlogram()

    work(_visits(1_000, 0))  # loads the libraries
    tables = (_visits(n_rows, shift) for shift in range(1, _REPEATS + 1))
    return np.median([once(lambda table=table: work(table))[0] for table in tables])


def visits():
    for family in ("gaussian", "poisson"):
        small, _ = apart(_filter_and_correlogram, 20_000, family)
        large, peak = apart(_filter_and_correlogram, 200_000, family)
        at_most(f"{family} filter and correlogram, 200,000 rows", large, small, "20,000 rows", 12)
        print(f"  peak memory {peak:.2f} GB (goal < 1)")


def _tree_study(n_tips):
    """A random ultrametric tree, with a trait that drifts along its row of tips."""
    rng = np.random.default_rng(0)
    forks = rng.random(n_tips - 1) ** 0.25
    labels = pd.Index([f"t{tip}" for tip in range(n_tips)])
    tree = Tree(labels, np.arange(n_tips), np.ones(n_tips), forks - forks.min())
    trait = 4 * np.cumsum(rng.normal(size=n_tips)) / np.sqrt(n_tips) + rng.normal(size=n_tips)
    return se.Study(pd.DataFrame({"trait": trait}, labels), tree)


def _tree_filter(n_tips):
    """The times of the filter and of its correlogram, and the longest wait of one who cancels."""
    _cap_memory()
    study = _tree_study(n_tips)
    told = [time.process_time()]

    def tell(line):
        told.append(time.process_time())

    fitting, fit = once(lambda: se.spatial_filter("trait ~ 1", study, progress=tell))
    correlating, _ = once(lambda: se.plots.residual_correlogram(fit, progress=tell))
    return fitting, correlating, np.diff([*told, time.process_time()]).max()


def trees():
    # These come first, since a new process inherits this one's peak of memory.
    measured = {n_tips: apart(_tree_filter, n_tips) for n_tips in (5_000, 12_000)}
    matrix = np.random.default_rng(0).random((5_000, 5_000))
    dense, _ = once(lambda: np.linalg.eigh(matrix))
    for n_tips, ((fitting, correlating, wait), peak) in measured.items():
        goal = 0.2 if n_tips == 5_000 else None
        at_most(f"default filter, {n_tips:,} tips", fitting, dense, "a dense eigh of 5,000", goal)
        print(
            f"  correlograms {duration(correlating)}; longest silence {duration(wait)} "
            f"(goal < 2 s); peak memory {peak:.2f} GB"
        )


if __name__ == "__main__":
    run(visits, trees)
