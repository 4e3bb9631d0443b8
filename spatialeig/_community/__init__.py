"""Analyses of whole tables of species."""

from .ordination import Ordination, pca, rda
from .partition import Partition, unions_of, varpart
from .scales import Scalogram, scalogram
from .selection import choose_weights, forward_select
from .species import association, filter_species

__all__ = [
    "Ordination",
    "Partition",
    "Scalogram",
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
