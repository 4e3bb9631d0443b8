"""Giving each column its role, from its name, its values and the file that it came from."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.arrays import orthonormal, project_off
from .._base.errors import listing
from .._study.roles import CHOSEN, YEARS, Role
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from .._study.study import Study
from .._study.words import (
    ENVIRONMENT,
    OUTCOMES,
    TIMES,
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
from .tables.derived import denominator, names_a_denominator, summaries_among, sums_among

_SIZES = vocabulary("area perimeter perim leng length len aland awater acres hectares")
_OF_SHAPES = _SIZES | vocabulary("shape st geom km2 m2 ha km m sq sqkm sqmi")
_REMARKS = vocabulary("remark remarks comment comments note notes description observaciones")
# The share of a column's variance that the coordinates must explain for it to be a copy of them.
# The more its name says, the more rounding or a change of projection is allowed for.
_COPY = 1 - 1e-6
_COPY_NAMED_AS_AXIS = 0.99
_COPY_IN_NAMED_PAIR = 0.9
_MOST_FREE = 500  # columns that are weighed as the response
_SERIALS = vocabulary("no nr num number numero index idx serial")
_SAMPLE = 2_000  # rows that are enough to tell a copy of the coordinates


def roles_of(
    frame: pd.DataFrame, table: Table, place: Place | None, sites: Sites | None
) -> dict[Hashable, Role]:
    """Each column's role. `frame` has the study's rows of `table`, and `sites` their places."""
    of_species = frame.columns.isin(set(table.species))
    summaries = numeric_summaries(frame.loc[:, ~of_species])
    roles = _roles_of_species(frame.loc[:, of_species], table.species)
    roles |= _roles_of_places(frame, summaries, table, place, sites)
    polygons = getattr(sites, "polygons", None) is not None
    for name in frame:
        if name in roles:
            continue
        summary = summaries.get(name)
        if name in table.keys:
            roles[name] = Role("id", "the files were matched by it")
        elif summary is None:
            roles[name] = _role_of_categories(frame[name])
        else:
            roles[name] = _role_of_numbers(frame, name, summary, polygons)
    roles |= _roles_of_derived(frame, summaries, roles)
    return {name: roles[name] for name in frame}


def _roles_of_species(amounts: pd.DataFrame, reasons: dict[Hashable, str]) -> dict[Hashable, Role]:
    """The roles of the columns that are marked as species. Those that never occur are unused."""
    roles = {}
    for name, most in amounts.max().astype(float).items():
        absent = "it is empty" if np.isnan(most) else "it occurs at no site"
        roles[name] = Role("species", reasons[name]) if most > 0 else Role("unused", absent)
    return roles


def _roles_of_derived(
    frame: pd.DataFrame, summaries: dict[Hashable, NumericSummary], roles: dict[Hashable, Role]
) -> dict[Hashable, Role]:
    """The roles of the species' total and richness, or else of an outcome and its denominator."""
    free = [name for name in summaries if roles[name].kind == "covariate"]
    if species := [name for name, role in roles.items() if role.kind == "species"]:
        sums = summaries_among(frame, species, free[:_MOST_FREE])
        return dict.fromkeys(sums, Role("unused", "it sums up the species"))
    # "obs" names a key as often as the observed cases.
    named = [n for n in summaries if roles[n].kind == "id" and words(n) == ("obs",)]
    if found := denominator(frame, (free + named)[:_MOST_FREE]):
        roles = {found.below: Role(found.kind, f"it is the denominator of {listing(found.above)}")}
        if len(found.above) == 1:
            roles[found.above[0]] = Role("response", f"it is counted against {found.below!r}")
        return roles
    return {}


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
    if names_a_time(name) and not _may_be_duration(name, summary):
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
    if summary.whole and said & _SERIALS and not measured and _rises(frame[name]):
        return Role("id", "it is a serial number")
    from_gis = polygons or "shape" in said or {"AREA", "PERIMETER"} <= set(frame.columns[:50])
    if said & _SIZES and said <= _OF_SHAPES and from_gis:
        return Role("unused", "it is the size of the shape")
    if summary.gaps > 0.5:
        return Role("unused", "most of it is missing")
    return Role("covariate", "a measurement")


def _may_be_duration(name: Hashable, summary: NumericSummary) -> bool:
    """Whether these numbers are called a time, and nothing says that it is of the calendar."""
    is_year = YEARS[0] <= summary.low and summary.high <= YEARS[1]
    return set(words(name)) & TIMES == {"time"} and not is_year


def _rises(column: pd.Series) -> bool:
    """Whether each row's number is above the last, in too many rows for chance."""
    return len(column) > 7 and column.is_monotonic_increasing and column.is_unique


def _role_of_categories(column: pd.Series) -> Role:
    known = column.dropna()
    levels = known.astype(str).nunique() if column.dtype == object else known.nunique()
    if levels < 2:
        return Role("unused", "it has one value" if levels else "it is empty")
    if column.dtype.kind == "m":
        return Role("unused", "it holds durations")
    if column.dtype.kind == "M":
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


def notes_on_denominators(study: Study) -> list[str]:
    """A note on the trials or the exposure that the reader, and not the user, has named."""
    return [
        f"{name!r} was taken for the {role.kind}, which models of counts use: {role.reason}."
        for name, role in study.roles.items()
        if role.kind in ("trials", "exposure") and role.reason != CHOSEN
    ]


def with_likeliest_response(study: Study, taken: Collection[Hashable]) -> Study:
    """The study with a covariate as its response, if it has none. `taken` have other roles.

    Unless one column is clearly the response, the study also gets its `response_candidates`.
    """
    if study.responses or study.dissimilarities is not None:
        return study
    kinds = dict(study.table.dtypes)
    names = [n for n in study.covariates if n not in taken and kinds[n].kind in "iufb"]
    names = names[:_MOST_FREE]
    sums = sums_among(study.table, names)
    names = [name for name in names if name not in sums and not names_a_denominator(name)]
    if not names:
        return study
    evidence = {
        "the file is named after it": [n for n in names if words(n) == words(study.name)],
        "it is named as an outcome": [n for n in names if has_word(n, OUTCOMES)],
        "it is the only measurement": names if len(names) == 1 else [],
    }
    reason, likely = next(((why, found) for why, found in evidence.items() if found), ("", []))

    def doubts(name: Hashable) -> tuple[bool, ...]:
        column = study.table[name]
        is_serial = kinds[name].kind in "iu" and (
            _rises(column) or (has_word(name, _SERIALS) and column.is_unique)
        )
        return name not in likely, is_serial, has_word(name, ENVIRONMENT | TIMES)

    candidates = sorted(names, key=doubts)
    is_clear = len(likely) == 1
    response = candidates[0]
    roles = {response: Role("response", reason if is_clear else "a guess")}
    for total in (total for total, parts in sums.items() if response in parts):
        roles[total] = Role("unused", f"it is the sum of {listing(sums[total], 4)}")
    return replace(
        study,
        responses=(response,),
        covariates=tuple(name for name in study.covariates if name not in roles),
        roles={**study.roles, **roles},
        response_candidates=() if is_clear else tuple(candidates),
    )
