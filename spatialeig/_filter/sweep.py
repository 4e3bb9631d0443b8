"""`sweep`: one model, filtered at every setting of a slider."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._base.errors import InputError, listing, quiet, warn
from .._base.progress import reporting
from .._base.tables import require_table
from .._base.types import Progress
from .._basis.basis import Basis, mem
from .._model.design import Formula, read_model
from .._study.arguments import table_of
from .._study.study import Study
from ..weights._core import Weights
from .fitting import spatial_filter
from .result import SpatialFilter, workings_of

if TYPE_CHECKING:
    from .swept import Sweep


class Outcome(NamedTuple):
    moran: float = np.nan
    expected: float = np.nan
    p_value: float = np.nan
    n_vectors: float = np.nan
    aic: float = np.nan
    clean: bool = False
    slopes: pd.DataFrame | None = None
    problem: str = ""


def sweep(
    formula: Formula,
    table: pd.DataFrame | Study,
    weights: Mapping[Hashable, Weights | Basis | SpatialFilter],
    family: str = "gaussian",
    *,
    n_jobs: int | None = None,
    progress: bool | Progress = False,
    **selection: object,
) -> "Sweep":
    """Filter one model with each of several weights, to see how much depends on the choice.

    The comparison of neighbourhoods follows Dray et al. (2006) and Bauman et al. (2018).

    Parameters
    ----------
    formula, table, family
        The model, as in `spatial_filter`.
    weights
        The weights for each setting, such as a threshold or a name. A `Basis` is used as it is, and
        a finished `SpatialFilter` is only summed up.
    n_jobs
        Settings are filtered side by side through joblib.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.
    **selection
        Further arguments of `spatial_filter`, such as `method`, `alpha` or `offset`.

    Returns
    -------
    An xarray Dataset along `setting`, with `.plot()` and `.suggest()`. It has the residuals'
    `moran`, `expected` and `p_value`, and `clean`, `n_vectors` and `aic`; and `estimate` and
    `std_error` by `term`. A setting that cannot be fitted is empty, with a warning.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> weights = {t: se.weights.distance(study, t) for t in (1.1, 1.5, 2.0)}
    >>> se.sweep("WatrCont ~ SubsDens", study, weights)["estimate"].dims
    ('setting', 'term')
    """
    from joblib import Parallel, delayed

    from .swept import as_sweep

    if not isinstance(weights, Mapping) or not weights:
        raise InputError(
            "Give the weights by setting, as in {t: se.weights.distance(xy, t) for t in (1, 2)}."
        )
    if odd := [
        key for key, w in weights.items() if not isinstance(w, Weights | Basis | SpatialFilter)
    ]:
        raise InputError(f"The settings {listing(odd)} have no weights. Make them with se.weights.")
    rows = require_table(table_of(table))
    model = read_model(formula, rows)  # here, where the caller's own variables can be seen
    jobs = (delayed(_outcome)(model, rows, w, family, selection) for w in weights.values())
    outcomes: list[Outcome] = []
    with reporting(progress, len(weights), "Sweeping") as report:
        for outcome in Parallel(n_jobs, return_as="generator")(jobs):
            outcomes.append(outcome)
            report(len(outcomes), "setting")
    failed = {key: one.problem for key, one in zip(weights, outcomes, strict=True) if one.problem}
    if len(failed) == len(weights):
        raise InputError(outcomes[0].problem)
    notes = [warn(f"No fit at the setting {key}: {problem}") for key, problem in failed.items()]
    return as_sweep(list(weights), outcomes, notes)


@quiet()
def _outcome(
    model: Formula,
    table: pd.DataFrame,
    given: Weights | Basis | SpatialFilter,
    family: str,
    selection: dict[str, object],
) -> Outcome:
    try:
        if isinstance(given, SpatialFilter):
            fit = given
        else:
            basis = given if isinstance(given, Basis) else mem(given, given.default_k)
            fit = spatial_filter(model, table, basis, family, **selection)  # type: ignore[arg-type]
    except InputError as error:
        return Outcome(problem=str(error))
    test = fit.after.between_places or fit.after
    slopes = fit.coefficients[["estimate", "std_error"]][: len(workings_of(fit).design.names)]
    standing = test.statistic, test.expected, test.p_value
    return Outcome(*standing, len(fit.selected), fit.aic, fit.clean, slopes)
