"""The bundled data sets."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from .._base.errors import choice
from .._files.formats.trees import tree_from
from .._study.sites.times import as_times
from .._study.study import Study

__all__ = ["load", "names"]

_DATA = Path(__file__).parent / "data"


def names() -> list[str]:
    """The names that `load` accepts.

    Returns
    -------
    A list of names.

    Examples
    --------
    >>> names()[:2]
    ['mite', 'island']
    """
    return list(_LOADERS)


def load(name: str) -> Study:
    """A bundled study, with its source in `.credit`.

    Parameters
    ----------
    name
        One of `names()`.

    Returns
    -------
    A new `Study`, which may be changed freely.

    Examples
    --------
    >>> load("mite").table.shape
    (70, 42)
    """
    return _LOADERS[choice("name", name, _LOADERS)]()


def _table(file: str) -> pd.DataFrame:
    # "None" is a level of the mites' Shrub, not a missing value.
    return pd.read_csv(_DATA / file, index_col=0, keep_default_na=False)


def _planar(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    coords = table[["x", "y"]].copy()
    coords.attrs["unit"] = unit
    return coords


def _mite() -> Study:
    table = _table("mite.csv")
    table["Shrub"] = pd.Categorical(table["Shrub"], ["None", "Few", "Many"], ordered=True)
    return Study(
        table,
        _planar(table, "m"),
        "mite",
        responses=tuple(table.columns[7:]),
        covariates=tuple(table.columns[2:7]),
        credit="Oribatid mites in 70 peat cores (Borcard & Legendre 1994).",
    )


def _island() -> Study:
    table = _table("island.csv")
    return Study(
        table,
        _planar(table, "cells"),
        "island",
        responses=("normal", "presence", "count"),
        covariates=("rain", "djungle"),
        credit="Simulated after Dormann et al. (2007) on the terrain of Maunga Whau (Ross Ihaka).",
    )


def _sids() -> Study:
    import geopandas

    counties = geopandas.read_file(_DATA / "sids.geojson").set_index("NAME")
    table = pd.DataFrame(counties.drop(columns="geometry"))
    for year in ("74", "79"):
        table[f"nonwhite{year}"] = table[f"NWBIR{year}"] / table[f"BIR{year}"]
    return Study(
        table,
        counties.geometry,
        "sids",
        responses=("SID74", "SID79"),
        covariates=("nonwhite74", "nonwhite79"),
        credit="Births and sudden infant deaths in North Carolina's 100 counties (Cressie 1991).",
    )


def _doubs() -> Study:
    table = _table("doubs.csv")
    return Study(
        table,
        _planar(table, "km"),
        "doubs",
        responses=tuple(table.columns[13:]),
        covariates=tuple(table.columns[2:13]),
        credit="Fish at 30 sites along the river Doubs (Verneaux 1973).",
    )


def _nile_huron() -> Study:
    table = _table("nile_huron.csv")
    return Study(
        table,
        as_times(table.index.to_series()),
        "nile_huron",
        responses=("nile",),
        covariates=("huron",),
        credit="Nile flow and Lake Huron's level (Durbin & Koopman 2001; Brockwell & Davis 1991).",
    )


def _anoles() -> Study:
    table = _table("anoles.csv")
    return Study(
        table,
        tree_from(_DATA / "anoles.nwk"),
        "anoles",
        responses=tuple(table.columns[1:]),
        covariates=("SVL",),
        credit="Log traits of 82 Anolis species, and their tree (Mahler et al. 2010).",
    )


_LOADERS: dict[str, Callable[[], Study]] = {
    "mite": _mite,
    "island": _island,
    "doubs": _doubs,
    "sids": _sids,
    "nile_huron": _nile_huron,
    "anoles": _anoles,
}
