"""Seeded generators for the papers' experiments. Each returns a `Study`."""

from ._fields import island, pair, random_tree, traits
from ._maps import brownian_map

__all__ = ["brownian_map", "island", "pair", "random_tree", "traits"]
