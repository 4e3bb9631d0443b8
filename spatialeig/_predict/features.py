"""Eigenfunctions as features for any scikit-learn learner."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.arrays import Array
from .._base.errors import whole
from .._base.threads import threads_for
from .._base.types import Values
from .._basis.basis import vector_names
from .._basis.eigenfunctions import positive_eigenfunctions
from .._basis.landmarks import landmark_functions
from .._study.arguments import Coordinates
from ..weights._kernels import Kernel, default_range
from . import inputs
from .kernel_model import landmarks_for


class PMEMFeatures(TransformerMixin, BaseEstimator):
    """Turns coordinates into the eigenfunctions with positive Moran's I, for any learner.

    Each function has variance 1 over the fitted sites (Guénard & Legendre 2024).

    Parameters
    ----------
    dwf, range, shape, angle, ratio
        As in `weights.kernel`.
    n_components
        Keep this many of the broadest functions.
    n_coords
        If given, only that many leading columns are coordinates, and the others pass through.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> se.PMEMFeatures(n_components=4).fit_transform(mite.coords).shape
    (70, 4)
    """

    def __init__(
        self,
        dwf: str = "exponential",
        range: float | None = None,
        shape: float = 1.0,
        *,
        angle: float = 0.0,
        ratio: float = 1.0,
        n_components: int | None = None,
        n_coords: int | None = None,
    ) -> None:
        self.dwf = dwf
        self.range = range
        self.shape = shape
        self.angle = angle
        self.ratio = ratio
        self.n_components = n_components
        self.n_coords = n_coords

    def fit(self, X: Coordinates, y: Values | None = None) -> "PMEMFeatures":
        sites, covariates = inputs.split(self, X, None, None)
        inputs.require_places(sites, 3)
        kernel_range = default_range(sites, self.dwf) if self.range is None else self.range
        kernel = Kernel(self.dwf, kernel_range, self.shape, self.angle, self.ratio).suited_to(sites)
        kept = self.n_components and whole("n_components", self.n_components, 1)
        with threads_for(len(sites)):
            landmarks = landmarks_for(sites, None)
            if landmarks is None:
                functions = positive_eigenfunctions(sites, kernel)[0]
            else:
                functions = landmark_functions(sites, kernel, landmarks).positive()
        loadings = functions.loadings[:, :kept] * len(sites) ** 0.5  # from norm 1 to variance 1
        self._functions = replace(functions, loadings=loadings)
        self._others = [] if covariates is None else [str(name) for name in covariates]
        self.range_ = kernel_range
        self.n_components_ = loadings.shape[1]
        return self

    def transform(self, X: Coordinates) -> Array:
        check_is_fitted(self)
        sites, others = inputs.split(self, X, None, self._functions.anchors)
        values = self._functions.at(sites.points)
        return values if others is None else np.hstack([values, others.to_numpy()])

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> Array:
        check_is_fitted(self)
        return np.array(
            [*vector_names(np.arange(1, self.n_components_ + 1)), *self._others], object
        )
