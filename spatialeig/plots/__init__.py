"""Plots as plain descriptions, which matplotlib and the live canvas both draw."""

from ._charts import (
    autocorrelation,
    correlogram,
    residual_correlogram,
    selection_path,
    spectrum,
    weight_curve,
)
from ._maps import filter_maps, links, site_map, vector_map
from ._spec import Plot, draw, save

__all__ = [
    "Plot",
    "autocorrelation",
    "correlogram",
    "draw",
    "filter_maps",
    "links",
    "residual_correlogram",
    "save",
    "selection_path",
    "site_map",
    "spectrum",
    "vector_map",
    "weight_curve",
]
