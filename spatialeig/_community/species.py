"""`filter_species`: a filter for every species."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import DENSE_SITES, Array, Seed, project_off
from .._base.errors import InputError, probability, quiet, whole
from .._base.ftest import f_test_p
from .._base.progress import listening, reporting
from .._base.threads import threads_for
from .._base.types import Progress, Values
from .._basis.basis import Basis, PicksVectors
from .._filter.fitting import spatial_filter
from .._model.terms import Terms
from .._samples.samples import sites_of_weights
from .._study.arguments import or_study
from .._study.study import Study
from .calibrated import at_sites, species_p
from .places import Places
from .predictors import Explanatory, beyond
from .tables import Community, Responses
from .testing import parametric_p

_FLIPS = 1999  # twice the usual number: the correction for many species needs small p-values
_MOST_CALIBRATED = 2_500  # places; beyond, the covariance would take far longer than the filters


class _SpeciesRow(NamedTuple):
    """A row of the table. Of a species that cannot be fitted, it has only the note."""

    moran_before: float = np.nan
    p_before: float = np.nan
    moran_after: float = np.nan
    p_after: float = np.nan
    vectors: tuple[int, ...] = ()
    environment_adj_r2: float = np.nan
    environment_p: float = np.nan
    note: str = ""


def filter_species(
    responses: Community,
    covariates: Explanatory | None,
    basis: Basis | PicksVectors | Study | None = None,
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

    data = Responses.of(responses)
    generator = np.random.default_rng(rng)
    data.require_species("filters by species")
    source = or_study(basis, responses, "a basis")
    data = data.grouped(source, dates=dates)
    basis = data.samples.aligned_basis(source)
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
    table = pd.DataFrame(rows, data.species.rename("species"), list(_SpeciesRow._fields))
    if not data.exchangeability.plain:  # the samples are not independent, so test by strata instead
        for row in np.flatnonzero(table["environment_p"].notna()):
            given = basis.to_numpy(table["vectors"].iloc[row])
            p_value = parametric_p(data, data.values[:, [row]], beyond(span, given), given)
            table.iloc[row, table.columns.get_loc("environment_p")] = p_value
    notes = data.all_notes
    sites = sites_of_weights(basis.weights) if data.n <= DENSE_SITES else None
    calibrated = np.full((2, len(table)), np.nan)
    if sites is None or sites.n_places > _MOST_CALIBRATED:
        notes += (
            f"Beyond {_MOST_CALIBRATED:,} places, test one species at a time, by the field model.",
        )
    elif span.size:
        with threads_for(data.n), listening(progress, "Calibrating") as tell:
            # Without a seed, the table has always been the same from call to call.
            seed = 0 if rng is None else generator
            calibrated = species_p(at_sites(data, sites), span, _FLIPS, seed, tell)
    table["calibrated_p"], table["calibrated_p_adjusted"] = calibrated
    table.attrs["notes"] = notes
    return table


@quiet()
def _one_species(y: Array, span: Array, basis: Basis, **options: Any) -> _SpeciesRow:
    """The filter of one centred species, on the orthonormal span of the covariates."""
    table = pd.DataFrame(np.column_stack([y, span]), basis.weights.labels)
    try:
        fit = spatial_filter(Terms(0, range(1, table.shape[1])), table, basis, **options)
    except InputError as error:
        return _SpeciesRow(note=str(error) if y.any() else "It never varies.")

    # The covariates are tested given the vectors.
    n_rows, n_covariates = span.shape
    squares_without = np.sum(project_off(y, fit.basis.to_numpy(fit.selected)) ** 2)
    df_without = n_rows - 1 - len(fit.selected)
    df = df_without - n_covariates
    variance = fit.deviance / df
    # added adjusted R² = (residual variance without − with) / total variance
    added_r2 = (squares_without / df_without - variance) / (y @ y / (n_rows - 1))

    before = fit.before.between_places or fit.before
    after = fit.after.between_places or fit.after
    return _SpeciesRow(
        moran_before=before.statistic,
        p_before=before.p_value,
        moran_after=after.statistic,
        p_after=after.p_value,
        vectors=tuple(fit.selected),
        environment_adj_r2=added_r2,
        environment_p=f_test_p(squares_without - fit.deviance, n_covariates, variance, df),
        note=f"Autocorrelation remains: {fit.stopped}." if after.p_value <= fit.alpha else "",
    )
