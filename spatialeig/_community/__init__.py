"""Analyses of whole tables of species."""

from .ordination import pca, rda
from .partition import unions_of, varpart
from .scales import scalogram
from .selection import choose_weights, forward_select
from .species import association, filter_species

__all__ = [
    "association",
    "choose_weights",
    "filter_species",
    "forward_select",
    "pca",
    "rda",
    "scalogram",
    "unions_of",
    "varpart",
]
