"""Transformations of variables and of community tables."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError, choice, count, listing, warn
from .._base.hooks import provides
from .._base.labels import alignment, numbers
from .._base.tables import require_columns
from .._base.types import Values
from .arguments import Coordinates, as_study, responses_of
from .dissimilarities import species_of
from .roles import Role
from .sites.convert import as_sites
from .sites.points import PointSites
from .study import Study

METHODS = ("log", "log1p", "sqrt", "hellinger", "chord", "clr", "standardise", "detrend")
_BY_VALUE = ("log", "log1p", "sqrt", "standardise")  # which the cells of a raster can follow
_FOR_ZEROS = {
    "log": "For values with zeros, use log1p.",
    "clr": "For counts with zeros, add a pseudocount first, as in transform(counts + 1, 'clr').",
}


def transform(
    values: Values | Study, method: str, coords: Coordinates | None = None
) -> pd.DataFrame | pd.Series:
    """A transformed copy of a table, a column, or a study's responses. Missing values stay missing.

    Parameters
    ----------
    values
        A row per site.
    method
        "log", "log1p" (log of 1 + x) or "sqrt", by value. "hellinger" (the root of each row's
        shares) or "chord" (rows of unit length), by row (Legendre & Gallagher 2001).
        "clr", the centred log-ratio (Aitchison 1982), is by row too, and takes no zeros.
        "standardise", or "detrend" (residuals on `coords`), by column.
    coords
        For "detrend". A study brings its own.

    Returns
    -------
    A DataFrame or a Series, like `values`. A bare array gives an array.

    Examples
    --------
    >>> transform([[1, 3], [4, 0]], "hellinger").round(3)
    array([[0.5  , 0.866],
           [1.   , 0.   ]])
    """
    method = choice("method", "standardise" if method == "standardize" else method, METHODS)
    if method not in ("log1p", "sqrt"):  # those two keep a matrix of dissimilarities one
        species_of(values, f"The {method} transform")
    values = as_study(values)
    if isinstance(values, Study):
        coords = values if coords is None else coords
        values = responses_of(values)
    frame = pd.DataFrame(values)
    absent = frame.isna().to_numpy()
    data = np.where(absent, np.nan, numbers(frame.mask(absent, 0), "the values"))
    if method == "detrend":
        result = _detrended(data, frame, isinstance(values, pd.Series | pd.DataFrame), coords)
    elif method == "standardise":
        spread = np.nanstd(data, axis=0, ddof=1)
        if (flat := ~(spread > 0)).any():
            raise InputError(f"{listing(frame.columns[flat])} do not vary. Leave them out.")
        result = (data - np.nanmean(data, axis=0)) / spread
    else:
        result = _of_amounts(data, frame, method)
    if isinstance(values, pd.DataFrame):
        return pd.DataFrame(result, values.index, values.columns)
    if isinstance(values, pd.Series):
        return pd.Series(result[:, 0], values.index, name=values.name)
    return result.reshape(np.asarray(values).shape)


@provides("Study.with_transformed")
def with_transformed(study: Study, method: str, columns: Iterable[Hashable] | None) -> Study:
    names = list(study.responses if columns is None else columns)
    names = [columns] if isinstance(columns, str) else names
    if not names:
        raise InputError("Name the columns to transform.")
    require_columns(study.table, names)
    copies = {name: f"{name} ({method})" for name in names}
    new = pd.DataFrame(transform(study.table[names], method, study.coords)).rename(columns=copies)
    note = f"The {method} transform added {count(len(names), 'column')}: {listing(new.columns, 2)}."
    if method == "hellinger" and len(empty := new.index[(new == 0).all(axis=1)]):
        note += f" No species at {listing(empty, 20)}: kept as zeros."
    roles = dict(study.with_roles({}).roles)
    for name, copy in copies.items():
        if roles[name].kind in ("response", "species", "covariate"):
            roles[copy] = Role(roles[name].kind, f"made from “{name}”")
            roles[name] = Role("unused", "its transformed copy is used")
    rasters = dict(study.rasters)
    if method in _BY_VALUE:
        for name in (name for name in names if name in study.rasters):
            rasters[copies[name]] = _like_column(rasters[name], study.table[name], method)
    return replace(
        study,
        rasters=rasters,
        table=pd.concat([study.table.drop(columns=new.columns, errors="ignore"), new], axis=1),
        responses=tuple(dict.fromkeys(copies.get(name, name) for name in study.responses)),
        covariates=tuple(dict.fromkeys(copies.get(name, name) for name in study.covariates)),
        roles=roles,
        notes=(*study.notes, note),
    )


def _like_column(raster: Any, column: pd.Series, method: str) -> Any:
    """The raster, transformed as its column is. Cells for which that is undefined are empty."""
    cells = raster.to_numpy().astype(float)
    if method == "standardise":
        cells = (cells - column.mean()) / column.std()
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            cells = getattr(np, method)(cells)
    transformed = raster.copy(data=np.where(np.isfinite(cells), cells, np.nan))
    transformed.attrs.pop("units", None)
    return transformed


def _of_amounts(data: Array, frame: pd.DataFrame, method: str) -> Array:
    """The transforms that take no negative values."""
    bad = data <= 0 if method in _FOR_ZEROS else data < 0
    if bad.any():
        remedy = "It takes no negative values." if (data < 0).any() else _FOR_ZEROS[method]
        raise InputError(
            f"The {method} transform is undefined for rows {listing(frame.index[bad.any(axis=1)])} "
            f"of {listing(frame.columns[bad.any(axis=0)])}. {remedy}"
        )
    if method in ("log", "log1p", "sqrt"):
        return getattr(np, method)(data)
    if data.shape[1] < 2:
        raise InputError(f"The {method} transform compares species in a row. Give it several.")
    if method == "clr":  # log y − the row's mean of log y
        logarithms = np.log(data)
        return logarithms - logarithms.mean(axis=1, keepdims=True)
    # Hellinger: √(y / Σ y). Chord: y / √(Σ y²). Both sum over a row.
    size = data.sum(axis=1) if method == "hellinger" else np.linalg.norm(data, axis=1)
    if (empty := size == 0).any():
        warn(
            f"{count(int(empty.sum()), 'site holds', 'sites hold')} no species "
            f"({listing(frame.index[empty])}), and will be a row of zeros. Consider dropping that."
        )
    shares = data / np.where(empty, 1, size)[:, None]
    return np.sqrt(shares) if method == "hellinger" else shares


def _detrended(data: Array, frame: pd.DataFrame, labelled: bool, coords: Any) -> Array:
    """The residuals of each column on the coordinates. Missing values stay missing."""
    sites = None if coords is None else as_sites(coords)
    if not isinstance(sites, PointSites):
        raise InputError("A trend runs along coordinates or times. Pass them as coords.")
    position = sites.embedded
    if sites.kind == "sphere":  # the two main directions; the third is the globe's curvature
        position = np.linalg.svd(position - position.mean(axis=0), full_matrices=False)[0][:, :2]
    names = ("the values", "the sites")
    rows = alignment(frame.index, sites.labels, labelled and sites.by_label, names)
    if rows is not None:
        position = position[rows]
    design = np.column_stack([np.ones(len(data)), position - position.mean(axis=0)])
    result = data.copy()
    # Columns that lack the same rows are fitted together.
    patterns, pattern = np.unique(np.isnan(data), axis=1, return_inverse=True)
    for number, absent in enumerate(patterns.T):
        cells = np.ix_(~absent, pattern.ravel() == number)
        result[cells] = project_off(data[cells], orthonormal(design[~absent]))
    return result
