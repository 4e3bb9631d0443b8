"""`community_test`: does the environment matter, once autocorrelation is allowed for?"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.display import Printable, p_text
from .._base.errors import InputError, whole
from .._base.progress import listening
from .._base.threads import threads_for
from .._base.types import Progress, Values
from .._diagnostics.p_values import step_down
from .._samples.grouping import Grouping
from .._study.arguments import Coordinates, or_study
from .._study.sites.base import Sites
from .._study.study import Study
from ..weights._core import Weights
from .places import Places, located
from .predictors import Explanatory, beyond
from .tables import Community, Responses
from .testing import PermutationTests
from .whitening import Calibration

_FLAT = 1e-10  # a species with less than this share of the largest spread varies by rounding alone
_TOO_FEW = (
    "There are too few places, groups or dates to tell the predictors from their differences. Use "
    "fewer predictors; or, to compare just the dates that you have, give no dates."
)
_ONE_COVARIANCE = (
    "What varies from sample to sample is tested under one covariance, of space and of the groups "
    "and dates that there are."
)
_WITHOUT_DATES = (
    "No dates were given. If visits to different places share a year or a season, pass dates."
)


@dataclass(frozen=True, repr=False, eq=False)
class CommunityTest(Printable):
    """`p_value` is of all the predictors together."""

    p_value: float
    unit: str  # in words, what the evidence rests on
    _terms: dict[str, tuple[int, float, str]]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """Each term, given all others but its interactions: its `df`, `p_value` and `unit`."""
        columns = ["df", "p_value", "unit"]
        return pd.DataFrame.from_dict(self._terms, "index", columns=columns).rename_axis("term")

    def _headline(self) -> str:
        basis = "" if np.isnan(self.p_value) else f", from {self.unit}"
        return f"Calibrated test of all predictors: {p_text(self.p_value)}{basis}"

    def _table(self) -> pd.DataFrame:
        return self.table


def community_test(
    responses: Community,
    predictors: Explanatory | None = None,
    coords: Coordinates | Weights | None = None,
    rng: Seed = None,
    *,
    data: pd.DataFrame | Study | None = None,
    given: Explanatory | None = None,
    permutations: int = 999,
    places: Places | None = None,
    dates: Values | str | None = None,
    blocks: Values | str | None = None,
    progress: bool | Progress | None = None,
) -> CommunityTest:
    """Test whether predictors explain a community, allowing for autocorrelation.

    One covariance is fitted to all species, and both tables are whitened by it. The share that
    the predictors explain (McArdle & Anderson 2001) is then compared with that of residuals whose
    signs were flipped at random. No weights are involved, so there is nothing to tune.

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    predictors
        A table, an array, or a one-sided formula such as "~ a + log(b)"; text columns are factors.
        By default, a study's covariates.
    coords
        Coordinates, times, distances or a tree; or a study, whose groups and dates are then used,
        and whose table a formula reads. Not needed if `responses` is a study.
    rng, permutations
        The seed of the flips, and their number.
    data
        The table that a formula reads, if `coords` is no study.
    given
        Covariates that are in the model, and not tested.
    places, dates, blocks
        Which samples share a place, if not those with equal coordinates; when each was taken; and
        blocks that each have a level of their own.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A test, with the overall `.p_value`, and a `.table` with the `p_value` of each term and the
    `unit`, or level, at which it was tested.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> test = se.community_test(species, "~ WatrCont + Topo", mite, rng=1)
    >>> test.p_value < 0.05, test.table.index.tolist()
    (True, ['WatrCont', 'Topo'])
    """
    community = Responses.of(responses)
    generator = np.random.default_rng(rng)
    coords = or_study(coords, data if isinstance(data, Study) else responses, "coords")
    draws = whole("permutations", permutations, 1)
    community = community.located(coords).with_data(data)
    study = community.samples.site_study or community.samples.table_study
    if predictors is None and study is not None:
        predictors = list(study.covariates) or None
    coded = community.predictors(predictors, "the predictors")
    held = community.predictors(given, "given").span
    tested = beyond(coded.columns, held)
    if not tested.shape[1]:
        raise InputError("The predictors are constant, or add nothing to those given. Use others.")
    community.adjusted_r2(np.hstack([held, tested]))  # refuses too many
    community = at_sites(community, known_sites(community), places, dates, blocks)
    with threads_for(community.n), listening(progress, "Calibrating") as tell:
        calibration = Calibration(community, draws, tell)
        overall = calibration.tests(tested, held, generator)
        terms = {}
        for name, at in coded.terms.items():
            others = np.hstack([held, beyond(coded.beside(name), held)])
            own = beyond(coded.columns[:, at], others)
            tell("Testing each term")
            found = calibration.tests(own, others, generator) if len(coded.terms) > 1 else overall
            terms[name] = own.shape[1], float(_larger_p(found)[0]), found[0].unit
    notes = list(community.all_notes)
    has_only_places = [one.name for one in community.exchangeability.groupings] == ["place"]
    if has_only_places and overall[0].by_sample:
        notes.append(_WITHOUT_DATES)
    if calibration.has_parts:
        notes.append(_ONE_COVARIANCE)
    p_value = float(_larger_p(overall)[0])
    if np.isnan(p_value):
        notes.append(_TOO_FEW)
    return CommunityTest(p_value, overall[0].unit, terms, tuple(notes))


def known_sites(data: Responses) -> Sites:
    """Of responses that have been `located`."""
    if data.samples.known_sites is None:
        raise InputError("These weights have no coordinates. Pass coordinates or distances.")
    return data.samples.known_sites


def at_sites(
    data: Responses, sites: Sites, places: Any = None, dates: Any = None, blocks: Any = None
) -> Responses:
    """With every grouping placed in space or in time."""
    data = data.grouped(sites, places=places, dates=dates, blocks=blocks)
    return replace(
        data, exchangeability=located(data.exchangeability, Grouping.of(sites), data.samples.dates)
    )


def _larger_p(kinds: list[PermutationTests]) -> Array:
    """Each hypothesis's p-value: the larger of those from the two kinds of flip."""
    return np.max([one.p_values for one in kinds], axis=0)


def overall_p(
    data: Responses, tested: Array, draws: int, rng: Seed, progress: Progress | None
) -> float:
    """`community_test`'s p-value, for responses that are `at_sites`."""
    calibration = Calibration(data, draws, progress)
    kinds = calibration.tests(tested, tested[:, :0], np.random.default_rng(rng))
    return float(_larger_p(kinds)[0])


def species_p(
    data: Responses, tested: Array, draws: int, rng: Seed, progress: Progress | None
) -> Array:
    """Two rows: each species' own p-value, and the same corrected for the number of species.

    The correction is the step-down one of Westfall & Young (1993).
    """
    spread = np.linalg.norm(data.values, axis=0)
    varies = spread > _FLAT * spread.max()
    # A rare species counts as much as a common one for the covariance.
    standardised = replace(
        data, values=data.values[:, varies] / spread[varies], species=data.species[varies]
    )
    calibration = Calibration(standardised, draws, progress)
    kinds = calibration.tests(tested, tested[:, :0], np.random.default_rng(rng), by_species=True)
    p_values = np.full((2, len(data.species)), np.nan)
    if len(kinds[0].evidence) > 1:  # there were draws, so something could be tested
        corrected = [step_down(one.evidence[0], one.evidence[1:], "greater") for one in kinds]
        p_values[0, varies] = _larger_p(kinds)
        p_values[1, varies] = np.max(corrected, axis=0)
    return p_values
