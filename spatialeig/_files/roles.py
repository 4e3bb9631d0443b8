"""Giving each column its role, from its name, its values and the file that it came from."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.arrays import orthonormal, project_off
from .._study.roles import Role
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from .._study.study import Study
from .._study.words import (
    ENVIRONMENT,
    OUTCOMES,
    has_word,
    names_a_code,
    names_a_key,
    names_a_time,
    vocabulary,
    words,
)
from .clues.coordinates import Doubt, axis_of, named_pairs
from .clues.values import NumericSummary, float_blocks, numeric_names, numeric_summaries
from .parts import Table
from .places.locating import Place

_SIZES = vocabulary("area perimeter perim leng length len aland awater acres hectares")
_OF_SHAPES = _SIZES | vocabulary("shape st geom km2 m2 ha km m sq sqkm sqmi")
_REMARKS = vocabulary("remark remarks comment comments note notes description observaciones")
# The share of a column's variance that the coordinates must explain for it to be a copy of them.
# The more its name says, the more rounding or a change of projection is allowed for.
_COPY = 1 - 1e-6
_COPY_NAMED_AS_AXIS = 0.99
_COPY_IN_NAMED_PAIR = 0.9
_SAMPLE = 2_000  # rows that are enough to tell a copy of the coordinates


def roles_of(
    frame: pd.DataFrame, table: Table, place: Place | None, sites: Sites | None
) -> dict[Hashable, Role]:
    """Each column's role. `frame` has the study's rows of `table`, and `sites` their places."""
    summaries = numeric_summaries(frame)
    roles = _roles_of_places(frame, summaries, table, place, sites)
    polygons = getattr(sites, "polygons", None) is not None
    for name in frame:
        if name in roles:
            continue
        summary = summaries.get(name)
        if name in table.species and summary is not None:
            absent = "it is empty" if summary.gaps == 1 else "it occurs at no site"
            occurs = summary.high > 0
            roles[name] = Role("species", table.species[name]) if occurs else Role("unused", absent)
        elif name in table.keys:
            roles[name] = Role("id", "the files were matched by it")
        elif summary is None:
            roles[name] = _role_of_categories(frame[name])
        else:
            roles[name] = _role_of_numbers(frame, name, summary, polygons)
    return {name: roles[name] for name in frame}


def _roles_of_places(
    frame: pd.DataFrame,
    summaries: dict[Hashable, NumericSummary],
    table: Table,
    place: Place | None,
    sites: Sites | None,
) -> dict[Hashable, Role]:
    """The roles of the columns that place the rows, or that repeat those that do."""
    kind = "time" if sites is not None and sites.kind == "time" else "coordinate"
    roles = {}
    if isinstance(sites, PointSites):
        explained = _share_explained(frame, [n for n in frame if n not in table.species], sites)
        # Along a straight road, the distance to a park follows the coordinates almost exactly.
        for name, share in explained.items():
            if not share > (_COPY_NAMED_AS_AXIS if axis_of(name) else _COPY):
                continue
            numbers_rows = name in summaries and summaries[name].counts_rows
            if not (has_word(name, OUTCOMES | ENVIRONMENT) or names_a_key(name) or numbers_rows):
                roles[name] = Role(kind, "it repeats the places")
        for pair in named_pairs(frame):
            copies = min(explained.get(pair.x, 0), explained.get(pair.y, 0)) > _COPY_IN_NAMED_PAIR
            if copies or (pair.degrees and pair.doubt <= Doubt.IN_LONGER_NAME):
                roles |= dict.fromkeys(pair[:2], Role("coordinate", "a second pair of coordinates"))
    used = [name for name in place.columns if name in frame] if place else []
    return roles | dict.fromkeys(used, Role(kind, "it places the rows"))


def _share_explained(
    frame: pd.DataFrame, names: list[Hashable], sites: PointSites
) -> dict[Hashable, float]:
    """How much of each column a plane through the coordinates explains."""
    rows = np.arange(0, len(frame), 1 + len(frame) // _SAMPLE)
    points = sites.points[rows]
    plane = orthonormal(np.column_stack([np.ones(len(rows)), points - points.mean(axis=0)]))
    if len(rows) < plane.shape[1] + 3:
        return dict.fromkeys(names, 0.0)
    sample = frame.iloc[rows]
    shares = []
    kinds = dict(sample.dtypes)
    for name in [name for name in names if kinds[name].kind == "O"][:100]:  # a .dbf has such
        sample[name] = pd.to_numeric(sample[name].astype(object), errors="coerce")
    wanted = set(names)
    names = [name for name in numeric_names(sample) if name in wanted]
    for values in float_blocks(sample, names):
        with np.errstate(all="ignore"):
            centred = values - values.mean(axis=0)
            # R² = 1 − residual sum of squares / total sum of squares
            left = (project_off(centred, plane) ** 2).sum(axis=0) / (centred**2).sum(axis=0)
        shares += np.nan_to_num(1 - left).tolist()
    return dict(zip(names, shares, strict=True))


def _role_of_numbers(
    frame: pd.DataFrame, name: Hashable, summary: NumericSummary, polygons: bool
) -> Role:
    said = set(words(name))
    measured = has_word(name, OUTCOMES | ENVIRONMENT)
    if not summary.varies:
        return Role("unused", "it is empty" if summary.gaps == 1 else "it has one value")
    if names_a_time(name):
        return Role("time", "it is named as a time")
    if summary.whole and (names_a_key(name) or names_a_code(name)):
        return Role("id", "it is named as a key")
    if summary.whole and f"{name}ID" in frame and str(name).endswith("_"):
        return Role("id", "it is ArcInfo's own number for the shape")
    if summary.counts_rows and not measured:
        return Role("id", "it numbers the rows")
    every_number = summary.whole and summary.high - summary.low + 1 == len(frame) > 9
    if every_number and not measured and frame[name].is_unique:
        return Role("id", "it holds each row number once")
    from_gis = polygons or "shape" in said or {"AREA", "PERIMETER"} <= set(frame.columns[:50])
    if said & _SIZES and said <= _OF_SHAPES and from_gis:
        return Role("unused", "it is the size of the shape")
    if summary.gaps > 0.5:
        return Role("unused", "most of it is missing")
    return Role("covariate", "a measurement")


def _role_of_categories(column: pd.Series) -> Role:
    known = column.dropna()
    levels = known.astype(str).nunique() if column.dtype == object else known.nunique()
    if levels < 2:
        return Role("unused", "it has one value" if levels else "it is empty")
    if column.dtype.kind in "mM":
        return Role("time", "it holds dates")
    if names_a_key(column.name):
        return Role("id", "it is named as a key")
    if has_word(column.name, _REMARKS):
        return Role("unused", "it holds remarks")
    if levels == len(column):
        return Role("id", "each row has its own")
    if len(known) < len(column) / 2:
        return Role("unused", "most of it is missing")
    if levels > len(column) / 2:
        return Role("unused", f"{levels:,} different texts are too many for categories")
    return Role("covariate", f"{levels:,} categories")


def with_likeliest_response(study: Study, taken: Collection[Hashable]) -> Study:
    """The study with a covariate as its response, if it has none. `taken` have other roles.

    Unless one column is clearly the response, the study also gets its `response_candidates`.
    """
    if study.responses or study.dissimilarities is not None:
        return study
    kinds = dict(study.table.dtypes)
    names = [n for n in study.covariates if n not in taken and kinds[n].kind in "iufb"][:500]
    if not names:
        return study
    evidence = {
        "the file is named after it": [n for n in names if words(n) == words(study.name)],
        "it is named as an outcome": [n for n in names if has_word(n, OUTCOMES)],
        "it is the only measurement": names if len(names) == 1 else [],
    }
    reason, likely = next(((why, found) for why, found in evidence.items() if found), ("", []))
    candidates = sorted(names, key=lambda name: (name not in likely, has_word(name, ENVIRONMENT)))
    is_clear = len(likely) == 1
    response = candidates[0]
    return replace(
        study,
        responses=(response,),
        covariates=tuple(name for name in study.covariates if name != response),
        roles={**study.roles, response: Role("response", reason if is_clear else "a guess")},
        response_candidates=() if is_clear else tuple(candidates),
    )
