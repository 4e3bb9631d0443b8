"""Plots as plain descriptions, which matplotlib and the live canvas both draw."""

from importlib import import_module

from ._backdrops import Backdrop
from ._charts import (
    autocorrelation,
    correlogram,
    residual_correlogram,
    selection_path,
    spectrum,
    weight_curve,
)
from ._checks import diagnostics, local_moran
from ._columns import histogram
from ._community import biplot, scalogram, venn
from ._comparisons import correlograms, forests
from ._drawing import draw, save
from ._effects import effects
from ._fields import filter_and_field
from ._labels import labelled
from ._maps import class_pairs, filter_maps, links, site_map, vector_map
from ._paper import panels
from ._predictions import observed_predicted, surface, total, tuning
from ._simulations import p_values, rejections
from ._slopes import slope_maps
from ._spec import Plot
from ._sweeps import sweep
from ._teaching import shrinking, shuffles

import_module("._results", __name__)  # it gives the results their .plot()

__all__ = [
    "Backdrop",
    "Plot",
    "autocorrelation",
    "biplot",
    "class_pairs",
    "correlogram",
    "correlograms",
    "diagnostics",
    "draw",
    "effects",
    "filter_and_field",
    "filter_maps",
    "forests",
    "histogram",
    "labelled",
    "links",
    "local_moran",
    "observed_predicted",
    "p_values",
    "panels",
    "rejections",
    "residual_correlogram",
    "save",
    "scalogram",
    "selection_path",
    "shrinking",
    "shuffles",
    "site_map",
    "slope_maps",
    "spectrum",
    "surface",
    "sweep",
    "total",
    "tuning",
    "vector_map",
    "venn",
    "weight_curve",
]
