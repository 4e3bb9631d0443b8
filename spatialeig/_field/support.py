"""Where a prediction is not to be believed: far from the samples, or from their covariates."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.display import number_text
from .._base.errors import listing, positive, warn
from .._base.labels import site_coordinate
from .._study.sites.points import PointSites
from . import priors

if TYPE_CHECKING:
    import xarray as xr

# What new coordinates may have to be multiplied by, and the mistake that this would show.
_UNITS = {
    1e-3: "in metres, and the samples in km",
    1e3: "in km, and the samples in metres",
    1e-2: "in cm, and the samples in metres",
    1e2: "in metres, and the samples in cm",
    0.3048: "in feet, and the samples in metres",
    1 / 0.3048: "in metres, and the samples in feet",
}
_SPECK = 0.02  # of the study's extent; places that span less may be in a larger unit
_FEW = 5  # places; fewer may well lie close together


class Verdict(NamedTuple):
    distances: Array  # to the nearest sample; NaN without a field
    is_supported: Array
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Support:
    sites: PointSites | None
    covariates: pd.DataFrame  # of the samples
    categories: list[Hashable]  # the columns among them that are no amounts

    def of(
        self, points: Array | None, table: pd.DataFrame, max_distance: float | None = None
    ) -> Verdict:
        """`table` may lack covariates, which are then not judged."""
        distances = np.full(len(table), np.nan)
        is_supported = np.ones(len(table), dtype=bool)
        notes: list[str] = []
        if self.sites is not None and points is not None:
            distances = self._distances(points)
            reach = self.reach if max_distance is None else positive("max_distance", max_distance)
            is_supported = distances <= reach
            notes += self._notes_on_places(points, distances)
        for name, known in self.covariates.items():
            if name in table:
                judge = _unseen if name in self.categories else _outside
                is_strange, note = judge(table[name], known)
                is_supported &= ~is_strange
                notes += [note] if is_strange.any() else []
        return Verdict(distances, is_supported, notes)

    @cached_property
    def reach(self) -> float:
        """How far the most isolated place is from its neighbour."""
        assert self.sites is not None
        places = self.sites.places
        assert isinstance(places, PointSites)
        chords, _ = places.index.query(places.embedded, [2])  # the nearest is itself
        return float(self.sites.arc(chords.max()))

    @cached_property
    def _extent(self) -> float:
        assert self.sites is not None
        return float(self.sites.arc(_span(self.sites.embedded)))

    def _distances(self, points: Array) -> Array:
        assert self.sites is not None
        return np.asarray(self.sites.arc(self.sites.index.query(self.sites.embed(points))[0]))

    def _notes_on_places(self, points: Array, distances: Array) -> Iterator[str]:
        """Far is farther than the study is wide."""
        assert self.sites is not None
        is_far = distances > self._extent
        is_speck = len(points) >= _FEW and _span(points) < _SPECK * self._extent
        if not is_far.any() and not is_speck:
            return
        mistake = self._mistake(points, distances)
        if is_far.any():
            farthest = f"{number_text(distances.max())} {self.sites.unit}".strip()
            across = f"{number_text(self._extent)} {self.sites.unit}".strip()
            cause = mistake or "Check the coordinates' unit, their order and their CRS."
            yield (
                f"{_some_of(is_far)} far from all the samples, by up to {farthest}, where the "
                f"study is {across} across. Predictions there are not to be "
                f"believed. {cause}"
            )
        elif mistake:
            yield f"The new places all lie in one speck beside the origin. {mistake}"

    def _mistake(self, points: Array, distances: Array) -> str:
        """The slip that would put the places among the samples, in words; empty if none does."""
        assert self.sites is not None
        mended = {"Their two coordinates seem to be swapped.": points[:, ::-1]}
        if self.sites.kind == "plane":
            mended |= {
                f"They seem to be {words}.": points * factor for factor, words in _UNITS.items()
            }
        is_far = np.median(distances) > self._extent
        best = ""
        widest = -1.0
        for words, moved in mended.items():
            fits = np.quantile(self._distances(moved), 0.9) < self._extent / 2
            # Of several units that fit, the right one spreads the places most like the samples.
            span = _span(moved)
            if fits and span > widest and (is_far or span > self._extent / 4):
                best = words
                widest = span
        return best


def by_site(
    values: dict[str, Array], verdict: Verdict, labels: pd.Index, level: float
) -> "xr.Dataset":
    """Predictions beside the verdict on them, whose notes become warnings too."""
    import xarray as xr

    columns = values | {"distance": verdict.distances, "supported": verdict.is_supported}
    data: dict[str, Any] = {
        name: (("site", "species")[: column.ndim], column) for name, column in columns.items()
    }
    about = {"level": level, "notes": "\n".join(map(warn, verdict.notes))}
    return xr.Dataset(data, {"site": site_coordinate(labels)}, about)


def _span(points: Array) -> float:
    """The diagonal of the box around them."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _some_of(is_meant: Array) -> str:
    """Such as "3 of the 40 new places are"."""
    number = int(is_meant.sum())
    if len(is_meant) == 1:
        return "The new place is"
    if number == len(is_meant):
        return f"All {number:,} new places are"
    return f"{number:,} of the {len(is_meant):,} new places {'is' if number == 1 else 'are'}"


def _unseen(new: pd.Series, known: pd.Series) -> tuple[Array, str]:
    is_unseen = ~new.isin(known.unique()).to_numpy()
    return is_unseen, (
        f"{new.name!r} holds {listing(new[is_unseen].unique().tolist())}, which the model has not "
        f"seen. Those places get the average of {listing(known.unique().tolist())}, and are not "
        "supported. Check the spelling."
    )


def _outside(new: pd.Series, known: pd.Series) -> tuple[Array, str]:
    low = known.min()
    high = known.max()
    margin = priors.FAR_OUTSIDE * (high - low)
    is_outside = ((new < low - margin) | (new > high + margin)).to_numpy(bool)
    cause = "The model is extrapolating there, unless those values are codes for missing ones."
    if is_outside.mean() > 0.5 and new.nunique() > 1:
        cause = "Is it in another unit, or scaled in another way?"
    return is_outside, (
        f"{_some_of(is_outside)} far outside the sampled range of {new.name!r}: "
        f"{_range_text(new[is_outside])}, against {_range_text(known)}. Predictions there are "
        f"not to be believed. {cause}"
    )


def _range_text(values: pd.Series) -> str:
    ends = dict.fromkeys([values.min(), values.max()])
    if values.dtype.kind == "f":
        return " to ".join(map(number_text, ends))
    return " to ".join(map(str, ends))
