"""The weights that a method uses when it is given only the sites."""

from .._base.arrays import Matrix
from .._model.setting import Setting
from ..weights._core import Weights, network_of, rule_of
from ..weights._default import default_weights


def weights_of(setting: Setting) -> Weights:
    """The given weights, or else the default ones."""
    if setting.weights is None and setting.neighbours is not None:
        return setting.neighbours
    study = setting.samples.site_study
    if setting.weights is not None or study is None:
        return setting.weights or default_weights(setting.sites)
    return setting.samples.aligned_weights(study)


def linked(setting: Setting) -> Weights:
    """Given or supplied weights, or else weight 1 between the default neighbours."""
    weights = weights_of(setting)
    study = setting.samples.site_study
    if weights is setting.neighbours:  # a kernel links all pairs, and a coding is a choice
        return weights.binary() if weights.threshold and rule_of(weights).curve else weights
    is_supplied = setting.weights is not None or (study and study.neighbours is not None)
    return weights if is_supplied or setting.sites.kind == "tree" else weights.binary()


def sar_weights(setting: Setting) -> Matrix:
    """The matrix W of a SAR model: the given weights, or else the row-standardised links."""
    return network_of(setting.weights or linked(setting).standardize("row")).values
