"""Seeded generators for the papers' experiments, and a runner that crosses them with methods."""

from ._by_hand import rebuilt, shuffled
from ._experiments import clustered_points, density_dependent, mixture
from ._fields import pair, random_tree, traits
from ._island import island
from ._maps import brownian_map
from ._runner import run
from ._shrinking import shrinking

__all__ = [
    "brownian_map",
    "clustered_points",
    "density_dependent",
    "island",
    "mixture",
    "pair",
    "random_tree",
    "rebuilt",
    "run",
    "shrinking",
    "shuffled",
    "traits",
]
