"""The settings, which controls and scripts edit and pages read."""

from .choices import (
    AUTOCORRELATIONS,
    CODINGS,
    DISSIMILARITIES,
    EXPERIMENTS,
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
from .opening import bundled_name, has_polygons, numeric_columns
from .settings import Settings, State, on_revision, snapshot

__all__ = [
    "AUTOCORRELATIONS",
    "CODINGS",
    "DISSIMILARITIES",
    "EXPERIMENTS",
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
    "bundled_name",
    "has_polygons",
    "numeric_columns",
    "on_revision",
    "snapshot",
]
