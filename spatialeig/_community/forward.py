"""`forward_select`, of vectors or of environmental variables."""

import numpy as np
import pandas as pd

from .._base.arrays import Seed
from .._base.errors import InputError, probability, whole
from .._base.progress import listening
from .._base.threads import threads_for
from .._base.types import Progress, Values
from .._basis.basis import Basis, PicksVectors
from .._basis.mem import require_basis
from .._study.arguments import Coordinates, as_study, or_study
from .._study.study import Study
from ..weights._core import Weights
from .calibrated import at_sites, known_sites
from .places import Places
from .predictors import Explanatory
from .selection import Forward, global_test_then_select
from .tables import Community, Responses
from .variables import VariableSelection, select_variables


def forward_select(
    responses: Community,
    basis: Explanatory | Study | None = None,
    covariates: Explanatory | None = None,
    alpha: float = 0.05,
    n_vectors: int | None = None,
    permutations: int = 999,
    rng: Seed = None,
    *,
    coords: Coordinates | Weights | None = None,
    data: pd.DataFrame | Study | None = None,
    places: Places | None = None,
    dates: Values | str | None = None,
    blocks: Values | str | None = None,
    progress: bool | Progress | None = None,
) -> Forward | VariableSelection:
    """Select vectors, or environmental variables, for one response or a whole table.

    Vectors are first tested all together. Then the best are added while they are significant, and
    their adjusted R² stays below that of all (Blanchet et al. 2008).

    Variables are selected by the tests of `community_test`, which allow for autocorrelation and,
    here, for the number of candidates. If nothing says where the samples are, they are selected as
    vectors are, and a smooth variable is then often taken in error.

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    basis
        The candidates: a basis, or a study for its default one; or else variables, as a table or a
        one-sided formula.
    covariates
        Predictors that are in the model from the start.
    alpha
        The level of the tests.
    n_vectors
        Take this many steps, whatever the tests say.
    permutations, rng
        How many permutations a test draws, and their seed.
    coords
        For variables: coordinates, times, distances, a tree or a study. By default, those of a
        study that is given as `responses` or as `data`.
    data
        The table or study that a formula reads.
    places, dates, blocks
        As in `community_test`.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A selection, with `.selected`, `.path`, `.global_p_value` and `.to_frame()`. It can be passed on
    in place of a basis, or of a table of the variables.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> se.forward_select(species, mite, permutations=99, rng=0).selected[0]
    2
    >>> se.forward_select(species, "~ SubsDens + WatrCont", coords=mite, rng=0).selected[0]
    'WatrCont'
    """
    community = Responses.of(responses)
    candidates = or_study(basis, responses, "a basis")
    if isinstance(as_study(candidates), Study | Basis | PicksVectors | Weights):
        if coords is not None:
            raise InputError(
                "Vectors bring their own sites, so coords would have no effect. Leave it out or, "
                "to select variables, pass a table or a formula as the candidates."
            )
        vectors = require_basis(candidates)
        community = community.with_data(data)
        community = community.grouped(
            candidates, vectors, covariates, places=places, dates=dates, blocks=blocks
        )
        held = community.predictors(covariates, "the covariates").span
        with listening(progress, "Selecting vectors") as tell:
            return global_test_then_select(
                community, vectors, held, alpha, n_vectors, permutations, rng, tell
            )

    if coords is None:
        studies = [one for one in (data, as_study(responses), places) if isinstance(one, Study)]
        coords = studies[0] if studies else None
    if coords is None:
        community = community.with_data(data)
        community = community.grouped(covariates, places=places, dates=dates, blocks=blocks)
    else:
        community = community.located(coords).with_data(data)
        community = at_sites(community, known_sites(community), places, dates, blocks)
    with threads_for(community.n), listening(progress, "Selecting variables") as tell:
        return select_variables(
            community,
            community.predictors(candidates, "the candidates"),
            community.predictors(covariates, "the covariates").span,
            is_calibrated=coords is not None,
            alpha=probability("alpha", alpha),
            n_steps=None if n_vectors is None else whole("n_vectors", n_vectors),
            draws=whole("permutations", permutations, 1),
            rng=np.random.default_rng(rng),
            progress=tell,
        )
