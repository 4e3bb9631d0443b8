"""The settings, which controls and scripts edit and pages read."""

from .access import attached, is_observed, on_revision, opens_a_kernel, restore, snapshot, values_of
from .choices import (
    AUTOCORRELATIONS,
    CODINGS,
    DISSIMILARITIES,
    EXPERIMENTS,
    EXPLORE_VIEWS,
    FAMILIES,
    FOLDS,
    LAB_VIEWS,
    METHODS,
    NEIGHBOURS,
    ORDINATIONS,
    PREDICTED_FAMILIES,
    PREDICTORS,
    RIVALS,
    TRANSFORMS,
    WEIGHTINGS,
)
from .labels import plain
from .opening import bundled_name, has_polygons, numeric_columns
from .settings import DEFAULTS, Settings, State

__all__ = [
    "AUTOCORRELATIONS",
    "CODINGS",
    "DEFAULTS",
    "DISSIMILARITIES",
    "EXPERIMENTS",
    "EXPLORE_VIEWS",
    "FAMILIES",
    "FOLDS",
    "LAB_VIEWS",
    "METHODS",
    "NEIGHBOURS",
    "ORDINATIONS",
    "PREDICTED_FAMILIES",
    "PREDICTORS",
    "RIVALS",
    "TRANSFORMS",
    "WEIGHTINGS",
    "Settings",
    "State",
    "attached",
    "bundled_name",
    "has_polygons",
    "is_observed",
    "numeric_columns",
    "on_revision",
    "opens_a_kernel",
    "plain",
    "restore",
    "snapshot",
    "values_of",
]
