"""`filter_species`: a filter for every species."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import DENSE_SITES, Array, Seed, project_off
from .._base.errors import InputError, probability, quiet, whole
from .._base.ftest import f_test_p
from .._base.progress import listening, reporting
from .._base.threads import threads_for
from .._base.types import Progress, Values
from .._basis.basis import Basis
from .._filter.fitting import spatial_filter
from .._model.terms import Terms
from .._samples.samples import sites_of_weights
from .._study.arguments import or_study
from .._study.study import Study
from .calibrated import at_sites, species_p
from .places import Places
from .tables import Community, Explanatory, Responses, beyond
from .testing import exact_p

_COLUMNS = ["moran_before", "p_before", "moran_after", "p_after", "vectors"]
_COLUMNS += ["environment_adj_r2", "environment_p", "note"]
_FLIPS = 1999
_MOST_CALIBRATED = 2_500  # places; beyond, the covariance would take far longer than the filters


def filter_species(
    responses: Community,
    covariates: Explanatory | None,
    basis: Basis | Study | None = None,
    alpha: float = 0.05,
    permutations: int = 0,
    rng: Seed = None,
    *,
    n_jobs: int | None = None,
    progress: bool | Progress | None = False,
    places: Places | None = None,
    dates: Values | str | None = None,
    blocks: Values | str | None = None,
) -> pd.DataFrame:
    """A Gaussian filter for each column, as in Table 1 of Griffith & Peres-Neto (2006).

    Parameters
    ----------
    responses
        A row per site and a column per species, or a study.
    covariates
        The environment, or None.
    basis
        The candidate vectors, or a study for its default basis.
    alpha
        The level of the tests.
    permutations, rng
        If not 0, Moran's I is tested by so many permutations, with this seed.
    n_jobs
        Species are filtered side by side through joblib.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.
    places, dates, blocks
        As in `community_test`.

    Returns
    -------
    By species, the residual Moran's I and its p before and after, the `vectors` selected, and the
    adjusted R² that the covariates add to them, with its F test `environment_p`. That is too
    small for smooth covariates: go by `calibrated_p`, the species' own `community_test`, and by
    `calibrated_p_adjusted`, which also allows for the number of species. A species that cannot be
    fitted gets a `note`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> table = se.filter_species(species[["LCIL", "ONOV"]], mite.table[["WatrCont"]], mite)
    >>> bool((table["moran_after"] <= table["moran_before"]).all())
    True
    """
    from joblib import Parallel, delayed

    data, generator = Responses.of(responses), np.random.default_rng(rng)
    data.require_species("filters by species")
    basis = data.samples.aligned_basis(or_study(basis, responses, "a basis"))
    span = data.predictors(covariates, "the covariates").span
    data = data.grouped(basis, covariates, places=places, dates=dates, blocks=blocks)
    options = {
        "alpha": probability("alpha", alpha),
        "permutations": whole("permutations", permutations),
    }
    jobs = (
        delayed(_one_species)(y, span, basis, rng=int(generator.integers(2**63)), **options)
        for y in data.values.T
    )
    rows = []
    with reporting(progress, len(data.species), "Filtering") as report:
        for row in Parallel(n_jobs, return_as="generator")(jobs):
            rows.append(row)
            report(len(rows), "species")
    table = pd.DataFrame(rows, data.species.rename("species"), _COLUMNS)
    if not data.layout.plain:
        for row in np.flatnonzero(table["environment_p"].notna()):
            given = basis.to_numpy(table["vectors"].iloc[row])
            p_value = exact_p(data, data.values[:, [row]], beyond(span, given), given)
            table.iloc[row, _COLUMNS.index("environment_p")] = p_value
    notes, sites = (
        data.all_notes,
        sites_of_weights(basis.weights) if data.n <= DENSE_SITES else None,
    )
    calibrated = np.full((2, len(table)), np.nan)
    if sites is None or sites.n_places > _MOST_CALIBRATED:
        notes += (f"Beyond {_MOST_CALIBRATED:,} places, use se.calibrated_test for a species.",)
    elif span.size:
        with threads_for(data.n), listening(progress, "Calibrating") as tell:
            # Without a seed, the table has always been the same from call to call.
            seed = 0 if rng is None else generator
            calibrated = species_p(at_sites(data, sites), span, _FLIPS, seed, tell)
    table["calibrated_p"], table["calibrated_p_adjusted"] = calibrated
    table.attrs["notes"] = notes
    return table


@quiet()
def _one_species(y: Array, span: Array, basis: Basis, **options: Any) -> list[Any]:
    table = pd.DataFrame(np.column_stack([y, span]), basis.weights.labels)
    try:
        fit = spatial_filter(Terms(0, range(1, table.shape[1])), table, basis, **options)
    except InputError as error:
        return [
            *[np.nan] * 4,
            (),
            np.nan,
            np.nan,
            "It never varies." if not y.any() else str(error),
        ]
    n, size = span.shape
    without, left = np.sum(project_off(y, fit.basis.to_numpy(fit.selected)) ** 2), fit.deviance
    df = n - 1 - size - len(fit.selected)
    gain = (without / (df + size) - left / df) / (y @ y / (n - 1))
    p_value = f_test_p(without - left, size, left / df, df)
    before, after = (test.between_places or test for test in (fit.before, fit.after))
    note = f"Autocorrelation remains: {fit.stopped}." * (after.p_value <= fit.alpha)
    return [
        before.statistic,
        before.p_value,
        after.statistic,
        after.p_value,
        tuple(fit.selected),
        gain,
        p_value,
        note,
    ]
