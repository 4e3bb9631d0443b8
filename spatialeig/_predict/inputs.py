"""What the estimators are given, as sites, responses and coded covariates."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from .._base.arrays import Array
from .._base.errors import InputError, listing, whole
from .._base.labels import numbers
from .._base.tables import code_columns, require_table
from .._model.design import Design
from .._model.families import Family
from .._model.response import checked_response
from .._samples.samples import Samples
from .._study.sites.base import coords_of
from .._study.sites.convert import holds_geometries, point_sites, points_like
from .._study.sites.matrix import Distances
from .._study.sites.points import PointSites
from .._study.sites.times import holds_times
from .._study.sites.tree import Tree
from ..weights._kernels import sites_for_ratio


def split(
    estimator: Any, X: Any, covariates: Any, like: PointSites | None
) -> tuple[PointSites, Any]:
    """The sites, and a table of covariates or None. `like` are the fitted sites, if any."""
    X, fitting, n_coords = coords_of(X), like is None, estimator.n_coords
    if isinstance(X, Distances | Tree):
        raise InputError("Prediction needs coordinates; a tree or a matrix has no places between.")
    if like is not None and like.frame and n_coords is None and holds_geometries(X):
        X = getattr(X, "geometry", X)  # a layer's x and y columns do not follow it into a new CRS
    own = holds_geometries(X) or holds_times(X) or isinstance(X, pd.DataFrame | pd.Series)
    if not own:
        try:
            X = validate_data(estimator, X, reset=fitting, dtype=float)
        except ValueError as error:
            raise InputError(str(error)) from error
    elif fitting and isinstance(X, pd.DataFrame) and not holds_geometries(X):
        validate_data(estimator, X, skip_check_array=True)
    elif isinstance(X, pd.DataFrame) and hasattr(estimator, "feature_names_in_"):
        names = list(estimator.feature_names_in_)
        X = X[names] if set(names) <= set(X) else X
    if n_coords is not None:
        if covariates is not None or whole("n_coords", n_coords, 1) > np.shape(X)[-1]:
            raise InputError(
                "With n_coords, X holds that many coordinates, and then all covariates."
            )
        columns = X.iloc if isinstance(X, pd.DataFrame) else X
        X, covariates = columns[:, :n_coords], columns[:, n_coords:]
    wide = np.ndim(X) == 2 and X.shape[1] > 3 and not holds_geometries(X)
    if wide and (like is None or like.points.shape[1] == X.shape[1]):
        points = numbers(X, "the coordinates")  # no map has these, but a Pipeline may
        sites = PointSites(np.array(points), pd.RangeIndex(len(points)), False, ("x",) * X.shape[1])
    elif like is None:
        sites = cast(PointSites, sites_for_ratio(point_sites(X), estimator.ratio))
    else:
        sites = points_like(X, like)
    if covariates is None:
        return sites, None
    table = pd.DataFrame(_samples(sites).values(covariates, "the covariates"))
    return sites, require_table(table.infer_objects())


def _samples(sites: PointSites) -> Samples:
    """An estimator has no table, so the sites set the order of the rows."""
    return Samples(sites.labels, sites.by_label, "the sites", known_sites=sites)


def require_places(sites: PointSites, least: int) -> None:
    if sites.n_places < least:
        raise InputError(
            f"n_samples = {len(sites)}, at {sites.n_places} distinct places, is too few. "
            f"Prediction needs at least {least} places."
        )


class Coding:
    """Covariates as centred columns, coded at new places as they were at the sites."""

    def __init__(self, table: pd.DataFrame | None) -> None:
        self.columns = [] if table is None else list(table.columns)
        self.levels: dict[Any, pd.Index] = {}
        self.names: tuple[str, ...] = ()
        self.centre = np.zeros(0)
        if table is not None:
            for name in table.columns[[kind.kind not in "iuf" for kind in table.dtypes]]:
                self.levels[name] = pd.Categorical(table[name]).categories
            matrix, names, _ = code_columns(table, self.columns, self.levels)
            self.names, self.centre = names[1:], matrix[:, 1:].mean(axis=0)

    def __call__(self, table: pd.DataFrame | None, n: int) -> Array:
        if absent := [name for name in self.columns if table is None or name not in table]:
            raise InputError(
                f"The model needs the covariates {listing(absent)} at the new places too."
            )
        if table is None or not self.columns:
            return np.zeros((n, 0))
        return code_columns(table, self.columns, self.levels)[0][:, 1:] - self.centre


def effort(family: Family, sites: PointSites, exposure: Any, trials: Any) -> Array | None:
    """Each sample's exposure or trials, if either is given."""
    if exposure is not None and family.name in ("gaussian", "binomial"):
        raise InputError("An exposure is for counts: use family='poisson' or 'negative_binomial'.")
    if trials is not None and family.name != "binomial":
        raise InputError("Trials belong to the binomial family. For counts, give an exposure.")
    given, name = (trials, "the trials") if exposure is None else (exposure, "the exposure")
    if given is None:
        return None
    if np.isscalar(given) and not isinstance(given, str):
        given = np.full(len(sites), given)
    values = numbers(_samples(sites).values(given, name), name, sites.labels)
    if values.size != len(sites):
        raise InputError(f"Give {name} as one column.")
    values = values.ravel()
    if (bad := (values <= 0) | ((trials is not None) & (values % 1 != 0))).any():
        kind = "above zero" if trials is None else "whole numbers above zero"
        rows = listing(sites.labels[bad], 5)
        raise InputError(f"{name.capitalize()} must be {kind}. Leave out the rows {rows}.")
    return values


def responses(
    y: Any, sites: PointSites, family: Family, trials: Array | None, log: bool
) -> tuple[Array, pd.Index | None]:
    """The responses as columns, and their names if there are several."""
    if y is None:
        raise InputError("PMEMRegressor requires y to be passed, but the target y is None.")
    y = _samples(sites).values(y, "y")
    values = numbers(y, "y", sites.labels).reshape(len(sites), -1)
    if family.name != "gaussian":  # all at once: a species may well be absent from a training set
        rows = pd.DataFrame(index=np.repeat(sites.labels, values.shape[1]))
        design = Design("", rows, "y", values.ravel(), values, (), {})
        checked_response(replace(design, trials=trials), family)
    if log and family.name != "gaussian":
        raise InputError("log=True is for the gaussian family. Counts have a log link already.")
    if log and (bad := (values <= 0).any(axis=1)).any():
        raise InputError(
            f"A log scale needs values above zero, unlike rows {listing(sites.labels[bad], 5)}. "
            "Do without it; or, for amounts with zeros, use the quasi-Poisson family."
        )
    return values, pd.DataFrame(y).columns if y.ndim == 2 else None
