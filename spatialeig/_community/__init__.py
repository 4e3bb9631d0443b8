"""Analyses of whole tables of species."""

from .calibrated import community_test
from .ordination import Ordination, pca, rda
from .partition import Partition, unions_of, varpart
from .scales import Scalogram, scalogram
from .selection import choose_weights, forward_select
from .spatial_pca import SpatialPCA, multispati
from .species import association, filter_species

__all__ = [
    "Ordination",
    "Partition",
    "Scalogram",
    "SpatialPCA",
    "association",
    "choose_weights",
    "community_test",
    "filter_species",
    "forward_select",
    "multispati",
    "pca",
    "rda",
    "scalogram",
    "unions_of",
    "varpart",
]
