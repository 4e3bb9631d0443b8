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
from .._basis.basis import Basis
from .._diagnostics.p_values import step_down
from .._samples.grouping import Grouping
from .._study.arguments import Coordinates, or_study
from .._study.sites.base import Sites
from ..weights._core import Weights
from .places import Places, located
from .tables import Community, Explanatory, Responses, beyond
from .testing import PermutationTests
from .whitening import Calibration

# A covariance fitted with the tested term in the model makes its p too small in a small study.
# So each term gets one fitted without it; in a large study, where that is slow, they share one.
_REFITTED_SAMPLES = 500
_FLAT = 1e-10  # a species with less than this share of the largest spread varies by rounding alone
_TOO_FEW = (
    "There are too few places, dates or blocks to tell the predictors from their differences. Use "
    "fewer predictors; or, to compare just the dates that you have, give no dates."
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
        """Each term, given all the others: its `df`, `p_value` and `unit`."""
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
        A table or an array; text columns are factors. By default, a study's covariates.
    coords
        Coordinates, times, distances or a tree. Not needed if `responses` is a study.
    rng, permutations
        The seed of the flips, and their number.
    given
        Covariates that are in the model, and not tested.
    places, dates, blocks
        Which samples share a place, if not those with equal coordinates; when each was taken; and
        blocks that each have a level of their own.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A test, with the overall `.p_value`, and a `.table` with the `p_value` of each term.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> test = se.community_test(species, mite.table[["WatrCont", "Topo"]], mite.coords, rng=1)
    >>> test.p_value < 0.05, test.table.index.tolist()
    (True, ['WatrCont', 'Topo'])
    """
    data = Responses.of(responses)
    generator = np.random.default_rng(rng)
    coords = or_study(coords, responses, "coords")
    draws = whole("permutations", permutations, 1)
    data = data.located(coords.weights if isinstance(coords, Basis) else coords)
    study = data.samples.site_study or data.samples.table_study
    if predictors is None and study is not None:
        predictors = list(study.covariates) or None
    coded = data.predictors(predictors, "the predictors")
    held = data.predictors(given, "given").span
    tested = beyond(coded.columns, held)
    if not tested.shape[1]:
        raise InputError("The predictors are constant, or add nothing to those given. Use others.")
    data.adjusted_r2(np.hstack([held, tested]))  # refuses too many
    sites = data.samples.known_sites
    if sites is None:
        raise InputError("These weights have no coordinates. Pass coordinates or distances.")
    data = at_sites(data, sites, places, dates, blocks)
    with threads_for(data.n), listening(progress, "Calibrating") as tell:
        overall = Calibration(data, tested[:, :0], draws, generator, tell).tests(tested, held)
        by_term = Calibration(data, tested, draws, generator, tell)
        terms = {}
        for name, at in coded.terms.items():
            other_columns = np.delete(coded.columns, at, axis=1)
            others = np.hstack([held, beyond(other_columns, held)])
            own = beyond(coded.columns[:, at], others)
            tell("Testing each term")
            if data.n <= _REFITTED_SAMPLES:
                by_term = Calibration(data, own[:, :0], draws, generator, tell)
            found = by_term.tests(own, others) if len(coded.terms) > 1 else overall
            terms[name] = own.shape[1], float(_larger_p(found)[0]), found[0].unit
    notes = list(data.all_notes)
    has_only_places = [one.name for one in data.exchangeability.groupings] == ["place"]
    if has_only_places and overall[0].by_sample:
        notes.append(_WITHOUT_DATES)
    p_value = float(_larger_p(overall)[0])
    if np.isnan(p_value):
        notes.append(_TOO_FEW)
    return CommunityTest(p_value, overall[0].unit, terms, tuple(notes))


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
    none = tested[:, :0]
    calibration = Calibration(data, none, draws, np.random.default_rng(rng), progress)
    return float(_larger_p(calibration.tests(tested, none))[0])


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
    none = tested[:, :0]
    calibration = Calibration(standardised, none, draws, np.random.default_rng(rng), progress)
    kinds = calibration.tests(tested, none, by_species=True)
    p_values = np.full((2, len(data.species)), np.nan)
    if len(kinds[0].evidence) > 1:  # there were draws, so something could be tested
        corrected = [step_down(one.evidence[0], one.evidence[1:], "greater") for one in kinds]
        p_values[0, varies] = _larger_p(kinds)
        p_values[1, varies] = np.max(corrected, axis=0)
    return p_values
