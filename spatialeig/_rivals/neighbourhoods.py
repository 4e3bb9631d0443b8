"""The weights that a method uses when it is given only the sites."""

from .._model.setting import Setting
from .._sites import Sites
from ..weights import Weights, distance, phylogenetic, temporal


def default_weights(sites: Sites) -> Weights:
    return {"time": temporal, "tree": phylogenetic}.get(sites.kind, distance)(sites)


def linked(setting: Setting) -> Weights:
    """The given weights, or else weight 1 between the default neighbours."""
    if setting.weights is not None:
        return setting.weights
    weights = default_weights(setting.sites)
    return weights if setting.sites.kind == "tree" else weights.binary()
