"""What a method needs of a model and its sites, which can be told before it is fitted."""

import numpy as np

from .._base.arrays import MODEL_SITES
from .._model.setting import Setting
from .._study.sites.contiguity import grid_cells
from .._study.sites.points import PointSites
from .._study.sites.triangulation import tangent_frame
from ..weights._core import network_of
from .neighbourhoods import linked

NORMAL_ONLY = ("gls", "car", "sar_error", "sar_lag", "sar_mixed")
_DENSE = (*NORMAL_ONLY, "glmm", "gee")  # they hold n × n matrices
_SURFACES = ("trend", "gam")


def unmet_need(setting: Setting, method: str) -> str | None:
    """The first thing that the method lacks here, as words that can follow "needs" or "without"."""
    sites = setting.sites
    response = setting.base.response
    if method in NORMAL_ONLY and response.family.name != "gaussian":
        return "normal errors (the Gaussian family)"
    if method in _DENSE and len(sites) > MODEL_SITES:
        return f"a study of at most {MODEL_SITES:,} samples"
    if method in (*_SURFACES, "gee_cluster"):
        if not isinstance(sites, PointSites):
            return (
                f"coordinates (this study has {'a tree' if sites.kind == 'tree' else 'distances'})"
            )
        if method in _SURFACES and not _lies_in_a_plane(sites):
            return "sites within one hemisphere"
        if method == "gee_cluster" and not grid_cells(sites):
            return "a regular grid or series"
    if method == "gee_cluster" and (response.prior != 1).any():
        return "one trial per row"
    if method == "gee" and (sites.n_places < len(sites) or sites.n_touching):
        return "some distance between any two samples"  # or they would be perfectly correlated
    if method == "car" and not _has_symmetric_weights(setting):
        return "symmetric weights, such as binary ones"
    return None


def _lies_in_a_plane(sites: PointSites) -> bool:
    if sites.kind != "sphere":
        return True
    radius = np.linalg.norm(sites.embedded[0])
    return tangent_frame(sites.embedded / radius) is not None


def _has_symmetric_weights(setting: Setting) -> bool:
    matrix = network_of(linked(setting)).values
    return bool(abs(matrix - matrix.T).max() <= 1e-10 * abs(matrix).max())  # but for rounding
