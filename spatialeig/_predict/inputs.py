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
from .._model.covariates import over_known_levels
from .._model.design import Design
from .._model.effort import effort_kind, note_on_other_family
from .._model.families import Family
from .._model.response import checked_response
from .._samples.samples import Samples
from .._study.sites.base import coords_of
from .._study.sites.convert import holds_geometries, point_sites, points_like
from .._study.sites.matrix import Distances
from .._study.sites.points import PointSites
from .._study.sites.times import holds_times
from .._study.sites.tree import Tree
from .._study.study import Study
from ..weights._kernels import sites_for_ratio


def split(
    estimator: Any, X: Any, covariates: Any, like: PointSites | None
) -> tuple[PointSites, Any]:
    """The sites, and a table of covariates or None. `like` are the fitted sites, if any."""
    X = coords_of(X)
    if isinstance(X, Distances | Tree):
        raise InputError("Prediction needs coordinates; a tree or a matrix has no places between.")
    n_coords = estimator.n_coords
    if like is not None and like.frame and n_coords is None and holds_geometries(X):
        X = getattr(X, "geometry", X)  # a layer's x and y columns do not follow it into a new CRS
    X = _validated(estimator, X, is_fitting=like is None)
    if n_coords is not None:
        if covariates is not None or whole("n_coords", n_coords, 1) > np.shape(X)[-1]:
            raise InputError(
                "With n_coords, X holds that many coordinates, and then all covariates."
            )
        columns = X.iloc if isinstance(X, pd.DataFrame) else X
        X = columns[:, :n_coords]
        covariates = columns[:, n_coords:]
    sites = _sites(X, like, estimator)
    if covariates is None:
        return sites, None
    table = pd.DataFrame(_samples(sites).values(covariates, "the covariates"))
    return sites, require_table(table.infer_objects())


def _validated(estimator: Any, X: Any, is_fitting: bool) -> Any:
    """X after scikit-learn's checks, which also record the columns that a fit has seen."""
    is_table = isinstance(X, pd.DataFrame)
    if not (is_table or isinstance(X, pd.Series) or holds_geometries(X) or holds_times(X)):
        try:
            return validate_data(estimator, X, reset=is_fitting, dtype=float)
        except ValueError as error:
            raise InputError(str(error)) from error
    if is_fitting and is_table and not holds_geometries(X):
        validate_data(estimator, X, skip_check_array=True)
    elif is_table and hasattr(estimator, "feature_names_in_"):
        names = list(estimator.feature_names_in_)
        if set(names) <= set(X):
            return X[names]
    return X


def _sites(X: Any, like: PointSites | None, estimator: Any) -> PointSites:
    """The sites to fit at, or new places in the terms of the fitted ones."""
    is_wide = np.ndim(X) == 2 and X.shape[1] > 3 and not holds_geometries(X)
    if is_wide and (like is None or like.points.shape[1] == X.shape[1]):
        # No map has more than three axes, but a step of a Pipeline may.
        points = np.array(numbers(X, "the coordinates"))
        labels = pd.RangeIndex(len(points))
        return PointSites(points, labels, by_label=False, axes=("x",) * X.shape[1])
    if like is None:
        return cast(PointSites, sites_for_ratio(point_sites(X), estimator.ratio))
    return points_like(X, like)


def _samples(sites: PointSites) -> Samples:
    """An estimator has no table, so the sites set the order of the rows."""
    return Samples(sites.labels, sites.by_label, "the sites", known_sites=sites)


def study_samples(X: Any, sites: PointSites) -> Samples:
    """The sites with the roles of the study that gave them, if one did."""
    return replace(_samples(sites), site_study=X if isinstance(X, Study) else None)


def declared_effort(
    samples: Samples, family: Family, is_field: bool
) -> tuple[dict[str, pd.Series], list[str]]:
    """A study's exposure or trials, by its argument's name, if the model takes it; and notes."""
    taken: dict[str, pd.Series] = {}
    notes = []
    for kind in ("exposure", "trials"):
        if (column := samples.declared(kind)) is None:
            continue
        if kind != effort_kind(family):
            notes.append(note_on_other_family(family, kind, column))
        elif not is_field:
            notes.append(f"Only the random field takes the {kind}, so {column.name!r} is not used.")
        else:
            taken[kind] = column
            notes.append(f"The model allows for the {kind} {column.name!r}, and predicts per unit.")
    return taken, notes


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
        self.table = pd.DataFrame() if table is None else table
        self.terms: tuple[slice, ...] = ()
        self.levels: dict[Any, pd.Index] = {}
        self.names: tuple[str, ...] = ()
        self.centre = np.zeros(0)
        if table is not None:
            for name, column in table.items():
                if column.dtype.kind not in "iuf":
                    self.levels[name] = pd.Categorical(column).categories
            matrix, names, terms = code_columns(table, self.columns, self.levels)
            self.names = names[1:]  # without the intercept
            self.terms = tuple(terms.values())[1:]
            self.centre = matrix[:, 1:].mean(axis=0)

    def __call__(self, table: pd.DataFrame | None, n: int) -> Array:
        if absent := [name for name in self.columns if table is None or name not in table]:
            raise InputError(
                f"The model needs the covariates {listing(absent)} at the new places too."
            )
        if table is None or not self.columns:
            return np.zeros((n, 0))
        return over_known_levels(self._coded, table, self.table[list(self.levels)])

    def _coded(self, table: pd.DataFrame) -> Array:
        matrix, _, _ = code_columns(table, self.columns, self.levels)
        return matrix[:, 1:] - self.centre


def effort(family: Family, sites: PointSites, exposure: Any, trials: Any) -> Array | None:
    """Each sample's exposure or trials, if either is given."""
    if exposure is not None and family.link != "log":
        raise InputError("An exposure is for counts and amounts: use a family such as 'poisson'.")
    if trials is not None and not family.takes_trials:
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
    bad = values <= 0
    if trials is not None:
        bad |= values % 1 != 0
    if bad.any():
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
    values = numbers(y, "the response", sites.labels).reshape(len(sites), -1)
    if family.name != "gaussian":
        rows = pd.DataFrame(index=sites.labels)
        names = pd.DataFrame(y).columns if y.ndim == 2 else [getattr(y, "name", None) or "y"]
        for name, column in zip(names, values.T, strict=True):
            # One of several species may well be the same throughout a training set.
            one = Design("", rows, str(name), column, values, (), {}, trials=trials)
            checked_response(one, family, may_be_constant=bool(np.ptp(values)) and y.ndim == 2)
    if log and family.name != "gaussian":
        raise InputError("log=True is for the gaussian family. Counts have a log link already.")
    if log and (bad := (values <= 0).any(axis=1)).any():
        raise InputError(
            f"A log scale needs values above zero, unlike rows {listing(sites.labels[bad], 5)}. "
            "Do without it; or, for amounts with zeros, use the Tweedie family."
        )
    return values, pd.DataFrame(y).columns if y.ndim == 2 else None
